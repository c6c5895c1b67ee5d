import { describe, expect, it } from 'vitest';
import { beside, stack } from '../../../src/numerics/linalg/blocks.js';
import { pivotedCholesky } from '../../../src/numerics/linalg/cholesky.js';
import { largestVolumeColumns } from '../../../src/numerics/linalg/column-choice.js';
import { inverse, solve } from '../../../src/numerics/linalg/lu.js';
import {
  clone,
  diagonal,
  fromRows,
  identity,
  MatrixPool,
  scale,
  scaleColumns,
  scaleRows,
  toRows,
  transpose,
  zeros,
} from '../../../src/numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../../src/numerics/linalg/product.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { svd } from '../../../src/numerics/linalg/svd.js';
import { udDivide, udExpand, udFromRoot, udRegression } from '../../../src/numerics/linalg/ud.js';
import { gap, largest, meanAndError, times } from '../../support/dense.js';
import { normals, seeds } from '../../support/random.js';

const close = (a, b, tolerance = 1e-12) => {
  expect([a.rows, a.cols]).toEqual([b.rows, b.cols]);
  expect(gap(toRows(a), toRows(b))).toBeLessThan(tolerance);
};

describe('on random sizes, zero included', () => {
  const draws = seeds(60).map((seed) => {
    const random = new Random(seed);
    const [rows, inner, cols] = [0, 0, 0].map(() => random.integer(0, 9));
    return { random, a: random.normalMatrix(rows, inner), b: random.normalMatrix(inner, cols) };
  });

  it('multiplies to the same bits as the plain loop', () => {
    for (const { a, b } of draws) expect(toRows(multiply(a, b))).toEqual(times(toRows(a), toRows(b), b.cols));
  });

  it('solves with a small residual', () => {
    for (const { random, b } of draws) {
      const A = random.normalMatrix(b.rows, b.rows);
      close(multiply(A, solve(A, b)), b, 1e-10);
    }
  });

  it('decomposes into orthonormal singular vectors', () => {
    for (const { a } of draws) {
      const { U, values, V } = svd(a);
      close(product(U, diagonal(values), transpose(V)), a);
      for (const vectors of [U, V]) close(gram(transpose(vectors)), identity(values.length));
      expect(values).toEqual(values.toSorted((x, y) => y - x));
    }
  });

  it('factors a product of any rank, and divides by it within its range', () => {
    for (const { a } of draws) {
      const factors = udFromRoot(a);
      close(udExpand(factors), gram(a));
      close(multiply(udDivide(gram(a), factors), gram(a)), gram(a), 1e-8);
      const { root, leftover } = pivotedCholesky(gram(a));
      close(gram(root), gram(a));
      expect(leftover).toBeLessThan(1e-13);
    }
  });

  it('chooses columns in which every other has coordinates within one', () => {
    for (const { a } of draws.filter(({ a }) => a.rows <= a.cols)) {
      const chosen = largestVolumeColumns(a);
      const basis = fromRows(toRows(a).map((row) => chosen.map((j) => row[j])));
      expect(largest(toRows(solve(basis, a)))).toBeLessThan(1 + 1e-9);
    }
  });
});

it('regresses on a singular block without a pseudo-inverse', () => {
  const known = fromRows([
    [1, 2, 0],
    [2, 4, 0],
  ]);
  const estimate = udRegression(udFromRoot(stack(fromRows([[3, 6, 1]]), known)), 1);
  close(multiply(estimate, known), fromRows([[3, 6, 0]]));
});

it('keeps small singular values and small variances under mixed units', () => {
  const units = [1e12, 1, 1e-12];
  const rotation = svd(new Random(3).normalMatrix(3, 3)).U;
  svd(scaleRows(rotation, units)).values.forEach((value, k) => expect(value / units[k]).toBeCloseTo(1, 12));
  const covariance = scaleColumns(
    scaleRows(
      fromRows([
        [2, 1, 0],
        [1, 2, 1],
        [0, 1, 2],
      ]),
      units,
    ),
    units,
  );
  expect(pivotedCholesky(covariance).root.cols).toBe(3);
});

it('refuses NaN, singular matrices and mismatched shapes', () => {
  const poisoned = scale(identity(3), NaN);
  for (const attempt of [svd, inverse, pivotedCholesky, largestVolumeColumns])
    expect(() => attempt(poisoned)).toThrow(/NaN/);
  expect(() => fromRows([[1, NaN]])).toThrow(/NaN/);
  expect(() => inverse(zeros(2, 2))).toThrow(/singular/);
  expect(() => multiply(zeros(2, 3), zeros(2, 3))).toThrow('Cannot multiply a 2 by 3 matrix and a 2 by 3 one.');
  expect(() => beside(zeros(2, 0), zeros(3, 0))).toThrow(/join/);
});

it('reuses pooled matrices, zeroed, and leaves clones alone', () => {
  const pool = new MatrixPool();
  const [first, kept] = pool.run(() => ((made) => [made, clone(made)])(identity(2)));
  expect(pool.run(() => zeros(2, 2))).toBe(first);
  expect([toRows(first), toRows(kept)]).toEqual([
    [
      [0, 0],
      [0, 0],
    ],
    [
      [1, 0],
      [0, 1],
    ],
  ]);
});

it('draws standard normal numbers, the same for the same seed', () => {
  const samples = normals(new Random(7), 40_000);
  for (const [power, moment] of [
    [1, 0],
    [2, 1],
    [4, 3],
  ]) {
    const { mean, error } = meanAndError(samples.map((value) => value ** power));
    expect(Math.abs(mean - moment)).toBeLessThan(4 * error);
  }
  expect(normals(new Random(7), 3)).toEqual(samples.slice(0, 3));
  expect(normals(new Random(7, 1), 3)).not.toEqual(samples.slice(0, 3));
});
