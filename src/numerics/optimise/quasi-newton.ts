import { add, innerProduct, scale, type Matrix } from '../linalg/matrix.js';

/** A smooth cost at one point. */
export interface Point {
  readonly cost: number;
  /** Worked out only when a point is worth keeping. */
  slope(): Slope | undefined;
}

export interface Slope {
  readonly gradient: Matrix;
  /** Applies a guess of the inverse Hessian. */
  precondition(vector: Matrix): Matrix;
}

/** Undefined where the cost does not exist, as for an unstable loop. */
export type Objective = (x: Matrix) => Point | undefined;

export interface Descent {
  readonly x: Matrix;
  readonly cost: number;
  readonly evaluations: number;
  readonly converged: boolean;
}

interface Position extends Slope {
  readonly x: Matrix;
  readonly cost: number;
}

interface Pair {
  readonly step: Matrix;
  readonly change: Matrix;
  readonly curvature: number;
}

const MEMORY = 60;
const MAX_TRIALS = 40;
/** Progress is judged over this many iterations, as a single one may gain little before a long stride. */
const PATIENCE = 12;

/** The two-loop recursion of L-BFGS, around the point's own preconditioner. */
function direction(position: Position, pairs: readonly Pair[]): Matrix {
  let vector = position.gradient;
  const weights = pairs.toReversed().map(({ step, change, curvature }) => {
    const weight = innerProduct(step, vector) / curvature;
    vector = add(vector, change, -weight);
    return weight;
  });
  const last = pairs.at(-1);
  vector = scale(
    position.precondition(vector),
    last ? last.curvature / innerProduct(last.change, position.precondition(last.change)) : 1,
  );
  for (const [k, { step, change, curvature }] of pairs.entries()) {
    vector = add(vector, step, weights[pairs.length - 1 - k] - innerProduct(change, vector) / curvature);
  }
  return scale(vector, -1);
}

/** Looks for a step that meets the weak Wolfe conditions, and settles for one that only lowers the cost. */
function lineSearch(objective: Objective, from: Position, along: Matrix): Position | undefined {
  const rate = innerProduct(from.gradient, along);
  let best: Position | undefined;
  for (
    let trial = 0, [low, high, length] = [0, Infinity, 1];
    trial < MAX_TRIALS && -rate * length > 1e-15 * from.cost;
    trial++
  ) {
    const x = add(from.x, along, length);
    const point = objective(x);
    const slope = point && point.cost <= from.cost + 1e-4 * length * rate ? point.slope() : undefined;
    if (point && slope) {
      best = { x, cost: point.cost, ...slope };
      if (innerProduct(slope.gradient, along) >= 0.9 * rate || high < Infinity) break;
      [low, length] = [length, 3 * length];
    } else {
      high = length;
      const parabola = point ? (-rate * length) / (2 * (point.cost - from.cost - rate * length)) : 0.25;
      length = low ? (low + high) / 2 : length * Math.min(0.5, Math.max(0.1, parabola || 0));
    }
  }
  return best;
}

/**
 * Limited-memory BFGS on a positive cost, until `PATIENCE` iterations gain less than `tolerance` of it or `limit`
 * evaluations are spent. Undefined if the cost does not exist at `start`.
 */
export function descend(objective: Objective, start: Matrix, tolerance: number, limit: number): Descent | undefined {
  let evaluations = 0;
  const counted: Objective = (x) => (evaluations++, objective(x));
  const first = counted(start);
  const firstSlope = first?.slope();
  if (!first || !firstSlope) return undefined;
  let position: Position = { x: start, cost: first.cost, ...firstSlope };
  let pairs: Pair[] = [];
  const costs = [position.cost];
  let converged = false;
  while (evaluations < limit && !converged) {
    const next = lineSearch(counted, position, direction(position, pairs));
    if (!next) {
      converged = pairs.length === 0;
      pairs = [];
      continue;
    }
    const step = add(next.x, position.x, -1);
    const change = add(next.gradient, position.gradient, -1);
    const curvature = innerProduct(step, change);
    if (curvature > 0) pairs = [...pairs.slice(1 - MEMORY), { step, change, curvature }];
    position = next;
    costs.push(next.cost);
    converged = (costs.at(-1 - PATIENCE) ?? Infinity) - next.cost <= tolerance * next.cost;
  }
  return { x: position.x, cost: position.cost, evaluations, converged };
}
