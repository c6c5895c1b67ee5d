import { columnNorms, scaleColumns, scaleRows, transpose, type Matrix } from './matrix.js';
import { multiply } from './product.js';
import { pseudoInverse } from './svd.js';

const RANK_TOLERANCE = 1e-11;

/** A least-squares solution of A X = B, the shortest once A's rows and columns are scaled alike, so units do not matter. */
export function minNormSolution(A: Matrix, B: Matrix): Matrix {
  const reciprocals = (matrix: Matrix): number[] => columnNorms(matrix).map((size) => 1 / (size || 1));
  const rows = reciprocals(transpose(A));
  const cols = reciprocals(scaleRows(A, rows));
  const inverse = pseudoInverse(scaleColumns(scaleRows(A, rows), cols), RANK_TOLERANCE);
  return scaleRows(multiply(inverse, scaleRows(B, rows)), cols);
}
