// Changes of units and of basis change no verdict, and no stated error is below the true one.
import { describe, expect, it } from 'vitest';
import { buildTable } from '../../../codegen/index.js';
import { norm, ss } from '../../../src/control/index.js';
import {
  analyseLoop,
  analyzeDesign,
  analyzeModel,
  design,
  designRobust,
  parseProblem,
  parseRobustProblem,
  reduceModel,
} from '../../../src/index.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { sum, times, transposed } from '../../support/dense.js';
import { errorBetween, eye, filled, gainAt, peakOf, relativeGap, scaled, solved } from '../../support/norms.js';
import { randomRows, seeds } from '../../support/random.js';
import { randomGeneralPlant, randomModel, TIMES, withMatrices } from '../../support/systems.js';

const diagonal = (values) => filled(values.length, values.length, (i, j) => (i === j ? values[i] : 0));
const inverseOf = (M) => solved(M, eye(M.length));
const between = (left, M, right) => times(times(left, M), right);
const unitsOf = (random, count) => diagonal(filled(1, count, () => 10 ** (12 * random.uniform() - 6))[0]);

/** By Cayley's map of a skew matrix. */
function rotation(random, size) {
  const M = randomRows(random, size, size);
  const skew = sum(M, transposed(M), -1);
  return solved(sum(eye(size), skew), sum(eye(size), skew, -1));
}

/** The changes x′ = T x, u = U u′ and y′ = Y y, over twelve decades. */
function changeOf(random, { A, B, C }, turns) {
  const turn = turns ? rotation(random, A.length) : eye(A.length);
  const units = unitsOf(random, A.length);
  const back = times(transposed(turn), inverseOf(units));
  return { T: times(units, turn), back, U: unitsOf(random, B[0].length), Y: unitsOf(random, C.length) };
}

function changed({ time, A, B, C }, { T, back, U = eye(B[0].length), Y = eye(C.length) }) {
  return { time, A: between(T, A, back), B: between(T, B, U), C: between(Y, C, back) };
}

/** By its series, for a period of 0.05. */
function sampled(A) {
  let term = eye(A.length);
  let total = term;
  for (let k = 1; k < 25; k++) total = sum(total, (term = scaled(times(term, A), 0.05 / k)));
  return total;
}

const chain = (size) => filled(size, size, (i, j) => Number(j === i + 1));
const resonance = (damping) => filled(2, 2, (i, j) => (i === j ? -2 * damping : 2 * (j - i)));
/** Each with how many of its poles are on the edge, and whether those are integrators. */
const MODES = [
  ['an integrator', chain(1), 1, true],
  ['a double integrator', chain(2), 2, true],
  ['a triple integrator', chain(3), 3, true],
  ['a chain of four integrators, each driving the next', transposed(chain(4)), 4, true],
  ['an undamped resonance', resonance(0), 2, false],
  ['a slow lag', [[-1e-8]], 0, false],
  ['a barely damped resonance', resonance(1e-8), 0, false],
];

/** These modes beside a lag and a resonance. */
function modelWith(modes, time, random) {
  const stable = [
    [-1, 0, 0],
    [0, -0.3, 5],
    [0, -5, -0.3],
  ];
  const size = modes.length + 3;
  const A = filled(size, size, (i, j) => stable[i]?.[j] ?? modes[i - 3]?.[j - 3] ?? 0);
  return {
    time,
    A: time === 'discrete' ? sampled(A) : A,
    B: randomRows(random, size, 2),
    C: randomRows(random, 2, size),
  };
}

describe.each(TIMES)('in %s time', (time) => {
  it.each(MODES)('%s gets the same verdict in any units and basis', (_, modes, onEdge, isIntegrating) => {
    for (const seed of seeds(12)) {
      const random = new Random(seed);
      const plain = modelWith(modes, time, random);
      const model = changed(plain, changeOf(random, plain, seed % 3));
      const order = plain.A.length;
      expect(analyzeModel(withMatrices(model))).toMatchObject({
        isStable: !onEdge,
        isIntegrating,
        minimalOrder: order,
      });
      expect(reduceModel(withMatrices(model))).toMatchObject({ order, unstableOrder: onEdge, error: 0 });
      const system = time === 'discrete' ? ss(model.A, model.B, model.C, 0, 0.05) : ss(model.A, model.B, model.C);
      expect(norm(system, 'inf') === Infinity).toBe(onEdge > 0);
    }
  });

  it.each(MODES.filter(([, modes, onEdge]) => onEdge && modes.length < 4))(
    '%s is found in a model with few digits',
    (_, modes, onEdge, isIntegrating) => {
      const roundings = [Math.fround, (x) => +x.toPrecision(7), (x) => +x.toPrecision(10), (x) => +x.toFixed(8)];
      for (const seed of seeds(16)) {
        const random = new Random(seed);
        const plain = modelWith(modes, time, random);
        const T = rotation(random, plain.A.length);
        const model = changed(plain, { T, back: transposed(T) });
        const rounded = withMatrices({ ...model, A: model.A.map((row) => row.map((x) => roundings[seed % 4](x))) });
        expect(analyzeModel(rounded)).toMatchObject({ isStable: false, isIntegrating, minimalOrder: plain.A.length });
        expect(reduceModel(rounded).unstableOrder).toBe(onEdge);
      }
    },
  );

  it.each(seeds(6))('a hidden mode of model %i is dropped in any units, and no other', (seed) => {
    const random = new Random(seed);
    const plain = modelWith(seed % 2 ? [[-2]] : chain(1), time, random);
    plain.B[3] = [0, 0];
    const model = withMatrices(changed(plain, changeOf(random, plain, seed % 3)));
    expect([analyzeModel(model).minimalOrder, reduceModel(model).order]).toEqual([3, 3]);
  });

  it('a mode that only a channel in small units has is not hidden', () => {
    const A = diagonal(time === 'discrete' ? [0.5, 0.8] : [-1, -2]);
    const model = withMatrices({ time, A, B: diagonal([1e6, 1e-6]), C: diagonal([1e6, 1e-6]) });
    expect([analyzeModel(model).minimalOrder, reduceModel(model).order]).toEqual([2, 2]);
  });

  it.each(MODES)('beside %s, the true error of a cut is within the stated one', (_, modes) => {
    const random = new Random(modes.length);
    const plain = modelWith(modes, time, random);
    const { T, back } = changeOf(random, plain, true);
    const model = changed(plain, { T, back });
    for (const method of ['truncation', 'perturbation']) {
      const result = reduceModel(withMatrices(model), { order: modes.length + 1, method });
      const difference = errorBetween(model, result.model);
      const unit = time === 'discrete' ? 0.025 : 1;
      const gains = seeds(100).map((k) => gainAt(difference, unit * 10 ** (k / 30 - 1.3)));
      expect(Math.max(...gains)).toBeLessThanOrEqual(result.error);
      expect(result.error).toBeLessThanOrEqual(result.errorBound);
    }
  });

  it('the error of dropping a faint mode is stated', () => {
    const A = diagonal(time === 'discrete' ? [0.5, 0.75] : [-0.5, -0.25]);
    const model = { time, A, B: [[1], [1e-7]], C: [[1, 1e-7]] };
    const { model: reduced, order, error } = reduceModel(withMatrices(model));
    expect(order).toBe(1);
    expect(peakOf(errorBetween(model, reduced))).toBeLessThanOrEqual(error);
    expect(error).toBeLessThan(1e-12);
  });
});

/** An LQG problem with an integrator on each sensor, after a change of units and of basis. */
function trackingProblem(plant, change) {
  const { T, back, U, Y } = change;
  const square = (M) => times(M, transposed(M));
  return parseProblem({
    plant: changed(plant, change),
    noise: { V: square(T), W: square(Y) },
    cost: { Q: square(transposed(back)), R: square(U) },
    sampling: { period: 0.1 },
    order: 'full',
    inputs: U.map((row, j) => ({ name: `u${j}`, limits: [-10 / row[j], 10 / row[j]] })),
    outputs: Y.map((row, k) => ({ name: `y${k}`, range: [-9 * row[k], 9 * row[k]], setpoint: true, integral: true })),
  });
}

const unchanged = (size) => ({ T: eye(size), back: eye(size), U: eye(2), Y: eye(2) });

function squarePlant(seed) {
  const random = new Random(seed, 1);
  return { ...randomModel(seed, 'continuous', 4), B: randomRows(random, 4, 2), C: randomRows(random, 2, 4) };
}

it.each(seeds(8))('loop %i has the same margins and a board takes it, in any units and basis', (seed) => {
  const plant = squarePlant(seed);
  const [plain, other] = [unchanged(4), changeOf(new Random(seed), plant, seed % 2)].map((change) => {
    const designed = design(trackingProblem(plant, change), { starts: 0 });
    expect(buildTable(designed).bytes.length).toBeGreaterThan(0);
    const { margins, sensitivityPeak } = analyzeDesign(designed).loop;
    return [
      sensitivityPeak,
      ...margins.flatMap(({ gain, phase, delay, modulus, disk }) => [...gain, phase, delay, modulus, disk]),
    ];
  });
  other.forEach((value, k) => expect(value === plain[k] ? 0 : relativeGap(value, plain[k])).toBeLessThan(1e-5));
});

it.each(seeds(6))('outputs that cannot be held apart, %i, are refused in any units and basis', (seed) => {
  const plant = squarePlant(seed);
  // The second output is the rate of the first state, which is zero at rest.
  plant.B[0] = [0, 0];
  plant.C[1] = plant.A[0];
  const designed = design(trackingProblem(plant, changeOf(new Random(seed), plant, seed % 2)), { starts: 0 });
  expect(() => analyseLoop(designed)).toThrow('No constant input can hold');
  expect(() => buildTable(designed)).toThrow('No constant input can hold');
});

it.each(seeds(6))('D22 of any size leaves the least H2 cost of plant %i as it is', (seed) => {
  const plant = randomGeneralPlant(seed, 'continuous');
  const [plain, direct] = [{}, { D22: randomRows(new Random(seed), 2, 2, 3 ** seed / 3) }].map(
    (more) => designRobust(parseRobustProblem({ plant: { ...plant, ...more }, objective: 'h2' }), { starts: 0 }).cost,
  );
  expect(relativeGap(direct, plain)).toBeLessThan(1e-7);
});

describe.each(seeds(8))('in the units and basis of seed %i', (seed) => {
  const random = new Random(seed);
  const plant = modelWith([[0.5]], 'continuous', random);
  const change = changeOf(random, plant, seed % 2);
  const h2Cost = (given) => {
    const { T, back, U, Y } = change;
    const general = {
      ...changed(given, change),
      B1: T.map((row) => [...row, 0, 0]),
      D21: Y.map((row) => [0, 0, 0, 0, ...row]),
      C1: [...back, ...filled(2, 4)],
      D12: [...filled(4, 2), ...U],
    };
    return designRobust(parseRobustProblem({ plant: general, objective: 'h2' }), { starts: 0 }).cost;
  };

  it('an unstable mode that an input reaches is designed for', () => {
    const { cost } = design(trackingProblem(plant, change), { starts: 0 });
    expect(relativeGap(cost, design(trackingProblem(plant, unchanged(4)), { starts: 0 }).cost)).toBeLessThan(1e-6);
    expect(h2Cost(plant)).toBeLessThan(Infinity);
  });

  it.each([
    ['no input reaches', { B: plant.B.with(3, [0, 0]) }],
    ['no output sees', { C: plant.C.map((row) => row.with(3, 0)) }],
  ])('one that %s is refused for that', (cause, parts) => {
    expect(() => design(trackingProblem({ ...plant, ...parts }, change), { starts: 0 })).toThrow(cause);
    expect(() => h2Cost({ ...plant, ...parts })).toThrow(cause);
  });
});
