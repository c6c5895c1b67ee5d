import { describe, expect, it } from 'vitest';
import { decodeTable } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
import { Loop, Status } from '../../runtime/index.js';
import { fromRows, zeros } from '../../src/numerics/linalg/matrix.js';
import { seeds } from '../support/random.js';
import { mutated } from '../support/random-tables.js';
import { compileC, FORMATS, runInTypeScript, runJobsOnChip, verdictOf } from '../support/runtimes.js';
import { scheduledJob } from '../support/scheduled-tables.js';
import { blocksOf, resealed } from '../support/tables.js';
import { workspace } from '../support/workspace.js';

const { path } = workspace();
const FLAGS = ['-DMINLOOP_SCHEDULE', '-DMINLOOP_GUIDE', '-DCOMMANDS'];

/** u = gain (y - setpoint) + intercept, with a gain of 1, 3 and -2 and an intercept of 10, 20 and 50 at y = -1, 0 and 2. */
function proportionalTable(format, { target, stride = 1, turn = 0 }) {
  const stored = (value) => (format === 'f32' ? value : value * 2 ** 20);
  const points = [-1, 0, 2].map(stored);
  const step = (gain, intercept) => ({
    ...{ L: zeros(1, 0), C: zeros(0, 1), D: fromRows([[-gain]]), pivots: [0], reads: [0], writes: [0], duration: 0.01 },
    servo: { setpoints: [{ sensor: 0, vectors: [[], [0], [0]] }] },
    blend: {
      points,
      targetPoints: target === 0 ? points : undefined,
      intercepts: [0, stored(intercept)],
      turns: [turn, 0, 0, 0, 0],
    },
  });
  return encodeTable({
    format,
    wiring: { sensors: [{ name: 'y0', unit: '' }], actuators: [{ name: 'u0', unit: '' }] },
    settings: {
      ...{ start: 'signal', end: 'safe', low: [stored(-100)], high: [stored(100)], safe: [0] },
      ...{ initialState: [], exponents: [20, 20] },
      servo: { wraps: [0], rates: [0], nominals: [0, 0], setpoints: [0] },
      schedule: { sensor: 0, target, points: 3, stride, values: 8 },
    },
    variants: [step(1, 10), step(3, 20), step(-2, 50)].map((one) => [{ runs: 0, steps: [one] }]),
  });
}

function outputsAt(loop, readings) {
  const u = [0];
  return readings.map((reading) => (loop.step([reading], u), Number(u[0].toFixed(3))));
}

describe.each(FORMATS)('a %s table with a schedule', (format) => {
  const jobs = seeds(120).map((seed) => scheduledJob(seed, format));

  it('blends its gains by the reading, and keeps the last beyond the ends', () => {
    const loop = new Loop(proportionalTable(format, { target: 0 }));
    // The first step only reads.
    expect(outputsAt(loop, [1, -3, -1, -0.5, 0.5, 1, 2, 5])).toEqual([0, 17, 19, 19, 20.875, 20.5, 16, 10]);
  });

  it('blends its equilibrium by the setpoint, or by the last reading if it has no target', () => {
    const loop = new Loop(proportionalTable(format, { target: 0 }));
    const atRest = (setpoint) => (loop.setSetpoint(0, setpoint), outputsAt(loop, [0, setpoint])[1]);
    expect([-4, -0.25, 1, 3].map(atRest)).toEqual([10, 17.5, 35, 50]);
    expect(outputsAt(new Loop(proportionalTable(format, {})), [1, 0, -0.5, 0])).toEqual([0, 35, 19, 15]);
  });

  it("starts with the nearest point's gain, and then works it out in its turn", () => {
    const loop = new Loop(proportionalTable(format, { target: 0, stride: 3, turn: 2 }));
    expect(outputsAt(loop, [1.5, 1, 1, -1, -1, -1])).toEqual([0, 18, 20.5, 19.5, 19.5, 19]);
  });

  it('runs alike in C and TypeScript, also when damaged', () => {
    const runInC = compileC(path(format), format, FLAGS);
    const results = runInC(jobs);
    expect(results.filter(({ steps }) => steps[6].status === Status.ok).length).toBeGreaterThan(100);
    jobs.forEach((job, k) => expect(results[k], `job ${k}`).toEqual(runInTypeScript(job)));

    const table = proportionalTable(format, { target: 0 });
    const section = Buffer.from(table).indexOf(Buffer.from([14, 0, 6, 0, 0, 0, 3, 1]));
    expect(section).toBeGreaterThan(blocksOf(table)[0].at);
    // No such sensor or target, one point, no round, and too little memory or too much.
    const flaws = [
      [4, 1],
      [5, 1],
      [6, 1],
      [7, 0],
      [8, 1],
      [9, 1],
    ].map(([place, byte]) => ({
      ...jobs[0],
      kind: 0,
      table: resealed(table, (bytes) => (bytes[section + place] = byte)),
    }));
    for (const opened of [runInC(flaws), flaws.map(runInTypeScript)].flat())
      expect(opened.opened).toBe(Status.malformed);

    const damaged = seeds(500).map((seed) => ({
      ...mutated(jobs[seed % jobs.length], seed, seed % 2 ? 7 : 150),
      hasCommands: true,
    }));
    const verdicts = runInC(damaged).map(verdictOf);
    expect(verdicts.filter(({ refused }) => refused).length).toBeGreaterThan(40);
    damaged.forEach((job, k) => expect(verdicts[k], `job ${k}`).toEqual(verdictOf(runInTypeScript(job))));
  });

  it('is refused by a build with the servo alone', () => {
    const runInC = compileC(path(`${format}-servo`), format, ['-DMINLOOP_SERVO', '-O0']);
    expect(runInC([{ ...jobs[1], kind: 0 }])[0].opened).toBe(Status.unsupported);
  });

  it.each(['atmega328p', 'cortex-m0plus', 'cortex-m4'])('gives the same bits on an emulated %s', (chip) => {
    const few = jobs.filter(({ table }, k) => k % 2 && table.length < 1500).slice(0, 4);
    const whole = few.map((job) => ({ ...job, kind: 0 }));
    expect(whole.length).toBe(4);
    const flags = [...FLAGS, '-DVALUES=182'];
    expect(runJobsOnChip(chip, format, whole, flags)).toEqual(whole.map(runInTypeScript));
  });

  it('decodes to what encodes to the same bytes', () => {
    for (const { table } of jobs.slice(0, 20)) expect(encodeTable(decodeTable(table))).toEqual(table);
  });
});
