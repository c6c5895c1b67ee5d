import { describe, expect, it } from 'vitest';
import { SimulatedPlant } from '../../../hil/sim/simulated-plant.js';
import { design, evaluateCost, formatDesign, ordersOf, parseDesign, parseProblem } from '../../../src/index.js';
import { add } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { controllerOf, denseCost, meanAndError } from '../../support/dense.js';
import { randomProblem, seeds } from '../../support/random.js';
import { example, spring } from '../../support/workspace.js';

/** A rotation that spirals outward, whose first-order compensators have many local minima. */
const spiral = (horizon) => ({
  parameters: { r: '1.2 + 0.25 * sin(i)' },
  plant: {
    time: 'discrete',
    A: [
      ['-0.8 * r', '0.6 * r'],
      ['-0.6 * r', '-0.8 * r'],
    ],
    B: [[0.5], [0.2]],
    C: [[0.6, 0.3]],
  },
  noise: { V: { diagonal: [0.7, 0.9] }, W: 1, Y: [[-0.2], [0.3]] },
  cost: { Q: { diagonal: [0.1, 0.1] }, R: 0.3, M: [[-0.1], [0]], Z: { diagonal: [0.1, 0.1] } },
  initial: { mean: [1, 1], covariance: { diagonal: [0.1, 0.1] } },
  horizon,
});

describe.each(seeds(30))('random problem %d, whose sizes change with time', (seed) => {
  const problem = parseProblem(randomProblem(seed));

  it.each(['full', 1, 2])('gives a minimal local optimum at order %s, and its true cost', (order) => {
    const result = design(problem, { order, starts: 2 });
    const orders = ordersOf(result);
    expect(result.cost / denseCost(problem, result)).toBeCloseTo(1, 9);
    expect(result.cost).toBeGreaterThan(result.fullOrderCost * (1 - 1e-10));
    if (order === 'full') expect(result.cost / result.fullOrderCost).toBeCloseTo(1, 9);
    else expect(Math.max(...orders)).toBeLessThanOrEqual(order);
    expect([orders[0] <= Number(seed % 3 > 0), orders.at(-1)]).toEqual([true, 0]);
    problem.stages.forEach(({ B, C }, i) => {
      expect(orders[i + 1]).toBeLessThanOrEqual(orders[i] + C.rows);
      expect(orders[i]).toBeLessThanOrEqual(orders[i + 1] + B.cols);
    });
    const random = new Random(seed);
    const directions = result.steps.map(({ F, K, L }) =>
      [F, K, L].map(({ rows, cols }) => random.normalMatrix(rows, cols)),
    );
    for (const size of [1e-3, -1e-3]) {
      const steps = result.steps.map(({ F, K, L }, i) => ({
        F: add(F, directions[i][0], size),
        K: add(K, directions[i][1], size),
        L: add(L, directions[i][2], size),
      }));
      expect(denseCost(problem, { ...result, steps })).toBeGreaterThan(result.cost * (1 - 1e-9));
    }
    expect(formatDesign(parseDesign(JSON.parse(formatDesign(result))))).toBe(formatDesign(result));
  });
});

it('never raises the cost from one sweep to the next', () => {
  const rises = [];
  let last = Infinity;
  design(parseProblem(example('cartpole', { horizon: 60 })), {
    starts: 2,
    onProgress({ activity, cost }) {
      if (/sweep (?!1$)/.test(activity)) rises.push(cost / last - 1);
      last = cost;
    },
  });
  expect(rises.length).toBeGreaterThan(100);
  expect(Math.max(...rises)).toBeLessThan(1e-11);
});

it('gives the same result for a seed, and the same optimum for another', () => {
  const problem = parseProblem({ ...spiral(25), order: 1 });
  const [first, again, other] = [1, 1, 2].map((seed) => design(problem, { seed }));
  expect(formatDesign(again)).toBe(formatDesign(first));
  expect(other.cost / first.cost).toBeCloseTo(1, 6);
});

it('beats every single start on a long horizon, by joining their best stretches', () => {
  let bestStart = Infinity;
  const onProgress = ({ activity, cost }) =>
    void (/^(truncated|random) start/.test(activity) && (bestStart = Math.min(bestStart, cost)));
  expect(design(parseProblem({ ...spiral(200), order: 1 }), { threads: 1, onProgress }).cost).toBeLessThan(
    0.99 * bestStart,
  );
});

it('gives the same cost whatever the units of the states', () => {
  const k = 1e7;
  const plant = {
    time: 'continuous',
    A: [
      [0, 1 / k],
      [-4 * k, -0.1],
    ],
    B: [[0], [k]],
    C: [[1, 0]],
  };
  const scaled = spring({
    plant,
    noise: {
      V: [
        [0, 0],
        [0, k * k],
      ],
      W: 0.01,
    },
    initial: {
      mean: [1, 0],
      covariance: [
        [0.1, 0],
        [0, 0.1 * k * k],
      ],
    },
  });
  for (const order of ['full', 1]) {
    expect(design(parseProblem(scaled), { order }).cost / design(parseProblem(spring()), { order }).cost).toBeCloseTo(
      1,
      7,
    );
  }
});

it('reports an uncontrolled plant that overflows, instead of a cost', () => {
  const problem = parseProblem({
    plant: { time: 'discrete', A: 50, B: 0, C: 1 },
    noise: { V: 1, W: 1 },
    cost: { Q: 1, R: 1 },
    horizon: 400,
  });
  expect(() => design(problem)).toThrow(/past the range of float64/);
});

describe('a Monte Carlo run confirms the cost', () => {
  it("of a discrete plant with cross terms and the plant's own feedthrough", () => {
    const content = spiral(6);
    const problem = parseProblem({ ...content, plant: { ...content.plant, D: 0.7 }, order: 1 });
    const result = design(problem);
    expect(result.cost / design(parseProblem({ ...content, order: 1 })).cost).toBeCloseTo(1, 8);
    const random = new Random(1);
    const costs = seeds(8000).map(() => {
      const [plant, controller] = [new SimulatedPlant(problem, random), controllerOf(result)];
      for (let i = 0; i < 6; i++) {
        const u = controller.peek();
        controller.step([...plant.measure(u).values()]);
        plant.advance(u);
      }
      return plant.cost;
    });
    const { mean, error } = meanAndError(costs);
    expect(error).toBeLessThan(0.015 * mean);
    expect(Math.abs(mean - result.cost)).toBeLessThan(3.5 * error);
    expect(evaluateCost(problem, result)).toBe(result.cost);
  });

  it('of a time-varying continuous plant, integrated in small steps with no use of the sampled model', () => {
    const plant = {
      time: 'continuous',
      A: [
        [0, 1],
        ['-4 - 2 * t', -0.1],
      ],
      B: [[0], ['1 + t']],
      C: [[1, 0]],
    };
    const cost = {
      Q: [
        [1, 0],
        [0, 0.5],
      ],
      R: 0.1,
      M: [[0.1], [0]],
      Z: [
        [0.2, 0],
        [0, 0],
      ],
    };
    const result = design(parseProblem(spring({ plant, cost, sampling: { period: 0.4 }, horizon: 4, order: 1 })));
    const random = new Random(2);
    const dt = 0.002;
    const costs = seeds(6000).map(() => {
      const controller = controllerOf(result);
      let [p, v, total] = [1 + Math.sqrt(0.1) * random.normal(), Math.sqrt(0.1) * random.normal(), 0];
      for (let i = 0; i < 4; i++) {
        const [u] = controller.peek();
        controller.step([p + 0.1 * random.normal()]);
        for (let k = 0; k < 200; k++) {
          const t = 0.4 * i + (k + 0.5) * dt;
          p += (v * dt) / 2;
          total += (p * p + 0.5 * v * v + 0.2 * p * u + 0.1 * u * u) * dt;
          v += ((-4 - 2 * t) * p - 0.1 * v + (1 + t) * u) * dt + Math.sqrt(dt) * random.normal();
          p += (v * dt) / 2;
        }
      }
      return total + 0.2 * p * p;
    });
    const { mean, error } = meanAndError(costs);
    expect(error).toBeLessThan(0.01 * mean);
    expect(Math.abs(mean - result.cost)).toBeLessThan(3.5 * error);
  });
});

it('refuses to cost a compensator with more steps than the horizon', () => {
  const [long, short] = [5, 3].map((horizon) => parseProblem({ ...spiral(horizon), order: 'full' }));
  expect(() => evaluateCost(short, design(long))).toThrow('The compensator has 5 steps, but the problem has 3.');
});
