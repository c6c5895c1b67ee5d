import { block, padded, place } from '../../../numerics/linalg/blocks.js';
import { trySolve } from '../../../numerics/linalg/lu.js';
import {
  at,
  clone,
  diagonalOf,
  generate,
  identity,
  isFiniteMatrix,
  MatrixPool,
  scale,
  subtract,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { product } from '../../../numerics/linalg/product.js';
import { descend, type Objective, type Slope } from '../../../numerics/optimise/quasi-newton.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import type { Candidate } from '../core/search.js';
import { SteadyLoop, type StepSlope } from './steady-loop.js';

export function flatten(matrices: readonly Matrix[]): Matrix {
  const vector = zeros(
    1,
    matrices.reduce((size, { data }) => size + data.length, 0),
  );
  matrices.reduce((offset, { data }) => (vector.data.set(data, offset), offset + data.length), 0);
  return vector;
}

export function unflatten(vector: Matrix, shapes: readonly Matrix[]): Matrix[] {
  let offset = 0;
  return shapes.map(({ rows, cols, data }) => ({
    rows,
    cols,
    data: vector.data.subarray(offset, (offset += data.length)),
  }));
}

/** The inverse of a positive semidefinite matrix, nudged to be definite. A variable that does not matter gets zero. */
export function softInverse(X: Matrix): Matrix {
  const scales = diagonalOf(X).map((entry) => (entry > 1e-200 ? 1 / Math.sqrt(entry) : 0));
  const correlations = generate(X.rows, X.cols, (i, j) => (i === j ? 1 + 1e-11 : at(X, i, j) * scales[i] * scales[j]));
  const inverse = (isFiniteMatrix(correlations) && trySolve(correlations, identity(X.rows))) || identity(X.rows);
  return clone(generate(X.rows, X.cols, (i, j) => at(inverse, i, j) * scales[i] * scales[j]));
}

/**
 * Takes a gradient to the step that would be best if P′ and S′ stayed as they are, which is the update of the Lyapunov
 * recursions. It makes the descent blind to the units and the basis. Without feedthrough, the block of D stays zero.
 */
export function stepPreconditioner(
  { weight, moment }: StepSlope,
  fixedRows: number,
  fixedCols: number,
): (gradient: Matrix) => Matrix {
  const left = softInverse(weight);
  const right = softInverse(moment);
  const leftCorner = softInverse(block(left, 0, 0, fixedRows, fixedRows));
  const rightCorner = softInverse(block(right, 0, 0, fixedCols, fixedCols));
  return (gradient) => {
    const free = product(left, gradient, right);
    if (fixedRows * fixedCols === 0) return free;
    const multiplier = product(leftCorner, block(free, 0, 0, fixedRows, fixedCols), rightCorner);
    const held = subtract(free, product(left, padded(multiplier, free.rows, free.cols), right));
    return place(held, 0, 0, zeros(fixedRows, fixedCols));
  };
}

const pools = { cost: new MatrixPool(), slope: new MatrixPool() };

/** Descends on the exact cost over an infinite horizon. */
export class SteadyDescent {
  constructor(
    readonly problem: LqgProblem,
    readonly feedthrough: boolean,
  ) {}

  /** Undefined if the start does not stabilise the loop. */
  minimise(
    start: readonly Matrix[],
    tolerance: number,
    limit: number,
    discount = 1,
  ): (Candidate & { evaluations: number; converged: boolean }) | undefined {
    const objective: Objective = (x) => {
      const loop = pools.cost.run(() => SteadyLoop.of(this.problem, unflatten(x, start), discount));
      return loop && { cost: loop.cost, slope: () => this.slopeOf(loop) };
    };
    const result = descend(objective, flatten(start), tolerance, limit);
    return result && { ...result, gains: unflatten(result.x, start).map((gain) => clone(gain)) };
  }

  /**
   * Gains near `start` that stabilise the loop, or undefined. It descends on a discounted cost, which pulls the poles
   * inward, and lifts the discount as far as they allow.
   */
  stabilise(start: readonly Matrix[], limit: number): readonly Matrix[] | undefined {
    let gains = start;
    const costAt = (margin: number): number =>
      pools.cost.run(() => SteadyLoop.of(this.problem, gains, 1 / (1 + margin))?.cost ?? Infinity);
    if (costAt(0) < Infinity) return gains;
    // The poles lie within 1 + margin.
    let margin = 1e-4;
    while (costAt(margin) === Infinity) if ((margin *= 2) > 1e4) return undefined;
    margin *= 1.5;
    for (let spent = 0, share = 0.5; spent < limit;) {
      const result = this.minimise(gains, 1e-3, 12, 1 / (1 + margin));
      if (!result) return undefined;
      gains = result.gains;
      spent += result.evaluations + 2;
      if (costAt(0) < Infinity) return gains;
      for (share = Math.min(0.75, 2 * share); !(costAt(margin * (1 - share)) < 5 * result.cost); share /= 2) {
        if (share < 1e-3) return undefined;
        spent++;
      }
      margin *= 1 - share;
    }
    return undefined;
  }

  private slopeOf(loop: SteadyLoop): Slope | undefined {
    const { stages, span } = this.problem;
    return pools.slope.run(() => {
      const slopes = loop.slopes();
      if (!slopes) return undefined;
      const fixed = stages.map(({ B, C }) => (this.feedthrough ? zeros(0, 0) : zeros(B.cols, C.rows)));
      const steps = slopes.map((slope, i) => stepPreconditioner(slope, fixed[i].rows, fixed[i].cols));
      const gradient = flatten(
        slopes.map(({ halfGradient }, i) => place(scale(halfGradient, 2 / span), 0, 0, fixed[i])),
      );
      const precondition = (vector: Matrix): Matrix =>
        scale(flatten(unflatten(vector, loop.gains).map((part, i) => steps[i](part))), span / 2);
      return isFiniteMatrix(gradient) ? { gradient: clone(gradient), precondition } : undefined;
    });
  }
}
