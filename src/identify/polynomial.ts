import { badKey, counted, MinloopError } from '../errors.js';
import { checkMatrix } from '../numerics/equations/time-base.js';
import { beside, block, columnBlock, padded, place, range } from '../numerics/linalg/blocks.js';
import { at, generate, maxAbs, scale, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { svd } from '../numerics/linalg/svd.js';

/** The coefficients of a polynomial matrix in the one-step delay ρ, lowest power first. */
export type Polynomial = readonly Matrix[];

/** The difference equation denominator(ρ) y = numerator(ρ) u. */
export interface PolynomialModel {
  readonly denominator: Polynomial;
  readonly numerator: Polynomial;
}

/** The difference equation γ(ρ) y = numerator(ρ) u, with one scalar γ whose lowest nonzero coefficient is 1. */
export interface ScalarModel {
  readonly gamma: readonly number[];
  readonly numerator: Polynomial;
}

/** How the polynomial algorithms decide a matrix's rank. */
export interface RankOptions {
  /** A singular value below this share of the largest counts as zero. Default 1e-10. */
  readonly tolerance?: number;
}

export function toleranceOf({ tolerance = 1e-10 }: RankOptions): number {
  if (!(tolerance > 0 && tolerance < 1)) throw badKey(['tolerance'], `is ${tolerance}, but must lie between 0 and 1.`);
  return tolerance;
}

/** Checks that there are coefficients, all finite and of one shape. */
export function checkPolynomial(name: string, F: Polynomial, rows = F[0]?.rows, cols = F[0]?.cols): void {
  if (!F[0]?.data.length) throw badKey([name], 'has no coefficients.');
  F.forEach((coefficient, k) => checkMatrix(`${name}[${k}]`, coefficient, rows, cols));
}

/** The coefficients of θ(F) = [F₀ F₁ ...], each `cols` wide. */
export function coefficientsOf(theta: Matrix, cols: number): Matrix[] {
  return range(theta.cols / cols).map((k) => columnBlock(theta, k * cols, cols));
}

/** `rows` by `cols` blocks, of which block (i, j) is F(j - i), or zero outside F. */
export function toeplitz(F: Polynomial, rows: number, cols: number): Matrix {
  const result = zeros(rows * F[0].rows, cols * F[0].cols);
  for (let i = 0; i < rows; i++) {
    for (let j = i; j < Math.min(cols, i + F.length); j++) place(result, i * F[0].rows, j * F[0].cols, F[j - i]);
  }
  return result;
}

/** L(ρ) F(ρ), as θ(L) T(F). */
export function convolve(L: Polynomial, F: Polynomial): Matrix[] {
  return coefficientsOf(multiply(beside(...L), toeplitz(F, L.length, L.length + F.length - 1)), F[0].cols);
}

/** Each coefficient as one row, divided by `size`. */
export function flattened(F: Polynomial, size: number): Matrix[] {
  return F.map(({ data }) => scale({ rows: 1, cols: data.length, data }, 1 / size));
}

export function largestEntry(F: Polynomial): number {
  return F.reduce((largest, coefficient) => Math.max(largest, maxAbs(coefficient)), 0);
}

export function rankOf(A: Matrix, tolerance: number): number {
  const { values } = svd(A);
  return values.filter((value) => value > tolerance * values[0]).length;
}

/**
 * The model in the left null vector [θ(γ), -θ(flattened F / size)] of W, if W has one. Algorithms 6.4 and 7.4 both end
 * so. `like` has the shape of a coefficient of F.
 */
export function scalarModelIn(W: Matrix, like: Matrix, size: number, tolerance: number): ScalarModel | undefined {
  // Zero columns make the thin decomposition a full one.
  const { U, values } = svd(padded(W, W.rows, Math.max(W.rows, W.cols)));
  if (values[W.rows - 1] > tolerance * values[0]) return undefined;
  const vector = block(U, 0, W.rows - 1, W.rows, 1);
  const { rows, cols } = like;
  const terms = W.rows / (rows * cols + 1);
  const gamma = Array.from(vector.data.subarray(0, terms));
  const floor = Math.sqrt(tolerance) * Math.max(...gamma.map(Math.abs));
  const lead = gamma.findIndex((value) => Math.abs(value) > floor);
  if (lead < 0) return undefined;
  return {
    gamma: gamma.map((value, k) => (k < lead ? 0 : value / gamma[lead])),
    numerator: range(terms).map((k) =>
      generate(rows, cols, (i, j) => (-size * at(vector, terms + (k * rows + i) * cols + j, 0)) / gamma[lead]),
    ),
  };
}

/** The failure of a search by rank, with the singular values on which its last decision rested. */
export function searchFailure(complaint: string, last: Matrix, tolerance: number): MinloopError {
  const { values } = svd(last);
  const smallest = values.slice(-6).map((value) => (value / (values[0] || 1)).toExponential(1));
  return new MinloopError(
    'failed',
    `${complaint} The last rank test, at tolerance ${tolerance}, ended in ` +
      `${counted(smallest.length, 'relative singular value')}: ${smallest.join(', ')}.`,
  );
}
