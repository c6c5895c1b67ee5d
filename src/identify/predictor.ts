import { solveLyapunov } from '../numerics/equations/lyapunov.js';
import { beside, columnBlock, quadrants, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { squareRoot } from '../numerics/linalg/cholesky.js';
import { regularFactor } from '../numerics/linalg/least-squares.js';
import { inverse } from '../numerics/linalg/lu.js';
import {
  add,
  diagonalOf,
  identity,
  scale,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { gram, multiply, product } from '../numerics/linalg/product.js';
import { spectralRadius } from '../numerics/linalg/schur.js';

/** One row z = [u y] for each sample. */
export interface Samples extends Matrix {
  readonly inputs: number;
}

/** The part of a predictor on which its output does not depend linearly. */
export interface Dynamics {
  readonly F: Matrix;
  readonly C: Matrix;
}

/** x⁺ = F x + G [u; y] and ŷ = C x + D u + bias, from x = start. F is stable even if the plant is not. */
export interface Predictor extends Dynamics {
  readonly G: Matrix;
  readonly D: Matrix;
  readonly bias: Matrix;
  readonly start: Matrix;
}

export function segment({ cols, data, inputs }: Samples, first: number, rows: number): Samples {
  return { rows, cols, inputs, data: data.subarray(first * cols, (first + rows) * cols) };
}

/** The state and the error y - ŷ at each sample. From `blindFrom` on, ŷ is fed back in place of y: a simulation. */
export function predict(model: Predictor, samples: Samples, blindFrom = Infinity): { states: Matrix; errors: Matrix } {
  const { rows, cols, data, inputs: m } = samples;
  const { rows: p, cols: n } = model.C;
  const states = zeros(rows, n);
  const errors = zeros(rows, p);
  const gain = quadrants(model.C, beside(model.D, zeros(p, p)), model.F, model.G).data;
  const width = n + cols;
  const signal = new Float64Array(width);
  states.data.set(model.start.data);
  for (let k = 0; k < rows; k++) {
    for (let j = 0; j < n; j++) signal[j] = states.data[k * n + j];
    for (let j = 0; j < cols; j++) signal[n + j] = data[k * cols + j];
    for (let i = 0; i < p + n; i++) {
      let sum = 0;
      for (let j = 0; j < width; j++) sum += gain[i * width + j] * signal[j];
      if (i < p) {
        errors.data[k * p + i] = signal[n + m + i] - sum - model.bias.data[i];
        if (k >= blindFrom) signal[n + m + i] = sum + model.bias.data[i];
      } else if (k + 1 < rows) states.data[(k + 1) * n + i - p] = sum;
    }
  }
  return { states, errors };
}

/** The upper triangular S for which Sᵀ S is the mean of e eᵀ over the rows e. */
export function spreadOf(errors: Matrix): Matrix {
  return scale(regularFactor(errors), 1 / Math.sqrt(errors.rows));
}

/** log det Sᵀ S for a triangular S. For prediction errors, it is what maximum likelihood minimises. */
export function logVolume(spread: Matrix): number {
  return diagonalOf(spread).reduce((sum, entry) => sum + 2 * Math.log(Math.abs(entry)), 0);
}

/** [C; F] with its columns made orthonormal, which keeps F stable. */
export function orthonormalised(stacked: Matrix): Dynamics {
  const Q = multiply(stacked, inverse(regularFactor(stacked)));
  const outputs = Q.rows - Q.cols;
  return { C: rowBlock(Q, 0, outputs), F: rowBlock(Q, outputs) };
}

/** The same dynamics in the coordinates where Cᵀ C + Fᵀ F = I, with the poles drawn within `radius`. */
export function outputNormal({ F, C }: Dynamics, radius = 0.999): Dynamics {
  const stable = scale(F, Math.min(1, radius / spectralRadius(F)));
  const gramian = solveLyapunov(stable, symmetrize(gram(transpose(C))), 'discrete');
  const T = regularFactor(stack(transpose(squareRoot(gramian)), scale(identity(F.rows), 1e-7)));
  const back = inverse(T);
  return orthonormalised(stack(multiply(C, back), product(T, stable, back)));
}

/** The innovation form x⁺ = A x + B u + K e, y = C x + D u + e. */
export function innovationForm({ F, G, C, D }: Predictor): Record<'A' | 'B' | 'K', Matrix> {
  const K = columnBlock(G, D.cols);
  return { A: add(F, multiply(K, C)), B: add(columnBlock(G, 0, D.cols), multiply(K, D)), K };
}
