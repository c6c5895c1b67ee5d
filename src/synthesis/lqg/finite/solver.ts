import { MinloopError } from '../../../errors.js';
import { range } from '../../../numerics/linalg/blocks.js';
import { defaultThreads, openPool } from '../../../numerics/parallel/pool.js';
import type { Problem } from '../../../problem/model/problem.js';
import { runForward, type Gains } from '../core/closed-loop.js';
import { fullOrderGains } from '../core/full-order.js';
import { clamp, ranked, type SearchOptions, type Solver } from '../core/search.js';
import { attainableOrders, gainOrders, minimalInLoop } from '../core/truncation.js';
import { FiniteSearch } from './search.js';

/** Designs over a finite horizon. */
export class FiniteSolver implements Solver {
  readonly full: Gains;
  readonly fullOrderCost: number;
  private readonly optimum: Gains;

  constructor(
    private readonly problem: Problem,
    private readonly options: SearchOptions,
  ) {
    if (options.method === 'projection' || options.method === 'homotopy') {
      throw new MinloopError('input', `The method ${options.method} needs an infinite horizon. Use auto or lyapunov.`);
    }
    this.optimum = fullOrderGains(problem, problem.feedthrough);
    this.fullOrderCost = runForward(problem, this.optimum);
    if (!Number.isFinite(this.fullOrderCost)) {
      const cause = 'an unstable mode that no input reaches, or that no output sees';
      throw new MinloopError(
        'failed',
        `Even the best loop grows past the range of float64. The plant may have ${cause}.`,
      );
    }
    this.full = minimalInLoop(problem, this.optimum);
  }

  reduce(ceilings: readonly number[]): Gains | undefined {
    const { problem, options } = this;
    const orders = attainableOrders(
      problem,
      gainOrders(problem, this.full.gains).map((order, i) => Math.min(order, ceilings[i])),
    );
    const setting = { problem, feedthrough: problem.feedthrough, full: this.optimum, orders, seed: options.seed ?? 1 };
    const search = new FiniteSearch(setting);
    search.onProgress = options.onProgress;
    const starts = options.starts ?? clamp(search.affordable / 60, 2, 100);
    const worthThreads = search.affordable < 8000 && starts > 0;
    const pool = openPool(
      search,
      'finite',
      setting,
      Math.min(starts + 1, options.threads ?? (worthThreads ? defaultThreads() : 1)),
    );
    try {
      const best = ranked(pool.map(range(starts + 1))).reduce((better, other) => search.combine(better, other));
      return best.cost < Infinity ? minimalInLoop(problem, search.polish(best)) : undefined;
    } finally {
      pool.close();
    }
  }
}
