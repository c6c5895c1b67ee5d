import { counted, MinloopError } from '../errors.js';
import { ordersOf, type Compensator } from '../model/compensator.js';
import type { Order, Problem } from '../model/problem.js';
import { compensatorOf, evaluateCost, runForward } from './closed-loop.js';
import { searchFiniteHorizon, type SearchOptions } from './finite-search.js';
import { fullOrderGains } from './full-order.js';
import { attainableOrders, minimalInLoop } from './truncation.js';

/** A compensator, with the problem that it was made for. */
export interface Design extends Compensator {
  readonly problem: Problem;
  /** Evaluated from the compensator's own matrices. */
  readonly cost: number;
  /** The least cost of any order. */
  readonly fullOrderCost?: number;
}

export interface DesignOptions extends SearchOptions {
  /** Replaces the problem's own `order`. */
  readonly order?: Order;
}

function ceilingsOf(order: Order, steps: number): number[] {
  const ceilings =
    typeof order === 'object' ? [...order] : new Array<number>(steps + 1).fill(order === 'full' ? Infinity : order);
  if (ceilings.length !== steps + 1) {
    throw new MinloopError(
      'input',
      `The order lists ${counted(ceilings.length, 'ceiling')}, but ${steps} steps need ${steps + 1}.`,
    );
  }
  if (order !== 'full' && !ceilings.every((ceiling) => Number.isInteger(ceiling) && ceiling >= 0)) {
    throw new MinloopError(
      'input',
      `The order must be a whole number, a list of them, or full, but it is ${String(order)}.`,
    );
  }
  return ceilings;
}

/** Designs the best minimal compensator that the search finds within the ceilings on its order. */
export function design(problem: Problem, options: DesignOptions = {}): Design {
  const ceilings = ceilingsOf(options.order ?? problem.order, problem.stages.length);
  const optimum = fullOrderGains(problem);
  const fullOrderCost = runForward(problem, optimum);
  if (!Number.isFinite(fullOrderCost)) {
    const cause = 'an unstable mode that no input reaches, or that no output sees';
    throw new MinloopError(
      'failed',
      `Even the best loop grows past the range of float64. The plant may have ${cause}.`,
    );
  }
  options.onProgress?.({ activity: 'full order', cost: fullOrderCost });

  let best = minimalInLoop(problem, optimum);
  const needed = ordersOf(compensatorOf(problem, best, false));
  if (needed.some((order, i) => order > ceilings[i])) {
    const orders = attainableOrders(
      problem,
      needed.map((order, i) => Math.min(order, ceilings[i])),
    );
    best = minimalInLoop(problem, searchFiniteHorizon(problem, optimum, orders, options));
  }
  const compensator = compensatorOf(problem, best, false);
  return { ...compensator, problem, cost: evaluateCost(problem, compensator), fullOrderCost };
}
