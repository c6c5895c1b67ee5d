import { rowNorms, visitSignals } from '../../src/analysis/signal-sizes.js';
import { columnBlock, range } from '../../src/numerics/linalg/blocks.js';
import { at, MatrixPool, maxAbs, toRows, transpose, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { gainsOf, loopMoments, loopSignals } from '../../src/synthesis/lqg/core/closed-loop.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import { steadyMoments } from '../../src/synthesis/lqg/steady/reduction.js';
import type { Compensator } from '../../src/systems/compensator.js';
import type { LqgProblem } from '../../src/problem/model/problem.js';
import type { DecodedTable } from './decode.js';
import type { TableStep } from './realise.js';
import { isBlockStep, placesAfter } from './stored-step.js';
import { shiftFor } from './vectors.js';

/** A mean and five standard deviations come to at most this many times the root mean square. */
const PEAK_OVER_RMS = Math.sqrt(26);

/** A bound on the size of any value that a step holds or forms, given the sizes of [x; y]. */
function largestValue(step: TableStep, sizes: readonly number[]): number {
  const { C } = step;
  const dropped = (isBlockStep(step) ? range(sizes.length) : placesAfter(step)).slice(C.rows);
  // A dropped entry is shifted by up to four times its column's largest coefficient, and a dot product's terms by none.
  const shifted = dropped.map((entry, k) => 4 * sizes[entry] * maxAbs(columnBlock(C, k, 1)));
  return Math.max(
    ...sizes,
    ...shifted,
    sizes.reduce((sum, size) => sum + size / 2, 0),
  );
}

/**
 * The peak of any value in the work memory, or Infinity if the loop is not stable. `stored` are the compensator's steps
 * as a table holds them, where a unit of a sensor is worth `sensorUnits` of a unit of the state.
 */
export function workPeak(
  problem: LqgProblem,
  compensator: Compensator,
  stored: readonly TableStep[],
  sensorUnits: readonly number[],
): number {
  let largest = 0;
  const isStable = visitSignals(problem, gainsOf(problem, compensator), (i, { input }) => {
    const { reads } = stored[i];
    const sizes = rowNorms(input);
    const measured = reads.map((channel, k) => sizes[k] / sensorUnits[channel]);
    largest = Math.max(largest, largestValue(stored[i], [...sizes.slice(reads.length), ...measured]));
  });
  return isStable ? PEAK_OVER_RMS * largest : Infinity;
}

/** The variance of the rounding in each measurement, and in each of a step's results [u; x⁺]. */
function roundingVariances(
  { format, units }: DecodedTable,
  step: TableStep,
  gain: Matrix,
  inputSizes: number[],
): { sensors: number[]; results: number[] } {
  const { L, D, C, reads, writes } = step;
  const blockSize = isBlockStep(step) ? step.blockSize : 0;
  if (format === 'f32') {
    // Each operation errs by up to 2⁻²⁴ of its result, and no partial sum is much larger than its terms together.
    const relative = 2 ** -48 / 3;
    const spread = (row: number): number =>
      inputSizes.reduce((sum, size, k) => sum + (at(gain, row, k) * size) ** 2, 0);
    const operations = (row: number): number => (row < L.rows ? gain.cols : C.cols + Math.min(1, blockSize));
    return {
      sensors: reads.map((_, k) => relative * inputSizes[k] ** 2),
      results: range(gain.rows).map((row) => relative * operations(row) * spread(row)),
    };
  }
  // Each product is rounded to a whole number, and a dot product's shift then magnifies those errors.
  const ofDot = (row: number[] | undefined, terms = row?.length ?? 0): number =>
    row ? 1 + terms * 4 ** shiftFor(row, format) : 0;
  const [ofL, ofD, ofE] = [L, D, isBlockStep(step) ? step.E : undefined].map((matrix) =>
    matrix ? toRows(matrix) : [],
  );
  return {
    sensors: reads.map((channel) => units.sensors[channel] ** 2 / 12),
    results: [
      ...writes.map((channel, j) => ((ofDot(ofL[j]) + ofDot(ofD.at(j))) * units.actuators[channel] ** 2) / 12),
      ...range(C.rows).map((i) => ((1.25 * C.cols + ofDot(ofE.at(i), blockSize)) * units.state ** 2) / 12),
    ],
  };
}

/**
 * The exact cost of a decoded table's steps in the loop with `problem`, plus that of the rounding in their arithmetic,
 * taken as white noise. Infinity if the loop is not stable.
 */
export function shippedCost(
  problem: LqgProblem,
  compensator: Compensator,
  stored: readonly TableStep[],
  table: DecodedTable,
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
      const { sensors, results } = roundingVariances(table, stored[i], gain, rowNorms(input));
      const weigh = (variances: number[], root: Matrix): number =>
        rowNorms(root).reduce((sum, size, k) => sum + size ** 2 * (variances[k] ?? 0), 0);
      return weigh(results, weightRoot) + weigh(sensors, multiply(transpose(gain), weightRoot));
    }),
  );
  return cost + noises.reduce((a, b) => a + b) / (problem.periodic ? problem.span : 1);
}
