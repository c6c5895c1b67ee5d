import { Doubling } from '../../../numerics/equations/doubling.js';
import { pivotedCholesky } from '../../../numerics/linalg/cholesky.js';
import { gmres } from '../../../numerics/linalg/gmres.js';
import {
  add,
  diagonal,
  diagonalOf,
  generate,
  at,
  scale,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { congruence, multiply } from '../../../numerics/linalg/product.js';

/** One step of a linear system with white parameters: its second moment goes to Φ P Φᵀ + Σ Φₖ P Φₖᵀ + noise. */
export interface MomentStep {
  readonly transition: Matrix;
  readonly white: readonly Matrix[];
}

function carry({ transition, white }: MomentStep, P: Matrix): Matrix {
  return white.reduce((sum, term) => add(sum, congruence(term, P)), congruence(transition, P));
}

const MAX_WHITE_ITERATIONS = 300;

/** The stationary second moments of a cycle of steps, and those of its dual. */
export class Cycle {
  private constructor(
    private readonly steps: readonly MomentStep[],
    private readonly whole: Matrix,
    private readonly doubling: Doubling,
  ) {}

  /** Undefined unless the mean of the system is strictly stable. */
  static of(steps: readonly MomentStep[]): Cycle | undefined {
    const whole = steps.map((step) => step.transition).reduce((earlier, later) => multiply(later, earlier));
    const doubling = Doubling.of(whole);
    return doubling && new Cycle(steps, whole, doubling);
  }

  /** The moment before each step, given the noise that each adds. Undefined unless the system is mean-square stable. */
  moments(noises: readonly Matrix[]): Matrix[] | undefined {
    const moments = this.solve(this.steps, noises, false);
    return moments && this.isMeanSquareStable(moments[0]) ? moments : undefined;
  }

  /** The cost-to-go before each step, given the weight of each. */
  costsToGo(weights: readonly Matrix[]): Matrix[] | undefined {
    const duals = this.steps.map(({ transition, white }) => ({
      transition: transpose(transition),
      white: white.map(transpose),
    }));
    const reversed = this.solve(duals.reverse(), weights.toReversed(), true);
    return reversed && [reversed[0], ...reversed.slice(1).reverse()];
  }

  private get isWhite(): boolean {
    return this.steps.some((step) => step.white.length > 0);
  }

  private solve(steps: readonly MomentStep[], noises: readonly Matrix[], dual: boolean): Matrix[] | undefined {
    const gathered = steps.slice(1).reduce((P, step, i) => add(carry(step, P), noises[i + 1]), noises[0]);
    const first = this.solveFirst(steps, gathered, dual);
    const moments = first && [first];
    for (let i = 0; moments && i + 1 < steps.length; i++) moments.push(add(carry(steps[i], moments[i]), noises[i]));
    return moments;
  }

  /** Solves P = (one cycle of P) + gathered. The mean system's solver preconditions what white parameters add. */
  private solveFirst(steps: readonly MomentStep[], gathered: Matrix, dual: boolean): Matrix | undefined {
    const mean = this.doubling.solve(gathered, dual);
    if (!this.isWhite) return mean;
    const whole = dual ? transpose(this.whole) : this.whole;
    const whitePart = (P: Matrix): Matrix =>
      subtract(
        steps.reduce((X, step) => carry(step, X), P),
        congruence(whole, P),
      );
    // GMRES measures its residual in one norm, so each state is first scaled by its own size.
    const sizes = diagonalOf(add(mean, this.doubling.solve(whitePart(mean), dual))).map(
      (entry) => Math.sqrt(Math.abs(entry)) || 1,
    );
    const scaled = (P: Matrix, power: number): Matrix =>
      generate(P.rows, P.cols, (i, j) => at(P, i, j) * (sizes[i] * sizes[j]) ** power);
    const apply = (X: Matrix): Matrix => subtract(X, scaled(this.doubling.solve(whitePart(scaled(X, 1)), dual), -1));
    const solution = gmres(apply, scaled(mean, -1), 1e-13, MAX_WHITE_ITERATIONS);
    return solution && symmetrize(scaled(solution, 1));
  }

  /** The equation has a solution even for an unstable system, but a positive one for every noise only if it is stable. */
  private isMeanSquareStable(moment: Matrix): boolean {
    if (!this.isWhite) return true;
    const everywhere = this.solveFirst(
      this.steps,
      diagonal(diagonalOf(moment).map((entry) => Math.abs(entry) || 1)),
      false,
    );
    return everywhere !== undefined && pivotedCholesky(everywhere).root.cols === moment.rows;
  }
}

export function discounted({ transition, white }: MomentStep, factor: number): MomentStep {
  return factor === 1
    ? { transition, white }
    : { transition: scale(transition, factor), white: white.map((term) => scale(term, factor)) };
}

/** The factor by which the root mean square of the free system grows in each step: below 1 if it is stable. */
export function meanSquareRadius(steps: readonly MomentStep[]): number {
  const noises = steps.map(({ transition }) => zeros(transition.rows, transition.rows));
  const isStable = (radius: number): boolean =>
    Cycle.of(steps.map((step) => discounted(step, 1 / radius)))?.moments(noises) !== undefined;
  let low = 0;
  let high = 1;
  while (high < 1e30 && !isStable(high)) [low, high] = [high, 4 * high];
  for (let halvings = 0; halvings < 36; halvings++) {
    const middle = (low + high) / 2;
    if (isStable(middle)) high = middle;
    else low = middle;
  }
  return high;
}
