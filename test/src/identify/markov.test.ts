import { expect, it } from 'vitest';
import {
  markovParameters,
  modelFromMarkov,
  scalarModelFromMarkov,
  scalarMultiple,
} from '../../../src/identify/index.js';
import { fromRows, toRows } from '../../../src/index.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { gap, times } from '../../support/dense.js';
import { randomRows, seeds } from '../../support/random.js';

const scalars = (...values) => values.map((value) => fromRows([[value]]));

it.each(seeds(30))(
  'goes from random state-space model %d to polynomials and back, past the parameters given',
  (seed) => {
    const random = new Random(seed);
    const [n, m, p] = [random.integer(1, 5), random.integer(1, 3), random.integer(1, 3)];
    const gain = [1, 1e-12, 1e9][seed % 3];
    const [A, C] = [randomRows(random, n, n, 0.8 / Math.sqrt(n)), randomRows(random, p, n, gain)];
    const expected = [randomRows(random, p, m, (seed % 2) * gain)];
    for (let state = randomRows(random, n, m); expected.length < 20; state = times(A, state))
      expected.push(times(C, state));
    const given = expected.slice(0, 2 * n + 1).map((rows) => fromRows(rows));
    const [matrix, scalar] = [modelFromMarkov(given, n), scalarModelFromMarkov(given, n)];
    expect(matrix.denominator).toHaveLength(Math.ceil(n / p) + 1);
    expect(scalar.gamma).toHaveLength(n + 1);
    expect(-scalar.gamma[1]).toBeCloseTo(
      A.reduce((trace, row, i) => trace + row[i], 0),
      5,
    );
    for (const model of [matrix, scalar, scalarMultiple(matrix)])
      expect(gap(markovParameters(model, 20).map(toRows), expected)).toBeLessThan(1e-7);
  },
);

it('finds degree 0 for a static gain', () => {
  expect(modelFromMarkov(scalars(3, 0, 0), 1).denominator).toHaveLength(1);
  expect(scalarModelFromMarkov(scalars(3, 0, 0), 1).gamma).toEqual([1]);
});

it('takes noisy parameters only with a wider tolerance', () => {
  const random = new Random(1);
  const H = scalars(...seeds(12).map((k) => 0.5 ** k + 1e-6 * random.normal()));
  for (const convert of [modelFromMarkov, scalarModelFromMarkov])
    expect(() => convert(H, 3)).toThrow(/No model of degree up to 3.*singular values: /);
  expect(scalarModelFromMarkov(H, 3, { tolerance: 1e-4 }).gamma[1]).toBeCloseTo(-0.5, 4);
});

it('refuses what has no answer, and says why', () => {
  const singular = {
    denominator: [
      fromRows([
        [1, 2],
        [2, 4],
      ]),
    ],
    numerator: [fromRows([[1], [2]])],
  };
  expect(() => markovParameters(singular, 3)).toThrow(/singular for every/);
  expect(() => scalarMultiple(singular)).toThrow(/singular for every/);
  expect(() => markovParameters({ denominator: scalars(0, 1), numerator: scalars(1) }, 3)).toThrow(/not causal/);
  expect(() => markovParameters({ gamma: [1, -1e3], numerator: scalars(1) }, 200)).toThrow(/parameter 103 overflows/);
  expect(() => markovParameters({ ...singular, numerator: scalars(1) }, 3)).toThrow(/numerator\[0\] is 1 by 1/);
  expect(() => markovParameters({ denominator: [], numerator: scalars(1) }, 3)).toThrow(/has no coefficients/);
  expect(() => modelFromMarkov(scalars(1, 2, 3, 4), 2)).toThrow(/has 4 entries, but degree 2 needs 5/);
});
