import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { whyNotCompiled } from '../../codegen/compile/compile.js';
import { buildTable, cFiles } from '../../codegen/index.js';
import { Status } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { expectedWords, generatedWords } from '../support/compiled-jobs.js';
import { answersTo } from '../support/cycle-tables.js';
import { stairFigures } from '../support/machines.js';
import { maglevWith } from '../support/maglev.js';
import { seeds } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { scheduledCycleJob } from '../support/scheduled-tables.js';
import { workspace } from '../support/workspace.js';

const { folder, write } = workspace();
const COUNT = Number(process.env.COMPILED_TABLES ?? 20);

function expectSameBits(jobs, options) {
  const [results, expected] = [generatedWords(jobs, folder, options), expectedWords(jobs)];
  for (const [k, steps] of expected.entries())
    for (const [i, words] of steps.entries()) expect(results[k][i], `job ${k}, step ${i}`).toEqual(words);
}

describe.each(FORMATS)('a random %s table with a schedule, compiled to C', (format) => {
  const jobs = seeds(COUNT).map((seed) => scheduledCycleJob(seed + 1000 * FORMATS.indexOf(format), format));

  it('gives the bits of the interpreter under the sanitizers, through limits, overflow and faults', () => {
    expect(jobs.map(({ table }) => whyNotCompiled(table)).filter(Boolean)).toEqual([]);
    const ends = jobs.map((job) => answersTo(job).at(-1));
    expect(ends.some(({ status }) => status === Status.notFinite)).toBe(true);
    expect(ends.filter(({ status }) => status === Status.ok).length).toBeGreaterThan(COUNT / 2);
    expect(ends.some(({ overflows }) => overflows)).toBe(format !== 'f32');
    expectSameBits(jobs);
    const strict = '-x c++ -std=c++11 -Wall -Wextra -Wconversion -pedantic -Werror -fsyntax-only';
    execFileSync('g++', [...strict.split(' '), ...jobs.map((_, k) => `t${k}.c`)], { cwd: folder });
  });

  it.each(['cortex-m0plus', 'cortex-m4'])('gives them on an emulated %s', (chip) => {
    expectSameBits(jobs.slice(0, COUNT / 10), { chip });
  });

  it('gives them on an emulated ATmega328P', () => {
    for (const job of jobs.slice(0, COUNT / 10)) expectSameBits([job], { chip: 'atmega328p' });
  });
});

describe('the scheduled maglev, compiled to C', () => {
  const problem = maglevWith({}, { schedule: { by: 'gap', at: [0.003, 0.006, 0.009, 0.012] } });
  const stairs = range(19).map((k) => (12 - Math.abs(9 - k)) / 1000);
  let designed;

  it.each(FORMATS)('climbs from 3 mm to 12 mm and back on its own equations in %s', (format) => {
    designed ??= design(parseProblem(problem));
    const table = buildTable(designed, { format });
    expect(whyNotCompiled(table.bytes)).toBeUndefined();
    for (const [name, text] of cFiles(table, 'loop')) write(name, text);
    const figures = stairFigures(folder, problem, {
      state: [0.003, 0, 0.428787],
      input: [4.716657],
      stairs,
      tread: 0.5,
    });
    expect(Math.max(...figures.map(({ overshoot }) => overshoot))).toBeLessThan(0.15);
    expect(Math.max(...figures.map(({ offset }) => offset))).toBeLessThan(0.01);
  });
});
