// The flags by which hil, trials and tune choose what happens to the loop.
import type { Command } from 'commander';
import { MinloopError } from '../src/errors.js';
import type { Design } from '../src/problem/design.js';
import type { Scenario } from '../src/problem/model/scenario.js';
import { wholeNumber } from './options.js';

export interface ScenarioFlags {
  scenarios?: string;
  scenario?: string;
  seed?: number;
  steps?: number;
}

export function withScenarioOptions(base: Command, choice: string): Command {
  return base
    .option('--scenarios <file>', "take the scenarios from this file, instead of the problem's")
    .option('--scenario <name>', choice)
    .option('--seed <seed>', 'seeds all that is random (default: 1)', wholeNumber)
    .option('--steps <count>', 'how many steps of an infinite horizon to run (default: about 3 s)', wholeNumber);
}

export async function chosenScenarios(
  { problem }: Design,
  { scenarios, scenario }: ScenarioFlags,
): Promise<Scenario[]> {
  const { scenariosOf } = await import('../src/problem/fields/scenario-fields.js');
  const { loadScenarios } = await import('../src/node/problem-files.js');
  const { pickScenario } = await import('../src/problem/scenario-choice.js');
  const all = scenarios === undefined ? scenariosOf(problem) : loadScenarios(scenarios, problem);
  return scenario === undefined ? all : [pickScenario(all, scenario)];
}

/** The one that is named, or the model itself, or the only one of a file. */
export async function chosenScenario(design: Design, flags: ScenarioFlags): Promise<Scenario> {
  const all = await chosenScenarios(design, flags);
  if (flags.scenarios === undefined || all.length === 1) return all[0];
  throw new MinloopError('input', `Choose one with --scenario: ${all.map(({ name }) => name).join(', ')}.`);
}
