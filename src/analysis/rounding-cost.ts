import { beside, padded, quadrants } from '../numerics/linalg/blocks.js';
import {
  add,
  column,
  identity,
  MatrixPool,
  rowNorms,
  scale,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { Design } from '../problem/design.js';
import type { LqgProblem, Problem } from '../problem/model/problem.js';
import { gainsOf, loopMoments, loopSignals } from '../synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../synthesis/lqg/core/factored-stage.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { steadyMoments } from '../synthesis/lqg/steady/reduction.js';
import type { Compensator } from '../systems/compensator.js';

/**
 * The variance of the rounding in each measurement of a step, and in each of its results [u; x⁺].
 * @param inputSizes The root mean square of each entry of [y; x].
 */
export type Rounding = (step: number, gain: Matrix, inputSizes: number[]) => { sensors: number[]; results: number[] };

/**
 * The exact cost of a decoded table's steps in the loop with `problem`, plus that of the rounding in their arithmetic,
 * taken as white noise. Infinity if the loop is not stable.
 */
export function shippedCost(
  problem: LqgProblem,
  compensator: Compensator & Pick<Design, 'integral'>,
  rounding: Rounding,
): number {
  const design = gainsOf(problem, compensator);
  const cost = evaluateCost(problem, compensator);
  const loop =
    cost < Infinity && (problem.periodic ? steadyMoments(problem, design.gains) : loopMoments(problem, design));
  if (!loop) return Infinity;
  const pool = new MatrixPool();
  const noises = factoredStages(problem).map(({ forward, backward }, i) =>
    pool.run(() => {
      const gain = design.gains[i];
      const input = loopSignals(forward, gain, loop.moments[i]).input;
      // The dual's input is a square root of the weight that an error in [u; x⁺] has in the cost.
      const weightRoot = loopSignals(backward, transpose(gain), loop.costsToGo[(i + 1) % loop.costsToGo.length]).input;
      const { sensors, results } = rounding(i, gain, rowNorms(input));
      const weigh = (variances: number[], root: Matrix): number =>
        rowNorms(root).reduce((sum, size, k) => sum + size ** 2 * (variances[k] ?? 0), 0);
      return weigh(results, weightRoot) + weigh(sensors, multiply(transpose(gain), weightRoot));
    }),
  );
  return cost + noises.reduce((a, b) => a + b) / (problem.periodic ? problem.span : 1);
}

/**
 * A finite compensator that reads y - e and adds d to its outputs, as one with a last state that is always 1.
 * @param errors For each step: e for every sensor, and then d for every actuator. Steps beyond them have none.
 */
export function withOffsetErrors(
  { stages, sensors }: Problem,
  { initialState, steps }: Compensator,
  errors: readonly (readonly number[])[],
): Compensator {
  return {
    initialState: [...initialState, 1],
    steps: steps.map(({ F, K, L, D }, i) => {
      const e = column(stages[i].reads.map((k) => errors.at(i)?.[k] ?? 0));
      const d = column(stages[i].writes.map((j) => errors.at(i)?.[sensors.length + j] ?? 0));
      return {
        F: quadrants(F, scale(multiply(K, e), -1), zeros(1, F.cols), identity(1)),
        K: padded(K, K.rows + 1, K.cols),
        L: beside(L, scale(D ? add(d, multiply(D, e)) : d, -1)),
        ...(D && { D }),
      };
    }),
  };
}
