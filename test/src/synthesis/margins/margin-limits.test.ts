import { expect, it } from 'vitest';
import { stabilityOf } from '../../../../src/analysis/margins.js';
import { design, parseProblem } from '../../../../src/index.js';
import { marginLimits } from '../../../../src/synthesis/margins/margin-limits.js';

const problemOf = (plant, changes = {}) =>
  parseProblem({
    plant: { time: 'discrete', gain: 1, zeros: [], ...plant },
    inputs: [{ name: 'u', maxEffort: 1, disturbance: 1 }],
    outputs: [{ name: 'y', maxError: 1, noise: 0.1 }],
    feedthrough: true,
    ...changes,
  });

function expectPeak(problem, peak) {
  const { phase, gain } = marginLimits(problem);
  expect(phase).toBeCloseTo((360 / Math.PI) * Math.asin(1 / peak), 5);
  expect(gain).toBeCloseTo((peak + 1) / (peak - 1), 5);
}

it('one unstable pole p behind d steps of delay has the least peak |p|ᵈ', () => {
  expectPeak(problemOf({ poles: [1.3] }), 1.3);
  expectPeak(problemOf({ poles: [-1.3, 0.5] }), 1.3 ** 2);
  expectPeak(problemOf({ poles: [1.3, 0, 0] }, { feedthrough: false }), 1.3 ** 4);
});

it('a zero z outside the circle multiplies it by |(z̄ p - 1) / (p - z)|, and one inside does not', () => {
  expectPeak(problemOf({ poles: [1.2, 0.1], zeros: [2] }), (1.2 * 1.4) / 0.8);
  expectPeak(problemOf({ poles: [1.2, 0.1], zeros: [0.6] }), 1.2);
  expectPeak(problemOf({ poles: [1.2, 0.1, 0.2], zeros: ['1+1j', '1-1j'] }), (1.2 * (0.04 + 1.44)) / (0.04 + 1));
});

it('with one step of delay, several unstable poles have the product of their sizes', () => {
  expectPeak(problemOf({ poles: [1.2, 1.5], zeros: [0.3] }), 1.8);
  expectPeak(problemOf({ poles: ['1+0.5j', '1-0.5j'], zeros: [0.3] }), 1.25);
  expectPeak(problemOf({ poles: [1.2, 1.2], zeros: [0.3] }), 1.44);
});

it('claims nothing of a stable plant, of integrators, or of several inputs', () => {
  expect(marginLimits(problemOf({ poles: [0.9, 0, 0], zeros: [2] }))).toBeUndefined();
  expect(marginLimits(problemOf({ poles: [1, 1], zeros: [2] }))).toBeUndefined();
  const plant = { time: 'discrete', A: 2, B: [[1, 1]], C: 1 };
  expect(
    marginLimits(parseProblem({ plant, noise: { V: 1, W: 1 }, cost: { Q: 1, R: { diagonal: [1, 1] } } })),
  ).toBeUndefined();
});

it('the warning of a thin margin names a limit only where it is proven, and a request that can be met', () => {
  const warningOf = (plant, changes) => stabilityOf(design(problemOf(plant, changes))).warnings.join();
  // γ = 4 gives 28.96° and 5 / 3.
  expect(warningOf({ poles: [2, 0] })).toMatch(/allows no more than 29° of phase, or a gain factor of 1\.667 /);
  const plant = { poles: [1, 1, 0] };
  const warning = warningOf(plant);
  expect(warning).toMatch(/is thin.* put margins: \{ phase: 40, gain: 2 \}/);
  expect(warning).not.toMatch(/allows no more/);
  expect(warningOf(plant, { margins: { phase: 40, gain: 2 } })).toBe('');
  expect(warningOf(plant, { margins: { phase: 25, gain: 1.5 } })).toBe('');
});
