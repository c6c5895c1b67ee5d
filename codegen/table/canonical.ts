import { MinloopError } from '../../src/errors.js';
import { beside, pickColumns, range } from '../../src/numerics/linalg/blocks.js';
import { largestVolumeColumns } from '../../src/numerics/linalg/column-choice.js';
import { solve } from '../../src/numerics/linalg/lu.js';
import { column, columnNorms, scaleColumns, subtract, zeros, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Compensator, CompensatorStep } from '../../src/systems/compensator.js';
import { expandStep, placesAfter, type BlockStep, type CanonicalStep } from './stored-step.js';

/** A compensator in the basis where each step's [K F] has an identity among its columns, which need not be stored. */
export interface CanonicalCompensator {
  readonly initialState: readonly number[];
  readonly steps: readonly CanonicalStep[];
}

/** The sizes of the signals, by which `canonicalForm` weighs the columns that it chooses from. */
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
export function firstBasis({ initialState }: Pick<Compensator, 'initialState'>): Matrix {
  return initialState.some((value) => value !== 0) ? column(initialState) : zeros(initialState.length, 0);
}

/** Leaves each kept entry where it is if it can, and moves the rest into the places that dropped entries free. */
function pivotsFor(kept: readonly number[], size: number): number[] {
  const freed = range(kept.length).filter((place) => !kept.includes(place));
  let next = 0;
  return range(size - kept.length, kept.length).map((place) => (kept.includes(place) ? freed[next++] : place));
}

/** The step in delta form, from the basis `from` to the basis `to` of the same size. */
export function deltaStep({ F, K, L, D }: CompensatorStep, from: Matrix, to: Matrix): BlockStep {
  const E = solve(to, subtract(multiply(F, from), to));
  return { L: multiply(L, from), ...(D && { D }), blockSize: E.rows, E, C: solve(to, K) };
}

/** How far a basis vector may outgrow the state before the search turns against it. */
const GROWTH_ALLOWED = 4;

/**
 * Van Willigenburg 2002, Algorithm 1, choosing the columns of R = [F P, K] that span the largest volume (Remark 3 leaves
 * the choice free). Every entry of C then lies in [-1, 1], in units of the typical measurement, except where a basis
 * vector is retired for having grown.
 */
export class CanonicalWalk {
  private largestEffect: number;

  /** @param sizes The typical size of each state. A state keeps that of the measurement that it began as. */
  constructor(
    public basis: Matrix,
    private sizes: readonly number[] = new Array<number>(basis.cols).fill(1),
  ) {
    this.largestEffect = Math.max(0, ...columnNorms(basis));
  }

  /** Undefined if a new state cannot be reached. */
  step(
    { F, K, L, D }: CompensatorStep,
    measurementSizes?: readonly number[],
    stateLength?: number,
  ): CanonicalStep | undefined {
    const { basis } = this;
    const R = beside(multiply(F, basis), K);
    const sizes = [...this.sizes, ...(measurementSizes ?? new Array<number>(K.cols).fill(1))];
    const lengths = columnNorms(R).map((length, j) => length * sizes[j]);
    const effect = Math.max(0, ...lengths.slice(basis.cols));
    this.largestEffect = Math.max(this.largestEffect, effect);
    // An unstable compensator's oldest columns always have the most volume, and would grow past any number format.
    const allowed = GROWTH_ALLOWED * Math.max(effect, stateLength ?? this.largestEffect);
    const weights = sizes.map((size, j) => (lengths[j] > allowed ? size * (allowed / lengths[j]) ** 2 : size));
    const kept = largestVolumeColumns(scaleColumns(R, weights));
    if (!kept) return undefined;

    const pivots = pivotsFor(kept, R.cols);
    const places = placesAfter({ pivots, C: zeros(R.rows, pivots.length) });
    this.basis = pickColumns(R, places.slice(0, R.rows));
    this.sizes = places.slice(0, R.rows).map((place) => sizes[place]);
    return {
      L: multiply(L, basis),
      ...(D && { D }),
      pivots,
      C: solve(this.basis, pickColumns(R, places.slice(R.rows))),
    };
  }
}

/**
 * A minimal finite-horizon compensator in the modified reachability canonical form, by the largest-volume search.
 * @throws {MinloopError} if the compensator is not minimal, which `minimalRealisation` mends.
 */
export function canonicalForm(compensator: Compensator, options: CanonicalOptions = {}): CanonicalCompensator {
  const walk = new CanonicalWalk(firstBasis(compensator));
  const initialState = new Array<number>(walk.basis.cols).fill(1);
  const steps = compensator.steps.map((step, i) => {
    const canonical = walk.step(step, options.measurementSizes?.(i), options.stateLengths?.[i]);
    if (!canonical) throw notMinimal(i);
    return canonical;
  });
  return { initialState, steps };
}

/** The dense matrices of a canonical compensator. Throws nothing. */
export function expandCanonical({ initialState, steps }: CanonicalCompensator): Compensator {
  return { initialState, steps: steps.map(expandStep) };
}
