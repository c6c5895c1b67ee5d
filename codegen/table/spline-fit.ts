// Fits the polynomials along which a table moves its nominal values.
import { MAX_SPLINE_TERMS, SPLINE_UNIT, splinePlace } from '../../runtime/spline.js';
import { range, stack } from '../../src/numerics/linalg/blocks.js';
import { at, fromRows, generate, scale, toRows, transpose, zeros } from '../../src/numerics/linalg/matrix.js';
import { multiply, product } from '../../src/numerics/linalg/product.js';
import { pseudoInverse } from '../../src/numerics/linalg/svd.js';
import type { SplineItem } from './spline-items.js';

/** As many runs as a place can tell apart. */
export const MAX_SPLINE_RUNS = 255;

const shapes = new Map<number, number[][]>();

/** Orthonormal polynomials over the steps 1 to `length`, of degrees 1 to 4, that are zero at step 0. */
function shapesOver(length: number): number[][] {
  const found = shapes.get(length) ?? [];
  while (found.length < Math.min(length, MAX_SPLINE_TERMS)) {
    let shape = range(length).map((i) => (i + 1) * (found.at(-1)?.[i] ?? 1));
    for (const earlier of found) {
      const along = earlier.reduce((sum, entry, i) => sum + entry * shape[i], 0);
      shape = shape.map((entry, i) => entry - along * earlier[i]);
    }
    const size = Math.hypot(...shape);
    found.push(shape.map((entry) => entry / size));
  }
  shapes.set(length, found);
  return found;
}

/**
 * For polynomials of degree 0 to 4 through `values[first]`: the least sum of squares by which they miss the next `length` values.
 */
export function splineMisfits(values: readonly number[], first: number, length: number): number[] {
  const changes = values.slice(first + 1, first + 1 + length).map((value) => value - values[first]);
  const misfits = [changes.reduce((sum, change) => sum + change ** 2, 0)];
  for (const shape of shapesOver(length)) {
    const along = changes.reduce((sum, change, i) => sum + change * shape[i], 0);
    misfits.push(Math.max(0, misfits[misfits.length - 1] - along ** 2));
  }
  return misfits;
}

/**
 * The item for each step of a piece whose nominal values go from `start` along the polynomials of degree `terms` that lie nearest
 * to `wanted`, which has a row for the end of each step in each run.
 */
export function fitSpline(
  start: readonly number[],
  wanted: readonly number[][],
  runs: number,
  terms: number,
): SplineItem[] {
  const cycle = wanted.length / runs;
  const stride = Math.floor(MAX_SPLINE_RUNS / runs);
  const basis = fromRows(shapesOver(wanted.length).slice(0, terms));
  const changes = fromRows(wanted.map((row) => row.map((value, k) => value - start[k])));
  const fitted = stack(zeros(1, start.length), product(transpose(basis), basis, changes));
  const powers = generate(runs, Math.min(terms, runs), (run, k) => (splinePlace(runs - run, stride) / 128) ** k);
  const toRow = scale(pseudoInverse(powers, 1e-12), 1 / SPLINE_UNIT);
  return range(cycle).map((phase) => {
    const gained = generate(
      runs,
      start.length,
      (run, k) => at(fitted, run * cycle + phase + 1, k) - at(fitted, run * cycle + phase, k),
    );
    return { stride, rows: toRows(transpose(multiply(toRow, gained))) };
  });
}
