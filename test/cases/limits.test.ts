import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { describeCases, root, workspace } from '../support/workspace.js';

const { json, write } = workspace();

const machine = (name) => parse(readFileSync(join(root, `../shared/cases/machines/${name}.yaml`), 'utf8'));

describeCases('limits on the machines, on their own equations', () => {
  it('flies the quadrotor 2 m within its tilt, straight and diagonally, and still follows a figure of eight', () => {
    const quad = machine('quad');
    for (const output of quad.outputs) if (['roll', 'pitch'].includes(output.name)) output.limits = [-0.4, 0.4];
    const bounds = { pitch: [-0.44, 0.44], roll: [-0.44, 0.44], z: [-0.15, 0.15] };
    const step = (name, setpoints) => ({
      ...{ name, duration: 5, noise: 0, events: [{ at: 0.1, setpoints }] },
      expect: { bounds, settle: { x: { within: 0.04, by: 4 } } },
    });
    const eight = { x: '0.5*sin(2*pi*t/6)', y: '0.25*sin(4*pi*t/6)' };
    quad.scenarios = [
      step('far', { x: 2 }),
      step('diagonal', { x: 2, y: -2 }),
      {
        name: 'eight',
        duration: 12,
        noise: 0,
        events: [{ at: 0, setpoints: eight }],
        expect: { bounds, tracking: { x: { rms: 0.02, from: 6 }, y: { rms: 0.02, from: 6 } } },
      },
    ];
    const { limits } = json('design', write('quad.yaml', quad), '-o', 'quad.json');
    expect(limits.setpoints.map(({ name, keptBy }) => `${name} ${keptBy}`)).toEqual(
      ['x', 'y', 'z', 'yaw'].map((name) => `${name} governor`),
    );
    const report = json('hil', 'quad.json', '--board', 'node');
    const runs = report.scenarios.filter(({ scenario }) => quad.scenarios.some(({ name }) => name === scenario));
    expect(runs.map(({ passed }) => passed)).toEqual([true, true, true]);
    expect(runs[0].limits[1]).toMatchObject({ name: 'pitch', isKept: true });
    expect(Math.abs(runs[0].limits[1].reached)).toBeGreaterThan(0.37);
  });

  it('starts the buck converter within its current, and judges a setpoint that this rules out by the nearest', () => {
    const buck = machine('buck');
    buck.states = [{ name: 'iL', limits: [-Infinity, 2.6] }, 'vout'];
    buck.scenarios = [
      {
        name: 'high',
        duration: 0.004,
        noise: 0,
        initial: { iL: 0, vout: 0 },
        events: [{ at: 0.001, setpoints: { vout: 9 } }],
      },
    ];
    json('design', write('buck.yaml', stringify(buck)), '-o', 'buck.json');
    const { passed, limits, warnings, setpointSteps } = json(
      'hil',
      'buck.json',
      '--board',
      'node',
      '--scenario',
      'high',
    );
    expect(passed).toBe(true);
    expect(limits).toMatchObject([{ name: 'iL', limit: 2.6, isKept: true }]);
    // 2.6 A into 2.5 Ω is 6.5 V.
    expect(setpointSteps.at(-1).to).toBeCloseTo(5 + 0.981 * 1.5, 3);
    expect(warnings.join()).toMatch(/let vout go only to 6\.4\d+, and not to 9/);
  });
});
