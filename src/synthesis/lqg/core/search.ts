import type { Matrix } from '../../../numerics/linalg/matrix.js';
import type { Gains } from './closed-loop.js';

export const METHODS = ['auto', 'lyapunov', 'projection', 'homotopy'] as const;
/**
 * How `design` searches on an infinite horizon. `auto` descends from many starts. Each of the others is one published
 * iteration alone.
 */
export type Method = (typeof METHODS)[number];

/** What a search tells `onProgress`. */
export interface Progress {
  /** What the solver is doing, such as `random start 2, sweep 14`. */
  readonly activity: string;
  /** The cost reached so far. */
  readonly cost: number;
}

export interface SearchOptions {
  /** Default `auto`, which combines many starts with descent on the exact cost. */
  readonly method?: Method;
  /** Seeds the random starts. Default 1. */
  readonly seed?: number;
  /** How many random starts follow the systematic ones. Default: more for a smaller problem. */
  readonly starts?: number;
  /** The most threads to use. The result does not depend on it. Default: the processors, up to 8, for a large problem. */
  readonly threads?: number;
  /** Told what the search is doing, on the calling thread. */
  readonly onProgress?: (progress: Progress) => void;
}

/** A gain for each step, and their cost. */
export interface Candidate {
  readonly gains: readonly Matrix[];
  readonly cost: number;
}

export function clamp(value: number, low: number, high: number): number {
  return Math.min(high, Math.max(low, Math.round(value)));
}

/** The candidates that exist, cheapest first. Equal costs keep their order, so threads cannot change the choice. */
export function ranked<T extends Candidate>(candidates: readonly (T | undefined)[]): T[] {
  return candidates
    .filter((candidate) => candidate !== undefined)
    .sort((a, b) => (a.cost === b.cost ? 0 : a.cost - b.cost));
}

/** Designs for one problem. */
export interface Solver {
  /** The optimum over all orders, minimal. */
  readonly full: Gains;
  readonly fullOrderCost: number;
  /** The best minimal compensator found within the ceilings, if any has a cost. One of a lower order may help it start. */
  reduce(ceilings: readonly number[], lower?: Gains): Gains | undefined;
}
