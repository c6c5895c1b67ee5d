import { rowBlock } from './blocks.js';
import { at, requireFinite, scale, type Matrix } from './matrix.js';
import { rotateRows } from './svd.js';

/** The rows of Qᵀ A that are zero in the first `cols` columns, where Q is from the QR factorisation of those columns. */
export function eliminateColumns(A: Matrix, cols: number): Matrix {
  const work = scale(requireFinite(A, 'A matrix to factor'), 1);
  for (let col = 0; col < cols; col++) {
    for (let row = col + 1; row < A.rows; row++) {
      const [pivot, entry] = [at(work, col, col), at(work, row, col)];
      if (entry !== 0) rotateRows(work, col, row, pivot / Math.hypot(pivot, entry), entry / Math.hypot(pivot, entry));
    }
  }
  return rowBlock(work, cols);
}
