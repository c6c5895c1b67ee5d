import { MinloopError } from '../../errors.js';
import {
  add,
  clone,
  MatrixPool,
  innerProduct,
  maxAbs,
  oneNorm,
  scale,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';

/** dx/dt = A x + v, with noise of intensity V and a cost rate xᵀ Q x. A held input is a state with a zero derivative. */
export interface Flow {
  readonly A: Matrix;
  readonly Q: Matrix;
  readonly V: Matrix;
}

/** What a flow does over an interval: x⁺ = (I + E) x + v with E[v vᵀ] = V, at an expected cost of xᵀ Q x + offset. */
export interface Interval {
  /** The transition matrix less the identity, which keeps the digits of slow modes over a short interval. */
  readonly E: Matrix;
  readonly Q: Matrix;
  readonly V: Matrix;
  /** The cost of the noise that enters within the interval. */
  readonly offset: number;
}

/** (I + E) X (I + E)ᵀ for a symmetric X. */
function carry(E: Matrix, X: Matrix): Matrix {
  const left = add(X, multiply(E, X));
  return add(left, multiply(left, transpose(E)));
}

/** One interval followed by another. */
export function joinIntervals(first: Interval, second: Interval): Interval {
  return {
    E: add(add(first.E, second.E), multiply(second.E, first.E)),
    Q: add(first.Q, carry(transpose(first.E), second.Q)),
    V: add(carry(second.E, first.V), second.V),
    offset: first.offset + second.offset + innerProduct(second.Q, first.V),
  };
}

function emptyInterval(size: number): Interval {
  const zero = zeros(size, size);
  return { E: zero, Q: zero, V: zero, offset: 0 };
}

/** (A X + X Aᵀ) factor, for a symmetric X. */
function lyapunovTerm(A: Matrix, X: Matrix, factor: number): Matrix {
  const half = multiply(A, X);
  return scale(add(half, transpose(half)), factor);
}

const SERIES_NORM = 0.125;
const MAX_TERMS = 14;

/** Up to this size, allocating the series' terms costs more than computing them. */
const MAX_POOLED_SIZE = 20;
const pool = new MatrixPool();

/**
 * Integrates a constant flow exactly: a power series over a step short enough for it, then doubling. No inverse of A
 * and no exp(-A t) is formed, so singular and stiff A are ordinary.
 */
export function integrateConstant(flow: Flow, duration: number): Interval {
  if (flow.A.rows > MAX_POOLED_SIZE) return seriesAndDoubling(flow, duration);
  const { E, Q, V, offset } = pool.run(() => seriesAndDoubling(flow, duration));
  return { E: clone(E), Q: clone(Q), V: clone(V), offset };
}

function seriesAndDoubling({ A, Q, V }: Flow, duration: number): Interval {
  const At = transpose(A);
  const norm = Math.max(oneNorm(A), oneNorm(At)) * duration;
  if (!Number.isFinite(norm)) throw new MinloopError('input', 'The plant is too large to integrate in float64.');
  const doublings = Math.max(0, Math.ceil(Math.log2(norm / SERIES_NORM)));
  const h = duration / 2 ** doublings;

  let sum = emptyInterval(A.rows);
  let term = { E: scale(A, h), Q: scale(Q, h), V: scale(V, h) };
  // Small entries, such as the h³ of a double integrator's noise, start late in the series, so it runs well past 1e-16.
  for (let k = 2, bound = 1; k < MAX_TERMS + 2 && bound > 1e-24; k++) {
    const offset = sum.offset + (innerProduct(Q, term.V) * h) / k;
    sum = { E: add(sum.E, term.E), Q: add(sum.Q, term.Q), V: add(sum.V, term.V), offset };
    term = {
      E: scale(multiply(A, term.E), h / k),
      Q: lyapunovTerm(At, term.Q, h / k),
      V: lyapunovTerm(A, term.V, h / k),
    };
    bound *= (2 * norm) / 2 ** doublings / k;
  }
  for (let k = 0; k < doublings; k++) sum = joinIntervals(sum, sum);
  return sum;
}

/** A commutator-free Magnus step of order four: two constant flows, mixed from the ends and the middle. */
function magnusStep(flowAt: (time: number) => Flow, from: number, to: number): Interval {
  // The ends are read just inside, so that a jump exactly at a sampling instant belongs to one side only.
  const inset = 1e-11 * (to - from) + 4 * Number.EPSILON * Math.abs(to);
  const [start, middle, end] = [from + inset, (from + to) / 2, to - inset].map(flowAt);
  const half = (near: Flow, far: Flow): Interval => {
    const mix = (key: keyof Flow): Matrix => add(add(scale(middle[key], 2 / 3), near[key], 1 / 2), far[key], -1 / 6);
    return integrateConstant({ A: mix('A'), Q: mix('Q'), V: mix('V') }, (to - from) / 2);
  };
  return joinIntervals(half(start, end), half(end, start));
}

function relativeGap(a: Interval, b: Interval): number {
  const gap = (key: 'E' | 'Q' | 'V'): number => maxAbs(subtract(a[key], b[key])) / (maxAbs(b[key]) || 1);
  return Math.max(gap('E'), gap('Q'), gap('V'));
}

const TOLERANCE = 1e-9;
const MAX_SPLITS = 5000;
/** Off centre, so that an entry whose period divides the interval cannot look constant at every node. */
const SPLIT = 0.4637;

/** Integrates a flow that changes with time, splitting the interval until splitting changes nothing. */
export function integrateVarying(flowAt: (time: number) => Flow, from: number, to: number): Interval {
  let splits = 0;
  // A part is judged by its effect on the whole interval, so the fast modes of a stiff plant refine only the ends.
  const refine = (start: number, end: number, coarse: Interval, before: Interval, after: Interval): Interval => {
    if (++splits > MAX_SPLITS) {
      const message = `The plant changes too fast to integrate between t = ${from} and t = ${to}.`;
      throw new MinloopError('input', `${message} Check its expressions, or shorten the period.`, ['plant']);
    }
    const cut = start + SPLIT * (end - start);
    const left = magnusStep(flowAt, start, cut);
    const right = magnusStep(flowAt, cut, end);
    const fine = joinIntervals(left, right);
    const whole = (part: Interval): Interval => joinIntervals(joinIntervals(before, part), after);
    if (relativeGap(whole(coarse), whole(fine)) <= TOLERANCE || end - start < 1e-12 * (to - from)) return fine;
    const refinedLeft = refine(start, cut, left, before, joinIntervals(right, after));
    return joinIntervals(refinedLeft, refine(cut, end, right, joinIntervals(before, refinedLeft), after));
  };
  const coarse = magnusStep(flowAt, from, to);
  const nothing = emptyInterval(coarse.E.rows);
  return refine(from, to, coarse, nothing, nothing);
}
