import { complexAbs, complexAt, conjugate, minus, type Complex, type ComplexMatrix } from './complex.js';
import { at, generate, identity, requireFinite, scale, transpose, zeros, type Matrix } from './matrix.js';
import { realSchur } from './real-schur.js';
import { rotate, rotationFor } from './rotation.js';

const MAX_BALANCING_PASSES = 100;

/** Powers of two d for which diag(d)⁻¹ A diag(d) has rows and columns of like size. Scaling by them rounds nothing. */
export function balancingScales(A: Matrix): number[] {
  const size = requireFinite(A, 'A matrix to balance').rows;
  const scales = new Array<number>(size).fill(1);
  for (let pass = 0, changed = true; changed && pass < MAX_BALANCING_PASSES; pass++) {
    changed = false;
    for (let i = 0; i < size; i++) {
      // Counting the diagonal stops a triangular matrix from being scaled without end.
      let column = Math.abs(at(A, i, i));
      let row = column;
      for (let j = 0; j < size; j++) {
        if (j === i) continue;
        column += (Math.abs(at(A, j, i)) * scales[i]) / scales[j];
        row += (Math.abs(at(A, i, j)) * scales[j]) / scales[i];
      }
      const factor = 2 ** Math.round(Math.log2(row / column) / 2);
      if (!(column * factor + row / factor < 0.95 * (column + row))) continue;
      scales[i] *= factor;
      changed = true;
    }
  }
  return scales;
}

/** diag(scales)⁻¹ A diag(scales) */
export function rescaled(A: Matrix, scales: readonly number[]): Matrix {
  return generate(A.rows, A.cols, (i, j) => (at(A, i, j) * scales[j]) / scales[i]);
}

/** A = U T Uᴴ, with U unitary and T upper triangular. */
export interface Schur {
  readonly U: ComplexMatrix;
  readonly T: ComplexMatrix;
  readonly values: Complex[];
}

/** Turns coordinates k and k + 1 so that (f, g), an eigenvector of their block, comes first. `Ut` is U's transpose. */
function bringForward(T: ComplexMatrix, Ut: ComplexMatrix, k: number, f: Complex, g: Complex): void {
  const size = T.re.rows;
  const rotation = rotationFor(f, g);
  const reverse = { c: rotation.c, s: conjugate(rotation.s) };
  rotate(T, k * size + k, (k + 1) * size + k, 1, size - k, rotation);
  rotate(T, k, k + 1, size, k + 2, reverse);
  rotate(Ut, k * size, (k + 1) * size, 1, size, reverse);
  T.re.data[(k + 1) * size + k] = T.im.data[(k + 1) * size + k] = 0;
}

function schurOf(T: ComplexMatrix, Ut: ComplexMatrix): Schur {
  const values = Array.from({ length: T.re.rows }, (_, k) => complexAt(T, k, k));
  return { T, U: { re: transpose(Ut.re), im: transpose(Ut.im) }, values };
}

/** The complex Schur form, which leaves no 2 by 2 blocks to solve with or to reorder. */
export function schur(A: Matrix): Schur {
  const size = A.rows;
  const Ut = { re: identity(size), im: zeros(size, size) };
  const { T: re, values } = realSchur(A, Ut.re);
  const T = { re, im: zeros(size, size) };
  for (let k = 0; k < size - 1; k++) {
    if (at(re, k + 1, k) === 0) continue;
    bringForward(T, Ut, k, minus(values[k], complexAt(T, k + 1, k + 1)), complexAt(T, k + 1, k));
  }
  return schurOf(T, Ut);
}

/** The form with the eigenvalues whose flags are set in front. */
export function reordered({ T: given, U }: Schur, flags: readonly boolean[]): Schur {
  const T = { re: scale(given.re, 1), im: scale(given.im, 1) };
  const Ut = { re: transpose(U.re), im: transpose(U.im) };
  let front = 0;
  for (const [index, flag] of flags.entries()) {
    if (!flag) continue;
    for (let k = index - 1; k >= front; k--)
      bringForward(T, Ut, k, complexAt(T, k, k + 1), minus(complexAt(T, k + 1, k + 1), complexAt(T, k, k)));
    front++;
  }
  return schurOf(T, Ut);
}

/** The form of diag(scales)⁻¹ A diag(scales). */
export interface BalancedSchur extends Schur {
  readonly scales: readonly number[];
}

export function balancedSchur(A: Matrix, scales = balancingScales(A)): BalancedSchur {
  return { ...schur(rescaled(A, scales)), scales };
}

/** That of Aᵀ, whose eigenvalues come in the reverse order. */
export function transposedForm({ T, U, values, scales }: BalancedSchur): BalancedSchur {
  const size = values.length;
  const flipped = (part: Matrix): Matrix => generate(size, size, (i, j) => at(part, size - 1 - j, size - 1 - i));
  const reversed = (part: Matrix, sign: number): Matrix =>
    generate(size, size, (i, j) => sign * at(part, i, size - 1 - j));
  return {
    T: { re: flipped(T.re), im: flipped(T.im) },
    U: { re: reversed(U.re, 1), im: reversed(U.im, -1) },
    values: values.toReversed(),
    scales: scales.map((factor) => 1 / factor),
  };
}

/** That of factor A + shift I. */
export function shiftedForm(form: BalancedSchur, factor: number, shift: number): BalancedSchur {
  const T = { re: scale(form.T.re, factor), im: scale(form.T.im, factor) };
  for (let k = 0; k < T.re.rows; k++) T.re.data[k * T.re.rows + k] += shift;
  return { ...form, T, values: form.values.map(({ re, im }) => ({ re: factor * re + shift, im: factor * im })) };
}

/**
 * The λ with det(λ I - A) = 0 for a square A, in no set order, by balancing and the QR iteration.
 * @throws {MinloopError} of kind `failed` if A is not finite, or the iteration does not converge.
 */
export function eigenvalues(A: Matrix): Complex[] {
  return realSchur(rescaled(A, balancingScales(A))).values;
}

export function spectralRadius(A: Matrix): number {
  return Math.max(0, ...eigenvalues(A).map(complexAbs));
}
