import { describe, expect, it } from 'vitest';
import { decodeTable } from '../../codegen/index.js';
import { guideCycles, worstCycles } from '../../codegen/table/cycles.js';
import { guideSettings } from '../../codegen/table/guide.js';
import { GuideRunner, Status } from '../../runtime/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { zeros } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { UNO_PROFILE } from '../../targets/boards/uno/profile.js';
import { seeds } from '../support/random.js';
import { guidedJob, mutated } from '../support/random-tables.js';
import { compileC, FORMATS, runInTypeScript, runJobsOnChip, verdictOf } from '../support/runtimes.js';
import { workspace } from '../support/workspace.js';

const { path } = workspace();
const FLAGS = ['-DMINLOOP_GUIDE', '-DCOMMANDS'];

describe.each(FORMATS)('a %s table with a guide', (format) => {
  const jobs = seeds(150)
    .map((seed) => ({ ...guidedJob(seed, format), kind: seed % 3 }))
    .filter(({ table }) => table[20] > 0);

  it('runs alike in C and TypeScript, also when damaged', () => {
    const runInC = compileC(path(format), format, FLAGS);
    const results = runInC(jobs);
    expect(results.filter(({ opened }) => opened === 0).length).toBeGreaterThan(100);
    jobs.forEach((job, k) => expect(results[k], `job ${k}`).toEqual(runInTypeScript(job)));
    const damaged = seeds(600).map((seed) => ({ ...mutated(jobs[seed % jobs.length], seed, 60), hasCommands: true }));
    const verdicts = runInC(damaged).map(verdictOf);
    expect(verdicts.filter(({ refused }) => refused).length).toBeGreaterThan(40);
    damaged.forEach((job, k) => expect(verdicts[k], `job ${k}`).toEqual(verdictOf(runInTypeScript(job))));
  });

  it('is refused by a build with the servo alone', () => {
    const runInC = compileC(path(`${format}-servo`), format, ['-DMINLOOP_SERVO']);
    expect(runInC([{ ...jobs[0], kind: 0 }])[0].opened).toBe(Status.unsupported);
  });

  it.each(['atmega328p', 'cortex-m0plus', 'cortex-m4'])('gives the same bits on an emulated %s', (chip) => {
    const few = jobs.filter(({ table }) => table.length < 1100 && table[24] + 256 * table[25] < 170).slice(0, 6);
    const whole = few.map((job) => ({ ...job, kind: 0 }));
    expect(whole.length).toBe(6);
    expect(runJobsOnChip(chip, format, whole, [...FLAGS, '-DVALUES=182'])).toEqual(whole.map(runInTypeScript));
    if (chip !== 'atmega328p') return;
    const timed = runJobsOnChip(chip, format, whole, [...FLAGS, '-DVALUES=182', '-DTIMED']);
    for (const [k, { table }] of whole.entries()) {
      const { pieces, header, settings } = decodeTable(table);
      const { cycles } = UNO_PROFILE;
      if (settings.end === 'restart') continue;
      expect(Math.max(...timed[k].steps.map(({ status }) => status))).toBeLessThanOrEqual(
        worstCycles(pieces, format, header.sensors, header.actuators, cycles) + guideCycles(settings.guide, cycles),
      );
    }
  });
});

function mover({ maxSpeed, maxAcceleration, period, from = 0, span = 1, wrap }) {
  const guide = {
    setpoints: [{ sensor: 0, low: -Infinity, high: Infinity, maxSpeed, maxAcceleration }],
    speedLead: zeros(1, 1),
    accelerationLead: zeros(1, 1),
    governors: [],
    start: 'nominal',
  };
  const problem = { sensors: [{ range: [-span, span], wrap }], nominal: { outputs: [[from]] } };
  const setting = { problem, period, units: { sensors: [1], actuators: [] }, turning: wrap ? [0] : [] };
  return new GuideRunner(guideSettings(guide, setting), period);
}

function follow(runner, steps) {
  return range(steps).map(() => {
    runner.step();
    return runner.referenceOf(0);
  });
}

describe('a move', () => {
  it('is the trapezoid of the textbook', () => {
    const runner = mover({ maxSpeed: 0.1, maxAcceleration: 1, period: 0.001 });
    runner.setReference(0, 0.1);
    const trapezoid = (t) => (t < 0.1 ? t ** 2 / 2 : t < 1 ? 0.1 * t - 0.005 : 0.1 - Math.max(0, 1.1 - t) ** 2 / 2);
    const errors = follow(runner, 1200).map((value, k) => Math.abs(value - trapezoid(k / 1000)));
    expect(Math.max(...errors)).toBeLessThan(2e-7);
    expect(runner.referenceOf(0)).toBe(Math.fround(0.1));
  });

  it('arrives within three steps of the least time and does not overshoot, from creeping to abrupt', () => {
    for (const seed of seeds(60)) {
      const random = new Random(seed);
      const [from, distance] = [100 * random.normal(), 10 ** (2 * random.uniform())];
      const [rising, cruising] = [10 ** (4 * random.uniform()), 10 ** (4.5 * random.uniform())];
      const maxSpeed = distance / cruising;
      const maxAcceleration = maxSpeed / rising;
      const runner = mover({ maxSpeed, maxAcceleration, period: 1, from, span: 500 });
      const target = Math.fround(Math.fround(from) + (seed % 2 ? distance : -distance));
      runner.setReference(0, target);
      const least = rising < cruising ? rising + cruising : 2 * Math.sqrt(distance / maxAcceleration);
      const values = follow(runner, Math.ceil(1.002 * least) + 4);
      expect(values.at(-1), `seed ${seed}`).toBe(target);
      const beyond = values.reduce((most, value) => Math.max(most, (value - target) * Math.sign(target - from)), 0);
      expect(beyond).toBeLessThanOrEqual(1e-6 * distance + 2 ** -23 * Math.abs(target));
      expect(Math.abs(values[Math.floor(0.9 * least) - 1] - target)).toBeGreaterThan(0);
    }
  });

  it('keeps its limits, and to the span of its setpoints, when they change on the way', () => {
    const random = new Random(5);
    const runner = mover({ maxSpeed: 0.5, maxAcceleration: 2, period: 0.02 });
    const values = range(200).flatMap(() => {
      runner.setReference(0, 2 * random.uniform() - 1);
      return follow(runner, random.integer(1, 80));
    });
    const differences = (list) => list.slice(1).map((value, k) => (value - list[k]) / 0.02);
    const peak = (list) => list.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    expect(peak(values)).toBeLessThanOrEqual(1);
    expect(peak(differences(values))).toBeCloseTo(0.5, 4);
    expect(peak(differences(differences(values)))).toBeCloseTo(2, 2);
  });

  it('takes the shortest way round', () => {
    const runner = mover({ maxSpeed: 100, maxAcceleration: 1000, period: 0.01, from: 10, span: 360, wrap: 360 });
    runner.setReference(0, 350);
    const values = follow(runner, 40);
    expect(Math.max(...values)).toBe(10);
    expect(values.at(-1)).toBeCloseTo(-10, 4);
  });
});

describe('a reference', () => {
  it('goes on by its derivatives for a quarter of a second, and then returns to its last value', () => {
    const runner = mover({ maxSpeed: Infinity, maxAcceleration: Infinity, period: 0.01 });
    runner.setReference(0, 1, 2, 4);
    const values = follow(runner, 27);
    for (const k of range(25)) expect(values[k]).toBeCloseTo(1 + 2 * (0.01 * (k + 1)) + 2 * (0.01 * (k + 1)) ** 2, 5);
    expect(values.slice(25)).toEqual([1, 1]);
  });
});
