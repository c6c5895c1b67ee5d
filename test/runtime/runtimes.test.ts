import { beforeAll, describe, expect, it } from 'vitest';
import { BlockWriter, floatBytes, littleEndian } from '../../codegen/block-writer.js';
import { buildTable } from '../../codegen/index.js';
import { Loop, Status } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/linalg/blocks.js';
import { Random } from '../../src/linalg/random.js';
import { normals, randomCompensator, seeds } from '../support/random.js';
import { compileC, floatsOf, Kind, runInTypeScript } from '../support/runtimes.js';
import { blocksOf, onChannels, resealed, tableOf } from '../support/tables.js';
import { example, spring, workspace } from '../support/workspace.js';

const { path } = workspace();
let runInC;
beforeAll(() => void (runInC = compileC(path('runner'))));

/** Runs jobs on both runtimes, demands the same statuses and bits, and returns them. */
function onBoth(jobs) {
  const results = runInC(jobs);
  jobs.forEach((job, k) => expect(results[k], `job ${k}`).toEqual(runInTypeScript(job)));
  return results;
}
const outputsOf = ({ steps }) => steps.map(({ bits }) => floatsOf(bits)[0]);
const springTable = (changes) => buildTable(design(parseProblem(spring(changes)))).bytes;
const constant = (count, value = 0.5) => range(count).map(() => [value]);

it('agree bit for bit on random tables, from every kind of source', () => {
  const jobs = seeds(150).map((seed) => {
    const { compensator, measurements } = randomCompensator(seed, seed % 4 === 0);
    const limits = seed % 5 ? {} : { low: [-0.5, 0, -1], high: [0.5, 2, Infinity], safe: [0.25, 0, -1] };
    // Tiny measurements take the sums through the subnormal numbers.
    const rows = [...measurements, ...measurements].map((y) =>
      onChannels(y).map((value) => (value || 0) * (seed % 7 ? 1 : 1e-39)),
    );
    return {
      table: tableOf(compensator, { ...limits, end: ['safe', 'hold', 'restart'][seed % 3] }),
      rows,
      kind: Object.values(Kind)[(seed >> 2) % 3],
    };
  });
  const statuses = onBoth(jobs).flatMap(({ opened, steps }) => [opened, ...steps.map(({ status }) => status)]);
  expect(new Set(statuses)).toEqual(new Set([Status.ok, Status.done]));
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
      expect(steps).toEqual([{ status: opened, bits: [0] }]);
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

  it('with good checksums gets the same verdict from both runtimes, and overruns nothing', () => {
    const jobs = seeds(4000).map((seed) => {
      const random = new Random(seed);
      const original = tableOf(randomCompensator(seed % 40, seed % 3 === 0).compensator, {
        low: [-1, -1, -1],
        safe: [0.5, 0, 0],
      });
      const mutated = resealed(original, (bytes) => {
        for (let edits = random.integer(1, 3); edits; edits--) {
          bytes[random.integer(4, bytes.length - 5)] = [0, 1, 2, 0x80, 0x81, 0x82, 0xff, random.integer(0, 255)][
            random.integer(0, 7)
          ];
        }
      });
      return { table: mutated, rows: range(16).map(() => normals(random, 3)), kind: Object.values(Kind)[seed % 3] };
    });
    const verdict = ({ opened, steps }) => ({
      refused: opened < 0,
      steps: steps.map(({ status, bits }) => [Math.sign(status), bits]),
    });
    const results = runInC(jobs).map(verdict);
    jobs.forEach((job, k) => expect(results[k], `seed ${k + 1}`).toEqual(verdict(runInTypeScript(job))));
    expect(results.filter((result) => result.refused).length).toBeGreaterThan(500);
    expect(results.filter((result) => !result.refused).length).toBeGreaterThan(500);
  });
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
