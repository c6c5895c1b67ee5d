import { range } from '../../src/numerics/linalg/blocks.js';
import { generate, scale } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { normals, randomCompensator } from './random.js';
import { resealed, tableOf, tableOfPieces } from './tables.js';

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
export function randomJob(seed, format, piecesOf = randomPieces) {
  const random = new Random(seed, 1);
  const limits = seed % 5 ? {} : { low: [-0.5, 0, -1], high: [0.5, 2, Infinity], safe: [0.25, 0, -1] };
  const settings = { ...limits, end: ['safe', 'hold', 'restart'][seed % 3] };
  const order = piecesOf === randomPieces ? random.integer(1, 9) : 1 + ((seed >> 1) % 11);
  const table =
    seed % 2
      ? tableOfPieces(piecesOf(random, order), { ...settings, initialState: normals(random, order) }, format)
      : tableOf(randomCompensator(seed / 2, seed % 8 === 0).compensator, settings, format);
  const stored = (value) => {
    if (format === 'f32') return Math.fround(value * (seed % 7 ? 1 : 1e-39));
    return Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, Math.round(value * 2 ** (seed % 7 < 2 ? 31 : 20)))) + 0;
  };
  return { table, rows: range(24).map(() => normals(random, 3).map(stored)) };
}

/** A job of steps with no optional field, which the C runtime takes by its fast path. */
export function plainJob(seed, format) {
  return randomJob(2 * seed + 1, format, (random, order) => {
    const small = (rows, cols) => scale(random.normalMatrix(rows, cols), 0.5 / order);
    const step = () => ({
      L: small(3, order),
      C: small(order, 3),
      pivots: range(3, order).map((place) => random.integer(0, place)),
    });
    return [{ runs: 2, steps: range(5).map(() => ({ ...step(), reads: range(3), writes: range(3), duration: 0.01 })) }];
  });
}

/** The job with up to three bytes of its table changed, from byte `first` on, and every checksum made good again. */
export function mutated({ table, rows }, seed, first = 7) {
  const random = new Random(seed);
  const edit = (bytes) => {
    for (let edits = random.integer(1, 3); edits; edits--) {
      const byte = [0, 1, 2, 0x10, 0x20, 0x80, 0x81, 0x82, 0xff, random.integer(0, 255)][random.integer(0, 9)];
      bytes[random.integer(first, bytes.length - 5)] = byte;
    }
  };
  return { table: resealed(table, edit), rows, kind: random.integer(0, 2) };
}
