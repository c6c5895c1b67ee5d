import { describe, expect, it } from 'vitest';
import { stepTimes } from '../../bench/step-times.js';
import { buildTable, decodeTable } from '../../codegen/index.js';
import { storedNominals } from '../../codegen/table/spline-items.js';
import { runHil } from '../../hil/index.js';
import { Loop } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { add, column, innerProduct, subtract, zeros } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { nominalAt } from '../../src/problem/model/problem.js';
import { unoFirmware } from '../../targets/boards/uno/image.js';
import { chooseTier } from '../../targets/host/tiers.js';
import { denseCost } from '../support/dense.js';
import { example } from '../support/workspace.js';

const designed = (content) => design(parseProblem(content), { starts: 0 });
const isPlain = ({ pieces }) => pieces.every(({ steps }) => steps.every((step) => !step.E));

/** Masses on springs in a row, pushed at the first and measured at the last `sensors`. */
function chain(masses, sensors, changes) {
  const stiffness = (i, j) => (i === j ? -80 : Math.abs(i - j) === 1 ? 40 : 0);
  const A = range(2 * masses).map((i) =>
    range(2 * masses).map((j) =>
      i < masses ? Number(j === i + masses) : j < masses ? stiffness(i - masses, j) : -0.2 * Number(i === j),
    ),
  );
  const ones = { diagonal: range(2 * masses).map(() => 1) };
  return {
    plant: {
      time: 'continuous',
      A,
      B: A.map((_, i) => [Number(i === masses)]),
      C: range(sensors).map((k) => A.map((_, j) => Number(j === masses - 1 - k))),
    },
    noise: { V: ones, W: { diagonal: range(sensors).map(() => 1e-2) } },
    cost: { Q: ones, R: 0.1 },
    sampling: { period: 0.03 },
    horizon: 600,
    order: 'full',
    ...changes,
  };
}

describe('repeats with no dense step', () => {
  let made;
  const beam = () => (made ??= designed(example('beam', { horizon: 600, order: 'full' })));

  it.each([
    ['the beam, entered from its first step', beam, 'q15', 0.03],
    ['the beam, entered by a lead', beam, 'q15', 2e-3],
    ['the beam in f32', beam, 'f32', 2e-3],
    ['two sensors', () => designed(chain(5, 2)), 'q15', 3e-3],
    ['two rates', () => designed(chain(5, 2, { outputs: [{}, { every: 2 }] })), 'f32', 3e-3],
    [
      'feedthrough and a known start',
      () => designed(chain(4, 1, { feedthrough: true, initial: { mean: [1, 0, 0, 0, 0, 0, 0, 0] } })),
      'q31',
      0.01,
    ],
  ])('keep within the tolerance by the dense cost: %s', (_, designOf, format, tolerance) => {
    const result = designOf();
    const { bytes, loss, storedSteps } = buildTable(result, { format, tolerance });
    const table = decodeTable(bytes);
    expect([isPlain(table), table.compensator.steps.length]).toEqual([true, result.steps.length]);
    expect(storedSteps).toBeLessThan(result.steps.length / 2);
    expect(loss).toBeLessThanOrEqual(tolerance);
    expect(denseCost(result.problem, table.compensator) / result.cost - 1).toBeCloseTo(loss, 4);
  });

  it('take at most 2.2 times a plain step on an emulated ATmega328P, and no longer than estimated', () => {
    const { bytes, cycles } = buildTable(beam(), { format: 'q15', tolerance: 2e-3 });
    const times = stepTimes(bytes, 'atmega328p');
    expect(Math.max(...times)).toBeLessThan(2.2 * times[20]);
    expect(Math.max(...times)).toBeLessThanOrEqual(cycles);
  });

  it('give way to dense joins under a budget of bytes, unless the cycles are limited too', () => {
    const budget = { format: 'q15', maxBytes: 3000, tolerance: 0.03 };
    const [small, quick] = [Infinity, 4500].map((maxCycles) => buildTable(beam(), { ...budget, maxCycles }));
    expect([small, quick].map(({ bytes }) => isPlain(decodeTable(bytes)))).toEqual([false, true]);
    expect(small.loss).toBeLessThan(quick.loss);
  });
});

/** The cost of the linear loop with no noise, from the table run by the runtime. It is what the errors of the nominal values cost. */
function driftCost({ problem }, bytes) {
  const loop = new Loop(bytes);
  const outputs = new Float64Array(problem.actuators.length);
  let x = zeros(problem.initialMean.rows, 1);
  let cost = 0;
  for (const [i, { A, B, C, Q, M, R, reads }] of problem.stages.entries()) {
    const y = multiply(C, x).data;
    loop.step(
      problem.sensors.map((_, k) => y[reads.indexOf(k)] + nominalAt(problem, 'outputs', i, k)),
      outputs,
    );
    const u = subtract(column(outputs), column(problem.actuators.map((_, j) => nominalAt(problem, 'inputs', i, j))));
    cost += innerProduct(x, add(multiply(Q, x), multiply(M, u), 2)) + innerProduct(u, multiply(R, u));
    x = add(multiply(A, x), multiply(B, u));
  }
  return cost + innerProduct(x, multiply(problem.Z, x));
}

/** From 0 to 2 rad in 120 steps, along 10 s³ - 15 s⁴ + 6 s⁵. Each torque is the one that the middle of its step needs. */
function liftPath() {
  const motion = (step) => {
    const s = Math.min(1, step / 120);
    return [
      2 * s ** 3 * (10 - 15 * s + 6 * s ** 2),
      (60 * (s * (1 - s)) ** 2) / 1.2,
      (120 * s * (1 - s) * (1 - 2 * s)) / 1.44,
    ];
  };
  const torque = ([angle, spin, acceleration]) => [acceleration + 20 * Math.sin(angle) + 0.3 * spin];
  return {
    states: range(121).map((i) => motion(i).slice(0, 2)),
    inputs: range(121).map((i) => torque(motion(i + 0.5))),
  };
}

/** A pendulum that a motor lifts. */
const lift = (changes) => ({
  plant: {
    time: 'continuous',
    equations: { angle: 'spin', spin: 'torque - 20 * sin(angle) - 0.3 * spin' },
    trajectory: liftPath(),
  },
  states: [
    { name: 'angle', maxError: 0.02 },
    { name: 'spin', disturbance: 1 },
  ],
  inputs: [{ name: 'torque', maxEffort: 5, limits: [-60, 60] }],
  outputs: [{ name: 'angle', noise: 0.002 }],
  sampling: { period: 0.01 },
  order: 'full',
  ...changes,
});

describe('a compressed trajectory', () => {
  const twoRates = [
    { name: 'angle', noise: 0.002 },
    { name: 'spin', noise: 0.02, every: 2 },
  ];

  it.each([
    ['in f32', lift(), 'f32'],
    ['with feedthrough', lift({ feedthrough: true }), 'q31'],
    ['at a lower order, resting at its end', lift({ order: 1, horizon: 130 }), 'q15'],
    ['with two rates', lift({ outputs: twoRates }), 'q15'],
  ])('loses what its gains and its path cost together: %s', (_, content, format) => {
    const result = designed(content);
    const { bytes, loss } = buildTable(result, { format, tolerance: 0.01 });
    const ofGains = denseCost(result.problem, decodeTable(bytes).compensator) / result.cost - 1;
    const ofPath = driftCost(result, bytes) / result.cost;
    expect(loss).toBeLessThanOrEqual(0.01);
    expect(ofPath).toBeGreaterThan(2e-4);
    expect(Math.abs(loss - ofGains - ofPath)).toBeLessThan(2e-5);
    const exact = buildTable(result, { format }).bytes;
    expect(bytes.length).toBeLessThan(exact.length / (content.order === 1 ? 1.2 : 2));
    expect(decodeTable(exact).settings.spline).toBeUndefined();
  });

  it('meets a budget of bytes, and refuses one in which it would stray from its path', () => {
    const result = designed(lift());
    const [tight, roomy] = [600, 1000].map((maxBytes) =>
      buildTable(result, { format: 'q15', maxBytes, tolerance: 0.2 }),
    );
    expect([tight.bytes.length <= 600, roomy.bytes.length <= 1000, roomy.loss < tight.loss]).toEqual([
      true,
      true,
      true,
    ]);
    expect(() => buildTable(result, { format: 'q15', maxBytes: 250, tolerance: 5 })).toThrow(
      /No table that holds the plant fits/,
    );
  });

  it('hands over to integrators at the exact end of its path', () => {
    const outputs = [{ name: 'angle', noise: 0.002, range: [-4, 4], integral: true, setpoint: true }];
    const result = designed(lift({ outputs, board: { end: 'steady' } }));
    const [compressed, exact] = [0.01, undefined].map((tolerance) =>
      decodeTable(buildTable(result, { tolerance }).bytes),
    );
    expect(compressed.settings.spline).toBe(true);
    expect(storedNominals(compressed).at(-1)).toEqual(storedNominals(exact).at(-1));
    expect(compressed.pieces.at(-1).steps[0].servo.integral).toEqual(exact.pieces.at(-1).steps[0].servo.integral);
  });

  it('swings the pendulum up on an emulated Uno, from at most 4,600 bytes', () => {
    const result = designed(example('swing-up'));
    const { failure, table } = runHil(result, { format: 'q15', tolerance: 0.01 });
    expect(failure).toBeUndefined();
    expect([table.bytes.length <= 4600, table.loss <= 0.01, unoFirmware(table.bytes).variant]).toEqual([
      true,
      true,
      'spline',
    ]);

    const info = {
      kind: 'node',
      tableVersion: 1,
      formats: ['q15'],
      servo: true,
      carries: true,
      maxSensors: 4,
      maxActuators: 2,
      slotBytes: 9000,
      memoryBytes: 20_000,
    };
    const tierOn = (board) => chooseTier(table.bytes, new Loop(table.bytes), board, { canFlash: false }).tier;
    expect(tierOn({ ...info, spline: true })).toBe('slot');
    expect(() => tierOn(info)).toThrow(/no splines[^]*Upgrade minloop/);
  });
});
