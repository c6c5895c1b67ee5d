import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { buildTable } from '../../../codegen/index.js';
import { Loop } from '../../../runtime/index.js';
import { planGuide } from '../../../src/design/board/guide.js';
import { boardController, designController, problemFrom } from '../../../src/design/design.js';
import { importController } from '../../../src/index.js';
import { toRows } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { limitsOf } from '../../../src/problem/model/limits.js';
import { nominalAt } from '../../../src/problem/model/problem.js';
import { apply, plus } from '../../support/dense.js';
import { randomRows, seeds } from '../../support/random.js';
import { stableMatrix } from '../../support/systems.js';

const MOTOR = `
plant:
  time: continuous
  equations: { speed: (0.05*current - 1e-4*speed)/2e-4, current: (volts - 2*current - 0.05*speed)/0.004 }
states: [speed, { name: current, limits: [-2, 2] }]
inputs: [{ name: volts, limits: [-12, 12], maxEffort: 3, disturbance: 1 }]
outputs: [{ name: speed, range: [-320, 320], maxError: 10, noise: 0.5, setpoint: 0, integral: true }]
sampling: { period: 0.005 }
`;
const AXIS = `
plant: { time: continuous, equations: { pos: vel, vel: (force - 200*vel)/95 } }
states: [pos, { name: vel, limits: [-0.5, 0.5] }]
inputs: [{ name: force, limits: [-350, 350], maxEffort: 100, disturbance: 20 }]
outputs: [{ name: pos, range: [-0.3, 0.3], noise: 3e-7, maxError: 1e-4, setpoint: 0, integral: true }]
sampling: { period: 0.002 }
`;
const CRANE = `
plant:
  time: continuous
  equations: { x: v, v: (f - 3*v + 7.8*swing)/2, swing: w, w: -(f - 3*v + 7.8*swing)/2 - 9.81*swing }
inputs: [{ name: f, limits: [-12, 12], rateLimit: 30, maxEffort: 5, disturbance: 1 }]
outputs:
  - { name: x, range: [-2, 2], maxError: 0.2, noise: 0.002, setpoint: 0, integral: true }
  - { name: swing, range: [-1, 1], noise: 0.004, maxError: 0.3, limits: [-0.05, 0.05] }
sampling: { period: 0.05 }
`;
const HEATER = `
plant: { time: continuous, equations: { H: (20 - H + 0.8*q)/100, T: (H - T)/25 }, operatingPoint: { T: 50 } }
states: [{ name: H, limits: [-.inf, 70] }, T]
inputs: [{ name: q, limits: [0, 100], safe: 37.5, maxEffort: 20, disturbance: 5, delay: 16 }]
outputs: [{ name: T, range: [0, 150], maxError: 1, noise: 0.1, setpoint: 50, integral: true }]
sampling: { period: 2 }
`;
const TANKS = `
plant:
  time: continuous
  A: [[-0.016, 0, 0.042, 0], [0, -0.011, 0, 0.033], [0, 0, -0.042, 0], [0, 0, 0, -0.033]]
  B: [[0.083, 0], [0, 0.063], [0, 0.048], [0.031, 0]]
  C: [[1, 0, 0, 0], [0, 1, 0, 0]]
inputs:
  - { name: left, limits: [-3, 3], maxEffort: 1, disturbance: 0.3 }
  - { name: right, limits: [-3, 3], maxEffort: 1, disturbance: 0.3 }
outputs:
  - { name: first, range: [-10, 10], maxError: 1, noise: 0.05, setpoint: 0, integral: true, limits: [-2, 2] }
  - { name: second, range: [-10, 10], maxError: 1, noise: 0.05, setpoint: 0, integral: true }
sampling: { period: 2 }
`;
const PID = `${MOTOR.replace(/, max\w+: \d+, \w+: [\d.]+|, integral: true/g, '')}
weights: { sensitivity: { low: 100, crossover: 20, high: 0.5 }, effort: 2 }
structure: { form: pid }
`;

const controllerFor = (content) =>
  boardController(designController(problemFrom(typeof content === 'string' ? parse(content) : content)));

/** The packed table on the sampled plant. Each leg is the setpoints and its steps, and each row is in the plant's units. */
function play(controller, legs, options = {}) {
  const { problem } = controller;
  const [A, B, C] = ['A', 'B', 'C'].map((key) => toRows(problem.stages[0][key]));
  const [x0, u0, y0] = [
    ['states', problem.states],
    ['inputs', problem.actuators],
    ['outputs', C],
  ].map(([kind, list]) => list.map((_, k) => nominalAt(problem, kind, 0, k)));
  const loop = new Loop(buildTable(controller, options).bytes);
  const u = new Float64Array(u0.length);
  let x = A.map(() => 0);
  return legs.flatMap(([setpoints, steps]) => {
    setpoints.forEach((value, k) => loop.setSetpoint(k, value));
    return Array.from({ length: steps }, () => {
      const outputs = plus(y0, apply(C, x));
      loop.step(outputs, u);
      const row = { outputs, states: plus(x0, x), inputs: [...u] };
      x = plus(apply(A, x), apply(B, plus(row.inputs, u0, -1)));
      return row;
    });
  });
}

/** Long and short legs to anywhere in the sensors' ranges, so that many turn back in mid-move. */
function randomLegs({ sensors }, longest, seed) {
  const random = new Random(seed, 7);
  const ranges = sensors.filter(({ setpoint }) => setpoint).map(({ range }) => range);
  return seeds(60).map(() => [
    ranges.map(([low, high]) => low + (high - low) * random.uniform()),
    Math.ceil(longest * random.uniform() ** 2),
  ]);
}

/** The largest share of the way from the operating point to a limit, for the first limited signal. */
function limitShare(problem, rows) {
  const [{ list, index, low, high }] = limitsOf(problem);
  const resting = nominalAt(problem, list, 0, index);
  return Math.max(...rows.flatMap((row) => [low, high].map((end) => (row[list][index] - resting) / (end - resting))));
}

function expectUnsaturated({ actuators, stages }, rows) {
  for (const [j, { limits, rateLimit = Infinity }] of actuators.entries()) {
    const values = rows.map(({ inputs }) => inputs[j]);
    expect(Math.min(...values)).toBeGreaterThan(limits[0]);
    expect(Math.max(...values)).toBeLessThan(limits[1]);
    const changes = values.slice(1).map((value, k) => Math.abs(value - values[k]));
    expect(Math.max(...changes)).toBeLessThan(0.999 * rateLimit * stages[0].duration);
  }
}

describe('limits on outputs and states', () => {
  it.each([
    ["a motor's current, which no sensor reads", MOTOR, 150, 'governor'],
    ['the same, sampled fast', MOTOR.replace('0.005 }', '0.0002 }'), 1500, 'governor'],
    ['the same, at order 1', `${MOTOR}order: 1`, 150, 'governor'],
    ['the same, under a PID', PID, 150, 'governor'],
    ['the same, with one bound far nearer than the other', MOTOR.replace('[-2, 2]', '[-0.5, 1000]'), 150, 'governor'],
    ["a crane's swing, with a rate limit", CRANE, 200, 'governor'],
    ['a heater with dead time', HEATER, 150, 'governor'],
    ['one of two coupled levels', TANKS, 100, 'governor'],
    ['the speed of a stiff axis', AXIS, 900, 'move'],
    [
      'the same, given too fast a move',
      AXIS.replace('setpoint: 0', 'setpoint: { maxSpeed: 2, maxAcceleration: 2 }'),
      900,
      'move',
    ],
  ])('keeps, and nearly reaches, the limit of %s', (_, text, longest, keptBy) => {
    const controller = controllerFor(text);
    const rows = play(controller, randomLegs(controller.problem, longest, 1));
    const { limits, guide } = planGuide(controller);
    expect(limitShare(controller.problem, rows)).toBeLessThanOrEqual(1);
    expect(limitShare(controller.problem, rows)).toBeGreaterThan(0.95);
    expectUnsaturated(controller.problem, rows);
    expect(limits.setpoints[0].keptBy).toBe(keptBy);
    expect(guide.inputFeed).toBeUndefined();
    for (const { low, drift } of guide.governors) {
      expect(low.length).toBeLessThanOrEqual(24);
      expect(drift.rows).toBeLessThanOrEqual(6);
    }
  });

  it.each(seeds(4))('keeps a state of random plant %i', (seed) => {
    const random = new Random(seed);
    const controller = controllerFor({
      plant: {
        time: 'continuous',
        A: stableMatrix(random, 3, 'continuous'),
        B: randomRows(random, 3, 1),
        C: randomRows(random, 1, 3),
      },
      states: ['a', 'b', { name: 'c', limits: [-0.2, 0.3] }],
      inputs: [{ limits: [-3, 3], maxEffort: 1, disturbance: 0.3 }],
      outputs: [{ range: [-1, 1], maxError: 0.1, noise: 0.01, setpoint: 0 }],
      sampling: { period: 0.1 },
    });
    const rows = play(controller, randomLegs(controller.problem, 200, seed));
    expect(limitShare(controller.problem, rows)).toBeLessThanOrEqual(1);
    expectUnsaturated(controller.problem, rows);
  });

  it('runs a motor up nearly as fast as its current allows, and leaves a small step as it was', () => {
    const motor = controllerFor(MOTOR);
    // At 2 A, speed = 1000 (1 - exp(-t / 2)).
    const arrival = play(motor, [[[150], 200]]).findIndex(({ outputs }) => outputs[0] > 120) * 0.005;
    expect(arrival).toBeLessThan(1.04 * -2 * Math.log(1 - 120 / 1000) + 0.015);
    const legs = [
      [[0], 2],
      [[5], 60],
    ];
    const free = play(controllerFor(MOTOR.replace(', limits: [-2, 2]', '')), legs);
    play(motor, legs).forEach(({ outputs }, k) => expect(outputs[0]).toBeCloseTo(free[k].outputs[0], 4));
  });

  it('keeps a current between the samples too', () => {
    const text = MOTOR.replace('0.005 }', '0.03 }');
    const volts = play(controllerFor(text), [
      [[200], 15],
      [[-200], 30],
    ]).map(({ inputs }) => inputs[0]);
    let speed = 0;
    let current = 0;
    let peak = 0;
    for (let k = 0; k < 3000 * volts.length; k++) {
      current += (1e-5 * (volts[Math.floor(k / 3000)] - 2 * current - 0.05 * speed)) / 0.004;
      speed += (1e-5 * (0.05 * current - 1e-4 * speed)) / 2e-4;
      peak = Math.max(peak, Math.abs(current));
    }
    expect(peak).toBeLessThan(2.01);
    expect(peak).toBeGreaterThan(1.9);
  });

  it('settles within 2% of a limit that a setpoint is beyond, and lets the other setpoint arrive', () => {
    const [first, second] = play(controllerFor(TANKS), [[[8, 3], 300]]).at(-1).outputs;
    expect(first).toBeGreaterThan(1.96);
    expect(first).toBeLessThan(2);
    expect(second).toBeCloseTo(3, 3);
  });

  it('moves off a limit that lies at the operating point, and hardly passes it', () => {
    const rows = play(controllerFor(MOTOR.replace('[-2, 2]', '[0, .inf]')), [
      [[150], 100],
      [[0], 100],
    ]);
    expect(rows[99].outputs[0]).toBeCloseTo(150, 1);
    expect(Math.min(...rows.map(({ states }) => states[1]))).toBeGreaterThan(-0.02);
  });

  it('leaves a move that keeps the limits as it is, unless references must be covered too', () => {
    const axis = controllerFor(AXIS.replace('setpoint: 0', 'setpoint: { maxSpeed: 0.1, maxAcceleration: 1 }'));
    expect(planGuide(axis).guide).toMatchObject({ governors: [], setpoints: [{ maxSpeed: 0.1, maxAcceleration: 1 }] });
    expect(buildTable(axis, { references: true }).guidePlan.guide.governors).toHaveLength(1);
  });

  it('warns of a limit that no setpoint affects, and of a first setpoint that the limits do not allow', () => {
    const apart = MOTOR.replace('0.004 }', '0.004, heat: -heat }').replace(
      '{ name: current,',
      'current, { name: heat,',
    );
    const idle = planGuide(controllerFor(apart));
    expect(idle.warnings.join()).toMatch(/states\[2\].limits have no effect, as no setpoint moves heat/);
    expect(idle.guide.governors).toEqual([]);
    // At rest the current is speed / 500.
    const tight = MOTOR.replace('[-2, 2]', '[-0.2, 0.2]').replace('setpoint: 0', 'setpoint: 150');
    expect(planGuide(controllerFor(tight)).warnings.join()).toMatch(/first setpoint of speed, 150, .* taken as 98\.1/);
  });

  it('starts from the operating point where a start from the readings could stick', () => {
    const upper = `${TANKS.replace(', limits: [-2, 2]', '')}states: [a, b, { name: c, limits: [-1, 1] }, d]`;
    const { guide, warnings } = planGuide(controllerFor(upper));
    expect(guide.start).toBe('nominal');
    expect(warnings.join()).toMatch(/first and second could start where they cannot rest together/);
  });

  it.each([
    [MOTOR.replace('[-2, 2]', '[2, -2]'), /states\[1\].limits must be \[low, high\] with low below high/],
    [MOTOR.replace('[-2, 2]', '[-.inf, .inf]'), /states\[1\].limits bound nothing/],
    [MOTOR.replace('[-2, 2]', '[.nan, 2]'), /states\[1\].limits\[0\] must be a number, or .inf/],
    [MOTOR.replace('[-2, 2]', '[1, 2]'), /states\[1\].limits are \[1, 2\], but current is 0 at the operating point/],
    [PID.replace('[-2, 2]', '[1, 2]'), /current is 0 at the operating point/],
    [MOTOR.replace('setpoint: 0, ', ''), /no output has a setpoint/],
    [PID.replace(', setpoint: 0', ''), /no output has a setpoint/],
    [MOTOR.replace('setpoint: 0', 'setpoint: 50, limits: [-10, 10]'), /outputs\[0\].setpoint is 50, outside/],
    [MOTOR.replace('setpoint: 0', 'setpoint: 0, wrap: 640, limits: [-10, 10]'), /cannot go with wrap/],
    [`${MOTOR}horizon: 50`, /states\[1\].limits .* needs an infinite horizon/],
    [HEATER.replace('[0, 100], safe: 37.5', '[0, 30]'), /q is 37.5 at the operating point/],
  ])('refuses what no governor could keep, case %#', (text, reason) => {
    expect(() => problemFrom(parse(text))).toThrow(reason);
  });

  it('refuses limits for a controller with no plant', () => {
    const problem = { outputs: [{ range: [-1, 1], setpoint: 0, limits: [-0.5, 0.5] }] };
    const controller = { time: 'continuous', numerator: [1], denominator: [1, 1] };
    expect(() => importController(controller, { problem, feedback: 'negative' })).toThrow(/needs a plant/);
  });
});
