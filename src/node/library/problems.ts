// The public functions that read problems and scenarios, and that judge a compensator on a problem.
import * as scenarios from '../../problem/scenario-choice.js';
import * as costs from '../../synthesis/lqg/cost.js';
import * as steady from '../../synthesis/lqg/steady/compensatability.js';
import * as compensators from '../../systems/compensator.js';
import * as minimal from '../../systems/minimal.js';
import * as examples from '../examples.js';
import * as files from '../problem-files.js';
import { checkShape } from '../../formats/schema.js';
import type { Design } from '../../problem/design.js';
import type { LqgProblem } from '../../problem/model/problem.js';
import { scenarioSchema } from '../../problem/schemas/scenario-schema.js';
import type { Compensator } from '../../systems/compensator.js';
import { aFlag, aNumber, aPath, aRecord, aText, checked, optional, optionsOf } from './checked.js';
import {
  aCompensator,
  anLqgProblem,
  compensatorArgument,
  DESIGN_OPTIONS,
  someContent,
  type CompensatorInput,
} from './kinds.js';

const options = optionsOf<files.ProblemOptions>({ folder: aPath });

export const parseProblem = checked(files.parseProblem, { problem: aRecord, options });
export const parseRobustProblem = checked(files.parseRobustProblem, { problem: aRecord, options });
export const loadProblem = checked(files.loadProblem, { path: aPath });
export const loadRobustProblem = checked(files.loadRobustProblem, { path: aPath });
export const loadAnyProblem = checked(files.loadAnyProblem, {
  path: aPath,
  changes: optionsOf({ objective: aText, level: aNumber, decay: aNumber }),
  isRobust: optional(aFlag),
});
export const writeExample = checked(examples.writeExample, { example: aText, path: aPath });

export const parseScenario = checked(scenarios.parseScenario, {
  scenario: someContent,
  problem: anLqgProblem,
  name: optional(aText),
});
export const loadScenarios = checked(files.loadScenarios, { path: aPath, problem: anLqgProblem });
export const formatScenario = checked(scenarios.formatScenario, {
  scenario(value, path) {
    const content = someContent(value, path);
    checkShape(scenarioSchema, content);
    return content;
  },
});

export const compensatability = checked(steady.compensatability, {
  problem: anLqgProblem,
  options: optionsOf<steady.CompensatabilityOptions>(
    { order: aNumber, feedthrough: aFlag, seed: aNumber },
    Object.keys(DESIGN_OPTIONS),
  ),
});

/**
 * The expected cost E Σ (xᵀ Q x + 2 xᵀ M u + uᵀ R u) of the loop with u = -L x̂ - D y and x̂⁺ = F x̂ + K y. For an infinite
 * horizon it is the average in time, and Infinity if the loop is not stable in the mean square. For a design with
 * `integral`, it includes the drifting loads that the integrators are for.
 * @throws {MinloopError} if the compensator's steps or sizes do not fit the problem.
 */
export function evaluateCost(problem: LqgProblem, compensator: CompensatorInput): number {
  const readings = anLqgProblem(problem, ['problem']).stages.map(({ C }) => C.rows);
  const checked = compensatorArgument(compensator, ['compensator'], readings);
  const { integral } = compensator as Partial<Design>;
  return costs.evaluateCost(problem, { ...checked, integral });
}

/**
 * The size of the state before each step and, unless the steps repeat, after the last.
 * @throws {MinloopError} if it is no compensator.
 */
export function ordersOf(compensator: CompensatorInput): number[] {
  return compensators.ordersOf(aCompensator(compensator, ['compensator']));
}

/**
 * The same finite-horizon compensator with the fewest states at every step: what the modified reachability Gramian (11)
 * and the observability Gramian (10) of Van Willigenburg 2002 both have room for. A step that is already minimal keeps
 * its coordinates.
 * @throws {MinloopError} of kind `input` if the steps' sizes do not fit each other.
 */
export const minimalRealisation = checked(minimal.minimalRealisation, {
  compensator: aCompensator,
  tolerance: optional(aNumber),
}) as (compensator: CompensatorInput, tolerance?: number) => Compensator;
