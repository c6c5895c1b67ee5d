import { describe, expect, it } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { Loop } from '../../runtime/index.js';
import { design, parseProblem, toRows } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { largest } from '../support/dense.js';
import { seeds } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { example, spring } from '../support/workspace.js';

const times = (rows, x) => rows.map((row) => row.reduce((sum, value, k) => sum + value * x[k], 0));

/** The table against its sampled plant, with no noise. `at(i)` may give setpoints and a load; `gain` is a model error. */
function run(content, format, steps, at = () => ({}), gain = 1) {
  const result = design(parseProblem(content), { starts: 0 });
  const { problem } = result;
  const [A, B, C] = ['A', 'B', 'C'].map((key) => toRows(problem.stages[0][key]));
  const [u0, y0] = [problem.nominal?.inputs[0] ?? B[0].map(() => 0), problem.nominal?.outputs[0] ?? C.map(() => 0)];
  const loop = new Loop(buildTable(result, { format }).bytes);
  const u = new Float64Array(u0.length);
  let x = A.map(() => 0);
  const rows = range(steps).map((i) => {
    const { setpoints = [], load = 0, turns = 0 } = at(i);
    setpoints.forEach((value, k) => loop.setSetpoint(k, value));
    const y = times(C, x).map((value, k) => value + y0[k]);
    expect(
      loop.step(
        y.map((value) => value + turns),
        u,
      ),
    ).toBe(0);
    const pushed = times(
      B,
      Array.from(u, (value, j) => gain * (value - u0[j]) + load),
    );
    x = times(A, x).map((value, k) => value + pushed[k]);
    return { y, u: [...u] };
  });
  return { rows, y: rows.map(({ y }) => y[0]), u: rows.map(({ u }) => u[0]), overflows: loop.overflows };
}

const motor = (changes = {}, output = {}, input = {}) => {
  const content = example('motor', { scenario: undefined, ...changes });
  return { ...content, inputs: [{ ...content.inputs[0], ...input }], outputs: [{ ...content.outputs[0], ...output }] };
};

describe.each(FORMATS)('in %s', (format) => {
  it.each(['full', 1])(
    'at order %s a load and a model error leave no steady error, but only with an integrator',
    (order) => {
      const errorWith = (integral) =>
        run(
          motor({ order }, { integral }),
          format,
          900,
          (i) => ({ setpoints: [100], load: i > 300 ? -2 : 0 }),
          0.8,
        ).y.at(-1) - 100;
      expect(Math.abs(errorWith(true))).toBeLessThan(1e-3);
      expect(Math.abs(errorWith(undefined))).toBeGreaterThan(3);
    },
  );

  it('a setpoint is reached with no overshoot to speak of, and can change again', () => {
    const { y, overflows } = run(motor({}, { integral: undefined }), format, 400, (i) => ({
      setpoints: [i < 200 ? 10 : -150],
    }));
    expect([y[199], y[399]].map((value) => Number(value.toFixed(1)))).toEqual([10, -150]);
    expect([Math.max(...y) < 10.05, overflows]).toEqual([true, 0]);
  });

  it.each(['full', 1])(
    'at order %s a long saturation ends with far less overshoot than without anti-windup',
    (order) => {
      // A load that is more than the drive can give holds the motor back for two seconds.
      const stalled = (i) => ({ setpoints: [100], load: i >= 200 && i < 600 ? -10 : 0 });
      const [on, off] = [true, false].map((antiWindup) => run(motor({ order, antiWindup }), format, 1200, stalled));
      expect(on.u.slice(300, 600)).toEqual(Array(300).fill(12));
      expect(Math.max(...on.y.slice(600)) - 100).toBeLessThan((Math.max(...off.y.slice(600)) - 100) / 4);
      expect([Math.abs(on.y.at(-1) - 100) < 0.01, on.overflows]).toEqual([true, 0]);
    },
  );

  it('the output keeps to its rate and its limits, and still gets there', () => {
    const { u, y } = run(motor({}, {}, { rateLimit: 60, limits: [-3, 9] }), format, 900, (i) => ({
      setpoints: [i < 450 ? 150 : -40],
    }));
    expect(largest(u.map((value, i) => value - (u[i - 1] ?? 0))) / 0.3).toBeCloseTo(1, 4);
    expect([Math.min(...u), Math.max(...u)]).toEqual([-3, 9]);
    expect(y.at(-1)).toBeCloseTo(-40, 1);
  });

  it('an angle that wraps is controlled alike on every turn', () => {
    const content = spring({ horizon: 'infinite', outputs: [{ wrap: 4, range: [-20, 20] }] });
    const [plain, wound] = [0, 1].map(
      (factor) => run(content, format, 100, (i) => ({ load: 1, turns: factor * 4 * ((i % 5) - 2) })).u,
    );
    expect(largest(plain.map((value, i) => value - wound[i]))).toBeLessThan(1e-4 * largest(plain));
  });

  it('a nonlinear plant is held at its operating point', () => {
    const tank = {
      plant: { time: 'continuous', equations: { level: 'inflow - 0.5 * sqrt(level)' }, operatingPoint: { level: 4 } },
      inputs: [{ name: 'inflow', limits: [0, 3] }],
      outputs: [{ name: 'level', maxError: 0.1, noise: 0.01, integral: true }],
      sampling: { period: 0.05 },
    };
    const { y, u } = run(tank, format, 1500, (i) => ({ load: i ? -0.2 : 0 }));
    expect([u[0], u.at(-1), y.at(-1)].map((value) => Number(value.toFixed(4)))).toEqual([1, 1.2, 4]);
  });
});

it.each(seeds(8))('random plant %d, with two inputs and a delay, holds two setpoints against a load', (seed) => {
  const random = new Random(seed);
  const normal = (rows, cols) => toRows(random.normalMatrix(rows, cols));
  const content = {
    plant: {
      time: 'continuous',
      A: normal(4, 4).map((row, i) => row.map((value, j) => value - Number(i === j))),
      B: normal(4, 2),
      C: normal(3, 4),
    },
    inputs: [
      { limits: [-500, 500], maxEffort: 3, delay: 0.03 },
      { limits: [-500, 500], maxEffort: 1 },
    ],
    outputs: range(3).map((k) => ({ maxError: 1, noise: 0.02, range: [-90, 90], setpoint: k < 2, integral: k < 2 })),
    sampling: { period: 0.05 },
  };
  const { rows } = run(content, FORMATS[seed % 3], 6000, () => ({ setpoints: [0.3, -0.2], load: 0.1 }));
  expect(largest([rows.at(-1).y[0] - 0.3, rows.at(-1).y[1] + 0.2])).toBeLessThan(1e-3);
});

it('refuses to hold what no constant input can', () => {
  const speedOfSpring = (output) => () =>
    buildTable(
      design(
        parseProblem(
          spring({
            horizon: 'infinite',
            plant: { ...spring().plant, C: [[0, 1]] },
            inputs: [{ fullScale: 5 }],
            outputs: [{ name: 'speed', range: [-1, 1], ...output }],
          }),
        ),
      ),
    );
  expect(speedOfSpring({ setpoint: true })).toThrow('No constant input can hold speed at another setpoint');
  expect(speedOfSpring({ integral: true })).toThrow('No constant input can hold speed against a load');
  expect(() => buildTable(design(parseProblem(motor({}, { integral: 0.002 }))))).toThrow(/too fast/);
});

it('derives a sensor range about its offset, so that the converter resolves the signal', () => {
  const rangeAt = (offset) =>
    buildTable(design(parseProblem(spring({ plant: { ...spring().plant, offsets: { outputs: [offset] } } })))).wiring
      .sensors[0].range;
  expect(rangeAt(300).map((end) => Number((end - 300).toFixed(6)))).toEqual(rangeAt(0));
  expect(rangeAt(300)[1] - rangeAt(300)[0]).toBeLessThan(10);
});

it('a rate limit that fixed point cannot hold is named as the cause', () => {
  const content = spring({ horizon: 'infinite', inputs: [{ limits: [-100, 100], rateLimit: 1e-15 }] });
  expect(() => buildTable(design(parseProblem(content)), { format: 'q15' })).toThrow(
    'A rate limit is too fine for q15. --format f32 would pass.',
  );
});
