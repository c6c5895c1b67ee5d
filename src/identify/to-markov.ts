// From polynomial matrices to Markov parameters: Holzel and Bernstein 2012, sections 4 and 6.
import { badKey, MinloopError } from '../errors.js';
import { beside, stack } from '../numerics/linalg/blocks.js';
import {
  at,
  generate,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  subtract,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { pseudoInverse } from '../numerics/linalg/svd.js';
import {
  checkPolynomial,
  coefficientsOf,
  convolve,
  flattened,
  largestEntry,
  rankOf,
  scalarModelIn,
  searchFailure,
  toeplitz,
  toleranceOf,
  type Polynomial,
  type PolynomialModel,
  type RankOptions,
  type ScalarModel,
} from './polynomial.js';

const MAX_PARAMETERS = 1_000_000;

/** (E, F) = (L C, L D), where E starts with I ρ^lead. */
export interface ComonicModel extends PolynomialModel {
  readonly multiplier: Polynomial;
  readonly lead: number;
}

/**
 * Holzel and Bernstein 2012, Algorithm 6.2: a multiple of (C, D) whose lowest denominator coefficient is I. C₀ may be singular.
 * @throws {MinloopError} of kind `input` if the coefficients' sizes disagree; of kind `failed` if the denominator is
 * singular everywhere.
 */
export function comonicMultiple(model: PolynomialModel, options: RankOptions = {}): ComonicModel {
  const { denominator: C, numerator: D } = model;
  const tolerance = toleranceOf(options);
  const p = C[0]?.rows;
  checkPolynomial('denominator', C, p, p);
  checkPolynomial('numerator', D, p);
  // The adjugate of C is such a multiplier, so t need not pass the degree of det C.
  for (let t = 0; ; t++) {
    const T = toeplitz(C, t + 1, t + 1);
    const target = beside(zeros(p, p * t), identity(p));
    if (rankOf(stack(T, scale(target, maxAbs(T) || 1)), tolerance) === rankOf(T, tolerance)) {
      const L = coefficientsOf(multiply(target, pseudoInverse(T, tolerance)), p);
      return { denominator: convolve(L, C), numerator: convolve(L, D), multiplier: L, lead: t };
    }
    if (t >= p * (C.length - 1))
      throw searchFailure('The denominator is singular for every ρ, so it does not determine y.', T, tolerance);
  }
}

/**
 * Holzel and Bernstein 2012, Algorithm 6.4: the model of lowest degree with a scalar denominator, from γ D = C F.
 * @throws {MinloopError} of kind `input` if the coefficients' sizes disagree; of kind `failed` if the denominator is
 * singular everywhere, or no scalar one fits within the tolerance.
 */
export function scalarMultiple(model: PolynomialModel, options: RankOptions = {}): ScalarModel {
  // A singular denominator would give null vectors that describe no system.
  comonicMultiple(model, options);
  const { denominator: C, numerator: D } = model;
  const tolerance = toleranceOf(options);
  const { rows: p, cols: m } = D[0];
  const sizeC = largestEntry(C);
  const sizeD = largestEntry(D) || 1;
  const degree = Math.max(C.length, D.length) - 1;
  // Cᵀ ⊗ I takes the flattened F to the flattened C F.
  const lifted = C.map((Ck) =>
    generate(p * m, p * m, (i, j) => (i % m === j % m ? at(Ck, Math.floor(j / m), Math.floor(i / m)) / sizeC : 0)),
  );
  for (let t = 0; ; t++) {
    const W = stack(...[flattened(D, sizeD), lifted].map((part) => toeplitz(part, t + 1, t + degree + 1)));
    const found = scalarModelIn(W, D[0], sizeD / sizeC, tolerance);
    if (found) return found;
    if (t >= p * degree) throw searchFailure(`No scalar denominator of degree up to ${t} fits.`, W, tolerance);
  }
}

function withMatrixDenominator(model: PolynomialModel | ScalarModel): PolynomialModel {
  if (!('gamma' in model)) return model;
  const { gamma, numerator } = model;
  checkPolynomial('numerator', numerator);
  return { denominator: gamma.map((value) => scale(identity(numerator[0].rows), value)), numerator };
}

/**
 * The first `count` Markov parameters, by Holzel and Bernstein 2012, (5): Hᵢ = F(ℓ+i) - Σⱼ E(ℓ+j) H(i-j), on a comonic multiple.
 * @throws {MinloopError} of kind `input` if the count is out of range, or the model is malformed or not causal; of kind
 * `failed` if its denominator is singular or a parameter overflows.
 */
export function markovParameters(
  model: PolynomialModel | ScalarModel,
  count: number,
  options: RankOptions = {},
): Matrix[] {
  if (!Number.isInteger(count) || count < 0 || count > MAX_PARAMETERS)
    throw badKey(['count'], `is ${count}, but must be a whole number up to ${MAX_PARAMETERS}.`);
  const { denominator: E, numerator: F, lead } = comonicMultiple(withMatrixDenominator(model), options);
  if (largestEntry(F.slice(0, lead)) > 100 * toleranceOf(options) * largestEntry(F))
    throw new MinloopError('input', 'The model is not causal: y depends on a later u, so it has no Markov parameters.');
  const H: Matrix[] = [];
  for (let i = 0; i < count; i++) {
    let next = F.at(lead + i) ?? zeros(F[0].rows, F[0].cols);
    for (let j = 1; j <= i && lead + j < E.length; j++) next = subtract(next, multiply(E[lead + j], H[i - j]));
    if (!isFiniteMatrix(next))
      throw new MinloopError('failed', `Markov parameter ${i} overflows, as the model is unstable. Ask for fewer.`);
    H.push(next);
  }
  return H;
}
