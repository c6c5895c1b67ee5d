// A time-invariant controller on a plant whose channels are not all used at every step.
import { beside, pickColumns, pickRows, quadrants, range, stack } from '../numerics/linalg/blocks.js';
import { generate, identity, zeros } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { Problem } from '../problem/model/problem.js';
import type { Compensator, CompensatorStep } from '../systems/compensator.js';

/** Whether a step that has all the problem's channels meets a stage that has only some. */
export function hasSeveralRates({ stages, sensors, actuators }: Problem, { K, L }: CompensatorStep): boolean {
  const isWhole = K.cols === sensors.length && L.rows === actuators.length;
  return isWhole && stages.some(({ reads, writes }) => reads.length < K.cols || writes.length < L.rows);
}

/**
 * The controller steps at every tick on each sensor's last reading, which it keeps as a state after its own. An
 * actuator takes its output only at the ticks when it is due.
 */
export function onSchedule({ steps: [step], initialState }: Compensator, { stages }: Problem): Compensator {
  const { F, K, L, D } = step;
  const slow = range(K.cols).filter((k) => stages.some(({ reads }) => !reads.includes(k)));
  const steps = stages.map(({ reads, writes }): CompensatorStep => {
    // The newest readings are fresh y + kept h, for the held values h.
    const fresh = pickColumns(identity(K.cols), [...reads]);
    const kept = generate(K.cols, slow.length, (k, j) => Number(k === slow[j] && !reads.includes(k)));
    return {
      F: quadrants(F, multiply(K, kept), zeros(slow.length, F.cols), pickRows(kept, slow)),
      K: stack(multiply(K, fresh), pickRows(fresh, slow)),
      L: pickRows(beside(L, multiply(D ?? zeros(L.rows, K.cols), kept)), [...writes]),
      ...(D && { D: pickRows(multiply(D, fresh), [...writes]) }),
    };
  });
  return { steps, initialState: [...initialState, ...slow.map(() => 0)] };
}
