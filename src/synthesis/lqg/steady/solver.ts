import { MinloopError } from '../../../errors.js';
import { range } from '../../../numerics/linalg/blocks.js';
import { add, frobeniusNorm, type Matrix } from '../../../numerics/linalg/matrix.js';
import { Random } from '../../../numerics/linalg/random.js';
import { defaultThreads, openPool, type TaskPool } from '../../../numerics/parallel/pool.js';
import type { Problem } from '../../../problem/model/problem.js';
import type { Gains } from '../core/closed-loop.js';
import { hasWhiteParameters } from '../core/full-order.js';
import { clamp, ranked, type Candidate, type SearchOptions, type Solver } from '../core/search.js';
import { attainableOrders, plantOrders } from '../core/truncation.js';
import { compensatability } from './compensatability.js';
import { SteadyDescent } from './descent.js';
import { steadyMeanGains, steadyRiccatiRoots } from './full-order.js';
import { balancedInLoop, minimalSteady, truncated, type Balanced } from './reduction.js';
import { SteadyStarts, type StartKind, type SteadyResult, type SteadyTask } from './starts.js';
import { SteadyLoop } from './steady-loop.js';

const SYSTEMATIC_STARTS: StartKind[] = [
  'higherOrder',
  'truncation',
  'perturbation',
  'ownTruncation',
  'ownPerturbation',
  'weighted',
  'lyapunov',
];
const RANDOM_STARTS: StartKind[] = ['subset', 'mixture', 'gentle'];
/** Effort is counted in operations, never in seconds, so that a result does not depend on the machine. */
const OPERATIONS_BUDGET = 1.6e8;

type SteadyPool = TaskPool<SteadyTask, SteadyResult>;

/** White parameters couple estimation and control, so the gains of the mean plant are only a start. */
function whiteOptimum(problem: Problem, meanGains: readonly Matrix[]): readonly Matrix[] {
  const descent = new SteadyDescent(problem, problem.feedthrough);
  const stable = descent.stabilise(meanGains, 3000);
  const optimum = stable && descent.minimise(stable, 1e-13, 3000);
  if (optimum) return optimum.gains;
  const advice = 'Reduce plant.whiteParameters or the packet loss.';
  const radius =
    problem.stages.length === 1 ? compensatability(problem, { feedthrough: problem.feedthrough }).radius : 0;
  const verdict =
    radius >= 1
      ? `can make this loop mean-square stable: at best its second moment grows ${radius.toPrecision(5)} times in each step`
      : 'was found that makes this loop mean-square stable';
  throw new MinloopError('failed', `No compensator ${verdict}. ${advice}`);
}

/** Designs over an infinite horizon. */
export class SteadySolver implements Solver {
  readonly full: Gains;
  readonly fullOrderCost: number;
  private readonly balanced: Balanced;

  /** @param optimum The full-order gains, where they are known. */
  constructor(
    private readonly problem: Problem,
    private readonly options: SearchOptions,
    optimum?: readonly Matrix[],
  ) {
    if ((options.method === 'projection' || options.method === 'homotopy') && problem.stages.length > 1) {
      throw new MinloopError(
        'input',
        `The method ${options.method} needs a time-invariant plant at one rate. Use auto or lyapunov.`,
      );
    }
    const meanGains = optimum ?? steadyMeanGains(problem, steadyRiccatiRoots(problem), problem.feedthrough);
    const gains = hasWhiteParameters(problem) ? whiteOptimum(problem, meanGains) : meanGains;
    const loop = SteadyLoop.of(problem, gains);
    const balanced = balancedInLoop(problem, gains);
    if (!loop || !balanced) {
      const advice = 'Lengthen the period, or bring the weights and the noise levels closer together.';
      throw new MinloopError('failed', `The best loop is too near instability to be verified in float64. ${advice}`);
    }
    [this.fullOrderCost, this.balanced, this.full] = [loop.cost, balanced, minimalSteady(problem, gains, 1e-7)];
  }

  reduce(ceilings: readonly number[], lower?: Gains): Gains | undefined {
    const { problem, options, balanced } = this;
    const orders = attainableOrders(
      problem,
      balanced.values.map((values, i) => Math.min(values.length, ceilings[i])),
    );
    const sizes = plantOrders(problem).map((states, i) => states + orders[i]);
    const operations =
      (sizes[0] ** 3 + sizes.reduce((sum, size) => sum + size ** 3 / 4 + 6000, 0)) *
      (hasWhiteParameters(problem) ? 8 : 1);
    const affordable = clamp(OPERATIONS_BUDGET / operations, 2500, 12_000);
    const setting = { problem, feedthrough: problem.feedthrough, full: balanced, seed: options.seed ?? 1 };
    const pool = openPool(
      new SteadyStarts(setting),
      'steady',
      setting,
      options.threads ?? (operations > 15_000 ? defaultThreads() : 1),
    );
    try {
      const { method = 'auto' } = options;
      const best =
        method === 'auto'
          ? this.multistart(pool, orders, affordable, lower)
          : this.iterate(pool, orders, affordable, method);
      // A descent nears an optimum that is not minimal only slowly, so its idle states are less faint.
      return best && minimalSteady(problem, best.gains, 1e-4);
    } finally {
      pool.close();
    }
  }

  private runAll(pool: SteadyPool, tasks: readonly SteadyTask[], activity: string): NonNullable<SteadyResult>[] {
    let cost = Infinity;
    const report = (result: SteadyResult, done: number): void => {
      cost = Math.min(cost, result?.cost ?? Infinity);
      this.options.onProgress?.({ activity: `${activity} ${done} of ${tasks.length}`, cost });
    };
    return ranked(pool.map(tasks, report));
  }

  /** One fixed-point method alone, with no descent after it. */
  private iterate(pool: SteadyPool, orders: number[], affordable: number, method: StartKind): Candidate | undefined {
    const starts = method === 'homotopy' ? 0 : (this.options.starts ?? clamp(affordable / 2000, 2, 6));
    const tasks = range(starts + 1).map((draw) => ({
      orders,
      start: method,
      draw,
      iterations: affordable / 2,
      evaluations: 0,
      tolerance: 0,
    }));
    return this.runAll(pool, tasks, 'start').at(0);
  }

  /** A lower order's optimum with the new states barely connected, as the descent cannot wake one that is quite idle. */
  private grown(lower: Gains, orders: number[], draw: number): Matrix[] {
    const random = new Random(this.options.seed ?? 1, draw);
    const mask = truncated(
      this.problem,
      lower.gains.map((gain) => ({ ...gain, data: gain.data.map(() => 1) })),
      orders,
    );
    return truncated(this.problem, lower.gains, orders).map((gain, i) => {
      const leading = truncated(this.problem, this.balanced.gains, orders)[i];
      const extra = { ...gain, data: leading.data.map((value, k) => (mask[i].data[k] ? 0 : value * random.normal())) };
      return add(gain, extra, 1e-2 / Math.max(1, frobeniusNorm(extra)));
    });
  }

  /** Descends a little from many starts, further from the better ones, and to convergence from the best. */
  private multistart(pool: SteadyPool, orders: number[], affordable: number, lower?: Gains): Candidate | undefined {
    const starts = this.options.starts ?? clamp(affordable / 400, 6, 24);
    const task = (start: SteadyTask['start'], draw: number, evaluations: number, tolerance: number): SteadyTask => ({
      orders,
      start,
      draw,
      iterations: 2 * evaluations,
      evaluations,
      tolerance,
    });
    const random = (first: number, evaluations: number): SteadyTask[] =>
      range(starts, first).map((draw) => task(RANDOM_STARTS[draw % RANDOM_STARTS.length], draw, evaluations, 1e-5));
    const shortRun = clamp(affordable / 50, 50, 120);
    const given = [...SYSTEMATIC_STARTS, ...(lower ? [this.grown(lower, orders, 0)] : [])];
    let candidates = this.runAll(
      pool,
      [...given.map((start) => task(start, 0, shortRun, 1e-5)), ...random(1, shortRun)],
      'start',
    );
    // Stabilising at a low order can be the hard part, and it deserves a second, longer try.
    if (candidates.length === 0)
      candidates = this.runAll(
        pool,
        [...given.map((start) => task(start, 0, 6 * shortRun, 1e-5)), ...random(starts + 1, 6 * shortRun)],
        'harder start',
      );
    for (const [kept, evaluations, tolerance] of [
      [4, affordable / 16, 1e-8],
      [2, affordable / 5, 1e-11],
    ]) {
      const distinct = candidates
        .filter(({ cost }, k) => k === 0 || cost > candidates[k - 1].cost * (1 + 1e-7))
        .slice(0, kept);
      candidates = ranked([
        ...this.runAll(
          pool,
          distinct.map(({ gains }) => task(gains, 0, evaluations, tolerance)),
          'refining',
        ),
        ...candidates.slice(0, 1),
      ]);
    }
    return candidates.at(0);
  }
}
