import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { whyNotCompiled } from '../../codegen/compile/compile.js';
import { Status } from '../../runtime/index.js';
import { expectedWords, generatedWords } from '../support/compiled-jobs.js';
import { answersTo, cycleJob } from '../support/cycle-tables.js';
import { seeds } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { workspace } from '../support/workspace.js';

const { folder } = workspace();
const COUNT = Number(process.env.COMPILED_TABLES ?? 24);

function expectSameBits(jobs, options) {
  const [results, expected] = [generatedWords(jobs, folder, options), expectedWords(jobs)];
  for (const [k, steps] of expected.entries())
    for (const [i, words] of steps.entries()) expect(results[k][i], `job ${k}, step ${i}`).toEqual(words);
}

describe.each(FORMATS)('a random %s table, compiled to C', (format) => {
  // Each format has tables of its own.
  const jobs = seeds(COUNT).map((seed) => cycleJob(seed + 1000 * FORMATS.indexOf(format), format));

  it('gives the bits of the interpreter under the sanitizers, through limits, overflow and faults', () => {
    expect(jobs.map(({ table }) => whyNotCompiled(table)).filter(Boolean)).toEqual([]);
    const ends = jobs.map((job) => answersTo(job).at(-1));
    expect(ends.filter(({ status }) => status === Status.notFinite).length).toBeGreaterThan(2);
    expect(ends.filter(({ status }) => status === Status.ok).length).toBeGreaterThan(COUNT / 2);
    expect(ends.filter(({ overflows }) => overflows).length > 3).toBe(format !== 'f32');
    expectSameBits(jobs);
    const strict = '-x c++ -std=c++11 -Wall -Wextra -Wconversion -pedantic -Werror -fsyntax-only';
    const sources = jobs.map((_, k) => `t${k}.c`);
    execFileSync('g++', [...strict.split(' '), ...sources], { cwd: folder });
    execFileSync('avr-g++', ['-mmcu=atmega328p', ...strict.split(' '), ...sources], { cwd: folder });
  });

  it('gives them with its table interpreted too', () => expectSameBits(jobs.slice(0, 4), { interpreted: true }));

  it.each(['cortex-m0plus', 'cortex-m4'])('gives them on an emulated %s', (chip) => {
    expectSameBits(jobs.slice(0, COUNT / 2), { chip });
  });

  it('gives them on an emulated ATmega328P', () => {
    // Its flash holds only a few at a time.
    for (let k = 0; k < COUNT / 3; k += 2) expectSameBits(jobs.slice(k, k + 2), { chip: 'atmega328p' });
  });
});
