// What a schedule's controller is while its sensor stays at one reading.
import { add, column, subtract, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Design, GainSchedule } from '../../problem/design.js';
import type { Problem } from '../../problem/model/problem.js';
import { fromGain, toGain, type Compensator } from '../../systems/compensator.js';
import { evaluateCost } from '../lqg/cost.js';

/** (1 - w) `first` + w `second`, for steady compensators of one order. */
export function blendOf(first: Compensator, second: Compensator, weight: number): Compensator {
  // In this form an entry that both share, such as an integrator's pole, stays exact.
  const mixed = (a: Matrix, b: Matrix): Matrix => add(a, subtract(b, a), weight);
  const [step] = first.steps;
  const gain = mixed(toGain(step), toGain(second.steps[0]));
  return {
    periodic: true,
    initialState: Array.from(mixed(column(first.initialState), column(second.initialState)).data),
    steps: [fromGain(gain, step.L.rows, step.K.cols, Boolean(step.D ?? second.steps[0].D))],
  };
}

/** The blend as a design of `problem`. Its cost is Infinity if it does not stabilise that plant. */
export function blendedDesign(problem: Problem, first: Design, second: Design, weight: number): Design {
  const [from, to] = [first.integral, second.integral];
  const integral = from &&
    to && {
      drift: add(from.drift, subtract(to.drift, from.drift), weight),
      lags: from.lags.map((lag, k) => lag + weight * (to.lags[k] - lag)),
    };
  const compensator = { ...blendOf(first, second, weight), ...(integral && { integral }) };
  return { ...compensator, problem, cost: evaluateCost(problem, compensator) };
}

/** The point below a reading, and the weight of the one above. Beyond the ends, the last point has all the weight. */
export function placeAmong(at: readonly number[], reading: number): { below: number; weight: number } {
  const below = Math.max(
    0,
    at.slice(0, -1).findLastIndex((point) => point <= reading),
  );
  return { below, weight: Math.min(1, Math.max(0, (reading - at[below]) / (at[below + 1] - at[below]))) };
}

/** The schedule's controller at a reading, as a design of `problem`, which is the plant there. */
export function frozenDesign({ at, designs }: GainSchedule, reading: number, problem: Problem): Design {
  const { below, weight } = placeAmong(at, reading);
  return blendedDesign(problem, designs[below], designs[below + 1], weight);
}
