import { decodeTable } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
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

/** A random job with a servo section, and a random choice of its items after each step. */
export function servoJob(seed, format, jobOf = randomJob) {
  const { table, rows } = jobOf(seed, format);
  const content = decodeTable(table);
  const { sensors: l, actuators: m } = content.header;
  const random = new Random(seed, 2);
  const values = (count) =>
    normals(random, count).map((value) => (format === 'f32' ? value : Math.round(value * 2 ** (seed % 7 ? 20 : 28))));
  const sizes = (count) => values(count).map((value) => Math.max(0, value));
  const vector = (length) => normals(random, length).map((value) => 0.1 * value);
  const slow = (length) => {
    const gain = 10 ** (1 - 10 * random.uniform() ** 2);
    return vector(length).map((value) => gain * value);
  };
  const maybe = (value) => (random.integer(0, 2) ? value : undefined);
  const carries = seed % 4 > 1;
  const withItems = (step) => ({
    ...step,
    servo: {
      antiWindup: maybe(step.writes.map(() => vector(step.C.rows))),
      nominals: maybe(values(l + m)),
      setpoints: maybe(
        range(random.integer(0, l)).map((sensor) => ({ sensor, vectors: [step.C.rows, l, m].map(vector) })),
      ),
      turning: carries
        ? maybe(range(random.integer(0, l)).map((sensor) => ({ sensor, vectors: [step.C.rows, l, m, m].map(vector) })))
        : undefined,
      integral: maybe(range(m).map(() => slow(l))),
      integralWindup: carries ? maybe(range(m).map(() => slow(m))) : undefined,
    },
  });
  const rates = sizes(m).map((rate) => (carries ? rate * 10 ** (-8 * random.uniform() ** 2) : rate));
  const servo = { carries, wraps: sizes(l), rates, nominals: values(l + m), setpoints: values(l) };
  const pieces = content.pieces.map(({ steps, runs }) => ({ runs, steps: steps.map(withItems) }));
  return { table: encodeTable({ ...content, pieces, settings: { ...content.settings, servo } }), rows };
}

/** The same with a random guide, and rows that also give setpoints and references. */
export function guidedJob(seed, format, jobOf = servoJob) {
  const { table, rows } = jobOf(seed, format);
  const content = decodeTable(table);
  const { sensors: l, actuators: m } = content.header;
  const random = new Random(seed, 3);
  const scale = format === 'f32' ? 1 : 2 ** 20;
  const sparse = (count, size) => normals(random, count).map((value) => (random.integer(0, 3) ? size * value : 0));
  const sometimes = (value, otherwise) => (random.integer(0, 2) ? otherwise : value);
  if (l === 0) return { table, rows };
  const channels = range(random.integer(1, l)).map((sensor, _, all) => ({
    sensor: all.length - 1 - sensor,
    scale,
    wrap: sometimes(1.5, 0),
    low: sometimes(-0.7, -Infinity),
    high: sometimes(0.9, Infinity),
    maxSpeed: sometimes(Infinity, 0.2 * random.uniform()),
    maxAcceleration: sometimes(0, 0.05 * random.uniform()),
    setpoint: random.normal(),
    origin: 0.2 * random.normal(),
  }));
  const size = channels.length;
  const governors = range(random.integer(0, 2)).map(() => {
    const first = random.integer(0, size - 1);
    const count = random.integer(1, size - first);
    const order = random.integer(0, 2);
    return {
      first,
      count,
      updates: range(order).map(() => sparse(order + count, 0.3)),
      constraints: range(random.integer(0, 3)).map(() => [
        ...sparse(order + 2 * count, 1),
        sometimes(-Infinity, -0.5),
        0.5,
      ]),
    };
  });
  const lists = [0, 1, 4][random.integer(0, 2)];
  const guide = {
    start: ['nominal', 'readings', 'readings while safe'][random.integer(0, 2)],
    coast: 4,
    channels,
    leads: channels.map(() => sparse(2 * size, 3)),
    feeds: range(lists && m).map(() => sparse(1 + lists * size, scale * (seed % 11 ? 1 : 1e4))),
    governors,
  };
  const whole = (spread) => Math.round(spread * random.normal()) + 0;
  const command = () => {
    const kind = random.integer(0, 3) ? 0 : random.integer(1, 6);
    return [kind, whole(kind > 3 ? 64 : 2 * scale), sometimes(0, whole(300)), sometimes(0, whole(3000))];
  };
  return {
    table: encodeTable({ ...content, settings: { ...content.settings, guide } }),
    rows: rows.map((row) => [...row.slice(0, 3), ...command()]),
    hasCommands: true,
  };
}
