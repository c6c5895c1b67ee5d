// BFGS with the whole inverse Hessian and a weak Wolfe search, which also closes in on a kink (Lewis and Overton 2013).
import { add, diagonal, innerProduct, scale, type Matrix } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import type { Descent } from './quasi-newton.js';

/** A cost of a column, undefined where it does not exist. The gradient must be asked for before the next evaluation. */
export type KinkedCost = (x: Matrix) => { readonly cost: number; gradient(): Matrix | undefined } | undefined;

export interface Stops {
  readonly evaluations: number;
  /** The descent ends when a run of iterations gains less than this. */
  readonly gain: number;
  /** It also ends at a cost below this. */
  readonly target?: number;
}

interface Position {
  readonly x: Matrix;
  readonly cost: number;
  readonly gradient: Matrix;
}

const MAX_HALVINGS = 30;
const MAX_DOUBLINGS = 12;

function lineSearch(costOf: KinkedCost, from: Position, along: Matrix, target: number): Position | undefined {
  const rate = innerProduct(from.gradient, along);
  let best: Position | undefined;
  for (
    let [low, high, length, halvings] = [0, Infinity, 1, 0];
    rate < 0 && halvings < MAX_HALVINGS && length < 2 ** MAX_DOUBLINGS;
  ) {
    const x = add(from.x, along, length);
    const point = costOf(x);
    const gradient = point && point.cost < from.cost + 1e-4 * length * rate ? point.gradient() : undefined;
    if (point && gradient) {
      [best, low] = [{ x, cost: point.cost, gradient }, length];
      if (innerProduct(gradient, along) >= 0.7 * rate || point.cost < target) break;
    } else high = length;
    halvings += Number(high < Infinity);
    length = high === Infinity ? 2 * low : low || halvings < 3 ? (low + high) / 2 : high / 5;
  }
  return best;
}

/** H ← (I - ρ s yᵀ) H (I - ρ y sᵀ) + ρ s sᵀ */
function update(H: Matrix, step: Matrix, change: Matrix, curvature: number): void {
  const { rows: size, data } = H;
  const s = step.data;
  const Hy = multiply(H, change);
  const v = Hy.data;
  const weight = (1 + innerProduct(change, Hy) / curvature) / curvature;
  for (let i = 0; i < size; i++) {
    const a = weight * s[i] - v[i] / curvature;
    const b = s[i] / curvature;
    for (let j = 0; j < size; j++) data[i * size + j] += a * s[j] - b * v[j];
  }
}

/** Undefined if the cost does not exist at `start`. `sizes` are changes of the entries that matter about alike, or a first inverse Hessian. */
export function descendKinked(
  costOf: KinkedCost,
  start: Matrix,
  sizes: readonly number[] | Matrix,
  { evaluations: limit, gain, target = -Infinity }: Stops,
): Descent | undefined {
  let evaluations = 0;
  const counted: KinkedCost = (x) => (evaluations++, costOf(x));
  const first = counted(start);
  const gradient = first?.gradient();
  if (!first || !gradient) return undefined;
  const metric = 'data' in sizes ? sizes : diagonal(sizes.map((size) => size * size));
  const patience = 10 + Math.min(30, start.rows);
  const costs = [first.cost];
  let position: Position = { x: start, cost: first.cost, gradient };
  let [H, converged, restartCost]: [Matrix | undefined, boolean, number] = [undefined, false, Infinity];
  while (evaluations < limit && !converged && !(position.cost < target)) {
    const along = multiply(H ?? metric, position.gradient);
    const factor = H ? 1 : 0.1 / Math.sqrt(innerProduct(along, position.gradient));
    const next = Number.isFinite(factor) ? lineSearch(counted, position, scale(along, -factor), target) : undefined;
    if (!next) {
      [H, converged, restartCost] = [undefined, !(restartCost - position.cost > gain), position.cost];
      continue;
    }
    const step = add(next.x, position.x, -1);
    const change = add(next.gradient, position.gradient, -1);
    const curvature = innerProduct(step, change);
    if (curvature > 0)
      update(
        (H ??= scale(metric, curvature / innerProduct(change, multiply(metric, change)))),
        step,
        change,
        curvature,
      );
    position = next;
    costs.push(next.cost);
    converged = (costs.at(-1 - patience) ?? Infinity) - next.cost <= gain;
  }
  return { x: position.x, cost: position.cost, evaluations, converged };
}
