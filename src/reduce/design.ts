// A design with fewer states, or its plant with fewer, judged in the loop.
import { counted, MinloopError, short } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import { maxAbs } from '../numerics/linalg/matrix.js';
import {
  plainDesign,
  taggedDesign,
  untaggedDesign,
  type AnyDesign,
  type ControllerDesign,
  type Design,
} from '../problem/design.js';
import { refuseSchedule } from '../problem/operating-points.js';
import { compensatorOf, gainsOf, loopMoments } from '../synthesis/lqg/core/closed-loop.js';
import type { Progress } from '../synthesis/lqg/core/search.js';
import { attainableOrders, balanceInLoop, projectGains } from '../synthesis/lqg/core/truncation.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { rankOf, steadyMoments } from '../synthesis/lqg/steady/reduction.js';
import { designShortfall } from '../synthesis/margins/margin-goal.js';
import { CUTS } from '../systems/balanced-system.js';
import { largestOrder } from '../systems/compensator.js';
import { peakGain } from '../systems/peak-gain.js';
import { ROUTES, type Route } from './certified.js';
import { ControllerCuts, type ScoredCut } from './controller-cuts.js';
import { subjectOf } from './subject.js';

const DESIGN_METHODS = ['auto', ...CUTS, ...ROUTES] as const;

/** How far `reduceDesign` cuts, and by which method. Give `order`, `level` or `maxLoss`. */
export interface ReduceOptions {
  /** The most states that the controller may keep. */
  readonly order?: number;
  /** Takes the lowest order whose H∞ norm is below this. For another objective, it bounds `change`. */
  readonly level?: number;
  /** Takes the lowest order whose cost rises by at most this share. Where there is no cost, it bounds `change`. */
  readonly maxLoss?: number;
  /** Default `auto`: the best of all that apply. */
  readonly method?: (typeof DESIGN_METHODS)[number];
  /** Lets the result have feedthrough, even if the design has none. Some methods always give it. */
  readonly feedthrough?: boolean;
  /** Told what is being tried. */
  readonly onProgress?: (progress: Progress) => void;
}

/** The design that `reduceDesign` chose, and what it gave up. */
export interface DesignReduction extends Omit<ScoredCut, 'change' | 'design'> {
  readonly design: AnyDesign;
  /** Undefined for a controller that changes with time. */
  readonly change?: number;
  /** The order and the cost before. */
  readonly from: { readonly order: number; readonly cost?: number };
  /** What else was tried at this order. */
  readonly variants: readonly Omit<ScoredCut, 'design'>[];
  readonly warnings: string[];
}

/** With no level given, a certified route tries these shares above the present norm, or these changes in the sensitivity. */
const NORM_RISES = [0.01, 0.04, 0.15, 0.5, 2];
const CHANGES = [0.01, 0.05, 0.2, 1, 5];
/** The default runs the semidefinite programs for a loop of up to this many states, if the other ways lose more than this. */
const MAX_PROGRAM_STATES = 24;
const SMALL_LOSS = 0.02;

function checkOptions({ order, level, maxLoss, method = 'auto' }: ReduceOptions): void {
  const refuse = (message: string): never => {
    throw new MinloopError('input', message);
  };
  if (!DESIGN_METHODS.includes(method)) refuse(`For a design, the method must be one of ${DESIGN_METHODS.join(', ')}.`);
  if (order === undefined && level === undefined && maxLoss === undefined)
    refuse('Give an order, a level or a largest loss.');
  if (order !== undefined && !(Number.isInteger(order) && order >= 0))
    refuse(`The order must be a whole number, but it is ${order}.`);
  if (level !== undefined && maxLoss !== undefined) refuse('Give a level or a largest loss, and not both.');
  if (!((level ?? 1) > 0 && (maxLoss ?? 0) >= 0)) refuse('A level must be above zero, and a largest loss 0 or more.');
}

/** Truncation of each step in the basis that balances the loop's moments there. */
function varyingCut(design: Design, order: number): Design | undefined {
  const { problem } = design;
  const loop = gainsOf(problem, design);
  const moments = problem.periodic ? steadyMoments(problem, loop.gains) : loopMoments(problem, loop);
  if (!moments) return undefined;
  const balancings = balanceInLoop(problem, moments);
  const orders = attainableOrders(
    problem,
    balancings.map((balancing) => Math.min(order, rankOf(balancing))),
  );
  const gains = projectGains(
    problem,
    loop,
    balancings.map((balancing, i) => balancing.basis(orders[i])),
  );
  const compensator = compensatorOf(problem, gains, problem.feedthrough);
  const cost = evaluateCost(problem, compensator);
  return cost < Infinity ? { ...design, ...compensator, cost, sampledFrom: undefined } : undefined;
}

function reduceVarying(
  given: ControllerDesign,
  { order, level, maxLoss = Infinity, method = 'auto' }: ReduceOptions,
): DesignReduction {
  if (given.kind !== 'lqg' || given.steady)
    throw new MinloopError(
      'input',
      given.kind !== 'lqg'
        ? 'A controller that changes with time is reduced in its loop, so import it with its plant.'
        : 'This design hands over to a steady one. Design it again at the lower order.',
    );
  if (level !== undefined || (method !== 'auto' && method !== 'truncation'))
    throw new MinloopError('input', 'A controller that changes with time takes the method truncation, and no level.');
  const from = { order: largestOrder(given), cost: given.cost };
  for (const tried of order === undefined ? range(from.order + 1) : [order]) {
    const design = tried >= from.order ? given : varyingCut(given, tried);
    if (design && !(design.cost > given.cost * (1 + maxLoss)))
      return {
        name: 'truncation at each step, balanced in the loop',
        design: plainDesign(design),
        order: largestOrder(design),
        cost: design.cost,
        from,
        variants: [],
        warnings: [],
      };
  }
  throw new MinloopError(
    'failed',
    `Truncation to order ${order} gives no loop that is stable and within the loss. Try minloop design at that order.`,
  );
}

/** One request, and every candidate that it has come to. */
class Reduction {
  readonly tried: ScoredCut[] = [];
  readonly cuts: ControllerCuts;
  readonly fullOrder: number;
  private readonly feedthrough: boolean;
  private readonly level?: number;

  constructor(
    private readonly given: ControllerDesign,
    private readonly options: ReduceOptions,
  ) {
    const { method = 'auto', level, maxLoss, order } = options;
    const hasDirect = given.steps.some(({ D }) => D && maxAbs(D) > 0);
    this.feedthrough =
      hasDirect || order === 0 || (options.feedthrough ?? (method !== 'auto' && method !== 'truncation'));
    this.cuts = new ControllerCuts(subjectOf(given, this.feedthrough), this.feedthrough);
    const { weighted, cost, plant, controller } = this.cuts.subject;
    this.fullOrder = controller.A.rows;
    const share =
      maxLoss !== undefined && cost === undefined ? maxLoss * (plant ? 1 : peakGain(controller).gain) : undefined;
    this.level = level ?? (weighted && cost && maxLoss !== undefined ? cost * (1 + maxLoss) : share);
    if (weighted && cost && level && level <= cost)
      throw new MinloopError('input', `The level must be above the design's own norm, ${short(cost, 6)}.`);
    if (!plant && ROUTES.includes(method as Route))
      throw new MinloopError('input', `The method ${method} needs a plant. Import the controller with one.`);
  }

  /** Those that do what was asked, the best first. */
  get passing(): ScoredCut[] {
    const { order, maxLoss = Infinity } = this.options;
    const { level = Infinity, cuts } = this;
    const mostCost = (cuts.subject.cost ?? Infinity) * (1 + maxLoss);
    return this.tried
      .filter(
        (cut) =>
          cut.design &&
          cut.order <= (order ?? this.fullOrder - 1) &&
          cuts.levelOf(cut) <= level &&
          !((cut.cost ?? 0) > mostCost),
      )
      .sort((a, b) => (order === undefined ? a.order - b.order : 0) || (a.cost ?? a.change) - (b.cost ?? b.change));
  }

  search(): void {
    const { method = 'auto', order } = this.options;
    const cuts = CUTS.filter((cut) => method === 'auto' || method === cut);
    for (const tried of cuts.length ? (order === undefined ? range(this.fullOrder) : [order]) : []) {
      this.report(`order ${tried}`);
      if (tried > 0 || this.feedthrough || order === undefined)
        this.tried.push(...this.cuts.weighted(tried, tried || this.feedthrough ? cuts : ['truncation']));
      if (this.passing.length) break;
    }
    if (method === 'riccati' || method === 'sdp') return this.certify(method);
    const { weighted, cost = 0 } = this.cuts.subject;
    const isGood = order !== undefined && (this.passing.at(0)?.cost ?? Infinity) <= cost * (1 + SMALL_LOSS);
    if (method === 'auto' && weighted && this.feedthrough && !isGood)
      this.certify(weighted.A.rows + this.fullOrder <= MAX_PROGRAM_STATES ? 'sdp' : 'riccati');
  }

  private certify(route: Route): void {
    const { weighted, cost = 0 } = this.cuts.subject;
    const { order } = this.options;
    const levels = this.level ? [this.level] : weighted ? NORM_RISES.map((rise) => cost * (1 + rise)) : CHANGES;
    for (const level of levels) {
      for (const cut of this.cuts.certified(level, route)) {
        this.report(`order ${cut.order} at the level ${short(level, 5)}`);
        this.tried.push(cut);
        if (order !== undefined && cut.order <= order) return;
      }
      if (order !== undefined && this.passing.some((cut) => this.cuts.levelOf(cut) < level)) return;
    }
  }

  private report(activity: string): void {
    this.options.onProgress?.({ activity, cost: Infinity });
  }

  refusal(): MinloopError {
    const { order = 0, method = 'auto' } = this.options;
    const stable = this.tried.filter(({ design }) => design);
    const near = stable
      .filter((cut) => cut.order <= order)
      .map((cut) => (this.level ? this.cuts.levelOf(cut) : (cut.cost ?? NaN)));
    const canDesign = this.given.kind !== 'bare';
    const advice = `Try a higher order${this.feedthrough ? '' : ' or --feedthrough'}${canDesign ? ', or minloop design, which searches at that order directly' : ''}.`;
    const cause = this.passing.length
      ? `No reduction to order ${order} could be proven for the whole uncertainty.`
      : near.length
        ? `The best reduction to order ${order} comes to ${short(Math.min(...near), 5)}, which is more than allowed.`
        : stable.length
          ? `The method ${method} stalled at order ${Math.min(...stable.map((cut) => cut.order))}, which does not prove that ${order} is too low.`
          : canDesign
            ? `No reduction to order ${order} keeps the loop stable${this.given.kind === 'robust' && this.given.problem.goal.decay ? ' at its decay rate' : ''}.`
            : `The controller has more than ${counted(order, 'mode that is', 'modes that are')} not stable, and those are kept whole.`;
    return new MinloopError('failed', `${cause} ${advice}`);
  }
}

function warningsFor(design: ControllerDesign, { change }: ScoredCut): string[] {
  if (design.kind === 'bare')
    return [
      'There is no plant, so nothing shows that the loop stays stable. Import the controller with its plant to have that checked.',
    ];
  const level = design.kind === 'robust' ? design.problem.level : undefined;
  const shortfall = design.kind === 'lqg' && designShortfall(design);
  return [
    ...(shortfall
      ? [`The reduced loop lacks its margins: ${shortfall}. minloop design --order looks for one that has them.`]
      : []),
    ...(level && design.cost > level ? [`The norm is now above the problem's level, ${level}.`] : []),
    ...(change > 1
      ? [`The loop is stable, but it behaves quite differently: its sensitivity changes by up to ${short(change)}.`]
      : []),
  ];
}

/**
 * The best of several reductions of a design's controller, each scored on the true loop. An unstable one is never
 * returned. If there is nothing to cut, or no lower order is within the limit, the design comes back unchanged with a
 * warning.
 * @throws {MinloopError} of kind `input` if the options are wrong, or do not suit the design; of kind `failed` if no
 * controller of the order asked for passes.
 */
export function reduceDesign(given: AnyDesign, options: ReduceOptions): DesignReduction {
  checkOptions(options);
  const tagged = taggedDesign(given);
  if (tagged.kind === 'lqg')
    refuseSchedule(
      tagged,
      'The designs of a schedule must keep one basis, so they cannot be reduced one by one. Use minloop design --order.',
    );
  if (!tagged.periodic || tagged.steps.length > 1) return reduceVarying(tagged, options);
  const reduction = new Reduction(tagged, options);
  const { subject } = reduction.cuts;
  const from = {
    order: reduction.fullOrder,
    cost: 'cost' in tagged && subject.cost !== undefined ? tagged.cost : undefined,
  };
  const unchanged = (warning: string): DesignReduction => ({
    ...from,
    name: 'unchanged',
    design: untaggedDesign(tagged),
    change: 0,
    from,
    variants: [],
    warnings: [warning],
  });
  if ((options.order ?? -1) >= from.order)
    return unchanged(`The controller has only ${counted(from.order, 'state')}, so there is nothing to cut.`);
  if (tagged.feedforward)
    throw new MinloopError(
      'input',
      'A reduction would lose the setpoint weights b and c. Import the controller without them, or with fewer terms.',
    );
  reduction.search();
  for (const cut of reduction.passing) {
    const design = cut.design && subject.proven(cut.design);
    if (!design) continue;
    const variants = reduction.tried
      .filter((other) => other !== cut && other.order === cut.order)
      .map((other) => ({ ...other, design: undefined }));
    const minimal =
      cut.order < (options.order ?? 0) && !cut.certifiedLevel
        ? [`The controller's minimal order is ${cut.order}, below the ${options.order} asked for.`]
        : [];
    const cost = cut.cost !== undefined && 'cost' in design ? design.cost : undefined;
    return {
      ...cut,
      design: untaggedDesign(design),
      cost,
      from,
      variants,
      warnings: [...minimal, ...warningsFor(design, cut)],
    };
  }
  if (options.order === undefined) return unchanged('No lower order was found that is within the limit.');
  throw reduction.refusal();
}
