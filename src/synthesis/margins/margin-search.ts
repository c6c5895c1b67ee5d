// The least-cost steady design that has the margins asked for, at the order of the design without them.
import { unlessFailed } from '../../errors.js';
import { complexAbs } from '../../numerics/linalg/complex.js';
import { add, scale, type Matrix } from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { Design } from '../../problem/design.js';
import { isTracked, type MarginGoal, type Problem } from '../../problem/model/problem.js';
import { abscissaOf } from '../../systems/system.js';
import { gainsOf } from '../lqg/core/closed-loop.js';
import { clamp, type SearchOptions } from '../lqg/core/search.js';
import { evaluateCost } from '../lqg/cost.js';
import { balancedInLoop, withBestStart } from '../lqg/steady/reduction.js';
import {
  aroundIntegrators,
  servoCompensator,
  servoOf,
  withLoads,
  type DriftingLoads,
  type Noise,
  type ServoParts,
} from '../tracking/drifting-loads.js';
import { gentlerProblems } from './gentler-problems.js';
import { loadTime } from './load-times.js';
import { LoopResponse } from './loop-response.js';
import { MarginDescent, probeAngle, type MarginTask } from './margin-descent.js';
import { leastOf, marginsAtInputs, shareOfGoal, type HeldMargins } from './margin-goal.js';

/** A design and what it holds of a goal. */
export interface MarginResult {
  readonly design: Design;
  readonly held: HeldMargins;
  /** From 1 on, the goal is met. */
  readonly share: number;
}

/** Effort is counted in operations, never in seconds, so that a result does not depend on the machine. */
const OPERATIONS_BUDGET = 2.5e6;
/** A loop of up to this many states can afford more starts than it needs. */
const SMALL_LOOP = 12;
/** A design whose loads last longer or shorter by more than this factor does not have the time that was asked. */
const MOST_TIME_FACTOR = 1.2;

/** The diamonds' width for their length: one that leaves a margin room, and one for when that cannot be had. */
const STOUT = 0.25;
const SLIM = 0.04;
const TRUE_NOISE_SHARES = [0.03, 0.1, 0.25, 0.5];
const LEAST_POLE_SHARE = 0.7;
/** Of the slowest decay without margins, the first of these shares is kept that raises the cost by no more than this factor. */
const DECAY_SHARES = [0.8, 0.5];
const MOST_TAIL_COST = 1.1;

function isBetter(found: MarginResult, best: MarginResult): boolean {
  return best.share >= 1 ? found.share >= 1 && found.design.cost < best.design.cost : found.share > best.share;
}

export class MarginSearch {
  private readonly loads: DriftingLoads;
  /** Each load's mean time without margins, in steps. */
  private readonly times: number[];
  private readonly starts: (() => ServoParts | undefined)[];

  /**
   * @param base The best design without margins.
   * @param noise What the search takes the noise to be, if not the problem's: see `ServoSolver.loads`.
   * @param designFor The best design of another problem, at the same order.
   */
  constructor(
    private readonly base: Design,
    noise: Noise | undefined,
    designFor: (problem: Problem) => Design | undefined,
    private readonly onProgress?: SearchOptions['onProgress'],
  ) {
    this.loads = { ...servoOf(base).loads, noise };
    const first = this.partsOf(base);
    this.times = this.loadTimes(first, base.integral?.lags ?? []);
    const others = Array.from(gentlerProblems(base), (problem) => {
      let made: { parts?: ServoParts } | undefined;
      return (): ServoParts | undefined => {
        const other = made ? undefined : unlessFailed(() => designFor(problem));
        made ??= { parts: other && !other.integral === !base.integral ? this.partsOf(other) : undefined };
        return made.parts;
      };
    });
    this.starts = [() => first, ...others];
  }

  /** The cheapest design found that meets the goal, or else the one that comes nearest. */
  best(goal: MarginGoal): MarginResult {
    const { base, loads } = this;
    const { problem } = base;
    let best = this.judged(base, goal);
    if (best.share >= 1) return best;
    const times = loads.held.flatMap((sensor, place) =>
      problem.sensors[sensor].integral !== true && this.times[place] > 0 ? [{ place, steps: this.times[place] }] : [],
    );
    const task = { problem, goal, loads, cost: base.cost, times, slimness: STOUT };
    // How many starts are tried once the goal is met, and while it is not.
    const [enough, most] = this.size <= SMALL_LOOP ? [5, this.starts.length] : [1, 3];
    for (const [k, startOf] of this.starts.entries()) {
      if (k >= (best.share >= 1 ? enough : most)) break;
      const start = startOf();
      if (start) best = this.improved(best, task, start);
    }
    if (best.share < 1) best = this.approached(best, task);
    if (best.share < 1) {
      task.slimness = SLIM;
      best = this.improved(best, task, this.partsOf(best.design));
    }
    if (best.share < 1 || !problem.sensors.some(isTracked)) return best;
    const [brisk, decay] = this.withoutSlowTail(best, task);
    const hasSpareSensors = loads.held.length > 0 && loads.held.length < problem.sensors.length;
    return hasSpareSensors ? this.towardTrueNoise(brisk, { ...task, decay }) : brisk;
  }

  /** Of the loop's slowest pole, per step. */
  private decayOf(parts: ServoParts): number {
    return -abscissaOf(new LoopResponse(this.base.problem.stages[0], this.loads, parts).poles, 1);
  }

  /**
   * The cheapest way to a margin is often a slow pole next to a zero, which the noise hardly stirs but which leaves a
   * step a long tail. This takes a design with no such pole if it costs little more, and gives the decay that it keeps.
   */
  private withoutSlowTail(cheapest: MarginResult, task: MarginTask): [MarginResult, number | undefined] {
    const free = this.partsOf(this.base);
    const start = this.partsOf(cheapest.design);
    for (const decay of DECAY_SHARES.map((share) => share * this.decayOf(free))) {
      if (this.decayOf(start) >= decay) return [cheapest, decay];
      const isBrisk = (parts: ServoParts): boolean => this.decayOf(parts) >= 0.9 * decay;
      let found = { ...cheapest, share: 0 };
      for (const from of [free, start]) {
        found = this.improved(found, { ...task, decay }, from, isBrisk);
        if (found.share >= 1 && found.design.cost <= MOST_TAIL_COST * cheapest.design.cost) return [found, decay];
      }
    }
    return [cheapest, undefined];
  }

  /** The states of the loop. */
  private get size(): number {
    return this.base.problem.Z.rows + this.base.initialState.length;
  }

  /** The better of `best` and what a descent from `start` finds that `isSound`. */
  private improved(
    best: MarginResult,
    task: MarginTask,
    start: ServoParts,
    isSound: (parts: ServoParts) => boolean = () => true,
  ): MarginResult {
    let kept = best;
    for (const parts of new MarginDescent(task, start).rounds(clamp(OPERATIONS_BUDGET / this.size ** 3, 60, 300))) {
      const found = unlessFailed(() => (isSound(parts) ? this.resultOf(parts, task) : undefined));
      if (found && isBetter(found, kept)) kept = found;
      this.onProgress?.({ activity: 'margins', cost: kept.share >= 1 ? kept.design.cost : Infinity });
    }
    return kept;
  }

  /** Asks for a little more than is held, time after time, as a goal that is far off misleads the descent. */
  private approached(first: MarginResult, task: MarginTask): MarginResult {
    const { phase, gain } = task.goal;
    let best = first;
    let stride = 1.25;
    for (let step = 0; step < (this.size <= SMALL_LOOP ? 10 : 4) && best.share < 1 && stride > 1.02; step++) {
      const share = Math.min(1, best.share * stride);
      const goal = { phase: phase && phase * share, gain: gain && gain ** share };
      const { design, held } = this.improved(
        { ...best, share: best.share / share },
        { ...task, goal },
        this.partsOf(best.design),
      );
      best = { design, held, share: shareOfGoal(held, task.goal) };
      if (best.share < 0.99 * share) stride = Math.sqrt(stride);
    }
    return best;
  }

  /**
   * With more sensors than integrators the search runs on the observer's innovations, whose optimum is not quite that of
   * the true noise. A blend of the two wins some of the cost back, and is kept unless it slows a pole to do so, which is
   * how the true optimum would cancel an integrator. Nor may it undercut the design without margins, which it could only do
   * by weakening the integral action.
   */
  private towardTrueNoise(first: MarginResult, task: MarginTask): MarginResult {
    const { base, loads } = this;
    const [stage] = base.problem.stages;
    const speedsOf = (parts: ServoParts): number[] =>
      new LoopResponse(stage, loads, parts).poles.map(complexAbs).sort((a, b) => a - b);
    const speeds = speedsOf(this.partsOf(first.design));
    const isSound = (parts: ServoParts): boolean =>
      speedsOf(parts).every((speed, k) => speed >= LEAST_POLE_SHARE * speeds[k]);
    const searched = withLoads(stage, loads);
    const stated = withLoads(stage, { ...loads, noise: undefined });
    let best = first;
    for (const share of TRUE_NOISE_SHARES) {
      const blend = (key: keyof Noise): Matrix => add(scale(searched[key], 1 - share), stated[key], share);
      const noise = { V: blend('V'), W: blend('W'), Y: blend('Y') };
      const next = this.improved(best, { ...task, loads: { ...loads, noise } }, this.partsOf(best.design), isSound);
      if (next === best || next.design.cost < base.cost) break;
      best = next;
    }
    return best;
  }

  /** With its integrators turned to act along this search's directions. */
  private partsOf(design: Design): ServoParts {
    const { loads, core, integral } = servoOf(design);
    const [gain] = gainsOf(design.problem, core).gains;
    if (design.problem === this.base.problem || !design.integral) return { gain, integral };
    return { gain, integral: minNormSolution(this.loads.directions, multiply(loads.directions, integral)) };
  }

  /** @param about Roughly what each is. */
  private loadTimes(parts: ServoParts, about: readonly number[]): number[] {
    const loop = new LoopResponse(this.base.problem.stages[0], this.loads, parts);
    return about.map((steps, place) => loadTime(loop, this.loads, place, probeAngle(10 * steps)).steps);
  }

  private judged(design: Design, goal: MarginGoal): MarginResult {
    const held = leastOf(marginsAtInputs(design.problem, design));
    return { design, held, share: shareOfGoal(held, goal) };
  }

  /** With the true cost and the exact margins. Undefined if it is not stable, or misses a time that was asked for. */
  private resultOf(parts: ServoParts, { goal, times }: MarginTask): MarginResult | undefined {
    const { base, loads } = this;
    const { problem } = base;
    const ratios = this.loadTimes(parts, this.times).map((steps, place) => steps / this.times[place]);
    if (!times.every(({ place }) => Math.abs(Math.log(ratios[place])) <= Math.log(MOST_TIME_FACTOR))) return undefined;
    const around = aroundIntegrators(problem, { ...loads, noise: undefined }, parts.integral);
    const balanced = balancedInLoop(around, [parts.gain])?.gains;
    // A state that the cost has no use for may be what holds the margins, so none is dropped.
    const gains = balanced?.[0].rows === parts.gain.rows ? balanced : [parts.gain];
    const compensator = {
      ...servoCompensator(problem, loads, withBestStart(around, gains), parts.integral),
      ...(base.integral && {
        integral: { ...base.integral, lags: base.integral.lags.map((lag, k) => lag * (ratios[k] > 0 ? ratios[k] : 1)) },
      }),
    };
    const cost = evaluateCost(problem, compensator);
    return cost < Infinity ? this.judged({ ...base, ...compensator, cost }, goal) : undefined;
  }
}
