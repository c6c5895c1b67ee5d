import { MinloopError } from '../errors.js';
import {
  adjoint,
  complexAt,
  complexMultiply,
  conjugate,
  divide,
  times,
  type Complex,
  type ComplexMatrix,
} from '../linalg/complex.js';
import { extend, extendedProduct, extendedSum, extendedTranspose, type Extended } from '../linalg/extended.js';
import {
  add,
  frobeniusNorm,
  identity,
  scale,
  scaleColumns,
  scaleRows,
  symmetrize,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import { balancingScales, rescaled, schur, type Schur } from '../linalg/schur.js';
import { checkSymmetric } from '../model/varying.js';
import { describePole } from './hidden-modes.js';
import { checkMatrix, deltaForm, growthRate, type TimeBase } from './time-base.js';

/** Aᵀ X + X A + h Aᵀ X A + Q, for a symmetric X. */
export function lyapunovResidual(A: Extended, h: number, Q: Extended, X: Matrix): Matrix {
  const XA = extendedProduct(extend(X), A);
  const terms = [XA, extendedTranspose(XA)];
  if (h) terms.push(extendedProduct(extendedProduct(extend(scale(identity(X.rows), h)), extendedTranspose(A)), XA));
  return symmetrize(extendedSum(Q, ...terms).high);
}

/** Solves Tᴴ Y + Y T + h Tᴴ Y T + C = 0 for an upper triangular T, column by column. */
function solveTriangular(T: ComplexMatrix, h: number, C: ComplexMatrix): ComplexMatrix {
  const n = T.re.rows;
  const [tr, ti] = [T.re.data, T.im.data];
  const Y = { re: zeros(n, n), im: zeros(n, n) };
  const [yr, yi] = [Y.re.data, Y.im.data];
  // Column j of Y (I + h T), as far as it is known.
  const [wr, wi] = [new Float64Array(n), new Float64Array(n)];
  for (let j = 0; j < n; j++) {
    const pole = complexAt(T, j, j);
    const shift = { re: 1 + h * pole.re, im: h * pole.im };
    for (let i = 0; i < n; i++) {
      let [pr, pi] = [0, 0];
      for (let k = 0; k < j; k++) {
        pr += yr[i * n + k] * tr[k * n + j] - yi[i * n + k] * ti[k * n + j];
        pi += yr[i * n + k] * ti[k * n + j] + yi[i * n + k] * tr[k * n + j];
      }
      [wr[i], wi[i]] = [h * pr, h * pi];
      let [sr, si] = [C.re.data[i * n + j] + pr, C.im.data[i * n + j] + pi];
      for (let k = 0; k <= i; k++) {
        sr += tr[k * n + i] * wr[k] + ti[k * n + i] * wi[k];
        si += tr[k * n + i] * wi[k] - ti[k * n + i] * wr[k];
      }
      const own = times(conjugate(complexAt(T, i, i)), shift);
      const y = divide({ re: -sr, im: -si }, { re: own.re + pole.re, im: own.im + pole.im });
      [yr[i * n + j], yi[i * n + j]] = [y.re, y.im];
      wr[i] += y.re * shift.re - y.im * shift.im;
      wi[i] += y.re * shift.im + y.im * shift.re;
    }
  }
  return Y;
}

/** A pole counts as stable only if rounding A by this share of its norm could not have put it there. */
const STABILITY_MARGIN = 20 * Number.EPSILON;

/** The map X ↦ Aᵀ X + X A + h Aᵀ X A, inverted by the Schur form of the balanced A (Bartels and Stewart). */
export class LyapunovOperator {
  /** The pole nearest to instability, if it is not strictly stable. */
  readonly unstablePole?: Complex;
  readonly poles: Complex[];
  private readonly scales: number[];
  private readonly form: Schur;

  constructor(
    A: Matrix,
    private readonly h: number,
  ) {
    this.scales = balancingScales(A);
    const balanced = rescaled(A, this.scales);
    this.form = schur(balanced);
    this.poles = this.form.values;
    const margin = STABILITY_MARGIN * frobeniusNorm(balanced);
    this.unstablePole = this.poles
      .filter((pole) => !(growthRate(pole, h) < -margin))
      .sort((a, b) => growthRate(b, h) - growthRate(a, h))[0];
  }

  /** The X that the map takes to -Q. */
  solve(Q: Matrix): Matrix {
    const { scales, form } = this;
    const both = (X: Matrix, factors: number[]): Matrix => scaleRows(scaleColumns(X, factors), factors);
    const C = complexMultiply(
      complexMultiply(adjoint(form.U), { re: both(Q, scales), im: zeros(Q.rows, Q.rows) }),
      form.U,
    );
    const X = complexMultiply(complexMultiply(form.U, solveTriangular(form.T, this.h, C)), adjoint(form.U));
    return both(
      symmetrize(X.re),
      scales.map((factor) => 1 / factor),
    );
  }
}

const MAX_REFINEMENTS = 10;

/**
 * The X with Aᵀ X + X A + Q = 0 (continuous), Aᵀ X A - X + Q = 0 (discrete), or Aᵀ X + X A + h Aᵀ X A + Q = 0 (delta).
 * A must be strictly stable. The answer is refined on a residual in extended precision, and refused unless that settles.
 */
export function solveLyapunov(A: Matrix, Q: Matrix, time: TimeBase): Matrix {
  checkMatrix('A', A, A.rows, A.rows);
  checkMatrix('Q', Q, A.rows, A.rows);
  const weight = checkSymmetric(Q, ['Q'], '');
  const { A: delta, h } = deltaForm(A, time);
  const operator = new LyapunovOperator(delta.high, h);
  if (operator.unstablePole) {
    throw new MinloopError(
      'failed',
      `A must be strictly stable, but it has a pole at ${describePole(operator.unstablePole, time)}.`,
    );
  }
  let X = operator.solve(weight);
  for (let pass = 0; pass < MAX_REFINEMENTS; pass++) {
    const correction = operator.solve(lyapunovResidual(delta, h, extend(weight), X));
    X = add(X, correction);
    if (frobeniusNorm(correction) <= 1e-13 * frobeniusNorm(X)) return X;
  }
  throw new MinloopError('failed', 'The Lyapunov equation is too ill-conditioned to solve in float64.');
}
