// The table that a scenario is run with, which needs a guide to be told the speed of a setpoint.
import { buildTable } from '../codegen/build.js';
import type { BuildOptions, BuiltTable } from '../codegen/table/build.js';
import { boardDesign } from '../src/design/released.js';
import type { AnyDesign } from '../src/problem/design.js';
import { needsReferences, type Scenario } from '../src/problem/model/scenario.js';
import { scenarioFor, type ScenarioChoice } from '../src/problem/scenario-choice.js';

/**
 * The table for some scenarios, with a guide if one of them has a reference to give. An image has its table already.
 * @throws {MinloopError} if a scenario is wrong, or as `buildTable` does.
 */
export function tableFor(
  design: AnyDesign,
  options: BuildOptions & { readonly image?: string },
  scenarios: readonly (ScenarioChoice | undefined)[],
): BuiltTable {
  const { problem } = boardDesign(design);
  const isNeeded =
    options.image === undefined && scenarios.some((choice) => needsReferences(scenarioFor(problem, choice)));
  return buildTable(design, { ...options, references: options.references ?? isNeeded });
}

/** Why some of a scenario's moving setpoints reach the board without their derivatives, if any do. */
export function plainSetpointWarnings({ events }: Scenario, { guidePlan, design }: BuiltTable): string[] {
  const formulas = events.flatMap((event) => event.formulas ?? []);
  const names = design.problem.sensors.flatMap(({ name, setpoint }, k) => {
    const moves = formulas.some(({ key, channel, glides }) => key === 'setpoints' && channel === k && glides);
    return moves && (!guidePlan || setpoint?.pin !== undefined) ? [name] : [];
  });
  const cause = guidePlan ? 'A knob gives no speed' : 'The table has no guide';
  return names.length ? [`${cause}, so ${names.join(', ')} moved by plain setpoints, with no feedforward.`] : [];
}
