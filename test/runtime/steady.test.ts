// The short cuts of the C runtime: a steady step that is decoded once, offsets that settle, and products of zero.
import { describe, expect, it } from 'vitest';
import { decodeTable } from '../../codegen/index.js';
import { Status } from '../../runtime/index.js';
import { seeds } from '../support/random.js';
import { guidedJob, mutated, servoJob } from '../support/random-tables.js';
import { compileC, FORMATS, runInTypeScript, runManyOnChip, verdictOf } from '../support/runtimes.js';
import { steadyJob, steadyServoJob, withSetpoints, type Job } from '../support/steady-tables.js';
import { blocksOf, resealed } from '../support/tables.js';
import { workspace } from '../support/workspace.js';

const { path } = workspace();
const SERVO = ['-DMINLOOP_SERVO', '-DCOMMANDS'];
const GUIDE = ['-DMINLOOP_GUIDE', '-DMINLOOP_SCHEDULE', '-DCOMMANDS'];

const placed = (jobs: Job[], kinds: number) => jobs.map((job, k) => ({ ...job, kind: (k >> 1) % kinds }));

describe.each(FORMATS)('steady tables in %s', (format) => {
  const bare = seeds(40).map((seed) => steadyJob(seed, format));
  const steady = seeds(160).map((seed) => steadyServoJob(seed, format));
  const varying = seeds(60).map((seed) => withSetpoints(servoJob(seed, format), seed, format));
  const guided = seeds(40).map((seed) => guidedJob(seed, format, steadyServoJob));
  const damaged = (count: number) =>
    seeds(count).map((seed) => {
      const job = steady[seed % 80];
      return { ...mutated(job, seed, Math.max(36, job.table.length - 90)), hasCommands: true };
    });

  /** The same with so little work memory that the changes of a large block land in the servo's lists. */
  const cramped = steady
    .filter(({ table }) => decodeTable(table).pieces.at(-1).steps[0].blockSize)
    .map((job) => ({ ...job, table: resealed(job.table, (bytes) => (bytes[24] -= 1)) }));

  /** Each float of the last step in turn becomes infinite. A product of zero with it must still be a fault. */
  const unbounded = (format === 'f32' ? steady.slice(0, 6) : []).flatMap((job) => {
    const { at, length } = blocksOf(job.table).at(-1);
    return seeds(Math.min(length - 6, 60)).map((back) => ({
      ...job,
      table: resealed(job.table, (bytes) => bytes.writeFloatLE(Infinity, at + length - 1 - back)),
    }));
  });

  it('go through limits, overflows and faults, and most of their steps through none', () => {
    const steps = steady.flatMap((job) => runInTypeScript(job).steps.map((step) => ({ ...step })));
    const limit = format === 'f32' ? 4 : 2 ** 22;
    const share = (test: (step: (typeof steps)[number]) => boolean): number => steps.filter(test).length / steps.length;
    expect(share(({ outputs }) => Math.abs(outputs[0]) === limit)).toBeGreaterThan(0.03);
    expect(share(({ outputs, status }) => !status && Math.abs(outputs[0]) < limit)).toBeGreaterThan(0.5);
    expect(share(({ status, overflows }) => status === Status.notFinite || overflows > 0)).toBeGreaterThan(0.01);
  });

  it('run alike in C and TypeScript, whole and in parts, from memory and from sources, also when damaged', () => {
    const runInC = compileC(path(format), format, GUIDE);
    const whole = placed([...bare, ...steady, ...varying, ...guided], 3);
    runInC(whole).forEach((result, k) => expect(result, `job ${k}`).toEqual(runInTypeScript(whole[k])));
    const broken = [...damaged(500), ...placed([...cramped, ...unbounded], 3)];
    runInC(broken).forEach((result, k) =>
      expect(verdictOf(result), `job ${k}`).toEqual(verdictOf(runInTypeScript(broken[k]))),
    );
  });

  if (format === 'q15')
    it('run alike in a build for size, which leaves the steady step out', () => {
      const jobs = placed([...bare, ...steady, ...varying], 3);
      expect(compileC(path('small'), format, [...GUIDE, '-Os'])(jobs)).toEqual(jobs.map(runInTypeScript));
    });

  it.each(['atmega328p', 'cortex-m0plus', 'cortex-m4'])('give the same bits on the emulated %s', (chip) => {
    const expectAlike = (jobs: Job[], flags: string[]): void =>
      expect(runManyOnChip(chip, format, placed(jobs, 2), [...flags, '-DVALUES=150'])).toEqual(
        jobs.map(runInTypeScript),
      );
    expectAlike(bare.slice(0, 16), []);
    expectAlike([...steady.slice(0, 28), ...varying.filter(({ table }) => table.length < 900).slice(0, 6)], SERVO);
    expectAlike(guided.filter(({ table }) => table[24] + 4 * table[21] <= 150).slice(0, 5), GUIDE);
  });

  it.runIf(format !== 'q31')('get the same verdict from the AVR’s assembly when damaged', () => {
    const jobs = [...damaged(50), ...cramped.slice(0, 8), ...unbounded.filter((_, k) => k % 5 === 0)].map((job) => ({
      ...job,
      rows: job.rows.slice(0, 8),
      kind: 0,
    }));
    expect(runManyOnChip('atmega328p', format, jobs, SERVO).map(verdictOf)).toEqual(
      jobs.map(runInTypeScript).map(verdictOf),
    );
  });
});
