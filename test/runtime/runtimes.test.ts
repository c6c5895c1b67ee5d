import { beforeAll, describe, expect, it } from 'vitest';
import { BlockWriter, floatBytes, littleEndian } from '../../codegen/table/block-writer.js';
import { buildTable, decodeTable } from '../../codegen/index.js';
import { Loop, Status } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { largest, respond } from '../support/dense.js';
import { mutated, plainJob, randomJob } from '../support/random-tables.js';
import { normals, seeds } from '../support/random.js';
import { compileC, FORMATS, Kind, runInTypeScript, verdictOf } from '../support/runtimes.js';
import { blocksOf, resealed } from '../support/tables.js';
import { example, spring, workspace } from '../support/workspace.js';

const { path } = workspace();
const runners = {};
beforeAll(() => FORMATS.forEach((format) => (runners[format] = compileC(path(format), format))));
const runInC = (jobs, format = 'f32') => runners[format](jobs);

/** Runs jobs on both runtimes, demands the same statuses and bits, and returns them. */
function onBoth(jobs, format) {
  const results = runInC(jobs, format);
  jobs.forEach((job, k) => expect(results[k], `job ${k}`).toEqual(runInTypeScript(job)));
  return results;
}
const outputsOf = ({ steps }) => steps.map(({ outputs }) => outputs[0]);
const springTable = (changes) => buildTable(design(parseProblem(spring(changes)))).bytes;
const constant = (count, value = 0.5) => range(count).map(() => [value]);

it.each(FORMATS)('agree bit for bit on random %s tables, from every kind of source', (format) => {
  const jobs = seeds(300).map((seed) => ({
    ...(seed % 11 ? randomJob : plainJob)(seed, format),
    kind: (seed >> 2) % 3,
  }));
  const steps = onBoth(jobs, format).flatMap((result) => result.steps);
  expect(new Set(steps.map(({ status }) => status))).toEqual(new Set([Status.ok, Status.done]));
  expect(steps.some(({ overflows }) => overflows > 0)).toBe(format !== 'f32');
});

it.each([
  ['f32', 1e-5],
  ['q31', 1e-4],
  ['q15', 1e-4],
])('follow the dense recursion of a %s table with every form of step', (format, tolerance) => {
  for (const { table, rows } of seeds(60)
    .filter((seed) => seed % 2 && seed % 5 && seed % 7 > 1)
    .map((seed) => randomJob(seed, format))) {
    const { compensator, units } = decodeTable(table);
    const used = rows.slice(0, compensator.steps.length);
    const expected = respond(
      compensator,
      used.map((row, i) => row.slice(3 - compensator.steps[i].K.cols).map((value) => value * units.state)),
    );
    const [{ steps }] = onBoth([{ table, rows: used }], format);
    expect(
      largest(steps.map(({ outputs }, i) => expected[i].map((value, j) => outputs[j] * units.state - value))),
    ).toBeLessThan(tolerance * Math.max(1, largest(expected)));
  }
});

it('agree bit for bit over a long horizon at order 10', () => {
  const table = buildTable(design(parseProblem(example('beam', { order: 'full' })))).bytes;
  const [result] = onBoth([{ table, rows: normals(new Random(1), 300).map((value) => [value]) }]);
  expect(new Set(outputsOf(result)).size).toBe(300);
});

it('limit the outputs, and end as the table says', () => {
  const run = (end) =>
    outputsOf(
      onBoth([
        {
          table: springTable({ inputs: [{ limits: [-0.25, 0.5], safe: 0.125 }], board: { end } }),
          rows: constant(60, 40),
        },
      ])[0],
    );
  const [safe, hold, restart] = ['safe', 'hold', 'restart'].map(run);
  expect(Math.min(...safe)).toBe(-0.25);
  expect(safe.slice(30)).toEqual(Array(30).fill(0.125));
  expect(hold.slice(30)).toEqual(Array(30).fill(hold[29]));
  expect(restart.slice(30)).toEqual(safe.slice(0, 30));
});

it('go safe, and stay so, after a measurement that is not finite', () => {
  const table = springTable({ inputs: [{ limits: [-9, 9], safe: 2 }] });
  for (const result of onBoth([NaN, Infinity].map((bad) => ({ table, rows: [[1], [bad], [1], [1]] })))) {
    expect(result.steps.map(({ status }) => status)).toEqual([0, 0, Status.notFinite, Status.notFinite]);
    expect(outputsOf(result).slice(2)).toEqual([2, 2]);
  }
});

describe('a damaged table', () => {
  const table = springTable({ horizon: 45 });
  const refused = (tables) => {
    const jobs = tables.flatMap((bytes) =>
      [Kind.memory, Kind.stored].map((kind) => ({ table: bytes, rows: constant(1), kind })),
    );
    for (const { opened, steps } of [...runInC(jobs), ...jobs.map(runInTypeScript)]) {
      expect(opened).toBeLessThan(0);
      expect(steps).toEqual([{ status: opened, overflows: 0, outputs: [0] }]);
    }
  };

  it('is refused before any output, wherever it is cut', () =>
    refused(range(table.length).map((length) => table.slice(0, length))));

  it('is refused before any output, whichever byte is wrong', () =>
    refused(range(table.length).map((at) => table.map((byte, k) => (k === at ? byte ^ (1 << (at % 8)) : byte)))));

  it('is refused if a block comes from another table', () => {
    const other = springTable({
      horizon: 45,
      cost: {
        Q: [
          [1, 0],
          [0, 0],
        ],
        R: 0.2,
      },
    });
    const { at, length } = blocksOf(table)[1];
    expect(blocksOf(other)[1]).toEqual({ at, length });
    refused([table.map((byte, k) => (k >= at && k < at + length + 8 ? other[k] : byte))]);
  });

  it('stops a stream at the bad block, having used only good ones', () => {
    const { at } = blocksOf(table)[2];
    const damaged = table.map((byte, k) => (k === at + 9 ? byte ^ 1 : byte));
    const [good, bad] = onBoth(
      [table, damaged].map((bytes) => ({ table: bytes, rows: constant(45), kind: Kind.streamed })),
    );
    const first = bad.steps.findIndex(({ status }) => status === Status.checksum);
    expect(first).toBeGreaterThan(10);
    expect(outputsOf(bad)).toEqual([...outputsOf(good).slice(0, first), ...Array(45 - first).fill(0)]);
  });

  it.each(FORMATS)(
    'in %s with good checksums gets the same verdict from both runtimes, and overruns nothing',
    (format) => {
      const originals = seeds(60).map((seed) => (seed % 5 ? randomJob : plainJob)(seed, format));
      const jobs = seeds(3000).map((seed) => mutated(originals[seed % 60], seed));
      const results = runInC(jobs, format).map(verdictOf);
      jobs.forEach((job, k) => expect(results[k], `seed ${k + 1}`).toEqual(verdictOf(runInTypeScript(job))));
      expect(results.filter((result) => result.refused).length).toBeGreaterThan(400);
      expect(results.filter((result) => !result.refused).length).toBeGreaterThan(400);
    },
  );
});

describe('a table written item by item from the specification', () => {
  /** u = x, then x += y, with x kept in place. */
  const integrate = [[0], floatBytes([1]), [1], floatBytes([1])];
  const write = (sections, records, steps) => {
    const writer = new BlockWriter();
    for (const item of [[4], [0, 4, 0], floatBytes([10]), ...sections, [0], ...records, [0x80]]) writer.item(item);
    return writer.finish({ format: 'f32', period: 0.5, steps, sensors: 1, actuators: 1, maxOrder: 1, workValues: 2 });
  };

  it.each([1, 40])('repeats %d marked steps a given number of times, or forever', (count) => {
    const cycle = (runs) => [
      ...integrate,
      [0x81],
      littleEndian(runs, 4),
      ...Array(count).fill(integrate).flat(),
      [0x82],
    ];
    for (const kind of [Kind.memory, Kind.stored]) {
      const [thrice, forever] = onBoth(
        [write([], cycle(3), 1 + 3 * count), write([], cycle(0), 0)].map((table) => ({
          table,
          rows: constant(200, 1),
          kind,
        })),
      );
      expect(outputsOf(forever)).toEqual(range(200, 10));
      expect(outputsOf(thrice)).toEqual(range(200, 10).map((value, i) => (i <= 3 * count ? value : 0)));
    }
  });

  it('opens with an unknown section only if that may be skipped', () => {
    const results = onBoth(
      [1, 0].map((flags) => ({ table: write([[99], [flags, 2, 0], [7, 7]], integrate, 1), rows: constant(1) })),
    );
    expect(results.map(({ opened }) => opened)).toEqual([Status.ok, Status.unsupported]);
  });

  it('is refused if it comes from a later version', () => {
    const later = resealed(write([], integrate, 1), (bytes) => bytes.writeUInt16LE(999, 4));
    expect(onBoth([{ table: later, rows: constant(1) }])[0].opened).toBe(Status.unsupported);
  });
});

it("keeps the state in the caller's memory, and refuses calls out of order", () => {
  const table = springTable();
  const [memory, u] = [new Float32Array(8), [0]];
  const loop = new Loop(table, memory);
  expect(memory[0]).toBe(1);
  expect(loop.measure([0], u)).toBe(Status.sequence);
  loop.restart();
  expect(loop.step([0.75], u)).toBe(Status.ok);
  expect([...memory]).toContain(0.75);
  expect(() => new Loop(table, new Float32Array(2))).toThrow(/needs memory/);
});
