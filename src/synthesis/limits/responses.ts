// A bounded loop's answers to steps, and a model of them with few states.
import { balance } from '../../numerics/linalg/balance.js';
import { range } from '../../numerics/linalg/blocks.js';
import { triangularFactor } from '../../numerics/linalg/least-squares.js';
import {
  add,
  at,
  column,
  generate,
  magnitudes,
  rowNorms,
  scaleColumns,
  scaleRows,
  shifted,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply, product } from '../../numerics/linalg/product.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import { doubledLeap, settledSum, sizeOf, type BoundedLoop } from './bounded-loop.js';

/** The part of each signal that dies away after a unit step of each setpoint, at ever fewer of the steps. */
export interface Transients {
  /** From each sample, the next is 2 to this power steps on. */
  readonly levels: readonly number[];
  readonly samples: readonly Matrix[];
  /** The largest size of each entry. */
  readonly peaks: Matrix;
}

/** The stride doubles only where the second difference is below this share of the peak, so it misses under 0.1% of one. */
const SMOOTH = 0.002;
const LEAST_SAMPLES_PER_STRIDE = 8;
const MOST_SAMPLES_PER_STRIDE = 1024;

/** Φʲ start, at the samples that `levels` gives. */
export function sampledPowers(E: Matrix, start: Matrix, levels: readonly number[]): Matrix[] {
  let leap = E;
  let state = start;
  return levels.map((level, k) => {
    if (level > (levels[k - 1] ?? 0)) leap = doubledLeap(leap);
    const now = state;
    state = add(state, multiply(leap, state));
    return now;
  });
}

function sampleTransients({ E, P, C }: BoundedLoop, horizon: number, floors: Matrix): Transients {
  const levels: number[] = [];
  const samples: Matrix[] = [];
  const peaks = zeros(C.rows, P.cols);
  let leap = E;
  let state = P;
  for (let step = 0, level = 0, smooth = 0, taken = 0; step <= horizon; step += 2 ** level) {
    const sample = multiply(C, state);
    sample.data.forEach((value, k) => (peaks.data[k] = Math.max(peaks.data[k], Math.abs(value))));
    const bend = multiply(C, multiply(leap, multiply(leap, state)));
    const isSmooth = bend.data.every((value, k) => Math.abs(value) <= SMOOTH * Math.max(peaks.data[k], floors.data[k]));
    smooth = isSmooth ? smooth + 1 : 0;
    // A delay shows nothing for as many steps as it has states.
    if ((smooth >= LEAST_SAMPLES_PER_STRIDE && step >= E.rows) || ++taken >= MOST_SAMPLES_PER_STRIDE) {
      leap = doubledLeap(leap);
      level++;
      smooth = taken = 0;
    }
    levels.push(level);
    samples.push(sample);
    state = add(state, multiply(leap, state));
  }
  return { levels, samples, peaks };
}

/** @param spans How far each setpoint can move, which tells what is too small to matter. */
export function transientsOf(loop: BoundedLoop, spans: readonly number[]): Transients {
  const horizon = settledSum(loop.E, loop.P).steps;
  const floors = generate(loop.C.rows, spans.length, (s, i) => (0.01 * sizeOf(loop.signals[s])) / spans[i] || 0);
  const { peaks } = sampleTransients(loop, horizon, floors);
  return sampleTransients(loop, horizon, add(peaks, floors));
}

/** For each signal and setpoint: the most that the signal can be while the setpoint stays within 1 of the operating point. */
export function worstGains({ S, signals }: BoundedLoop, { samples }: Transients): Matrix {
  return generate(S.rows, S.cols, (s, i) =>
    samples.reduce(
      (total, sample, k) => total + Math.abs(at(sample, s, i) - (k ? at(samples[k - 1], s, i) : -at(S, s, i))),
      2 * Math.abs(signals[s].kick?.[i] ?? 0),
    ),
  );
}

/** The size of each signal at each sample, after steps of these sizes. */
export function signalSizes(samples: readonly Matrix[], steps: readonly number[]): number[][] {
  const sizes = samples.map((sample) => multiply(magnitudes(sample), column(steps)).data);
  return range(samples[0].rows).map((s) => sizes.map((size) => size[s]));
}

/** A response's peak, which a step excites, and its area, which a ramp does. */
export function peakAndArea(sizes: readonly number[], levels: readonly number[]): [peak: number, area: number] {
  return [Math.max(...sizes), sizes.reduce((area, size, k) => area + size * 2 ** levels[k], 0)];
}

/** A root of Σ Φⁱ B Bᵀ Φⁱᵀ over `steps` steps. */
function gramianRoot(E: Matrix, B: Matrix, steps: number): Matrix {
  let root = B;
  for (let count = 1, leap = E; count < steps; count *= 2, leap = doubledLeap(leap))
    root = transpose(triangularFactor(transpose(root), transpose(add(root, multiply(leap, root)))));
  return root;
}

/** A model may be off by this share of the peak and of the area of each signal's transient. */
const MODEL_ERROR = 0.001;

/**
 * The balanced truncation with the fewest states that keeps every signal's transient.
 * @param steps A typical step of each setpoint.
 */
export function reducedLoop(loop: BoundedLoop, { levels, samples }: Transients, steps: readonly number[]): BoundedLoop {
  const { E, P, C } = loop;
  const horizon = settledSum(E, P).steps;
  const reach = gramianRoot(E, scaleColumns(P, steps), horizon);
  const weights = rowNorms(multiply(C, reach)).map((norm) => (norm ? 1 / norm : 0));
  const balancing = balance(reach, gramianRoot(transpose(E), transpose(scaleRows(C, weights)), horizon));
  const measures = (responses: readonly Matrix[]): number[] =>
    signalSizes(responses, steps).flatMap((sizes) => peakAndArea(sizes, levels));
  const allowed = measures(samples).map((measure, k) => {
    const signal = loop.signals[k >> 1];
    const size = sizeOf(signal);
    // The error of a swing towards the further bound must be small beside the nearer one too.
    const lopsided = Math.max(0.01, Math.min(1, (3 * size) / Math.max(-signal.low, signal.high)));
    // A signal that follows its setpoint at once has a transient of rounding alone.
    return MODEL_ERROR * (signal.limit ? lopsided : 1) * measure + 1e-9 * size;
  });
  const rank = balancing.values.filter((value) => value > 1e-12 * balancing.values[0]).length;
  for (let order = Math.min(1, rank); order <= rank; order++) {
    const { toNew, fromNew } = balancing.basis(order);
    const model = { ...loop, E: product(toNew, E, fromNew), P: multiply(toNew, P), C: multiply(C, fromNew) };
    const errors = sampledPowers(model.E, model.P, levels).map((state, k) =>
      subtract(multiply(model.C, state), samples[k]),
    );
    const isClose = measures(errors).every((error, k) => error <= allowed[k]);
    if (isClose && (order === 0 || spectralRadius(shifted(model.E, 1)) < 1)) return model;
  }
  return loop;
}
