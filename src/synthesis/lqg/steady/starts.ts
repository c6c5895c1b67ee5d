import { unlessFailed } from '../../../errors.js';
import type { Basis } from '../../../numerics/linalg/balance.js';
import { block, blockDiagonal, columnBlock, pickColumns, place, range } from '../../../numerics/linalg/blocks.js';
import {
  add,
  frobeniusNorm,
  identity,
  scale,
  scaleColumns,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { multiply } from '../../../numerics/linalg/product.js';
import { Random } from '../../../numerics/linalg/random.js';
import { svd } from '../../../numerics/linalg/svd.js';
import { udFromRoot, udRoot } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { fromGain, toGain } from '../../../systems/compensator.js';
import { LoopReducer } from '../../../systems/in-loop.js';
import { controllerOf, plantOf, stepOf } from '../../../systems/system.js';
import type { LoopMoments } from '../core/closed-loop.js';
import { ranked, type Candidate } from '../core/search.js';
import { attainableOrders, plantOrders } from '../core/truncation.js';
import { SteadyDescent } from './descent.js';
import { isBounded, iterateToFixedPoint, type Iteration } from './fixed-point.js';
import { ProjectionIteration, type Split } from './projection.js';
import { LyapunovIteration } from './recursions.js';
import {
  balancedAlone,
  balancedInLoop,
  inBases,
  residualised,
  steadyMoments,
  truncated,
  type Balanced,
} from './reduction.js';
import { SteadyLoop } from './steady-loop.js';

/** What every start of one search shares. It is plain data, so that it can go to a worker thread. */
export interface SteadySetting {
  readonly problem: LqgProblem;
  readonly feedthrough: boolean;
  /** The full-order optimum, balanced in the loop. */
  readonly full: Balanced;
  readonly seed: number;
}

/** Those named `own` balance the full-order compensator alone, and the others balance it in the loop. */
export type StartKind =
  | 'truncation'
  | 'perturbation'
  | 'ownTruncation'
  | 'ownPerturbation'
  | 'weighted'
  | 'higherOrder'
  | 'subset'
  | 'mixture'
  | 'gentle'
  | 'lyapunov'
  | 'projection'
  | 'homotopy';

export interface SteadyTask {
  readonly orders: readonly number[];
  /** A way to make a start, or gains to go on from. */
  readonly start: StartKind | readonly Matrix[];
  /** Tells random starts of one kind apart. */
  readonly draw: number;
  /** Iterations of a fixed-point method. */
  readonly iterations: number;
  /** Evaluations of the cost for the descent; 0 leaves the start as it is. */
  readonly evaluations: number;
  readonly tolerance: number;
}

export type SteadyResult = (Candidate & { readonly converged: boolean }) | undefined;

type Maker = (task: SteadyTask, random: Random) => readonly Matrix[] | undefined;

const HOMOTOPY_STEPS = 10;

/** Makes the starts of a search over an infinite horizon, and descends from them. */
export class SteadyStarts {
  private readonly descent: SteadyDescent;
  private readonly problem: LqgProblem;
  private readonly full: Balanced;

  private readonly makers: Record<StartKind, Maker> = {
    truncation: ({ orders }) => truncated(this.problem, this.full.gains, orders),
    perturbation: ({ orders }) => residualised(this.problem, this.full.gains, orders[0], this.setting.feedthrough),
    ownTruncation: ({ orders }) => this.fromAlone((gains) => truncated(this.problem, gains, orders)),
    ownPerturbation: ({ orders }) =>
      this.fromAlone((gains) => residualised(this.problem, gains, orders[0], this.setting.feedthrough)),
    weighted: ({ orders }) => this.weighted(orders[0]),
    higherOrder: (task) => this.fromHigherOrders(task),
    subset: ({ orders }, random) => inBases(this.problem, this.full.gains, this.subsets(orders, random)),
    mixture: ({ orders }, random) => inBases(this.problem, this.full.gains, this.mixtures(orders, random)),
    gentle: ({ orders }, random) => this.gentle(orders, random),
    lyapunov: (task, random) =>
      this.iterated(
        new LyapunovIteration(this.problem, this.setting.feedthrough, this.projectedMoments(task, random)),
        task,
      ),
    projection: (task, random) => this.iterated(this.projection(task, random), task),
    homotopy: (task, random) => this.homotopy(task, random),
  };

  constructor(private readonly setting: SteadySetting) {
    ({ problem: this.problem, full: this.full } = setting);
    this.descent = new SteadyDescent(setting.problem, setting.feedthrough);
  }

  run(task: SteadyTask): SteadyResult {
    const { start, draw, evaluations, tolerance } = task;
    const gains = typeof start === 'string' ? this.makers[start](task, new Random(this.setting.seed, draw)) : start;
    if (!gains) return undefined;
    if (evaluations === 0) {
      const loop = SteadyLoop.of(this.problem, gains);
      return loop?.costsToGo() && { gains, cost: loop.cost, converged: true };
    }
    const stable = this.descent.stabilise(gains, 2 * evaluations);
    const result = stable && this.descent.minimise(stable, tolerance, evaluations);
    return result && { gains: result.gains, cost: result.cost, converged: result.converged };
  }

  private fromAlone(reduce: (gains: readonly Matrix[]) => Matrix[] | undefined): Matrix[] | undefined {
    const alone = balancedAlone(this.problem, this.full.gains);
    return alone && reduce(alone.gains);
  }

  /** The best of the reductions that are weighted by the loop, for a time-invariant problem. */
  private weighted(order: number): Matrix[] | undefined {
    const { problem, full, setting } = this;
    if (full.gains.length > 1) return undefined;
    const [stage] = problem.stages;
    const sizes = [stage.B.cols, stage.C.rows] as const;
    const controller = controllerOf(fromGain(full.gains[0], ...sizes, true), 1);
    const variants =
      unlessFailed(() => new LoopReducer(controller, plantOf({ ...stage, D: undefined })).variants(order)) ?? [];
    const candidates = variants.map(({ system }) => {
      const gains = truncated(
        problem,
        [toGain(fromGain(toGain(stepOf(system)), ...sizes, setting.feedthrough))],
        [order],
      );
      return { gains, cost: SteadyLoop.of(problem, gains)?.cost ?? Infinity };
    });
    return ranked(candidates).at(0)?.gains;
  }

  /** Steps down through the optima of higher orders, the last of them one above the order wanted. */
  private fromHigherOrders({ orders, evaluations }: SteadyTask): Matrix[] {
    const { problem } = this;
    let current = this.full;
    for (const extra of [4, 2, 1]) {
      const ceilings = orders.map((order, i) => Math.min(order + extra, current.values[i].length));
      if (ceilings.every((ceiling, i) => ceiling === current.values[i].length)) continue;
      const stable = this.descent.stabilise(
        truncated(problem, current.gains, attainableOrders(problem, ceilings)),
        evaluations,
      );
      const found = stable && this.descent.minimise(stable, 1e-5, evaluations / 2);
      current = (found && balancedInLoop(problem, found.gains)) ?? current;
    }
    return truncated(problem, current.gains, orders);
  }

  /** Balanced states drawn by their Hankel values. One draw serves every step, so that a state keeps its meaning. */
  private subsets(orders: readonly number[], random: Random): Basis[] {
    const luck = range(Math.max(...this.full.values.map((values) => values.length))).map(
      () => -Math.log(random.uniform()),
    );
    const power = 0.5 + random.uniform();
    return this.full.values.map((values, i) => {
      const drawn = range(values.length).sort((a, b) => luck[a] / values[a] ** power - luck[b] / values[b] ** power);
      const fromNew = pickColumns(identity(values.length), drawn.slice(0, orders[i]));
      return { fromNew, toNew: transpose(fromNew) };
    });
  }

  /** Orthonormal combinations of the balanced states, which lean to those that matter. */
  private mixtures(orders: readonly number[], random: Random): Basis[] {
    const power = 0.25 + random.uniform();
    return this.full.values.map((values, i) => {
      const { V } = svd(
        scaleColumns(
          random.normalMatrix(orders[i], values.length),
          values.map((value) => value ** power),
        ),
      );
      return { fromNew: V, toNew: transpose(V) };
    });
  }

  /** A weak compensator with random stable poles, from slow to fast, and gains in the full-order one's units. */
  private gentle(orders: readonly number[], random: Random): Matrix[] {
    const mixed = inBases(this.problem, this.full.gains, this.mixtures(orders, random));
    const rate = 10 ** (-2.5 * random.uniform() ** 2);
    return this.problem.stages.map(({ B, C }, i) => {
      const rows = mixed[i].rows - B.cols;
      const cols = mixed[i].cols - C.rows;
      const swirl = random.normalMatrix(rows, cols);
      const F = add(
        scale(place(zeros(rows, cols), 0, 0, identity(Math.min(rows, cols))), 1 - rate),
        swirl,
        (1.3 * rate * random.uniform()) / (frobeniusNorm(swirl) || 1),
      );
      return place(scale(mixed[i], 0.3), B.cols, C.rows, F);
    });
  }

  private fullMoments(): LoopMoments {
    const moments = steadyMoments(this.problem, this.full.gains);
    if (!moments) throw new Error('The full-order loop was found stable before the search began.');
    return moments;
  }

  /** The full-order loop's P′ and S′, seen through its leading states on the first draw and a random mixture on others. */
  private projectedMoments({ orders, draw }: SteadyTask, random: Random): LoopMoments {
    const states = plantOrders(this.problem);
    const leading = this.full.values.map((values, i) => pickColumns(identity(values.length), range(orders[i])));
    const views = draw === 0 ? leading.map(transpose) : this.mixtures(orders, random).map(({ toNew }) => toNew);
    const { moments, costsToGo } = this.fullMoments();
    const project = (all: LoopMoments['moments']): LoopMoments['moments'] =>
      all.map((factors, i) => udFromRoot(multiply(blockDiagonal(identity(states[i]), views[i]), udRoot(factors))));
    return { moments: project(moments), costsToGo: project(costsToGo) };
  }

  private projection(
    task: SteadyTask,
    random: Random,
    loop = this.projectedMoments(task, random),
  ): ProjectionIteration {
    const [states] = plantOrders(this.problem);
    const [past, future] = [loop.moments[0], loop.costsToGo[0]].map((factors): Split => {
      const top = block(udRoot(factors), 0, 0, states, factors.U.cols);
      return { error: columnBlock(top, 0, states), estimate: columnBlock(top, states) };
    });
    return new ProjectionIteration(this.problem, task.orders[0], this.setting.feedthrough, past, future);
  }

  /** Algorithm 1 of Van Willigenburg 2000: from the full-order solution, the projection is turned on by degrees. */
  private homotopy(task: SteadyTask, random: Random): readonly Matrix[] | undefined {
    const iteration = this.projection(task, random, this.fullMoments());
    for (let step = 1; step < HOMOTOPY_STEPS; step++) {
      iteration.alpha = step / HOMOTOPY_STEPS;
      iterateToFixedPoint(iteration, task.iterations / HOMOTOPY_STEPS, 1e-6);
      if (!isBounded(iteration)) return undefined;
    }
    iteration.alpha = 1;
    return this.iterated(iteration, task);
  }

  private iterated(iteration: Iteration, { iterations }: SteadyTask): readonly Matrix[] | undefined {
    iterateToFixedPoint(iteration, iterations);
    return isBounded(iteration) ? iteration.gains() : undefined;
  }
}
