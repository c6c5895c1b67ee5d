import { zeros, type Matrix } from '../../../src/numerics/linalg/matrix.js';
import { multiply } from '../../../src/numerics/linalg/product.js';
import { operationNamed } from '../../../src/formats/expression.js';
import type { Algebra } from './algebra.js';

type Kernel = (out: Float64Array, a: Float64Array, b: Float64Array) => void;

/** The common operations get loops of their own, which are several times as fast as a call for each entry. */
const KERNELS: Record<string, Kernel> = {
  '+': (out, a, b) => {
    for (let k = 0; k < out.length; k++) out[k] = a[k] + b[k];
  },
  '-': (out, a, b) => {
    for (let k = 0; k < out.length; k++) out[k] = a[k] - b[k];
  },
  '*': (out, a, b) => {
    for (let k = 0; k < out.length; k++) out[k] = a[k] * b[k];
  },
};

function broadcast(a: Matrix, rows: number, cols: number): Float64Array {
  if (a.rows === rows && a.cols === cols) return a.data;
  const data = new Float64Array(rows * cols);
  const down = a.rows > 1 ? a.cols : 0;
  const across = a.cols > 1 ? 1 : 0;
  for (let i = 0, k = 0; i < rows; i++) for (let j = 0; j < cols; j++) data[k++] = a.data[i * down + j * across];
  return data;
}

/** In plain JavaScript, at full precision. */
export const float64: Algebra<Matrix> = {
  of: (rows, cols, entries) => ({ rows, cols, data: Float64Array.from(entries) }),
  read: ({ data }) => data,
  multiply,
  apply(operation, a, b = a) {
    const result = zeros(Math.max(a.rows, b.rows), Math.max(a.cols, b.cols));
    const [left, right] = [a, b].map((operand) => broadcast(operand, result.rows, result.cols));
    const run = operationNamed(operation);
    if (Object.hasOwn(KERNELS, operation)) KERNELS[operation](result.data, left, right);
    else for (let k = 0; k < left.length; k++) result.data[k] = run(left[k], right[k]);
    return result;
  },
  keep: (a) => a,
  sweep: () => undefined,
};
