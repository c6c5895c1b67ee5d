import { beside, columnBlock, rowBlock } from './blocks.js';
import { at, columnNorms, identity, requireFinite, scale, scaleColumns, transpose, type Matrix } from './matrix.js';
import { rotateRows, svd } from './svd.js';

/** The rows of Qᵀ A that are zero in the first `cols` columns, where Q is from the QR factorisation of those columns. */
export function eliminateColumns(A: Matrix, cols: number): Matrix {
  const work = scale(requireFinite(A, 'A matrix to factor'), 1);
  for (let col = 0; col < cols; col++) {
    for (let row = col + 1; row < A.rows; row++) {
      const pivot = at(work, col, col);
      const entry = at(work, row, col);
      if (entry !== 0) rotateRows(work, col, row, pivot / Math.hypot(pivot, entry), entry / Math.hypot(pivot, entry));
    }
  }
  return rowBlock(work, cols);
}

/** An orthonormal basis of what is orthogonal to the columns of A, which must be independent. */
export function complementOf(A: Matrix): Matrix {
  return transpose(columnBlock(eliminateColumns(beside(A, identity(A.rows)), A.cols), A.cols));
}

/** An orthonormal basis of the columns' span, without the directions in which A is no larger than `floor`. */
export function spanOf(A: Matrix, floor: number): Matrix {
  const { U, values } = svd(A);
  return columnBlock(U, 0, values.filter((value) => value > floor).length);
}

/** An orthonormal basis of the x with A x = 0. */
export function nullSpace(A: Matrix): Matrix {
  const rows = transpose(A);
  const units = scaleColumns(
    rows,
    columnNorms(rows).map((norm) => norm && 1 / norm),
  );
  return complementOf(spanOf(units, 1e-10));
}
