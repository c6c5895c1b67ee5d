import { complexAbs, conjugate, times, type Complex, type ComplexMatrix } from './complex.js';

/** The unitary [c s; -s̄ c] that takes (f, g) to (r, 0). */
export interface Rotation {
  readonly c: number;
  readonly s: Complex;
}

export function rotationFor(f: Complex, g: Complex): Rotation {
  const fSize = complexAbs(f);
  const gSize = complexAbs(g);
  if (gSize === 0) return { c: 1, s: { re: 0, im: 0 } };
  const length = Math.hypot(fSize, gSize);
  const phase = fSize === 0 ? { re: 1, im: 0 } : { re: f.re / fSize, im: f.im / fSize };
  return { c: fSize / length, s: times(phase, conjugate({ re: g.re / length, im: g.im / length })) };
}

/** Rotates `count` pairs of entries, which start at `p` and `q` and lie `stride` apart. */
export function rotate(
  matrix: ComplexMatrix,
  p: number,
  q: number,
  stride: number,
  count: number,
  { c, s }: Rotation,
): void {
  const re = matrix.re.data;
  const im = matrix.im.data;
  const { re: sr, im: si } = s;
  for (; count > 0; count--, p += stride, q += stride) {
    // prettier-ignore
    const xr = re[p], xi = im[p], yr = re[q], yi = im[q];
    re[p] = c * xr + sr * yr - si * yi;
    im[p] = c * xi + sr * yi + si * yr;
    re[q] = c * yr - sr * xr - si * xi;
    im[q] = c * yi - sr * xi + si * xr;
  }
}
