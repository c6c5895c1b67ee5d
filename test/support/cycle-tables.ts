// Random tables that can be compiled, with what a program does to them and what the TypeScript runtime answers.
import { decodeTable } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
import { Loop } from '../../runtime/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { fromRows, generate } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { guidedJob } from './random-tables.js';
import { tableOfPieces } from './tables.js';

const STEPS = 20;
const LIMITS = [
  [-Infinity, Infinity],
  [-0.5, 0.5],
  [0, 2],
  [0.25, Infinity],
  [-3, -0.125],
  [-1, 4],
];

/** Coefficients of all sizes, with zeros and ones among them. */
function vectorOf(random, length, size = 0.4) {
  const isEmpty = random.integer(0, 9) === 0;
  const gain = size * 10 ** (random.integer(0, 3) ? 0 : 2 - 6 * random.uniform());
  return range(length).map(() => (isEmpty ? 0 : ([0, 0, 1, -1][random.integer(0, 11)] ?? gain * random.normal())));
}

function stepOf(random, order, nextOrder, isPartial) {
  const some = () => range(3).filter(() => !isPartial || random.integer(0, 2));
  const [writes, chosen] = [some(), some()];
  const reads = order + chosen.length < nextOrder ? range(3) : chosen;
  const rows = (count, length) =>
    fromRows(
      range(count).map(() => vectorOf(random, length)),
      length,
    );
  const slots = order + reads.length;
  const common = {
    L: rows(writes.length, order),
    C: rows(nextOrder, slots - nextOrder),
    ...(random.integer(0, 2) ? {} : { D: rows(writes.length, reads.length) }),
    reads,
    writes,
    duration: isPartial && random.integer(0, 1) ? 0.02 : 0.01,
  };
  const form = random.integer(0, order && order === nextOrder ? 3 : 1);
  if (form < 2)
    return {
      ...common,
      pivots: (form ? range(slots) : range(slots - nextOrder, nextOrder)).map((k) => random.integer(0, k)),
    };
  const blockSize = random.integer(1, order);
  const E = rows(order, order);
  const inBlock = (i, j) => Math.floor(i / blockSize) === Math.floor(j / blockSize);
  return {
    ...common,
    blockSize,
    E: generate(order, order, (i, j) => (inBlock(i, j) ? 0.5 * E.data[i * order + j] : 0)),
  };
}

function withServo(random, content, seed, format) {
  const [{ steps }] = content.pieces;
  const isSteady = steps.length === 1;
  const carries = random.integer(0, 2) > 0;
  const maybe = (value) => (random.integer(0, 2) ? value : undefined);
  const values = (share) =>
    range(3).map(() => {
      const value = random.uniform() < share ? random.normal() : 0;
      return format === 'f32' ? value : Math.round(value * 2 ** 20) + 0;
    });
  const guide =
    isSteady && seed % 3 === 0 ? decodeTable(guidedJob(2 * seed + 1, format).table).settings.guide : undefined;
  const sensors = guide?.channels.map(({ sensor }) => sensor) ?? range(random.integer(0, 3));
  const turning = sensors.filter(() => carries && !random.integer(0, 2));
  const itemsOf = (list, lengths) =>
    list.map((sensor) => ({ sensor, vectors: lengths.map((length) => vectorOf(random, length)) }));
  const withItems = (step) => ({
    ...step,
    servo: {
      antiWindup: maybe(step.writes.map(() => vectorOf(random, step.C.rows))),
      ...(isSteady && {
        setpoints: itemsOf(
          sensors.filter((sensor) => !turning.includes(sensor)),
          [step.C.rows, 3, 3],
        ),
        turning: turning.length ? itemsOf(turning, [step.C.rows, 3, 3, 3]) : undefined,
        integral: maybe(range(3).map(() => vectorOf(random, 3, 0.05))),
        integralWindup: carries ? maybe(range(3).map(() => vectorOf(random, 3, 0.05))) : undefined,
      }),
    },
  });
  const [wraps, rates] = [values(0.25), values(0.25)].map((list) => list.map(Math.abs));
  const servo = { carries, wraps, rates, nominals: [...values(0.5), ...values(0.5)], setpoints: values(0.7) };
  const wired = content.wiring.sensors.map((sensor, k) =>
    isSteady && sensors.includes(k) ? { ...sensor, setpoint: {} } : sensor,
  );
  return {
    ...content,
    wiring: { ...content.wiring, sensors: wired },
    pieces: [{ runs: 0, steps: steps.map(withItems) }],
    settings: { ...content.settings, servo, guide },
  };
}

/**
 * A table of three sensors and three actuators, and rows of { y, command }, all float32 and in the plant's units. A command
 * is [sensor, value] for a setpoint, or [sensor, value, speed, acceleration]. Some seeds saturate, and some meet a NaN.
 */
export function cycleJob(seed, format) {
  const random = new Random(seed, 4);
  const count = seed % 4 ? 1 : random.integer(1, 3);
  const orders = range(count).map(() => random.integer(count > 1 ? 1 : 0, 4));
  const steps = orders.map((order, i) => stepOf(random, order, orders[(i + 1) % count], seed % 4 === 0));
  const limits = range(3).map(() => LIMITS[random.integer(0, LIMITS.length - 1)]);
  const settings = {
    low: limits.map(([low]) => low),
    high: limits.map(([, high]) => high),
    safe: limits.map(([low, high]) => Math.max(low, Math.min(high, 0.125 * random.integer(0, 1)))),
    initialState: vectorOf(random, orders[0]),
  };
  const plain = tableOfPieces([{ runs: 0, steps }], settings, format);
  const content = seed % 5 ? withServo(random, decodeTable(plain), seed, format) : undefined;
  const size = seed % 7 > 1 ? 1 : format === 'f32' ? [1e-39, 1e37][seed % 7] : 900;
  const number = (scale = size) => (random.integer(0, 7) ? Math.fround(scale * random.normal()) : 0);
  const rows = range(STEPS).map((step) => {
    const y = range(3).map(() => number());
    if (seed % 6 === 1 && step === 12) y[random.integer(0, 2)] = [NaN, Infinity][random.integer(0, 1)];
    if (random.integer(0, 3)) return { y };
    const motion = content?.settings.guide && random.integer(0, 1) ? [number(5), number(50)] : [];
    return { y, command: [random.integer(0, 2), number(), ...motion] };
  });
  return { table: content ? encodeTable(content) : plain, rows };
}

/** For each row: the status, the count of overflows, and the outputs in the plant's units, exactly. */
export function answersTo({ table, rows }) {
  const loop = new Loop(table);
  const u = new Float64Array(loop.header.actuators);
  return rows.map(({ y, command }) => {
    try {
      if (command?.length === 2) loop.setSetpoint(...command);
      else if (command) loop.setReference(...command);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
    return { status: loop.step(y, u), overflows: loop.overflows, u: Array.from(u) };
  });
}
