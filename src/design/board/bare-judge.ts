// A time-invariant controller with no plant is judged by its frequency response, from zero to the Nyquist frequency.
import { beside, padded, range } from '../../numerics/linalg/blocks.js';
import { complexAbs, complexAt, minus, type Complex } from '../../numerics/linalg/complex.js';
import { diagonal } from '../../numerics/linalg/matrix.js';
import type { Problem } from '../../problem/model/problem.js';
import { toGain, type Compensator } from '../../systems/compensator.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { highestOver } from '../../systems/relative-error.js';
import { controllerOf } from '../../systems/system.js';
import { errorSizes, limitSizes } from './bare-signals.js';
import type { Judge, SignalModel } from './controller.js';

/** A gain counts as none where a full-scale reading moves the output by less than this share of its span. */
const NEGLIGIBLE_GAIN = 1e-3;

/** The most that a sum of roundings with this variance comes to, if it has at most `count` terms. */
function worstRounding(variance: number, count: number): number {
  return Math.sqrt(3 * count * variance);
}

export function responseJudge(problem: Problem, compensator: Compensator, signals: SignalModel): Judge {
  const errors = errorSizes(problem);
  const limits = limitSizes(problem);
  const spans = signals.sizes(compensator).actuators.map(({ peak }, j) => Math.min(peak, limits[j]) || 1);
  const designed = controllerOf(compensator.steps[0], 1);
  const wanted = new FrequencyResponse(designed);
  return {
    measure: 'response',
    isStationary: false,
    assess({ compensator: copy, rounding }) {
      let sizes: number[] = [];
      if (!signals.visit(copy, (_, peaks) => (sizes = peaks))) return { cost: Infinity, loss: Infinity };
      const packed = controllerOf(copy.steps[0], 1);
      const [m, l, n] = [spans.length, errors.length, packed.A.rows];
      const { sensors, results } = rounding(0, toGain(copy.steps[0]), sizes);
      const worst = range(m + n).map((row) => worstRounding(results[row] ?? 0, l + n + 1));
      // The rounding of each state is one more input.
      const response = new FrequencyResponse({
        ...packed,
        B: beside(packed.B, diagonal(worst.slice(m))),
        D: padded(packed.D, m, l + n),
      });
      const errorAt = (point: Complex): number => {
        const exact = wanted.matrixAt(point);
        const actual = response.matrixAt(point);
        const shares = spans.map((span, j) => {
          const gains = errors.map((size, k) =>
            Math.max(size * complexAbs(complexAt(exact, j, k)), NEGLIGIBLE_GAIN * span),
          );
          const misses = errors.map(
            (size, k) => (size * complexAbs(minus(complexAt(actual, j, k), complexAt(exact, j, k)))) / gains[k],
          );
          const noise = range(n, l).reduce((sum, k) => sum + complexAbs(complexAt(actual, j, k)), 0);
          return Math.max(...misses) + noise / Math.max(span, ...gains);
        });
        return Math.max(...shares);
      };
      const steps = [
        ...spans.map((span, j) => worst[j] / span),
        ...errors.map((size, k) => worstRounding(sensors[k] ?? 0, 1) / size),
      ];
      const loss = highestOver(errorAt, [...wanted.form.values, ...response.form.values]) + Math.max(...steps);
      return loss < Infinity ? { cost: loss, loss } : { cost: Infinity, loss: Infinity };
    },
  };
}
