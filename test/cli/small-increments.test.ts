// Slow integrators, slow ramps, the start of a ramp and readings that wrap, through the command line.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root, workspace } from '../support/workspace.js';

const { folder, path, write, json, quickly, run: runCommand } = workspace();

function designed(problem: string): string {
  json('design', join(root, 'test/cli/small-increments', problem), '-o', `${problem}.design.json`);
  return `${problem}.design.json`;
}

/**
 * Closes the generated C on 2 / ((1000 s + 1)(30 s + 1)) in double precision, for 4e7 steps, with `load` added to the
 * input. Gives u and y after each tenth of the run.
 */
function ovenRun(problem: string, format: string, period: number, load: number): { u: number; y: number }[] {
  json('build', designed(problem), '-o', 'oven', '--target', 'c', '--format', format);
  write(
    'main.c',
    `#include <stdio.h>
#include "oven.c"
int main(void) {
    static oven_controller controller;
    double core = 0, shell = 0;
    if (oven_init(&controller)) return 1;
    for (long step = 1; step <= 40000000; step++) {
        float y = (float)shell, u;
        if (oven_step(&controller, &y, &u)) return 1;
        shell += ${period / 30} * (core - shell);
        core += ${period / 1000} * (2 * ((double)u + ${load}) - core);
        if (step % 4000000 == 0) printf("{\\"u\\": %.9g, \\"y\\": %.9g}\\n", u, shell);
    }
    return 0;
}
`,
  );
  execFileSync('gcc', ['-O2', 'main.c', '-o', 'main'], { cwd: folder });
  return JSON.parse(`[${execFileSync(path('main'), { encoding: 'utf8' }).trim().split('\n').join()}]`) as never;
}

it.each(['f32', 'q31'])('an integrator of 2e6 steps leaves no steady error in %s', (format) => {
  const { y } = ovenRun('stalled-integrator.json', format, 0.001, -20)[9];
  expect(y).toBeCloseTo(100, 3);
});

it.each(['f32', 'q31'])('a rate limit of 1e-5 a step ramps at 0.1 a second up to 400 in %s', (format) => {
  const outputs = ovenRun('frozen-rate-limit.json', format, 0.0001, 0).map(({ u }) => u);
  expect(outputs).toEqual(outputs.map((_, tenth) => expect.closeTo(40 * (tenth + 1), 3) as number));
});

it('a rate limit starts from the safe value, on the bench and in trials', () => {
  const design = designed('rate-limit-start.yaml');
  expect(json('hil', design, '--board', 'node', '--scenario', 'rest').passed).toBe(true);
  expect(quickly('trials', design, '--scenario', 'rest', '--count', 4).stdout).toMatch(/Failed +0 /);
});

it('a reading of 2π is upright, on the bench and in trials, and one of 2π + 0.5 is not', () => {
  const design = designed('plausible-wrap.yaml');
  for (const [pend, status] of [
    [6.2832, 0],
    [6.7832, 1],
  ]) {
    const flags = [
      '--scenarios',
      write('turned.json', { scenarios: [{ name: 'turned', duration: 0.1, initial: { pend } }] }),
    ];
    for (const board of ['uno', 'node']) {
      const run = runCommand('hil', design, ...flags, '--board', board);
      expect([run.status, (run.stdout + run.stderr).includes('implausible')], board).toEqual([status, status === 1]);
    }
    expect(quickly('trials', design, ...flags, '--count', 4).stdout).toMatch(status ? /Failed +4 / : /Failed +0 /);
  }
});
