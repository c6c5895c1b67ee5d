import { padded, range } from '../../../src/numerics/linalg/blocks.js';
import { generate, maxAbs, transpose, type Matrix } from '../../../src/numerics/linalg/matrix.js';
import type { Algebra } from './algebra.js';

/** A linear map of each run's vector: one matrix for all, or a function that does it. Undefined is zero. */
export type Operator<Tensor> = Matrix | ((vectors: Tensor) => Tensor) | undefined;

/** The matrix that picks these entries out of a vector of `size`. */
export function selection(entries: readonly number[], size: number): Matrix {
  return generate(entries.length, size, (row, col) => Number(entries[row] === col));
}

/** A vector for each of several runs. One with no entries has a column all the same, which nothing reads. */
export class Batch<Tensor> {
  private readonly constants = new WeakMap<Matrix, Tensor | null>();
  private readonly units = new Map<string, Matrix>();

  constructor(
    readonly algebra: Algebra<Tensor>,
    readonly size: number,
  ) {}

  apply(operation: string, ...args: (Tensor | number)[]): Tensor {
    return this.algebra.apply(operation, ...args.map((arg) => (typeof arg === 'number' ? this.row([arg]) : arg)));
  }

  /** The same vector for every run. */
  row(entries: readonly number[]): Tensor {
    return this.algebra.of(1, entries.length, entries);
  }

  /** A vector for each run, whose entries `fill` writes from `data[at]` on. */
  each(width: number, fill: (data: Float64Array, at: number, run: number) => void): Tensor {
    const data = new Float64Array(this.size * Math.max(1, width));
    for (let run = 0; width && run < this.size; run++) fill(data, run * width, run);
    return this.algebra.of(this.size, Math.max(1, width), data);
  }

  filled(entries: readonly number[]): Tensor {
    return this.each(entries.length, (data, at) => data.set(entries, at));
  }

  /** Σ operator × vectors, plus an offset, in vectors of `width`. */
  sum(width: number, terms: readonly (readonly [Operator<Tensor>, Tensor])[], offset?: readonly number[]): Tensor {
    let total: Tensor | undefined;
    for (const [operator, vectors] of terms) {
      const term = typeof operator === 'function' ? operator(vectors) : operator && this.times(operator, vectors);
      if (term) total = total ? this.apply('+', total, term) : term;
    }
    return total ? this.shifted(total, offset) : this.filled(offset ?? range(width).fill(0));
  }

  shifted(vectors: Tensor, offset: readonly number[] = [], factor = 1): Tensor {
    return offset.some((value) => value !== 0)
      ? this.apply('+', vectors, this.row(offset.map((value) => factor * value)))
      : vectors;
  }

  /** Each run's a′ b, in a column. */
  dot(width: number, a: Tensor, b: Tensor): Tensor {
    return this.sum(1, [[this.unit('ones', width, () => generate(1, width, () => 1)), this.apply('*', a, b)]]);
  }

  entry(vectors: Tensor, k: number, width: number): Tensor {
    return width === 1 ? vectors : this.sum(1, [[this.unit(`pick ${k}`, width, () => selection([k], width)), vectors]]);
  }

  entries(vectors: Tensor, width: number): Tensor[] {
    return range(width).map((k) => this.entry(vectors, k, width));
  }

  joined(columns: readonly Tensor[]): Tensor {
    const width = columns.length;
    const place = (k: number): Matrix => this.unit(`place ${k}`, width, () => transpose(selection([k], width)));
    return width === 1
      ? columns[0]
      : this.sum(
          width,
          columns.map((values, k) => [place(k), values]),
        );
  }

  /** The operator of a matrix that may differ from run to run. Only the entries that do differ are taken run by run. */
  operator(matrices: readonly Matrix[]): Operator<Tensor> {
    const { rows } = matrices[0];
    const cols = matrices.reduce((most, matrix) => Math.max(most, matrix.cols), 0);
    const all = matrices.map((matrix) => (matrix.cols === cols ? matrix : padded(matrix, rows, cols)));
    const varying = range(rows * cols).filter((k) => all.some(({ data }) => data[k] !== all[0].data[k]));
    if (varying.length === 0) return all[0];
    const common = generate(rows, cols, (i, j) => (varying.includes(i * cols + j) ? 0 : all[0].data[i * cols + j]));
    const gather = selection(
      varying.map((k) => k % cols),
      cols,
    );
    const scatter = transpose(
      selection(
        varying.map((k) => Math.floor(k / cols)),
        rows,
      ),
    );
    const kept = this.algebra.keep(
      this.each(varying.length, (data, at, run) => varying.forEach((k, n) => (data[at + n] = all[run].data[k]))),
    );
    return (vectors) => {
      const products = this.apply('*', kept, this.sum(varying.length, [[gather, vectors]]));
      return this.sum(rows, [
        [common, vectors],
        [scatter, products],
      ]);
    };
  }

  private unit(name: string, width: number, make: () => Matrix): Matrix {
    const matrix = this.units.get(`${name} ${width}`) ?? make();
    this.units.set(`${name} ${width}`, matrix);
    return matrix;
  }

  private times(matrix: Matrix, vectors: Tensor): Tensor | undefined {
    const { algebra, constants } = this;
    if (!constants.has(matrix))
      constants.set(
        matrix,
        maxAbs(matrix) > 0 ? algebra.keep(algebra.of(matrix.cols, matrix.rows, transpose(matrix).data)) : null,
      );
    const constant = constants.get(matrix);
    return constant ? algebra.multiply(vectors, constant) : undefined;
  }
}
