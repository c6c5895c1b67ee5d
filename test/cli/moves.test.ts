import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { axis } from '../support/guided.js';
import { describeCases, example, root, workspace } from '../support/workspace.js';

const { json, quickly, read, write } = workspace();
const cases = join(root, '../shared/cases/machines');

const event = (at: number, setpoints: object): object => ({ at, setpoints });

function design(problem: object, scenario: object): void {
  json('design', write('p.json', { ...problem, scenarios: [{ name: 'run', noise: 0, ...scenario }] }), '-o', 'd.json');
}

/** A machine, with these keys on its first setpoint. */
function machine(name: string, keys: object = {}): object {
  const problem = parse(readFileSync(join(cases, `${name}.yaml`), 'utf8'));
  const held = problem.outputs.find(({ setpoint }) => setpoint !== undefined);
  held.setpoint = { value: held.setpoint, ...keys };
  return problem;
}

function columnsOf(text: string): Record<string, number[]> {
  const [names, ...rows] = text
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  return Object.fromEntries(names.map((name, k) => [name, rows.map((row) => Number(row[k]))]));
}

/** The report of a run that must pass, and its trace. */
function bench(board = 'node', ...flags: string[]) {
  const report = json('hil', 'd.json', '--scenario', 'run', '--board', board, '--trace', 't.csv', ...flags);
  return { ...report, columns: columnsOf(read('t.csv')) };
}

const largestGap = (a: number[], b: number[]): number => Math.max(...a.map((value, k) => Math.abs(value - b[k])));
const changes = (values: number[]): number[] => values.slice(1).map((value, k) => value - values[k]);

it('turns round in the middle of a move within its limits, in hil and in trials alike', () => {
  design(axis(0.001), { duration: 0.8, events: [event(0.02, { pos: 0.1 }), event(0.25, { pos: 0.005 })] });
  const { columns, warnings, trackingErrors } = bench();
  const speeds = changes(columns['reference pos']).map((change) => change / 0.001);
  expect(Math.max(...speeds.map(Math.abs))).toBeCloseTo(0.1, 4);
  expect(Math.max(...changes(speeds).map(Math.abs)) / 0.001).toBeLessThan(1.01);
  expect(largestGap(columns['true pos'], columns['reference pos'])).toBeLessThan(40e-6);
  expect(columns['true pos'].at(-1)).toBeCloseTo(0.005, 6);
  expect(warnings).toEqual([]);
  const trials = json('trials', 'd.json', '--scenario', 'run', '--count', 2);
  expect(trials.trackingErrors[0].peak / trackingErrors[0].peak).toBeCloseTo(1, 1);
});

it('waits for a slow move, and still fails a loop that does not follow it', () => {
  const events = [event(0.02, { pos: 0.15 })];
  design(axis(0.002), { events });
  expect(bench().columns['true pos'].at(-1)).toBeCloseTo(0.15, 6);
  design(axis(0.002), { duration: 0.5, events, plant: { parameters: { Fc: 400 } } });
  const stuck = quickly('hil', 'd.json', '--scenario', 'run', '--board', 'node');
  expect(stuck.stdout + stuck.stderr).toMatch(/did not keep up/);
});

it('sends references to the Uno, and replays them from the trace', () => {
  const motor = example('motor');
  motor.outputs[0].setpoint = 0;
  design({ ...motor, scenario: undefined }, { duration: 0.6, events: [event(0, { speed: '20*(1 - cos(6*t))' })] });
  const { columns } = bench('uno');
  expect(Math.max(...columns['speed of speed'])).toBeCloseTo(120, 0);
  expect(json('hil', 'd.json', '--board', 'node', '--replay', 't.csv').passed).toBe(true);
  json('build', 'd.json', '-o', 'table.mlt');
  const replayed = columnsOf(quickly('replay', 'table.mlt', 't.csv').stdout);
  expect(replayed.voltage).toEqual(columns.voltage);
});

describeCases('the machines, on their nonlinear equations', () => {
  it('the quadrotor flies a figure of eight within 30 mm rms', () => {
    design(machine('quad'), { duration: 12, events: [event(0, { x: '0.5*sin(2*pi*t/6)', y: '0.25*sin(4*pi*t/6)' })] });
    const { time, 'true x': x, 'true y': y } = bench().columns;
    const squares = time.map(
      (t, k) => (x[k] - 0.5 * Math.sin((Math.PI * t) / 3)) ** 2 + (y[k] - 0.25 * Math.sin((2 * Math.PI * t) / 3)) ** 2,
    );
    expect(Math.sqrt(squares.slice(600).reduce((sum, square) => sum + square) / 600)).toBeLessThan(0.03);
  });

  it('the axis makes its move within 40 µm against dry friction, from a table under 1 KB in each format', () => {
    design(axis(0.001), { duration: 1.3, events: [event(0.05, { pos: 0.1 })] });
    const { pos } = columnsOf(readFileSync(join(cases, 'axis-move.csv'), 'utf8'));
    for (const format of ['f32', 'q31', 'q15']) {
      expect(json('build', 'd.json', '-o', 'table.mlt', '--format', format).bytes).toBeLessThan(1000);
      // The move sets out a step after the board is told.
      expect(largestGap(pos, bench('node', '--format', format).columns['true pos'].slice(51))).toBeLessThan(40e-6);
    }
  });

  it('the buck converter starts softly from 0 V', () => {
    design(machine('buck', { maxSpeed: 2500 }), { duration: 0.004, initial: { iL: 0, vout: 0 } });
    const { 'true vout': volts, 'state iL': current } = bench().columns;
    expect(Math.min(...changes(volts))).toBeGreaterThan(-1e-4);
    expect(volts.at(-1)).toBeCloseTo(5, 4);
    // The load's 2 A, and C dv/dt.
    expect(Math.max(...current)).toBeLessThan(2 + 47e-6 * 2500);
    expect(json('trials', 'd.json', '--scenario', 'run', '--count', 2).failures).toBe(0);
  });

  it.each([
    ['balancer', 'speed', 0.2, { maxSpeed: 0.3, maxAcceleration: 0.7 }, 4],
    ['furuta', 'arm', 0.5, { maxSpeed: 2, maxAcceleration: 10 }, 2.5],
    ['tclab', 'T1', 50, { maxSpeed: 0.1, maxAcceleration: 0.01 }, 500],
  ])('%s, which has no exact inverse, is no worse for its feedforward', (name, sensor, value, move, duration) => {
    const [led, plain] = [move, { ...move, feedforward: false }].map((keys) => {
      design(machine(name, keys), { duration, events: [event(duration / 50, { [sensor]: value })] });
      const { trackingErrors, setpointSteps } = bench();
      return { error: trackingErrors[0].peak, overshoot: setpointSteps[0].overshoot };
    });
    expect(led.error).toBeLessThan(0.8 * plain.error);
    expect(led.overshoot).toBeLessThan(plain.overshoot + 0.03);
  });
});
