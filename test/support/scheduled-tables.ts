// Random tables with a gain schedule.
import { decodeTable } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { generate, scale } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { cycleJob } from './cycle-tables.js';
import { normals } from './random.js';
import { guidedJob } from './random-tables.js';

/** A random job whose one step has a schedule. Every other one has a guide too. */
export function scheduledJob(seed, format) {
  const job = guidedJob(seed, format);
  const content = decodeTable(job.table);
  const { servo, guide } = content.settings;
  const random = new Random(seed, 4);
  const [order, points, stride] = [random.integer(0, 4), random.integer(2, 4), random.integer(1, 4)];
  const stored = (value) => (format === 'f32' ? value : Math.round(value * 2 ** (seed % 7 ? 20 : 28)));
  const rising = () => range(points).map((k) => stored((k + 0.9 * random.uniform() - points / 2) * 0.8));
  const target = [undefined, 0, 1, 2][random.integer(0, 3)];
  const shared = {
    points: rising(),
    targetPoints: target === undefined ? undefined : rising(),
    turns: range(60).map(() => (stride > 1 && !random.integer(0, 9) ? 255 : random.integer(0, stride - 1))),
  };
  const [hasD, hasBlocks, hasAntiWindup, hasIntegral] = range(4).map(() => random.integer(0, 1));
  const pivots = range(3, order).map((place) => random.integer(0, place));
  const blockSize = random.integer(1, order || 1);
  const vector = (length) => normals(random, length).map((value) => 0.1 * value);
  const small = (rows, cols) => scale(random.normalMatrix(rows, cols), 0.2);
  const step = () => ({
    L: small(3, order),
    C: small(order, 3),
    ...(hasD && { D: small(3, 3) }),
    ...(hasBlocks ? { blockSize, E: generate(order, order, () => 0.1 * random.normal()) } : { pivots }),
    reads: range(3),
    writes: range(3),
    duration: 0.01,
    servo: {
      antiWindup: hasAntiWindup ? range(3).map(() => vector(order)) : undefined,
      setpoints: [{ sensor: seed % 3, vectors: [order, 3, 3].map(vector) }],
      turning: servo.carries ? [{ sensor: (seed + 1) % 3, vectors: [order, 3, 3, 3].map(vector) }] : undefined,
      integral: hasIntegral ? range(3).map(() => vector(3).map((value) => 0.01 * value)) : undefined,
    },
    blend: { ...shared, intercepts: vector(6).map(stored) },
  });
  const settings = {
    ...content.settings,
    initialState: normals(random, order).map(stored),
    guide: seed % 2 ? guide : undefined,
    schedule: { sensor: random.integer(0, 2), target, points, stride, values: stride === 1 ? 6 : 110 },
  };
  const variants = range(points).map(() => [{ runs: seed % 5 ? 0 : 7, steps: [step()] }]);
  const rows = job.rows.map((row) => (settings.guide || row[3] < 4 ? row : row.with(3, 0)));
  return { ...job, rows, table: encodeTable({ ...content, settings, variants }), kind: seed % 3 };
}

/** A steady table of cycle-tables.ts at several points. Some of its numbers, and some whole vectors, are the same at all. */
function variedTable(table, seed, format) {
  const content = decodeTable(table);
  const [step] = content.pieces[0].steps;
  const random = new Random(seed, 5);
  const points = random.integer(2, 7);
  const stride = random.integer(0, 1) ? 1 : random.integer(2, 5);
  const stored = (value) => (format === 'f32' ? value : Math.round(value * 2 ** 20) + 0);
  // Readings and setpoints are often 0, and so may be a point.
  const rising = () => range(points).map((k) => stored(k === 1 ? 0 : 0.5 * (k - 1 + 0.9 * random.uniform())));
  const target = [undefined, 0, 1, 2][random.integer(0, 3)];
  const variedBy = (values) => {
    const share = [0, 0.6, 1][random.integer(0, 2)];
    const varies = Array.from(values, (value) => random.uniform() < (value ? share : share / 4));
    return () => Array.from(values, (value, k) => (varies[k] ? (value || 0.1) * (1 + random.normal()) : value));
  };
  const matrixBy = (matrix) => {
    const draw = variedBy(matrix.data);
    return () => ({ ...matrix, data: Float64Array.from(draw()) });
  };
  const listBy = (list) => {
    const draws = list.map(variedBy);
    return () => draws.map((draw) => draw());
  };
  const itemsBy = (items) => {
    const draws = items.map(({ vectors }) => listBy(vectors));
    return () => items.map(({ sensor }, k) => ({ sensor, vectors: draws[k]() }));
  };
  const drawsOf = (source, names, by) => names.flatMap((name) => (source[name] ? [[name, by(source[name])]] : []));
  const drawn = (draws) => Object.fromEntries(draws.map(([name, draw]) => [name, draw()]));
  const matrices = drawsOf(step, ['L', 'C', 'D', 'E'], matrixBy);
  const items = [
    ...drawsOf(step.servo, ['antiWindup', 'integral', 'integralWindup'], listBy),
    ...drawsOf(step.servo, ['setpoints', 'turning'], itemsBy),
  ];
  const intercepts = variedBy(range(6).map(() => random.integer(0, 1) * 0.2 * random.normal()));
  const shared = {
    points: rising(),
    targetPoints: target === undefined ? undefined : rising(),
    turns: range(80).map(() => (stride > 1 && !random.integer(0, 9) ? 255 : random.integer(0, stride - 1))),
  };
  const variants = range(points).map(() => {
    const blend = { ...shared, intercepts: intercepts().map(stored) };
    return [{ runs: 0, steps: [{ ...step, ...drawn(matrices), servo: drawn(items), blend }] }];
  });
  const schedule = { sensor: random.integer(0, 2), target, points, stride, values: stride === 1 ? 6 : 150 };
  return encodeTable({ ...content, settings: { ...content.settings, schedule }, variants });
}

/** As `cycleJob`, with a schedule. Its commands are for those sensors that generated C can set. */
export function scheduledCycleJob(seed, format) {
  let steady = 3 * seed + (seed % 3);
  while (steady % 4 === 0 || steady % 5 === 0) steady += 3;
  const job = cycleJob(steady, format);
  const table =
    seed % 4 === 0 && seed % 20 ? scheduledJob(seed / 2, format).table : variedTable(job.table, seed, format);
  const { settings, pieces } = decodeTable(table);
  const { setpoints = [], turning = [] } = pieces[0].steps[0].servo;
  const settable = (settings.guide?.channels ?? [...setpoints, ...turning]).map(({ sensor }) => sensor);
  const rows = job.rows.map(({ y, command }) => (settable.includes(command?.[0]) ? { y, command } : { y }));
  return { table, rows };
}
