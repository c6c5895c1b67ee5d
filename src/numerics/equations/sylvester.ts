// Linear matrix equations, solved on the Schur forms of their coefficients.
import { adjoint, asComplex, complexMultiply, mapParts, realOuter, type ComplexMatrix } from '../linalg/complex.js';
import { triangularFactor } from '../linalg/least-squares.js';
import { divideRows, scaleColumns, scaleRows, transpose, zeros, type Matrix } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import type { BalancedSchur } from '../linalg/schur.js';

/** Adds (re + i im) times `count` entries of `source` to as many of `target`. */
// prettier-ignore
function addMultiple(
  target: ComplexMatrix, at: number, re: number, im: number, source: ComplexMatrix, from: number, count: number,
): void {
  const tr = target.re.data, ti = target.im.data, sr = source.re.data, si = source.im.data;
  for (const end = at + count; at < end; at++, from++) {
    tr[at] += re * sr[from] - im * si[from];
    ti[at] += re * si[from] + im * sr[from];
  }
}

/** Overwrites a row c of Y with the y of y (s I + (1 + h s) T) = -c, and leaves y T in `sums`. */
function solveRow(
  Y: ComplexMatrix,
  row: number,
  T: ComplexMatrix,
  sr: number,
  si: number,
  h: number,
  sums: ComplexMatrix,
  first = 0,
): void {
  const size = T.re.rows;
  const yr = Y.re.data;
  const yi = Y.im.data;
  const pr = sums.re.data.fill(0);
  const pi = sums.im.data.fill(0);
  const gr = 1 + h * sr;
  const gi = h * si;
  for (let j = first, at = row * size + j; j < size; j++, at++) {
    const corner = j * size + j;
    const dr = sr + gr * T.re.data[corner] - gi * T.im.data[corner];
    const di = si + gr * T.im.data[corner] + gi * T.re.data[corner];
    const nr = yr[at] + gr * pr[j] - gi * pi[j];
    const ni = yi[at] + gr * pi[j] + gi * pr[j];
    yr[at] = -(nr * dr + ni * di) / (dr * dr + di * di);
    yi[at] = -(ni * dr - nr * di) / (dr * dr + di * di);
    addMultiple(sums, j, yr[at], yi[at], T, corner, size - j);
  }
}

/** The X with Aᵀ X + X B + h Aᵀ X B + Q = 0, from the forms of A and B (Bartels and Stewart). */
export function solveSylvester(a: BalancedSchur, b: BalancedSchur, h: number, Q: Matrix): Matrix {
  const { rows, cols } = Q;
  const scaled = scaleRows(scaleColumns(Q, b.scales), a.scales);
  const Y = complexMultiply(
    adjoint(a.U),
    mapParts(b.U, (part) => multiply(scaled, part)),
  );
  const W = asComplex(zeros(1, cols));
  const sr = a.T.re.data;
  const si = a.T.im.data;
  for (let i = 0; i < rows; i++) {
    solveRow(Y, i, b.T, sr[i * rows + i], -si[i * rows + i], h, W);
    // The row of Y (I + h T), which the later rows need.
    for (let j = 0; j < cols; j++) {
      W.re.data[j] = h * W.re.data[j] + Y.re.data[i * cols + j];
      W.im.data[j] = h * W.im.data[j] + Y.im.data[i * cols + j];
    }
    for (let k = i + 1; k < rows; k++) addMultiple(Y, k * cols, sr[i * rows + k], -si[i * rows + k], W, 0, cols);
  }
  return divideRows(
    scaleColumns(
      realOuter(complexMultiply(a.U, Y), b.U),
      b.scales.map((factor) => 1 / factor),
    ),
    a.scales,
  );
}

/**
 * A square N with Aᵀ N Nᵀ + N Nᵀ A + Cᵀ C = 0, from the form of a stable A (Hammarling). It never forms N Nᵀ, and so keeps
 * the small values that the square would lose.
 */
export function lyapunovRoot({ T, U, scales }: BalancedSchur, C: Matrix): Matrix {
  const { rows, cols: size } = C;
  const R = mapParts(U, (part) => multiply(scaleColumns(C, scales), part));
  const N = asComplex(zeros(size, size));
  const sums = asComplex(zeros(1, size));
  const rr = R.re.data;
  const ri = R.im.data;
  for (let k = 0; k < size; k++) {
    const corner = k * size + k;
    const rest = size - k - 1;
    let squares = 0;
    for (let at = k; at < rows * size; at += size) squares += rr[at] ** 2 + ri[at] ** 2;
    if (squares < 1e-280) continue;
    const pivot = (N.re.data[corner] = Math.sqrt(squares / (-2 * T.re.data[corner])));
    addMultiple(N, corner + 1, pivot, 0, T, corner + 1, rest);
    for (let at = k; at < rows * size; at += size)
      addMultiple(N, corner + 1, rr[at] / pivot, -ri[at] / pivot, R, at + 1, rest);
    solveRow(N, k, T, T.re.data[corner], -T.im.data[corner], 0, sums, k + 1);
    for (let at = k; at < rows * size; at += size)
      addMultiple(R, at + 1, -rr[at] / pivot, -ri[at] / pivot, N, corner + 1, rest);
  }
  const { re, im } = complexMultiply(N, adjoint(U));
  return divideRows(transpose(triangularFactor(re, im)), scales);
}
