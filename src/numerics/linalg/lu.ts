import { MinloopError } from '../../errors.js';
import { identity, requireFinite, scale, shapeMismatch, type Matrix } from './matrix.js';

function swapRows({ cols, data }: Matrix, first: number, second: number): void {
  for (let j = 0; j < cols; j++) {
    const held = data[first * cols + j];
    data[first * cols + j] = data[second * cols + j];
    data[second * cols + j] = held;
  }
}

function subtractRow({ cols, data }: Matrix, target: number, factor: number, source: number, from: number): void {
  if (factor !== 0) for (let j = from; j < cols; j++) data[target * cols + j] -= factor * data[source * cols + j];
}

/** A⁻¹ B by Gaussian elimination with partial pivoting, or undefined if a pivot is exactly zero. */
export function trySolve(A: Matrix, B: Matrix): Matrix | undefined {
  const size = A.rows;
  if (A.cols !== size || B.rows !== size) throw shapeMismatch('solve with', A, B);
  const upper = scale(requireFinite(A, 'A matrix to invert'), 1);
  const X = scale(requireFinite(B, 'A right-hand side'), 1);
  const { data } = upper;
  for (let k = 0; k < size; k++) {
    let pivot = k;
    for (let i = k + 1; i < size; i++) if (Math.abs(data[i * size + k]) > Math.abs(data[pivot * size + k])) pivot = i;
    if (data[pivot * size + k] === 0) return undefined;
    swapRows(upper, k, pivot);
    swapRows(X, k, pivot);
    for (let i = k + 1; i < size; i++) {
      const factor = data[i * size + k] / data[k * size + k];
      subtractRow(upper, i, factor, k, k + 1);
      subtractRow(X, i, factor, k, 0);
    }
  }
  for (let k = size - 1; k >= 0; k--) {
    for (let j = 0; j < X.cols; j++) X.data[k * X.cols + j] /= data[k * size + k];
    for (let i = 0; i < k; i++) subtractRow(X, i, data[i * size + k], k, 0);
  }
  return X;
}

/** A⁻¹ B */
export function solve(A: Matrix, B: Matrix): Matrix {
  const X = trySolve(A, B);
  if (!X) throw new MinloopError('failed', 'A matrix to invert is singular.');
  return X;
}

export function inverse(A: Matrix): Matrix {
  return solve(A, identity(A.rows));
}

/**
 * A⁻¹, in which an entry that A's pattern makes zero is exactly zero, where pivoting would leave rounding. Entry (i, j)
 * can differ from zero only if a chain of A's entries leads from i to j. Undefined if a pivot is exactly zero.
 */
export function tryPatternedInverse(A: Matrix): Matrix | undefined {
  const size = A.rows;
  const X = trySolve(A, identity(size));
  if (!X) return undefined;
  for (let i = 0; i < size; i++) {
    const reached = new Set([i]);
    for (const k of reached) for (let j = 0; j < size; j++) if (A.data[k * size + j] !== 0) reached.add(j);
    for (let j = 0; j < size; j++) if (!reached.has(j)) X.data[i * size + j] = 0;
  }
  return X;
}
