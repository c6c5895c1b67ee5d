// Setpoints of sensors that wrap: which of them go the shortest way round, and what then moves by their changes.
import { range } from '../../src/numerics/linalg/blocks.js';
import { at } from '../../src/numerics/linalg/matrix.js';
import type { Design } from '../../src/problem/design.js';
import type { Targets } from '../../src/synthesis/tracking/tracking.js';
import type { Parted } from '../../src/systems/integrators.js';

/** So small a change of an equilibrium, for each unit of a setpoint, is rounding. */
const NEGLIGIBLE = 1e-8;

/**
 * For each of the targets' sensors: whether the compensator is told of its setpoint by the shortest way round. It is not
 * where the plant turns freely and another sensor counts the turns, since each turn is then another equilibrium.
 */
export function turningSetpoints({ problem, feedforward }: Design, targets: Targets): boolean[] {
  return targets.sensors.map((sensor, k) => {
    const { wrap } = problem.sensors[sensor];
    if (!wrap || (problem.tracking === 'error' && !feedforward)) return false;
    const isFree = range(targets.inputs.rows).every((j) => Math.abs(at(targets.inputs, j, k)) < NEGLIGIBLE);
    const isCounted = problem.sensors.some(({ wrap: period }, other) => {
      const perTurn = at(targets.outputs, other, k) * wrap;
      const rest = period ? perTurn - period * Math.round(perTurn / period) : perTurn;
      return Math.abs(rest) > NEGLIGIBLE * wrap;
    });
    return !(isFree && isCounted);
  });
}

/** Whether the integrators correct every trim, so that the trims can take all that a turning setpoint adds to u. */
export function trimsTakeAll(parted: Parted | undefined): boolean {
  return parted !== undefined && parted.bank.gain.rows >= parted.bank.output.rows;
}
