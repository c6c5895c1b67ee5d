import { expect, it } from 'vitest';
import { solveWithCsdp } from '../../../bench/csdp.js';
import {
  add,
  identity,
  Lmi,
  multiply,
  plusTranspose,
  scale,
  solveLyapunov,
  symmetricBlocks,
  toRows,
  trace,
  transpose,
  unknown,
  fromRows,
} from '../../../src/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { innerProduct, symmetrize } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { mapEigenvalues } from '../../../src/numerics/linalg/symmetric-eigen.js';
import { solveSpectral } from '../../../src/numerics/semidefinite/spectral.js';
import { boundedReal } from '../../../src/synthesis/robust/inequalities/synthesis.js';
import { gap } from '../../support/dense.js';
import { peakOf, plainModel, relativeGap } from '../../support/norms.js';
import { seeds } from '../../support/random.js';
import { randomModel, withMatrices } from '../../support/systems.js';

const lyapunov = (A) =>
  new Lmi({ P: unknown.symmetric(A.rows) })
    .negative(({ P }) => plusTranspose(multiply(P, A)), 1)
    .positive(({ P }) => P);

it.each(seeds(12))('random program %i has the verdict and the optimum that CSDP finds', (seed) => {
  const random = new Random(seed);
  const [count, lmi] = [4, new Lmi({ x: unknown.full(4, 1) })];
  const units = range(count).map(() => 10 ** random.integer(-2, 2));
  for (const size of seed % 4 ? [5, 3, 1] : [2]) {
    const terms = units.map((unit) => scale(symmetrize(random.normalMatrix(size, size)), unit));
    const constant = seed % 4 === 1 ? scale(identity(size), -1) : identity(size);
    if (size === 2) terms.forEach((_, k) => (terms[k] = scale(add(terms[k], identity(2), 9 * units[k]), 1)));
    lmi.positive(({ x }) => terms.reduce((total, term, k) => add(total, term, x.data[k]), constant));
    if (size === 2) lmi.positive(({ x }) => fromRows([[1 + x.data[0] * units[0]]]));
  }
  const cost = ({ x }) => x.data.reduce((total, value, k) => total - value * units[k], 0);
  const [own, other] = [lmi.minimise(cost), solveWithCsdp(lmi.program(cost))];
  expect(own.status).toBe(['optimal', 'unbounded', 'infeasible'][other.status]);
  if (other.status === 0)
    expect(
      Math.max(...[own, solveSpectral(lmi.program(cost))].map(({ value }) => relativeGap(value, other.value))),
    ).toBeLessThan(1e-5);
});

it('the least Lyapunov matrix solves the equation, and an unstable matrix has none', () => {
  const { A } = withMatrices(randomModel(1, 'continuous'));
  const { status, values } = lyapunov(A).minimise(({ P }) => trace(P));
  expect([status, gap(toRows(values.P), toRows(solveLyapunov(A, identity(7), 'continuous'))) < 1e-6]).toEqual([
    'optimal',
    true,
  ]);
  expect(lyapunov(add(A, identity(7), 2)).minimise()).toMatchObject({ status: 'infeasible', isFeasible: false });
});

it('the least level of the bounded-real inequality is the peak gain', () => {
  const model = plainModel(randomModel(2, 'continuous', 4));
  const { value } = new Lmi({ P: unknown.symmetric(4), γ: unknown.scalar })
    .negative(({ P, γ }) => boundedReal(withMatrices(model), P, γ.data[0]))
    .minimise(({ γ }) => γ.data[0]);
  expect(relativeGap(value, peakOf(model))).toBeLessThan(1e-6);
});

it('the nearest semidefinite matrix is the one without the negative eigenvalues', () => {
  const target = symmetrize(new Random(1).normalMatrix(5, 5));
  const { X } = new Lmi({ X: unknown.symmetric(5) }).positive((values) => values.X).project({ X: target }).values;
  expect(gap(toRows(X), toRows(mapEigenvalues(target, (value) => Math.max(0, value))))).toBeLessThan(1e-5);
});

it('refuses what is not affine, not symmetric or too large', () => {
  const lmi = new Lmi({ X: unknown.full(2, 2) });
  expect(() => lmi.positive(({ X }) => multiply(X, transpose(X)))).toThrow('affine');
  expect(() => lmi.positive(({ X }) => X)).toThrow('symmetric');
  expect(
    lmi
      .positive(({ X }) => symmetricBlocks(identity(2), X, identity(2)))
      .minimise(({ X }) => innerProduct(X, identity(2))).value,
  ).toBeCloseTo(-2, 6);
  expect(() => new Lmi({ X: unknown.symmetric(60) })).toThrow('1830 unknowns');
});
