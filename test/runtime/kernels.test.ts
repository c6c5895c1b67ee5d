import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable } from '../../codegen/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { seeds } from '../support/random.js';
import { mutated, plainJob, randomJob } from '../support/random-tables.js';
import { FORMATS, runInTypeScript, runJobsOnChip, runManyOnChip, verdictOf } from '../support/runtimes.js';
import { example } from '../support/workspace.js';

describe.each(['atmega328p', 'cortex-m0plus', 'cortex-m4'])('on the emulated %s', (chip) => {
  const run = (format, jobs, flags) => runManyOnChip(chip, format, jobs, flags);

  it.each(FORMATS)('the tuned %s kernel, the portable one and TypeScript agree bit for bit', (format) => {
    const jobs = [
      ...seeds(42).map((seed) => randomJob(seed, format)),
      ...seeds(14).map((seed) => plainJob(seed, format)),
    ];
    const expected = jobs.map(runInTypeScript);
    const placed = jobs.map((job, k) => ({ ...job, kind: (k >> 1) % 2 }));
    expect(run(format, placed)).toEqual(expected);
    expect(run(format, placed, ['-DMINLOOP_PORTABLE'])).toEqual(expected);
  });

  it('the q15 kernel gives a malformed table the same verdict as TypeScript', () => {
    const jobs = seeds(300)
      .map((seed) => mutated(seed % 4 ? randomJob(seed % 50, 'q15') : plainJob(seed % 12, 'q15'), seed, 36))
      .map((job) => ({ ...job, rows: job.rows.slice(0, 6), kind: 0 }));
    expect(run('q15', jobs).map(verdictOf)).toEqual(jobs.map(runInTypeScript).map(verdictOf));
  });
});

const designs = [];

it.each(FORMATS)('the estimate of the longest %s step on the ATmega328P is a near upper bound', (format) => {
  const cases = [
    ['beam', { horizon: 40, order: 'full' }],
    ['beam', { horizon: 'infinite', order: 'full' }],
    ['beam', { horizon: 'infinite', order: 3, outputs: [{ every: 3 }] }],
    ['beam', { horizon: 200, order: 'full' }, 0.02],
    ['cartpole', { horizon: 40, feedthrough: true }],
    ['cartpole', { horizon: 'infinite' }],
    ['cartpole', { horizon: 'infinite', order: 'full' }, 0.01],
  ];
  const ratios = cases.map(([name, changes, tolerance], index) => {
    designs[index] ??= design(parseProblem(example(name, changes)), { starts: 0 });
    const { bytes, cycles, wiring } = buildTable(designs[index], {
      format,
      tolerance,
    });
    const { units, header } = decodeTable(bytes);
    const random = new Random(1);
    const reading = (k) => (0.01 * wiring.sensors[k].range[1] * random.normal()) / units.sensors[k];
    const rows = range(header.steps || 20).map(() => range(header.sensors).map(reading));
    const [{ steps }] = runJobsOnChip('atmega328p', format, [{ table: bytes, rows }], ['-DTIMED']);
    return cycles / Math.max(...steps.map((step) => step.status));
  });
  expect(Math.min(...ratios), String(ratios)).toBeGreaterThanOrEqual(1);
  expect(Math.max(...ratios), String(ratios)).toBeLessThan(1.3);
});
