import { MinloopError } from '../../errors.js';
import { clone, frobeniusNorm, identity, requireFinite, zeros, type Matrix } from './matrix.js';
import {
  complexAbs,
  complexAt,
  divide,
  minus,
  squareRootOf,
  times,
  type Complex,
  type ComplexMatrix,
} from './complex.js';
import { rotate, rotationFor, type Rotation } from './rotation.js';

const MAX_SWEEPS_PER_EIGENVALUE = 100;

/**
 * The generalised Schur form Qᴴ M Z = S, Qᴴ N Z = T of a real pencil, with S and T upper triangular. It is complex, which
 * leaves no 2 by 2 blocks to reorder. The eigenvalues are S[k][k] / T[k][k], and may be infinite.
 */
export class GeneralisedSchur {
  readonly S: ComplexMatrix;
  readonly T: ComplexMatrix;
  /** Z with rows and columns exchanged, so that its rotations run along rows. */
  readonly Zt: ComplexMatrix;
  private readonly size: number;
  private readonly norms: { readonly S: number; readonly T: number };

  constructor(M: Matrix, N: Matrix) {
    const size = (this.size = M.rows);
    const complex = (re: Matrix): ComplexMatrix => ({
      re: clone(requireFinite(re, 'A matrix to decompose')),
      im: clone(zeros(size, size)),
    });
    [this.S, this.T, this.Zt] = [M, N, identity(size)].map(complex);
    this.norms = { S: frobeniusNorm(M), T: frobeniusNorm(N) };
    this.reduceToHessenberg();
    this.iterate();
  }

  /** Moves the eigenvalues a / b that `wanted` accepts to the front, and returns how many there are. */
  reorder(wanted: (a: Complex, b: Complex) => boolean): number {
    const flags = Array.from({ length: this.size }, (_, k) => wanted(complexAt(this.S, k, k), complexAt(this.T, k, k)));
    let front = 0;
    for (const [k, flag] of flags.entries()) {
      if (!flag) continue;
      for (let j = k; j > front; j--) this.swap(j - 1);
      front++;
    }
    return front;
  }

  private clear(matrix: ComplexMatrix, row: number, col: number): void {
    matrix.re.data[row * this.size + col] = matrix.im.data[row * this.size + col] = 0;
  }

  private rotateRows(upper: number, rotation: Rotation, from: number): void {
    const { size } = this;
    rotate(this.S, upper * size + from, (upper + 1) * size + from, 1, size - from, rotation);
    const first = Math.max(from, upper);
    rotate(this.T, upper * size + first, (upper + 1) * size + first, 1, size - first, rotation);
  }

  private rotateColumns(left: number, rotation: Rotation, rows: number): void {
    const { size } = this;
    rotate(this.S, left + 1, left, size, Math.min(rows, size), rotation);
    rotate(this.T, left + 1, left, size, left + 2, rotation);
    rotate(this.Zt, (left + 1) * size, left * size, 1, size, rotation);
  }

  /** Zeroes an entry against the one above it. */
  private clearByRows(matrix: ComplexMatrix, row: number, col: number, from: number): void {
    this.rotateRows(row - 1, rotationFor(complexAt(matrix, row - 1, col), complexAt(matrix, row, col)), from);
    this.clear(matrix, row, col);
  }

  /** Zeroes an entry against the one to its right. */
  private clearByColumns(matrix: ComplexMatrix, row: number, col: number, rows: number): void {
    this.rotateColumns(col, rotationFor(complexAt(matrix, row, col + 1), complexAt(matrix, row, col)), rows);
    this.clear(matrix, row, col);
  }

  private reduceToHessenberg(): void {
    const { S, T, size } = this;
    for (let col = 0; col < size; col++) {
      for (let row = size - 1; row > col; row--) {
        if (T.re.data[row * size + col] === 0) continue;
        const rotation = rotationFor(complexAt(T, row - 1, col), complexAt(T, row, col));
        for (const matrix of [S, T]) rotate(matrix, (row - 1) * size, row * size, 1, size, rotation);
        this.clear(T, row, col);
      }
    }
    for (let col = 0; col < size - 2; col++) {
      for (let row = size - 1; row > col + 1; row--) {
        if (S.re.data[row * size + col] === 0) continue;
        this.clearByRows(S, row, col, col);
        this.clearByColumns(T, row, row - 1, size);
      }
    }
  }

  private iterate(): void {
    const { S, T, norms } = this;
    const sizeAt = (matrix: ComplexMatrix, row: number, col: number): number => complexAbs(complexAt(matrix, row, col));
    for (let last = this.size - 1, sweeps = 0; last > 0;) {
      let first = last;
      for (; first > 0; first--) {
        // Judging by the neighbours keeps small eigenvalues accurate; the norm is the fallback if that stalls.
        const neighbours = sizeAt(S, first, first) + sizeAt(S, first - 1, first - 1);
        if (sizeAt(S, first, first - 1) <= Number.EPSILON * (sweeps > 20 || !neighbours ? norms.S : neighbours)) break;
      }
      if (first > 0) this.clear(S, first, first - 1);
      let infinite = last;
      while (infinite >= first && sizeAt(T, infinite, infinite) > Number.EPSILON * norms.T) infinite--;
      if (first === last) [last, sweeps] = [last - 1, 0];
      else if (infinite >= first) this.deflateInfinite(first, infinite, last);
      else if (++sweeps > MAX_SWEEPS_PER_EIGENVALUE)
        throw new MinloopError('failed', 'The QZ iteration did not converge.');
      else this.sweep(first, last, this.shift(last, sweeps));
    }
  }

  /** Chases a zero on T's diagonal down to `last`, where it splits off. */
  private deflateInfinite(first: number, zero: number, last: number): void {
    this.clear(this.T, zero, zero);
    for (let j = zero; j < last; j++) {
      this.clearByRows(this.T, j + 1, j + 1, Math.max(first, j - 1));
      if (j > first) this.clearByColumns(this.S, j + 1, j - 1, j + 2);
    }
    this.clearByColumns(this.S, last, last - 1, last + 1);
  }

  /** Wilkinson's shift from the trailing 2 by 2 block of S T⁻¹. Every tenth is off, to break a cycle. */
  private shift(last: number, sweeps: number): Complex {
    const { S, T } = this;
    const k = last - 1;
    const ratio = divide(complexAt(T, k, last), complexAt(T, last, last));
    const [a, c] = [k, last].map((row) => divide(complexAt(S, row, k), complexAt(T, k, k)));
    const b = minus(divide(complexAt(S, k, last), complexAt(T, last, last)), times(a, ratio));
    const d = minus(divide(complexAt(S, last, last), complexAt(T, last, last)), times(c, ratio));
    if (sweeps % 10 === 0) return { re: d.re + 0.7 * complexAbs(c), im: d.im + 0.4 * complexAbs(c) };
    const half = times(minus(a, d), { re: 0.5, im: 0 });
    const coupling = times(b, c);
    const square = times(half, half);
    const root = squareRootOf({ re: square.re + coupling.re, im: square.im + coupling.im });
    const sign = half.re * root.re + half.im * root.im < 0 ? -1 : 1;
    const far = { re: half.re + sign * root.re, im: half.im + sign * root.im };
    return complexAbs(far) === 0 ? d : minus(d, divide(coupling, far));
  }

  private sweep(first: number, last: number, shift: Complex): void {
    const { S, T } = this;
    const lead = minus(complexAt(S, first, first), times(shift, complexAt(T, first, first)));
    this.rotateRows(first, rotationFor(lead, complexAt(S, first + 1, first)), first);
    for (let j = first; j < last; j++) {
      this.clearByColumns(T, j + 1, j, Math.min(j + 2, last) + 1);
      if (j + 2 <= last) this.clearByRows(S, j + 2, j, j);
    }
  }

  /** Exchanges eigenvalues k and k + 1. */
  private swap(k: number): void {
    const { S, T } = this;
    const [a, b] = [S, T].map((matrix) => complexAt(matrix, k + 1, k + 1));
    const [f, g] = [k, k + 1].map((col) => minus(times(b, complexAt(S, k, col)), times(a, complexAt(T, k, col))));
    const fromS = complexAbs(a) * complexAbs(complexAt(T, k, k)) >= complexAbs(b) * complexAbs(complexAt(S, k, k));
    this.rotateColumns(k, rotationFor(g, f), k + 2);
    this.clearByRows(fromS ? S : T, k + 1, k, k);
    this.clear(fromS ? T : S, k + 1, k);
  }
}
