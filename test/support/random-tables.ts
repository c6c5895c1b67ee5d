import { range } from '../../src/linalg/blocks.js';
import { generate, scale } from '../../src/linalg/matrix.js';
import { Random } from '../../src/linalg/random.js';
import { normals, randomCompensator } from './random.js';
import { tableOf, tableOfPieces } from './tables.js';

/** Steps of one order in every form, some of them repeated. */
export function randomPieces(random, order) {
  const step = () => {
    const [l, m] = [random.integer(0, 3), random.integer(0, 3)];
    const small = (rows, cols) =>
      scale(random.normalMatrix(rows, cols), 10 ** (0.3 - 3 * random.uniform() ** 3) / order);
    const common = {
      L: small(m, order),
      C: small(order, l),
      reads: range(l, 3 - l),
      writes: range(m),
      duration: 0.01,
      ...(random.integer(0, 2) ? {} : { D: small(m, l) }),
    };
    const [form, blockSize] = [random.integer(0, 2), random.integer(1, order)];
    if (form < 2)
      return {
        ...common,
        pivots: (form ? range(order + l) : range(l, order)).map((place) => random.integer(0, place)),
      };
    const inBlock = (i, j) => Math.floor(i / blockSize) === Math.floor(j / blockSize);
    return {
      ...common,
      blockSize,
      E: generate(order, order, (i, j) => (inBlock(i, j) ? (0.2 * random.normal()) / blockSize : 0)),
    };
  };
  return range(random.integer(1, 3)).map(() => ({
    runs: random.integer(1, 3),
    steps: range(random.integer(1, 3)).map(step),
  }));
}

/** A table with 24 rows of measurements as it stores them. Some seeds reach the subnormal numbers, or saturate. */
export function randomJob(seed, format) {
  const random = new Random(seed, 1);
  const limits = seed % 5 ? {} : { low: [-0.5, 0, -1], high: [0.5, 2, Infinity], safe: [0.25, 0, -1] };
  const settings = { ...limits, end: ['safe', 'hold', 'restart'][seed % 3] };
  const order = random.integer(1, 9);
  const table =
    seed % 2
      ? tableOfPieces(randomPieces(random, order), { ...settings, initialState: normals(random, order) }, format)
      : tableOf(randomCompensator(seed / 2, seed % 8 === 0).compensator, settings, format);
  const stored = (value) => {
    if (format === 'f32') return Math.fround(value * (seed % 7 ? 1 : 1e-39));
    return Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, Math.round(value * 2 ** (seed % 7 < 2 ? 31 : 20)))) + 0;
  };
  return { table, rows: range(24).map(() => normals(random, 3).map(stored)) };
}
