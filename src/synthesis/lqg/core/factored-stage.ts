import { beside, rowBlock, symmetricBlocks } from '../../../numerics/linalg/blocks.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import { transpose, unpooled, type Matrix } from '../../../numerics/linalg/matrix.js';
import { multiply } from '../../../numerics/linalg/product.js';
import type { LqgProblem, Stage, WhiteTerm } from '../../../problem/model/problem.js';

/** A plant step with its noise as a square root: v = processRoot e and w = sensorRoot e, for a unit white e. */
export interface NoisyStep {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly processRoot: Matrix;
  readonly sensorRoot: Matrix;
  readonly white: readonly WhiteTerm[];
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

function noisyStep(A: Matrix, B: Matrix, C: Matrix, noise: Matrix, white: readonly WhiteTerm[]): NoisyStep {
  const root = squareRoot(noise);
  return { A, B, C, white, processRoot: rowBlock(root, 0, A.rows), sensorRoot: rowBlock(root, A.rows) };
}

function dualTerm({ A, B, C }: WhiteTerm): WhiteTerm {
  return { A: transpose(A), B: C && transpose(C), C: B && transpose(B) };
}

const factored = new WeakMap<Stage, FactoredStage>();

function factor({ A, B, C, V, Y, W, Q, M, R, offset, white }: Stage): FactoredStage {
  return {
    forward: noisyStep(A, B, C, symmetricBlocks(V, Y, W), white),
    backward: noisyStep(transpose(A), transpose(C), transpose(B), symmetricBlocks(Q, M, R), white.map(dualTerm)),
    offset,
  };
}

export function factoredStages({ stages }: Pick<LqgProblem, 'stages'>): FactoredStage[] {
  return stages.map((stage) => {
    const result = factored.get(stage) ?? unpooled(() => factor(stage));
    factored.set(stage, result);
    return result;
  });
}

/** The step's noise with that of the white parameters that reach y, when the state's second moment is x xᵀ. */
export function noiseWithWhite(step: NoisyStep, x: () => Matrix): Pick<NoisyStep, 'processRoot' | 'sensorRoot'> {
  let { processRoot, sensorRoot } = step;
  for (const { A, C } of step.white) {
    if (C) [processRoot, sensorRoot] = [beside(processRoot, multiply(A, x())), beside(sensorRoot, multiply(C, x()))];
  }
  return { processRoot, sensorRoot };
}
