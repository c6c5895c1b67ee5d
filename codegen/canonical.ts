import { MinloopError } from '../src/errors.js';
import { beside, columnBlock, pickColumns, range } from '../src/linalg/blocks.js';
import { largestVolumeColumns } from '../src/linalg/column-choice.js';
import { solve } from '../src/linalg/lu.js';
import { column, columnNorms, identity, scaleColumns, zeros, type Matrix } from '../src/linalg/matrix.js';
import { multiply } from '../src/linalg/product.js';
import type { Compensator, CompensatorStep } from '../src/model/compensator.js';

/**
 * A step in the modified reachability canonical form. Each new state is one entry of w = [x; y], plus a combination
 * of the entries d that are dropped. So [F K] is a set of unit columns and the columns of C, and only C is stored.
 */
export interface CanonicalStep {
  readonly L: Matrix;
  readonly D?: Matrix;
  /** For each k in turn, w[C.rows + k] changes places with w[pivots[k]]. That leaves d at the end of w. */
  readonly pivots: readonly number[];
  readonly C: Matrix;
}

export interface CanonicalCompensator {
  readonly initialState: readonly number[];
  readonly steps: readonly CanonicalStep[];
}

export interface CanonicalOptions {
  /** The typical size of each measurement of a step, without which its units would decide the search. Default 1. */
  readonly measurementSizes?: (step: number) => readonly number[];
  /** The typical length of the state after each step. Default: the largest effect of any measurement so far. */
  readonly stateLengths?: readonly number[];
}

export function notMinimal(step: number): MinloopError {
  return new MinloopError('input', `A state after step ${step} cannot be reached. Take the minimal realisation first.`);
}

/** P₀ of Algorithm 1: the initial state itself, or nothing if that is zero. */
export function firstBasis({ initialState }: Compensator): Matrix {
  return initialState.some((value) => value !== 0) ? column(initialState) : zeros(initialState.length, 0);
}

/** Which entry of w lies in each place after the swaps. */
export function placesAfter(pivots: readonly number[], order: number): number[] {
  const places = range(order + pivots.length);
  pivots.forEach((pivot, k) => ([places[order + k], places[pivot]] = [places[pivot], places[order + k]]));
  return places;
}

/** Leaves each kept entry where it is if it can, and moves the rest into the places that dropped entries free. */
function pivotsFor(kept: readonly number[], size: number): number[] {
  const freed = range(kept.length).filter((place) => !kept.includes(place));
  let next = 0;
  return range(size - kept.length, kept.length).map((place) => (kept.includes(place) ? freed[next++] : place));
}

/** How far a basis vector may outgrow the state before the search turns against it. */
const GROWTH_ALLOWED = 4;

/**
 * Van Willigenburg 2002, Algorithm 1, choosing the columns of R = [F P, K] that span the largest volume (Remark 3 leaves
 * the choice free). The compensator must be minimal. Every entry of C then lies in [-1, 1], in units of the typical
 * measurement, except where a basis vector is retired for having grown.
 */
export function canonicalForm(compensator: Compensator, options: CanonicalOptions = {}): CanonicalCompensator {
  let basis = firstBasis(compensator);
  /** The typical size of the measurement that each state began as. */
  let sizes = new Array<number>(basis.cols).fill(1);
  let largestEffect = Math.max(0, ...columnNorms(basis));
  const initialState = [...sizes];
  const steps = compensator.steps.map(({ F, K, L, D }, i): CanonicalStep => {
    const R = beside(multiply(F, basis), K);
    const allSizes = [...sizes, ...(options.measurementSizes?.(i) ?? new Array<number>(K.cols).fill(1))];
    const lengths = columnNorms(R).map((length, j) => length * allSizes[j]);
    const effect = Math.max(0, ...lengths.slice(basis.cols));
    largestEffect = Math.max(largestEffect, effect);
    // An unstable compensator's oldest columns always have the most volume, and would grow past any number format.
    const allowed = GROWTH_ALLOWED * Math.max(effect, options.stateLengths?.[i] ?? largestEffect);
    const weights = allSizes.map((size, j) => (lengths[j] > allowed ? size * (allowed / lengths[j]) ** 2 : size));
    const kept = largestVolumeColumns(scaleColumns(R, weights));
    if (!kept) throw notMinimal(i);

    const pivots = pivotsFor(kept, R.cols);
    const places = placesAfter(pivots, R.rows);
    const step = { L: multiply(L, basis), ...(D && { D }), pivots };
    basis = pickColumns(R, places.slice(0, R.rows));
    sizes = places.slice(0, R.rows).map((place) => allSizes[place]);
    return { ...step, C: solve(basis, pickColumns(R, places.slice(R.rows))) };
  });
  return { initialState, steps };
}

export function expandStep({ L, D, pivots, C }: CanonicalStep): CompensatorStep {
  const places = placesAfter(pivots, C.rows);
  const whole = pickColumns(
    beside(identity(C.rows), C),
    places.map((_, entry) => places.indexOf(entry)),
  );
  return { F: columnBlock(whole, 0, L.cols), K: columnBlock(whole, L.cols), L, ...(D && { D }) };
}

/** The dense matrices of a canonical compensator. */
export function expandCanonical({ initialState, steps }: CanonicalCompensator): Compensator {
  return { initialState, steps: steps.map(expandStep) };
}
