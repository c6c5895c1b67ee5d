// Gain schedules from the command line, on the nonlinear equations. All boards are emulated.
import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { buildTable, decodeTable } from '../../codegen/index.js';
import { runBench, runTrials } from '../../hil/index.js';
import { Loop } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { quickTank, TANK_SCHEDULE } from '../support/guided.js';
import { maglevWith } from '../support/maglev.js';
import { runJobsOnChip } from '../support/runtimes.js';
import { tank, workspace } from '../support/workspace.js';

const { folder, json, path, read, quickly, write } = workspace();

const AT_3_MM = { gap: 0.003, current: 0.428787 };

const maglev = (scenarios, setpoint: unknown = 0.006) =>
  maglevWith({ setpoint }, { schedule: { by: 'gap', at: [0.003, 0.006, 0.009, 0.012] }, scenarios });

/** From 3 mm to 12 mm and back. */
function stairs(name: string, tread: number) {
  const events = range(19).map((k) => ({ at: k * tread, setpoints: { gap: (12 - Math.abs(9 - k)) / 1000 } }));
  return { name, duration: 22 * tread, noise: 0, initial: AT_3_MM, events };
}

describe('the scheduled maglev', () => {
  write('maglev.json', maglev([stairs('short', 0.15), stairs('long', 0.5)]));
  const designed = () => (json('design', 'maglev.json', '-o', 'design.json'), 'design.json');
  let file: string;

  it.each([
    ['uno', 'f32', 'short'],
    ['uno', 'q15', 'short'],
    ['node', 'q31', 'long'],
  ])('climbs its stairs on the %s in %s, and overshoots none by 15%%', (board, format, scenario) => {
    file ??= designed();
    const run = json('hil', file, '--board', board, '--format', format, '--scenario', scenario);
    expect(run.checks[0].message).toBe("The board gave the runtime's outputs at every step.");
    expect(run).toMatchObject({ passed: true, overflows: 0 });
    expect(run.warnings.join()).not.toMatch(/unstable/);
    expect(run.setpointSteps.length).toBe(18);
    expect(Math.max(...run.setpointSteps.map(({ overshoot }) => overshoot))).toBeLessThan(0.15);
  });

  it('is shown by inspect, and generated C gives the bits of its table', () => {
    file ??= designed();
    json('build', file, '-o', 'maglev.mlt');
    const { schedule } = json('inspect', 'maglev.mlt');
    expect(schedule).toMatchObject({ sensor: 0, target: 0, at: [0.003, 0.006, 0.009, 0.012] });
    expect(schedule.steps.length).toBe(4);

    expect(quickly('build', file, '--target', 'c', '-o', 'loop.c').status).toBe(0);
    write(
      'main.c',
      `#include <stdio.h>
#include "loop.h"
int main(void) {
    static loop_controller controller;
    if (loop_init(&controller) || !loop_set_setpoint(&controller, 0, 0.0078125f)) return 1;
    for (int k = 0; k < 40; k++) {
        float y[] = {(float)(250 + k) / 32768, 1.125f}, u[1];
        if (loop_step(&controller, y, u)) return 1;
        printf("%.17g\\n", u[0]);
    }
}
`,
    );
    execFileSync('gcc', ['-Wall', '-Wextra', '-Werror', 'main.c', 'loop.c', '-o', 'main'], { cwd: folder });
    expect(read('loop.c')).toContain('loop_blend(');
    const loop = new Loop(buildTable(design(parseProblem(maglev([])))).bytes);
    loop.setSetpoint(0, 0.0078125);
    const u = [0];
    const expected = range(40).map((k) => (loop.step([(250 + k) / 32768, 1.125], u), u[0]));
    expect(execFileSync('./main', { cwd: folder, encoding: 'utf8' }).trim().split('\n').map(Number)).toEqual(expected);
  });

  it.each(['f32', 'q31', 'q15'])('takes no longer in %s on the ATmega328P than its estimate', (format) => {
    const { bytes, cycles } = buildTable(design(parseProblem(maglev([]))), { format });
    const { units } = decodeTable(bytes);
    const rows = range(14).map((k) => [(0.0101 + 1e-5 * k) / units.sensors[0], 1.43 / units.sensors[1]]);
    const [{ steps }] = runJobsOnChip(
      'atmega328p',
      format,
      [{ table: bytes, rows }],
      ['-DTIMED', '-DMINLOOP_SCHEDULE'],
    );
    const ratio = cycles / Math.max(...steps.map(({ status }) => status));
    expect(ratio).toBeGreaterThan(1);
    expect(ratio).toBeLessThan(1.35);
  });

  it('crosses its whole range in one move, and in trials as on the bench', async () => {
    const events = [0.012, 0.003].map((gap, k) => ({ at: 0.6 * k, setpoints: { gap } }));
    const scenario = {
      name: 'across',
      duration: 1.4,
      noise: 0,
      initial: AT_3_MM,
      events,
      expect: { bounds: { gap: [0.0028, 0.0122] } },
    };
    const moved = design(parseProblem(maglev([scenario], { value: 0.003, maxSpeed: 0.03, maxAcceleration: 0.3 })));
    expect((await runBench(moved, { board: 'node', scenario: 'across' })).failure).toBeUndefined();
    expect((await runTrials(moved, { scenario: 'across', count: 2 })).trials.map(({ failure }) => failure)).toEqual([
      undefined,
      undefined,
    ]);
  });
});

describe.each([
  ['steps', 1],
  ['moves', { value: 1, maxSpeed: 4, maxAcceleration: 20 }],
])('a scheduled tank that %s', (name, setpoint) => {
  const file = `${name}.json`;
  beforeAll(() => {
    const events = [3, 0.7].map((h, k) => ({ at: 0.05 + 0.4 * k, setpoints: { h } }));
    const scenarios = [{ name: 'both ways', duration: 1.8, events }];
    json('design', write('tank.json', quickTank(1, { setpoint }, { ...TANK_SCHEDULE, scenarios })), '-o', file);
  });

  it.each(['f32', 'q15'])('gives the same bits in %s on the Uno, on the Cortex-M4 and in a replay', (format) => {
    expect(json('hil', file, '--format', format, '--trace', 'run.csv')).toMatchObject({ passed: true, board: 'uno' });
    expect(json('hil', file, '--format', format, '--board', 'cortex-m4', '--replay', 'run.csv').passed).toBe(true);

    json('build', file, '--format', format, '-o', 'tank.mlt');
    const columns = (text: string): number[] => {
      const [names, ...rows] = text
        .trim()
        .split('\n')
        .map((line) => line.split(','));
      return rows.map((cells) => Math.fround(Number(cells[names.indexOf('q')])));
    };
    const recorded = columns(read('run.csv'));
    expect(new Set(recorded).size).toBeGreaterThan(20);
    expect(columns(quickly('replay', 'tank.mlt', 'run.csv').stdout)).toEqual(recorded);
  });

  it('keeps all its points within --max-bytes', () => {
    json('build', file, '-o', 'whole.mlt');
    const budget = statSync(path('whole.mlt')).size - 1;
    json('build', file, '--max-bytes', budget, '-o', 'small.mlt');
    expect(statSync(path('small.mlt')).size).toBeLessThanOrEqual(budget);
    expect(json('inspect', 'small.mlt').schedule.steps.length).toBe(3);
  });
});

describe('a scheduled tank with no integrator', () => {
  const level = { name: 'h', range: [0, 3], maxError: 0.1, noise: 0.01, setpoint: 1 };
  const gauge = (name: string, formula: string, at: number[]) => ({
    plant: { ...tank().plant, where: { [name]: formula } },
    outputs: [level, { name, range: [0, 3], noise: 0.01 }],
    schedule: { by: name, at },
  });
  const supplied = {
    plant: {
      time: 'continuous',
      equations: { h: 'q * supply - k * sqrt(h)', supply: 0 },
      operatingPoint: { h: 2.25, supply: 1 },
    },
    outputs: [
      { ...level, setpoint: 2.25 },
      { name: 'supply', range: [0, 3], noise: 0.001 },
    ],
    schedule: { by: 'supply', at: [0.5, 1, 2] },
  };

  it.each([
    ['its level', { outputs: [level], schedule: { by: 'h', at: [0.25, 1, 2.25] } }, {}],
    ['its outflow, which has no setpoint', gauge('outflow', 'k * sqrt(h)', [0.25, 0.5, 0.75]), {}],
    ['the room left, which falls as it fills', gauge('room', '3 - h', [0.75, 2, 2.75]), {}],
    ['a supply that no input moves', supplied, { supply: 0.5 }],
  ])('rests at a far point when scheduled by %s, on the bench and in trials', async (_, changes, initial) => {
    const events = [{ at: 0, setpoints: { h: 2.25 } }];
    const scenarios = [{ name: 'fill', duration: 20, noise: 0, initial: { h: 0.25, ...initial }, events }];
    const designed = design(parseProblem({ ...tank(), sampling: { period: 0.1 }, ...changes, scenarios }));
    for (const format of ['f32', 'q15']) {
      const run = await runBench(designed, { board: 'node', scenario: 'fill', format });
      expect(run.failure).toBeUndefined();
      expect(Math.abs(run.signal('h').at(-1) - 2.25)).toBeLessThan(0.002);
      const { trials } = await runTrials(designed, { scenario: 'fill', count: 2 });
      expect(trials[0].failure).toBeUndefined();
      expect(trials[0].cost / run.cost).toBeCloseTo(1, 1);
    }
  });
});
