// The optimal projection iteration for a continuous model. Hyland and Bernstein 1985, Section VI.
import { lyapunovSolution, unstablePoleOf } from '../numerics/equations/lyapunov.js';
import { balance, type Basis } from '../numerics/linalg/balance.js';
import { pickColumns, pickRows, range } from '../numerics/linalg/blocks.js';
import { squareRoot } from '../numerics/linalg/cholesky.js';
import {
  diagonalOf,
  identity,
  innerProduct,
  isFiniteMatrix,
  subtract,
  transpose,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { congruence, gram, multiply, product } from '../numerics/linalg/product.js';
import { balancedSchur } from '../numerics/linalg/schur.js';
import { inBasis, type System } from './system.js';

/** By the eigenvalues of Q P, or by each state's share of the cost. Neither always wins. */
export const RANKINGS = ['eigenvalue', 'cost'] as const;

/**
 * The contragredient transformation of two semidefinite matrices: toNew fromNew = I, and on what both have room for,
 * Q = fromNew diag(values) fromNewᵀ and P = toNewᵀ diag(values) toNew. Žigić 1992, Section 3.
 */
export function contragredient(Q: Matrix, P: Matrix): Basis & { values: number[] } {
  const balancing = balance(squareRoot(Q), squareRoot(P));
  const values = balancing.values.filter((value) => value > 1e-13 * balancing.values[0]);
  return { values, ...balancing.basis(values.length) };
}

export interface ProjectionPass {
  readonly model: System;
  /** The paper's (6.4), which is the relative error only once the iteration has settled. */
  readonly estimate: number;
}

/** Each pass in turn, for as long as the equations have solutions. It need not converge. */
export function* projectionPasses(
  plant: System,
  order: number,
  ranking: (typeof RANKINGS)[number],
): Generator<ProjectionPass> {
  const { A, B, C } = plant;
  const V = gram(B);
  const R = gram(transpose(C));
  const solved = (M: Matrix, weight: Matrix): Matrix | undefined => {
    const form = isFiniteMatrix(M) ? balancedSchur(M) : undefined;
    return form && !unstablePoleOf(form, 0) ? lyapunovSolution(form, 0, weight) : undefined;
  };
  let Q = solved(transpose(A), V);
  let P = solved(A, R);
  const whole = Q ? innerProduct(R, Q) : NaN;
  while (Q && P) {
    const { values, fromNew, toNew } = contragredient(Q, P);
    const decays = diagonalOf(product(toNew, A, fromNew));
    const merits = values.map((value, k) => (ranking === 'cost' ? -(value ** 2) * decays[k] : value));
    const kept = range(values.length)
      .sort((a, b) => merits[b] - merits[a])
      .slice(0, order);
    if (kept.length < order) return;
    const basis = { fromNew: pickColumns(fromNew, kept), toNew: pickRows(toNew, kept) };
    const T = multiply(basis.fromNew, basis.toNew);
    const S = subtract(identity(A.rows), T);
    [Q, P] = [solved(transpose(subtract(A, product(T, A, S))), V), solved(subtract(A, product(S, A, T)), R)];
    yield {
      model: inBasis(plant, basis),
      estimate: Q ? Math.sqrt(Math.abs(1 - innerProduct(R, congruence(T, Q)) / whole)) : NaN,
    };
  }
}
