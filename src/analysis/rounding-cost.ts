import { MatrixPool, rowNorms, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { Design } from '../problem/design.js';
import type { LqgProblem } from '../problem/model/problem.js';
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
