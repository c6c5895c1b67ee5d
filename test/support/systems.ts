// Seeded random time-invariant systems, as lists of rows.
import { fromRows } from '../../src/index.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { sum } from './dense.js';
import { decays, eye, scaled } from './norms.js';
import { randomRows } from './random.js';

export const TIMES = ['continuous', 'discrete'];

/** A unit mass, pushed by a force, whose position is measured. */
export const doubleIntegrator = {
  time: 'continuous',
  A: [
    [0, 1],
    [0, 0],
  ],
  B: [[0], [1]],
  C: [[1, 0]],
};

export function stableMatrix(random, size, time) {
  let A = randomRows(random, size, size);
  while (!decays({ time, A }, 0.1)) A = time === 'discrete' ? scaled(A, 0.8) : sum(A, eye(size, -0.3));
  return A;
}

export function randomModel(seed, time, states = 7) {
  const random = new Random(seed);
  const [m, l] = [random.integer(1, 2), random.integer(1, 2)];
  return {
    time,
    A: stableMatrix(random, states, time),
    B: randomRows(random, states, m),
    C: randomRows(random, l, states),
  };
}

/** With two inputs, two outputs, three disturbances and three errors. D11 and D22 are there if it is `direct`. */
export function randomGeneralPlant(seed, time, direct = false, states = 3) {
  const random = new Random(seed);
  const shapes = {
    B1: [states, 3],
    B: [states, 2],
    C1: [3, states],
    C: [2, states],
    D12: [3, 2],
    D21: [2, 3],
    ...(direct && { D11: [3, 3], D22: [2, 2] }),
  };
  const parts = Object.entries(shapes).map(([key, [rows, cols]]) => [
    key,
    randomRows(random, rows, cols, /11|22/.test(key) ? 0.2 : 1),
  ]);
  return { time, A: stableMatrix(random, states, time), ...Object.fromEntries(parts) };
}

export function withMatrices({ time, ...rows }) {
  return { time, ...Object.fromEntries(Object.entries(rows).map(([key, value]) => [key, fromRows(value)])) };
}

/** The largest gap between a gradient and central differences, as a share of the gradient's size. */
export function gradientGap(valueAt, x, gradient, step = 1e-6) {
  const moved = (k, change) => ({ ...x, data: x.data.map((value, own) => value + (own === k ? change : 0)) });
  const gaps = Array.from(x.data, (_, k) =>
    Math.abs((valueAt(moved(k, step)) - valueAt(moved(k, -step))) / (2 * step) - gradient.data[k]),
  );
  return Math.max(...gaps) / Math.max(...gradient.data.map(Math.abs));
}
