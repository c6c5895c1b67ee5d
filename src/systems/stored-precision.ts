// How coarsely a model's A was rounded when it was saved, as far as its digits show.
import { range } from '../numerics/linalg/blocks.js';
import { at, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { rescaled } from '../numerics/linalg/schur.js';
import { modelOf, type System } from './system.js';

export interface StoredPrecision {
  /** In words, such as "6 digits". */
  readonly name: string;
  /** The most by which rounding changed each entry of A. */
  readonly errors: Matrix;
  /** Whether the digits look cut off. Otherwise they may be exact, as those of (z - 0.99)² are. */
  readonly isEvident: boolean;
}

/** Numbers with fewer digits than this were chosen and not rounded. With more than the most, they are float64's. */
const FEWEST_DIGITS = 4;
const MOST_DIGITS = 14;
/** One unit in the last place of a float32, at most. */
const SINGLE_ROUNDING = 2 ** -23;

interface Entry {
  readonly index: number;
  readonly size: number;
  /** How far the arithmetic since reading it may have moved it. */
  readonly slack: number;
  readonly digits: number;
  /** The power of ten of its first digit. */
  readonly exponent: number;
}

/** The scales that a transfer function's companion form was balanced by, and ones for any other matrix. */
function companionScales(A: Matrix): number[] {
  const scales = [1];
  for (let i = 0; i < A.rows - 1; i++) {
    const link = at(A, i, i + 1);
    const isShift = Number.isInteger(Math.log2(link)) && range(A.rows).every((j) => j === i + 1 || at(A, i, j) === 0);
    if (!isShift) return range(A.rows).map(() => 1);
    scales.push(scales[i] / link);
  }
  return scales;
}

function entryOf(index: number, size: number, slack: number): Entry {
  let digits = 1;
  while (digits <= MOST_DIGITS && Math.abs(Number(size.toPrecision(digits)) - size) > slack) digits++;
  return { index, size, slack, digits, exponent: Math.floor(Math.log10(size + slack)) };
}

/** Whether it is a float32, in full or as the few digits that name one. */
function isSingle({ size, slack, digits }: Entry): boolean {
  const single = Math.fround(size);
  return Math.abs((digits > MOST_DIGITS ? single : Number(single.toPrecision(digits))) - size) <= slack;
}

/** Undefined if A has all the digits of float64, or so few that it is exact. Zeros, and ones off the diagonal, are exact. */
export function storedPrecision(system: System): StoredPrecision | undefined {
  const { A } = modelOf(system);
  const scales = companionScales(A);
  const entries: Entry[] = [];
  for (const [index, value] of rescaled(A, scales).data.entries()) {
    const size = Math.abs(value);
    const isDiagonal = index % (A.rows + 1) === 0;
    if (size === 0 || (size === 1 && !isDiagonal)) continue;
    const entry = entryOf(index, size, 2 * Number.EPSILON * (size + Number(isDiagonal && system.h > 0)));
    if (entry.digits > MOST_DIGITS && !isSingle(entry)) return undefined;
    entries.push(entry);
  }
  const digits = entries.reduce((most, entry) => Math.max(most, entry.digits), 0);
  if (digits < FEWEST_DIGITS) return undefined;
  const errorsOf = (errorOf: (entry: Entry) => number): Matrix => {
    const errors = zeros(A.rows, A.rows);
    for (const entry of entries) errors.data[entry.index] = errorOf(entry) / (system.h || 1);
    return rescaled(
      errors,
      scales.map((factor) => 1 / factor),
    );
  };
  if (digits > 7 && entries.every(isSingle)) {
    const isEvident = digits > 9 || entries.filter((entry) => entry.digits >= 7).length > 1;
    return { name: 'single precision', errors: errorsOf(({ size }) => SINGLE_ROUNDING * size), isEvident };
  }
  // A file has a fixed count either of digits or of decimals.
  const finest = entries.reduce((least, entry) => Math.min(least, entry.exponent - entry.digits + 1), Infinity);
  const lastPlace = ({ exponent }: Entry): number => Math.max(exponent - digits + 1, finest);
  const unusedPlaces = (entry: Entry): number => entry.exponent - entry.digits + 1 - lastPlace(entry);
  const long = entries.filter((entry) => entry.digits > 2);
  const full = long.filter((entry) => unusedPlaces(entry) <= Number(digits > 6));
  return {
    name: `${digits} digits`,
    errors: errorsOf((entry) => 10 ** lastPlace(entry) / 2),
    isEvident: full.length > 1 && 2 * full.length >= long.length,
  };
}
