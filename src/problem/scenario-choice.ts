import { stringify } from 'yaml';
import { badKey, MinloopError, type KeyPath } from '../errors.js';
import { checkShape, keys } from '../formats/schema.js';
import { readScenario, readScenarios, scenariosOf } from './fields/scenario-fields.js';
import type { Problem } from './model/problem.js';
import type { Scenario } from './model/scenario.js';
import { variantOf } from './plant-variant.js';
import type { ProblemDocument } from './schemas/problem-schema.js';
import { scenarioSchema, scenariosSchema, type ScenarioDocument } from './schemas/scenario-schema.js';
import { withChanges, withClock } from './values/parameter-changes.js';

/** Samples the scenario's plant, so that its faults show while their place is known. */
function checked(scenario: Scenario, problem: Problem, path: KeyPath): Scenario {
  const { plant } = scenario;
  const changed =
    plant.parameters && withChanges((problem.document as ProblemDocument).parameters ?? {}, plant.parameters);
  const parameters = changed && problem.periodic ? withClock(changed, { step: 0, time: 0 }) : changed;
  try {
    return (variantOf(problem, { ...plant, parameters }).problem(), scenario);
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    throw new MinloopError(error.kind, `In ${scenario.name}: ${error.message}`, [...path, ...(error.path ?? [])]);
  }
}

/**
 * Checks one scenario, given as plain objects and lists, against the problem whose names it uses.
 * @throws {MinloopError} of kind `input` if a key is unknown or wrong, or names a signal or parameter that the problem
 * lacks.
 */
export function parseScenario(content: unknown, problem: Problem, name = 'scenario'): Scenario {
  return checked(readScenario(checkShape(scenarioSchema, content), problem, [], name), problem, []);
}

/** The name of one of the problem's own, one as a file writes it, or one that has been read. */
export type ScenarioChoice = string | ScenarioDocument | Scenario;

export function pickScenario(scenarios: readonly Scenario[], name: string): Scenario {
  const found = scenarios.find((scenario) => scenario.name === name);
  if (found) return found;
  const names = scenarios.map((scenario) => scenario.name).join(', ');
  throw new MinloopError('input', `There is no scenario named ${JSON.stringify(name)}. There are: ${names}.`);
}

export function scenarioFor(problem: Problem, choice?: ScenarioChoice): Scenario {
  if (choice === undefined) return scenariosOf(problem)[0];
  if (typeof choice === 'string') return pickScenario(scenariosOf(problem), choice);
  return 'document' in choice ? choice : parseScenario(choice, problem);
}

/** One scenario, which is then given this `name`, a list of them, or such a list under the key `scenarios`. */
export function parseScenarios(content: unknown, problem: Problem, name: string): Scenario[] {
  const isKeyed = Object.hasOwn(content ?? {}, 'scenarios');
  if (!isKeyed && !Array.isArray(content)) return [parseScenario(content, problem, name)];
  const base = isKeyed ? ['scenarios'] : [];
  const list = isKeyed
    ? checkShape(keys({ scenarios: scenariosSchema }), content).scenarios
    : checkShape(scenariosSchema, content);
  if (list.length === 0) throw badKey(base, 'holds no scenario.');
  return readScenarios(list, problem, base).map((scenario, k) => checked(scenario, problem, [...base, k]));
}

/** The YAML text of a file with this one scenario, which `loadScenarios` reads. Throws nothing. */
export function formatScenario(document: ScenarioDocument): string {
  return stringify({ scenarios: [document] }, { aliasDuplicateObjects: false });
}
