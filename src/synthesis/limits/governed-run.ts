// A governor and its model in float64, quick enough to try thousands of sequences of setpoints.
import { range } from '../../numerics/linalg/blocks.js';
import { add, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { AdmissibleSet, Inequality } from './admissible.js';
import type { BoundedLoop } from './bounded-loop.js';

/** A stride of N steps with one δ: after N - 1 of them, ξ has gained `leap` ξ + `push` δ. */
interface Stride {
  readonly leap: Matrix;
  readonly push: Matrix;
}

/** The longest stride is this share of the settling time. */
const STRIDES_PER_SETTLING = 100;
/** After a new setpoint, the stride doubles each time that this many have been taken. */
const STRIDES_PER_LEVEL = 16;

export function valueOf({ weights }: Inequality, point: Float64Array): number {
  let sum = 0;
  for (let k = 0; k < weights.length; k++) sum += weights[k] * point[k];
  return sum;
}

/** Adds `matrix` times the entries of `source` from `first` on to the start of `target`. */
function addProduct(target: Float64Array, { rows, cols, data }: Matrix, source: Float64Array, first: number): void {
  for (let i = 0; i < rows; i++) {
    let sum = 0;
    for (let j = 0; j < cols; j++) sum += data[i * cols + j] * source[first + j];
    target[i] += sum;
  }
}

/** Follows the contract of `Governor`. A loop that is sampled fast takes many steps at once, and checks the last. */
export class GovernedRun {
  /** [ξ; g; δ] as the last step's rows saw it. */
  readonly point: Float64Array;
  readonly setpoints: Float64Array;
  private readonly state: Float64Array;
  private readonly direction: Float64Array;
  private readonly strides: Stride[];
  private readonly model: BoundedLoop;

  constructor({ model, settling }: AdmissibleSet) {
    const { E, P } = (this.model = model);
    this.point = new Float64Array(E.rows + 2 * P.cols);
    this.direction = new Float64Array(this.point.length);
    this.state = new Float64Array(E.rows);
    this.setpoints = new Float64Array(P.cols);
    this.strides = [{ leap: zeros(E.rows, E.rows), push: zeros(E.rows, P.cols) }];
    // 2N - 1 steps are N - 1 of them, and then N.
    for (let count = 2, whole = { leap: E, push: P }; count * STRIDES_PER_SETTLING <= settling; count *= 2) {
      const after = (first: Stride): Stride => ({
        leap: add(add(first.leap, whole.leap), multiply(whole.leap, first.leap)),
        push: add(add(first.push, whole.push), multiply(whole.leap, first.push)),
      });
      this.strides.push(after(this.strides[this.strides.length - 1]));
      whole = after(whole);
    }
  }

  restAt(setpoints: readonly number[]): void {
    this.state.fill(0);
    this.setpoints.set(setpoints);
  }

  /**
   * @param taken How many strides there have been since the target jumped.
   * @returns The number of steps in this one.
   */
  advance(rows: readonly Inequality[], target: ArrayLike<number>, taken: number): number {
    const { point, direction, state, setpoints, model } = this;
    const level = Math.min(Math.floor(taken / STRIDES_PER_LEVEL), this.strides.length - 1);
    const count = 2 ** level;
    const n = state.length;
    const changes = n + setpoints.length;
    for (let i = 0; i < n; i++) {
      point[i] = state[i];
      direction[i] = 0;
    }
    for (let i = 0; i < setpoints.length; i++) {
      point[n + i] = setpoints[i];
      point[changes + i] = 0;
      direction[changes + i] = (target[i] - setpoints[i]) / count;
      direction[n + i] = (count - 1) * direction[changes + i];
    }
    if (level > 0) {
      addProduct(point, this.strides[level].leap, state, 0);
      addProduct(direction, this.strides[level].push, direction, changes);
    }
    let share = 1;
    for (let r = 0; r < rows.length && share > 0; r++) {
      const slope = valueOf(rows[r], direction);
      if (slope) share = Math.min(share, ((slope > 0 ? rows[r].high : rows[r].low) - valueOf(rows[r], point)) / slope);
    }
    if (share > 0) for (let k = 0; k < point.length; k++) point[k] += share * direction[k];
    for (let i = 0; i < n; i++) state[i] = point[i];
    addProduct(state, model.E, point, 0);
    addProduct(state, model.P, point, changes);
    for (let i = 0; i < setpoints.length; i++) setpoints[i] = point[n + i] + point[changes + i];
    return count;
  }
}

/** A slower move than this many strides is taken to go on as it began. */
const MOST_STRIDES = 3000;

/** The steps until the governed setpoints, from rest at `from`, have come 98% of the way to `to`. */
export function arrivalSteps(
  set: AdmissibleSet,
  rows: readonly Inequality[],
  from: readonly number[],
  to: readonly number[],
): number {
  const run = new GovernedRun(set);
  run.restAt(from);
  const longest = range(from.length).reduce((best, i) =>
    Math.abs(to[i] - from[i]) > Math.abs(to[best] - from[best]) ? i : best,
  );
  let steps = 0;
  let progress = 0;
  for (let taken = 0; taken < MOST_STRIDES && progress < 0.98; taken++) {
    steps += run.advance(rows, to, taken);
    progress = (run.setpoints[longest] - from[longest]) / (to[longest] - from[longest]);
  }
  return steps / Math.min(progress / 0.98, 1);
}
