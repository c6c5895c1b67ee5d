import { balance, type Basis } from '../../../numerics/linalg/balance.js';
import { beside, quadrants, rowBlock } from '../../../numerics/linalg/blocks.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import {
  add,
  frobeniusNorm,
  identity,
  scale,
  scaleColumns,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../../numerics/linalg/product.js';
import { svd } from '../../../numerics/linalg/svd.js';
import { udFromRoot, udRoot } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { bestGain, fullKnowledge } from '../core/best-gain.js';
import { loopSignals } from '../core/closed-loop.js';
import { factoredStages, type FactoredStage, type NoisyStep } from '../core/factored-stage.js';
import { projectGains } from '../core/truncation.js';
import { dampedRoot, type Iteration } from './fixed-point.js';

/** The square roots of P and P̂; on the dual, of S and Ŝ. */
export interface Split {
  readonly error: Matrix;
  readonly estimate: Matrix;
}

/** One side of the transformation (13.1) of Van Willigenburg 2000. */
function advanceSplit(
  step: NoisyStep,
  gain: Matrix,
  { error, estimate }: Split,
  sign: number,
  projection?: Matrix,
): Split {
  const states = step.A.rows;
  const moment = udFromRoot(quadrants(error, estimate, zeros(states, error.cols), scale(estimate, sign)));
  const { next } = loopSignals(step, gain, moment);
  // Ψ is the moment of the next estimate, before it is projected.
  const predicted = scale(rowBlock(next, states), sign);
  const riccati = subtract(rowBlock(next, 0, states), predicted);
  if (!projection) return { error: udRoot(udFromRoot(riccati)), estimate: udRoot(udFromRoot(predicted)) };
  // (8.3) is indefinite until the iteration converges, so its positive part is kept: (X + |X|) / 2. The form U S Uᵀ of
  // τ Ψ, (3.5) of 2014, will not do: it has the range of τ, so the projection would never move.
  const strengthened = symmetrize(multiply(projection, gram(predicted)));
  const { U, values } = svd(strengthened);
  const positive = scale(add(strengthened, gram(scaleColumns(U, values.map(Math.sqrt)))), 0.5);
  return {
    error: udRoot(udFromRoot(beside(riccati, subtract(predicted, multiply(projection, predicted))))),
    estimate: squareRoot(add(positive, identity(states), 1e-14 * values[0])),
  };
}

/** The strengthened optimal projection equations of a time-invariant plant, iterated on square roots. */
export class ProjectionIteration implements Iteration {
  /** 0 is the full-order problem and 1 the reduced one; between them runs the homotopy (14.2). */
  alpha = 1;
  private readonly stage: FactoredStage;

  constructor(
    private readonly problem: LqgProblem,
    private readonly order: number,
    private readonly feedthrough: boolean,
    private past: Split,
    private future: Split,
  ) {
    [this.stage] = factoredStages(problem);
  }

  /** trace(P + P̂) and trace(S + Ŝ). */
  get sizes(): [number, number] {
    const size = ({ error, estimate }: Split): number => frobeniusNorm(beside(error, estimate)) ** 2;
    return [size(this.past), size(this.future)];
  }

  /** Divides each side by its trace, for equations with no noise and no cost, whose solutions only grow or shrink. */
  normalise(): void {
    const [past, future] = this.sizes.map((size) => 1 / Math.sqrt(size || 1));
    this.past = { error: scale(this.past.error, past), estimate: scale(this.past.estimate, past) };
    this.future = { error: scale(this.future.error, future), estimate: scale(this.future.estimate, future) };
  }

  iterate(damping: number): void {
    const gain = this.fullGain();
    const basis = this.basis();
    const whole = identity(this.stage.forward.A.rows);
    const projection = basis && add(scale(whole, 1 - this.alpha), multiply(basis.fromNew, basis.toNew), this.alpha);
    const damped = (fresh: Split, old: Split): Split => ({
      error: dampedRoot(fresh.error, old.error, damping),
      estimate: dampedRoot(fresh.estimate, old.estimate, damping),
    });
    this.past = damped(advanceSplit(this.stage.forward, gain, this.past, 1, projection), this.past);
    this.future = damped(
      advanceSplit(this.stage.backward, transpose(gain), this.future, -1, projection && transpose(projection)),
      this.future,
    );
  }

  gains(): readonly Matrix[] {
    const gain = this.fullGain();
    const basis = this.basis();
    return basis
      ? projectGains(this.problem, { initialState: Array.from(zeros(1, basis.toNew.cols).data), gains: [gain] }, [
          basis,
        ]).gains
      : [gain];
  }

  private fullGain(): Matrix {
    const { past, future } = this;
    const known = fullKnowledge(past.error, 1, beside(past.error, past.estimate));
    const valued = fullKnowledge(future.error, -1, beside(future.error, future.estimate));
    return bestGain(this.stage, known, valued, this.feedthrough);
  }

  /** G and H of the largest eigenvalues of P̂ Ŝ, (3.10) of 2014. The order falls by itself where they lose rank. */
  private basis(): Basis | undefined {
    if (this.order >= this.stage.forward.A.rows) return undefined;
    const balancing = balance(this.past.estimate, this.future.estimate);
    const rank = balancing.values.filter((value) => value > 1e-7 * balancing.values[0]).length;
    return balancing.basis(Math.min(this.order, rank));
  }
}
