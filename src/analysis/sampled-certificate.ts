// A proof that a sampled loop is stable for every value of some real parameters. Bernstein and Hollot 1989.
import { MinloopError, unlessFailed } from '../errors.js';
import { block, blockDiagonal, blocks, padded, place, range } from '../numerics/linalg/blocks.js';
import { cholesky } from '../numerics/linalg/cholesky.js';
import { exponential } from '../numerics/linalg/exponential.js';
import { trySolve } from '../numerics/linalg/lu.js';
import {
  add,
  at,
  column,
  identity,
  isFiniteMatrix,
  plusTranspose,
  scale,
  shifted,
  subtract,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { congruence, multiply } from '../numerics/linalg/product.js';
import { spectralRadius } from '../numerics/linalg/schur.js';
import { cornersOf } from '../synthesis/robust/certificate.js';
import { allowingFor } from '../systems/general-plant.js';
import { modelOf, type System } from '../systems/system.js';

export interface SampledCertificate {
  /** False proves nothing, unless `unstableAt` is at most 1. */
  readonly isProven: boolean;
  /** The least spectral radius of (3.9), which proves the claim if it is below 1, and the α that gives it. */
  readonly radius: number;
  readonly alpha: number;
  /** The largest multiple of the stated ranges that is proven. */
  readonly provenUpTo: number;
  /** The least multiple at which a corner of the ranges was found unstable. */
  readonly unstableAt: number;
  /** With it, Φ P Φᵀ - P ≤ -I for the transition matrix Φ of [plant; controller], at any values of the parameters. */
  readonly P?: Matrix;
}

/** The work grows with the sixth power of this. */
const MAX_STATES = 24;
const GOLDEN = (Math.sqrt(5) - 1) / 2;
const LARGEST_MULTIPLE = 1024;

function lowerHalf(P: Matrix): Matrix {
  return column(range(P.rows).flatMap((i) => range(i + 1).map((j) => at(P, i, j))));
}

function fromLowerHalf({ data }: Matrix, size: number): Matrix {
  const P = zeros(size, size);
  for (let i = 0, k = 0; i < size; i++)
    for (let j = 0; j <= i; j++) P.data[i * size + j] = P.data[j * size + i] = data[k++];
  return P;
}

/** A linear map of symmetric matrices, as a matrix that acts on their lower halves. */
function matrixOf(map: (P: Matrix) => Matrix, size: number): Matrix {
  const count = (size * (size + 1)) / 2;
  const units = identity(count);
  const result = zeros(count, count);
  for (const k of range(count)) place(result, 0, k, lowerHalf(map(fromLowerHalf(block(units, 0, k, count, 1), size))));
  return result;
}

function leastOf(f: (x: number) => number, low: number, high: number, steps: number): number {
  let a = high - GOLDEN * (high - low);
  let b = low + GOLDEN * (high - low);
  for (let step = 0, [fa, fb] = [f(a), f(b)]; step < steps; step++) {
    if (fa < fb) [high, b, fb, a, fa] = [b, a, fa, b - GOLDEN * (b - low), f(b - GOLDEN * (b - low))];
    else [low, a, fa, b, fb] = [a, b, fb, a + GOLDEN * (high - a), f(a + GOLDEN * (high - a))];
  }
  return (a + b) / 2;
}

/** The multiple at which `holds` first fails, from below. */
function limitOf(holds: (multiple: number) => boolean, steps: number): number {
  let low = 0;
  let high = 1;
  for (; holds(high); [low, high] = [high, 2 * high]) if (high >= LARGEST_MULTIPLE) return high;
  for (let step = 0; step < steps || (low === 0 && step < 30); step++) {
    const middle = (low + high) / 2;
    [low, high] = holds(middle) ? [middle, high] : [low, middle];
  }
  return low;
}

/** A continuous plant under a discrete controller, whose states are held between the samples as the inputs are. */
export class SampledLoop {
  private readonly F: Matrix;
  private readonly directions: Matrix[];
  /** From [x; controller] at a sample to [x; u; the next controller]. */
  private readonly E: Matrix;
  private readonly Z: Matrix;
  private readonly drift: Matrix;
  private readonly spread: Matrix;

  /** @param directions What each parameter, from -1 to 1, adds to [A B]. */
  constructor(
    plant: System,
    controller: System,
    directions: readonly Matrix[],
    private readonly period: number,
  ) {
    const { A, B, C, D } = modelOf(allowingFor(controller, scale(plant.D, -1)));
    const n = plant.A.rows;
    const size = plant.A.rows + D.rows;
    if (n + A.rows > MAX_STATES)
      throw new MinloopError(
        'failed',
        `The sampled certificate takes a loop of up to ${MAX_STATES} states, and this one has ${n + A.rows}.`,
      );
    const F = (this.F = padded(blocks([plant.A, plant.B]), size, size));
    this.directions = directions.map((direction) => padded(direction, size, size));
    this.E = blocks([identity(n), zeros(n, A.rows)], [multiply(D, plant.C), C], [multiply(B, plant.C), A]);
    this.Z = blockDiagonal(padded(identity(n), n, size), identity(A.rows));
    this.drift = matrixOf((P) => plusTranspose(multiply(F, P)), size);
    // The test is for a ball, and the one around a box of p parameters has the radius √p.
    this.spread = matrixOf(
      (P) =>
        this.directions.reduce(
          (sum, direction) => add(sum, congruence(direction, P), directions.length),
          zeros(size, size),
        ),
      size,
    );
  }

  /** Φ of (2.3), at these values of the parameters. */
  transition(values: readonly number[]): Matrix {
    const F = this.directions.reduce((sum, direction, k) => add(sum, direction, values[k] ?? 0), this.F);
    return multiply(this.Z, multiply(this.held(F), this.E));
  }

  radius(α: number, multiple = 1): number {
    const M = this.bound(α, multiple);
    return M ? spectralRadius(M) : Infinity;
  }

  /** The P with P = M(P) + I, which is positive definite just if the radius is below 1. */
  witness(α: number, multiple = 1): Matrix | undefined {
    const M = this.bound(α, multiple);
    const size = this.Z.rows;
    const half = M && trySolve(subtract(identity(M.rows), M), lowerHalf(identity(size)));
    const P = half && fromLowerHalf(half, size);
    return P && cholesky(shifted(P, -0.5)) ? P : undefined;
  }

  certificate(): SampledCertificate {
    const corners = cornersOf(this.directions.length);
    const at = (multiple: number): Matrix[] =>
      corners.map((values) => this.transition(values.map((value) => value * multiple)));
    // With no uncertainty the radius is exp(α h) times the square of the loop's own, which bounds α.
    const most = Math.log(
      Math.max(1e-9, Math.min(10, -2 * Math.log(spectralRadius(this.transition([]))))) / this.period,
    );
    const alpha = Math.exp(leastOf((x) => this.radius(Math.exp(x)), most - 9, most, 22));
    const witness = this.witness(alpha);
    const P =
      witness && [this.transition([]), ...at(1)].every((Φ) => cholesky(subtract(witness, congruence(Φ, witness))))
        ? witness
        : undefined;
    const reach = (x: number, steps: number): number =>
      limitOf((multiple) => this.witness(Math.exp(x), multiple) !== undefined, steps);
    const stableUpTo = limitOf((multiple) => at(multiple).every((Φ) => isFiniteMatrix(Φ) && spectralRadius(Φ) < 1), 20);
    const found = reach(
      leastOf((x) => -reach(x, 11), most - 5, most, 9),
      14,
    );
    const provenUpTo = Math.min(stableUpTo, P ? Math.max(1, found) : Math.min(found, 0.9999));
    return {
      isProven: P !== undefined,
      radius: this.radius(alpha),
      alpha,
      provenUpTo,
      unstableAt: stableUpTo < LARGEST_MULTIPLE ? stableUpTo : Infinity,
      P,
    };
  }

  private held(F: Matrix): Matrix {
    return blockDiagonal(exponential(scale(F, this.period)), identity(this.E.rows - F.rows));
  }

  /** M of (3.9). The parameters reach the controller's states only by way of α, so only the rest needs the Kronecker form. */
  private bound(α: number, multiple: number): Matrix | undefined {
    const { period, E, Z, F } = this;
    const rates = scale(add(this.drift, this.spread, multiple ** 2 / α), period);
    const flow = rates.data.every((rate) => Math.abs(rate) < 1e12) ? unlessFailed(() => exponential(rates)) : undefined;
    if (!flow || !isFiniteMatrix(flow)) return undefined;
    const held = this.held(F);
    return matrixOf((P) => {
      const start = congruence(E, P);
      const moment = fromLowerHalf(multiply(flow, lowerHalf(block(start, 0, 0, F.rows, F.rows))), F.rows);
      return scale(congruence(Z, place(congruence(held, start), 0, 0, moment)), Math.exp(α * period));
    }, Z.rows);
  }
}
