import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { root, workspace } from '../support/workspace.js';

const { read, write, run, json } = workspace();
const fault = (name) => join(root, 'test/cli/faults', name);
const content = (name) => parse(readFileSync(fault(name), 'utf8'));
const designing = (problem) => json('design', write('problem.json', problem), '-o', 'design.json', '--starts', 0);
const under = (scenario) => ['--scenarios', write('scenario.json', scenario)];
const onNode = (scenario, ...flags) =>
  json('hil', 'design.json', '--board', 'node', ...under(scenario), '--trace', 'run.csv', ...flags);

function traced(name) {
  const [header, ...rows] = read('run.csv').trim().split('\n');
  const index = header.split(',').indexOf(name);
  expect(index).toBeGreaterThan(0);
  return rows.map((row) => Number(row.split(',')[index]));
}
const lastPeak = (name, count = 40) => Math.max(...traced(name).slice(-count).map(Math.abs));

describe('a hum of 50 Hz, which moves a stage by 10.7 µm', () => {
  const given = content('20-hum/problem.yaml');

  it('is cancelled with the key, on the bench and in trials', () => {
    const { disturbances } = designing({
      ...given,
      plant: { time: 'continuous', equations: { pos: 'vel', vel: '(force - Fv*vel)/M' } },
      states: undefined,
      cost: { Q: { diagonal: [1e8, 0] }, R: 1e-4 },
      disturbances: [{ at: 'force', frequency: 50, size: 100 }],
      scenarios: [],
    });
    expect(disturbances).toMatchObject([{ name: 'force 50 Hz', on: 'input', leaves: { pos: 0 } }]);
    const scenario = {
      duration: 1,
      noise: 0,
      disturbances: { force: 100 },
      expect: { settle: { pos: { within: 1e-7, by: 0.9 } } },
    };
    onNode(scenario);
    expect(lastPeak('state force 50 Hz')).toBeCloseTo(100, 1);
    expect(lastPeak('true pos')).toBeLessThan(2e-8);
    expect(json('trials', 'design.json', ...under(scenario), '--count', 2, '--backend', 'float64').failures).toBe(0);
  });

  it("is cancelled as the plant's own undamped mode", () => {
    designing({ ...given, parameters: { ...given.parameters, z: 0 } });
    onNode({ duration: 0.5, noise: 0, initial: { d1: 100 } });
    expect(lastPeak('true pos')).toBeLessThan(2e-8);
  });
});

describe("a balancing robot with a gyro's bias", () => {
  const given = content('21-wrong-mode/constant.yaml');

  it('is refused for the wheel that has no weight, and not for the slow bias', () => {
    const { status, stderr } = run('design', fault('21-wrong-mode/problem.yaml'), '-o', 'refused.json');
    expect(status).toBe(1);
    expect(stderr).toContain('(mostly `wheel`) is on the edge of stability and the cost ignores it');
  });

  const equations = Object.fromEntries(Object.entries(given.plant.equations).filter(([state]) => state !== 'bias'));
  const keyed = {
    ...given,
    plant: { ...given.plant, equations, where: { ...given.plant.where, gyro: 'tiltRate' } },
    states: given.states.slice(0, 3),
    disturbances: [{ name: 'bias', at: 'gyro', size: 0.05 }],
  };
  it.each([
    ['a state', given],
    ['the key', keyed],
  ])('stands still with the bias as %s', (_name, problem) => {
    designing(problem);
    onNode({ duration: 6, noise: 0, initial: { bias: 0.05 } });
    expect(traced('gyro').at(-1)).toBeCloseTo(0.05, 3);
    expect(lastPeak('true speed')).toBeLessThan(1e-3);
    expect(lastPeak('state tilt')).toBeLessThan(1e-4);
  });
});

describe('a motor with a load, a ripple and hum on its sensor', () => {
  const motor = {
    plant: { time: 'continuous', numerator: [20], denominator: [1, 4] },
    inputs: [{ name: 'volts', limits: [-12, 12], disturbance: 0.2 }],
    outputs: [{ name: 'speed', range: [-20, 20], noise: 0.05, maxError: 1, setpoint: 0 }],
    disturbances: [
      { name: 'load', at: 'volts', size: 1 },
      { name: 'ripple', at: 'volts', frequency: 3, size: 1 },
      { name: 'hum', at: 'speed', frequency: 20, size: 0.5 },
    ],
    sampling: { period: 0.01 },
  };

  it.each(['f32', 'q31', 'q15'])('reaches its setpoint in %s', (format) => {
    designing(motor);
    const disturbances = { load: 1, ripple: 1, hum: 0.5 };
    onNode({ duration: 8, noise: 0, disturbances, events: [{ at: 0.5, setpoints: { speed: 5 } }] }, '--format', format);
    const tail = (name) =>
      traced(name)
        .slice(-100)
        .map((speed) => Math.abs(speed - 5));
    expect(Math.max(...tail('true speed'))).toBeLessThan(format === 'q15' ? 0.02 : 0.005);
    expect(Math.max(...tail('speed'))).toBeGreaterThan(0.45);
  });

  it('meets them all by default, also on a plant with one more state', () => {
    designing(motor);
    onNode({ steps: 200, plant: { A: '[-4 20; 0 -500]', B: '[0; 500]', C: '[1 0]' } });
    expect(['load', 'ripple', 'hum'].map((name) => traced(`state ${name}`)[0])).toEqual([1, 1, 0.5]);
  });
});

describe('plain LQR', () => {
  const given = content('24-plain-lqr/problem.yaml');

  it('prints the gain, and passes on the Uno', () => {
    const { stdout } = run('design', fault('24-plain-lqr/problem.yaml'), '-o', 'design.json');
    expect(stdout).toContain('K = [-0.643638, 168.361118, 6.955510], for u = -K x');
    expect(json('hil', 'design.json', '--steps', 40).passed).toBe(true);
  });

  it('needs no C, and takes a setpoint, limits and an integrator', () => {
    const { K } = designing({
      ...given,
      plant: { ...given.plant, C: undefined },
      inputs: [{ name: 'elevator', limits: [-2, 2] }],
      outputs: ['alpha', 'rate', { name: 'pitch', range: [-1, 1], setpoint: 0, integral: true }].map((output) =>
        output.name ? output : { name: output, range: [-1, 1] },
      ),
    });
    expect(K[0][1]).toBeCloseTo(168.361118, 5);
    onNode({ duration: 25, noise: 0, events: [{ at: 0.1, setpoints: { pitch: 0.2 }, loads: { elevator: 0.2 } }] });
    expect(traced('true pitch').at(-1)).toBeCloseTo(0.2, 2);
  });
});
