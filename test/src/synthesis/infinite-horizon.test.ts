import { describe, expect, it } from 'vitest';
import { randomLqg } from '../../../bench/plants.js';
import { sweepOrders } from '../../../codegen/index.js';
import { SimulatedPlant } from '../../../hil/sim/simulated-plant.js';
import {
  compensatability,
  design,
  evaluateCost,
  formatDesign,
  ordersOf,
  parseDesign,
  parseProblem,
} from '../../../src/index.js';
import { add } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { unrolled } from '../../../src/problem/model/problem.js';
import { controllerOf, denseAverageCost, denseCost, meanAndError } from '../../support/dense.js';
import { randomProblem, seeds } from '../../support/random.js';
import { example, spring } from '../../support/workspace.js';

const scalar = (plant, changes = {}) =>
  parseProblem({
    plant: { time: 'discrete', B: 1, C: 1, ...plant },
    noise: { V: 1, W: 1 },
    cost: { Q: 1, R: 1 },
    ...changes,
  });

/** Nudges every matrix at random, both ways, and demands that the cost does not fall. */
function expectLocalMinimum(result, costOf, seed) {
  const nudged = (size) => {
    const random = new Random(seed);
    const nudge = ([key, matrix]) => [key, add(matrix, random.normalMatrix(matrix.rows, matrix.cols), size)];
    return { ...result, steps: result.steps.map((step) => Object.fromEntries(Object.entries(step).map(nudge))) };
  };
  for (const size of [1e-4, -1e-4]) expect(costOf(nudged(size))).toBeGreaterThan(result.cost * (1 - 1e-10));
}

it.each(seeds(20))('solves random stable plant %d at order 1, to a minimum of the dense cost', (seed) => {
  const problem = parseProblem({ ...randomLqg(seed, 2 + (seed % 5), 1, 0.95).content, feedthrough: seed % 2 === 0 });
  const result = design(problem, { order: 1 });
  expect(denseAverageCost(problem, result) / result.cost).toBeCloseTo(1, 7);
  expect(result.cost).toBeGreaterThan(result.fullOrderCost * (1 - 1e-10));
  expectLocalMinimum(result, (other) => evaluateCost(problem, other), seed);
  expect(formatDesign(parseDesign(JSON.parse(formatDesign(result))))).toBe(formatDesign(result));
});

it.each(seeds(12))('with feedthrough, random finite problem %d reaches a lower minimum', (seed) => {
  const problem = parseProblem(randomProblem(seed));
  for (const order of ['full', 1, 0]) {
    const result = design(problem, { order, feedthrough: true, starts: 2 });
    expect(denseCost(problem, result) / result.cost).toBeCloseTo(1, 9);
    expect(result.fullOrderCost).toBeLessThanOrEqual(design(problem).cost * (1 + 1e-12));
    expectLocalMinimum(result, (other) => denseCost(problem, other), seed);
  }
});

it.each([false, true])('agrees with the middle of a long finite horizon (feedthrough: %s)', (feedthrough) => {
  const costOf = (horizon) => design(parseProblem(spring({ sampling: { period: 0.1 }, horizon, feedthrough }))).cost;
  expect((costOf(310) - costOf(300)) / costOf('infinite')).toBeCloseTo(1, 8);
});

it.each(['lyapunov', 'projection', 'homotopy'])('reaches the default optimum by the method %s alone', (method) => {
  for (const feedthrough of [false, true]) {
    const problem = parseProblem({ ...randomLqg(3, 5, 2, 1.1).content, order: 2, feedthrough });
    expect(design(problem, { method, starts: 1 }).cost / design(problem).cost).toBeCloseTo(1, 7);
  }
});

it('returns a lower order when the optimum is not minimal', () => {
  const plant = { time: 'discrete', A: { diagonal: [0.9, 0.5, -0.3] }, B: [[1], [0], [1]], C: [[1, 0, 0]] };
  const problem = parseProblem({
    plant,
    noise: { V: { diagonal: [1, 1, 1] }, W: 1 },
    cost: { Q: { diagonal: [1, 1, 0] }, R: 1 },
  });
  for (const order of ['full', 2]) expect(ordersOf(design(problem, { order }))).toEqual([1]);
});

it('sweeps the orders with a cost that never rises, and picks the lowest within a loss', () => {
  const problem = parseProblem(example('cartpole', { horizon: 'infinite' }));
  const rows = [...sweepOrders(problem)];
  const solved = rows.filter((row) => row.design);
  expect([rows.map((row) => row.order), rows[0].design]).toEqual([[0, 1, 2, 3, 4], undefined]);
  expect(solved.map((row) => row.design.cost)).toEqual(solved.map((row) => row.design.cost).sort((a, b) => b - a));
  expect(solved.every(({ table }) => table.bytes.length > 0 && table.operations > 0)).toBe(true);
  const lowest = solved.find((row) => row.design.cost <= 1.02 * row.design.fullOrderCost);
  expect(ordersOf(design(problem, { order: 'auto', maxLoss: 0.02 }))).toEqual([lowest.order]);
});

describe('a plant that cannot be held', () => {
  const named =
    (plant, changes = {}) =>
    () =>
      design(
        parseProblem(
          spring({
            plant: { time: 'continuous', B: [[1], [1]], C: [[1, 1]], ...plant },
            noise: { V: { diagonal: [1, 1] }, W: 1 },
            cost: { Q: { diagonal: [1, 1] }, R: 1 },
            states: ['flow', 'angle'],
            horizon: 'infinite',
            ...changes,
          }),
        ),
      );

  it.each([
    [
      named({ A: { diagonal: [-1, 2] }, B: [[1], [0]] }),
      'The mode at 2 (mostly `angle`) is not stable and no input reaches it.',
    ],
    [
      named({ A: { diagonal: [3, -2] }, C: [[0, 1]] }),
      'The mode at 3 (mostly `flow`) is not stable and no output sees it.',
    ],
    [
      named({ A: { diagonal: [-1, 2] }, B: [[1], [0]] }, { outputs: [{ every: 3 }] }),
      'The mode at 2 (mostly `angle`) is not stable and no input',
    ],
    [
      named({ A: { diagonal: [0, -2] } }, { cost: { Q: { diagonal: [0, 1] }, R: 1 } }),
      /mode at 0 \(mostly `flow`\) is on the edge .* cost.Q/,
    ],
    [
      named({ A: { diagonal: [0, -2] } }, { noise: { V: { diagonal: [0, 1] }, W: 1 } }),
      /mode at 0 \(mostly `flow`\) is on the edge .* noise.V/,
    ],
    [
      named(
        {
          A: [
            [0, 'pi'],
            ['-pi', 0],
          ],
        },
        { sampling: { period: 1 } },
      ),
      'The sampling rate may hide it.',
    ],
  ])('is refused with its mode named: %#', (attempt, message) => expect(attempt).toThrow(message));

  it('at the order asked for is refused with the lowest that works', () => {
    // A chain of three integrators seen from its end needs two states to be damped.
    const plant = {
      time: 'continuous',
      A: [
        [0, 1, 0],
        [0, 0, 1],
        [0, 0, 0],
      ],
      B: [[0], [0], [1]],
      C: [[1, 0, 0]],
    };
    const problem = parseProblem({
      plant,
      noise: { V: { diagonal: [1, 1, 1] }, W: 1 },
      cost: { Q: { diagonal: [1, 1, 1] }, R: 1 },
      sampling: { period: 0.05 },
    });
    expect(() => design(problem, { order: 1, feedthrough: true })).toThrow('The lowest order that worked is 2.');
  });
});

describe('white parameters', () => {
  it('are refused beyond the uncertainty threshold, which both tests find', () => {
    // With the state known, the second moment grows at best by σ_a² + a² σ_b² / (b² + σ_b²): Athans, Ku and Gershwin.
    for (const [a, threshold] of [
      [1.5, 0.25 + 2.25 * 0.2],
      [2, 0.25 + 4 * 0.2],
    ]) {
      const problem = scalar({ A: a, whiteParameters: { A: [0.5], B: [0.5] } }, { feedthrough: true });
      const { converges, radius } = compensatability(problem, { feedthrough: true });
      expect(radius).toBeCloseTo(threshold, 6);
      expect(converges).toBe(threshold < 1);
      if (threshold < 1) expect(design(problem).cost).toBeLessThan(Infinity);
      else expect(() => design(problem)).toThrow('its second moment grows 1.0500 times');
    }
  });

  it.each([
    ['white A, B and C with feedthrough', { whiteParameters: { A: [0.2], B: [0.3], C: [0.3] } }, { feedthrough: true }],
    [
      'lost readings and commands',
      {},
      {
        inputs: [{ loss: 0.2 }],
        outputs: [{ loss: '30%' }],
        noise: { V: 1, W: 1, Y: 0.4 },
        cost: { Q: 1, R: 1, M: 0.3 },
      },
    ],
    [
      'a lossy, held and delayed white input',
      { whiteParameters: { B: [0.3] } },
      { inputs: [{ loss: 0.2, every: 2, delay: 1 }], sampling: { period: 1 } },
    ],
  ])('a simulation confirms the cost of %s', (_, plant, changes) => {
    const problem = scalar({ A: 0.85, ...plant }, changes);
    const result = design(problem);
    const random = new Random(1);
    const [simulated, controller] = [
      new SimulatedPlant({ ...problem, ...unrolled(problem, 100_000) }, random),
      controllerOf(result),
    ];
    const batches = seeds(100).map(() => {
      const before = simulated.cost;
      for (let i = 0; i < 1000; i++) simulated.advance(controller.step([...simulated.measure([]).values()]));
      return (simulated.cost - before) / 1000;
    });
    const { mean, error } = meanAndError(batches);
    expect(error).toBeLessThan(0.015 * mean);
    expect(Math.abs(mean - result.cost)).toBeLessThan(3.5 * error);
    expectLocalMinimum(result, (other) => evaluateCost(problem, other), 1);
    const finite = (horizon) => design(scalar({ A: 0.85, ...plant }, { ...changes, horizon })).cost;
    expect((finite(102) - finite(100)) / 2 / result.cost).toBeCloseTo(1, 6);
  });
});
