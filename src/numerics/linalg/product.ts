import { shapeMismatch, transpose, zeros, type Matrix } from './matrix.js';
import { multiplyBySimd } from './simd-product.js';

/**
 * The matrix product a b. Each entry is summed in index order, so the result does not depend on how the loops are
 * blocked.
 * @throws {MinloopError} of kind `input` unless a has as many columns as b has rows.
 */
export function multiply(a: Matrix, b: Matrix): Matrix {
  if (a.cols !== b.rows) throw shapeMismatch('multiply', a, b);
  const result = zeros(a.rows, b.cols);
  if (!multiplyBySimd(a, b, result)) multiplyByBlocks(a, b, result);
  return result;
}

export function multiplyByBlocks({ cols: inner, data: left }: Matrix, { data: right }: Matrix, result: Matrix): void {
  const { rows, cols, data: out } = result;
  // Blocks of 2 by 4 entries stay in registers, which cuts the loads per product from two to three quarters.
  const blockRows = rows - (rows % 2);
  const blockCols = cols - (cols % 4);
  for (let i = 0; i < blockRows; i += 2) {
    for (let j = 0; j < blockCols; j += 4) {
      // prettier-ignore
      let s0 = 0, s1 = 0, s2 = 0, s3 = 0, t0 = 0, t1 = 0, t2 = 0, t3 = 0;
      for (let p = i * inner, end = p + inner, q = j; p < end; p++, q += cols) {
        // prettier-ignore
        const x = left[p], y = left[p + inner], b0 = right[q], b1 = right[q + 1], b2 = right[q + 2], b3 = right[q + 3];
        s0 += x * b0;
        s1 += x * b1;
        s2 += x * b2;
        s3 += x * b3;
        t0 += y * b0;
        t1 += y * b1;
        t2 += y * b2;
        t3 += y * b3;
      }
      const upper = i * cols + j;
      const lower = upper + cols;
      out[upper] = s0;
      out[upper + 1] = s1;
      out[upper + 2] = s2;
      out[upper + 3] = s3;
      out[lower] = t0;
      out[lower + 1] = t1;
      out[lower + 2] = t2;
      out[lower + 3] = t3;
    }
  }
  for (let i = 0; i < rows; i++) {
    for (let j = i < blockRows ? blockCols : 0; j < cols; j++) {
      let sum = 0;
      for (let p = i * inner, end = p + inner, q = j; p < end; p++, q += cols) sum += left[p] * right[q];
      out[i * cols + j] = sum;
    }
  }
}

/** a b c ..., from the left. */
export function product(first: Matrix, ...rest: Matrix[]): Matrix {
  return rest.reduce((left, right) => multiply(left, right), first);
}

/** a x aᵀ */
export function congruence(a: Matrix, x: Matrix): Matrix {
  return multiply(multiply(a, x), transpose(a));
}

/** a aᵀ */
export function gram(a: Matrix): Matrix {
  return multiply(a, transpose(a));
}
