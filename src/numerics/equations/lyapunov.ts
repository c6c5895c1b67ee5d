import { MinloopError } from '../../errors.js';
import type { Complex } from '../linalg/complex.js';
import { checkSymmetric } from '../linalg/definiteness.js';
import { extend, extendedProduct, extendedSum, extendedTranspose, type Extended } from '../linalg/extended.js';
import { add, frobeniusNorm, identity, scale, symmetrize, type Matrix } from '../linalg/matrix.js';
import { balancedSchur, type BalancedSchur } from '../linalg/schur.js';
import { describePole } from './hidden-modes.js';
import { solveSylvester } from './sylvester.js';
import { checkMatrix, deltaForm, growthRate, type TimeBase } from './time-base.js';

/** Aᵀ X + X A + h Aᵀ X A + Q, for a symmetric X. */
export function lyapunovResidual(A: Extended, h: number, Q: Extended, X: Matrix): Matrix {
  const XA = extendedProduct(extend(X), A);
  const terms = [XA, extendedTranspose(XA)];
  if (h) terms.push(extendedProduct(extendedProduct(extend(scale(identity(X.rows), h)), extendedTranspose(A)), XA));
  return symmetrize(extendedSum(Q, ...terms).high);
}

/** A pole counts as stable only if rounding A by this share of its norm could not have put it there. */
const STABILITY_MARGIN = 20 * Number.EPSILON;

export function normOf({ T }: BalancedSchur): number {
  return Math.hypot(frobeniusNorm(T.re), frobeniusNorm(T.im));
}

/** The pole nearest to instability, if it is not strictly stable. */
export function unstablePoleOf(form: BalancedSchur, h: number): Complex | undefined {
  const margin = STABILITY_MARGIN * normOf(form);
  return form.values
    .filter((pole) => !(growthRate(pole, h) < -margin))
    .sort((a, b) => growthRate(b, h) - growthRate(a, h))[0];
}

/** The X with Aᵀ X + X A + h Aᵀ X A + Q = 0, from the form of A. */
export function lyapunovSolution(form: BalancedSchur, h: number, Q: Matrix): Matrix {
  return symmetrize(solveSylvester(form, form, h, Q));
}

const MAX_REFINEMENTS = 10;

/**
 * The X with Aᵀ X + X A + Q = 0 (continuous), Aᵀ X A - X + Q = 0 (discrete), or Aᵀ X + X A + h Aᵀ X A + Q = 0 (delta).
 * A must be strictly stable. The answer is refined on a residual in extended precision, and refused unless that
 * settles.
 * @throws {MinloopError} of kind `input` unless A and Q are finite, square and of one size, and Q is symmetric; of kind
 * `failed` if A is not strictly stable, or the equation is too ill-conditioned.
 */
export function solveLyapunov(A: Matrix, Q: Matrix, time: TimeBase): Matrix {
  checkMatrix('A', A, A.rows, A.rows);
  checkMatrix('Q', Q, A.rows, A.rows);
  const weight = checkSymmetric(Q, ['Q'], '');
  const { A: delta, h } = deltaForm(A, time);
  const form = balancedSchur(delta.high);
  const unstable = unstablePoleOf(form, h);
  if (unstable)
    throw new MinloopError(
      'failed',
      `A must be strictly stable, but it has a pole at ${describePole(unstable, time)}.`,
    );
  let X = lyapunovSolution(form, h, weight);
  for (let pass = 0; pass < MAX_REFINEMENTS; pass++) {
    const correction = lyapunovSolution(form, h, lyapunovResidual(delta, h, extend(weight), X));
    X = add(X, correction);
    if (frobeniusNorm(correction) <= 1e-13 * frobeniusNorm(X)) return X;
  }
  throw new MinloopError('failed', 'The Lyapunov equation is too ill-conditioned to solve in float64.');
}
