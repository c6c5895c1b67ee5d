// The largest error of one frequency response, as a share of another.
import { range } from '../numerics/linalg/blocks.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { rateOf } from './system.js';

const POINTS_PER_DECADE = 24;
/** In radians a step: a period of two years at 1 kHz. */
const LOWEST_FREQUENCY = 1e-10;
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** The top of the one hill of `f` between two frequencies. */
function hillTop(f: (frequency: number) => number, from: number, to: number): number {
  let low = from;
  let high = to;
  let best = 0;
  for (let step = 0; step < 30; step++) {
    const left = high - GOLDEN * (high - low);
    const right = low + GOLDEN * (high - low);
    const [atLeft, atRight] = [left, right].map(f);
    best = Math.max(best, atLeft, atRight);
    if (atLeft > atRight) high = right;
    else low = left;
  }
  return best;
}

/**
 * The largest value of `f` for frequencies from next to zero up to π radians a step, as `pointAt` counts them.
 * @param roots Every pole and zero, in delta form, near which `f` may change faster than over a decade.
 */
export function highestOver(f: (point: Complex) => number, roots: readonly Complex[]): number {
  const at = (angle: number): number => f({ re: -2 * Math.sin(angle / 2) ** 2, im: Math.sin(angle) });
  const count = Math.ceil(POINTS_PER_DECADE * Math.log10(Math.PI / LOWEST_FREQUENCY));
  const even = range(count + 1).map((k) => Math.PI * 10 ** (-k / POINTS_PER_DECADE));
  const near = roots.flatMap((root) => {
    const { re, im } = rateOf(root, 1);
    // On the circle itself a response is infinite or zero, and no share of it means anything.
    const width = Math.max(Math.abs(re), 1e-4 * im);
    return im > 2 * width ? [-8, -3, -1, -0.3, 0.3, 1, 3, 8].map((k) => im + k * width) : [];
  });
  const grid = [...even, ...near.filter((angle) => angle > 0 && angle < Math.PI)].sort((a, b) => a - b);
  const values = grid.map(at);
  const highest = Math.max(...values);
  const tops = range(Math.max(0, grid.length - 2), 1).filter(
    (k) =>
      values[k] > 0.5 * highest &&
      values[k] > (1 + 1e-6) * Math.min(values[k - 1], values[k + 1]) &&
      values[k] >= Math.max(values[k - 1], values[k + 1]),
  );
  return Math.max(highest, ...tops.map((k) => hillTop(at, grid[k - 1], grid[k + 1])));
}
