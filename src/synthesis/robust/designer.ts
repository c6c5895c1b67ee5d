import { badKey, MinloopError, unlessFailed } from '../../errors.js';
import { columnBlock, rowBlock } from '../../numerics/linalg/blocks.js';
import { maxAbs } from '../../numerics/linalg/matrix.js';
import type { RobustDesign } from '../../problem/design.js';
import { uncertainSize } from '../../problem/robust/goal.js';
import { isBasisFree, patternOf, type Pattern } from '../../problem/robust/pattern.js';
import type { RobustMethod, RobustProblem } from '../../problem/robust/problem.js';
import { controllerFrom, gainOf, partsOf } from '../../systems/general-plant.js';
import type { System } from '../../systems/system.js';
import type { SearchOptions } from '../lqg/core/search.js';
import { Attempt } from './attempt.js';
import { tryEstimator } from './estimator.js';
import { familyOf, floorOf, fullOrderStarts, nominalPlant, type Floor } from './floor.js';
import { lowestLevel } from './full-order.js';
import type { LocalOptimum } from './local-search.js';
import { objectionTo, runMethod } from './methods.js';
import { obstacleOf } from './refusals.js';
import { checkedDesign, innerController } from './result.js';
import { multistart } from './search.js';
import { grown, startsFrom } from './starts.js';

/** The order and the method of a robust design. Each replaces the problem's own setting. */
export interface RobustOptions extends Omit<SearchOptions, 'method'> {
  /** `auto` is the lowest that stabilises, that meets the level, or that comes within `maxLoss` of the full order's cost. */
  readonly order?: number | 'full' | 'auto';
  /** Default `auto`: descent from many starts. Any other is one published method alone, whose controller has feedthrough. */
  readonly method?: RobustMethod;
  /** With the order `auto`: how far the cost may lie above that of full order, as a share. Default 0.01. */
  readonly maxLoss?: number;
  /** Whether u may depend directly on y. A static gain, a PI and a PID always do. */
  readonly feedthrough?: boolean;
}

/** With no level given, an estimator stands off from the optimum by this share. */
const ESTIMATOR_STAND_OFF = 0.005;

const NEAR_FLOOR = 1.003;

/** Above this, the inequalities take minutes, which a default should not. */
export const MAX_FALLBACK_STATES = 20;

/** One problem's floor and full-order controllers, and its search at any order. */
export class RobustDesigner {
  readonly fullOrder: number;
  /** What the last search came to, for the message if that was not enough. */
  nearest?: LocalOptimum;
  private readonly floors = new Map<boolean, Floor | undefined>();
  private readonly starts = new Map<boolean, System[]>();

  constructor(
    readonly problem: RobustProblem,
    readonly options: RobustOptions,
  ) {
    const { plants, norm } = problem.goal;
    this.fullOrder = Math.max(...plants.map(({ A }) => A.rows));
    if (norm === 'h2' && !plants[0].h && plants.some((plant) => maxAbs(partsOf(plant).D11) > 0))
      throw new MinloopError(
        'input',
        `The H2 norm is infinite, as the disturbance reaches the error directly. ${problem.document.weights ? 'Make weights.sensitivity fall to zero' : 'Make plant.D11 zero'}, or use hinf.`,
      );
  }

  /** Order 0 is a static gain, and PI and PID have a direct part by their form. */
  hasFeedthrough(order: number): boolean {
    const { structure, feedthrough } = this.problem;
    return (
      order === 0 ||
      structure.loops.some(({ form, order: loopOrder }) => form.startsWith('pi') || loopOrder === 0) ||
      (this.options.feedthrough ?? feedthrough ?? false)
    );
  }

  /** The worst of the plants' own optima. */
  floor(feedthrough: boolean): Floor | undefined {
    const { goal, objective } = this.problem;
    const { norm } = goal;
    if (norm === 'stabilize' || this.floors.has(feedthrough)) return this.floors.get(feedthrough);
    this.options.onProgress?.({ activity: 'full order', cost: Infinity });
    const all = goal.plants.map(
      (plant) =>
        (objective === 'estimate' && !feedthrough ? this.estimatorFloor(plant) : undefined) ??
        floorOf(nominalPlant(goal, plant), norm, feedthrough),
    );
    const [first] = all;
    const floor = first && {
      ...first,
      cost: Math.max(...all.map((ofPlant) => ofPlant?.cost ?? 0)),
      isApproximate: all.some((ofPlant) => ofPlant?.isApproximate),
    };
    return this.floors.set(feedthrough, floor).get(feedthrough);
  }

  patternAt(order: number, feedthrough = this.hasFeedthrough(order)): Pattern {
    const { goal, structure } = this.problem;
    const [{ inputs, outputs, h }] = goal.plants;
    // In continuous time, noise that went straight through to an error would make the H2 norm infinite.
    const isBarred = (j: number, k: number): boolean =>
      goal.norm === 'h2' &&
      !h &&
      goal.plants
        .map(partsOf)
        .some(({ D12, D21 }) => maxAbs(columnBlock(D12, j, 1)) > 0 && maxAbs(rowBlock(D21, k, 1)) > 0);
    const pattern =
      structure.pattern ??
      patternOf(structure.loops, { inputs, outputs, order }, (j, k) => feedthrough && !isBarred(j, k));
    const cols = outputs + pattern.order;
    const direct = [
      ...pattern.places.map(({ at }) => at),
      ...[...pattern.base.data.keys()].filter((at) => pattern.base.data[at]),
    ];
    const isInfinite = direct.some(
      (at) => at < inputs * cols && at % cols < outputs && isBarred(Math.floor(at / cols), at % cols),
    );
    if (
      pattern.count === 0 ||
      isInfinite ||
      (pattern.loops.some(({ form }) => form.startsWith('pi')) &&
        !direct.some((at) => at % cols < outputs && at < inputs * cols))
    )
      throw new MinloopError(
        'input',
        'With a direct gain from a noisy sensor to a weighted input, the H2 norm is infinite. Use an order of 1 or more without one, a discrete plant, or hinf.',
      );
    if (pattern.loops.some((loop) => loop.form === 'rolloff' && loop.order < 2))
      throw badKey(['order'], 'must be 2 or more for the form rolloff.');
    return pattern;
  }

  /** The best design that is found. `helpers` are controllers of other orders to start from. */
  find(order: number, helpers: readonly System[] = [], fallsBack = true): RobustDesign | undefined {
    const { problem, options } = this;
    const { goal, structure } = problem;
    const feedthrough = this.hasFeedthrough(order);
    const pattern = this.patternAt(order);
    const direct =
      order >= this.fullOrder && isBasisFree(pattern) && !(structure.maxGain ?? structure.maxPoleSpeed)
        ? this.exactOptimum(feedthrough)
        : undefined;
    if (direct) return this.withFloor(direct);
    const controllers = this.starts.get(feedthrough) ?? fullOrderStarts(goal, feedthrough, this.floor(feedthrough));
    this.starts.set(feedthrough, controllers);
    const gains = [
      ...(structure.start ? [structure.start] : []),
      ...startsFrom([...helpers, ...controllers], goal, pattern),
    ];
    const found = this.searchLocally(pattern, gains, options);
    if (found) return this.withStatesRemoved(found, order, pattern);
    return fallsBack ? this.findByInequalities(order, this.nearest) : undefined;
  }

  /** The second try at an order where the search has failed. `nearest` is what that search came to. */
  findByInequalities(order: number, nearest: LocalOptimum | undefined): RobustDesign | undefined {
    const pattern = this.patternAt(order);
    const found = this.fallBack(order, pattern, nearest);
    return found && this.withStatesRemoved(found, order, pattern);
  }

  /** One state for each measurement can go exactly, so from that order on, a result well above the floor has a better start. */
  private withStatesRemoved(found: RobustDesign, order: number, pattern: Pattern): RobustDesign {
    if (!this.hasFeedthrough(order)) return found;
    const { problem, options } = this;
    const isShort = found.cost > (problem.level ?? NEAR_FLOOR * (found.fullOrderCost ?? Infinity));
    if (problem.goal.norm !== 'hinf' || !isShort || objectionTo('exact', problem, pattern.order)) return found;
    const removed = unlessFailed(() => this.attempt('exact', pattern.order).best);
    const start = removed && gainOf(grown(innerController(removed), pattern.order, problem.goal));
    const others = start
      ? [this.withFloor(removed), this.searchLocally(pattern, [start], { ...options, starts: 0 })]
      : [];
    return others.reduce<RobustDesign>(
      (best, candidate) => (candidate && candidate.cost < best.cost ? candidate : best),
      found,
    );
  }

  /** Runs one published method. */
  attempt(method: Exclude<RobustMethod, 'auto'>, order: number | undefined): Attempt {
    const report = (activity: string): void => this.options.onProgress?.({ activity, cost: Infinity });
    const attempt = new Attempt(this.problem, order, this.floor(true)?.cost || 1, report);
    runMethod(method, attempt);
    return attempt;
  }

  /** Where no start could be stabilised, the inequalities may give one. */
  private fallBack(order: number, pattern: Pattern, nearest: LocalOptimum | undefined): RobustDesign | undefined {
    const { problem, options } = this;
    const { goal } = problem;
    const isWanted = goal.norm === 'stabilize' || !nearest?.isFeasible;
    const relaxed = {
      ...problem,
      level: undefined,
      structure: { loops: problem.structure.loops },
      goal: { ...goal, plants: goal.unweighted ?? goal.plants, unweighted: undefined, norm: 'stabilize' as const },
    };
    if (!isWanted || this.fullOrder > MAX_FALLBACK_STATES || objectionTo('ccl', relaxed, order) || obstacleOf(problem))
      return undefined;
    const helper = new RobustDesigner(relaxed, options);
    const found = helper.attempt('ccl', order);
    const best =
      found.isDone || found.isInfeasible || goal.uncertain.length || this.fullOrder > 10
        ? found
        : helper.attempt('admm', order);
    if (!best.best || !best.isDone) return undefined;
    const controller = innerController(best.best);
    const design = this.searchLocally(pattern, [gainOf(grown(controller, order, goal))], { ...options, starts: 0 });
    const isAsAsked = goal.norm === 'stabilize' && this.hasFeedthrough(order) && !objectionTo('ccl', problem, order);
    this.nearest ??= nearest;
    return (
      design ?? (isAsAsked ? checkedDesign(problem, { controller, multipliers: best.best.multipliers }) : undefined)
    );
  }

  /** The best of the search's results that passes the check. */
  searchLocally(
    pattern: Pattern,
    gains: Parameters<typeof multistart>[1],
    options: RobustOptions,
  ): RobustDesign | undefined {
    const {
      goal,
      structure: { maxGain, maxPoleSpeed },
    } = this.problem;
    const optima = multistart(
      { goal, pattern, limits: { maxGain, maxPoleSpeed }, seed: options.seed ?? 1 },
      gains,
      options,
    );
    this.nearest = optima.at(0);
    for (const { gain, multipliers, isFeasible, range: share } of optima) {
      const design =
        isFeasible &&
        share === 1 &&
        checkedDesign(this.problem, { controller: controllerFrom(gain, pattern.order, goal.plants[0].h), multipliers });
      if (design) return this.withFloor(design);
    }
    return undefined;
  }

  withFloor(design: RobustDesign): RobustDesign {
    const controller = innerController(design);
    const floor = this.floor(maxAbs(controller.D) > 0 || this.hasFeedthrough(controller.A.rows));
    // A regularised optimum lies a little above the true one, so a design may pass it.
    return floor
      ? {
          ...design,
          fullOrderCost: Math.min(floor.cost, design.cost),
          isFloorApproximate: floor.isApproximate || undefined,
        }
      : design;
  }

  private estimatorFloor(plant: RobustProblem['goal']['plants'][number]): Floor | undefined {
    const cost = lowestLevel((level) => tryEstimator(plant, level), 1, 1e-6);
    return cost === undefined
      ? undefined
      : { cost, isApproximate: false, controller: tryEstimator(plant, cost * (1 + ESTIMATOR_STAND_OFF)) };
  }

  /** What the Riccati equations give, where that is the answer and needs no search. */
  private exactOptimum(feedthrough: boolean): RobustDesign | undefined {
    const { problem } = this;
    const { goal, level, objective } = problem;
    const [plant] = goal.plants;
    if (goal.plants.length + uncertainSize(goal) > 1) return undefined;
    const floor = this.floor(feedthrough);
    const atLevel = (trialLevel: number): System | undefined =>
      (objective === 'estimate' ? tryEstimator(plant, trialLevel) : undefined) ??
      familyOf(plant, 1e-4)?.family.controller(trialLevel, feedthrough);
    const candidates =
      goal.norm === 'stabilize'
        ? fullOrderStarts(goal, false)
        : [
            level ? atLevel(level) : undefined,
            floor?.isApproximate ? floorOf(plant, goal.norm, feedthrough, 1e-4)?.controller : undefined,
            floor?.controller,
          ];
    const designs = candidates.map((controller) => controller && checkedDesign(problem, { controller }));
    return designs.find((design) => design && (!floor || design.cost <= (level ?? 1.01 * floor.cost)));
  }
}
