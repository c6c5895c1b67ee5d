import { expect, it } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { Loop } from '../../runtime/index.js';
import { importController, loadDesign, reduceDesign } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { gap } from '../support/dense.js';
import { tank, workspace } from '../support/workspace.js';

const { json, path, read, run, write } = workspace();
const imported = (controller, problem, feedback = 'negative') =>
  json(
    'import',
    write('k.json', controller),
    '--feedback',
    feedback,
    '--problem',
    write('p.json', problem),
    '-o',
    'd.json',
  );

const oven = (input = {}, output = {}, sampling = {}) => ({
  plant: { time: 'continuous', numerator: [0.7], denominator: [147, 1] },
  inputs: [{ name: 'heat', limits: [0, 100], ...input }],
  outputs: [{ name: 'T', range: [-10, 100], setpoint: 0, ...output }],
  sampling: { period: 1, ...sampling },
});
const pi = { time: 'continuous', numerator: [6, 0.05], denominator: [1, 0] };

/** The gain margin of that PI by Tustin's map on the oven, whose input is late by `delay` seconds, in closed form. */
function ovenGainMargin(delay) {
  const whole = Math.floor(delay);
  const a = Math.exp(-1 / 147);
  const late = Math.exp(-(1 - delay + whole) / 147);
  const polar = (re, im) => [Math.hypot(re, im), Math.atan2(im, re)];
  const loopAt = (w) => {
    const controller = polar(6, -0.025 / Math.tan(w / 2));
    const top = polar(1 - late + (late - a) * Math.cos(w), -(late - a) * Math.sin(w));
    const bottom = polar(Math.cos(w) - a, Math.sin(w));
    return [(0.7 * controller[0] * top[0]) / bottom[0], controller[1] + top[1] - bottom[1] - whole * w];
  };
  let low = 0.01;
  for (let width = 1; width > 1e-12; width /= 2) if (loopAt(low + width)[1] > -Math.PI) low += width;
  return 1 / loopAt(low)[0];
}

it('a PI on an oven with 17 s of dead time has its margins, and its problem is kept as written', () => {
  const { margins, sampling } = imported(pi, oven({ delay: 17 }));
  expect(margins[0].gain[1]).toBeCloseTo(3.102, 3);
  expect(margins[0].phase).toBeCloseTo(58.14, 2);
  expect(sampling.margins.before.gain[1]).toBeCloseTo(3.195, 3);
  expect(JSON.parse(read('d.json')).problem).toMatchObject({ plant: { time: 'continuous' }, inputs: [{ delay: 17 }] });
  expect(json('build', 'd.json', '-o', 'd.mlt').sampling).toEqual(sampling);
  expect(json('hil', 'd.json', '--board', 'node').passed).toBe(true);
});

const weighed = { maxError: 1, noise: 0.1 };
it.each([
  ['a part of a step at the input', 4.3, oven({ delay: 4.3 })],
  ['dead time at both ends', 5.7, oven({ delay: 2.2 }, { delay: 3.5 })],
  ['a computation delay', 3.4, oven({ delay: 3 }, {}, { computationDelay: 0.4 })],
  ['a cost', 4.3, oven({ delay: 4.3 }, weighed)],
  ['weights', 4.3, { ...oven({ delay: 4.3 }), weights: { sensitivity: { numerator: [1, 1], denominator: [2, 1] } } }],
  [
    'equations',
    4.3,
    {
      ...oven({ delay: 4.3 }),
      parameters: { lag: 147 },
      plant: { time: 'continuous', equations: { T: '(0.7 * heat - T) / lag' }, operatingPoint: { T: 20 } },
    },
  ],
])('a continuous PI, its gains and its discrete twin have the exact gain margin with %s', (_, delay, problem) => {
  const discrete = { time: 'discrete', numerator: [6.025, -5.975], denominator: [1, -1] };
  for (const controller of [pi, { kp: 6, Ti: 120 }, discrete]) {
    const { margins } = imported(controller, problem);
    expect(margins[0].gain[1] / ovenGainMargin(delay)).toBeCloseTo(1, 6);
  }
  expect(json('hil', 'd.json', '--board', 'node').passed).toBe(true);
});

it('an averaging sensor costs the phase of half a step', () => {
  const phases = [oven({}, {}, { adc: 'averaging' }), oven({}, { delay: 0.5 })].map(
    (problem) => imported(pi, problem).margins[0].phase,
  );
  expect(phases[0]).toBeCloseTo(phases[1], 2);
});

it('a continuous controller goes on a discrete plant with a delay', () => {
  const a = Math.exp(-1 / 147);
  const plant = { time: 'discrete', A: [[a]], B: [[0.7 * (1 - a)]], C: [[1]] };
  expect(imported(pi, { ...oven({ delay: 6 }), plant }).margins[0].gain[1]).toBeCloseTo(ovenGainMargin(6), 5);
  expect(json('hil', 'd.json', '--board', 'node').passed).toBe(true);
});

it('a controller runs on the last reading of a slower sensor', () => {
  imported({ kp: 6, ki: 0.05 }, oven({ limits: [-99, 99] }, { ...weighed, setpoint: undefined, every: 3 }));
  const loop = new Loop(buildTable(loadDesign(path('d.json'))).bytes);
  const u = new Float64Array(1);
  let sum = 0;
  for (const step of range(12)) {
    const last = Math.cos(step - (step % 3));
    loop.step([Math.cos(step)], u);
    expect(u[0]).toBeCloseTo(-6.025 * last - 0.05 * sum, 4);
    sum += last;
  }
});

it('a design for a norm allows for dead time', () => {
  const weights = { sensitivity: { numerator: [0.5, 0.02], denominator: [1, 1e-4] }, effort: 0.01 };
  const costs = [0.5, 4].map(
    (delay) => json('design', write('p.json', { ...oven({ delay }), weights }), '-o', 'd.json').cost,
  );
  expect(costs[1]).toBeGreaterThan(1.02 * costs[0]);
  expect(json('hil', 'd.json', '--board', 'node').passed).toBe(true);
});

it('a discrete controller keeps its scenarios, so an impossible one fails', () => {
  const settle = { T: { within: 0.1, by: 2 } };
  imported(
    { time: 'discrete', period: 1, numerator: [46.05, -86, 40], denominator: [1, -1, 0] },
    {
      ...oven(),
      plant: { time: 'continuous', numerator: [0.7], denominator: [2800, 160, 1] },
      scenarios: [
        { name: 'impossible', duration: 900, noise: 0, events: [{ at: 5, setpoints: { T: 30 } }], expect: { settle } },
      ],
    },
  );
  expect(run('hil', 'd.json', '--board', 'node')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('impossible: FAILED'),
  });
});

it('a discrete controller keeps its equations and their spread', () => {
  const problem = { ...tank(), inputs: [{ name: 'q', limits: [0, 2] }], outputs: [{ name: 'h', range: [0, 3] }] };
  const costs = [{}, { spread: { k: '30%' } }].map((spread) => {
    imported({ time: 'discrete', D: 0.5 }, { ...problem, ...spread });
    return JSON.parse(run('trials', 'd.json', '--count', 8, '--backend', 'float64', '--json').stdout).meanCost;
  });
  expect(Math.abs(costs[1] / costs[0] - 1)).toBeGreaterThan(0.05);
});

it.each([
  [
    { kp: 6, ki: 0.05, kd: 40 },
    { kp: 6, ki: 0.05, kd: 40, Tf: 40 / 6 / 10 },
  ],
  [
    { Kp: 4, Ti: 80, Td: 5, N: 8 },
    { kp: 4, ki: 0.05, kd: 20, Tf: 5 / 8 },
  ],
  [
    { P: 4, I: 0.05, D: 20, N: 2 },
    { kp: 4, ki: 0.05, kd: 20, Tf: 0.5 },
  ],
  [
    { kp: 4, kd: 20, Tf: 2, b: 0.5, c: 0 },
    { kp: 4, ki: 0, kd: 20, Tf: 2, b: 0.5, c: 0 },
  ],
  [{ kp: 4 }, { kp: 4, ki: 0, kd: 0 }],
  [{ ki: 0.004 }, { kp: 0, ki: 0.004, kd: 0 }],
])('the gains %j are read and printed', (controller, gains) => {
  expect(imported(controller, oven({ delay: 3 })).gains).toMatchObject(gains);
  expect(json('build', 'd.json', '-o', 'd.mlt').bytes).toBeGreaterThan(0);
});

it.each([
  [{ kp: 1, ki: 1, Td: 1 }, 'mixes ki with Td'],
  [{ kp: 1, Kp: 2 }, 'the same gain'],
  [{ kp: 1, kd: 1, Tf: 1, N: 5 }, 'Tf and N'],
  [{ kp: 1, kd: 1, Tf: 0 }, 'needs a filter'],
  [{ kd: 1 }, 'needs a filter'],
  [{ kp: 1, Tf: 1 }, 'filters only the derivative'],
  [{ Ti: 1 }, 'needs a kp'],
  [{ kp: 1, Ti: 0 }, 'Ti is 0'],
  [{ kp: 0 }, 'Every gain is zero'],
  [{ kp: [1, 2] }, 'one number'],
  [{ kp: 1, kii: 1 }, 'kii'],
  [{ kp: 1, ki: null }, 'ki is empty'],
  [{ kp: 1, ki: 1, time: 'discrete' }, 'are continuous'],
])('the gains %j are refused', (controller, words) => {
  for (const source of [controller, path(write('k.json', controller))])
    expect(() => importController(source, { feedback: 'negative' })).toThrow(words);
});

const gains = { kp: 2, ki: 3, kd: 0.2, Tf: 0.04, b: 0.6, c: 0.25 };
const period = 0.01;
const channels = (output = {}) => ({
  inputs: [{ name: 'v', limits: [-50, 50] }],
  outputs: [{ name: 'w', range: [-10, 10], setpoint: 0, ...output }],
  sampling: { period },
});
const motor = { time: 'continuous', numerator: [40], denominator: [1, 22, 40] };

/** A PID with two degrees of freedom, by the trapezoidal rule. */
function textbookPid({ kp, ki, kd, Tf, b, c }) {
  const last = { error: 0, weighted: 0, integral: 0, derivative: 0 };
  return (r, y) => {
    const weighted = c * r - y;
    const integral = last.integral + (ki * period * (r - y + last.error)) / 2;
    const derivative = ((2 * Tf - period) * last.derivative + 2 * kd * (weighted - last.weighted)) / (2 * Tf + period);
    Object.assign(last, { error: r - y, weighted, integral, derivative });
    return kp * (b * r - y) + integral + derivative;
  };
}

function expectTextbook(sign = 1) {
  const loop = new Loop(buildTable(loadDesign(path('d.json'))).bytes);
  const pid = textbookPid(gains);
  const setpointAt = (step) => (step < 5 ? 0 : step < 60 ? 1 : -0.5);
  const u = new Float64Array(1);
  const pairs = range(120).map((step) => {
    // A setpoint acts from the step after it is set.
    loop.setSetpoint(0, setpointAt(step + 1));
    loop.step([Math.sin(step / 9)], u);
    return [u[0], sign * pid(setpointAt(step), Math.sin(step / 9))];
  });
  expect(
    gap(
      pairs.map(([actual]) => actual),
      pairs.map(([, wanted]) => wanted),
    ),
  ).toBeLessThan(1e-5);
}

it.each([
  ['no plant', channels()],
  ['a plant', { plant: motor, ...channels() }],
  ['dead time', { plant: motor, ...channels({ delay: 0.025 }) }],
  ['a cost', { plant: motor, ...channels(weighed) }],
])('setpoint weights reach the table, and an export, with %s', (_, problem) => {
  imported(gains, problem);
  expectTextbook();
  json('export', 'd.json', '-o', 'd.mat');
  json(
    'import',
    'd.mat',
    '--time',
    JSON.parse(read('d.json')).time,
    '--feedback',
    'negative',
    '--problem',
    'p.json',
    '-o',
    'd.json',
  );
  expectTextbook();
  expect(() => reduceDesign(loadDesign(path('d.json')), { order: 1 })).toThrow('setpoint weights');
});

it('setpoint weights follow the sign of the feedback', () => {
  imported(gains, channels(), 'positive');
  expectTextbook(-1);
});

it('the bench and the trials expect the steady error that a weight leaves, and the same response', () => {
  const scenarios = [{ name: 'step', duration: 3, noise: 0, events: [{ at: 0.1, setpoints: { w: 1 } }] }];
  imported({ kp: 4, kd: 0.2, Tf: 0.04, b: 0.5, c: 0 }, { plant: motor, ...channels(), scenarios });
  const bench = json('hil', 'd.json', '--board', 'node', '--scenario', 'step');
  const trials = json('trials', 'd.json', '--scenario', 'step', '--count', 2, '--backend', 'float64');
  // y = kp b r / (1 + kp)
  expect(bench.steadyErrors.w).toBeCloseTo(0.4 - 1, 1);
  expect(trials.failures).toBe(0);
  expect(trials.meanCost / bench.cost).toBeCloseTo(1, 1);
});
