import { rowBlock, symmetricBlocks } from '../linalg/blocks.js';
import { squareRoot } from '../linalg/cholesky.js';
import { transpose, type Matrix } from '../linalg/matrix.js';
import type { LqgProblem, Stage } from '../model/problem.js';

/** A plant step with its noise as a square root: v = processRoot e and w = sensorRoot e, for a unit white e. */
export interface NoisyStep {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly processRoot: Matrix;
  readonly sensorRoot: Matrix;
}

/**
 * A stage as the recursions use it. The cost-to-go S′ obeys the recursion of the moment P′ on the dual plant
 * (Aᵀ, Cᵀ, Bᵀ) with the weights for its noise and Θᵀ for its gain, so every formula is written once, for both.
 */
export interface FactoredStage {
  readonly forward: NoisyStep;
  readonly backward: NoisyStep;
  readonly offset: number;
}

function noisyStep(A: Matrix, B: Matrix, C: Matrix, noise: Matrix): NoisyStep {
  const root = squareRoot(noise);
  return { A, B, C, processRoot: rowBlock(root, 0, A.rows), sensorRoot: rowBlock(root, A.rows) };
}

const factored = new WeakMap<Stage, FactoredStage>();

export function factoredStages({ stages }: Pick<LqgProblem, 'stages'>): FactoredStage[] {
  return stages.map((stage) => {
    const { A, B, C, V, Y, W, Q, M, R, offset } = stage;
    const result = factored.get(stage) ?? {
      forward: noisyStep(A, B, C, symmetricBlocks(V, Y, W)),
      backward: noisyStep(transpose(A), transpose(C), transpose(B), symmetricBlocks(Q, M, R)),
      offset,
    };
    factored.set(stage, result);
    return result;
  });
}
