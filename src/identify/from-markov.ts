// From exact Markov parameters to polynomial matrices: Holzel and Bernstein 2012, section 7.
import { badKey } from '../errors.js';
import { columnBlock, padded, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { identity, scale, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { pseudoInverse } from '../numerics/linalg/svd.js';
import {
  checkPolynomial,
  coefficientsOf,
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

/** K(s; H): the Toeplitz matrix of all of H, above [I 0]. [θ(E), -θ(F)] K = 0 says that E H = F. */
export function convolutionMatrix(H: Polynomial, degree: number): Matrix {
  const T = toeplitz(H, degree + 1, H.length);
  const size = H[0].cols * (degree + 1);
  return stack(T, padded(identity(size), size, T.cols));
}

function checkParameters(H: Polynomial, maxDegree: number): void {
  checkPolynomial('parameters', H);
  if (!Number.isInteger(maxDegree) || maxDegree < 0)
    throw badKey(['maxDegree'], `is ${maxDegree}, but must be a whole number.`);
  if (H.length <= 2 * maxDegree)
    throw badKey(['parameters'], `has ${H.length} entries, but degree ${maxDegree} needs ${2 * maxDegree + 1}.`);
}

function noModel(maxDegree: number): string {
  return `No model of degree up to ${maxDegree} has these Markov parameters. Raise the degree or, if they are noisy, the tolerance.`;
}

/**
 * Holzel and Bernstein 2012, Algorithm 7.2: the model (E, F) of lowest degree, with E₀ = I, that has the Markov parameters H₀, H₁, ... It needs 2
 * `maxDegree` + 1 of them.
 * @throws {MinloopError} of kind `input` if there are too few parameters or their sizes differ; of kind `failed` if no
 * model of up to that degree fits.
 */
export function modelFromMarkov(H: Polynomial, maxDegree: number, options: RankOptions = {}): PolynomialModel {
  checkParameters(H, maxDegree);
  const tolerance = toleranceOf(options);
  const { rows: p, cols: m } = H[0];
  // H must be of a size with the identity beside it. Coarse steps leave the paper's least-norm solution as it is.
  const size = 1024 ** Math.round(Math.log2(largestEntry(H) || 1) / 10);
  const scaled = H.map((parameter) => scale(parameter, 1 / size));
  for (let degree = 0; ; degree++) {
    const K = convolutionMatrix(scaled, degree);
    const lower = rowBlock(K, p);
    if (rankOf(lower, tolerance) === rankOf(K, tolerance)) {
      const W = multiply(rowBlock(K, 0, p), pseudoInverse(lower, tolerance));
      return {
        denominator: [identity(p), ...coefficientsOf(scale(columnBlock(W, 0, p * degree), -1), p)],
        numerator: coefficientsOf(scale(columnBlock(W, p * degree), size), m),
      };
    }
    if (degree >= maxDegree) throw searchFailure(noModel(maxDegree), K, tolerance);
  }
}

/**
 * Holzel and Bernstein 2012, Algorithm 7.4: the model of lowest degree with a scalar denominator that has the Markov parameters H₀, H₁, ... It
 * needs 2 `maxDegree` + 1 of them.
 * @throws {MinloopError} of kind `input` if there are too few parameters or their sizes differ; of kind `failed` if no
 * model of up to that degree fits.
 */
export function scalarModelFromMarkov(H: Polynomial, maxDegree: number, options: RankOptions = {}): ScalarModel {
  checkParameters(H, maxDegree);
  const tolerance = toleranceOf(options);
  const size = largestEntry(H) || 1;
  for (let degree = 0; ; degree++) {
    const K = convolutionMatrix(flattened(H, size), degree);
    const found = scalarModelIn(K, H[0], size, tolerance);
    // With γ₀ = 0 the null vector only says that the last parameter was left out.
    if (found?.gamma[0]) return found;
    if (degree >= maxDegree) throw searchFailure(noModel(maxDegree), K, tolerance);
  }
}
