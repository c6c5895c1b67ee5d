import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable, sweepOrders } from '../../../codegen/index.js';
import { runBench } from '../../../hil/index.js';
import { TuningSpace } from '../../../hil/trials/tuning-space.js';
import { Loop } from '../../../runtime/index.js';
import {
  design,
  designController,
  evaluateCost,
  formatDesign,
  parseDesign,
  parseProblem,
  parseRobustProblem,
  reduceDesign,
  toRows,
} from '../../../src/index.js';
import { scale } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { randomRows } from '../../support/random.js';
import { example, workspace } from '../../support/workspace.js';

const { json, write } = workspace();
const apply = (rows, vector) => rows.map((row) => row.reduce((sum, value, k) => sum + value * vector[k], 0));
const sum = (...vectors) => vectors[0].map((_, k) => vectors.reduce((total, vector) => total + vector[k], 0));
const dot = (a, b) => apply([a], b)[0];

/** A discrete plant of three states, whose first `held` sensors have setpoints. */
function randomServo(seed, inputs, outputs, held, { integral = true, direct = false, ...changes } = {}) {
  const random = new Random(seed);
  const A = randomRows(random, 3, 3, 0.05).map((row, i) => row.map((value, j) => value + (i === j ? 0.9 : 0)));
  const plant = { time: 'discrete', A, B: randomRows(random, 3, inputs, 0.1), C: randomRows(random, outputs, 3) };
  return {
    plant: direct ? { ...plant, D: randomRows(random, outputs, inputs, 0.2) } : plant,
    inputs: Array.from({ length: inputs }, () => ({ limits: [-100, 100], maxEffort: 1, disturbance: 0.3 })),
    outputs: Array.from({ length: outputs }, (_, k) => ({
      range: [-20, 20],
      noise: 0.02,
      maxError: 0.5,
      ...(k < held && { setpoint: 0, integral }),
    })),
    sampling: { period: 0.01 },
    ...changes,
  };
}

/** The readings of a table on a discrete plant, with the first setpoint moved, a constant load, and B and C scaled. */
function simulate(bytes, { A, B, C, D }, { steps = 3000, setpoint = 0, load = 0, factor = 1 }) {
  const loop = new Loop(bytes);
  const u = new Float64Array(B[0].length);
  let x = A.map(() => 0);
  loop.setSetpoint(0, setpoint);
  return Array.from({ length: steps }, () => {
    const driven = () => [...u].map((value) => factor * value + load);
    if (D) loop.prepare(u);
    const y = sum(apply(C, x), D ? apply(D, driven()) : C.map(() => 0)).map((value, k) => (k ? factor : 1) * value);
    if (D) void (loop.measure(y, u), loop.advance(u));
    else loop.step(y, u);
    x = sum(apply(A, x), apply(B, driven()));
    return y;
  });
}

describe.each([
  ['one sensor', [7, 1, 1, 1]],
  ['sensors to spare', [2, 1, 3, 1]],
  ['inputs to spare', [3, 2, 2, 1]],
  ['two held sensors of three', [4, 2, 3, 2]],
  ['feedthrough', [5, 1, 2, 1, { feedthrough: true }]],
  ["a plant's own feedthrough", [6, 1, 2, 1, { direct: true }]],
])('with %s', (_, shape) => {
  const content = randomServo(...shape);
  const full = design(parseProblem(content));
  const held = shape[3];

  it('a step of the setpoint does not excite the integrators', () => {
    const outputs = content.outputs.map((sensor) => ({
      ...sensor,
      integral: undefined,
      ...(sensor.setpoint === 0 && { setpoint: 0 }),
    }));
    const [withThem, without] = [full, design(parseProblem({ ...content, outputs }))].map((made) =>
      simulate(buildTable(made).bytes, content.plant, { steps: 200, setpoint: 1 }),
    );
    expect(Math.max(...withThem.map(([y], i) => Math.abs(y - without[i][0])))).toBeLessThan(1e-4);
  });

  it.each([
    ['f32', 'full'],
    ['q31', 'full'],
    ['q15', 'full'],
    ['q15', 1],
  ])('no error is left on another plant in %s at order %s', (format, order) => {
    const made = order === 'full' ? full : design(full.problem, { order, starts: 0 });
    const { bytes, order: stored } = buildTable(made, { format });
    const counts = decodeTable(bytes).units.sensors.map((unit) => (format === 'f32' ? 1e-5 : 2 * unit));
    const y = simulate(bytes, content.plant, { setpoint: 1, load: 0.5, factor: 1.1 }).at(-1);
    expect(y.slice(0, held).map((value, k) => Math.abs(value - Number(k === 0)) < Math.max(1e-4, counts[k]))).toEqual(
      new Array(held).fill(true),
    );
    expect([stored, made.initialState.length - held]).toEqual(new Array(2).fill(order === 'full' ? 3 : order));
    expect(made.cost).toBeGreaterThanOrEqual(made.fullOrderCost * (1 - 1e-9));
  });

  it('the design file keeps the loads, and so the cost', () => {
    const again = parseDesign(JSON.parse(formatDesign(full)));
    expect(evaluateCost(again.problem, again) / full.cost).toBeCloseTo(1, 9);
    expect(buildTable(again).bytes).toEqual(buildTable(full).bytes);
  });
});

it('the cost is that of a long run under loads that drift', () => {
  const made = design(parseProblem(randomServo(2, 1, 3, 1)));
  const [{ A, B, C, Q, R }, { F, K, L }] = [made.problem.stages[0], made.steps[0]].map((part) =>
    Object.fromEntries(Object.entries(part).flatMap(([key, value]) => (value?.data ? [[key, toRows(value)]] : []))),
  );
  const random = new Random(1);
  let [x, state, load, total] = [[0, 0, 0], made.initialState, 0, 0];
  for (let step = 0; step < 2e5; step++) {
    const u = [load - dot(L[0], state)];
    const y = apply(C, x).map((value) => value + 0.02 * random.normal());
    total += dot(x, apply(Q, x)) + R[0][0] * u[0] ** 2;
    [x, state] = [sum(apply(A, x), apply(B, [u[0] + 0.3 * random.normal()])), sum(apply(F, state), apply(K, y))];
    load += made.integral.drift.data[0] * random.normal();
  }
  expect(Math.abs(total / 2e5 / made.cost - 1)).toBeLessThan(0.03);
});

it.each([2, 20])('with integral: %d a load dies away in that time', (seconds) => {
  const content = randomServo(7, 1, 1, 1, { integral: seconds });
  const steps = 100 * seconds;
  const y = simulate(buildTable(design(parseProblem(content))).bytes, content.plant, { steps: 2 * steps + 1, load: 1 });
  expect(Math.log(y[steps][0] / y[2 * steps][0])).toBeCloseTo(1, 1);
});

it('no small change of a reduced design with one sensor lowers its cost', () => {
  const made = design(parseProblem(randomServo(7, 1, 1, 1)), { order: 1 });
  const [step] = made.steps;
  for (const [key, entry] of [
    ['F', 0],
    ['K', 0],
    ['K', 1],
    ['L', 0],
  ])
    for (const factor of [0.999, 1.001]) {
      const data = step[key].data.map((value, k) => (k === entry ? factor * value : value));
      expect(
        evaluateCost(made.problem, { ...made, steps: [{ ...step, [key]: { ...step[key], data } }] }),
      ).toBeGreaterThan(made.cost);
    }
});

it('a sweep and a reduction count the states other than the integrators, and keep those', () => {
  const content = randomServo(7, 1, 1, 1);
  const rows = [...sweepOrders(parseProblem(content), { starts: 0 })];
  expect(rows.map(({ table }) => table.order)).toEqual([0, 1, 2, 3]);
  const cut = reduceDesign(rows[3].design, { order: 2 });
  expect([cut.order, cut.from.order, cut.cost >= rows[2].design.cost * (1 - 1e-6)]).toEqual([2, 3, true]);
  expect(simulate(buildTable(cut.design).bytes, content.plant, { load: 1 }).at(-1)[0]).toBeCloseTo(0, 5);
});

it('a design file whose integrator was changed is refused', () => {
  const file = JSON.parse(formatDesign(design(parseProblem(randomServo(7, 1, 1, 1)))));
  file.steps[0].F[3][3] = 0.999;
  expect(() => parseDesign(file)).toThrow(/integral says that the last states are integrators/);
});

it.each(['f32', 'q15'])(
  'after a handover in %s, a step does not overshoot and a load leaves no error',
  async (format) => {
    const motor = example('motor', {
      horizon: 30,
      board: { end: 'steady' },
      initial: { mean: [0, 20] },
      scenario: undefined,
    });
    const made = parseDesign(JSON.parse(formatDesign(design(parseProblem(motor)))));
    const events = [
      { at: 0.5, setpoints: { speed: 100 } },
      { at: 1.5, loads: { voltage: -2 } },
    ];
    const run = await runBench(made, { board: 'node', format, scenario: { noise: 0, duration: 3, events } });
    const speed = run.signal('speed');
    expect([run.failure, Math.max(...speed.slice(0, 300)) < 101, Math.abs(speed.at(-1) - 100) < 0.01]).toEqual([
      undefined,
      true,
      true,
    ]);
  },
);

it('a time that the dead time does not allow is given up for a sound one', () => {
  const withTime = (integral) => {
    const { plant, ...content } = randomServo(7, 1, 1, 1, { integral });
    return design(parseProblem({ ...content, plant, inputs: [{ ...content.inputs[0], delay: 0.2 }] }));
  };
  expect(
    json('design', write('hasty.json', withTime(0.17).problem.document), '-o', 'hasty.design.json').warnings.join(),
  ).toMatch(/lets no load be told from y0 in 0.17 s/);
  expect(() => buildTable(withTime(0.01))).toThrow(/too fast/);
  expect(withTime(0.17).integral.lags).toEqual(withTime(true).integral.lags);
});

it('integrators around a design for a norm are told of a step too', () => {
  const { plant, ...content } = example('motor', { objective: 'h2', horizon: undefined, scenario: undefined });
  const made = designController(parseRobustProblem({ ...content, plant }));
  const scenario = { noise: 0, duration: 2, events: [{ at: 0, setpoints: { speed: 20 } }] };
  return runBench(made, { board: 'node', scenario }).then(({ signal }) => {
    expect(Math.max(...signal('speed'))).toBeLessThan(21);
    expect(signal('speed').at(-1)).toBeCloseTo(20, 2);
  });
});

it('tuning keeps the integrators exact', async () => {
  const content = randomServo(2, 1, 3, 1);
  const made = design(parseProblem({ ...content, inputs: [{ ...content.inputs[0], limits: [-0.3, 0.3] }] }));
  const space = new TuningSpace(made);
  const moved = space.designAt(scale(new Random(1).normalMatrix(space.size, 1), 1e-4));
  expect(moved.cost).not.toBe(made.cost);
  expect(parseDesign(JSON.parse(formatDesign(moved))).integral.lags).toEqual(made.integral.lags);
});
