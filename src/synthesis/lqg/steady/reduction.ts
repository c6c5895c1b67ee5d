import { Doubling } from '../../../numerics/equations/doubling.js';
import { balance, type Balancing, type Basis } from '../../../numerics/linalg/balance.js';
import { block, place } from '../../../numerics/linalg/blocks.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import { trySolve } from '../../../numerics/linalg/lu.js';
import {
  add,
  identity,
  isFiniteMatrix,
  scale,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../../numerics/linalg/product.js';
import { udFromRoot, udRegression, type UdFactors } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { fromGain } from '../../../systems/compensator.js';
import type { Gains, LoopMoments } from '../core/closed-loop.js';
import { attainableOrders, balanceInLoop, gainOrders, projectGains } from '../core/truncation.js';
import { SteadyLoop } from './steady-loop.js';

/** P′ and S′ in the steady state, if the loop is stable. */
export function steadyMoments(problem: LqgProblem, gains: readonly Matrix[]): LoopMoments | undefined {
  const loop = SteadyLoop.of(problem, gains);
  const costsToGo = loop?.costsToGo();
  const factored = (X: Matrix): UdFactors => udFromRoot(squareRoot(X));
  return loop && costsToGo && { moments: loop.moments.map(factored), costsToGo: costsToGo.map(factored) };
}

export function inBases(problem: LqgProblem, gains: readonly Matrix[], bases: readonly Basis[]): readonly Matrix[] {
  return projectGains(problem, { initialState: new Array<number>(bases[0].toNew.cols).fill(0), gains }, bases).gains;
}

/** How many of the Hankel values are above `share` of the largest. */
export function rankOf({ values }: Balancing, share = 1e-8): number {
  return values.filter((value) => value > share * values[0]).length;
}

/** A compensator in balanced coordinates, with the states that matter most first. */
export interface Balanced {
  readonly gains: readonly Matrix[];
  /** The Hankel values at each step. */
  readonly values: readonly (readonly number[])[];
}

function balanced(problem: LqgProblem, gains: readonly Matrix[], balancings: readonly Balancing[]): Balanced {
  const bases = balancings.map((balancing) => balancing.basis(rankOf(balancing)));
  return {
    gains: inBases(problem, gains, bases),
    values: balancings.map((balancing) => balancing.values.slice(0, rankOf(balancing))),
  };
}

/** Balanced on the closed loop's moments, if it is stable. */
export function balancedInLoop(problem: LqgProblem, gains: readonly Matrix[]): Balanced | undefined {
  const moments = steadyMoments(problem, gains);
  return moments && balanced(problem, gains, balanceInLoop(problem, moments));
}

/** A time-invariant compensator balanced on its own Gramians. If it is unstable, those of its discounted dynamics serve. */
export function balancedAlone(problem: LqgProblem, gains: readonly Matrix[]): Balanced | undefined {
  if (gains.length > 1) return undefined;
  const { F, K, L } = fromGain(gains[0], problem.stages[0].B.cols, problem.stages[0].C.rows, false);
  for (let margin = 0; margin < 1e6; margin = 2 * margin || 1e-4) {
    const doubling = Doubling.of(scale(F, 1 / (1 + margin)));
    const gramians = doubling && [doubling.solve(gram(K)), doubling.solve(gram(transpose(L)), true)];
    if (gramians?.every(isFiniteMatrix))
      return balanced(problem, gains, [balance(squareRoot(gramians[0]), squareRoot(gramians[1]))]);
  }
  return undefined;
}

/** Keeps the first `orders` states, and pads with idle ones where there are fewer. */
export function truncated(problem: LqgProblem, gains: readonly Matrix[], orders: readonly number[]): Matrix[] {
  return problem.stages.map(({ B, C }, i) => {
    const rows = B.cols + orders[(i + 1) % orders.length];
    const cols = C.rows + orders[i];
    return place(
      zeros(rows, cols),
      0,
      0,
      block(gains[i], 0, 0, Math.min(rows, gains[i].rows), Math.min(cols, gains[i].cols)),
    );
  });
}

/** Singular perturbation of a time-invariant compensator: the dropped states take their steady values at once. */
export function residualised(
  problem: LqgProblem,
  gains: readonly Matrix[],
  order: number,
  feedthrough: boolean,
): Matrix[] | undefined {
  const { B, C } = problem.stages[0];
  const gain = gains[0];
  const rows = B.cols + order;
  const cols = C.rows + order;
  const dropped = gain.rows - rows;
  if (gains.length > 1 || dropped < 0) return undefined;
  const steady = trySolve(
    subtract(identity(dropped), block(gain, rows, cols, dropped, dropped)),
    block(gain, rows, 0, dropped, cols),
  );
  const reduced = steady && add(block(gain, 0, 0, rows, cols), multiply(block(gain, 0, cols, rows, dropped), steady));
  return reduced && [feedthrough ? reduced : place(reduced, 0, 0, zeros(B.cols, C.rows))];
}

/**
 * The minimal realisation of a stabilising compensator, balanced in the loop, with the initial state that best meets the
 * plant's mean. A state whose Hankel value is below `faint` of the largest goes, if the cost confirms that it does nothing.
 */
export function minimalSteady(problem: LqgProblem, gains: readonly Matrix[], faint: number): Gains {
  const costOf = (trial: readonly Matrix[]): number => SteadyLoop.of(problem, trial)?.cost ?? Infinity;
  const cost = costOf(gains);
  const moments = steadyMoments(problem, gains);
  const balancings = moments ? balanceInLoop(problem, moments) : [];
  let best = gains;
  for (const share of moments ? [Infinity, faint, faint / 10, faint / 100, faint / 1000, 1e-10, 0] : []) {
    const orders = attainableOrders(
      problem,
      balancings.map((balancing) => rankOf(balancing, share)),
    );
    const trial = inBases(
      problem,
      gains,
      balancings.map((balancing, i) => balancing.basis(orders[i])),
    );
    if (!(costOf(trial) <= cost * (1 + 1e-10))) continue;
    best = trial;
    break;
  }
  return withBestStart(problem, best);
}

/** The gains with the initial state that best meets the plant's mean: x̂₀ = H x̄₀, Van Willigenburg 2004, (8.4). */
export function withBestStart(problem: LqgProblem, gains: readonly Matrix[]): Gains {
  const costToGo = steadyMoments(problem, gains)?.costsToGo[0];
  const H = costToGo
    ? scale(transpose(udRegression(costToGo, problem.initialMean.rows)), -1)
    : zeros(gainOrders(problem, gains)[0], problem.initialMean.rows);
  return { initialState: Array.from(multiply(H, problem.initialMean).data), gains };
}
