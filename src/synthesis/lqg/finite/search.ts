import { blockDiagonal, range } from '../../../numerics/linalg/blocks.js';
import { identity, scaleColumns, type Matrix } from '../../../numerics/linalg/matrix.js';
import { multiply } from '../../../numerics/linalg/product.js';
import { Random } from '../../../numerics/linalg/random.js';
import { udFromRoot, udRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import type { Balancing } from '../../../numerics/linalg/balance.js';
import { finalCostToGo, initialMoment, loopMoments, type Gains } from '../core/closed-loop.js';
import { crossover, ledgerOf } from './crossover.js';
import { factoredStages, type FactoredStage } from '../core/factored-stage.js';
import { clamp, ranked, type Candidate, type SearchOptions } from '../core/search.js';
import { Sweeper } from '../core/sweep.js';
import { balanceInLoop, plantOrders } from '../core/truncation.js';

/** What every start of one search shares. It is plain data, so that it can go to a worker thread. */
export interface FiniteSetting {
  readonly problem: LqgProblem;
  readonly feedthrough: boolean;
  readonly full: Gains;
  /** They must be attainable, and within those of `full`. */
  readonly orders: readonly number[];
  readonly seed: number;
}

/** Effort is counted in operations, never in seconds, so that a result does not depend on the machine. */
const OPERATIONS_BUDGET = 6e8;

/** Looks for the best compensator of given orders. The cost has local minima, so it sweeps from many starts. */
export class FiniteSearch {
  onProgress?: SearchOptions['onProgress'];
  private readonly problem: LqgProblem;
  private readonly orders: readonly number[];
  private readonly stages: FactoredStage[];
  private readonly states: number[];
  private readonly fullMoments: UdFactors[];
  private readonly balancings: Balancing[];
  private readonly initialState: number[];
  /** How many sweeps of the whole horizon the budget pays for. */
  readonly affordable: number;

  constructor(private readonly setting: FiniteSetting) {
    const { problem, full, orders } = setting;
    [this.problem, this.orders] = [problem, orders];
    const loop = loopMoments(problem, full);
    this.stages = factoredStages(problem);
    this.states = plantOrders(problem);
    this.fullMoments = loop.moments;
    this.balancings = balanceInLoop(problem, loop);
    // The first gain can absorb any scale of the initial state, so (8.4) needs no update.
    this.initialState = orders[0] ? [1] : [];
    const operations = this.states.reduce((sum, states, i) => sum + (states + orders[i]) ** 3 + 1500, 0);
    this.affordable = OPERATIONS_BUDGET / operations;
  }

  /** Start 0 is the truncated full-order optimum, and the others are random. */
  run(start: number): Candidate {
    const { affordable } = this;
    const random = new Random(this.setting.seed, start);
    const { gains, cost } = start
      ? this.sweepFrom((i) => this.mixed(i, random), 1e-5, clamp(affordable / 16, 8, 100), `random start ${start}`)
      : this.sweepFrom((i) => this.truncated(i), 1e-7, clamp(affordable / 5, 40, 200), 'truncated start');
    return { gains, cost };
  }

  /** The better of two local optima, or a mixture of their stretches that is better still. */
  combine(best: Candidate, other: Candidate): Candidate {
    const { problem, initialState } = this;
    const [first, second] = ranked([best, other]);
    if (second.cost === Infinity || second.cost - first.cost < 1e-9 * first.cost) return first;
    const [one, two] = [first, second].map(({ gains }) => ledgerOf(problem, { initialState, gains }));
    const moments = crossover(problem, one, two, this.setting.feedthrough);
    const mixed =
      moments && this.sweepFrom((i) => moments[i], 1e-6, clamp(this.affordable / 32, 6, 50), 'combining starts');
    return mixed && mixed.cost < first.cost ? { gains: mixed.gains, cost: mixed.cost } : first;
  }

  /** Sweeps to convergence. */
  polish({ gains, cost }: Candidate): Gains {
    const design = { initialState: this.initialState, gains };
    const { moments } = loopMoments(this.problem, design);
    const polished = this.sweepFrom((i) => moments[i], 1e-11, clamp(this.affordable / 4, 20, 2000), 'polishing');
    return polished.cost <= cost ? { ...design, gains: polished.gains } : design;
  }

  private sweepFrom(momentAt: (i: number) => UdFactors, tolerance: number, limit: number, activity: string): Sweeper {
    const { problem, stages } = this;
    const moments = [initialMoment(problem, this.initialState), ...range(stages.length - 1, 1).map(momentAt)];
    return new Sweeper(stages, moments, finalCostToGo(problem, 0), this.setting.feedthrough).converge(
      tolerance,
      limit,
      (sweeps, cost) => this.onProgress?.({ activity: `${activity}, sweep ${sweeps}`, cost }),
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
  private mixed(i: number, random: Random): UdFactors {
    const balancing = this.balancings[i];
    const weights = balancing.values.filter((value) => value > 0).map((value) => value ** 0.25);
    const mixing = scaleColumns(random.normalMatrix(this.orders[i], weights.length), weights);
    return this.projected(i, multiply(mixing, balancing.basis(weights.length).toNew));
  }
}
