import { MinloopError } from '../../errors.js';
import { pickRows, range } from './blocks.js';
import {
  at,
  identity,
  maxAbs,
  requireFinite,
  scale,
  scaleColumns,
  symmetrize,
  transpose,
  type Matrix,
} from './matrix.js';
import { multiply } from './product.js';
import { reduceToHessenberg } from './real-schur.js';
import { rotateRows } from './svd.js';

/** A = vectors diag(values) vectorsᵀ, largest value first. */
export interface SymmetricEigen {
  readonly values: number[];
  readonly vectors: Matrix;
}

const MAX_SWEEPS = 100;

/** Implicit QR steps with Wilkinson's shift on the tridiagonal form. The rows of `Zt` become the eigenvectors. */
function diagonalise(A: Matrix, Zt?: Matrix): number[] {
  const unit = maxAbs(requireFinite(A, 'A matrix to decompose')) || 1;
  const H = scale(symmetrize(A), 1 / unit);
  reduceToHessenberg(H, Zt);
  const d = range(A.rows).map((k) => at(H, k, k));
  const e = range(A.rows).map((k) => (k + 1 < A.rows ? at(H, k + 1, k) : 0));
  const isSmall = (k: number): boolean =>
    Math.abs(e[k]) <= Number.EPSILON * (Math.abs(d[k]) + Math.abs(d[k + 1]) + 1e-16);
  for (let last = A.rows - 1, sweeps = 0; last > 0;) {
    let first = last;
    while (first > 0 && !isSmall(first - 1)) first--;
    if (first === last) {
      [last, sweeps] = [last - 1, 0];
      continue;
    }
    if (++sweeps > MAX_SWEEPS) throw new MinloopError('failed', 'The symmetric QR iteration did not converge.');
    const half = (d[last - 1] - d[last]) / 2;
    let x = d[first] - d[last] + e[last - 1] ** 2 / (half + (half < 0 ? -1 : 1) * Math.hypot(half, e[last - 1]));
    let z = e[first];
    for (let k = first; k < last; k++) {
      const length = Math.sqrt(x * x + z * z);
      const c = length ? x / length : 1;
      const s = length ? z / length : 0;
      if (k > first) e[k - 1] = length;
      const turn = (d[k + 1] - d[k]) * s + 2 * c * e[k];
      d[k] += s * turn;
      d[k + 1] -= s * turn;
      x = e[k] = c * turn - e[k];
      z = s * e[k + 1];
      e[k + 1] *= c;
      if (Zt) rotateRows(Zt, k, k + 1, c, s);
    }
  }
  return d.map((value) => value * unit);
}

export function symmetricEigen(A: Matrix): SymmetricEigen {
  const Zt = identity(A.rows);
  const values = diagonalise(A, Zt);
  const order = range(A.rows).sort((a, b) => values[b] - values[a]);
  return { values: order.map((k) => values[k]), vectors: transpose(pickRows(Zt, order)) };
}

/** Largest first. */
export function symmetricEigenvalues(A: Matrix): number[] {
  return diagonalise(A).sort((a, b) => b - a);
}

/** The matrix with each eigenvalue changed by `f`, which also gets its rank. */
export function mapEigenvalues(A: Matrix, f: (value: number, rank: number) => number): Matrix {
  const { values, vectors } = symmetricEigen(A);
  return symmetrize(multiply(scaleColumns(vectors, values.map(f)), transpose(vectors)));
}
