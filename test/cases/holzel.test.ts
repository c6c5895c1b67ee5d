import { expect, it } from 'vitest';
import {
  comonicMultiple,
  markovParameters,
  modelFromMarkov,
  scalarModelFromMarkov,
  scalarMultiple,
} from '../../src/identify/index.js';
import { coefficientsOf, convolve, rankOf, toeplitz } from '../../src/identify/polynomial.js';
import { convolutionMatrix } from '../../src/identify/from-markov.js';
import { fromRows, toRows } from '../../src/index.js';
import { beside, rowBlock } from '../../src/numerics/linalg/blocks.js';
import { identity, scale, transpose } from '../../src/numerics/linalg/matrix.js';
import { svd } from '../../src/numerics/linalg/svd.js';
import { gap } from '../support/dense.js';
import { describeCases, readCase } from '../support/workspace.js';

const theta = (F) => toRows(beside(...F));
const relativeValues = (A) => svd(A).values.map((value, _, [largest]) => value / largest);

/** The case's polynomials, and a check against the published value or, where that is a misprint, the recomputed one. */
function example(number) {
  const { data, expected } = readCase(`holzel-2012/example-${number}`);
  const polynomial = (key) =>
    data[`theta_${key}`] && coefficientsOf(fromRows(data[`theta_${key}`]), 'BDH'.includes(key) ? 3 : 2);
  const [A, B, C, D, H, N] = [...'ABCDHN'].map(polynomial);
  const check = (start, actual) => {
    const { published, recomputed, status, rtol } = expected.find(({ what }) => what.startsWith(start));
    expect(gap([actual], [status === 'differs' ? recomputed : published]), start).toBeLessThanOrEqual(rtol);
  };
  const checkScalar = ({ gamma, numerator }) => {
    check('stopping', gamma.length - 1);
    check('theta(gamma)', gamma);
    check('theta(F)', theta(numerator));
    const gammaI = gamma.map((value) => scale(identity(2), value));
    expect(gap(theta(convolve(A, numerator)), theta(convolve(gammaI, B)))).toBeLessThan(1e-11);
  };
  return { ...data, A, B, H, N, given: { denominator: C, numerator: D }, check, checkScalar };
}

describeCases('Holzel and Bernstein 2012', () => {
  it('example 2: a comonic multiple of a pair whose first coefficient is singular', () => {
    const { A, B, N, given, check } = example(2);
    check('theta(N A)', theta(convolve(N, A)));
    check('theta(N B)', theta(convolve(N, B)));
    const { denominator, numerator, multiplier, lead } = comonicMultiple(given);
    check('stopping t', lead);
    check('theta(L)', theta(multiplier));
    check('theta(E)', theta(denominator));
    check('theta(F)', theta(numerator));
    const values = relativeValues(toeplitz(given.denominator, 2, 2));
    check('normalised singular value 2 of T_1', values[1]);
    check('normalised singular value 3 of T_1', values[2]);
  });

  it('example 3: a scalar denominator for that pair', () => {
    const { given, checkScalar } = example(3);
    checkScalar(scalarMultiple(given));
  });

  it('example 4: the Markov parameters from either multiple', () => {
    const { A, B, given, count, check } = example(4);
    check('[H0 ... H9] from the pair of Example 2', theta(markovParameters(given, count)));
    const H = markovParameters(scalarMultiple(given), count);
    check('[H0 ... H9] from the pair of Example 3', theta(H));
    const paddedB = theta(B).map((row) => [...row, ...Array(3 * count - row.length).fill(0)]);
    expect(gap(theta(convolve(A, H).slice(0, count)), paddedB)).toBeLessThan(1e-10);
  });

  it('example 5: a pair from the Markov parameters', () => {
    const { A, H, n_bar, check } = example(5);
    const { denominator, numerator } = modelFromMarkov(H, n_bar);
    check('stopping s', denominator.length - 1);
    check('theta(E)', theta(denominator));
    check('theta(F)', theta(numerator));
    const [K0, K1] = [0, 1].map((degree) => convolutionMatrix(H, degree));
    check(
      'ranks',
      [rowBlock(K0, 2), K0, rowBlock(K1, 2), K1].map((K) => rankOf(K, 1e-10)),
    );
    check('normalised singular values 3, 4 of', relativeValues(K0).slice(2, 4));
    check('normalised singular values 3 to 7', relativeValues(K1).slice(2, 7));
    // L = E A⁻¹, so its transpose is the series of Aᵀ y = Eᵀ u.
    const [At, Et] = [A, denominator].map((F) => F.map(transpose));
    check('theta(L)', theta(markovParameters({ denominator: At, numerator: Et }, 2).map(transpose)));
  });

  it('example 6: a scalar denominator from the Markov parameters', () => {
    const { H, n_bar, checkScalar } = example(6);
    checkScalar(scalarModelFromMarkov(H, n_bar));
  });
});
