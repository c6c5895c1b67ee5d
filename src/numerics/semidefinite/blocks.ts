// The constraints F₀ + Σ xᵢ Fᵢ ⪰ 0 of a semidefinite program, and what both of its solvers do with them.
import { cholesky, solveCholesky } from '../linalg/cholesky.js';
import {
  add,
  at,
  diagonal,
  diagonalOf,
  isFiniteMatrix,
  maxAbs,
  transpose,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';

export interface Block {
  readonly constant: Matrix;
  /** The unknowns that it depends on, and a row for each, with the entries of its Fᵢ. */
  readonly unknowns: readonly number[];
  readonly terms: Matrix;
}

/** Minimise ½ xᵀ P x + cᵀ x, with every block positive semidefinite. */
export interface Program {
  readonly c: Matrix;
  readonly P?: Matrix;
  readonly blocks: readonly Block[];
}

export interface ProgramSolution {
  /** `stalled`: the solver could go no further, which proves nothing. `x` is then the best that it had. */
  readonly status: 'optimal' | 'infeasible' | 'unbounded' | 'stalled';
  readonly x: Matrix;
  readonly value: number;
  /** Whether x meets the constraints, to the solver's tolerance. */
  readonly isFeasible: boolean;
  readonly iterations: number;
}

function reshaped({ data }: Matrix, rows: number, cols: number): Matrix {
  return { rows, cols, data };
}

/** Σ xᵢ times the row of `rows` that belongs to it. */
function combined(unknowns: readonly number[], rows: Matrix, x: Matrix): Matrix {
  return multiply({ rows: 1, cols: unknowns.length, data: Float64Array.from(unknowns, (k) => x.data[k]) }, rows);
}

export function valueAt({ constant, unknowns, terms }: Block, x: Matrix): Matrix {
  return add(constant, reshaped(combined(unknowns, terms, x), constant.rows, constant.rows));
}

export function objectiveAt({ c, P }: Program, x: Matrix): { value: number; gradient: Matrix } {
  const gradient = P ? add(c, multiply(P, x)) : c;
  return { gradient, value: x.data.reduce((sum, entry, k) => sum + (entry * (c.data[k] + gradient.data[k])) / 2, 0) };
}

/** A block's terms as Rᵀ Fᵢ R, each packed to its lower triangle so that dot products are kept. */
export class ScaledBlock {
  private readonly packed: Matrix;
  private readonly size: number;

  constructor(
    private readonly block: Block,
    R: Matrix,
  ) {
    const n = (this.size = R.rows);
    const count = block.unknowns.length;
    const half = multiply(reshaped(block.terms, count * n, n), R);
    const { data } = half;
    for (let page = 0; page < data.length; page += n * n) {
      for (let i = 1; i < n; i++) {
        for (let a = page + i * n, b = page + i, end = a + i; a < end; a++, b += n) {
          const held = data[a];
          data[a] = data[b];
          data[b] = held;
        }
      }
    }
    this.packed = this.pack(multiply(half, R), count);
  }

  /** Σ xᵢ Rᵀ Fᵢ R */
  apply(x: Matrix): Matrix {
    const n = this.size;
    const { data } = combined(this.block.unknowns, this.packed, x);
    const result = zeros(n, n);
    for (let i = 0, k = 0; i < n; i++)
      for (let j = 0; j <= i; j++, k++)
        result.data[i * n + j] = result.data[j * n + i] = data[k] * (i === j ? 1 : Math.SQRT1_2);
    return result;
  }

  /** Adds ⟨Rᵀ Fᵢ R, Z⟩ to entry i of `sums`. */
  addAdjoint(Z: Matrix, sums: Matrix): void {
    const { data } = multiply(this.packed, transpose(this.pack(Z, 1)));
    this.block.unknowns.forEach((unknown, k) => (sums.data[unknown] += data[k]));
  }

  /** Adds ⟨Rᵀ Fᵢ R, weights ∘ Rᵀ Fⱼ R⟩ to entry (i, j) of `sums`. */
  addHessian(sums: Matrix, weights?: Matrix): void {
    const { unknowns } = this.block;
    const { size } = this;
    const right = transpose(this.packed);
    for (let i = 0, k = 0; weights && i < size; i++)
      for (let j = 0; j <= i; j++) for (const end = k + right.cols; k < end; k++) right.data[k] *= at(weights, i, j);
    const { data } = multiply(this.packed, right);
    for (let i = 0, k = 0; i < unknowns.length; i++)
      for (let j = 0, row = unknowns[i] * sums.cols; j < unknowns.length; j++)
        sums.data[row + unknowns[j]] += data[k++];
  }

  private pack({ data }: Matrix, count: number): Matrix {
    const n = this.size;
    const result = zeros(count, (n * (n + 1)) / 2);
    for (let row = 0, k = 0; row < count * n; row++) {
      for (let j = 0, last = row % n; j <= last; j++)
        result.data[k++] = data[row * n + j] * (j === last ? 1 : Math.SQRT2);
    }
    return result;
  }
}

/** Returns a function that solves with a semidefinite H, made definite by the least ridge that rounding needs. */
export function newtonSolver(H: Matrix): ((b: Matrix) => Matrix) | undefined {
  const entries = diagonalOf(H).map((entry) => entry || 1e-30 * maxAbs(H) || 1);
  for (let ridge = 1e-15; ridge < 1e-4 && isFiniteMatrix(H); ridge *= 100) {
    const factor = cholesky(add(H, diagonal(entries), ridge));
    if (!factor) continue;
    return (b) => {
      const x = solveCholesky(factor, b);
      return add(x, solveCholesky(factor, add(b, multiply(H, x), -1)));
    };
  }
  return undefined;
}
