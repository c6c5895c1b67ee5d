import { describe, expect, it } from 'vitest';
import { decodeTable } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
import { storedNominals } from '../../codegen/table/spline-items.js';
import { Loop, Status } from '../../runtime/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { fromRows, zeros } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { normals, seeds } from '../support/random.js';
import { mutated, servoJob } from '../support/random-tables.js';
import { compileC, FORMATS, Kind, runInTypeScript, runJobsOnChip, verdictOf } from '../support/runtimes.js';
import { workspace } from '../support/workspace.js';

const { path } = workspace();
const FLAGS = ['-DMINLOOP_SPLINE'];

/** A random job with a servo, whose repeated steps have splines. Some seeds saturate. */
function splineJob(seed, format) {
  const { table, rows } = servoJob(2 * seed + 1, format);
  const content = decodeTable(table);
  const random = new Random(seed, 5);
  const size = format === 'f32' ? 2 ** -28 : seed % 6 ? 2 ** -9 : 4;
  const withSpline = (step) => {
    const terms = random.integer(1, 4);
    const rows = range(6).map(() => normals(random, terms).map((value) => size * value));
    return { ...step, servo: { ...step.servo, spline: { stride: random.integer(0, 255), rows } } };
  };
  const pieces = content.pieces.map(({ steps, runs }) => ({ runs, steps: runs === 1 ? steps : steps.map(withSpline) }));
  return {
    table: encodeTable({ ...content, pieces, settings: { ...content.settings, spline: true } }),
    rows,
    kind: seed % 3,
  };
}

/** u = its nominal value - (y - its nominal value), where in run k those gain 8 + 16 t³ and 4 t, with t = 1/2 - k/2. */
function cubicTable(format, { runs = 3, spline = true, terms = 4 } = {}) {
  const unit = format === 'f32' ? 1 : 2 ** 20;
  const rows = [
    [0, 4, 0, 0, 0],
    [8, 0, 0, 16, 0],
  ].map((row) => row.slice(0, terms).map((value) => (value * unit) / 2 ** 28));
  const step = {
    L: zeros(1, 0),
    C: zeros(0, 1),
    D: fromRows([[1]]),
    pivots: [0],
    reads: [0],
    writes: [0],
    duration: 0.01,
  };
  return encodeTable({
    format,
    wiring: { sensors: [{ name: 'y0', unit: '' }], actuators: [{ name: 'u0', unit: '' }] },
    settings: {
      ...{
        start: 'signal',
        end: 'restart',
        low: [-1000 * unit],
        high: [1000 * unit],
        safe: [0],
        initialState: [],
        exponents: [20, 20],
      },
      servo: { wraps: [0], rates: [0], nominals: [0, unit], setpoints: [0] },
      spline,
    },
    pieces: [
      { runs, steps: [{ ...step, servo: { spline: { stride: 64, rows } } }] },
      { runs: 1, steps: [step] },
    ],
  });
}

describe.each(FORMATS)('a %s table with splines', (format) => {
  const jobs = seeds(90).map((seed) => splineJob(seed, format));
  const jobOf = (table, kind = Kind.memory) => ({ table, rows: jobs[0].rows, kind });

  it('moves its nominal values along the polynomials, and starts them again', () => {
    const table = cubicTable(format);
    const loop = new Loop(table);
    const u = [0];
    expect(range(6).map(() => (loop.step([0], u), u[0]))).toEqual([1, 13, 21, 25, 1, 13]);
    expect(loop.followsPath).toBe(true);
    const unit = format === 'f32' ? 1 : 2 ** 20;
    const nominals = storedNominals(decodeTable(table)).map((row) => row.map((value) => value / unit));
    expect(nominals).toEqual([
      [0, 1],
      [2, 11],
      [2, 19],
      [0, 25],
      [0, 25],
    ]);
  });

  it('runs alike in C and TypeScript, from memory and from streams, also when damaged', () => {
    const runInC = compileC(path(format), format, FLAGS);
    const results = runInC(jobs);
    expect(results.filter(({ steps }) => steps[2].status === Status.ok).length).toBeGreaterThan(60);
    jobs.forEach((job, k) => expect(results[k], `job ${k}`).toEqual(runInTypeScript(job)));

    const flawed = [{ runs: 1 }, { terms: 0 }, { terms: 5 }, { spline: false }].map((flaw) =>
      jobOf(cubicTable(format, flaw)),
    );
    for (const opened of [runInC(flawed), flawed.map(runInTypeScript)])
      expect(opened.map((result) => result.opened)).toEqual([
        Status.malformed,
        Status.malformed,
        Status.malformed,
        Status.unsupported,
      ]);

    const damaged = seeds(400).map((seed) => mutated(jobs[seed % jobs.length], seed, seed % 2 ? 7 : 120));
    const verdicts = runInC(damaged).map(verdictOf);
    expect(verdicts.filter(({ refused }) => refused).length).toBeGreaterThan(30);
    damaged.forEach((job, k) => expect(verdicts[k], `job ${k}`).toEqual(verdictOf(runInTypeScript(job))));
  });

  it('is refused when it is opened, even as a stream, by a build with the servo alone', () => {
    const runInC = compileC(path(`${format}-servo`), format, ['-DMINLOOP_SERVO', '-O0']);
    const results = runInC(Object.values(Kind).map((kind) => jobOf(cubicTable(format), kind)));
    expect(results.map(({ opened }) => opened)).toEqual(range(3).map(() => Status.unsupported));
  });

  it.each(['atmega328p', 'cortex-m0plus', 'cortex-m4'])('gives the same bits on an emulated %s', (chip) => {
    const hasSpline = (table) => decodeTable(table).pieces.some(({ runs }) => runs > 1);
    const few = jobs.filter(({ table }) => table.length < 1500 && hasSpline(table)).slice(0, 4);
    const whole = few.map((job) => ({ ...job, kind: Kind.memory }));
    expect(whole.length).toBe(4);
    expect(runJobsOnChip(chip, format, whole, [...FLAGS, '-DVALUES=182'])).toEqual(whole.map(runInTypeScript));
  });

  it('decodes to what encodes to the same bytes', () => {
    for (const { table } of jobs.slice(0, 20)) expect(encodeTable(decodeTable(table))).toEqual(table);
  });
});
