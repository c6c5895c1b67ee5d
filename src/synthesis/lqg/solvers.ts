import { unlessFailed } from '../../errors.js';
import type { Problem } from '../../problem/model/problem.js';
import type { SearchOptions, Solver } from './core/search.js';
import { FiniteSolver } from './finite/solver.js';
import { isPlainRegulator, regulatorSolver } from './state-feedback.js';
import { LargeSolver } from './steady/large-solver.js';
import { SteadySolver } from './steady/solver.js';

/** @param isReduced Whether the full-order design itself is not wanted. */
export function solverFor(problem: Problem, options: SearchOptions, isReduced: boolean): Solver {
  if (isPlainRegulator(problem)) return regulatorSolver(problem);
  if (!problem.periodic) return new FiniteSolver(problem, options);
  return (isReduced && LargeSolver.of(problem, options)) || new SteadySolver(problem, options);
}

/** The least cost of any order, if the problem has an optimum. */
export function fullOrderCostOf(problem: Problem): number | undefined {
  return unlessFailed(() => solverFor(problem, {}, true).fullOrderCost);
}
