import { expect, it } from 'vitest';
import { evaluate, parseExpression } from '../../../src/formats/expression.js';
import { parseProblem, toRows } from '../../../src/index.js';
import { gap } from '../../support/dense.js';
import { doubleIntegrator } from '../../support/systems.js';
import { describeCases, readCase, spring } from '../../support/workspace.js';

const scalar = (A, B, period, more = {}) =>
  parseProblem({
    plant: { time: 'continuous', A, B, C: 1 },
    noise: { V: 1, W: 1 },
    cost: { Q: 1, R: 1 },
    sampling: { period },
    horizon: 1,
    ...more,
  }).stages;
const entry = (matrix) => matrix.data[0];

it('samples a double integrator to its closed forms', () => {
  const h = 0.3;
  const [stage] = parseProblem(spring({ plant: doubleIntegrator, sampling: { period: h } })).stages;
  const expected = {
    A: [
      [1, h],
      [0, 1],
    ],
    B: [[h ** 2 / 2], [h]],
    V: [
      [h ** 3 / 3, h ** 2 / 2],
      [h ** 2 / 2, h],
    ],
    Q: [
      [h, h ** 2 / 2],
      [h ** 2 / 2, h ** 3 / 3],
    ],
    M: [[h ** 3 / 6], [h ** 4 / 8]],
    R: [[0.1 * h + h ** 5 / 20]],
  };
  for (const [key, rows] of Object.entries(expected)) expect(gap(toRows(stage[key]), rows), key).toBeLessThan(1e-14);
  expect(stage.offset / (h ** 4 / 12)).toBeCloseTo(1, 13);
});

it.each([-1e9, -2500, -1e-9, 30])('samples the pole %d to its closed forms', (a) => {
  const [{ B, V, Q }] = scalar(a, 1, 0.1);
  expect(entry(B) / (Math.expm1(0.1 * a) / a)).toBeCloseTo(1, 12);
  for (const matrix of [V, Q]) expect(entry(matrix) / (Math.expm1(0.2 * a) / (2 * a))).toBeCloseTo(1, 12);
});

it('integrates a time-varying plant between the samples', () => {
  // x' = cos(t) (x + u) has x + u growing by exp(sin t).
  const [, { A, B }] = scalar('cos(t)', 'cos(t)', 2, { horizon: 2 });
  expect(entry(A)).toBeCloseTo(Math.exp(Math.sin(4) - Math.sin(2)), 9);
  expect(entry(B)).toBeCloseTo(Math.expm1(Math.sin(4) - Math.sin(2)), 9);
});

it('sees a jump near the end of a step, and a ripple whose period divides the step', () => {
  expect(entry(scalar(0, 'step(t - 0.97)', 1)[0].B)).toBeCloseTo(0.03, 7);
  expect(entry(scalar(0, 'sin(8 * pi * t)^2', 1)[0].B)).toBeCloseTo(0.5, 8);
});

it('integrates a plant that is both stiff and time-varying', () => {
  // The state follows its input with a lag of 1e-6 s.
  expect(entry(scalar(-1e6, '1e6 * (1 + t)', 0.5)[0].B)).toBeCloseTo(1.5 - 1e-6, 8);
});

it('evaluates t and i at the sampling instants of a discrete plant', () => {
  const stages = scalar(0, 1, 0.5, {
    plant: { time: 'discrete', A: 'k * t', B: 'i', C: 1 },
    parameters: { k: '2 + i' },
    horizon: 3,
  });
  expect(stages.map(({ A, B }) => [entry(A), entry(B)])).toEqual([
    [0, 0],
    [1.5, 1],
    [4, 2],
  ]);
});

it.each([
  ['-2^2', -4],
  ['2^3^2', 512],
  ['2**-1', 0.5],
  ['1 - 2 - 3', -4],
  ['8 / 4 / 2', 1],
  ['.998D+01', 9.98],
  ['\u22123 * (1 + 1)', -6],
  ['mod(-1, 3) + max(1, 2)', 4],
  ['cos(pi)', -1],
])('reads %s as %d', (text, value) => expect(evaluate(parseExpression(text), new Map())).toBe(value));

it.each(['process.exit(1)', 'constructor(1)', '2 t', '1,5', '(1', '', 'sin(1, 2)', '('.repeat(500)])(
  'refuses the expression %j',
  (text) => expect(() => parseExpression(text)).toThrow(expect.objectContaining({ kind: 'input' })),
);

describeCases('pitfalls', () => {
  const sample = ({
    A,
    B = [[0], [1]],
    W = [
      [0, 0],
      [0, 0],
    ],
    sampleTime,
  }) =>
    parseProblem(
      spring({
        plant: { time: 'continuous', A, B, C: [[1, 0]] },
        noise: { V: W, W: 1 },
        sampling: { period: sampleTime },
      }),
    ).stages[0];

  it.each([
    ['11-zoh-singular-a', { A: 'A', B: 'B' }],
    ['13-stiff-noise-discretisation', { W: 'V' }],
  ])('%s', (name, keys) => {
    const { input, expected, relativeTolerance } = readCase(`pitfalls/${name}`);
    for (const [theirs, ours] of Object.entries(keys))
      expect(gap(toRows(sample(input)[ours]), expected[theirs])).toBeLessThan(relativeTolerance);
  });
});
