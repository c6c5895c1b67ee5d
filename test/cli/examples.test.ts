import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { runHil } from '../../hil/index.js';
import { Loop } from '../../runtime/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { design, EXAMPLES, loadDesign, parseProblem } from '../../src/index.js';
import { largest } from '../support/dense.js';
import { example, root, spring, workspace } from '../support/workspace.js';

const { folder, path, read, write, run, json } = workspace();

function designed(name) {
  json('init', name, '-o', `${name}.yaml`);
  json('design', `${name}.yaml`, '-o', `${name}.json`, '--starts', 0);
  return `${name}.json`;
}

it('init offers every example, writes over nothing, and ships a current schema that they meet', () => {
  const files = readdirSync(join(root, 'examples')).filter((name) => name.endsWith('.yaml'));
  expect(EXAMPLES.map((name) => `${name}.yaml`).sort()).toEqual(files.sort());
  expect(run('init', '-o', write('mine.yaml', 'mine')).status).toBe(2);
  expect(read('mine.yaml')).toBe('mine');
  execFileSync(process.execPath, [join(root, 'scripts/build-schema.js'), path('fresh.json')]);
  expect(read('fresh.json') === readFileSync(join(root, 'minloop.schema.json'), 'utf8'), 'run "npm run schema"').toBe(
    true,
  );
  const schema = z.fromJSONSchema(JSON.parse(read('fresh.json')));
  expect(EXAMPLES.filter((name) => !schema.safeParse(example(name)).success)).toEqual([]);
  expect(schema.safeParse(example('beam', { horizont: 3 })).success).toBe(false);
});

// The demo runs the crane.
it.each([
  ['beam'],
  ['cartpole'],
  ['multirate', '--steps', 120],
  ['positioner', '--steps', 30],
  ['flexible-arm', '--steps', 100, '--format', 'q15'],
  ['estimator', '--steps', 60],
])('%s holds its plant on the emulated Uno', (name, ...flags) => {
  expect(json('hil', designed(name), ...flags).passed).toBe(true);
});

it('the pendulum swings up and balances through its encoders, and falls without feedback', () => {
  const file = designed('swing-up');
  const { passed, trace, warnings } = runHil(loadDesign(path(file)), { format: 'q15', steps: 150 });
  const angles = trace.map(({ states }) => states[2]);
  expect([passed, warnings, Math.abs(angles[0] - Math.PI) < 0.05, largest(angles.slice(200)) < 0.05]).toEqual([
    true,
    [],
    true,
    true,
  ]);
  expect(run('hil', file, '--no-feedback', '--steps', 60)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('did not hold the plant'),
  });
});

it('the motor follows its knob and rejects a load, and the bench fails a setpoint that is out of reach', () => {
  const report = json('hil', designed('motor'), '--steps', 450);
  expect([report.passed, Math.abs(report.steadyErrors.speed) < 1]).toEqual([true, true]);
  const tooFast = design(parseProblem(example('motor', { scenario: [{ at: 0, setpoints: { speed: 300 } }] })));
  expect(runHil(tooFast, { steps: 220, format: 'q31' }).failure).toMatch(/speed is -6\d.* from its setpoint/);
});

it('generated C follows a setpoint, and compiles as C++ and for an AVR', () => {
  json('design', write('m.json', example('motor')), '-o', 'm-design.json');
  write(
    'main.c',
    `#include <stdio.h>\n#include "drive.h"
    int main(void) {
      static drive_controller controller;
      float speed = 0, voltage = 0;
      if (drive_init(&controller) || drive_set_setpoint(&controller, 1, 5) || !drive_set_setpoint(&controller, 0, 80)) return 1;
      for (int i = 0; i < 1000 && !drive_step(&controller, &speed, &voltage); i++) speed += 0.4f * (voltage - 1) - 0.02f * speed;
      printf("%.2f", speed);
    }`,
  );
  for (const format of ['f32', 'q15']) {
    json('build', 'm-design.json', '-o', 'drive', '--target', 'c', '--format', format);
    for (const line of [
      'g++ -c drive.c',
      'avr-gcc -std=c99 -mmcu=atmega328p -Os -c drive.c',
      'gcc -std=c99 main.c drive.c -o main',
    ]) {
      const [tool, ...args] = `${line} -Wall -Wextra -pedantic -Werror`.split(' ');
      execFileSync(tool, args, { cwd: folder });
    }
    expect(execFileSync(path('main'), { encoding: 'utf8' })).toBe('80.00');
  }
});

it('a plant of matrices is read through an encoder and driven about its offsets', () => {
  const content = spring({
    plant: { ...spring().plant, offsets: { inputs: [2], outputs: [5] } },
    noise: { V: spring().noise.V },
    inputs: [{ fullScale: 20, deadBand: 1 }],
    outputs: [{ encoder: { pins: [14, 11], counts: 500, per: -1 } }],
    board: { pwmFrequency: 2000 },
  });
  const { passed, trace } = runHil(design(parseProblem(content)), { format: 'q31' });
  expect([passed, largest(trace.map(({ states, readings }) => 5 + states[0] - readings[0])) < 0.002]).toEqual([
    true,
    true,
  ]);
});

it('a nonlinear plant with two rates and delays costs on the bench what its linearisation predicts', () => {
  const { inputs, outputs, ...rest } = example('multirate');
  const plant = {
    time: 'continuous',
    where: { tachometer: 'speed', camera: 'position' },
    equations: { position: 'speed', speed: '(force - friction * speed) / mass' },
  };
  const content = {
    ...rest,
    plant,
    outputs,
    inputs: [{ ...inputs[0], delay: 0.007 }],
    initial: { mean: [0.03, 0] },
    order: 'full',
  };
  content.inputs[0].fullScale = 30;
  const { cost, expectedCost } = runHil(design(parseProblem(content)), { steps: 120 });
  expect(cost / expectedCost).toBeCloseTo(1, 1);
});

it('a log becomes a model, and that a table which holds the true plant at a setpoint', () => {
  const random = new Random(1);
  const next = (speed, volts) => 0.95 * speed + 0.5 * (volts - 1) + 0.05 * random.normal();
  let [speed, volts] = [40, 5];
  const rows = range(3000).map((i) => {
    if (random.uniform() < 0.1) volts = 5 + random.normal();
    const row = [i / 100, volts, speed + 0.1 * random.normal()].join(';').replaceAll('.', ',');
    speed = next(speed, volts);
    return row;
  });
  json(
    'identify',
    write('log.csv', ['t;volts;speed', ...rows].join('\r\n')),
    '--inputs',
    'volts',
    '--outputs',
    'speed',
    '-o',
    'model.json',
  );
  const channels = {
    inputs: [{ name: 'volts', fullScale: 12 }],
    outputs: [{ name: 'speed', range: [0, 100], maxError: 5, setpoint: 60, integral: true }],
  };
  json(
    'design',
    write('logged.json', { plant: { time: 'discrete', file: 'model.json' }, ...channels }),
    '-o',
    'logged-design.json',
  );
  expect(run('design', 'logged.json', '-o', 'model.json').stderr).toContain('it is also an input');
  json('build', 'logged-design.json', '-o', 'logged.mlt', '--format', 'q15');
  expect(json('inspect', 'logged.mlt').servo.setpoints).toEqual([60]);
  const [loop, u] = [new Loop(readFileSync(path('logged.mlt'))), [0]];
  const speeds = range(1000).map(() => (loop.step([speed + 0.1 * random.normal()], u), (speed = next(speed, u[0]))));
  expect(speeds.slice(500).reduce((a, b) => a + b) / 500).toBeCloseTo(60, 1);
});
