import { beside, blockDiagonal, columnBlock, padded, rowBlock, stack } from '../../../numerics/linalg/blocks.js';
import { add, identity, zeros, type Matrix } from '../../../numerics/linalg/matrix.js';
import { multiply } from '../../../numerics/linalg/product.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import type { Compensator } from '../../../systems/compensator.js';
import { gainsOf } from './closed-loop.js';

/** The closed loop from a value e that is added to u, to y: [z⁺; y] = [Φ Γ; Cy Dy] [z; e]. */
export function loopFromInput(problem: LqgProblem, design: Compensator): Record<'Φ' | 'Γ' | 'Cy' | 'Dy', Matrix> {
  const [{ A, B, C, D = zeros(C.rows, B.cols) }] = problem.stages;
  const [gain] = gainsOf(problem, design).gains;
  const order = design.initialState.length;
  const size = A.rows + order;
  const response = multiply(gain, beside(blockDiagonal(C, identity(order)), padded(D, C.rows + order, B.cols)));
  const u = add(rowBlock(response, 0, B.cols), beside(zeros(B.cols, size), identity(B.cols)));
  const next = stack(add(padded(A, A.rows, u.cols), multiply(B, u)), rowBlock(response, B.cols));
  const y = add(padded(C, C.rows, u.cols), multiply(D, u));
  return {
    Φ: columnBlock(next, 0, size),
    Γ: columnBlock(next, size),
    Cy: columnBlock(y, 0, size),
    Dy: columnBlock(y, size),
  };
}
