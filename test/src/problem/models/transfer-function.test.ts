import { expect, test } from 'vitest';
import { design, parseProblem } from '../../../../src/index.js';
import { inlineModelFiles } from '../../../../src/problem/models/inline.js';
import { Random } from '../../../../src/numerics/linalg/random.js';
import { largest } from '../../../support/dense.js';
import { seeds } from '../../../support/random.js';
import { spring, workspace } from '../../../support/workspace.js';
import { plantOf, refusal } from './support.js';

const { folder, write } = workspace();

// Complex numbers are pairs here.
const mul = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c];
const sub = ([a, b], [c, d]) => [a - c, b - d];
const div = (z, [c, d]) => mul(z, [c, -d]).map((part) => part / (c * c + d * d));
const abs = (z) => Math.hypot(...z);

/** C (sI - A)⁻¹ B + D, by Gauss-Jordan elimination. */
function response({ A, B, C, D = [[0]] }, s) {
  const rows = A.map((row, i) => [...row.map((a, j) => sub(i === j ? s : [0, 0], [a, 0])), [B[i][0], 0]]);
  for (const k of rows.keys()) {
    const best = rows.reduce((most, row, i) => (i > k && abs(row[k]) > abs(rows[most][k]) ? i : most), k);
    [rows[k], rows[best]] = [rows[best], rows[k]];
    rows[k] = rows[k].map((z) => div(z, rows[k][k]));
    for (const [i, row] of rows.entries()) if (i !== k) rows[i] = row.map((z, j) => sub(z, mul(row[k], rows[k][j])));
  }
  return rows.reduce((total, row, i) => sub(total, mul([-C[0][i], 0], row.at(-1))), [D[0][0], 0]);
}
const errorAt = (plant, s, expected) => abs(sub(response(plant, s), expected)) / abs(expected);
const factors = (roots, s) => roots.reduce((value, root) => mul(value, sub(s, root)), [1, 0]);
const horner = (coefficients, s) => coefficients.reduce((value, c) => sub(mul(value, s), [-c, 0]), [0, 0]);
const written = ([re, im]) => (im ? `${re}${im > 0 ? '+' : ''}${im}j` : re);

function randomRoots(random, count) {
  const roots = [];
  while (roots.length < count) {
    const size = 10 ** (3 * random.uniform() - 1);
    const [re, im] = [size * random.normal(), size * random.uniform()];
    if (roots.length + 1 < count && random.uniform() < 0.5) roots.push([re, im], [re, -im]);
    else roots.push([random.uniform() < 0.15 ? 0 : re, 0]);
  }
  return roots;
}

test.each(['continuous', 'discrete'])('random %s poles and zeros keep their frequency response', (time) => {
  for (const seed of seeds(150)) {
    const random = new Random(seed);
    const order = random.integer(1, 10);
    // The discrete ones are sampled fast, so they crowd around 1.
    const mapped = ([re, im]) => (time === 'discrete' ? [1 + re * 1e-5, im * 1e-5] : [re, im]);
    const [zeros, poles] = [random.integer(0, order), order].map((count) => randomRoots(random, count).map(mapped));
    const gain = 100 * random.normal();
    const plant = plantOf({ time, zeros: zeros.map(written), poles: poles.map(written), gain });
    expect(plant.A.length).toBe(order);
    for (const s of [1, 7, 50].map((w) => mapped([0, w]))) {
      expect(errorAt(plant, s, mul([gain, 0], div(factors(zeros, s), factors(poles, s))))).toBeLessThan(1e-7);
    }
  }
});

test.each([
  [[2], [1, 0, 0]],
  [
    [0, 3, 1],
    [0, 2, 5],
  ],
  [
    [1, -2, 5],
    [4, 1, 3],
  ],
  [[1e12], [1, 4e3, 6e6, 4e9, 1e12]],
  [
    [3e-7, 1],
    [1e-9, 2e-5, 0.1, 1, 0],
  ],
])('%j over %j keeps its frequency response, with entries near the size of its poles', (numerator, denominator) => {
  const plant = plantOf({ numerator, denominator });
  for (const s of [0.1, 3, 1e3].map((w) => [0, w])) {
    expect(errorAt(plant, s, div(horner(numerator, s), horner(denominator, s)))).toBeLessThan(1e-12);
  }
  expect(largest(plant.A)).toBeLessThan(1e5);
});

test('thirty poles at 1000 rad/s give no entry above that size', () => {
  const { A, B } = plantOf({ poles: Array(30).fill(-1000), gain: 1e90 });
  expect(largest([A, B])).toBeCloseTo(1000, 6);
});

test.each([
  ['a MAT-file', () => plantOf({ file: 'scipy-roots.mat' })],
  ['an archive', () => plantOf({ file: 'numpy-roots.npz' })],
  ['JSON', () => plantOf({ file: write('tf', { num: [4, 12], den: [1, 2, 5] }) }, folder)],
  ['a script', () => plantOf({ file: write('tf', 'z = -3; p = [-1+2i -1-2i]; k = 4;') }, folder)],
  ['literals', () => plantOf({ numerator: '[4 12]', denominator: ['1 +2 5'] })],
  ['spaced roots', () => plantOf({ zeros: -3, poles: ['-1 + 2i', '(-1-2j)'], gain: '2 * 2' })],
])('%s gives the same transfer function', (_, read) => {
  expect(errorAt(read(), [0, 2], div([12, 8], [1, 4]))).toBeLessThan(1e-14);
});

test('a transfer function with parameters has the optimum of its state space', () => {
  const plant = { time: 'continuous', numerator: 1, denominator: [1, 0.1, 'k'] };
  const content = inlineModelFiles(spring({ parameters: { k: 4 }, plant, initial: {} }), undefined);
  const { B, C } = content.plant;
  content.noise.V = B.map(([a]) => B.map(([b]) => a * b));
  content.cost.Q = C[0].map((a) => C[0].map((b) => a * b));
  expect(design(parseProblem(content)).cost / design(parseProblem(spring({ initial: {} }))).cost).toBeCloseTo(1, 9);
});

test.each([
  [{ numerator: [1, 0, 0], denominator: [1, 1] }, 'improper, with 2 zeros and only 1 pole'],
  [{ zeros: [1, 2], poles: [3], gain: 1 }, 'improper'],
  [{ numerator: 1, denominator: [0, 2] }, 'has no pole'],
  [{ numerator: 1, denominator: [0] }, 'its denominator is zero'],
  [{ numerator: 1, denominator: [1e-300, 1e300] }, 'more than float64 holds'],
  [{ numerator: 1 }, 'plant.denominator is missing'],
  [{ poles: [-1] }, 'plant.gain is missing'],
  [{ poles: ['-1+2j', '-1-2.1j'], gain: 1 }, 'the pole -1+2j has no conjugate'],
  [{ poles: ['-1 +2j', '-1 -2j'], gain: 1 }, 'both commas and spaces'],
  [{ poles: ['-1+2*i'], gain: 1 }, 'plant.poles[0] depends on the step i'],
  [{ poles: Array(201).fill(-1), gain: 1 }, 'above the limit of 200'],
  [{ numerator: 1, denominator: [1, 1], gain: 2 }, 'plant.gain cannot go with plant.numerator'],
  [{ numerator: 1, denominator: [1, 1], D: 2 }, 'plant.D cannot go with plant.numerator'],
])('bad transfer function %# is refused', (plant, message) => expect(refusal(() => plantOf(plant))).toContain(message));
