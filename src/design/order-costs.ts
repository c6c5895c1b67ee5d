// What a design would cost at other orders.
import { MinloopError } from '../errors.js';
import { statedOrder, type ControllerDesign, type RobustDesign } from '../problem/design.js';
import { design as designOf, designEachOrder, type DesignOptions } from '../synthesis/lqg-design.js';
import { designRobustEachOrder } from '../synthesis/robust/design.js';
import type { RobustOptions } from '../synthesis/robust/designer.js';
import type { ControllerOptions } from './design.js';

/** Up to this many states every order is designed, and above it the powers of two. */
const EVERY_ORDER = 12;

/** Up to the order after the design's own. A structure that sets the order has only that. */
function robustOrderCosts({ problem, initialState }: RobustDesign, options: RobustOptions): Map<number, number> {
  const costs = new Map<number, number>();
  try {
    for (const { order, design } of designRobustEachOrder(problem, options))
      if (costs.set(order, design?.cost ?? NaN).size > EVERY_ORDER || order > initialState.length) break;
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
  }
  return costs;
}

/** NaN where no controller was found. A controller with no plant has no cost. */
export function orderCosts(design: ControllerDesign, given: ControllerOptions): Map<number, number> {
  const options = { ...(given as DesignOptions), order: undefined, maxLoss: undefined };
  if (design.kind === 'bare') return new Map();
  if (design.kind === 'robust') return robustOrderCosts(design, { ...options, method: 'auto' });
  const { problem } = design;
  const states = problem.stages.reduce((most, { A }) => Math.max(most, A.cols), 0);
  if (states <= EVERY_ORDER)
    return new Map(Array.from(designEachOrder(problem, options), (row) => [row.order, row.design?.cost ?? NaN]));
  const costs = new Map<number, number>();
  for (let order = 1; order < states && order <= 2 * Math.max(4, statedOrder(design)); order *= 2) {
    try {
      costs.set(order, designOf(problem, { ...options, order }).cost);
    } catch (error) {
      if (!(error instanceof MinloopError)) throw error;
    }
  }
  return costs.set(states, design.fullOrderCost ?? NaN);
}
