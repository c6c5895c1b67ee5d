import { complexAbs, complexAt, divide, type Complex, type ComplexMatrix } from './complex.js';
import { at, generate, identity, requireFinite, transpose, type Matrix } from './matrix.js';
import { GeneralisedSchur } from './qz.js';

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

/** The complex Schur form, with the eigenvalues that `first` accepts in front. */
export function schur(A: Matrix, first?: (value: Complex) => boolean): Schur {
  const form = new GeneralisedSchur(A, identity(A.rows));
  if (first) form.reorder((a, b) => first(divide(a, b)));
  // The identity's triangular factor is unitary, and so diagonal.
  const entry = (i: number, j: number): Complex => divide(complexAt(form.S, i, j), complexAt(form.T, i, i));
  const part = (key: keyof Complex): Matrix => generate(A.rows, A.rows, (i, j) => (j < i ? 0 : entry(i, j)[key]));
  return {
    U: { re: transpose(form.Zt.re), im: transpose(form.Zt.im) },
    T: { re: part('re'), im: part('im') },
    values: Array.from({ length: A.rows }, (_, k) => entry(k, k)),
  };
}

export function eigenvalues(A: Matrix): Complex[] {
  return schur(rescaled(A, balancingScales(A))).values;
}

export function spectralRadius(A: Matrix): number {
  return Math.max(0, ...eigenvalues(A).map(complexAbs));
}
