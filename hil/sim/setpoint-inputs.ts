// What a design's setpoints add to its outputs, as its table has it.
import { trimsTakeAll, turningSetpoints } from '../../codegen/table/turning.js';
import { pickColumns } from '../../src/numerics/linalg/blocks.js';
import { scaleColumns, subtract, type Matrix } from '../../src/numerics/linalg/matrix.js';
import type { Design } from '../../src/problem/design.js';
import { toldTargets, type Targets } from '../../src/synthesis/tracking/tracking.js';
import { partIntegrators } from '../../src/systems/integrators.js';

/** A column for each setpoint: `outputs` and `inputs` go by its move, and `trims` by its change. */
export interface SetpointInputs extends Targets {
  /** The period of each that goes the shortest way round. */
  readonly wraps: readonly (number | undefined)[];
  readonly trims: Matrix;
}

/** Undefined if the design has no setpoint. */
export function setpointInputs(
  design: Design,
  isScheduled = design.gainSchedule !== undefined,
): SetpointInputs | undefined {
  const { feedforward, problem } = design;
  const endless = design.steady ?? design;
  const targets = toldTargets(endless.problem);
  if (!targets) return undefined;
  const turns = turningSetpoints(design, targets);
  const inputs = feedforward ? pickColumns(feedforward.inputs, targets.sensors) : targets.inputs;
  const takesAll = !isScheduled && turns.includes(true) && trimsTakeAll(partIntegrators(endless));
  const toTrims = turns.map((isTurning) => Number(isTurning && takesAll));
  return {
    ...targets,
    wraps: targets.sensors.map((sensor, k) => (turns[k] ? problem.sensors[sensor].wrap : undefined)),
    inputs: subtract(inputs, scaleColumns(inputs, toTrims)),
    trims: scaleColumns(inputs, toTrims),
  };
}
