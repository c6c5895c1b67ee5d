import { beside, padded, rowBlock, stack } from '../../../numerics/linalg/blocks.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import {
  add,
  column,
  frobeniusNorm,
  MatrixPool,
  scale,
  transpose,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { multiply } from '../../../numerics/linalg/product.js';
import { udClone, udFromRoot, udRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import { closeInputLoop, fromGain, toGain, type Compensator } from '../../../systems/compensator.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { factoredStages, noiseWithWhite, type FactoredStage, type NoisyStep } from './factored-stage.js';

/** A compensator as the solvers hold it: one gain Θ per step (see `toGain`), acting on y less the plant's own D u. */
export interface Gains {
  readonly initialState: readonly number[];
  readonly gains: readonly Matrix[];
}

export function gainsOf({ stages }: LqgProblem, { initialState, steps }: Compensator): Gains {
  return {
    initialState,
    gains: steps.map((step, i) => toGain(stages[i].D ? closeInputLoop(step, stages[i].D) : step)),
  };
}

export function compensatorOf(
  { stages, periodic }: LqgProblem,
  { initialState, gains }: Gains,
  feedthrough: boolean,
): Compensator {
  const steps = stages.map(({ B, C, D }, i) => {
    const step = fromGain(gains[i], B.cols, C.rows, feedthrough);
    return D ? closeInputLoop(step, scale(D, -1)) : step;
  });
  return { initialState, steps, periodic };
}

/** The signals of one closed-loop step. Each is a matrix times one unit white vector, so E[a bᵀ] is just a bᵀ. */
export interface Signals {
  readonly x: Matrix;
  /** What the gain acts on: y without the plant's own D u, above the compensator's state. */
  readonly input: Matrix;
  readonly u: Matrix;
  /** The next states of the plant and the compensator, stacked. */
  readonly next: Matrix;
}

/** One step of the closed loop from the second moment P′ of [plant; compensator]. Van Willigenburg 2004, (6). */
export function loopSignals(step: NoisyStep, gain: Matrix, moment: UdFactors): Signals {
  const { A, B, C } = step;
  const root = udRoot(moment);
  const state = rowBlock(root, 0, A.cols);
  const { processRoot, sensorRoot } = noiseWithWhite(step, () => state);
  const y = beside(multiply(C, state), sensorRoot);
  const widen = (signal: Matrix): Matrix => padded(signal, signal.rows, y.cols);
  const input = stack(y, widen(rowBlock(root, A.cols)));
  const response = multiply(gain, input);
  const x = widen(state);
  const u = rowBlock(response, 0, B.cols);
  let next = stack(add(beside(multiply(A, state), processRoot), multiply(B, u)), rowBlock(response, B.cols));
  // A white parameter times a signal is a new white signal with that signal's moment. It takes new columns.
  for (const term of step.white) {
    if (term.C) continue;
    const effect = term.B ? add(multiply(term.A, x), multiply(term.B, u)) : multiply(term.A, state);
    next = beside(next, padded(effect, next.rows, effect.cols));
  }
  return { x, input, u, next };
}

/** P′⁺ = Φ′ P′ Φ′ᵀ + V′. Van Willigenburg 2004, (5.1). */
export function advanceMoment(stage: FactoredStage, gain: Matrix, moment: UdFactors): UdFactors {
  return udFromRoot(loopSignals(stage.forward, gain, moment).next);
}

/** S′ = Φ′ᵀ S′⁺ Φ′ + Q′. Van Willigenburg 2004, (5.2). */
export function retreatCostToGo(stage: FactoredStage, gain: Matrix, costToGo: UdFactors): UdFactors {
  return udFromRoot(loopSignals(stage.backward, transpose(gain), costToGo).next);
}

/** E[xᵀ Q x + 2 xᵀ M u + uᵀ R u] + offset, as a sum of squares. */
export function stageCost({ backward, offset }: FactoredStage, { x, u }: Signals): number {
  const weighted = add(multiply(transpose(backward.processRoot), x), multiply(transpose(backward.sensorRoot), u));
  return frobeniusNorm(weighted) ** 2 + offset;
}

/** P′₀, from the plant's random initial state and the compensator's fixed one. */
export function initialMoment(problem: LqgProblem, initialState: readonly number[]): UdFactors {
  const mean = stack(problem.initialMean, column(initialState));
  const spread = squareRoot(problem.initialCovariance);
  return udFromRoot(beside(mean, padded(spread, mean.rows, spread.cols)));
}

/** S′ after the last step, where the compensator's state no longer matters. */
export function finalCostToGo({ Z }: LqgProblem, order: number): UdFactors {
  const root = squareRoot(Z);
  return udFromRoot(padded(root, Z.rows + order, root.cols));
}

/** trace(S′ P′): the cost still to come, but for that of later noise. */
export function remainingCost(costToGo: UdFactors, moment: UdFactors): number {
  return frobeniusNorm(multiply(transpose(udRoot(costToGo)), udRoot(moment))) ** 2;
}

/**
 * Runs the closed loop once through the stages and returns its cost; fewer gains than stages repeat. What `visit` is
 * handed lasts only until it returns.
 */
export function runForward(
  problem: LqgProblem,
  { initialState, gains }: Gains,
  visit?: (step: number, signals: Signals, next: UdFactors) => void,
  start: UdFactors = initialMoment(problem, initialState),
): number {
  const pool = new MatrixPool();
  let moment = udClone(start);
  let cost = 0;
  factoredStages(problem).forEach((stage, i) => {
    const signals = pool.run(() => {
      const result = loopSignals(stage.forward, gains[i % gains.length], moment);
      cost += stageCost(stage, result);
      moment = udClone(udFromRoot(result.next), moment);
      return result;
    });
    visit?.(i, signals, moment);
  });
  return cost + remainingCost(finalCostToGo(problem, moment.U.rows - problem.Z.rows), moment);
}

/** P′ and S′ before each step and after the last. */
export interface LoopMoments {
  readonly moments: UdFactors[];
  readonly costsToGo: UdFactors[];
}

export function loopMoments(problem: LqgProblem, design: Gains): LoopMoments {
  const moments = [initialMoment(problem, design.initialState)];
  runForward(problem, design, (_step, _signals, next) => moments.push(udClone(next)));
  const stages = factoredStages(problem);
  const pool = new MatrixPool();
  const costsToGo = [finalCostToGo(problem, moments[stages.length].U.rows - problem.Z.rows)];
  for (let i = stages.length - 1; i >= 0; i--) {
    const later = costsToGo[costsToGo.length - 1];
    costsToGo.push(pool.run(() => udClone(retreatCostToGo(stages[i], design.gains[i], later))));
  }
  return { moments, costsToGo: costsToGo.reverse() };
}
