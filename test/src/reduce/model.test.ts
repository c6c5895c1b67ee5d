import { describe, expect, it } from 'vitest';
import { analyzeModel, reduceModel } from '../../../src/index.js';
import { gap, times } from '../../support/dense.js';
import {
  decays,
  errorBetween,
  eye,
  filled,
  gainAt,
  peakOf,
  plainModel,
  relativeGap,
  squaredH2Of,
} from '../../support/norms.js';
import { seeds } from '../../support/random.js';
import { randomModel, TIMES, withMatrices } from '../../support/systems.js';

describe.each(TIMES)('in %s time', (time) => {
  it.each(seeds(4))('model %i: each cut keeps its bounds, and h2 is no worse than truncation', (seed) => {
    const [given, order] = [randomModel(seed, time), 1 + (seed % 3)];
    const [truncation, perturbation, h2] = ['truncation', 'perturbation', 'h2'].map((method) =>
      reduceModel(withMatrices(given), { order, method }),
    );
    for (const { model, error, errorBound = Infinity, hankelValues, h2Cost } of [truncation, perturbation, h2]) {
      const difference = errorBetween(given, model);
      expect([
        model.A.rows,
        decays(plainModel(model)),
        error >= hankelValues[order],
        error <= errorBound * (1 + 1e-9),
      ]).toEqual([order, true, true, true]);
      expect(relativeGap(error, peakOf(difference))).toBeLessThan(1e-5);
      if (h2Cost) expect(relativeGap(h2Cost, squaredH2Of(difference))).toBeLessThan(1e-6);
    }
    expect(gainAt(errorBetween(given, perturbation.model), 0)).toBeLessThan(1e-10);
    expect(h2.h2Cost).toBeLessThanOrEqual(truncation.h2Cost);
  });

  it('a budget gives the lowest order within it', () => {
    const given = withMatrices(randomModel(7, time));
    const { order, error } = reduceModel(given, { maxError: 0.3 });
    expect([error <= 0.3, reduceModel(given, { order: order - 1 }).error > 0.3]).toEqual([true, true]);
  });

  it('a weight moves the error to where it is small', () => {
    const given = randomModel(3, time);
    const inputWeight = withMatrices({ time, A: [[time === 'discrete' ? 0.99 : -0.01]], B: [[0.01]], C: [[1]] });
    const [plain, weighted] = [{}, { inputWeight }].map((own) =>
      gainAt(errorBetween(given, reduceModel(withMatrices(given), { order: 2, ...own }).model), 0),
    );
    expect(weighted).toBeLessThan(0.3 * plain);
  });

  it('the units of the states change nothing, and unstable and marginal modes stay whole', () => {
    const { A, B, C } = randomModel(5, time, 5);
    const poles = time === 'discrete' ? [1, 1.3] : [0, 0.4];
    const whole = filled(7, 7, (i, j) => A[i]?.[j] ?? (i === j ? poles[i - 5] : Number(i < 5)));
    const [T, back] = [1, -1].map((sign) => filled(7, 7, (i, j) => (i === j ? 10 ** (sign * (2 * i - 6)) : 0)));
    const [ownB, ownC] = [[...B, B[0], B[1]], C.map((row) => [...row, 1, 2])];
    const [plain, scaled] = [
      [eye(7), eye(7)],
      [T, back],
    ].map(([left, right]) =>
      reduceModel(
        withMatrices({ time, A: times(times(left, whole), right), B: times(left, ownB), C: times(ownC, right) }),
        { order: 4 },
      ),
    );
    expect([scaled.unstableOrder, gap([...scaled.hankelValues], [...plain.hankelValues]) < 1e-8]).toEqual([2, true]);
    expect(poles.map((pole) => scaled.poles.some(({ re }) => Math.abs(re - pole) < 1e-9))).toEqual([true, true]);
    expect(() => reduceModel(scaled.model, { order: 1 })).toThrow('the order must be 2 or more');
  });

  it.each(seeds(3))('the norms of model %i are those of a sweep and of a sum', (seed) => {
    const given = plainModel(randomModel(seed + 10, time));
    const { h2, hinf, isStable } = analyzeModel(withMatrices(given));
    expect([
      isStable,
      relativeGap(h2 ** 2, squaredH2Of(given)) < 1e-8,
      relativeGap(hinf, peakOf(given)) < 1e-6,
    ]).toEqual([true, true, true]);
  });
});

it.each([1e-3, 1e-6])('a bump of %d on a flat gain is the H∞ norm', (bump) => {
  // 1 + bump 2 ζ ω s / (s² + 2 ζ ω s + ω²), for ω = 30 and ζ = 0.01
  const { hinf, peakFrequency } = analyzeModel(
    withMatrices({
      time: 'continuous',
      A: [
        [0, 1],
        [-900, -0.6],
      ],
      B: [[0], [1]],
      C: [[0, 0.6 * bump]],
      D: [[1]],
    }),
  );
  expect([relativeGap(hinf - 1, bump) < 1e-3, relativeGap(peakFrequency, 30) < 1e-3]).toEqual([true, true]);
});
