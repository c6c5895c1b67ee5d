// Checks of the weights and covariances that users give.
import { badKey, type KeyPath } from '../../errors.js';
import { pivotedCholesky } from './cholesky.js';
import { at, diagonalOf, maxAbs, symmetrize, type Matrix } from './matrix.js';

/** Asymmetry or negativity below this, relative to the diagonal, is taken as rounding in the user's own arithmetic. */
const ROUNDING = 1e-9;

export function isSemidefinite(matrix: Matrix): boolean {
  return pivotedCholesky(matrix).leftover <= ROUNDING;
}

/** Checks that a square matrix is symmetric but for rounding, and returns it exactly so. */
export function checkSymmetric(value: Matrix, path: KeyPath, when: string): Matrix {
  const entries = diagonalOf(value);
  const floor = Number.EPSILON * maxAbs(value);
  for (let i = 0; i < value.rows; i++) {
    for (let j = 0; j < i; j++) {
      const lower = at(value, i, j);
      const upper = at(value, j, i);
      const size = Math.max(Math.sqrt(Math.abs(entries[i] * entries[j])), Math.abs(lower));
      if (Math.abs(lower - upper) > ROUNDING * size + floor) {
        throw badKey(path, `is not symmetric${when}: [${j}][${i}] is ${upper}, but [${i}][${j}] is ${lower}.`);
      }
    }
  }
  return symmetrize(value);
}

/** Checks that a square weight or covariance is symmetric and positive, and returns it exactly symmetric. */
export function checkPositive(value: Matrix, strictly: boolean, path: KeyPath, when: string): Matrix {
  const symmetric = checkSymmetric(value, path, when);
  const entries = diagonalOf(value);
  const floor = Number.EPSILON * maxAbs(value);
  const { root, leftover } = pivotedCholesky(symmetric);
  const culprit = entries.findIndex((entry) => (strictly ? entry <= 0 : entry < -16 * floor));
  if (culprit < 0 && leftover <= ROUNDING && !(strictly && root.cols < value.rows)) return symmetric;

  let cause = leftover > ROUNDING ? 'it has a negative eigenvalue' : 'it is singular';
  if (culprit >= 0) cause = `${value.rows > 1 ? `its entry [${culprit}][${culprit}]` : 'it'} is ${entries[culprit]}`;
  throw badKey(path, `must be positive ${strictly ? 'definite' : 'semidefinite'}, but ${cause}${when}.`);
}
