import { columnBlock } from './blocks.js';
import { at, diagonalOf, generate, maxAbs, requireFinite, scaleRows, zeros, type Matrix } from './matrix.js';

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
