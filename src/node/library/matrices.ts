// The public functions of linear algebra. Each takes a list of rows or a `Matrix`, and returns a `Matrix`.
import * as lyapunov from '../../numerics/equations/lyapunov.js';
import * as riccati from '../../numerics/equations/riccati.js';
import * as blockwise from '../../numerics/linalg/blocks.js';
import * as exponentials from '../../numerics/linalg/exponential.js';
import * as matrices from '../../numerics/linalg/matrix.js';
import * as products from '../../numerics/linalg/product.js';
import * as schur from '../../numerics/linalg/schur.js';
import { badKey, MinloopError } from '../../errors.js';
import type { TimeBase } from '../../numerics/equations/time-base.js';
import { isMatrix, isRecord, type MatrixInput } from '../../numerics/linalg/arguments.js';
import type { Complex } from '../../numerics/linalg/complex.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';
import { aCount, aNumber, kindOf, listOf, objectWith, optional } from './checked.js';
import { aMatrix, aSquareMatrix } from './kinds.js';

const aFactor = kindOf<number>('a finite number', Number.isFinite);

/**
 * A `Matrix` from a list of rows. An empty list cannot tell its width, so `cols` gives it.
 * @throws {MinloopError} if the rows differ in length, or an entry is not a finite number.
 */
export function fromRows(rows: MatrixInput, cols?: number): Matrix {
  if (isMatrix(rows)) return rows;
  const anEntry = kindOf<number>('a number', (entry) => typeof entry === 'number');
  return matrices.fromRows(listOf(listOf(anEntry))(rows, ['rows']), optional(aCount)(cols, ['cols']));
}

/**
 * A matrix as a list of rows.
 * @throws {MinloopError} if it is no matrix.
 */
export function toRows(a: MatrixInput): number[][] {
  return matrices.toRows(aMatrix(a, ['a']));
}

/** Two sizes whose matrix can be held in memory. */
function checkSizes(rows: number, cols: number): void {
  if (rows * cols > 2 ** 31) throw new MinloopError('input', `A matrix of ${rows} by ${cols} is too large.`);
}

/**
 * The matrix of this size whose entries are all 0.
 * @throws {MinloopError} if a size is not a whole number.
 */
export function zeros(rows: number, cols: number): Matrix {
  checkSizes(aCount(rows, ['rows']), aCount(cols, ['cols']));
  return matrices.zeros(rows, cols);
}

/**
 * The identity matrix I.
 * @throws {MinloopError} if the size is not a whole number.
 */
export function identity(size: number): Matrix {
  checkSizes(aCount(size, ['size']), size);
  return matrices.identity(size);
}

/**
 * The sum a + factor b, as a new matrix.
 * @throws {MinloopError} of kind `input` if the sizes differ.
 */
export function add(a: MatrixInput, b: MatrixInput, factor = 1): Matrix {
  return matrices.add(aMatrix(a, ['a']), aMatrix(b, ['b']), aNumber(factor, ['factor']));
}

/**
 * The difference a - b, as a new matrix.
 * @throws {MinloopError} of kind `input` if the sizes differ.
 */
export function subtract(a: MatrixInput, b: MatrixInput): Matrix {
  return matrices.subtract(aMatrix(a, ['a']), aMatrix(b, ['b']));
}

/**
 * factor a.
 * @throws {MinloopError} if `a` is no matrix, or the factor is no number.
 */
export function scale(a: MatrixInput, factor: number): Matrix {
  return matrices.scale(aMatrix(a, ['a']), aNumber(factor, ['factor']));
}

/**
 * The matrix product a b.
 * @throws {MinloopError} unless `a` has as many columns as `b` has rows.
 */
export function multiply(a: MatrixInput, b: MatrixInput): Matrix {
  return products.multiply(aMatrix(a, ['a']), aMatrix(b, ['b']));
}

/**
 * aᵀ.
 * @throws {MinloopError} if it is no matrix.
 */
export function transpose(a: MatrixInput): Matrix {
  return matrices.transpose(aMatrix(a, ['a']));
}

/**
 * The symmetric matrix a + aᵀ.
 * @throws {MinloopError} of kind `input` unless a is square.
 */
export function plusTranspose(a: MatrixInput): Matrix {
  return matrices.plusTranspose(aSquareMatrix(a, ['a']));
}

/**
 * The sum of the entries on the diagonal.
 * @throws {MinloopError} if it is no matrix.
 */
export function trace(a: MatrixInput): number {
  return matrices.trace(aMatrix(a, ['a']));
}

/**
 * The matrix with these rows of blocks: `blocks([A, B], [C, D])` is [A B; C D].
 * @throws {MinloopError} of kind `input` if the blocks of a row differ in height, or the rows in width.
 */
export function blocks(...rows: (readonly MatrixInput[])[]): Matrix {
  const parts = listOf(listOf(aMatrix))(rows, ['rows']);
  if (!parts.length || parts.some((row) => !row.length)) throw badKey(['rows'], 'must each hold a block or more.');
  return blockwise.blocks(...parts);
}

/**
 * The block matrix [a cross; crossᵀ d], which is symmetric if a and d are.
 * @throws {MinloopError} of kind `input` if the blocks' sizes do not fit.
 */
export function symmetricBlocks(a: MatrixInput, cross: MatrixInput, d: MatrixInput): Matrix {
  return blockwise.symmetricBlocks(aMatrix(a, ['a']), aMatrix(cross, ['cross']), aMatrix(d, ['d']));
}

/**
 * exp(A t). Uncoupled blocks of one or two states, such as the modes of a structure, take their closed forms.
 * @throws {MinloopError} of kind `input` unless A is square; of kind `failed` if A t is not finite.
 */
export function exponential(A: MatrixInput, t = 1): Matrix {
  return exponentials.exponential(aSquareMatrix(A, ['A']), aFactor(t, ['t']));
}

/**
 * The λ with det(λ I - A) = 0 for a square A, in no set order, by balancing and the QR iteration.
 * @throws {MinloopError} of kind `input` unless A is square and finite; of kind `failed` if the iteration does not converge.
 */
export function eigenvalues(A: MatrixInput): Complex[] {
  return schur.eigenvalues(aSquareMatrix(A, ['A']));
}

const aTimeBase = kindOf<TimeBase>(
  'continuous, discrete or { delta: h }',
  (value) => value === 'continuous' || value === 'discrete' || (isRecord(value) && typeof value.delta === 'number'),
);

/**
 * The X with Aᵀ X + X A + Q = 0 (continuous), Aᵀ X A - X + Q = 0 (discrete), or Aᵀ X + X A + h Aᵀ X A + Q = 0 (delta).
 * A must be strictly stable. The answer is refined on a residual in extended precision, and refused unless that
 * settles.
 * @throws {MinloopError} of kind `input` unless A and Q are finite, square and of one size, and Q is symmetric; of kind
 * `failed` if A is not strictly stable, or the equation is too ill-conditioned.
 */
export function solveLyapunov(A: MatrixInput, Q: MatrixInput, time: TimeBase): Matrix {
  return lyapunov.solveLyapunov(aMatrix(A, ['A']), aMatrix(Q, ['Q']), aTimeBase(time, ['time']));
}

/** A `RiccatiProblem` whose matrices may be lists of rows. */
export interface RiccatiInput extends Readonly<Record<'A' | 'B' | 'Q' | 'R', MatrixInput>> {
  /** The cross weight. Default zero. */
  readonly S?: MatrixInput;
  readonly time: TimeBase;
}

const aRiccatiProblem = objectWith<riccati.RiccatiProblem>('an object { A, B, Q, R, time }', {
  A: aMatrix,
  B: aMatrix,
  Q: aMatrix,
  R: aMatrix,
  S: optional(aMatrix),
  time: aTimeBase,
});

/**
 * The stabilising solution of an algebraic Riccati equation, by ordered QZ on the balanced extended pencil and Newton
 * refinement. For a Kalman predictor, pass Aᵀ, Cᵀ, V, W and Y; its gain is Kᵀ.
 *
 * - Continuous: Aᵀ X + X A - (X B + S) K + Q = 0, with K = R⁻¹ (X B + S)ᵀ.
 * - Discrete: Aᵀ X A - X - (Aᵀ X B + S) K + Q = 0, with K = (R + Bᵀ X B)⁻¹ (Aᵀ X B + S)ᵀ.
 * @throws {MinloopError} of kind `input` if a matrix has the wrong size or is not finite, or Q or R is not symmetric;
 * of kind `failed` if there is no stabilising solution. The message names the mode at fault, if there is one.
 */
export function solveRiccati(problem: RiccatiInput): riccati.RiccatiSolution {
  return riccati.solveRiccati(aRiccatiProblem(problem, ['problem']));
}
