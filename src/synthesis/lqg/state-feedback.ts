// The linear-quadratic regulator, u = -K x, for a problem that measures every state with no noise.
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import { solve } from '../../numerics/linalg/lu.js';
import { add, diagonal, diagonalOf, scale, scaleRows, transpose, type Matrix } from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { gram, multiply, product } from '../../numerics/linalg/product.js';
import { tellsEveryState } from '../../problem/fields/state-feedback.js';
import type { Problem } from '../../problem/model/problem.js';
import { compensatorOf } from './core/closed-loop.js';
import { factoredStages, type NoisyStep } from './core/factored-stage.js';
import { hasWhiteParameters, riccatiRecursion } from './core/full-order.js';
import type { Solver } from './core/search.js';
import { evaluateCost } from './cost.js';
import { steadyCostRoots } from './steady/full-order.js';

/** K = (R + Bᵀ S B)⁻¹ (Bᵀ S A + Mᵀ) at each step, for the cost-to-go S after it. */
export function regulatorGains(problem: Problem): Matrix[] {
  const backward = (): NoisyStep[] =>
    factoredStages(problem)
      .map((stage) => stage.backward)
      .reverse();
  const roots = problem.periodic
    ? steadyCostRoots(problem)
    : riccatiRecursion(backward(), squareRoot(problem.Z)).roots.reverse().slice(1);
  return problem.stages.map(({ A, B, M, R }, i) => {
    const pushes = multiply(transpose(B), roots[i]);
    return solve(add(R, gram(pushes)), add(product(pushes, transpose(roots[i]), A), transpose(M)));
  });
}

/** Whether u = -K x can run as it is: each step reads the whole state, delayed values included, and answers at once. */
export function isPlainRegulator(problem: Problem): boolean {
  const { stateFeedback, feedthrough, afterwards, stages } = problem;
  if (!stateFeedback || !feedthrough || afterwards || hasWhiteParameters(problem)) return false;
  return [...new Set(stages)].every(({ C }) => tellsEveryState(C));
}

/** The regulator as a compensator with no state, u = -K C⁺ y. No other of any order costs less. */
export function regulatorSolver(problem: Problem): Solver {
  const gains = regulatorGains(problem).map((K, i) => {
    const { C, W } = problem.stages[i];
    const weights = diagonalOf(W).map((variance) => variance ** -0.5);
    return scale(multiply(K, minNormSolution(scaleRows(C, weights), diagonal(weights))), -1);
  });
  const full = { initialState: [], gains };
  return { full, fullOrderCost: evaluateCost(problem, compensatorOf(problem, full, true)), reduce: () => full };
}
