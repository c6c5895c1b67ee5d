// The canonical form and its storage exactly as Van Willigenburg 2002 prints them. Tables do not use these: searching
// from the left builds a Krylov basis, which is too ill-conditioned for a plant that is sampled fast.
import { MinloopError } from '../../src/errors.js';
import { beside, columnBlock, pickColumns, range } from '../../src/numerics/linalg/blocks.js';
import { leftmostColumns } from '../../src/numerics/linalg/column-choice.js';
import { solve } from '../../src/numerics/linalg/lu.js';
import { at, generate, transpose, zeros, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Compensator, CompensatorStep } from '../../src/systems/compensator.js';
import { firstBasis, notMinimal } from './canonical.js';

/** [K F] as Theorem 3 has it. `entry` gives the free entries, column by column, from the top. */
function echelon(
  order: number,
  cols: number,
  independent: readonly number[],
  entry: (row: number, col: number) => number,
): Matrix {
  const result = zeros(order, cols);
  for (let col = 0, found = 0; col < cols; col++) {
    if (independent.includes(col)) result.data[found++ * cols + col] = 1;
    else for (let row = 0; row < found; row++) result.data[row * cols + col] = entry(row, col);
  }
  return result;
}

function splitStep(whole: Matrix, L: Matrix): CompensatorStep {
  const measurements = whole.cols - L.cols;
  return { F: columnBlock(whole, measurements), K: columnBlock(whole, 0, measurements), L };
}

/**
 * Algorithm 1 with the search of Theorem 3: the first independent columns of [K, F P], from left to right. Both are
 * from Van Willigenburg 2002. The result is the same compensator, in the basis that `toNumberArray` needs.
 * @throws {MinloopError} if the compensator is not minimal, which `minimalRealisation` mends.
 */
export function leftToRightForm(compensator: Compensator, tolerance = 1e-12): Compensator {
  let basis = firstBasis(compensator);
  const initialState = basis.cols ? [1] : [];
  const steps = compensator.steps.map(({ F, K, L, D }, i) => {
    const R = beside(K, multiply(F, basis));
    const independent = leftmostColumns(R, tolerance);
    if (!independent) throw notMinimal(i);
    const newL = multiply(L, basis);
    basis = pickColumns(R, independent);
    const coordinates = solve(basis, R);
    const whole = echelon(R.rows, R.cols, independent, (row, col) => at(coordinates, row, col));
    return { ...splitStep(whole, newL), ...(D && { D }) };
  });
  return { initialState, steps };
}

/** The dependent columns of [K F], counted from 1, and their free entries. */
function freeColumns({ F, K }: CompensatorStep, step: number): { indices: number[]; entries: number[] } {
  const whole = beside(K, F);
  const [indices, entries]: number[][] = [[], []];
  let found = 0;
  for (let col = 0; col < whole.cols; col++) {
    const values = Array.from(columnBlock(whole, col, 1).data);
    if (values.slice(found).every((value) => value === 0)) {
      indices.push(col + 1);
      entries.push(...values.slice(0, found));
    } else if (values.every((value, row) => value === Number(row === found))) found++;
    else throw new MinloopError('input', `Step ${step} is not in the left-to-right canonical form.`);
  }
  if (found < whole.rows) throw notMinimal(step);
  return { indices, entries };
}

/**
 * Algorithm 2: N, x₀, then m, l, n⁺, Q and C for each step, and only m and C for the last. The layout is that of Van
 * Willigenburg 2002. This flat list is what `fromNumberArray` reads.
 * @throws {MinloopError} unless the compensator is minimal, has no feedthrough, and is in the form that
 * `leftToRightForm` gives.
 */
export function toNumberArray({ initialState, steps }: Compensator): number[] {
  if (initialState.length > 1 || initialState[0] === 0 || steps.at(-1)?.F.rows !== 0 || steps.some((step) => step.D)) {
    throw new MinloopError('input', 'The number array holds only a minimal compensator without feedthrough.');
  }
  const records = steps.flatMap((step, i) => {
    const columnsOfL = Array.from(transpose(step.L).data);
    if (i === steps.length - 1) return [step.L.rows, ...columnsOfL];
    const { indices, entries } = freeColumns(step, i);
    return [step.L.rows, step.K.cols, step.F.rows, ...indices, ...columnsOfL, ...entries];
  });
  return [steps.length, initialState.at(0) ?? 0, ...records];
}

/**
 * Algorithm 3: recovers the matrices forward in time. The array leaves out how many measurements the last step has, as
 * it uses none; by default it gets as many as the step before. The algorithm is from Van Willigenburg 2002. It is the
 * inverse of `toNumberArray`.
 * @throws {MinloopError} of kind `input` if the array ends early, goes on too long, or has an impossible size or index.
 */
export function fromNumberArray(numbers: readonly number[], lastMeasurements?: number): Compensator {
  let position = 0;
  const broken = (why: string): MinloopError =>
    new MinloopError('input', `The number array ${why}, at entry ${position}.`);
  const take = (): number => {
    if (!Number.isFinite(numbers[position])) throw broken('ends early or is not finite');
    return numbers[position++];
  };
  const takeCount = (): number => {
    const count = take();
    if (!Number.isInteger(count) || count < 0 || count > Math.max(numbers.length, 1000))
      throw broken('has an impossible size');
    return count;
  };
  const horizon = takeCount();
  const initialState = [take()].filter((value) => value !== 0);
  const steps: CompensatorStep[] = [];
  for (let i = 0, order = initialState.length; i < horizon; order = steps[i++].F.rows) {
    const isLast = i === horizon - 1;
    const outputs = takeCount();
    const cols = order + (isLast ? (lastMeasurements ?? steps.at(-1)?.K.cols ?? 0) : takeCount());
    const next = isLast ? 0 : takeCount();
    const dependent = isLast ? range(cols, 1) : range(Math.max(0, cols - next)).map(takeCount);
    const independent = range(cols).filter((col) => !dependent.includes(col + 1));
    if (independent.length !== next) throw broken('has impossible column indices');
    const L = transpose(generate(order, outputs, take));
    steps.push(splitStep(echelon(next, cols, independent, take), L));
  }
  if (position < numbers.length) throw broken('goes on after its last step');
  return { initialState, steps };
}
