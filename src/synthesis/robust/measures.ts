// Measures of a closed loop, each with its gradient by the loop's [A B; C D].
import { lyapunovSolution, unstablePoleOf } from '../../numerics/equations/lyapunov.js';
import { columnBlock, padded, quadrants, range, stack } from '../../numerics/linalg/blocks.js';
import {
  complexAbs,
  complexAt,
  complexMultiply,
  conjugate,
  divide,
  mapParts,
  realOuter,
  times,
  type ComplexMatrix,
} from '../../numerics/linalg/complex.js';
import { largestDirections, largestGain } from '../../numerics/linalg/largest-gain.js';
import {
  add,
  frobeniusNorm,
  identity,
  innerProduct,
  maxAbs,
  scale,
  scaleRows,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../numerics/linalg/product.js';
import { reordered, shiftedForm, transposedForm, type BalancedSchur } from '../../numerics/linalg/schur.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { GainCurve, pointAt } from '../../systems/peak-gain.js';
import { dual, rateOf, shiftPoles, type System } from '../../systems/system.js';

export interface Loop extends System {
  readonly form: BalancedSchur;
}

export interface Measured {
  readonly value: number;
  /** Undefined where rounding has taken over. */
  readonly slope: () => Matrix | undefined;
}

/** The loop with every pole growing faster by `rate`. */
export function shiftedLoop(loop: Loop, rate: number): Loop {
  const { h, form } = loop;
  return rate
    ? { ...shiftPoles(loop, rate), form: shiftedForm(form, Math.exp(rate * h), h ? Math.expm1(rate * h) / h : rate) }
    : loop;
}

/** tr(R Q), for the Gramian Q of the intensity V. Wang 1993, (10) to (14). */
function traceCost(
  { A, h, form }: Loop,
  V: Matrix,
  R: Matrix,
): { value: number; adjoint(): Record<'P' | 'Q' | 'byA', Matrix> | undefined } | undefined {
  if (unstablePoleOf(form, h)) return undefined;
  const Q = lyapunovSolution(transposedForm(form), h, V);
  const value = innerProduct(R, Q);
  const adjoint = (): Record<'P' | 'Q' | 'byA', Matrix> | undefined => {
    const P = lyapunovSolution(form, h, R);
    const byA = scale(multiply(P, h ? add(Q, multiply(A, Q), h) : Q), 2);
    return Math.abs(innerProduct(P, V) - value) <= 1e-4 * value ? { P, Q, byA } : undefined;
  };
  return value >= 0 && value < Infinity ? { value, adjoint } : undefined;
}

/** The squared H2 norm. */
export function h2Measure(loop: Loop): Measured | undefined {
  const { B, C, D, h } = loop;
  const cost = h || maxAbs(D) === 0 ? traceCost(loop, gram(B), gram(transpose(C))) : undefined;
  return (
    cost && {
      value: cost.value + (h && frobeniusNorm(D) ** 2 / h),
      slope() {
        const adjoint = cost.adjoint();
        return (
          adjoint &&
          quadrants(
            adjoint.byA,
            scale(multiply(adjoint.P, B), 2),
            scale(multiply(C, adjoint.Q), 2),
            scale(D, h && 2 / h),
          )
        );
      },
    }
  );
}

/** The trace of the Gramian of unit noise on every state. It sees every pole, and has no bound as one slows to `decay`. */
export function barrierMeasure(loop: Loop, decay: number): Measured | undefined {
  const { A, D, h } = loop;
  const cost = traceCost(shiftedLoop(loop, decay), identity(A.rows), identity(A.rows));
  return (
    cost && {
      value: cost.value,
      slope() {
        const adjoint = cost.adjoint();
        return adjoint && padded(scale(adjoint.byA, Math.exp(decay * h)), A.rows + D.rows, A.rows + D.cols);
      },
    }
  );
}

/** Returns the gradient of the largest gain at a frequency: dσ = Re(uᴴ dG v), and G = C (ζ - A)⁻¹ B + D. */
function gainSlopes(loop: Loop, response: FrequencyResponse): (frequency: number) => Matrix {
  const adjoint = new FrequencyResponse(dual(loop), transposedForm(loop.form));
  const both = (top: ComplexMatrix, bottom: ComplexMatrix): ComplexMatrix => ({
    re: stack(top.re, bottom.re),
    im: stack(top.im, bottom.im),
  });
  return (frequency) => {
    const point = pointAt(frequency, loop.h);
    const { input, output } = largestDirections(response.matrixAt(point));
    const costate = adjoint.stateAt(point.im === Infinity ? point : conjugate(point), output);
    return realOuter(both(costate, output), both(response.stateAt(point, input), input));
  };
}

/** The H∞ norm of a stable loop, and where it peaks. */
export function peakMeasure(loop: Loop, hint?: number): (Measured & { frequency: number }) | undefined {
  if (unstablePoleOf(loop.form, loop.h)) return undefined;
  const curve = new GainCurve(loop, loop.form);
  const { gain, frequency } = curve.peak(hint);
  return gain < Infinity
    ? { value: gain, frequency, slope: () => gainSlopes(loop, curve.response)(frequency) }
    : undefined;
}

/** A smooth stand-in for the H∞ norm: the p-norm of the gains at some frequencies. */
export interface Softening {
  readonly power: number;
  readonly frequencies: readonly number[];
}

/** Even in the logarithm over all the poles, and closer around each resonance. */
export function frequenciesFor({ form, h }: Loop): number[] {
  const poles = form.values.map((pole) => divide(pole, { re: 1 + (h * pole.re) / 2, im: (h * pole.im) / 2 }));
  const sizes = poles.map(complexAbs);
  const high = 4 * Math.max(...sizes);
  const low = Math.max(Math.min(...sizes) / 4, 1e-9 * high);
  const even = range(Math.ceil(5 * Math.log10(high / low)) + 1).map((k) => low * 10 ** (k / 5));
  const near = poles.flatMap(({ re, im }) =>
    im > 2 * Math.abs(re) ? [-2, -0.7, 0, 0.7, 2].map((k) => im + k * re) : [],
  );
  return [0, ...even, ...near, Infinity];
}

export function softPeakMeasure(loop: Loop, { power, frequencies }: Softening): Measured | undefined {
  if (unstablePoleOf(loop.form, loop.h)) return undefined;
  const response = new FrequencyResponse(loop, loop.form);
  const gains = frequencies.map((frequency) => largestGain(response.matrixAt(pointAt(frequency, loop.h))));
  const top = Math.max(...gains);
  const value = top * gains.reduce((sum, gain) => sum + (gain / top) ** power, 0) ** (1 / power);
  const slope = (): Matrix => {
    const slopeAt = gainSlopes(loop, response);
    const { A, D } = loop;
    return gains.reduce(
      (sum, gain, k) => {
        const weight = (gain / value) ** (power - 1);
        return weight > 1e-8 ? add(sum, slopeAt(frequencies[k]), weight) : sum;
      },
      zeros(A.rows + D.rows, A.rows + D.cols),
    );
  };
  return value < Infinity ? { value, slope } : undefined;
}

function eigenvector(form: BalancedSchur, index: number): ComplexMatrix {
  const { U } = reordered(
    form,
    form.values.map((_, k) => k === index),
  );
  return mapParts(U, (part) => scaleRows(columnBlock(part, 0, 1), form.scales));
}

/** The largest rate of growth. */
export function abscissaMeasure({ A, D, form, h }: Loop): Measured {
  const rates = form.values.map((pole) => rateOf(pole, h).re);
  const index = rates.indexOf(Math.max(...rates));
  const slope = (): Matrix => {
    // dλ = yᵀ dA x / yᵀ x, and the rate changes by Re(dλ / (1 + h λ)).
    const x = eigenvector(form, index);
    const y = eigenvector(transposedForm(form), A.rows - 1 - index);
    const { re, im } = form.values[index];
    const overlap = complexAt(complexMultiply(mapParts(y, transpose), x), 0, 0);
    const factor = divide({ re: 1, im: 0 }, times(overlap, { re: 1 + h * re, im: h * im }));
    const outer = complexMultiply(y, mapParts(x, transpose));
    return padded(add(scale(outer.re, factor.re), outer.im, -factor.im), A.rows + D.rows, A.rows + D.cols);
  };
  return { value: rates[index], slope };
}
