import { beside, block, columnBlock, pickColumns, range } from '../../src/numerics/linalg/blocks.js';
import { add, identity, toRows, transpose, type Matrix } from '../../src/numerics/linalg/matrix.js';
import type { CompensatorStep } from '../../src/systems/compensator.js';

interface Outputs {
  readonly L: Matrix;
  readonly D?: Matrix;
}

/**
 * A step in the modified reachability canonical form. Each new state is one entry of w = [x; y], plus a combination
 * of the entries d that are dropped. So [F K] is a set of unit columns and the columns of C, and only C is stored.
 */
export interface CanonicalStep extends Outputs {
  /** One for each of the last places of w, which in turn changes places with w[pivot]. That leaves d at the end. */
  readonly pivots: readonly number[];
  readonly C: Matrix;
}

/** x += E x + C y, where E is zero outside square blocks on its diagonal. One block makes it a dense delta form. */
export interface BlockStep extends Outputs {
  readonly blockSize: number;
  readonly E: Matrix;
  readonly C: Matrix;
}

export type StoredStep = CanonicalStep | BlockStep;

export function isBlockStep(step: StoredStep): step is BlockStep {
  return 'E' in step;
}

/** Which entry of w lies in each place after the swaps. */
export function placesAfter({
  pivots,
  C,
}: Pick<CanonicalStep, 'pivots'> & { C: Pick<Matrix, 'rows' | 'cols'> }): number[] {
  const places = range(C.rows + C.cols);
  const first = places.length - pivots.length;
  pivots.forEach((pivot, k) => ([places[first + k], places[pivot]] = [places[pivot], places[first + k]]));
  return places;
}

/** The columns of E that each row has. */
export function blockOf(
  { blockSize, E }: Pick<BlockStep, 'blockSize' | 'E'>,
  row: number,
): { first: number; size: number } {
  const first = row - (row % blockSize);
  return { first, size: Math.min(blockSize, E.cols - first) };
}

export function expandStep(step: StoredStep): CompensatorStep {
  const { L, D, C } = step;
  if (isBlockStep(step)) return { F: add(identity(C.rows), step.E), K: C, L, ...(D && { D }) };
  const places = placesAfter(step);
  const whole = pickColumns(
    beside(identity(C.rows), C),
    places.map((_, entry) => places.indexOf(entry)),
  );
  return { F: columnBlock(whole, 0, L.cols), K: columnBlock(whole, L.cols), L, ...(D && { D }) };
}

/** The vectors that a step stores, in their order, but for their signs. */
export function storedVectors(step: StoredStep): number[][] {
  const blocks = isBlockStep(step)
    ? range(step.C.rows).map((row) => block(step.E, row, blockOf(step, row).first, 1, blockOf(step, row).size))
    : [];
  return [step.L, ...(step.D ? [step.D] : []), ...blocks, transpose(step.C)].flatMap(toRows);
}

/** The length of each vector that a step stores and multiplies. */
export function vectorLengths(step: StoredStep): number[] {
  const { L, D, C } = step;
  const repeated = (count: number, length: number): number[] => new Array<number>(count).fill(length);
  const blocks = isBlockStep(step) ? range(C.rows).map((row) => blockOf(step, row).size) : [];
  return [
    ...repeated(L.rows, L.cols),
    ...(D ? repeated(D.rows, D.cols) : []),
    ...blocks,
    ...repeated(C.cols, C.rows),
  ].filter(Boolean);
}

export function multiplications(step: StoredStep): number {
  return vectorLengths(step).reduce((total, length) => total + length, 0);
}
