// Matrices in double-double precision, about 32 digits. A residual needs them: its terms cancel almost wholly.
import { scale, shapeMismatch, transpose, zeros, type Matrix } from './matrix.js';

/** The value is high + low, and `high` alone is that value rounded to float64. */
export interface Extended {
  readonly high: Matrix;
  readonly low: Matrix;
}

/** 2²⁷ + 1, which splits a float64 into two halves whose products are exact (Dekker). */
const SPLITTER = 134217729;

export function extend(high: Matrix): Extended {
  return { high, low: zeros(high.rows, high.cols) };
}

function accumulate({ high, low }: Extended, index: number, term: number, small: number): void {
  const before = high.data[index];
  const sum = before + term;
  const taken = sum - before;
  const error = before - (sum - taken) + (term - taken) + low.data[index] + small;
  const rounded = sum + error;
  high.data[index] = rounded;
  low.data[index] = error - (rounded - sum);
}

export function extendedSum(first: Extended, ...rest: Extended[]): Extended {
  const sum = { high: scale(first.high, 1), low: scale(first.low, 1) };
  for (const { high, low } of rest) {
    if (high.rows !== sum.high.rows || high.cols !== sum.high.cols) throw shapeMismatch('add', sum.high, high);
    for (let k = 0; k < high.data.length; k++) accumulate(sum, k, high.data[k], low.data[k]);
  }
  return sum;
}

export function extendedProduct(a: Extended, b: Extended): Extended {
  const rows = a.high.rows;
  const inner = a.high.cols;
  const cols = b.high.cols;
  if (inner !== b.high.rows) throw shapeMismatch('multiply', a.high, b.high);
  const result = extend(zeros(rows, cols));
  for (let i = 0; i < rows; i++) {
    for (let k = 0; k < inner; k++) {
      const x = a.high.data[i * inner + k];
      if (x === 0) continue;
      const xHead = SPLITTER * x - (SPLITTER * x - x);
      const xTail = x - xHead;
      for (let j = 0; j < cols; j++) {
        const y = b.high.data[k * cols + j];
        const yHead = SPLITTER * y - (SPLITTER * y - y);
        const yTail = y - yHead;
        const rounding = xHead * yHead - x * y + xHead * yTail + xTail * yHead + xTail * yTail;
        accumulate(
          result,
          i * cols + j,
          x * y,
          rounding + x * b.low.data[k * cols + j] + a.low.data[i * inner + k] * y,
        );
      }
    }
  }
  return result;
}

export function extendedTranspose({ high, low }: Extended): Extended {
  return { high: transpose(high), low: transpose(low) };
}
