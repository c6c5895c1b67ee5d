// Measures of a closed loop, each with its gradient by the loop's [A B; C D].
import { lyapunovSolution, unstablePoleOf } from '../equations/lyapunov.js';
import { columnBlock, padded, quadrants, stack } from '../linalg/blocks.js';
import {
  complexAt,
  complexMultiply,
  conjugate,
  divide,
  mapParts,
  realOuter,
  times,
  type ComplexMatrix,
} from '../linalg/complex.js';
import { largestDirections } from '../linalg/largest-gain.js';
import {
  add,
  frobeniusNorm,
  identity,
  innerProduct,
  maxAbs,
  scale,
  scaleRows,
  transpose,
  type Matrix,
} from '../linalg/matrix.js';
import { gram, multiply } from '../linalg/product.js';
import { reordered, shiftedForm, transposedForm, type BalancedSchur } from '../linalg/schur.js';
import { FrequencyResponse } from '../systems/frequency-response.js';
import { GainCurve, pointAt } from '../systems/peak-gain.js';
import { dual, hastened, rateOf, type System } from '../systems/system.js';

export interface Loop extends System {
  readonly form: BalancedSchur;
}

export interface Measured {
  readonly value: number;
  /** Undefined where rounding has taken over. */
  slope(): Matrix | undefined;
}

/** The loop with every pole growing faster by `rate`. */
export function hastenedLoop(loop: Loop, rate: number): Loop {
  const { h, form } = loop;
  return rate
    ? { ...hastened(loop, rate), form: shiftedForm(form, Math.exp(rate * h), h ? Math.expm1(rate * h) / h : rate) }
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
        const own = cost.adjoint();
        return (
          own && quadrants(own.byA, scale(multiply(own.P, B), 2), scale(multiply(C, own.Q), 2), scale(D, h && 2 / h))
        );
      },
    }
  );
}

/** The trace of the Gramian of unit noise on every state. It sees every pole, and has no bound as one slows to `decay`. */
export function barrierMeasure(loop: Loop, decay: number): Measured | undefined {
  const { A, D, h } = loop;
  const cost = traceCost(hastenedLoop(loop, decay), identity(A.rows), identity(A.rows));
  return (
    cost && {
      value: cost.value,
      slope() {
        const own = cost.adjoint();
        return own && padded(scale(own.byA, Math.exp(decay * h)), A.rows + D.rows, A.rows + D.cols);
      },
    }
  );
}

/** The H∞ norm of a stable loop, and where it peaks. */
export function peakMeasure(loop: Loop, hint?: number): (Measured & { frequency: number }) | undefined {
  const { form, h } = loop;
  if (unstablePoleOf(form, h)) return undefined;
  const curve = new GainCurve(loop, form);
  const { gain, frequency } = curve.peak(hint);
  const slope = (): Matrix => {
    // dσ = Re(uᴴ dG v), and G = C (ζ - A)⁻¹ B + D.
    const point = pointAt(frequency, h);
    const { input, output } = largestDirections(curve.response.matrixAt(point));
    const state = curve.response.stateAt(point, input);
    const costate = new FrequencyResponse(dual(loop), transposedForm(form)).stateAt(
      point.im === Infinity ? point : conjugate(point),
      output,
    );
    const both = (top: ComplexMatrix, bottom: ComplexMatrix): ComplexMatrix => ({
      re: stack(top.re, bottom.re),
      im: stack(top.im, bottom.im),
    });
    return realOuter(both(costate, output), both(state, input));
  };
  return gain < Infinity ? { value: gain, frequency, slope } : undefined;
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
    const [x, y] = [eigenvector(form, index), eigenvector(transposedForm(form), A.rows - 1 - index)];
    const { re, im } = form.values[index];
    const overlap = complexAt(complexMultiply(mapParts(y, transpose), x), 0, 0);
    const factor = divide({ re: 1, im: 0 }, times(overlap, { re: 1 + h * re, im: h * im }));
    const outer = complexMultiply(y, mapParts(x, transpose));
    return padded(add(scale(outer.re, factor.re), outer.im, -factor.im), A.rows + D.rows, A.rows + D.cols);
  };
  return { value: rates[index], slope };
}
