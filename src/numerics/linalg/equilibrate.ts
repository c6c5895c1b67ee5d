// Scales for the rows and columns of a matrix, after which it is the same whatever units they had.
import { solve } from './lu.js';
import { columnNorms, identity, scale, scaleColumns, scaleRows, transpose, zeros, type Matrix } from './matrix.js';

const NORM_PASSES = 10;

/**
 * Factors r and c for which diag(r) A diag(c) has rows and columns of like length. They start from those that bring the
 * logarithms of the entries nearest to zero, which is a linear problem in which the units drop out.
 */
export function equilibratingScales(A: Matrix): Record<'rows' | 'cols', number[]> {
  const size = A.rows + A.cols;
  // The ridge settles the one factor that rows and columns can trade.
  const normal = scale(identity(size), 1e-9);
  const right = zeros(size, 1);
  for (const [index, value] of A.data.entries()) {
    if (value === 0) continue;
    const ends = [Math.floor(index / A.cols), A.rows + (index % A.cols)];
    for (const first of ends) {
      right.data[first] -= Math.log(Math.abs(value));
      for (const second of ends) normal.data[first * size + second] += 1;
    }
  }
  const factors = Array.from(solve(normal, right).data, Math.exp);
  let rows = factors.slice(0, A.rows);
  let cols = factors.slice(A.rows);
  // An entry that is only rounding has a large logarithm, but adds nothing to a length.
  for (let pass = 0; pass < NORM_PASSES; pass++) {
    cols = columnNorms(scaleRows(A, rows)).map((length) => 1 / (length || 1));
    rows = columnNorms(transpose(scaleColumns(A, cols))).map((length) => 1 / (length || 1));
  }
  return { rows, cols };
}
