// Responses in time. They come from the matrix exponential, so they are exact at any spacing.
import { badKey, MinloopError, short } from '../errors.js';
import { wrongKind } from '../numerics/linalg/arguments.js';
import { beside, padded, place, range, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { complexAbs, type Complex } from '../numerics/linalg/complex.js';
import { exponential } from '../numerics/linalg/exponential.js';
import {
  add,
  column,
  generate,
  identity,
  isFiniteMatrix,
  scale,
  subtract,
  toRows,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply, product } from '../numerics/linalg/product.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { PoleVerdict } from '../systems/edge-poles.js';
import { inNaturalStates, typicalSpeed } from '../systems/natural-units.js';
import { rateOf, systemOf } from '../systems/system.js';
import { readList, readNumber, readPositive, readShaped, refuseExtra, type MatrixLike } from './arguments.js';
import { finiteRows, isScalarSystem, readSystem, stepLength, type Checked, type SystemLike } from './linear-system.js';

/** For one input and one output, `y` has a number for each time. Otherwise it is [time][output][input]. */
export interface StepResponse<Values = number[]> {
  t: number[];
  y: Values;
}

/** For one output, `y` has a number for each time. Otherwise it has a row for each time, as `x` always does. */
export interface Simulation<Values = number[]> {
  t: number[];
  y: Values;
  x: number[][];
}

const LEAST_POINTS = 500;
const MOST_POINTS = 10_000;
const MOST_SAMPLES = 1_000_000;

/** The matrix that takes [x; u; du/dt] to the same after a span of time or, with u held, of steps. */
function transitions({ A, B, time }: Checked): (span: number) => Matrix {
  const { rows: n, cols: m } = B;
  const size = n + 2 * m;
  const top = padded(beside(A, B), size, size);
  const M = place(top, n, time === 'continuous' ? n + m : n, identity(m));
  const power = (count: number): Matrix => {
    if (count < 2) return count ? M : identity(size);
    const half = power(Math.floor(count / 2));
    return count % 2 ? product(half, half, M) : multiply(half, half);
  };
  const known = new Map<number, Matrix>();
  return (span) => {
    const found = known.get(span) ?? rowBlock(time === 'continuous' ? exponential(M, span) : power(span), 0, n);
    if (known.size < 64) known.set(span, found);
    return found;
  };
}

function readTimes(value: unknown): number[] {
  const times = readList(value, ['T']);
  if (!times.length) throw badKey(['T'], 'is empty.');
  const late = times.findIndex((time, k) => k > 0 && time <= times[k - 1]);
  if (late > 0) throw wrongKind(['T', late], `later than ${times[late - 1]}`, times[late]);
  return times;
}

/** The span before each time, the first from `start`. In discrete time, it is counted in steps. */
function spansOf(system: Checked, times: readonly number[], start: number): number[] {
  const unit = stepLength(system);
  const marks = times.map((time, k) => {
    if (system.time === 'continuous') return time - start;
    const steps = (time - start) / unit;
    if (Math.abs(steps - Math.round(steps)) < 1e-6) return Math.round(steps);
    throw wrongKind(['T', k], `a whole number of periods of ${unit} after ${start}`, time);
  });
  return marks.map((mark, k) => mark - (k ? marks[k - 1] : 0));
}

function outputOf({ C, D }: Checked, x: Matrix, u: Matrix, time: number): Matrix {
  const y = add(multiply(C, x), multiply(D, u));
  if (isFiniteMatrix(y) && isFiniteMatrix(x)) return y;
  throw new MinloopError('failed', `The response outgrows float64 by t = ${short(time)}. Ask for a shorter time.`);
}

/** Long enough for a stable system to settle, and for any other to show how it grows or swings. */
function defaultEnd(rates: readonly Complex[], speed: number): number {
  const moving = rates.filter((rate) => complexAbs(rate) > 1e-5 * speed);
  const isUndamped = ({ re, im }: Complex): boolean => Math.abs(re) < 1e-6 * Math.abs(im);
  const growth = Math.max(0, ...moving.filter((rate) => !isUndamped(rate)).map(({ re }) => re));
  if (growth) return 5 / growth;
  const lives = moving.map((rate) => (isUndamped(rate) ? (10 * Math.PI) / Math.abs(rate.im) : -1 / rate.re));
  // Lags in series add up.
  const longest = Math.max(0, ...lives);
  return (moving.some(isUndamped) ? 0 : 6 * longest) + 2 * lives.reduce((total, life) => total + life, 0) || 10;
}

function evenTimes(system: Checked, end?: number): number[] {
  const delta = systemOf(system);
  const rates = eigenvalues(delta.A).map((pole) => rateOf(pole, delta.h));
  // A stable system has no integrator, so its slowest pole counts however slow it is.
  const fallback = (): number => defaultEnd(rates, new PoleVerdict(delta).isStable ? 0 : typicalSpeed(delta));
  if (delta.h) {
    const unit = stepLength(system);
    const steps = end ? Math.floor(end / unit + 1e-6) : Math.max(10, delta.A.rows + Math.ceil(fallback()));
    if (end && steps > MOST_SAMPLES)
      throw badKey(['T'], `is ${steps} samples long. Give a list of the times you need.`);
    const stride = end ? 1 : Math.ceil(steps / MOST_POINTS);
    return range(Math.ceil(steps / stride) + 1).map((k) => k * stride * unit);
  }
  const last = end ?? fallback();
  const swings = (last * Math.max(0, ...rates.map(({ im }) => im))) / (2 * Math.PI);
  const count = Math.min(MOST_POINTS, Math.max(LEAST_POINTS, Math.ceil(40 * swings)));
  return range(count + 1).map((k) => last * (k / count));
}

/**
 * The response, from rest, to a unit step at t = 0 on each input in turn. The system need not be stable.
 * @param T The final time, or a rising list of times, in seconds. By default it is long enough to settle.
 * @throws MinloopError if a time is negative or falls between the samples of a discrete system, or the response overflows.
 */
export function step<Values extends number[] | number[][][] = number[]>(
  system: SystemLike,
  T?: number | ArrayLike<number>,
): StepResponse<Values>;
export function step(system: unknown, T?: unknown, ...extra: unknown[]): StepResponse<number[] | number[][][]> {
  refuseExtra(extra, 'step(system, T)');
  const given = readSystem(system, 'system');
  const end = typeof T === 'number' ? readPositive(T, ['T']) : undefined;
  const t = T === undefined || end ? evenTimes(given, end) : readTimes(T);
  if (t[0] < 0) throw wrongKind(['T', 0], 'zero or more', t[0]);
  const scaled = { ...given, ...inNaturalStates({ ...given, h: 0 }) };
  const { rows: n, cols: m } = given.B;
  const over = transitions(scaled);
  const u = identity(m);
  let x = zeros(n, m);
  const y = spansOf(given, t, 0).map((span, k) => {
    x = multiply(over(span), stack(x, u, zeros(m, m)));
    return finiteRows(outputOf(scaled, x, u, t[k]));
  });
  return { t, y: isScalarSystem(given) ? y.flat(2) : y };
}

/**
 * The response to the input U at the times T, from the state X0 at the first of them. In continuous time the input runs
 * straight from each value to the next. In discrete time T has every sample, and may be left out.
 * @param U A row for each time, a flat list for one input, or one number for all inputs and times.
 * @param X0 Zero if it is left out.
 * @throws MinloopError if the sizes do not agree, the times do not rise or skip a sample, or the response overflows.
 */
export function lsim<Values extends number[] | number[][] = number[]>(
  system: SystemLike,
  U: MatrixLike | ArrayLike<number>,
  T?: ArrayLike<number>,
  X0?: MatrixLike,
): Simulation<Values>;
export function lsim(...[system, U, T, X0 = 0, ...extra]: unknown[]): Simulation<number[] | number[][]> {
  refuseExtra(extra, 'lsim(system, U, T, X0)');
  const given = readSystem(system, 'system');
  const { rows: n, cols: m } = given.B;
  const isDiscrete = given.time === 'discrete';
  const isImplied = T === undefined && isDiscrete && typeof U !== 'number';
  const t = isImplied ? range(readShaped(U, ['U'], undefined, m).rows).map((k) => k * stepLength(given)) : readTimes(T);
  const filled = (value: unknown, name: string, rows: number, cols: number): Matrix =>
    typeof value === 'number'
      ? generate(rows, cols, () => readNumber(value, [name]))
      : readShaped(value, [name], rows, cols);
  const inputs = toRows(filled(U, 'U', t.length, m)).map(column);
  const spans = spansOf(given, t, t[0]);
  const skip = spans.findIndex((span, k) => isDiscrete && k > 0 && span !== 1);
  if (skip > 0) throw wrongKind(['T', skip], `one period after ${t[skip - 1]}`, t[skip]);
  const over = transitions(given);
  const states = [filled(X0, 'X0', n, 1)];
  for (let k = 1; k < t.length; k++) {
    const slope = scale(subtract(inputs[k], inputs[k - 1]), 1 / spans[k]);
    states.push(multiply(over(spans[k]), stack(states[k - 1], inputs[k - 1], slope)));
  }
  const y = states.map((x, k) => finiteRows(outputOf(given, x, inputs[k], t[k])).flat());
  return { t, y: given.C.rows === 1 ? y.flat() : y, x: states.map((x) => finiteRows(x).flat()) };
}
