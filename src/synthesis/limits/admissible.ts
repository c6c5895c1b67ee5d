// The admissible set: the inequalities under which every signal would stay within its bounds, were the setpoints to freeze.
import { beside, range, rowBlock } from '../../numerics/linalg/blocks.js';
import { add, at, scale, toRows, transpose } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { Bounds } from '../../problem/model/problem.js';
import { sizeOf, tightened, type BoundedLoop, type BoundedSignal } from './bounded-loop.js';
import { extremes, restingBox } from './groups.js';
import { peakAndArea, reducedLoop, sampledPowers, signalSizes, transientsOf } from './responses.js';

/**
 * The shares of the way from the operating point to a bound that are given up. A pruned governor lets a prediction pass
 * its rows, but not `prediction`, which leaves room for the model's error. At rest some room is left to move off again.
 */
export const MARGINS = { prediction: 0.003, row: 0.01, rest: 0.016, setpoint: 0.019 } as const;
/** A row also takes the transient to be this much larger, so that it can stand for its neighbours. */
const TRANSIENT_FACTOR = 1.025;
/** A transient is over once this share of its peak and of its area is left. */
const TAIL = 0.001;

/** low ≤ weights · [ξ; g; δ] ≤ high. */
export interface Inequality {
  readonly weights: Float64Array;
  readonly low: number;
  readonly high: number;
}

/** One signal at one time ahead, in units of the signal's size. */
export interface Prediction {
  readonly signal: number;
  /** In steps after the first that a change shows in. */
  readonly ahead: number;
  /** What must hold. */
  readonly exact: Inequality;
  /** What a governor checks, if it keeps this one. */
  readonly row: Inequality;
}

/** All that a governor of one group is chosen from. */
export interface AdmissibleSet {
  readonly model: BoundedLoop;
  /** Signal by signal, in the order of time. */
  readonly predictions: readonly Prediction[];
  /** Rows that every governor keeps: those at rest, and those of the rates in the step of the change. */
  readonly fixed: readonly Inequality[];
  /** Where the setpoints may be put, and where their lead may take them. */
  readonly box: readonly Bounds[];
  readonly reach: readonly Bounds[];
  /** For each setpoint: about the largest step that meets no bound. */
  readonly steps: readonly number[];
  /** The steps in which the transients fall to 5%. */
  readonly settling: number;
}

function inequality(signal: BoundedSignal, margin: number, weights: readonly number[]): Inequality {
  const size = sizeOf(signal);
  const [low, high] = tightened(signal, margin);
  return { weights: Float64Array.from(weights, (weight) => weight / size), low: low / size, high: high / size };
}

/** With one setpoint, the tightest bound on each side makes a single row. */
function restRows({ E, S, signals }: BoundedLoop, reach: readonly Bounds[]): Inequality[] {
  const none = range(E.rows).fill(0);
  const bounds = signals.map((signal) => tightened(signal, MARGINS.rest));
  const binding = toRows(S).flatMap((gains, s) => {
    const [least, most] = extremes(gains, reach);
    return least < bounds[s][0] || most > bounds[s][1]
      ? [inequality(signals[s], MARGINS.rest, [...none, ...gains, ...gains])]
      : [];
  });
  if (S.cols > 1 || binding.length < 2) return binding;
  const [[low, high]] = restingBox(S, bounds, reach);
  return [{ weights: Float64Array.of(...none, 1, 1), low, high }];
}

/** The samples up to the one after which nothing of a transient is left. */
function lastingSamples(sizes: readonly number[], levels: readonly number[]): number {
  const [peak, area] = peakAndArea(sizes, levels);
  let count = sizes.length;
  for (let left = 0; count > 1; count--) {
    left += sizes[count - 1] * 2 ** levels[count - 1];
    if (sizes[count - 1] > TAIL * peak || left > TAIL * area) break;
  }
  return Math.min(count + 1, sizes.length);
}

/**
 * After the change δ, a signal j steps on is C Φʲ (Φ ξ + P δ) + S (g + δ).
 * @param ranges Those of the setpoints' sensors, as distances from the operating point.
 */
export function admissibleSet(loop: BoundedLoop, ranges: readonly Bounds[]): AdmissibleSet {
  const { S, signals } = loop;
  const resting = signals.map((signal): Bounds => {
    const [low, high] = tightened(signal, MARGINS.setpoint);
    return [Math.max(low, signal.low), Math.min(high, signal.high)];
  });
  const box = restingBox(S, resting, ranges);
  const spans = box.map(([low, high], i) => Math.max(high - low, 1e-6 * (ranges[i][1] - ranges[i][0])));
  const reach = box.map(([low, high], i): Bounds => [low - 0.3 * spans[i], high + 0.3 * spans[i]]);
  const transients = transientsOf(loop, spans);
  const { levels, peaks } = transients;
  const steps = spans.map((span, i) =>
    Math.min(
      span,
      ...signals.map((signal, s) => sizeOf(signal) / Math.max(at(peaks, s, i), Math.abs(signal.kick?.[i] ?? 0))),
    ),
  );
  const model = reducedLoop(loop, transients, steps);
  const { E, P, C } = model;
  const times = [0];
  for (const level of levels) times.push(times[times.length - 1] + 2 ** level);
  const ahead = sampledPowers(transpose(E), transpose(C), levels).map(transpose);
  const sizes = signalSizes(transients.samples, steps);
  const predictions = signals.flatMap((signal, s) =>
    range(lastingSamples(sizes[s], levels)).map((k): Prediction => {
      const later = rowBlock(ahead[k], s, 1);
      const steady = rowBlock(S, s, 1);
      const weights = (factor: number): number[] => [
        ...beside(scale(add(later, multiply(later, E)), factor), steady, add(steady, multiply(later, P), factor)).data,
      ];
      return {
        signal: s,
        ahead: times[k],
        exact: inequality(signal, MARGINS.prediction, weights(1)),
        row: inequality(signal, MARGINS.row, weights(TRANSIENT_FACTOR)),
      };
    }),
  );
  const kicks = signals.flatMap((signal, s) =>
    signal.kick ? [inequality(signal, MARGINS.row, [...toRows(C)[s], ...spans.map(() => 0), ...signal.kick])] : [],
  );
  const settling = Math.max(
    4,
    ...sizes.map((list) => {
      const peak = Math.max(...list);
      return times[list.findLastIndex((size) => size > 0.05 * peak) + 1];
    }),
  );
  return { model, predictions, fixed: [...restRows(model, reach), ...kicks], box, reach, steps, settling };
}
