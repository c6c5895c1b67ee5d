// The best compensator of each order, with its integrators in the loop.
import { unlessFailed } from '../../errors.js';
import { pickRows, range } from '../../numerics/linalg/blocks.js';
import { solve, trySolve } from '../../numerics/linalg/lu.js';
import { add, identity, scale, subtract, type Matrix } from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { multiply } from '../../numerics/linalg/product.js';
import { descend } from '../../numerics/optimise/quasi-newton.js';
import type { Design } from '../../problem/design.js';
import type { Problem } from '../../problem/model/problem.js';
import { compensatorOf, type Gains } from '../lqg/core/closed-loop.js';
import { hasWhiteParameters } from '../lqg/core/full-order.js';
import { loopFromInput } from '../lqg/core/load-response.js';
import { clamp, type SearchOptions, type Solver } from '../lqg/core/search.js';
import { evaluateCost } from '../lqg/cost.js';
import { LargeSolver } from '../lqg/steady/large-solver.js';
import { minimalSteady } from '../lqg/steady/reduction.js';
import { SteadySolver } from '../lqg/steady/solver.js';
import {
  aroundIntegrators,
  servoCompensator,
  ServoCost,
  type DriftingLoads,
  type ServoParts,
} from './drifting-loads.js';
import { chooseLoads, type LoadChoice } from './load-choice.js';

export interface ServoSolution {
  readonly core: Gains;
  readonly integral: Matrix;
  readonly design: Design;
}

/** Whether a problem's integrators are designed with its compensator. White parameters give drifting loads no finite cost. */
export function wantsIntegralAction(problem: Problem): boolean {
  return problem.periodic && problem.sensors.some(({ integral }) => integral) && !hasWhiteParameters(problem);
}

/** Effort is counted in operations, never in seconds, so that a result does not depend on the machine. */
const OPERATIONS_BUDGET = 1e8;

export class ServoSolver {
  readonly full: ServoSolution;
  private around?: Solver;

  private constructor(
    private readonly problem: Problem,
    private readonly options: SearchOptions,
    private readonly plain: Solver,
    private readonly choice: LoadChoice,
  ) {
    this.full = this.solutionOf(choice.parts, 1e-7);
  }

  /**
   * Undefined if no input can hold the sensors against a load.
   * @param plain The problem's solver, which knows nothing of integrators.
   */
  static of(problem: Problem, options: SearchOptions, plain: Solver): ServoSolver | undefined {
    const compensator = compensatorOf(problem, plain.full, problem.feedthrough);
    const choice = unlessFailed(() => chooseLoads({ ...compensator, problem, cost: plain.fullOrderCost }));
    return choice && new ServoSolver(problem, options, plain, choice);
  }

  /** With the noise for which the full-order observer is the optimum, so that a search comes as near to it as it can. */
  get loads(): DriftingLoads {
    return { ...this.choice.loads, noise: this.choice.innovations };
  }

  /** The best found with at most `order` states besides the integrators. One of a lower order may help it start. */
  within(order: number, lower?: Gains): ServoSolution | undefined {
    if (order >= this.full.core.initialState.length) return this.full;
    // The search around the integrators is on the whole plant, which a large one cannot afford.
    const isLarge = this.plain instanceof LargeSolver;
    const starts = [isLarge ? undefined : this.aroundFullIntegrators(order, lower), this.withSlowIntegrators(order)];
    const found = starts.flatMap((start) => (start && this.descended(start)) ?? []);
    const best = found.sort((a, b) => a.cost - b.cost).at(0);
    // A descent nears an optimum that is not minimal only slowly, so its idle states are less faint.
    return best && this.solutionOf(best.parts, 1e-4);
  }

  /**
   * The optimum that a descent from this gain reaches, if it starts stable.
   * @param trims What each held sensor's error adds to each input in a step.
   */
  near(gain: Matrix, trims: Matrix): ServoSolution | undefined {
    const found = this.descended({ gain, integral: minNormSolution(this.loads.directions, trims) });
    return found && this.solutionOf(found.parts, 1e-4);
  }

  /** With the integrators' gain fixed at that of full order, the rest is an ordinary search. */
  private aroundFullIntegrators(order: number, lower?: Gains): ServoParts | undefined {
    const { integral } = this.full;
    this.around ??= unlessFailed(
      () => new SteadySolver(aroundIntegrators(this.problem, this.loads, integral), this.options, this.full.core.gains),
    );
    const core = this.around?.reduce([order], lower);
    return core && { gain: core.gains[0], integral };
  }

  /** Slow integrators around any stable loop leave it stable, so this start exists wherever the plain design does. */
  private withSlowIntegrators(order: number): ServoParts | undefined {
    const { problem, plain, loads } = this;
    const core = plain.full.initialState.length <= order ? plain.full : plain.reduce([order]);
    if (!core) return undefined;
    const { Φ, Γ, Cy, Dy } = loopFromInput(problem, compensatorOf(problem, core, problem.feedthrough));
    const staticGain = pickRows(add(multiply(Cy, solve(subtract(identity(Φ.rows), Φ), Γ)), Dy), loads.held);
    const pull = trySolve(multiply(staticGain, loads.directions), identity(loads.held.length));
    if (!pull) return undefined;
    const tries = range(12).map((k) => ({ gain: core.gains[0], integral: scale(pull, -(4 ** -(k + 1))) }));
    const cost = new ServoCost(problem, loads, tries[0]);
    const costs = tries.map((parts) => cost.objective(cost.pointOf(parts))?.cost ?? Infinity);
    return tries[costs.indexOf(Math.min(...costs))];
  }

  private descended(start: ServoParts): { parts: ServoParts; cost: number } | undefined {
    const cost = new ServoCost(this.problem, this.loads, start);
    const size = this.problem.Z.rows + start.gain.rows + start.integral.rows;
    const end = descend(cost.objective, cost.pointOf(start), 1e-9, clamp(OPERATIONS_BUDGET / size ** 3, 60, 1500));
    if (end) this.options.onProgress?.({ activity: 'with the integrators', cost: end.cost });
    return end && { parts: cost.partsAt(end.x), cost: end.cost };
  }

  /** @param faint A state whose Hankel value is below this share of the largest goes, if it does nothing. */
  solutionOf({ gain, integral }: ServoParts, faint: number): ServoSolution {
    const { problem, choice } = this;
    const { loads } = choice;
    const core = minimalSteady(aroundIntegrators(problem, loads, integral), [gain], faint);
    const compensator = {
      ...servoCompensator(problem, loads, core, integral),
      integral: { drift: multiply(loads.directions, loads.root), lags: choice.lags },
    };
    return { core, integral, design: { ...compensator, problem, cost: evaluateCost(problem, compensator) } };
  }
}
