import { rowBlock, stack } from '../numerics/linalg/blocks.js';
import { add, column, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { Gains } from '../synthesis/lqg/core/closed-loop.js';
import type { LqgProblem } from '../problem/model/problem.js';

/** Returns a function that gives the closed loop's means at each stage in turn. Its y leaves out the plant's own D u. */
export function loopMeans(problem: LqgProblem, loop: Gains): (stage: number) => Record<'x' | 'y' | 'u', Matrix> {
  let plant = problem.initialMean;
  let compensatorMean = column(loop.initialState);
  return (stage) => {
    const { A, B, C } = problem.stages[stage];
    const x = plant;
    const y = multiply(C, plant);
    const response = multiply(loop.gains[stage % loop.gains.length], stack(y, compensatorMean));
    const u = rowBlock(response, 0, B.cols);
    [plant, compensatorMean] = [add(multiply(A, x), multiply(B, u)), rowBlock(response, B.cols)];
    return { x, y, u };
  };
}
