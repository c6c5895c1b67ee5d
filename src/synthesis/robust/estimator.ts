// The H∞ estimator in delta form, which stays well conditioned however short the period. Suchomski 2003.
import { unlessFailed } from '../../errors.js';
import { quickRiccati } from '../../numerics/equations/riccati.js';
import { block, blocks, columnBlock, padded, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { cholesky } from '../../numerics/linalg/cholesky.js';
import { inverse, solve } from '../../numerics/linalg/lu.js';
import {
  add,
  identity,
  maxAbs,
  scale,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { congruence, gram, multiply, product } from '../../numerics/linalg/product.js';
import { complementOf, nullSpace, spanOf } from '../../numerics/linalg/qr.js';
import { pseudoInverse, svd } from '../../numerics/linalg/svd.js';
import { symmetricEigenvalues } from '../../numerics/linalg/symmetric-eigen.js';
import { partsOf, type GeneralPlant } from '../../systems/general-plant.js';
import { hasStablePoles } from '../../systems/gramians.js';
import { inBasis, type System } from '../../systems/system.js';

export interface Estimation {
  readonly estimator: System;
  /** The Riccati solution, the gain [Hm Hq], and the factor with M E Mᵀ = diag(I, -I). */
  readonly X: Matrix;
  readonly H: Matrix;
  readonly M: Matrix;
}

/**
 * For zeros at the origin, where [z1ᵀ z2ᵀ] [A B1; C D21] = 0. Then z1ᵀ x is the integral of -z2ᵀ y: it is known without
 * error, so X z1 = 0, and the equation is solved on the other states.
 */
function solveFilter(
  A: Matrix,
  B: Matrix,
  C: Matrix,
  T: Matrix,
  S: Matrix,
  h: number,
  known: Matrix,
): { X: Matrix; rest: Matrix } | undefined {
  const rest = known.cols ? complementOf(spanOf(known, 0)) : identity(A.rows);
  const solution = quickRiccati({
    ...{
      A: transpose(product(transpose(rest), A, rest)),
      B: transpose(multiply(C, rest)),
      Q: gram(multiply(transpose(rest), B)),
    },
    ...{ R: T, S: multiply(transpose(rest), S), time: { delta: h } },
  });
  return solution && { X: congruence(rest, solution.X), rest };
}

/** An estimator whose error gains less than γ from the disturbances, if there is one. */
export function estimatorAt(plant: GeneralPlant, γ: number): Estimation | undefined {
  const { A, B1, C1, C, D21 } = partsOf(plant);
  const { h } = plant;
  const n = A.rows;
  const m = C1.rows;
  const q = C.rows;
  const outputs = stack(C1, C);
  const direct = stack(zeros(m, B1.cols), D21);
  const T = subtract(gram(direct), padded(scale(identity(m), γ * γ), m + q, m + q));
  const S = multiply(B1, transpose(direct));
  const nulls = nullSpace(transpose(blocks([A, B1], [C, D21])));
  const known = rowBlock(nulls, 0, n);
  const filter = solveFilter(A, B1, outputs, T, S, h, known);
  if (!filter) return undefined;
  const { X, rest } = filter;
  const E = scale(add(T, congruence(outputs, X), h), -1);
  const E11 = block(E, 0, 0, m, m);
  const E12 = block(E, 0, m, m, q);
  const first = cholesky(E11);
  const coupling = first && transpose(solve(E11, E12));
  const second = coupling && cholesky(symmetrize(subtract(multiply(coupling, E12), block(E, m, m, q, q))));
  if (!second || !(Math.min(0, ...symmetricEigenvalues(X)) >= -1e-9 * maxAbs(X))) return undefined;
  const lower = inverse(second);
  const M = blocks([inverse(first), zeros(m, q)], [scale(multiply(lower, coupling), -1), lower]);
  const XCt = multiply(X, transpose(outputs));
  const H = transpose(solve(E, transpose(add(add(XCt, multiply(A, XCt), h), S))));
  // The central estimator would keep the poles at the origin. The termination Φ of (109) hides them from the output.
  const loop = add(A, multiply(H, outputs));
  const idle = known.cols
    ? add(known, multiply(rest, solve(product(transpose(rest), loop, rest), product(transpose(rest), loop, known))), -1)
    : known;
  const V = product(M, outputs, idle);
  const Φ = known.cols ? multiply(rowBlock(V, 0, m), pseudoInverse(rowBlock(V, m), 1e-12)) : zeros(m, q);
  if (known.cols && !(svd(Φ).values[0] < 1)) return undefined;
  const mixed = subtract(rowBlock(M, 0, m), multiply(Φ, rowBlock(M, m)));
  const [ownC, ownD] = [multiply(mixed, outputs), columnBlock(mixed, m)].map((part) =>
    solve(columnBlock(mixed, 0, m), part),
  );
  const Hm = columnBlock(H, 0, m);
  const Hq = columnBlock(H, m);
  // (105)
  const whole = {
    A: subtract(loop, multiply(Hm, ownC)),
    B: subtract(multiply(Hm, ownD), Hq),
    C: ownC,
    D: scale(ownD, -1),
    h,
  };
  const seen = known.cols ? complementOf(idle) : identity(n);
  const estimator = inBasis(whole, { fromNew: seen, toNew: transpose(seen) });
  return hasStablePoles(estimator) ? { estimator, X, H, M } : undefined;
}

export function tryEstimator(plant: GeneralPlant, γ: number): System | undefined {
  return unlessFailed(() => estimatorAt(plant, γ)?.estimator);
}
