import { MinloopError } from '../../errors.js';
import { pickRows, range } from './blocks.js';
import {
  columnNorms,
  identity,
  maxAbs,
  requireFinite,
  scale,
  scaleColumns,
  scaleRows,
  transpose,
  type Matrix,
} from './matrix.js';
import { multiply } from './product.js';

/** A = U diag(values) Vᵀ, thin, largest value first. A vector whose value is zero may itself be zero. */
export interface Svd {
  readonly U: Matrix;
  readonly values: number[];
  readonly V: Matrix;
}

const MAX_SWEEPS = 100;
/** The squared length below which a row of a matrix of norm one is taken as zero, short of underflow. */
const NEGLIGIBLE = 1e-120;

/** Replaces rows p and q by (c p + s q, c q - s p). */
export function rotateRows({ cols, data }: Matrix, p: number, q: number, c: number, s: number): void {
  for (let a = p * cols, b = q * cols, end = a + cols; a < end; a++, b++) {
    const held = data[a];
    data[a] = c * held + s * data[b];
    data[b] = c * data[b] - s * held;
  }
}

/** Rotates pairs of rows until all are orthogonal, and returns the product of the rotations. */
function orthogonaliseRows(work: Matrix): Matrix {
  const { rows, cols, data } = work;
  const rotations = identity(rows);
  const tolerance = Math.max(cols, 4) * Number.EPSILON;
  for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
    let rotated = false;
    for (let p = 0; p < rows; p++) {
      for (let q = p + 1; q < rows; q++) {
        let pp = 0;
        let qq = 0;
        let pq = 0;
        for (let a = p * cols, b = q * cols, end = a + cols; a < end; a++, b++) {
          pp += data[a] * data[a];
          qq += data[b] * data[b];
          pq += data[a] * data[b];
        }
        if (Math.min(pp, qq) < NEGLIGIBLE || Math.abs(pq) <= tolerance * Math.sqrt(pp * qq)) continue;
        const cotangent = (pp - qq) / (2 * pq);
        const tangent = (cotangent < 0 ? -1 : 1) / (Math.abs(cotangent) + Math.sqrt(1 + cotangent * cotangent));
        const cosine = 1 / Math.sqrt(1 + tangent * tangent);
        rotateRows(work, p, q, cosine, cosine * tangent);
        rotateRows(rotations, p, q, cosine, cosine * tangent);
        rotated = true;
      }
    }
    if (!rotated) return rotations;
  }
  throw new MinloopError('failed', `The singular value decomposition did not converge in ${MAX_SWEEPS} sweeps.`);
}

/** One-sided Jacobi, which keeps the small singular values of a badly scaled matrix accurate. */
export function svd(A: Matrix): Svd {
  if (A.rows > A.cols) {
    const { U, values, V } = svd(transpose(A));
    return { U: V, values, V: U };
  }
  const size = Math.max(maxAbs(requireFinite(A, 'A matrix to decompose')), 1e-300);
  const work = scale(A, 1 / size);
  const rotations = orthogonaliseRows(work);
  const lengths = columnNorms(transpose(work)).map((length) => (length * length < NEGLIGIBLE ? 0 : length));
  const order = range(A.rows).sort((a, b) => lengths[b] - lengths[a]);
  const directions = scaleRows(
    work,
    lengths.map((length) => length && 1 / length),
  );
  return {
    U: transpose(pickRows(rotations, order)),
    values: order.map((index) => lengths[index] * size),
    V: transpose(pickRows(directions, order)),
  };
}

/** Singular values below `tolerance` of the largest count as zero. */
export function pseudoInverse(A: Matrix, tolerance: number): Matrix {
  const { U, values, V } = svd(A);
  const inverses = values.map((value) => (value > tolerance * values[0] ? 1 / value : 0));
  return multiply(scaleColumns(V, inverses), transpose(U));
}
