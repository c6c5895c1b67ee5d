// The real Schur form, by Householder reduction and Francis's double-shift QR iteration.
import { MinloopError } from '../../errors.js';
import type { Complex } from './complex.js';
import { maxAbs, requireFinite, scale, type Matrix } from './matrix.js';

const MAX_SWEEPS_PER_EIGENVALUE = 300;

/** Applies I - v vᵀ to the rows of a square matrix from `first` on, in the columns from `from` on. */
function reflectRows(
  { cols: n, data }: Matrix,
  v: Float64Array,
  first: number,
  from: number,
  sums: Float64Array,
): void {
  sums.fill(0);
  for (let i = first; i < n; i++) for (let j = from, k = i * n + j; j < n; j++, k++) sums[j] += v[i] * data[k];
  for (let i = first; i < n; i++) for (let j = from, k = i * n + j; j < n; j++, k++) data[k] -= v[i] * sums[j];
}

/** Makes H upper Hessenberg, and applies the same reflections to the rows of `Zt`. */
export function reduceToHessenberg(H: Matrix, Zt?: Matrix): void {
  const { rows: n, data: h } = H;
  const v = new Float64Array(n);
  const sums = new Float64Array(n);
  for (let col = 0; col < n - 2; col++) {
    const first = col + 1;
    let below = 0;
    for (let i = first + 1; i < n; i++) below += (v[i] = h[i * n + col]) ** 2;
    if (below < 1e-280) continue;
    const head = h[first * n + col];
    const length = (head > 0 ? -1 : 1) * Math.sqrt(head * head + below);
    v[first] = head - length;
    const factor = 1 / Math.sqrt(-length * v[first]);
    for (let i = first; i < n; i++) v[i] *= factor;
    reflectRows(H, v, first, first, sums);
    if (Zt) reflectRows(Zt, v, first, 0, sums);
    for (let row = 0; row < n * n; row += n) {
      let sum = 0;
      for (let j = first; j < n; j++) sum += h[row + j] * v[j];
      for (let j = first; j < n; j++) h[row + j] -= sum * v[j];
    }
    for (let i = first; i < n; i++) h[i * n + col] = i === first ? length : 0;
  }
}

/** Applies I - τ [1; a; b] [1 a b] to `count` triples that lie `stride` apart. A pair has a `third` of 0. */
// prettier-ignore
function reflect(
  data: Float64Array, at: number, second: number, third: number, stride: number, count: number,
  tau: number, a: number, b: number,
): void {
  for (const end = at + count * stride; at < end; at += stride) {
    const sum = tau * (data[at] + a * data[at + second] + b * data[at + third]);
    data[at + third] -= sum * b;
    data[at + second] -= sum * a;
    data[at] -= sum;
  }
}

/** One sweep on the block from `first` to `last`. Without Zt, the rest of H is not kept up. */
function sweep({ rows: n, data: h }: Matrix, Zt: Matrix | undefined, first: number, last: number, count: number): void {
  const corner = last * n + last;
  let p = h[corner - n - 1];
  let q = h[corner];
  let coupling = h[corner - 1] * h[corner - n];
  if (count % 10 === 0) {
    // Shifts that are off break a cycle.
    const size = (Math.abs(h[corner - 1]) + Math.abs(h[corner - n - 2])) * (count % 20 ? 1 : -0.6);
    p = q += 0.75 * size;
    coupling = -0.4375 * size * size;
  }
  const top = first * n + first;
  // The first column of (H - σ₁)(H - σ₂), from differences, which keep their digits in a cluster.
  let x = ((h[top] - p) * (h[top] - q) - coupling) / h[top + n] + h[top + 1];
  let y = h[top] - p + (h[top + n + 1] - q);
  let z = h[top + 2 * n + 1];
  const start = Zt ? 0 : first;
  const end = Zt ? n : last + 1;
  for (let k = first; k < last; k++) {
    const third = k + 2 <= last ? 2 : 0;
    const bulge = k * n + k - 1;
    if (k > first) {
      x = h[bulge];
      y = h[bulge + n];
      z = third ? h[bulge + 2 * n] : 0;
    }
    const size = Math.abs(x) + Math.abs(y) + Math.abs(z);
    if (size === 0) continue;
    const length = (x > 0 ? -size : size) * Math.sqrt((x / size) ** 2 + (y / size) ** 2 + (z / size) ** 2);
    const tau = (length - x) / length;
    const a = y / (x - length);
    const b = z / (x - length);
    if (k > first) {
      h[bulge + third * n] = h[bulge + n] = 0;
      h[bulge] = length;
    }
    reflect(h, k * n + k, n, third * n, 1, end - k, tau, a, b);
    reflect(h, start * n + k, 1, third, n, Math.min(k + 3, last) + 1 - start, tau, a, b);
    if (Zt) reflect(Zt.data, k * n, n, third * n, 1, n, tau, a, b);
  }
}

function pairOf(a: number, b: number, c: number, d: number): Complex[] {
  const half = (a - d) / 2;
  const discriminant = half * half + b * c;
  const root = Math.sqrt(Math.abs(discriminant));
  if (discriminant < 0) return [root, -root].map((im) => ({ re: d + half, im }));
  const far = half + (half < 0 ? -root : root);
  return [d + far, far ? d - (b * c) / far : d].map((re) => ({ re, im: 0 }));
}

/**
 * The eigenvalues of A and, if `Zt` is given as the identity, the T with A = Z T Zᵀ, which is upper triangular but for
 * blocks of two. Z's transpose is left in `Zt`.
 */
export function realSchur(A: Matrix, Zt?: Matrix): { T: Matrix; values: Complex[] } {
  // Scaling by a power of two keeps squares in range, and rounds nothing.
  const unit = 2 ** Math.round(Math.log2(Math.max(maxAbs(requireFinite(A, 'A matrix to decompose')), 1e-300)));
  const H = scale(A, 1 / unit);
  const { rows: n, data: h } = H;
  const values = new Array<Complex>(n);
  reduceToHessenberg(H, Zt);
  for (let last = n - 1, sweeps = 0; last >= 0;) {
    let first = last;
    for (; first > 0; first--) {
      // Judging by the neighbours keeps small eigenvalues accurate; the norm is the fallback if that stalls.
      const neighbours = Math.abs(h[first * n + first]) + Math.abs(h[(first - 1) * (n + 1)]);
      const size = sweeps > 30 || neighbours < 1e-100 ? 1 + neighbours : neighbours;
      if (Math.abs(h[first * n + first - 1]) <= Number.EPSILON * size) break;
    }
    if (first > 0) h[first * n + first - 1] = 0;
    if (first < last - 1) {
      if (++sweeps > MAX_SWEEPS_PER_EIGENVALUE) throw new MinloopError('failed', 'The QR iteration did not converge.');
      sweep(H, Zt, first, last, sweeps);
      continue;
    }
    const top = first * (n + 1);
    const found = first < last ? pairOf(h[top], h[top + 1], h[top + n], h[top + n + 1]) : [{ re: h[top], im: 0 }];
    found.forEach(({ re, im }, k) => (values[first + k] = { re: re * unit, im: im * unit }));
    [last, sweeps] = [first - 1, 0];
  }
  return { T: scale(H, unit), values };
}
