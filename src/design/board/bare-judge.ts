// A time-invariant controller with no plant is judged by its frequency response, from zero to the Nyquist frequency.
import { percent, unlessFailed } from '../../errors.js';
import { beside, padded, range } from '../../numerics/linalg/blocks.js';
import { complexAbs, complexAt, minus, type Complex } from '../../numerics/linalg/complex.js';
import { at, diagonal, identity } from '../../numerics/linalg/matrix.js';
import type { Problem } from '../../problem/model/problem.js';
import { toGain, type Compensator } from '../../systems/compensator.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { highestOver } from '../../systems/relative-error.js';
import { controllerOf } from '../../systems/system.js';
import { errorSizes, limitSizes, reachableStates } from './bare-signals.js';
import type { Judge, SignalModel } from './controller.js';
import { DRIVE_STEPS, SENSOR_STEPS } from './limit-cycles.js';

/** A gain counts as none where a full-scale reading moves the output by less than this share of its span. */
const NEGLIGIBLE_GAIN = 1e-3;
/** And as high, like an integrator's, where it asks for this many spans. */
const HIGH_GAIN = 4;

/**
 * @param jumps The share of its span by which rounding can make each output jump.
 * @param blindness The share of a sensor's range within which the controller may not answer an error.
 */
function flawOf({ actuators }: Problem, jumps: readonly number[], blindness: number): string | undefined {
  const j = jumps.findIndex((jump) => jump > 1 / DRIVE_STEPS);
  if (j >= 0)
    return `moves ${actuators[j].name} in steps of up to ${percent(jumps[j])} of its span, so a loop would cycle`;
  if (!(blindness > 1 / SENSOR_STEPS)) return undefined;
  return `loses errors of up to ${percent(blindness)} of a sensor's range, so a loop may cycle or stop short`;
}

export function responseJudge(problem: Problem, compensator: Compensator, signals: SignalModel): Judge {
  const errors = errorSizes(problem);
  const limits = limitSizes(problem);
  const readings = problem.sensors.map(({ range: ends = [1] }) => Math.max(...ends.map(Math.abs)));
  const peaks = signals.sizes(compensator).actuators;
  const designed = controllerOf(compensator.steps[0], 1);
  const wanted = new FrequencyResponse(designed);
  const spans = limits.map((limit, j) => {
    const reachAt = (point: Complex): number =>
      errors.reduce((sum, size, k) => sum + size * complexAbs(wanted.at(point, j, k)), 0);
    return Math.min(limit, peaks[j].peak, highestOver(reachAt, wanted.form.values)) || 1;
  });
  // Floating point rounds in proportion, and what it does while an output is at a limit does not last.
  const band = errors.map((size, k) => {
    const leastGain = (j: number): number =>
      1 / highestOver((point) => 1 / complexAbs(wanted.at(point, j, k)), wanted.form.values);
    return Math.min(size, Math.max(...limits.map((limit, j) => (2 * limit) / leastGain(j))));
  });
  return {
    measure: 'response',
    isStationary: false,
    assess({ compensator: copy, worstRounding }) {
      const states = unlessFailed(() => reachableStates(problem, copy, band));
      if (!states) return { cost: Infinity, loss: Infinity };
      const sizes = [...band, ...states.peaks(identity(copy.initialState.length))];
      const packed = controllerOf(copy.steps[0], 1);
      const m = spans.length;
      const l = errors.length;
      const n = packed.A.rows;
      const gain = toGain(copy.steps[0]);
      const { results } = worstRounding(0, gain, sizes);
      const { sensors } = worstRounding(0, gain, [...readings, ...sizes.slice(l)]);
      const worst = range(m + n).map((row) => results[row] ?? 0);
      // The rounding of each state is one more input.
      const response = new FrequencyResponse({
        ...packed,
        B: beside(packed.B, diagonal(worst.slice(m))),
        D: padded(packed.D, m, l + n),
      });
      const sharesAt = (point: Complex): Record<'miss' | 'noise' | 'stall', number>[] => {
        const exact = wanted.matrixAt(point);
        const actual = response.matrixAt(point);
        return spans.map((span, j) => {
          const gains = errors.map((size, k) =>
            Math.max(size * complexAbs(complexAt(exact, j, k)), NEGLIGIBLE_GAIN * span),
          );
          const misses = errors.map(
            (size, k) => (size * complexAbs(minus(complexAt(actual, j, k), complexAt(exact, j, k)))) / gains[k],
          );
          const ofStates = range(n, l).reduce((sum, k) => sum + complexAbs(complexAt(actual, j, k)), 0);
          const noise = ofStates / Math.max(span, ...gains);
          // Where the gain is high, a loop makes up for the rounding by an error in the reading.
          return { miss: Math.max(...misses), noise, stall: Math.max(...gains) > HIGH_GAIN * span ? noise : 0 };
        });
      };
      const roots = [...wanted.form.values, ...response.form.values];
      const ofReadings = errors.map((_, k) => sensors[k] ?? 0);
      const jumps = spans.map(
        (span, j) => ofReadings.reduce((sum, size, k) => sum + size * Math.abs(at(packed.D, j, k)), worst[j]) / span,
      );
      const coarseness = Math.max(...ofReadings.map((size, k) => size / errors[k]));
      const highest = (share: (shares: ReturnType<typeof sharesAt>[number]) => number): number =>
        highestOver((point) => Math.max(...sharesAt(point).map(share)), roots);
      const loss =
        highest(({ miss, noise }) => miss + noise) + Math.max(coarseness, ...spans.map((span, j) => worst[j] / span));
      if (!(loss < Infinity)) return { cost: Infinity, loss: Infinity };
      return { cost: loss, loss, flaw: flawOf(problem, jumps, coarseness + highest(({ stall }) => stall)) };
    },
  };
}
