import { trySolve } from '../linalg/lu.js';
import {
  add,
  diagonalOf,
  identity,
  maxAbs,
  shifted,
  subtract,
  symmetrize,
  transpose,
  type Matrix,
} from '../linalg/matrix.js';
import { multiply, product } from '../linalg/product.js';

/** 2⁴⁰ steps. A pole within about 2e-11 of the unit circle has not decayed by then, and counts as unstable. */
const MAX_DOUBLINGS = 40;

/**
 * Sums the series of a discrete Lyapunov equation by repeated squaring. It is all matrix products, which makes it
 * several times faster than a Schur form inside an optimiser, and it tests stability on the way.
 */
export class Doubling {
  private readonly transposes: Matrix[];

  private constructor(private readonly powers: readonly Matrix[]) {
    this.transposes = powers.map(transpose);
  }

  /** Undefined unless A is strictly stable. */
  static of(A: Matrix): Doubling | undefined {
    const powers: Matrix[] = [];
    for (let power = A; !(maxAbs(power) < 1e-9); power = multiply(power, power)) {
      // The trace is the sum of the eigenvalues, so it cannot reach the size while all lie within the unit circle.
      const trace = diagonalOf(power).reduce((sum, entry) => sum + entry, 0);
      if (!(Math.abs(trace) < A.rows) || powers.push(power) > MAX_DOUBLINGS) return undefined;
    }
    return new Doubling(powers.length ? powers : [A]);
  }

  /** The X with X = A X Aᵀ + V, or with `dual` X = Aᵀ X A + V. */
  solve(V: Matrix, dual = false): Matrix {
    const [left, right] = dual ? [this.transposes, this.powers] : [this.powers, this.transposes];
    return symmetrize(left.reduce((X, power, k) => add(X, multiply(multiply(power, X), right[k])), V));
  }
}

/**
 * The X of the discrete Riccati equation for the cost xᵀ Q x + 2 xᵀ S u + uᵀ R u, by the structure-preserving doubling of
 * Chu, Fan and Lin. For hundreds of states it is many times faster than QZ. The caller must check that X stabilises.
 */
export function doubledRiccati(A: Matrix, B: Matrix, Q: Matrix, R: Matrix, S: Matrix): Matrix | undefined {
  const shift = trySolve(R, transpose(S));
  const spread = trySolve(R, transpose(B));
  if (!shift || !spread) return undefined;
  let power = subtract(A, multiply(B, shift));
  let G = multiply(B, spread);
  let X = subtract(Q, multiply(S, shift));
  for (
    let doubling = 0;
    doubling < MAX_DOUBLINGS && Number.isFinite(maxAbs(power) + maxAbs(G) + maxAbs(X));
    doubling++
  ) {
    const resolvent = trySolve(shifted(multiply(G, X), 1), identity(A.rows));
    if (!resolvent) break;
    const closed = multiply(resolvent, power);
    const change = product(transpose(power), X, closed);
    [power, G, X] = [
      multiply(power, closed),
      symmetrize(add(G, product(power, resolvent, G, transpose(power)))),
      symmetrize(add(X, change)),
    ];
    if (maxAbs(change) <= 1e-14 * maxAbs(X) && maxAbs(power) < 1e-3) return X;
  }
  return undefined;
}
