import { MinloopError } from '../../errors.js';
import { blockDiagonal, padded, range, rowBlock } from '../../numerics/linalg/blocks.js';
import { identity, scale, transpose } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { udBlock, udExpand, udFromRoot, udRegression, udRoot, type UdFactors } from '../../numerics/linalg/ud.js';
import { statedOrder, type Design } from '../../problem/design.js';
import { unrolled, type LqgProblem, type Problem } from '../../problem/model/problem.js';
import { gainsOf, loopMoments, type Gains } from './core/closed-loop.js';
import { factoredStages } from './core/factored-stage.js';
import { fullOrderGains } from './core/full-order.js';
import { Sweeper } from './core/sweep.js';
import { gainOrders, plantOrders } from './core/truncation.js';
import { evaluateCost } from './cost.js';
import { steadyMoments } from './steady/reduction.js';

const MAX_SWEEPS = 30;

/** Ends a finite horizon in the state of a steady-state compensator, so that it can take over. */
export class Handover {
  /** The finite problem with the steady loop's own cost-to-go as its final weight. */
  readonly problem: Problem;
  private readonly costToGo: UdFactors;

  constructor(
    given: Problem,
    private readonly steady: Design,
  ) {
    const moments = steadyMoments(steady.problem, gainsOf(steady.problem, steady).gains);
    if (!moments) throw new MinloopError('failed', 'The steady-state loop is too near instability to hand over to.');
    // Any integrators start from zero, so the horizon ends in the other states.
    const [whole] = moments.costsToGo;
    this.costToGo = steady.integral ? udBlock(whole, 0, given.Z.rows + statedOrder(steady)) : whole;
    this.problem = { ...given, Z: udExpand(udBlock(this.costToGo, 0, given.Z.rows)) };
  }

  /**
   * Replaces the end of a design for `problem`, where its order falls to zero, by one that keeps the steady order. The
   * sweeps then see the steady loop beyond the horizon, so the last steps blend into it and u makes no jump.
   */
  finish(tapered: Gains): Gains {
    const { problem, costToGo } = this;
    const { stages, feedthrough } = problem;
    const horizon = stages.length;
    const order = statedOrder(this.steady);
    const states = plantOrders(problem);
    const orders = gainOrders(problem, tapered.gains);
    let first = horizon;
    while (first > 1 && orders[first - 1] < order && states[first - 1] === states[horizon]) first--;
    for (let i = first; i <= horizon; i++) orders[i] = Math.min(order, orders[i - 1] + stages[i - 1].C.rows);
    // The step that enters the steady compensator's basis is dense, and a dense step keeps its order.
    if (orders[horizon - 1] > order) [first, orders[horizon - 1]] = [horizon - 1, order];
    if (orders[horizon - 1] !== order || (first === 0 && order > 0)) {
      throw new MinloopError(
        'input',
        `A horizon of ${horizon} steps is too short to hand over to a compensator of order ${order}.`,
      );
    }
    const H = scale(transpose(udRegression(costToGo, states[horizon])), -1);
    const [taperedMoments, full] = [tapered, fullOrderGains(problem, feedthrough)].map(
      (gains) => loopMoments(problem, gains).moments,
    );
    const projected = (i: number): UdFactors =>
      udFromRoot(multiply(blockDiagonal(identity(states[i]), rowBlock(H, 0, orders[i])), udRoot(full[i])));
    const moments = range(horizon).map((i) => (i < first ? taperedMoments[i] : projected(i)));
    const gains = new Sweeper(factoredStages(problem), moments, costToGo, feedthrough).converge(1e-9, MAX_SWEEPS).gains;
    const last = gains[horizon - 1];
    const integrators = this.steady.initialState.length - order;
    return { ...tapered, gains: gains.with(-1, padded(last, last.rows + integrators, last.cols)) };
  }
}

/** A design that hands over, with `steps` of its steady state after the horizon, as one plain finite design. */
export function continued(design: Design, steps: number): Design {
  const { steady, ...finite } = design;
  if (!steady) return design;
  const later: LqgProblem = unrolled(steady.problem, steps);
  const problem = {
    ...design.problem,
    stages: [...design.problem.stages, ...later.stages],
    Z: later.Z,
    afterwards: undefined,
  };
  const compensator = { ...finite, problem, steps: [...design.steps, ...range(steps).map(() => steady.steps[0])] };
  return { ...compensator, cost: evaluateCost(problem, compensator), fullOrderCost: undefined };
}
