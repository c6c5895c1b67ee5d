// How far bounded inputs can drive a discrete system: the ℓ1 norm of its response to an impulse.
import { beside, columnBlock, range } from '../numerics/linalg/blocks.js';
import { isFiniteMatrix, rowNorms, scale, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { udFromRoot, udRoot } from '../numerics/linalg/ud.js';

/** Doubling so often covers 2⁶⁰ steps. */
const MAX_DOUBLINGS = 60;

/**
 * Roots R₀, R₁, ... such that the sum of the norms of c Rⱼ is at least Σₖ |c Aᵏ b|, for any row c. Each is for the steps
 * from N to 2 N, whose sum is at most √N times their root sum of squares. Undefined unless A is stable.
 */
function impulseRoots(A: Matrix, b: Matrix): Matrix[] | undefined {
  const roots = [b];
  let leap = A;
  let sofar = b;
  for (let doubling = 0; doubling < MAX_DOUBLINGS; doubling++) {
    const later = multiply(leap, sofar);
    if (!isFiniteMatrix(later)) return undefined;
    roots.push(scale(later, 2 ** (doubling / 2)));
    const sizes = rowNorms(sofar);
    if (doubling >= Math.log2(A.rows) && rowNorms(later).every((size, k) => size <= 1e-12 * sizes[k])) return roots;
    sofar = udRoot(udFromRoot(beside(sofar, later)));
    leap = multiply(leap, leap);
  }
  return undefined;
}

/** The states that x⁺ = A x + B w can reach from rest, while no entry of w is larger than 1. */
export class ReachableSet {
  private constructor(private readonly roots: readonly Matrix[]) {}

  /** Undefined unless A is stable. */
  static of(A: Matrix, B: Matrix): ReachableSet | undefined {
    const lists = range(B.cols).map((k) => impulseRoots(A, columnBlock(B, k, 1)));
    return lists.every((list) => list !== undefined)
      ? new ReachableSet([zeros(A.rows, 0), ...lists.flat()])
      : undefined;
  }

  /** A bound on each entry of C x. It is near the true peak unless the response changes sign often. */
  peaks(C: Matrix): number[] {
    const norms = this.roots.map((root) => rowNorms(multiply(C, root)));
    return range(C.rows).map((row) => norms.reduce((sum, list) => sum + list[row], 0));
  }

  /** An ellipsoid of about the set's size and shape, as a square root. */
  get root(): Matrix {
    return udRoot(udFromRoot(beside(...this.roots)));
  }
}
