import { beside, columnBlock, range } from './blocks.js';
import { complexAbs, complexAt, complexMultiply, divide, minus, times, type Complex } from './complex.js';
import { add, frobeniusNorm, innerProduct, scale, zeros, type Matrix } from './matrix.js';
import { schur } from './schur.js';

/** The real and imaginary parts of a vector, after the turn in the complex plane that makes them orthogonal. */
function axesOf(re: Matrix, im: Matrix): [major: Matrix, minor: Matrix] {
  const angle = Math.atan2(2 * innerProduct(re, im), innerProduct(re, re) - innerProduct(im, im)) / 2;
  const c = Math.cos(angle);
  const s = Math.sin(angle);
  return [add(scale(re, c), im, s), add(scale(im, c), re, -s)];
}

/**
 * A real basis in which A is block diagonal: first a 2 by 2 block for each of the `pairs` of complex eigenvalues, then
 * the real ones. It is ill-conditioned where eigenvalues nearly repeat, and undefined where that leaves it short.
 */
export function modalBasis(A: Matrix): { basis: Matrix; pairs: number } | undefined {
  const { U, T, values } = schur(A);
  const size = A.rows;
  const floor = Number.EPSILON * frobeniusNorm(A) || 1;
  const triangular = { re: zeros(size, size), im: zeros(size, size) };
  for (let k = 0; k < size; k++) {
    triangular.re.data[k * size + k] = 1;
    for (let i = k - 1; i >= 0; i--) {
      const sum = range(k - i, i + 1).reduce<Complex>(
        (rest, j) => minus(rest, times(complexAt(T, i, j), complexAt(triangular, j, k))),
        { re: 0, im: 0 },
      );
      const gap = minus(values[i], values[k]);
      const entry = divide(sum, complexAbs(gap) > floor ? gap : { re: floor, im: 0 });
      [triangular.re.data[i * size + k], triangular.im.data[i * size + k]] = [entry.re, entry.im];
    }
  }
  const vectors = complexMultiply(U, triangular);
  const axes = range(size).map((k) => axesOf(columnBlock(vectors.re, k, 1), columnBlock(vectors.im, k, 1)));
  const isReal = (k: number): boolean => Math.abs(values[k].im) <= 1e4 * floor;
  const paired = range(size).flatMap((k) => (!isReal(k) && values[k].im > 0 ? axes[k] : []));
  const basis = beside(zeros(size, 0), ...paired, ...range(size).flatMap((k) => (isReal(k) ? [axes[k][0]] : [])));
  return basis.cols === size && Number.isFinite(frobeniusNorm(basis)) ? { basis, pairs: paired.length / 2 } : undefined;
}
