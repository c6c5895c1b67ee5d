import { block } from './blocks.js';
import { columnNorms, diagonal, zeros, type Matrix } from './matrix.js';

const BATCH = 96;

/**
 * R with Rᵀ R = Aᵀ A, for a tall A that arrives row by row. Householder reflections keep the digits that Aᵀ A
 * loses.
 */
export class RowCompressor {
  private readonly R: Matrix;
  /** The rows not yet folded into R, column by column, with spare columns for the loop that takes four at a time. */
  private readonly batch: Float64Array;
  private waiting = 0;

  constructor(readonly cols: number) {
    this.R = zeros(cols, cols);
    this.batch = new Float64Array((cols + 3) * BATCH);
  }

  /** Adds the row that starts at `values[from]`. */
  add(values: Float64Array, from = 0): void {
    const { cols, batch, waiting } = this;
    for (let j = 0; j < cols; j++) batch[j * BATCH + waiting] = values[from + j];
    if (++this.waiting === BATCH) this.fold();
  }

  /** The upper triangular factor of all rows so far. */
  factor(): Matrix {
    this.fold();
    return this.R;
  }

  private fold(): void {
    const { cols, batch, waiting } = this;
    const R = this.R.data;
    for (let j = 0; j < cols; j++) {
      const start = j * BATCH;
      const end = start + waiting;
      let squares = 0;
      for (let i = start; i < end; i++) squares += batch[i] * batch[i];
      if (squares < 1e-200) continue;
      const pivot = R[j * cols + j];
      const length = (pivot > 0 ? -1 : 1) * Math.sqrt(pivot * pivot + squares);
      const head = pivot - length;
      const gain = 1 / (length * head);
      R[j * cols + j] = length;
      for (let k = j + 1; k < cols; k += 4) {
        const at = j * cols + k;
        const left = cols - k;
        let s0 = head * R[at];
        let s1 = left > 1 ? head * R[at + 1] : 0;
        let s2 = left > 2 ? head * R[at + 2] : 0;
        let s3 = left > 3 ? head * R[at + 3] : 0;
        for (let i = start, q = k * BATCH; i < end; i++, q++) {
          const v = batch[i];
          s0 += v * batch[q];
          s1 += v * batch[q + BATCH];
          s2 += v * batch[q + 2 * BATCH];
          s3 += v * batch[q + 3 * BATCH];
        }
        s0 *= gain;
        s1 *= gain;
        s2 *= gain;
        s3 *= gain;
        R[at] += s0 * head;
        if (left > 1) R[at + 1] += s1 * head;
        if (left > 2) R[at + 2] += s2 * head;
        if (left > 3) R[at + 3] += s3 * head;
        for (let i = start, q = k * BATCH; i < end; i++, q++) {
          const v = batch[i];
          batch[q] += s0 * v;
          batch[q + BATCH] += s1 * v;
          batch[q + 2 * BATCH] += s2 * v;
          batch[q + 3 * BATCH] += s3 * v;
        }
      }
    }
    this.waiting = 0;
  }
}

/** The square upper triangular R with Rᵀ R = Σ Aᵀ A over the parts. */
export function triangularFactor(...parts: Matrix[]): Matrix {
  const compressor = new RowCompressor(parts[0].cols);
  for (const { rows, cols, data } of parts) for (let i = 0; i < rows; i++) compressor.add(data, i * cols);
  return compressor.factor();
}

/** The factor of A with a ridge just above rounding level on each column, so that no pivot is zero. */
export function regularFactor(A: Matrix): Matrix {
  return triangularFactor(A, diagonal(columnNorms(A).map((norm) => 1e-13 * norm || 1e-50)));
}

/** The factor of what is left of the columns from `first` on, after regression on those before. */
export function remainder(R: Matrix, first: number): Matrix {
  return block(R, first, first, R.rows - first, R.cols - first);
}
