import { MinloopError, short } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import type { RobustDesign } from '../../problem/design.js';
import { isBasisFree } from '../../problem/robust/pattern.js';
import { ROBUST_METHODS, type RobustMethod, type RobustProblem } from '../../problem/robust/problem.js';
import { MAX_FALLBACK_STATES, RobustDesigner, type RobustOptions } from './designer.js';
import { objectionTo } from './methods.js';
import { obstacleOf, refusal } from './refusals.js';
import { innerController } from './result.js';

/** The design carries the option in its problem, as it also decides how the controller may be sampled. */
function withFeedthrough(problem: RobustProblem, { feedthrough }: RobustOptions): RobustProblem {
  return feedthrough === undefined
    ? problem
    : { ...problem, feedthrough, document: { ...problem.document, feedthrough } };
}

function byMethod(
  problem: RobustProblem,
  method: Exclude<RobustMethod, 'auto'>,
  order: number | undefined,
  options: RobustOptions,
): RobustDesign {
  const { goal, level } = problem;
  const isBarred = order !== 0 && (options.feedthrough ?? problem.feedthrough) === false;
  const objection = isBarred ? 'gives a controller with feedthrough' : objectionTo(method, problem, order);
  if (objection) throw new MinloopError('input', `The method ${method} ${objection}. Use the method auto.`);
  const designer = new RobustDesigner(problem, options);
  const { best, isDone, isInfeasible } = designer.attempt(method, order);
  if (best && (isDone || (goal.norm === 'stabilize' ? order === undefined : !level))) return designer.withFloor(best);
  const proof =
    obstacleOf(problem) ??
    (isInfeasible && !best
      ? 'Its inequalities are infeasible, so no controller of any order meets them, at least with unknowns of the size that it allows.'
      : undefined);
  if (proof) throw new MinloopError('failed', `The method ${method} found nothing. ${proof}`);
  const reached = best
    ? ` It reached ${goal.norm === 'stabilize' ? `order ${best.initialState.length}` : `a norm of ${short(best.cost, 5)}`}.`
    : '';
  throw new MinloopError(
    'failed',
    `The method ${method} stalled${order === undefined ? '' : ` short of order ${order}`}${level ? ` at the level ${level}` : ''}, which does not prove that there is no such controller.${reached} Try the method auto.`,
  );
}

/** Orders up to this are searched from scratch, which is quick. */
const LOW_ORDER = 2;

/** The lowest order that stabilises: a low one, or else that of the inequalities or a full observer, and down from there. */
function lowestOrder(designer: RobustDesigner): RobustDesign | undefined {
  const { problem, options, fullOrder } = designer;
  for (const order of range(Math.min(LOW_ORDER, fullOrder) + 1)) {
    const nearestBelow = designer.nearest;
    const design = designer.find(order, [], false);
    // The inequalities are slow to fail, so they get only the order just below one that works.
    if (design) return (order > 0 ? designer.findByInequalities(order - 1, nearestBelow) : undefined) ?? design;
  }
  const isCheap =
    fullOrder <= MAX_FALLBACK_STATES && designer.hasFeedthrough(1) && !objectionTo('ccl', problem, undefined);
  let best = (isCheap ? designer.attempt('ccl', undefined).best : undefined) ?? designer.find(fullOrder);
  // Random starts seldom stabilise at a high order, and cost the most there.
  const descender = new RobustDesigner(problem, { ...options, starts: options.starts ?? 0 });
  for (let next = best; next && next.initialState.length > LOW_ORDER + 1; best = next ?? best)
    next = descender.find(next.initialState.length - 1, [innerController(next)], false);
  return best;
}

/**
 * The best design at each order from the lowest up. Each starts from the one before, so the cost never rises. An order
 * at which none is stable has no `design`.
 * @throws {MinloopError} of kind `input` once the first is asked for, if the method is not `auto` or the structure sets
 * the order.
 */
export function* designRobustEachOrder(
  given: RobustProblem,
  options: RobustOptions = {},
): Generator<{ order: number; design?: RobustDesign }> {
  const problem = withFeedthrough(given, options);
  const designer = new RobustDesigner(problem, options);
  const { structure, goal } = problem;
  if ((options.method ?? 'auto') !== 'auto')
    throw new MinloopError('input', 'A sweep of the orders takes the method auto.');
  if (structure.pattern ?? structure.loops.every(({ form, order }) => form.startsWith('pi') || order !== undefined))
    throw new MinloopError('input', 'The structure sets the order, so there is none to choose.');
  const allowsStatic = (): boolean => {
    try {
      return designer.patternAt(0).count > 0;
    } catch (error) {
      if (error instanceof MinloopError) return false;
      throw error;
    }
  };
  let best: RobustDesign | undefined;
  for (
    let order = structure.loops.some(({ form }) => form === 'rolloff') ? 2 : Number(!allowsStatic());
    order <= designer.fullOrder;
    order++
  ) {
    const found = designer.find(order, best && [innerController(best)]);
    if (found && (!best || found.cost < best.cost || goal.norm === 'stabilize')) best = found;
    yield { order, design: best };
  }
}

/**
 * Designs the best controller of an order or a structure that the search finds, for a norm or for stability. `cost` is
 * measured on the closed loop of the result, whichever method found it.
 * @throws {MinloopError} of kind `input` if the order or the method does not suit the problem, or its H2 norm is
 * infinite; of kind `failed` if no controller is found that stabilises the plant or meets the level.
 */
export function designRobust(given: RobustProblem, options: RobustOptions = {}): RobustDesign {
  const problem = withFeedthrough(given, options);
  const { level, goal, document } = problem;
  const asked = options.order ?? (options.maxLoss === undefined ? problem.order : 'auto');
  if (asked !== 'auto' && asked !== 'full' && !(Number.isInteger(asked) && asked >= 0))
    throw new MinloopError(
      'input',
      `For the objective ${problem.objective}, the order must be a whole number, full or auto.`,
    );
  const maxLoss = options.maxLoss ?? document.maxLoss ?? 0.01;
  const isEnough = ({ cost, fullOrderCost = NaN }: RobustDesign): boolean =>
    goal.norm === 'stabilize' || cost <= (level ?? fullOrderCost * (1 + maxLoss));
  const { method = 'auto' } = options;
  if (!ROBUST_METHODS.includes(method))
    throw new MinloopError(
      'input',
      `For the objective ${problem.objective}, the method must be one of ${ROBUST_METHODS.join(', ')}.`,
    );
  const designer = new RobustDesigner(problem, options);
  const isOpen =
    asked === 'auto' || (asked === 'full' && (method === 'exact' || (method === 'ccl' && goal.norm === 'stabilize')));
  if (method !== 'auto')
    return byMethod(
      problem,
      method,
      isOpen ? undefined : Math.min(asked === 'full' ? Infinity : Number(asked), designer.fullOrder),
      options,
    );
  const lowest =
    asked === 'auto' &&
    goal.norm === 'stabilize' &&
    isBasisFree(designer.patternAt(2)) &&
    !obstacleOf(problem) &&
    lowestOrder(designer);
  if (lowest) return lowest;
  if (asked === 'auto' && !obstacleOf(problem))
    for (const { design } of designRobustEachOrder(problem, options)) if (design && isEnough(design)) return design;
  // Several plants, or a form, may have a use for more states than the plant has.
  const isCapped = goal.plants.length === 1 && problem.structure.loops.every(({ form }) => form === 'free');
  const order =
    typeof asked !== 'number' ? designer.fullOrder : Math.min(asked, isCapped ? designer.fullOrder : Infinity);
  const floor = level && designer.floor(designer.hasFeedthrough(order));
  if (floor && !floor.isApproximate && floor.cost > level * (1 + 1e-5))
    throw new MinloopError(
      'failed',
      `No controller of any order meets the level ${level}: the optimum is ${short(floor.cost, 5)}.`,
    );
  const design = designer.find(order);
  if (!design) throw refusal(problem, designer.nearest, order);
  if (level && design.cost > level)
    throw new MinloopError(
      'failed',
      `The best norm found is ${short(design.cost, 5)}, above the level ${level}. Try a higher order, or more --starts.`,
    );
  return design;
}
