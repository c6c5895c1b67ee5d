import { toRows } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { scale } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { times, transposed } from './dense.js';

export const seeds = (count) => range(count, 1);
export const normals = (random, count) => range(count).map(() => random.normal());
export const randomRows = (random, rows, cols, size = 1) => toRows(scale(random.normalMatrix(rows, cols), size));

/** A positive definite matrix, split into its blocks [first cross; crossᵀ second]. */
function jointWeight(random, a, b) {
  const root = randomRows(random, a + b, a + b + 2, 0.5);
  const whole = times(root, transposed(root));
  const part = (top, rows, left, cols) => whole.slice(top, top + rows).map((row) => row.slice(left, left + cols));
  return [part(0, a, 0, a), part(0, a, a, b), part(a, b, a, b)];
}

/** The content of a problem file. Every size changes with time, and every third seed starts from a zero mean. */
export function randomProblem(seed) {
  const random = new Random(seed);
  const horizon = random.integer(1, 9);
  const n = range(horizon + 1).map(() => random.integer(1, 5));
  const steps = range(horizon).map((i) => {
    const [m, l] = [random.integer(i ? 0 : 1, 3), random.integer(0, 3)];
    const [V, Y, W] = jointWeight(random, n[i + 1], l);
    const [Q, M, R] = jointWeight(random, n[i], m);
    const [A, B, C] = [
      randomRows(random, n[i + 1], n[i], 0.6),
      randomRows(random, n[i + 1], m),
      randomRows(random, l, n[i]),
    ];
    return { A, B, C, V, Y, W, Q, M, R };
  });
  const pick = (...keys) => Object.fromEntries(keys.map((key) => [key, { steps: steps.map((step) => step[key]) }]));
  return {
    plant: { time: 'discrete', ...pick('A', 'B', 'C') },
    noise: pick('V', 'Y', 'W'),
    cost: { ...pick('Q', 'M', 'R'), Z: jointWeight(random, n[horizon], 0)[0] },
    initial: {
      mean: normals(random, n[0]).map((value) => (seed % 3 ? value : 0)),
      covariance: jointWeight(random, n[0], 0)[0],
    },
    horizon,
  };
}

/** A compensator that is far from minimal, with measurements for it. Every third seed has a zero initial state. */
export function randomCompensator(seed, feedthrough = false) {
  const random = new Random(seed);
  const horizon = random.integer(1, 14);
  const n = range(horizon + 1).map(() => random.integer(seed % 2 ? 0 : 2, 7));
  const steps = range(horizon).map((i) => {
    const [m, l] = [random.integer(0, 3), random.integer(0, 3)];
    const F = scale(random.normalMatrix(n[i + 1], n[i]), 0.5);
    const D = feedthrough ? random.normalMatrix(m, l) : undefined;
    return { F, K: random.normalMatrix(n[i + 1], l), L: random.normalMatrix(m, n[i]), ...(D && { D }) };
  });
  const initialState = normals(random, n[0]).map((value) => (seed % 3 ? value : 0));
  return { compensator: { initialState, steps }, measurements: steps.map(({ K }) => normals(random, K.cols)) };
}
