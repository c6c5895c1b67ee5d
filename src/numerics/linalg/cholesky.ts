import { columnBlock } from './blocks.js';
import { at, diagonalOf, generate, maxAbs, requireFinite, scale, scaleRows, zeros, type Matrix } from './matrix.js';

export interface PivotedCholesky {
  /** N with N Nᵀ = P, with as many columns as P has rank. */
  readonly root: Matrix;
  /** The largest entry of P - N Nᵀ, with P scaled to a unit diagonal. Above rounding level, P is indefinite. */
  readonly leftover: number;
}

/** Factors a symmetric positive semidefinite matrix. Pivots are chosen on its correlations, so units do not matter. */
export function pivotedCholesky(P: Matrix): PivotedCholesky {
  const size = P.rows;
  // A zero or negative diagonal entry has no scale of its own, so it is judged against the whole matrix.
  const whole = Math.sqrt(maxAbs(requireFinite(P, 'A matrix to factor'))) || 1;
  const scales = diagonalOf(P).map((entry) => (entry > 0 ? Math.sqrt(entry) : whole));
  const rest = generate(size, size, (i, j) => at(P, i, j) / scales[i] / scales[j]);
  const root = zeros(size, size);
  let rank = 0;
  for (; rank < size; rank++) {
    let pivot = 0;
    for (let i = 1; i < size; i++) if (at(rest, i, i) > at(rest, pivot, pivot)) pivot = i;
    if (at(rest, pivot, pivot) <= 4 * size * Number.EPSILON) break;
    const length = Math.sqrt(at(rest, pivot, pivot));
    for (let i = 0; i < size; i++) root.data[i * size + rank] = at(rest, i, pivot) / length;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) rest.data[i * size + j] -= at(root, i, rank) * at(root, j, rank);
    }
  }
  return { root: scaleRows(columnBlock(root, 0, rank), scales), leftover: maxAbs(rest) };
}

/** N with N Nᵀ = P, for a P already known to be positive semidefinite. */
export function squareRoot(P: Matrix): Matrix {
  return pivotedCholesky(P).root;
}

/** The lower triangular L with L Lᵀ = P, or undefined unless P is positive definite. */
export function cholesky(P: Matrix): Matrix | undefined {
  const size = P.rows;
  const L = zeros(size, size);
  const { data } = L;
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      // Two sums, so that neither waits for the other.
      let even = P.data[i * size + j];
      let odd = j % 2 ? -data[i * size + j - 1] * data[j * size + j - 1] : 0;
      for (let a = i * size, b = j * size, end = a + j - 1; a < end; a += 2, b += 2) {
        even -= data[a] * data[b];
        odd -= data[a + 1] * data[b + 1];
      }
      if (i === j && !(even + odd > 0)) return undefined;
      data[i * size + j] = i === j ? Math.sqrt(even + odd) : (even + odd) / data[j * size + j];
    }
  }
  return L;
}

/** (L Lᵀ)⁻¹ b, for a column b. */
export function solveCholesky({ rows: size, data }: Matrix, b: Matrix): Matrix {
  const result = scale(b, 1);
  const x = result.data;
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < i; j++) x[i] -= data[i * size + j] * x[j];
    x[i] /= data[i * size + i];
  }
  for (let i = size - 1; i >= 0; i--) {
    x[i] /= data[i * size + i];
    for (let j = 0; j < i; j++) x[j] -= data[i * size + j] * x[i];
  }
  return result;
}
