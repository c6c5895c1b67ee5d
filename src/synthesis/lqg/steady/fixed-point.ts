import { beside } from '../../../numerics/linalg/blocks.js';
import { scale, type Matrix } from '../../../numerics/linalg/matrix.js';
import { udFromRoot, udRoot } from '../../../numerics/linalg/ud.js';

/** A fixed-point iteration on the conditions for an optimum. */
export interface Iteration {
  /** The traces of the second moment and the cost-to-go, on which convergence is judged. */
  readonly sizes: readonly number[];
  iterate(damping: number): void;
  gains(): readonly Matrix[];
}

/** The square root of (1 - damping) fresh freshᵀ + damping old oldᵀ. Van Willigenburg 2004, (18). */
export function dampedRoot(fresh: Matrix, old: Matrix, damping: number): Matrix {
  return udRoot(udFromRoot(beside(scale(fresh, Math.sqrt(1 - damping)), scale(old, Math.sqrt(damping)))));
}

const WINDOW = 25;
/** Undamped, P′ and S′ swap their bases at every iteration and never agree on one. */
const FIRST_DAMPING = 0.2;
const MAX_DAMPING = 0.95;
/** Well short of overflow, even for the fourth powers that the iteration forms. */
const DIVERGED = 1e60;

export function isBounded(iteration: Iteration): boolean {
  return iteration.sizes.every((size) => size < DIVERGED);
}

/** Iterates until the sizes settle, and says whether they did. The damping rises whenever they swing without dying down. */
export function iterateToFixedPoint(iteration: Iteration, limit: number, tolerance = 1e-11): boolean {
  let damping = FIRST_DAMPING;
  let sizes = iteration.sizes;
  let lastChange = 0;
  let reversals = 0;
  let swing = 0;
  let lastSwing = Infinity;
  let quiet = 0;
  for (let count = 1; count <= limit; count++) {
    iteration.iterate(damping);
    if (!isBounded(iteration)) return false;
    const next = iteration.sizes;
    const changes = next.map((size, k) => (size - sizes[k]) / (size || 1));
    const largest = Math.max(...changes.map(Math.abs));
    quiet = largest <= tolerance * (1 - damping) ? quiet + 1 : 0;
    if (quiet === 3) return true;
    reversals += Number(changes[0] * lastChange < 0);
    [sizes, lastChange, swing] = [next, changes[0], Math.max(swing, largest)];
    if (count % WINDOW) continue;
    if (reversals >= 2 && swing > 0.8 * lastSwing) damping = Math.min(MAX_DAMPING, damping + 0.25 * (1 - damping));
    [reversals, lastSwing, swing] = [0, swing, 0];
  }
  return false;
}
