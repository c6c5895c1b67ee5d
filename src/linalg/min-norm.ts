import { columnNorms, scaleColumns, scaleRows, transpose, type Matrix } from './matrix.js';
import { multiply, product } from './product.js';
import { svd } from './svd.js';

const RANK_TOLERANCE = 1e-11;

/** A least-squares solution of A X = B, the shortest once A's rows and columns are scaled alike, so units do not matter. */
export function minNormSolution(A: Matrix, B: Matrix): Matrix {
  const reciprocals = (matrix: Matrix): number[] => columnNorms(matrix).map((size) => 1 / (size || 1));
  const rows = reciprocals(transpose(A));
  const cols = reciprocals(scaleRows(A, rows));
  const { U, values, V } = svd(scaleColumns(scaleRows(A, rows), cols));
  const inverses = values.map((value) => (value > RANK_TOLERANCE * values[0] ? 1 / value : 0));
  return scaleRows(product(scaleColumns(V, inverses), multiply(transpose(U), scaleRows(B, rows))), cols);
}
