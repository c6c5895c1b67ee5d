import { quadrants } from './blocks.js';
import { add, at, scale, subtract, transpose, zeros, type Matrix } from './matrix.js';
import { multiply } from './product.js';

/** The complex number re + i im. */
export interface Complex {
  readonly re: number;
  readonly im: number;
}

export interface ComplexMatrix {
  readonly re: Matrix;
  readonly im: Matrix;
}

export function complexAbs({ re, im }: Complex): number {
  const square = re * re + im * im;
  return square > 1e-280 && square < 1e280 ? Math.sqrt(square) : Math.hypot(re, im);
}

export function conjugate({ re, im }: Complex): Complex {
  return { re, im: -im };
}

export function minus(a: Complex, b: Complex): Complex {
  return { re: a.re - b.re, im: a.im - b.im };
}

export function times(a: Complex, b: Complex): Complex {
  return { re: a.re * b.re - a.im * b.im, im: a.re * b.im + a.im * b.re };
}

export function divide(a: Complex, b: Complex): Complex {
  const size = complexAbs(b);
  const { re, im } = times(a, { re: b.re / size, im: -b.im / size });
  return { re: re / size, im: im / size };
}

/** One of the two square roots. */
export function squareRootOf(z: Complex): Complex {
  const larger = Math.sqrt((complexAbs(z) + Math.abs(z.re)) / 2);
  const smaller = larger && z.im / (2 * larger);
  return z.re >= 0 ? { re: larger, im: smaller } : { re: smaller, im: larger };
}

export function complexAt({ re, im }: ComplexMatrix, row: number, col: number): Complex {
  return { re: at(re, row, col), im: at(im, row, col) };
}

export function adjoint({ re, im }: ComplexMatrix): ComplexMatrix {
  return { re: transpose(re), im: scale(transpose(im), -1) };
}

export function complexMultiply(a: ComplexMatrix, b: ComplexMatrix): ComplexMatrix {
  return {
    re: subtract(multiply(a.re, b.re), multiply(a.im, b.im)),
    im: add(multiply(a.re, b.im), multiply(a.im, b.re)),
  };
}

/** [re -im; im re], the real matrix that adds and multiplies as the complex one does. */
export function asReal({ re, im }: ComplexMatrix): Matrix {
  return quadrants(re, scale(im, -1), im, re);
}

export function asComplex(re: Matrix): ComplexMatrix {
  return { re, im: zeros(re.rows, re.cols) };
}

/** The real part of a bᴴ. */
export function realOuter(a: ComplexMatrix, b: ComplexMatrix): Matrix {
  return add(multiply(a.re, transpose(b.re)), multiply(a.im, transpose(b.im)));
}

export function mapParts({ re, im }: ComplexMatrix, change: (part: Matrix) => Matrix): ComplexMatrix {
  return { re: change(re), im: change(im) };
}
