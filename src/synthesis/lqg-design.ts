import { counted, MinloopError, unlessFailed } from '../errors.js';
import { multiply } from '../numerics/linalg/product.js';
import { statedOrder, type Design } from '../problem/design.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import type { Order, Problem } from '../problem/model/problem.js';
import { designGainSchedule, type PointDesigner } from './gain-schedule/schedule-design.js';
import { compensatorOf, gainsOf, type Gains } from './lqg/core/closed-loop.js';
import { METHODS, type SearchOptions, type Solver } from './lqg/core/search.js';
import { gainOrders } from './lqg/core/truncation.js';
import { evaluateCost } from './lqg/cost.js';
import { Handover } from './lqg/handover.js';
import { solverFor } from './lqg/solvers.js';
import { SteadyDescent } from './lqg/steady/descent.js';
import { minimalSteady } from './lqg/steady/reduction.js';
import { marginRefusal } from './margins/margin-refusal.js';
import { MarginSearch } from './margins/margin-search.js';
import { servoOf } from './tracking/drifting-loads.js';
import { ServoSolver, wantsIntegralAction } from './tracking/servo-solver.js';

/** Each of these replaces the problem's own setting. */
export interface DesignOptions extends SearchOptions {
  /** The most states that the compensator may have: a number, a list with one for each step, `full` or `auto`. */
  readonly order?: Order;
  /** With the order `auto`: how far the cost may lie above that of full order, as a share. Default 0.01. */
  readonly maxLoss?: number;
  /** Whether u may depend on the same step's y, through D. */
  readonly feedthrough?: boolean;
}

const DEFAULT_MAX_LOSS = 0.01;

function ceilingsOf(order: number | readonly number[], { stages, periodic }: Problem): number[] {
  const count = stages.length + Number(!periodic);
  const ceilings = typeof order === 'object' ? [...order] : new Array<number>(count).fill(order);
  if (ceilings.length !== count) {
    const needed = `${counted(stages.length, 'step needs', 'steps need')} ${count}`;
    throw new MinloopError('input', `The order lists ${counted(ceilings.length, 'ceiling')}, but ${needed}.`);
  }
  if (!ceilings.every((ceiling) => Number.isInteger(ceiling) && ceiling >= 0)) {
    throw new MinloopError(
      'input',
      `The order must be a whole number, a list of them, full or auto, but it is ${String(order)}.`,
    );
  }
  return ceilings;
}

interface Found {
  /** Without any integrators. */
  readonly gains: Gains;
  readonly design: Design;
}

function verified(design: Design): Design {
  if (Number.isFinite(design.cost)) return design;
  throw new MinloopError('failed', 'The loop is too near instability to be verified in float64.');
}

/** Feedthrough brings the computation delay into the sampled plant. */
function withFeedthrough(problem: Problem, { feedthrough = problem.feedthrough }: DesignOptions): Problem {
  return feedthrough === problem.feedthrough
    ? problem
    : readLqgProblem({ ...(problem.document as object), feedthrough });
}

/** One problem's solver, with its results turned into checked designs. */
class Designer {
  readonly problem: Problem;
  readonly fullOrder: number;
  private readonly solver: Solver;
  private readonly servo?: ServoSolver;
  /** Set if the last design that held the plant could not be given the problem's margins. */
  marginRefusal?: () => MinloopError;

  constructor(
    given: Problem,
    private readonly options: DesignOptions,
    isReduced = false,
  ) {
    const { method = 'auto' } = options;
    if (!METHODS.includes(method)) throw new MinloopError('input', `The method must be one of ${METHODS.join(', ')}.`);
    this.problem = withFeedthrough(given, options);
    this.solver = solverFor(this.problem, options, isReduced);
    this.servo = wantsIntegralAction(this.problem) ? ServoSolver.of(this.problem, options, this.solver) : undefined;
    const largest = gainOrders(this.problem, (this.servo?.full.core ?? this.solver.full).gains).reduce((a, b) =>
      Math.max(a, b),
    );
    this.fullOrder = Math.max(largest, this.problem.afterwards?.Z.rows ?? 0);
    options.onProgress?.({ activity: 'full order', cost: this.fullCost });
  }

  /** Of the design of full order. */
  get fullCost(): number {
    return this.servo?.full.design.cost ?? this.solver.fullOrderCost;
  }

  /** The best design found within the ceilings, if any holds the plant and has the problem's margins. */
  find(order: number | readonly number[]): Design | undefined {
    const found = this.stabilising(order);
    return found && this.withMargins(found.design);
  }

  /** The optimum that a descent reaches from a steady design for a plant much like this, if that design holds this one. */
  near(start: Design): Design | undefined {
    const { problem, servo } = this;
    if (!servo !== !start.integral) return undefined;
    const { core, loads, integral } = servoOf(start);
    const { gains } = gainsOf(problem, core);
    if (servo) {
      const found = servo.near(gains[0], multiply(loads.directions, integral))?.design;
      return found && this.withMargins(verified({ ...found, fullOrderCost: Math.min(this.fullCost, found.cost) }));
    }
    const end = new SteadyDescent(problem, problem.feedthrough).minimise(gains, 1e-10, 1500);
    return end && this.withMargins(this.designOf(minimalSteady(problem, end.gains, 1e-4)));
  }

  /** A design that hands over has them already, in its steady part. */
  private withMargins(base: Design): Design | undefined {
    const { margins: goal, periodic } = this.problem;
    if (!goal || !periodic) return base;
    const order = statedOrder(base);
    const quick = { ...this.options, starts: 0, onProgress: undefined };
    const designFor = (relative: Problem): Design | undefined => new Designer(relative, quick, true).find(order);
    const search = new MarginSearch(base, this.servo?.loads.noise, designFor, this.options.onProgress);
    const best = search.best(goal);
    if (best.share >= 1) return { ...best.design, costWithoutMargins: base.cost };
    this.marginRefusal = () => marginRefusal(search, base, goal, best, order < this.fullOrder);
    return undefined;
  }

  /** The best design found within the ceilings, if any holds the plant. Only a handover's steady part gets margins here. */
  stabilising(order: number | readonly number[], lower?: Found): Found | undefined {
    const { problem, options, servo } = this;
    if (servo) {
      const found = servo.within(ceilingsOf(order, problem)[0], lower?.gains);
      if (!found) return undefined;
      // With sensors to spare the full order's filter is restricted, and a lower order may pass it.
      const fullOrderCost = Math.min(this.fullCost, found.design.cost);
      return { gains: found.core, design: verified({ ...found.design, fullOrderCost }) };
    }
    if (!problem.afterwards) {
      const gains = this.within(order, lower?.gains);
      return gains && { gains, design: this.designOf(gains) };
    }
    const ceilings = ceilingsOf(order, problem);
    const afterwards = new Designer(problem.afterwards, options);
    const steady = afterwards.find(ceilings.reduce((a, b) => Math.max(a, b)));
    this.marginRefusal = afterwards.marginRefusal;
    const handover = steady && new Handover(problem, steady);
    const tapered = handover && new Designer(handover.problem, options).within(ceilings);
    const gains = tapered && handover.finish(tapered);
    return gains && { gains, design: { ...this.designOf(gains), steady } };
  }

  private within(order: number | readonly number[], lower?: Gains): Gains | undefined {
    const ceilings = ceilingsOf(order, this.problem);
    const { full } = this.solver;
    return gainOrders(this.problem, full.gains).every((needed, i) => needed <= ceilings[i])
      ? full
      : this.solver.reduce(ceilings, lower);
  }

  private designOf(gains: Gains): Design {
    const { problem } = this;
    const compensator = compensatorOf(problem, gains, problem.feedthrough);
    return verified({
      ...compensator,
      problem,
      cost: evaluateCost(problem, compensator),
      fullOrderCost: this.solver.fullOrderCost,
    });
  }

  /** @param mostCost A design that costs more than this without margins is of no use. */
  *eachOrder(last = this.fullOrder, mostCost = Infinity): Generator<OrderResult> {
    let lower: Found | undefined;
    let best: Design | undefined;
    for (let order = 0; order <= last; order++) {
      const found = this.stabilising(order, lower);
      if (found && !(lower && lower.design.cost <= found.design.cost)) lower = found;
      const kept = found && found.design.cost <= mostCost ? this.withMargins(found.design) : undefined;
      if (kept && !(best && best.cost <= kept.cost)) best = kept;
      yield { order, design: best };
    }
  }
}

function pointDesigner(options: DesignOptions): PointDesigner {
  return {
    best: (problem, order) =>
      design(problem, order === undefined ? options : { ...options, order, maxLoss: undefined }),
    near: (problem, start) => new Designer(problem, options).near(start),
  };
}

/** The cost that never rises is that at the file's own operating point. */
function* scheduleOfEachOrder(problem: Problem, options: DesignOptions): Generator<OrderResult> {
  const full = design(problem, { ...options, order: 'full', maxLoss: undefined });
  let best: Design | undefined;
  for (let order = 0; order < statedOrder(full); order++) {
    const found = unlessFailed(() => design(problem, { ...options, order, maxLoss: undefined }));
    if (found && !(best && best.cost <= found.cost)) best = found;
    yield { order, design: best };
  }
  yield { order: statedOrder(full), design: best && best.cost < full.cost ? best : full };
}

/** The best design that was found within one order. */
export interface OrderResult {
  readonly order: number;
  /** Undefined if no stabilising compensator was found. */
  readonly design?: Design;
}

/**
 * The best design within each order from 0 up to full. Each starts from the one before, so the cost never rises. An
 * order at which none is stable, or has the problem's `margins`, has no `design`.
 * @throws {MinloopError} of kind `input` if an option is wrong; of kind `failed` if not even the full order can
 * stabilise the plant.
 */
export function designEachOrder(problem: Problem, options: DesignOptions = {}): Generator<OrderResult> {
  return problem.gainSchedule ? scheduleOfEachOrder(problem, options) : new Designer(problem, options).eachOrder();
}

/**
 * Designs the best minimal compensator that the search finds within the ceilings on its order.
 *
 * The compensator is u = -L x - D y, x⁺ = F x + K y, and the cost is the expected sum or, on an infinite horizon, the
 * average of xᵀ Q x + 2 xᵀ M u + uᵀ R u over the plant's states and inputs. The cost is exact, but below full order it
 * may be a local optimum: `fullOrderCost` bounds what any order can reach. With the key `schedule`, the result has a
 * design for each operating point in `gainSchedule`.
 * @throws {MinloopError} of kind `input` if an option is wrong; of kind `failed` if no compensator of the order
 * stabilises the plant, and the message then names an order that does, or the mode that none can reach or see; or
 * if none is found that has the problem's `margins`, and the message then names margins that were found.
 */
export function design(problem: Problem, options: DesignOptions = {}): Design {
  if (problem.gainSchedule)
    return designGainSchedule(withFeedthrough(problem, options), problem.gainSchedule, pointDesigner(options));
  const order = options.order ?? (options.maxLoss === undefined ? problem.order : 'auto');
  const maxLoss = options.maxLoss ?? problem.maxLoss ?? DEFAULT_MAX_LOSS;
  if (options.maxLoss !== undefined && order !== 'auto')
    throw new MinloopError('input', 'A maximum loss goes with the order auto.');
  if (!(maxLoss >= 0)) throw new MinloopError('input', `The maximum loss must be 0 or more, but it is ${maxLoss}.`);
  if (order !== 'auto' && order !== 'full') ceilingsOf(order, problem);
  const designer = new Designer(
    problem,
    options,
    order === 'auto' || (typeof order === 'number' && 3 * order < problem.Z.rows),
  );
  const ceiling = order === 'auto' || order === 'full' ? designer.fullOrder : order;
  // With margins, the loss is measured against the full order that has them.
  const withMargins = problem.margins && designer.find(ceiling);
  if (!withMargins && designer.marginRefusal) throw designer.marginRefusal();
  if (order === 'auto') {
    const mostCost = (withMargins?.cost ?? designer.fullCost) * (1 + maxLoss);
    for (const { design: found } of designer.eachOrder(designer.fullOrder - (withMargins ? 1 : 0), mostCost)) {
      if (found && found.cost <= mostCost) return found;
    }
  }
  const found = problem.margins ? withMargins : designer.find(ceiling);
  if (found) return found;

  const isList = typeof ceiling === 'object';
  const { method = 'auto' } = options;
  let message = `No compensator of ${isList ? 'these orders' : `order ${ceiling}`} was found that holds the plant`;
  if (method !== 'auto') message += ` by the method ${method} alone`;
  // The order named is one that a plain run finds, so each is tried without help from the one below.
  let lowest = (isList ? ceiling.reduce((a, b) => Math.min(a, b)) : ceiling) + 1;
  while (lowest < designer.fullOrder && !designer.stabilising(lowest)) lowest++;
  throw new MinloopError('failed', `${message}. The lowest order that worked is ${lowest}.`);
}
