import { MinloopError } from '../errors.js';
import { blockDiagonal, range } from '../linalg/blocks.js';
import { identity, scaleColumns, type Matrix } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import { Random } from '../linalg/random.js';
import { udFromRoot, udRoot, type UdFactors } from '../linalg/ud.js';
import type { LqgProblem } from '../model/problem.js';
import type { Balancing } from '../reduce/balance.js';
import {
  advanceMoment,
  finalCostToGo,
  initialMoment,
  loopMoments,
  loopSignals,
  remainingCost,
  stageCost,
  type Gains,
} from './closed-loop.js';
import { factoredStages, type FactoredStage } from './factored-stage.js';
import { Sweeper } from './sweep.js';
import { balanceInLoop, plantOrders } from './truncation.js';

export interface Progress {
  /** What the solver is doing, such as `start 2 of 5, sweep 14`. */
  readonly activity: string;
  readonly cost: number;
}

export interface SearchOptions {
  /** Seeds the random starts. Default 1. */
  readonly seed?: number;
  /** How many random starts follow the truncated one. Default: from 2 to 24, more for a smaller problem. */
  readonly starts?: number;
  readonly onProgress?: (progress: Progress) => void;
}

/** Effort is counted in operations, never in seconds, so that a result does not depend on the machine. */
const OPERATIONS_BUDGET = 6e8;
const WINDOW_STEPS = 12;

function clamp(value: number, low: number, high: number): number {
  return Math.min(high, Math.max(low, Math.round(value)));
}

/** Looks for the best compensator of given orders. The cost has local minima, so it sweeps from many starts. */
class FiniteSearch {
  private readonly stages: FactoredStage[];
  private readonly states: number[];
  private readonly fullMoments: UdFactors[];
  private readonly balancings: Balancing[];
  private readonly initialState: number[];
  /** How many sweeps of the whole horizon the budget pays for. */
  private readonly affordable: number;
  private readonly random: Random;

  constructor(
    private readonly problem: LqgProblem,
    full: Gains,
    private readonly orders: readonly number[],
    private readonly options: SearchOptions,
  ) {
    const loop = loopMoments(problem, full);
    this.stages = factoredStages(problem);
    this.states = plantOrders(problem);
    this.fullMoments = loop.moments;
    this.balancings = balanceInLoop(problem, loop);
    // The first gain can absorb any scale of the initial state, so (8.4) needs no update.
    this.initialState = orders[0] ? [1] : [];
    const operations = this.states.reduce((sum, states, i) => sum + (states + orders[i]) ** 3 + 1500, 0);
    this.affordable = OPERATIONS_BUDGET / operations;
    this.random = new Random(options.seed ?? 1);
  }

  run(): Gains {
    const { affordable } = this;
    const starts = this.options.starts ?? clamp(affordable / 200, 2, 24);
    let best = this.sweepFrom((i) => this.truncated(i), 1e-7, clamp(affordable / 5, 40, 200), 'truncated start');
    for (let start = 1; start <= starts; start++) {
      const activity = `random start ${start} of ${starts}`;
      const found = this.sweepFrom((i) => this.mixed(i), 1e-6, clamp(affordable / 16, 8, 100), activity);
      if (found.cost < best.cost) best = found;
    }
    if (best.cost === Infinity) {
      throw new MinloopError('failed', 'At this order the loop grows past the range of float64. Raise the order.');
    }
    const design = { initialState: this.initialState, gains: best.gains };
    const passes = starts === 0 || this.stages.length <= WINDOW_STEPS ? 0 : clamp(affordable / 400, 0, 12);
    for (let pass = 1; pass <= passes; pass++) {
      this.options.onProgress?.({ activity: `local restarts, pass ${pass} of ${passes}`, cost: best.cost });
      this.restartWindows(design, best.cost);
    }
    const { moments } = loopMoments(this.problem, design);
    const polished = this.sweepFrom((i) => moments[i], 1e-11, clamp(affordable / 4, 20, 2000), 'polishing');
    return polished.cost <= best.cost ? { ...design, gains: polished.gains } : design;
  }

  private sweepFrom(momentAt: (i: number) => UdFactors, tolerance: number, limit: number, activity: string): Sweeper {
    const { problem, stages } = this;
    const moments = [initialMoment(problem, this.initialState), ...range(stages.length - 1, 1).map(momentAt)];
    return new Sweeper(stages, moments, finalCostToGo(problem, 0)).converge(tolerance, limit, (sweeps, cost) =>
      this.options.onProgress?.({ activity: `${activity}, sweep ${sweeps}`, cost }),
    );
  }

  /** P′ of the full-order loop, seen through a few combinations of its compensator's states. */
  private projected(i: number, combinations: Matrix): UdFactors {
    return udFromRoot(multiply(blockDiagonal(identity(this.states[i]), combinations), udRoot(this.fullMoments[i])));
  }

  private truncated(i: number): UdFactors {
    return this.projected(i, this.balancings[i].basis(this.orders[i]).toNew);
  }

  /** Random combinations that lean to the states that matter. Unlike a wholly random start, they keep P′ bounded. */
  private mixed(i: number): UdFactors {
    const balancing = this.balancings[i];
    const weights = balancing.values.filter((value) => value > 0).map((value) => value ** 0.25);
    const mixing = scaleColumns(this.random.normalMatrix(this.orders[i], weights.length), weights);
    return this.projected(i, multiply(mixing, balancing.basis(weights.length).toNew));
  }

  /**
   * Restarts each short window of steps at random, with the rest held, and keeps what is better. On a long horizon the
   * local minima of different stretches multiply, and no start of the whole horizon would get them all right.
   */
  private restartWindows(design: { initialState: number[]; gains: Matrix[] }, cost: number): void {
    const { gains } = design;
    const { moments, costsToGo } = loopMoments(this.problem, design);
    let moment = moments[0];
    for (let first = 0, size = this.random.integer(2, WINDOW_STEPS); first < gains.length; size = WINDOW_STEPS) {
      const stages = this.stages.slice(first, first + size);
      const after = costsToGo[first + stages.length];
      let [held, end] = [0, moment];
      for (const [k, stage] of stages.entries()) {
        held += stageCost(stage, loopSignals(stage.forward, gains[first + k], end));
        end = advanceMoment(stage, gains[first + k], end);
      }
      held += remainingCost(after, end);
      const start = [moment, ...range(stages.length - 1, first + 1).map((i) => this.mixed(i))];
      const trial = new Sweeper(stages, start, after).converge(1e-6, 25);
      if (trial.cost < held - 1e-12 * cost) {
        gains.splice(first, stages.length, ...trial.gains);
        end = start[stages.length];
      }
      [moment, first] = [end, first + stages.length];
    }
  }
}

/** The best compensator found with exactly these orders, which must be attainable and within those of `full`. */
export function searchFiniteHorizon(
  problem: LqgProblem,
  full: Gains,
  orders: readonly number[],
  options: SearchOptions,
): Gains {
  return new FiniteSearch(problem, full, orders, options).run();
}
