import { block } from './blocks.js';
import { clone, identity, scale, scaleColumns, transpose, zeros, type Matrix } from './matrix.js';
import { multiply } from './product.js';

/** P = U diag(d) Uᵀ, with U unit upper triangular and d ≥ 0 (one row). P cannot lose definiteness to rounding. */
export interface UdFactors {
  readonly U: Matrix;
  readonly d: Matrix;
}

/** A row that orthogonalisation shrinks to 1e-14 of its length is rounding error; this is that ratio squared. */
const DEPENDENT_ROW = 1e-28;

/**
 * The factors of W diag(weights) Wᵀ, by modified weighted Gram-Schmidt from the last row up (Thornton's time update).
 * A row that depends on those below it gets d = 0 and a unit column of U.
 */
function udFromColumns(W: Matrix, weights: ArrayLike<number>): UdFactors {
  const { rows, cols } = W;
  const U = identity(rows);
  const d = zeros(1, rows);
  const work = scale(W, 1).data;
  const weighted = zeros(1, cols).data;
  for (let j = rows - 1; j >= 0; j--) {
    const pivot = j * cols;
    let length = 0;
    let original = 0;
    for (let k = 0; k < cols; k++) {
      weighted[k] = weights[k] * work[pivot + k];
      length += weighted[k] * work[pivot + k];
      original += weights[k] * W.data[pivot + k] * W.data[pivot + k];
    }
    if (length <= DEPENDENT_ROW * original && original < Infinity) continue;
    d.data[j] = length;
    // Two rows at a time share the loads of the pivot row. An odd last row is paired with itself.
    for (let i = 0; i < j; i += 2) {
      const next = Math.min(i + 1, j - 1);
      const first = i * cols;
      const second = next * cols;
      let a = 0;
      let b = 0;
      for (let k = 0; k < cols; k++) {
        a += work[first + k] * weighted[k];
        b += work[second + k] * weighted[k];
      }
      U.data[i * rows + j] = a /= length;
      U.data[next * rows + j] = b /= length;
      for (let k = 0; k < cols; k++) {
        const along = work[pivot + k];
        const rest = work[second + k] - b * along;
        work[first + k] -= a * along;
        work[second + k] = rest;
      }
    }
  }
  return { U, d };
}

/** The factors of W Wᵀ. */
export function udFromRoot(W: Matrix): UdFactors {
  return udFromColumns(W, zeros(1, W.cols).data.fill(1));
}

/** U √d, whose product with its own transpose is P. */
export function udRoot({ U, d }: UdFactors): Matrix {
  const roots = zeros(1, d.cols).data;
  for (let k = 0; k < roots.length; k++) roots[k] = Math.sqrt(d.data[k]);
  return scaleColumns(U, roots);
}

export function udExpand({ U, d }: UdFactors): Matrix {
  return multiply(scaleColumns(U, d.data), transpose(U));
}

/** A copy that no pool owns, written over `reuse` where that fits. */
export function udClone({ U, d }: UdFactors, reuse?: UdFactors): UdFactors {
  return { U: clone(U, reuse?.U), d: clone(d, reuse?.d) };
}

/**
 * The factors of a diagonal block. For P = E[[a; b] [a; b]ᵀ] the trailing block is the moment of b, and the leading
 * block is the moment of what b does not tell about a. Van Willigenburg 2004, (16.3) and (16.4).
 */
export function udBlock({ U, d }: UdFactors, first: number, size: number): UdFactors {
  return { U: block(U, first, first, size, size), d: block(d, 0, first, 1, size) };
}

/** B U⁻¹ for a unit upper triangular U. */
function divideByUnitUpper(B: Matrix, U: Matrix): Matrix {
  const result = scale(B, 1);
  const { rows, cols, data } = result;
  for (let row = 0; row < rows * cols; row += cols) {
    for (let j = 1; j < cols; j++) {
      let sum = data[row + j];
      for (let k = 0; k < j; k++) sum -= data[row + k] * U.data[k * cols + j];
      data[row + j] = sum;
    }
  }
  return result;
}

/**
 * For P = E[[a; b] [a; b]ᵀ] with a of length `split`: the matrix that best estimates a from b. It equals P₁₂ P₂⁺, but
 * U₁₂ U₂⁻¹ needs no pseudo-inverse. Van Willigenburg 2004, (16.6).
 */
export function udRegression({ U }: UdFactors, split: number): Matrix {
  const rest = U.rows - split;
  return divideByUnitUpper(block(U, 0, split, split, rest), block(U, split, split, rest, rest));
}

/** B P⁻¹, with a generalised inverse where P is singular. */
export function udDivide(B: Matrix, { U, d }: UdFactors): Matrix {
  const inverse = divideByUnitUpper(identity(U.rows), U);
  const reciprocals = zeros(1, d.cols).data;
  for (let k = 0; k < d.cols; k++) reciprocals[k] = d.data[k] === 0 ? 0 : 1 / d.data[k];
  return multiply(scaleColumns(multiply(B, transpose(inverse)), reciprocals), inverse);
}
