import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { eigenvalues, exponential, fromRows, solveLyapunov, solveRiccati, toRows } from '../../../src/index.js';
import { blockDiagonal } from '../../../src/numerics/linalg/blocks.js';
import { inverse } from '../../../src/numerics/linalg/lu.js';
import { add, diagonal, identity, scale, transpose, zeros } from '../../../src/numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../../src/numerics/linalg/product.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { reordered, schur } from '../../../src/numerics/linalg/schur.js';
import { gap, largest, times } from '../../support/dense.js';
import { seeds } from '../../support/random.js';
import { root, workspace } from '../../support/workspace.js';

const { path, read } = workspace();
const TIME_BASES = [
  ['continuous', 0],
  ['discrete', 1],
  [{ delta: 0.01 }, 0.01],
];

describe.each(TIME_BASES)('in the time base %j', (time, h) => {
  const asDelta = (A) => (time === 'discrete' ? add(A, identity(A.rows), -1) : A);
  const flow = (A, X) => add(add(multiply(transpose(A), X), multiply(X, A)), product(transpose(A), X, A), h);

  it.each(seeds(15))('random equation %d has a small residual and a stable loop', (seed) => {
    const random = new Random(seed);
    const [n, m] = [random.integer(1, 9), random.integer(1, 3)];
    const [A, B, S] = [
      scale(random.normalMatrix(n, n), 0.5),
      random.normalMatrix(n, m),
      scale(random.normalMatrix(n, m), 0.3),
    ];
    const [Q, R] = [add(gram(S), identity(n)), identity(m)];
    const { X, K, poles } = solveRiccati({ A, B, Q, R, S, time });
    const L = add(product(transpose(B), X, add(identity(n), asDelta(A), h)), transpose(S));
    const quadratic = product(transpose(L), inverse(add(R, product(transpose(B), X, B), h)), L);
    expect(gap(toRows(add(Q, flow(asDelta(A), X))), toRows(quadratic))).toBeLessThan(1e-9);
    expect(
      poles.every(({ re, im }) => (h ? Math.hypot(time === 'discrete' ? re : 1 + h * re, h * im) < 1 : re < 0)),
    ).toBe(true);

    const loop = add(A, multiply(B, K), -1);
    const P = solveLyapunov(loop, Q, time);
    expect(largest(toRows(add(flow(asDelta(loop), P), Q)))).toBeLessThan(
      1e-11 * largest(toRows(P)) * largest(toRows(loop)) ** 2 + 1e-13,
    );
  });

  it('refuses an unstable Lyapunov equation, and wrong sizes', () => {
    expect(() => solveLyapunov(diagonal([-0.5, 1.5]), identity(2), time)).toThrow('it has a pole at 1.5');
    expect(() => solveRiccati({ A: identity(2), B: zeros(3, 1), Q: identity(2), R: identity(1), time })).toThrow(
      'B is 3 by 1, but must be 2 by 1.',
    );
  });
});

it('solves a Riccati equation whose states differ in size by eighteen decades', () => {
  const plain = {
    A: fromRows([
      [0, 1],
      [2, -1],
    ]),
    B: fromRows([[0], [1]]),
    Q: identity(2),
    R: identity(1),
    time: 'continuous',
  };
  const T = diagonal([1e9, 1e-9]);
  const { X } = solveRiccati({
    ...plain,
    A: product(inverse(T), plain.A, T),
    B: multiply(inverse(T), plain.B),
    Q: gram(T),
  });
  expect(gap(toRows(product(inverse(T), X, inverse(T))), toRows(solveRiccati(plain).X))).toBeLessThan(1e-13);
});

it('finds the eigenvalues of a cyclic shift, and orders a Schur form', () => {
  const shift = fromRows(seeds(6).map((i) => seeds(6).map((j) => Number(j === (i % 6) + 1))));
  const sixths = eigenvalues(shift).map(({ re, im }) => Math.round(((Math.atan2(im, re) * 3) / Math.PI) * 1e9) / 1e9);
  expect(sixths.map((k) => (k + 6) % 6).sort()).toEqual([0, 1, 2, 3, 4, 5]);
  expect(
    reordered(
      schur(shift),
      schur(shift).values.map(({ re }) => re < 0),
    ).values.map(({ re }) => re < 0),
  ).toEqual([true, true, true, false, false, false]);
});

it.each(seeds(20))('gives the same exponential by closed forms and by series, for blocks %d', (seed) => {
  const random = new Random(seed);
  const blocks = blockDiagonal(scale(random.normalMatrix(2, 2), 0.3 * seed), random.normalMatrix(1, 1));
  const T = add(identity(3), random.normalMatrix(3, 3), 0.2);
  expect(
    gap(toRows(product(T, exponential(blocks), inverse(T))), toRows(exponential(product(T, blocks, inverse(T))))),
  ).toBeLessThan(1e-11);
});

it('ships a WebAssembly product that matches its source, and the plain loop to the bit', () => {
  execFileSync(process.execPath, [join(root, 'scripts/build-wasm.js'), path('bytes.ts')]);
  expect(read('bytes.ts')).toBe(readFileSync(join(root, 'src/numerics/linalg/simd-product-bytes.ts'), 'utf8'));
  const random = new Random(1);
  for (const [rows, inner, cols] of [
    [4, 30, 4],
    [13, 7, 9],
    [38, 38, 38],
    [5, 120, 70],
  ]) {
    const [a, b] = [random.normalMatrix(rows, inner), random.normalMatrix(inner, cols)];
    expect(toRows(multiply(a, b))).toEqual(times(toRows(a), toRows(b)));
  }
});
