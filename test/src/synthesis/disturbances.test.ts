// The designs are closed on plants that this file integrates by itself, with the disturbances as plain functions of time.
import { describe, expect, it } from 'vitest';
import { lastingAmplitudes } from '../../../src/analysis/rejection.js';
import { design, fromRows, parseProblem, parseRobustProblem, solveRiccati, toRows } from '../../../src/index.js';
import { setpointTargets } from '../../../src/synthesis/tracking/tracking.js';
import { apply, gap, plus, sum, times, transposed } from '../../support/dense.js';

const PERIOD = 0.01;
const SUBSTEPS = 10;

/** A mass on a spring, whose position is held. */
const mass = (disturbances, { sensor = {}, input = {}, more = [], ...rest } = {}) => ({
  plant: { time: 'continuous', A: '[0 1; -20 -3]', B: '[0; 10]', C: more[0]?.name === 'vel' ? '[1 0; 0 1]' : '[1 0]' },
  states: ['pos', 'vel'],
  inputs: [{ name: 'force', limits: [-50, 50], maxEffort: 1, disturbance: 0.1, ...input }],
  outputs: [{ name: 'pos', range: [-5, 5], noise: 1e-4, maxError: 0.05, setpoint: 0, ...sensor }, ...more],
  disturbances,
  sampling: { period: PERIOD },
  ...rest,
});
const designed = (problem) => design(parseProblem(problem), { starts: 0, threads: 1 });
const sine = (hertz) => (t) => Math.sin(2 * Math.PI * hertz * t + 1);
const none = () => 0;

/** |pos| at each sample, by Runge-Kutta. `late` is the input's delay, in substeps. */
function positions(
  { steps: [step], initialState },
  count,
  { force = none, drift = none, read = ([pos]) => [pos], late = 0 },
) {
  const [F, K, L] = [step.F, step.K, step.L].map(toRows);
  const h = PERIOD / SUBSTEPS;
  const commands = new Array(late).fill(0);
  let x = [0, 0];
  let state = [...initialState];
  return Array.from({ length: count }, (_, i) => {
    commands.push(...new Array(SUBSTEPS).fill(-apply(L, state)[0]));
    state = plus(apply(F, state), apply(K, read(x, i * PERIOD)));
    for (let k = 0; k < SUBSTEPS; k++) {
      const u = commands.shift();
      const t = i * PERIOD + k * h;
      const rates = ([pos, vel], time) => [vel + drift(time), -20 * pos - 3 * vel + 10 * (u + force(time))];
      const first = rates(x, t);
      const second = rates(plus(x, first, h / 2), t + h / 2);
      const third = rates(plus(x, second, h / 2), t + h / 2);
      const fourth = rates(plus(x, third, h), t + h);
      x = plus(x, plus(plus(first, fourth), plus(second, third), 2), h / 6);
    }
    return Math.abs(x[0]);
  });
}
const left = (result, world) => Math.max(...positions(result, 5000, world).slice(-200));

describe('disturbances', () => {
  const hum = { at: 'force', frequency: 7, size: 1 };
  const load = { at: 'force', size: 1 };
  const integral = { sensor: { integral: true } };
  const tacho = { more: [{ name: 'vel', noise: 0.01 }] };

  it.each([
    ['a sine at the input', mass([hum]), { force: sine(7) }],
    ['a sine at a fifth of the sampling rate', mass([{ ...hum, frequency: 20, size: 5 }]), { force: sine(20) }],
    ['a sine behind a delay', mass([hum], { input: { delay: 0.013 } }), { force: sine(7), late: 13 }],
    ['a sine with no setpoint', mass([hum], { sensor: { setpoint: false } }), { force: sine(7) }],
    ['a constant at the input', mass([load]), { force: () => 1 }],
    ["a sine at a state's rate", mass([{ ...hum, at: 'pos', on: 'rate' }]), { drift: sine(7) }],
    ['hum on the sensor', mass([{ ...hum, at: 'pos', size: 0.01 }]), { read: ([pos], t) => [pos + sine(7)(t)] }],
    ["a sensor's bias", mass([{ at: 'vel', size: 0.1 }], tacho), { read: ([pos, vel]) => [pos, vel + 0.1] }],
    ['a sine and a load beside an integrator', mass([hum, load], integral), { force: (t) => 1 + sine(7)(t) }],
  ])('leave nothing of %s', (_, problem, world) => {
    expect(left(designed(problem), world)).toBeLessThan(1e-8);
    expect(left(designed({ ...problem, disturbances: [] }), world)).toBeGreaterThan(1e-4);
  });

  it('add no state for a constant that an integrator serves', () => {
    const [plain, loaded] = [[], [load]].map((list) => designed(mass(list, integral)));
    expect(loaded.initialState.length).toBe(plain.initialState.length);
    expect(loaded.cost / plain.cost).toBeCloseTo(1, 3);
  });

  it('are cancelled in part at a reduced order, by as much as is stated', () => {
    const result = designed(mass([hum], { order: 3 }));
    const simulated = left(result, { force: sine(7) });
    expect(simulated / lastingAmplitudes(result)[0][0]).toBeCloseTo(1, 1);
    expect(simulated).toBeLessThan(left(designed(mass([])), { force: sine(7) }) / 20);
  });

  it('are fed forward from a sensor of their own', () => {
    const read = designed(mass([{ ...load, name: 'push' }], { more: [{ name: 'cell', reads: 'push', noise: 0.001 }] }));
    const peak = (result, world) => Math.max(...positions(result, 200, { force: () => 1, ...world }));
    expect(peak(read, { read: ([pos]) => [pos, 1] })).toBeLessThan(peak(designed(mass([load])), {}) / 4);
  });

  it('give equations the model that they give matrices', () => {
    const list = [hum, { name: 'slip', at: 'pos', on: 'rate', size: 1 }, { at: 'pos', frequency: 3, size: 1 }];
    const problem = mass(list, { more: [{ name: 'cell', reads: 'slip', noise: 0.1 }] });
    const equations = { pos: 'vel', vel: '10*force - 20*sin(pos) - 3*vel' };
    const [a, b] = [problem, { ...problem, plant: { time: 'continuous', equations } }].map(
      (each) => parseProblem(each).stages[0],
    );
    for (const key of ['A', 'B', 'C', 'Q', 'V']) expect(gap(toRows(a[key]), toRows(b[key]))).toBeLessThan(1e-9);
  });

  it("are no part of a setpoint's equilibrium", () => {
    const { states, inputs } = setpointTargets(parseProblem(mass([load, hum])));
    expect(gap([...states.data, ...inputs.data], [1, 0, 0, 0, 0, 2])).toBeLessThan(1e-8);
  });

  it.each([
    [mass([{ ...load, at: 'wind' }]), /disturbances\[0\].at .* not one of the names force, pos, vel/],
    [mass([{ ...hum, frequency: 50 }]), /below half the sampling rate, 50 Hz/],
    [mass([hum, hum]), /disturbances\[1\] repeats/],
    [mass([{ at: 'pos', size: 1 }], integral), /would hold the biased reading/],
    [mass([load, { at: 'pos', size: 1 }]), /cannot tell this disturbance from the rest/],
    [mass([], { more: [{ name: 'cell', reads: 'push', noise: 1 }] }), /outputs\[1\].reads .* no disturbances/],
  ])('are refused with the cause, %#', (problem, message) => {
    expect(() => designed(problem)).toThrow(message);
  });

  it('are refused by name with a norm', () => {
    expect(() => parseRobustProblem(mass([hum], { objective: 'h2' }))).toThrow(/disturbances does not go with/);
  });
});

it("a plant's own constant is designed for with no noise on it", () => {
  const plant = { time: 'continuous', A: '[0 1 0; -20 -3 10; 0 0 0]', B: '[0; 10; 0]', C: '[1 0 0]' };
  expect(left(designed(mass([], { plant, states: undefined })), { force: () => 1 })).toBeLessThan(1e-8);
});

it('a Riccati equation blames the unweighted mode, and not a slow one that no input reaches', () => {
  const [A, B, Q, R] = [
    [
      [0, 1, 0],
      [0, -100, 0],
      [0, 0, -1e-5],
    ],
    [[0], [1], [0]],
    [
      [0, 0, 0],
      [0, 1, 0],
      [0, 0, 0],
    ],
    [[1]],
  ].map((rows) => fromRows(rows));
  expect(() => solveRiccati({ A, B, Q, R, time: 'continuous' })).toThrow(
    /`x0`\) is on the edge of stability and Q does not/,
  );
});

describe('plain LQR', () => {
  const A = [
    [1.1, 0.2],
    [0, 0.9],
  ];
  const B = [[0.1], [1]];
  const C = [
    [2, 0],
    [1, 1000],
    [0, 1],
  ];
  const Q = [
    [3, 0],
    [0, 1],
  ];

  function iterated(count) {
    let S = [
      [0, 0],
      [0, 0],
    ];
    let K;
    for (let k = 0; k < count; k++) {
      const BtS = times(transposed(B), S);
      K = times([[1 / (4 + times(BtS, B)[0][0])]], times(BtS, A));
      S = sum(Q, times(times(transposed(A), S), sum(A, times(B, K), -1)));
    }
    return { K, S };
  }
  const problem = { plant: { time: 'discrete', A, B, C }, cost: { Q, R: 4 } };

  it.each([
    ['infinite', 500],
    [6, 6],
  ])('has the gain of the Riccati iteration over the horizon %s', (horizon, count) => {
    const [{ D, F }] = designed({ ...problem, horizon }).steps;
    expect(F.rows).toBe(0);
    expect(gap(times(toRows(D), C), iterated(count).K)).toBeLessThan(1e-9);
  });

  it('costs what a disturbance of a tenth of 1 / √R does', () => {
    const [[weight]] = times(times(transposed(B), iterated(500).S), B);
    expect(designed(problem).cost / (weight * 0.05 ** 2)).toBeCloseTo(1, 8);
  });

  it('still needs noise if a state is not measured', () => {
    expect(() => designed({ ...problem, plant: { ...problem.plant, C: [[1, 0]] } })).toThrow(/noise.V is missing/);
  });
});
