import { describe, expect, it } from 'vitest';
import {
  buildTable,
  canonicalForm,
  decodeTable,
  expandCanonical,
  fromNumberArray,
  leftToRightForm,
  replay,
  toNumberArray,
} from '../../codegen/index.js';
import { design, fromRows, minimalRealisation, ordersOf, parseProblem, toRows } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { inverse } from '../../src/numerics/linalg/lu.js';
import { diagonal, identity, zeros } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { svd } from '../../src/numerics/linalg/svd.js';
import { changeBasis } from '../../src/systems/compensator.js';
import { denseCost, gap, largest, plus, respond } from '../support/dense.js';
import { randomCompensator, randomProblem, seeds } from '../support/random.js';
import { onChannels, tableOf } from '../support/tables.js';
import { example } from '../support/workspace.js';

/** At each step, the rank of the map from the past (initial state and measurements) to the future outputs. */
function hankelRanks(compensator) {
  const silence = compensator.steps.map(({ K }) => Array(K.cols).fill(0));
  const free = respond(compensator, silence);
  const impulses = silence.flatMap((y, step) =>
    y.map((_, k) => {
      const pulse = silence.map((row, i) => row.map((__, j) => Number(i === step && j === k)));
      return { step, response: respond(compensator, pulse).map((u, i) => plus(u, free[i], -1)) };
    }),
  );
  return range(silence.length + 1).map((cut) => {
    const past = [free, ...impulses.filter(({ step }) => step < cut).map(({ response }) => response)];
    return svd(fromRows(past.map((response) => response.slice(cut).flat()))).values.filter((value) => value > 1e-11)
      .length;
  });
}

describe.each(seeds(80))('random compensator %d', (seed) => {
  const { compensator, measurements } = randomCompensator(seed, seed % 4 === 0);
  const expected = respond(compensator, measurements);
  const behaves = (other, tolerance) => expect(gap(respond(other, measurements), expected)).toBeLessThan(tolerance);
  const minimal = minimalRealisation(compensator);

  it('behaves the same when minimal, canonical, encoded and decoded', () => {
    expect(ordersOf(minimal)).toEqual(hankelRanks(compensator));
    behaves(minimal, 1e-10);
    behaves(expandCanonical(canonicalForm(minimal)), 1e-10);
    const table = tableOf(compensator);
    behaves(decodeTable(table).compensator, 1e-5);
    const { outputs } = replay(table, measurements.map(onChannels));
    expect(
      gap(
        outputs.map((u, i) => u.slice(0, expected[i].length)),
        expected,
      ),
    ).toBeLessThan(1e-5);
  });

  it('stores only entries within one, unless a basis vector outgrew the state', () => {
    const { steps } = canonicalForm(minimal, { stateLengths: minimal.steps.map(() => Infinity) });
    expect(largest(steps.map(({ C }) => toRows(C)))).toBeLessThanOrEqual(1 + 1e-9);
  });

  // The paper's array has no place for feedthrough.
  if (seed % 4 === 0) return;

  it("survives the paper's form and number array, and saves what Theorem 5 says", () => {
    const form = leftToRightForm(minimal);
    const numbers = toNumberArray(form);
    behaves(fromNumberArray(numbers, measurements.at(-1).length), 1e-7);
    const [n, steps] = [ordersOf(form), form.steps];
    const dimensions = 3 * (steps.length - 1) + 1;
    const ordinary =
      2 + dimensions + steps.reduce((count, { F, K, L }) => count + F.data.length + K.data.length + L.data.length, 0);
    const saving = range(steps.length - 1, 1).reduce(
      (total, i) => total + n[i] ** 2 - (n[i - 1] + steps[i - 1].K.cols - n[i]),
      0,
    );
    expect(ordinary - numbers.length).toBeGreaterThanOrEqual(saving);
  });
});

describe('Example 1 of Van Willigenburg 2002', () => {
  const step = (F, K, L) => ({ F: fromRows(F, L[0].length), K: fromRows(K, 2), L: fromRows(L) });
  const printed = {
    initialState: [1],
    steps: [
      step(
        [[0], [0], [1]],
        [
          [1, 0],
          [0, 1],
          [0, 0],
        ],
        [[2], [3]],
      ),
      step(
        [
          [1, 0, 6],
          [2, 0, 0],
          [0, 1, 5],
        ],
        [
          [1, 0],
          [0, 1],
          [0, 0],
        ],
        [
          [7, 8, 9],
          [6, 5, 3],
        ],
      ),
      step(
        [
          [2, 3, 5],
          [-1, 4, -3],
        ],
        [
          [1, 0],
          [0, 1],
        ],
        [
          [7, -6, 5],
          [3, -1, 2],
        ],
      ),
      step(
        [],
        [],
        [
          [2, -4],
          [3, -6],
        ],
      ),
    ],
  };
  // The paper prints n₁ as 2; its own matrices have 3.
  const numbers = [
    4, 1, 2, 2, 3, 2, 3, 2, 2, 3, 3, 5, 7, 6, 8, 5, 9, 3, 1, 2, 6, 0, 5, 2, 2, 2, 3, 4, 5, 7, 3, -6, -1, 5, 2, 2, -1, 3,
    4, 5, -3, 2, 2, 3, -4, -6,
  ];

  it('encodes to the printed array, and back', () => {
    expect(toNumberArray(printed)).toEqual(numbers);
    expect(fromNumberArray(numbers)).toEqual(printed);
    expect(() => fromNumberArray(numbers.slice(0, -1))).toThrow(/ends early/);
  });

  it('is found again from any other basis', () => {
    const random = new Random(5);
    const bases = ordersOf(printed)
      .map((n) => random.normalMatrix(n, n))
      .map((T) => ({ fromNew: T, toNew: inverse(T) }));
    const scrambled = changeBasis(printed, bases);
    expect(() => toNumberArray(scrambled)).toThrow(/not in the left-to-right/);
    expect(gap(toNumberArray(leftToRightForm(scrambled)), numbers)).toBeLessThan(1e-10);
  });

  it('copes with a zero first column of K', () => {
    const compensator = {
      initialState: [],
      steps: [{ F: zeros(1, 0), K: fromRows([[0, 2]]), L: zeros(1, 0) }, step([], [], [[3]])],
    };
    expect(toNumberArray(leftToRightForm(compensator))).toEqual([2, 0, 1, 2, 1, 1, 1, 6]);
  });
});

it('finds the minimal order whatever the units, and behind an unstable mode', () => {
  const step = {
    F: diagonal([1.5, 0.5, 0.2, 0.9]),
    K: fromRows([[1e9], [1], [1e-9], [0]]),
    L: fromRows([[1e-9, 1, 1e9, 1]]),
  };
  const orders = ordersOf(minimalRealisation({ initialState: [0, 0, 0, 0], steps: Array(300).fill(step) }));
  expect(orders).toEqual([0, 1, 2, ...Array(295).fill(3), 2, 1, 0]);
  expect(() =>
    canonicalForm({ initialState: [1, 0], steps: [{ F: identity(2), K: zeros(2, 0), L: zeros(0, 2) }] }),
  ).toThrow(/minimal/);
});

it.each(seeds(25))('builds a table for random problem %d that costs what the design does', (seed) => {
  const result = design(parseProblem(randomProblem(seed)), { order: seed % 2 ? 'full' : 2, starts: 0 });
  const { bytes, cost } = buildTable(result);
  expect(denseCost(result.problem, decodeTable(bytes).compensator) / result.cost).toBeCloseTo(1, 8);
  expect(cost / result.cost).toBeCloseTo(1, 8);
});

it('keeps the coefficients bounded when the compensator alone is unstable', () => {
  // With only the cart's position measured, no stable compensator holds the pendulum up.
  const content = example('cartpole', {
    horizon: 2500,
    order: 'full',
    outputs: ['position'],
    noise: { V: { diagonal: [0, 0.01, 0, 0.01] }, W: 1e-5 },
  });
  const { bytes, loss } = buildTable(
    design(parseProblem({ ...content, plant: { ...content.plant, C: [[1, 0, 0, 0]] } })),
  );
  expect(loss).toBeLessThan(1e-4);
  expect(largest(decodeTable(bytes).compensator.steps.map(({ L }) => toRows(L)))).toBeLessThan(1e6);
});

it("does not let a sensor's unit decide the basis", () => {
  const pivots = (unit) => {
    const content = example('cartpole', { horizon: 60, order: 'full' });
    const plant = {
      ...content.plant,
      C: [
        [unit, 0, 0, 0],
        [0, 0, 1, 0],
      ],
    };
    const noise = { ...content.noise, W: { diagonal: [1e-5 * unit ** 2, 1e-5] } };
    return decodeTable(buildTable(design(parseProblem({ ...content, plant, noise }))).bytes).pieces[0].steps.map(
      (step) => step.pivots,
    );
  };
  expect(pivots(2 ** 20)).toEqual(pivots(1));
});
