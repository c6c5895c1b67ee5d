import type { SignalModel } from '../../src/design/board/controller.js';
import { columnBlock, range } from '../../src/numerics/linalg/blocks.js';
import { at, column, magnitudes, maxAbs, toRows, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Compensator } from '../../src/systems/compensator.js';
import type { DecodedTable } from './decode.js';
import type { TableStep } from './realise.js';
import { isBlockStep, placesAfter } from './stored-step.js';
import { shiftFor } from './vectors.js';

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
  signals: SignalModel,
  compensator: Compensator,
  stored: readonly TableStep[],
  sensorUnits: readonly number[],
): number {
  let largest = 0;
  const isStable = signals.visit(compensator, (i, sizes) => {
    const { reads } = stored[i];
    const measured = reads.map((channel, k) => sizes[k] / sensorUnits[channel]);
    largest = Math.max(
      largest,
      largestValue(stored[i], [...sizes.slice(reads.length, reads.length + stored[i].L.cols), ...measured]),
    );
  });
  return isStable ? signals.crest * largest : Infinity;
}

/** The variance of the rounding in each measurement, and in each of a step's results [u; x⁺]. */
export function roundingVariances(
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
      // Integrators, whose rows come last, carry what their sums round away.
      results: range(L.rows + C.rows).map((row) => relative * operations(row) * spread(row)),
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

/** The most that rounding to f32 changes a value of up to this size. */
function halfUlp(size: number): number {
  return size && 2 ** (Math.floor(Math.log2(size)) - 24);
}

/** As `roundingVariances`, for the most that each rounding can be while no entry of [y; x] is above its size. */
export function worstRoundings(
  { format, units }: DecodedTable,
  step: TableStep,
  gain: Matrix,
  inputSizes: number[],
): { sensors: number[]; results: number[] } {
  const { L, D, C, reads, writes } = step;
  const block = isBlockStep(step) ? step : undefined;
  if (format === 'f32') {
    const terms = multiply(magnitudes(gain), column(inputSizes)).data;
    // Each product and each sum rounds once, and none is larger than the terms together.
    const ofSum = (count: number, size: number): number => 2 ** -24 * size + count * halfUlp(size);
    const ofState = (i: number): number => {
      if (!block) return ofSum(C.cols, terms[L.rows + i]);
      const size = inputSizes[reads.length + i];
      const increments =
        terms[L.rows + i] - Math.abs(1 + at(block.E, i, i)) * size + Math.abs(at(block.E, i, i)) * size;
      return (C.cols + 1) * halfUlp(size + increments) + ofSum(block.blockSize, increments);
    };
    return {
      sensors: reads.map((_, k) => halfUlp(inputSizes[k])),
      results: [...writes.map((_, j) => ofSum(gain.cols, terms[j])), ...range(C.rows).map(ofState)],
    };
  }
  // A product is off by half a count, and so is a shift. A dot product's shift magnifies the products' errors.
  const ofDot = (rows: Matrix | undefined, row: number, terms = rows?.cols ?? 0): number =>
    rows && terms ? (1 + terms * 2 ** shiftFor(toRows(rows)[row], format)) / 2 : 0;
  return {
    sensors: reads.map((channel) => units.sensors[channel] / 2),
    results: [
      ...writes.map((channel, j) => (ofDot(L, j) + ofDot(D, j)) * units.actuators[channel]),
      ...range(C.rows).map((i) => (0.75 * C.cols + ofDot(block?.E, i, block?.blockSize)) * units.state),
    ],
  };
}
