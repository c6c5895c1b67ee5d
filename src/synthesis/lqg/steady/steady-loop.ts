import { beside, block, blockDiagonal, columnBlock, padded, place, rowBlock } from '../../../numerics/linalg/blocks.js';
import {
  add,
  frobeniusNorm,
  identity,
  innerProduct,
  scale,
  transpose,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../../numerics/linalg/product.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { factoredStages, type FactoredStage, type NoisyStep } from '../core/factored-stage.js';
import { Cycle, discounted, type MomentStep } from './cycle.js';

/** [A 0; 0 0], [B 0; 0 I] and [C 0; 0 I], around which a gain Θ closes the loop as A + B Θ C. */
function augmented({ A, B, C }: NoisyStep, gain: Matrix): { A: Matrix; B: Matrix; C: Matrix } {
  const order = gain.cols - C.rows;
  const next = gain.rows - B.cols;
  return {
    A: padded(A, A.rows + next, A.cols + order),
    B: blockDiagonal(B, identity(next)),
    C: blockDiagonal(C, identity(order)),
  };
}

/** Φ′ of Van Willigenburg 2004, (6.1), and the closed loop's own white parameters. */
export function closeLoop(step: NoisyStep, gain: Matrix): MomentStep {
  const { A, B, C } = augmented(step, gain);
  const BGain = multiply(B, gain);
  const whole = (part: Matrix): Matrix => padded(part, A.rows, A.cols);
  const white = step.white.flatMap((term) => {
    if (term.C) return [add(whole(term.A), whole(multiply(columnBlock(BGain, 0, term.C.rows), term.C)))];
    if (!term.B) return [whole(term.A)];
    const response = multiply(term.B, rowBlock(gain, 0, term.B.cols));
    // Through D, a white B also multiplies every white C.
    const both = step.white.flatMap(({ C: other }) =>
      other ? [whole(multiply(columnBlock(response, 0, other.rows), other))] : [],
    );
    return [add(whole(term.A), whole(multiply(response, C))), ...both];
  });
  return { transition: add(A, multiply(BGain, C)), white };
}

/** V′ of (6.3); on the dual, Q′ of (6.2). */
function loopNoise({ B, processRoot, sensorRoot, white }: NoisyStep, gain: Matrix): Matrix {
  const response = multiply(columnBlock(gain, 0, sensorRoot.rows), sensorRoot);
  const u = rowBlock(response, 0, B.cols);
  const size = B.rows + gain.rows - B.cols;
  const root = place(padded(add(processRoot, multiply(B, u)), size, u.cols), B.rows, 0, rowBlock(response, B.cols));
  return gram(beside(root, ...white.flatMap((term) => (term.B ? [padded(multiply(term.B, u), size, u.cols)] : []))));
}

/** E[z zᵀ] for the gain's input z = [y; x̂], and the covariance Y of the noise in y with that in x⁺. */
function inputMoment(step: NoisyStep, C: Matrix, P: Matrix): { PCt: Matrix; moment: Matrix; Y: Matrix } {
  const states = step.A.cols;
  let W = gram(step.sensorRoot);
  let Y = multiply(step.processRoot, transpose(step.sensorRoot));
  for (const term of step.white) {
    if (!term.C) continue;
    const seen = multiply(block(P, 0, 0, states, states), transpose(term.C));
    [W, Y] = [add(W, multiply(term.C, seen)), add(Y, multiply(term.A, seen))];
  }
  const PCt = multiply(P, transpose(C));
  return { PCt, Y, moment: add(multiply(C, PCt), padded(W, C.rows, C.rows)) };
}

/** With all else held, the cost changes with a step's gain by 2 ⟨halfGradient, Δ⟩ + ⟨Δ, weight Δ moment⟩. */
export interface StepSlope {
  readonly halfGradient: Matrix;
  readonly weight: Matrix;
  readonly moment: Matrix;
}

function stepSlope({ forward, backward }: FactoredStage, gain: Matrix, P: Matrix, S: Matrix): StepSlope {
  const { A, B, C } = augmented(forward, gain);
  const past = inputMoment(forward, C, P);
  const future = inputMoment(backward, transpose(B), S);
  const drift = add(multiply(A, past.PCt), padded(past.Y, A.rows, gain.cols));
  const direct = multiply(transpose(future.Y), rowBlock(past.PCt, 0, forward.A.cols));
  const coupling = add(multiply(transpose(future.PCt), drift), padded(direct, gain.rows, gain.cols));
  return {
    halfGradient: add(product(future.moment, gain, past.moment), coupling),
    weight: future.moment,
    moment: past.moment,
  };
}

/** A stable periodic loop in its steady state. */
export class SteadyLoop {
  /** The average cost, per second or per step. */
  readonly cost: number;
  private readonly weights: Matrix[];
  private readonly stateCost: number;

  private constructor(
    private readonly stages: readonly FactoredStage[],
    readonly gains: readonly Matrix[],
    private readonly cycle: Cycle,
    private readonly noises: readonly Matrix[],
    /** P′ before each step. */
    readonly moments: readonly Matrix[],
    private readonly discount: number,
    private readonly span: number,
  ) {
    this.weights = stages.map(({ backward }, i) => loopNoise(backward, transpose(gains[i])));
    this.stateCost = this.weights.reduce((sum, weight, i) => sum + innerProduct(weight, moments[i]), 0);
    const rest = stages.reduce((sum, { forward, backward, offset }, i) => {
      const D = block(gains[i], 0, 0, forward.B.cols, forward.C.rows);
      return sum + offset + frobeniusNorm(product(transpose(backward.sensorRoot), D, forward.sensorRoot)) ** 2;
    }, 0);
    this.cost = (this.stateCost + rest) / span;
  }

  /**
   * Undefined unless the loop is mean-square stable. A `discount` below 1 shrinks the whole state by that factor at each
   * step, which gives an unstable loop a cost to descend on.
   */
  static of(problem: LqgProblem, gains: readonly Matrix[], discount = 1): SteadyLoop | undefined {
    const stages = factoredStages(problem);
    const cycle = Cycle.of(stages.map(({ forward }, i) => discounted(closeLoop(forward, gains[i]), discount)));
    if (!cycle) return undefined;
    const noises = stages.map(({ forward }, i) => scale(loopNoise(forward, gains[i]), discount ** 2));
    const moments = cycle.moments(noises);
    const loop = moments && new SteadyLoop(stages, gains, cycle, noises, moments, discount, problem.span);
    return loop && loop.stateCost >= 0 && loop.cost < Infinity ? loop : undefined;
  }

  /** What white noise of this square root, on the whole state of a time-invariant loop, adds to the cost. */
  costOfNoise(root: Matrix): number {
    const moments = this.cycle.moments([gram(root)]);
    return moments ? innerProduct(this.weights[0], moments[0]) / this.span : Infinity;
  }

  /** S′ before each step. Undefined if it gives another cost than P′ does, which means that rounding has taken over. */
  costsToGo(): Matrix[] | undefined {
    const costsToGo = this.cycle.costsToGo(this.weights);
    const dualCost =
      costsToGo &&
      this.noises.reduce((sum, noise, i) => sum + innerProduct(noise, costsToGo[(i + 1) % costsToGo.length]), 0);
    return Math.abs((dualCost ?? NaN) - this.stateCost) <= 1e-6 * this.stateCost ? costsToGo : undefined;
  }

  /** For the cost summed over one cycle. */
  slopes(): StepSlope[] | undefined {
    const costsToGo = this.costsToGo();
    const after = (i: number, all: Matrix[]): Matrix => scale(all[(i + 1) % all.length], this.discount ** 2);
    return (
      costsToGo && this.stages.map((stage, i) => stepSlope(stage, this.gains[i], this.moments[i], after(i, costsToGo)))
    );
  }
}
