import { MinloopError } from '../../errors.js';
import { pickColumns, range } from './blocks.js';
import { trySolve } from './lu.js';
import { add, columnNorms, maxAbs, requireFinite, scale, transpose, type Matrix } from './matrix.js';
import { multiply } from './product.js';

/** What is left of each column once its part along column `pivot` is removed; done twice, to stay orthogonal. */
function withoutColumn(R: Matrix, pivot: number): Matrix {
  const direction = scale(pickColumns(R, [pivot]), 1 / columnNorms(R)[pivot]);
  const project = (X: Matrix): Matrix => add(X, multiply(direction, multiply(transpose(direction), X)), -1);
  return project(project(R));
}

/** Takes columns one by one as `pick` names them, from the lengths of what is still independent in each. */
function takeColumns(R: Matrix, pick: (lengths: number[], taken: number[]) => number): number[] | undefined {
  const taken: number[] = [];
  for (let rest = requireFinite(R, 'A matrix to search'); taken.length < R.rows;) {
    const lengths = columnNorms(rest).map((length, j) => (taken.includes(j) ? 0 : length));
    const next = pick(lengths, taken);
    if (!(lengths[next] > 0)) return undefined;
    taken.push(next);
    rest = withoutColumn(rest, next);
  }
  return taken;
}

/** The first independent columns from the left, as many as R has rows; undefined if there are fewer. */
export function leftmostColumns(R: Matrix, tolerance: number): number[] | undefined {
  const original = columnNorms(R);
  return takeColumns(R, (lengths, taken) =>
    lengths.findIndex((length, j) => j > (taken.at(-1) ?? -1) && length > tolerance * original[j]),
  );
}

const MAX_SWAPS = 1000;

/**
 * Columns P of locally largest volume, so that no entry of P⁻¹ R exceeds 1; undefined if R lacks full row rank. It starts
 * from the choice of a pivoted QR. Swapping in a column with an entry above 1 multiplies the volume by that entry.
 */
export function largestVolumeColumns(R: Matrix): number[] | undefined {
  const chosen = takeColumns(R, (lengths) => lengths.indexOf(Math.max(...lengths)));
  if (!chosen) return undefined;
  const tried = new Set<string>();
  for (let swaps = 0; swaps < MAX_SWAPS; swaps++) {
    const others = range(R.cols).filter((j) => !chosen.includes(j));
    const coordinates = trySolve(pickColumns(R, chosen), pickColumns(R, others));
    if (!coordinates) return undefined;
    const largest = maxAbs(coordinates);
    // A choice can only come round again when rounding hides which of two equal volumes is larger.
    if (largest <= 1 + 1e-12 || tried.has(String(chosen))) return chosen;
    tried.add(String(chosen));
    const index = coordinates.data.findIndex((entry) => Math.abs(entry) === largest);
    chosen[Math.floor(index / others.length)] = others[index % others.length];
  }
  throw new MinloopError('failed', `The search for the largest volume did not end in ${MAX_SWAPS} swaps.`);
}
