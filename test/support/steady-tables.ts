// Random tables whose one step repeats for ever, which the C runtime decodes once and whose servo it lets settle.
import { decodeTable } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
import type { NumberFormat } from '../../runtime/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { generate, scale } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { normals } from './random.js';
import { servoJob } from './random-tables.js';

export interface Job {
  readonly table: Uint8Array;
  readonly rows: number[][];
  readonly hasCommands?: boolean;
}

function storedValue(value: number, format: NumberFormat): number {
  if (format === 'f32') return Math.fround(value);
  return Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, Math.round(value * 2 ** 20))) + 0;
}

/**
 * A steady step of any form and order 0 to 5, for some seeds after another, and 36 rows of readings. A burst among them reaches
 * the limits, and for some seeds overflows or is not finite.
 */
export function steadyJob(seed: number, format: NumberFormat): Job {
  const random = new Random(seed, 4);
  const channels = (): number => (seed % 5 < 2 ? 1 : random.integer(1, 3));
  const { l, m, order } = { l: channels(), m: channels(), order: random.integer(0, 5) };
  const small = (rows: number, cols: number) => scale(random.normalMatrix(rows, cols), 0.3 / Math.max(order, 1));
  const step = () => {
    const common = { L: small(m, order), C: small(order, l), reads: range(l), writes: range(m), duration: 0.01 };
    const feedthrough = random.integer(0, 2) ? {} : { D: small(m, l) };
    const form = random.integer(0, order ? 2 : 1);
    const pivots = (form ? range(order + l) : range(l, order)).map((place) => random.integer(0, place));
    if (form < 2) return { ...common, ...feedthrough, pivots };
    const blockSize = random.integer(1, Math.min(order, 3));
    const isInBlock = (i: number, j: number): boolean => Math.floor(i / blockSize) === Math.floor(j / blockSize);
    const E = generate(order, order, (i, j) => (isInBlock(i, j) ? 0.05 * random.normal() - (i === j ? 0.3 : 0) : 0));
    return { ...common, ...feedthrough, blockSize, E };
  };
  const stored = (values: number[]): number[] => values.map((value) => storedValue(value, format));
  const each = (value: number): number[] => stored(range(m).map(() => value));
  const named = (letter: string, count: number) => range(count).map((k) => ({ name: `${letter}${k}`, unit: '' }));
  const limit = seed % 3 ? 4 : Infinity;
  const table = encodeTable({
    format,
    settings: {
      ...{ start: 'signal', end: 'safe', exponents: range(l + m).map(() => 20) },
      ...{ low: each(-limit), high: each(limit), safe: each(0.25), initialState: stored(normals(random, order)) },
    },
    wiring: { sensors: named('y', l), actuators: named('u', m) },
    pieces: [...(seed % 6 === 1 ? [{ runs: 1, steps: [step()] }] : []), { runs: 0, steps: [step()] }],
  });
  const burst = [300, 300, 1e4, format === 'f32' ? 1e38 : 1e4][random.integer(0, 3)];
  const rows = range(36).map((i) => stored(normals(random, 3).map((value) => value * (i >> 1 === 9 ? burst : 0.3))));
  if (format === 'f32' && seed % 9 === 0) rows[32].fill(NaN);
  return { table, rows };
}

/** Rows that now and then give a setpoint: a small one, the same again, or one that saturates. */
export function withSetpoints({ table, rows }: Job, seed: number, format: NumberFormat): Job {
  const random = new Random(seed, 5);
  const command = (): number[] => {
    const value = [random.normal(), random.normal(), 0.5, 0.5, 0, -2000][random.integer(0, 5)];
    return [random.integer(0, 5) ? 0 : random.integer(1, 3), storedValue(value, format), 0, 0];
  };
  return { table, rows: rows.map((row) => [...row, ...command()]), hasCommands: true };
}

/** A steady job with a servo and setpoints. Most have no rate limit and no nominal values, either of which keeps a servo busy. */
export function steadyServoJob(seed: number, format: NumberFormat): Job {
  const { table, rows } = servoJob(seed, format, steadyJob);
  const content = decodeTable(table);
  const { settings } = content;
  const servo = seed % 7 < 2 ? settings.servo : { ...settings.servo, rates: settings.servo.rates.map(() => 0) };
  const pieces = content.pieces.map(({ runs, steps }) => ({
    runs,
    steps: steps.map((step) => (seed % 11 ? { ...step, servo: { ...step.servo, nominals: undefined } } : step)),
  }));
  return withSetpoints(
    { table: encodeTable({ ...content, pieces, settings: { ...settings, servo } }), rows },
    seed,
    format,
  );
}
