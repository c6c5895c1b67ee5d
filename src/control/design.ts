// Design from a problem value, with the result as systems of the toolbox.
import { designController, problemFrom, type ControllerOptions } from '../design/design.js';
import { MinloopError } from '../errors.js';
import { isRecord, wrongKind } from '../numerics/linalg/arguments.js';
import { zeros } from '../numerics/linalg/matrix.js';
import { refuseSchedule } from '../problem/operating-points.js';
import type { ProblemInput } from '../problem/problem-input.js';
import { withIntegrators } from '../synthesis/tracking/tracking.js';
import type { CompensatorStep } from '../systems/compensator.js';
import { innerOf } from '../systems/general-plant.js';
import { modelOf } from '../systems/system.js';
import { readOptions, refuseExtra } from './arguments.js';
import { clockOf, plainSystem, type Clock, type LinearSystem } from './linear-system.js';

/** A controller that was designed from a problem value, as systems of the toolbox. */
export interface DesignedLoop {
  /** `lqg` for the expected quadratic cost, and `robust` for a norm or for stability. */
  kind: 'lqg' | 'robust';
  /** From y to -u, so that u = -controller · y and `feedback(plant, controller)` is the loop. It has any integrators. */
  controller: LinearSystem;
  /** From u to y, in the controller's time base: for a sampled design, with the hold and any delays. */
  plant: LinearSystem;
  /** The problem's objective with this controller. */
  cost: number;
}

const OPTION_KEYS = ['order', 'maxLoss', 'feedthrough', 'method', 'seed', 'starts', 'onProgress'] as const;

/** Each replaces the problem's own setting. */
export type DesignOptions = Pick<ControllerOptions, (typeof OPTION_KEYS)[number]>;

/** The designers check which orders and methods suit the problem. */
function checkDesignOptions(options: unknown): void {
  const given = readOptions(options, OPTION_KEYS, 'options');
  const check = (key: string, wanted: string, fits: (value: unknown) => boolean): void => {
    if (given[key] !== undefined && !fits(given[key])) throw wrongKind(['options', key], wanted, given[key]);
  };
  check(
    'order',
    'a whole number, full or auto',
    (value) => Number.isInteger(value) || value === 'full' || value === 'auto',
  );
  check('seed', 'a whole number', Number.isInteger);
  check('starts', 'a whole number from 0', (value) => Number.isInteger(value) && Number(value) >= 0);
  check('maxLoss', 'a share from 0', (value) => typeof value === 'number' && value >= 0);
  check('feedthrough', 'true or false', (value) => typeof value === 'boolean');
  check('onProgress', 'a function', (value) => typeof value === 'function');
}

function controllerSystem({ F, K, L, D = zeros(L.rows, K.cols) }: CompensatorStep, clock: Clock): LinearSystem {
  return plainSystem({ A: F, B: K, C: L, D }, clock);
}

/**
 * The best time-invariant controller that the search finds for a problem, which has the keys of a problem file. Its
 * `plant` may be a system of the toolbox. The sign is that of negative feedback, u = -controller · y, so the response of
 * y to a step in its reference is `step(feedback(series(controller, plant)))`.
 * @throws MinloopError if the problem or an option is wrong, the controller would vary in time, or none is found that
 * stabilises the plant.
 */
export function design(problem: ProblemInput, options?: DesignOptions): DesignedLoop;
export function design(content: unknown, options: unknown = {}, ...extra: unknown[]): DesignedLoop {
  refuseExtra(extra, 'design(problem, options)');
  if (!isRecord(content)) throw wrongKind(['problem'], 'an object with the keys of a problem file', content);
  checkDesignOptions(options);
  const problem = problemFrom(content);
  if ('stages' in problem && !(problem.periodic && problem.stages.length === 1)) {
    const cause = problem.periodic ? 'The rates or the plant change from step to step' : 'The horizon is finite';
    const advice = problem.periodic ? 'Give one rate and one plant' : 'Give horizon: infinite';
    throw new MinloopError(
      'input',
      `${cause}, so the controller would vary in time. ${advice}, or design with minloop itself.`,
    );
  }
  if ('stages' in problem)
    refuseSchedule(
      problem,
      'A schedule gives a controller for each point, and this function returns one. Give plant.operatingPoint alone, or design with minloop itself.',
    );
  const found = designController(problem, options as DesignOptions);
  if (found.kind === 'robust') {
    const clock = { time: found.time, period: found.time === 'discrete' ? found.problem.period : undefined };
    const plant = plainSystem(modelOf(innerOf(found.problem.physical[0])), clock);
    return { kind: found.kind, controller: controllerSystem(found.steps[0], clock), plant, cost: found.cost };
  }
  const { steps, cost } = withIntegrators(found);
  const [{ A, B, C, D = zeros(C.rows, B.cols), duration }] = found.problem.stages;
  const clock = clockOf(duration || true);
  return {
    kind: found.kind,
    controller: controllerSystem(steps[0], clock),
    plant: plainSystem({ A, B, C, D }, clock),
    cost,
  };
}
