// A plant of hundreds of states: the search runs on a reduced model, and its result is verified on the whole.
import { unlessFailed } from '../../../errors.js';
import { doubledRiccati } from '../../../numerics/equations/doubling.js';
import { balance, type Balancing, type Basis } from '../../../numerics/linalg/balance.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import { transpose, type Matrix } from '../../../numerics/linalg/matrix.js';
import { congruence, multiply, product } from '../../../numerics/linalg/product.js';
import type { Problem } from '../../../problem/model/problem.js';
import type { Gains } from '../core/closed-loop.js';
import { hasWhiteParameters } from '../core/full-order.js';
import { ranked, type SearchOptions, type Solver } from '../core/search.js';
import { steadyMeanGains } from './full-order.js';
import { rankOf } from './reduction.js';
import { SteadySolver } from './solver.js';
import { SteadyLoop } from './steady-loop.js';

/** Plants with more states than this are reduced first. */
const LARGE = 80;
/** A model is good enough if it predicts its design's cost on the whole plant to this share. */
const AGREEMENT = 0.01;

function projected(problem: Problem, { fromNew, toNew }: Basis): Problem {
  const [stage] = problem.stages;
  const { A, B, C, V, Y, Q, M } = stage;
  const weight = (X: Matrix): Matrix => congruence(transpose(fromNew), X);
  const dynamics = {
    A: product(toNew, A, fromNew),
    B: multiply(toNew, B),
    C: multiply(C, fromNew),
    V: congruence(toNew, V),
    Y: multiply(toNew, Y),
  };
  return {
    ...problem,
    stages: [{ ...stage, ...dynamics, Q: weight(Q), M: multiply(transpose(fromNew), M) }],
    ...{
      Z: weight(problem.Z),
      initialMean: multiply(toNew, problem.initialMean),
      initialCovariance: congruence(toNew, problem.initialCovariance),
    },
  };
}

export class LargeSolver implements Solver {
  private readonly models = new Map<number, { solver: SteadySolver; problem: Problem } | undefined>();

  private constructor(
    private readonly problem: Problem,
    private readonly options: SearchOptions,
    readonly full: Gains,
    readonly fullOrderCost: number,
    /** Of the two Riccati solutions, which weighs each state by its part in the closed loop (Jonckheere and Silverman). */
    private readonly balancing: Balancing,
  ) {}

  /** Undefined for a problem that is small or not time-invariant, or whose Riccati equations need the careful solver. */
  static of(problem: Problem, options: SearchOptions): LargeSolver | undefined {
    const [{ A, B, C, V, W, Y, Q, R, M }] = problem.stages;
    if (problem.stages.length > 1 || A.rows <= LARGE || hasWhiteParameters(problem)) return undefined;
    options.onProgress?.({ activity: 'Riccati equations', cost: Infinity });
    const [errors, costs] = [doubledRiccati(transpose(A), transpose(C), V, W, Y), doubledRiccati(A, B, Q, R, M)].map(
      (X) => X && squareRoot(X),
    );
    if (!errors || !costs) return undefined;
    const gains = steadyMeanGains(problem, { errors: [errors], costs: [costs] }, problem.feedthrough);
    const cost = SteadyLoop.of(problem, gains)?.cost;
    const full = { gains, initialState: Array.from(problem.initialMean.data) };
    return cost === undefined ? undefined : new LargeSolver(problem, options, full, cost, balance(errors, costs));
  }

  reduce(ceilings: readonly number[], lower?: Gains): Gains | undefined {
    const most = rankOf(this.balancing);
    const found: (Gains & { cost: number })[] = [];
    for (
      let size = Math.max(30, 3 * ceilings[0]), last = 0;
      last < Math.min(most, 2 * LARGE);
      [last, size] = [size, Math.ceil(1.7 * size)]
    ) {
      const model = this.modelOf(Math.min(size, most));
      const gains =
        model &&
        (model.solver.full.initialState.length <= ceilings[0]
          ? model.solver.full
          : model.solver.reduce(ceilings, lower));
      if (!gains) continue;
      const [predicted, cost] = [model.problem, this.problem].map(
        (problem) => SteadyLoop.of(problem, gains.gains)?.cost ?? Infinity,
      );
      this.options.onProgress?.({ activity: `a model of ${size} states`, cost });
      if (cost < Infinity) found.push({ ...gains, cost });
      // What the model leaves out costs about the same under any controller, unless the loop stirs it up.
      if (cost - this.fullOrderCost <= predicted - model.solver.fullOrderCost + AGREEMENT * cost) break;
    }
    return ranked(found).at(0);
  }

  private modelOf(size: number): { solver: SteadySolver; problem: Problem } | undefined {
    if (!this.models.has(size)) {
      const problem = projected(this.problem, this.balancing.basis(size));
      this.models.set(
        size,
        unlessFailed(() => ({ problem, solver: new SteadySolver(problem, this.options) })),
      );
    }
    return this.models.get(size);
  }
}
