// The best compensator for a finite horizon in which several steps have to share one gain.
import { blockDiagonal, place, range, rowBlock } from '../../../numerics/linalg/blocks.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import { inverse, solve, trySolve } from '../../../numerics/linalg/lu.js';
import {
  add,
  clone,
  diagonalOf,
  divideRows,
  generate,
  identity,
  innerProduct,
  isFiniteMatrix,
  magnitudes,
  MatrixPool,
  scale,
  scaleRows,
  shifted,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../../numerics/linalg/product.js';
import { udClone, udFromRoot, udRegression, udRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import { descend, type Objective } from '../../../numerics/optimise/quasi-newton.js';
import { bestGain, knowledgeOf } from '../core/best-gain.js';
import { loopSignals, remainingCost, stageCost } from '../core/closed-loop.js';
import type { FactoredStage } from '../core/factored-stage.js';
import type { Ledger } from './crossover.js';

/** The first steps of a loop, between its initial moment and the cost-to-go of the rest. */
export interface Stretch {
  readonly stages: readonly FactoredStage[];
  readonly first: UdFactors;
  readonly last: UdFactors;
  readonly feedthrough: boolean;
}

/** Near its best value Θ*, a step's gain Θ costs trace((Θ - Θ*)ᵀ results (Θ - Θ*) inputs) more. */
export interface Curvature {
  /** The weight of an error in [u; x⁺]. */
  readonly results: Matrix;
  /** The second moment of [y; x]. */
  readonly inputs: Matrix;
}

/** A share of each diagonal entry that is added to it, so that a state which is never reached has a scale too. */
const RIDGE = 1e-8;
/** The search ends when a dozen iterations gain less than this share of the cost. */
const SETTLED = 2e-5;

const pool = new MatrixPool();

/** The cost of these gains, and the moment before each step. */
function runThrough(
  { stages, first, last }: Stretch,
  gains: readonly Matrix[],
): { cost: number; moments: UdFactors[] } {
  const moments = [first];
  let cost = 0;
  stages.forEach((stage, i) =>
    pool.run(() => {
      const signals = loopSignals(stage.forward, gains[i], moments[i]);
      cost += stageCost(stage, signals);
      moments.push(udClone(udFromRoot(signals.next)));
    }),
  );
  return { cost: cost + remainingCost(last, moments[stages.length]), moments };
}

/** Goes back through the steps. What `visit` is handed lasts only until it returns. */
function runBack(
  { stages, last }: Stretch,
  gains: readonly Matrix[],
  moments: readonly UdFactors[],
  visit: (step: number, curvature: Curvature, costToGo: UdFactors) => void,
): void {
  let costToGo = udClone(last);
  for (let i = stages.length - 1; i >= 0; i--) {
    pool.run(() => {
      const dual = loopSignals(stages[i].backward, transpose(gains[i]), costToGo);
      const { input } = loopSignals(stages[i].forward, gains[i], moments[i]);
      visit(i, { results: gram(dual.input), inputs: gram(input) }, costToGo);
      costToGo = udClone(udFromRoot(dual.next), costToGo);
    });
  }
}

export function curvaturesOf(stretch: Stretch, gains: readonly Matrix[]): Curvature[] {
  const curvatures = new Array<Curvature>(gains.length);
  runBack(stretch, gains, runThrough(stretch, gains).moments, (i, { results, inputs }) => {
    curvatures[i] = { results: clone(results), inputs: clone(inputs) };
  });
  return curvatures;
}

/** The upper triangular U with U Uᵀ the sum of some positive semidefinite matrices, made definite. */
export function rootOfSum(terms: readonly Matrix[]): Matrix {
  const sum = terms.reduce((a, b) => add(a, b));
  const sizes = diagonalOf(sum).map((entry) => Math.sqrt(Math.max(0, entry)) || 1);
  const correlations = shifted(divideRows(transpose(divideRows(sum, sizes)), sizes), RIDGE);
  return scaleRows(udRoot(udFromRoot(squareRoot(correlations))), sizes);
}

/**
 * Lowers the exact cost by L-BFGS, where the steps of each group share one gain. It starts from the mean of their own gains.
 * Every step is in one group. Returns the gain of each step.
 * @param curvatures At `gains`. They set the variables' scales.
 */
export function tieGains(
  stretch: Stretch,
  gains: readonly Matrix[],
  curvatures: readonly Curvature[],
  groups: readonly (readonly number[])[],
  evaluations: number,
): Matrix[] {
  const { stages, feedthrough } = stretch;
  let count = 0;
  // Θ = mean + left X right has about the same curvature in each entry of X. As both are triangular, D is zero where X is.
  const frames = groups.map((steps) => {
    const mean = scale(
      steps.map((i) => gains[i]).reduce((a, b) => add(a, b)),
      1 / steps.length,
    );
    const [results, inputs] = (['results', 'inputs'] as const).map((key) =>
      inverse(rootOfSum(steps.map((i) => curvatures[i][key]))),
    );
    const first = (count += mean.data.length) - mean.data.length;
    return { steps, mean, first, left: scale(transpose(results), Math.sqrt(steps.length / 2)), right: inputs };
  });
  const gainsAt = (x: Matrix): Matrix[] => {
    const tied = new Array<Matrix>(gains.length);
    for (const { steps, mean, first, left, right } of frames) {
      const gain = add(
        mean,
        product(
          left,
          generate(mean.rows, mean.cols, (i, j) => x.data[first + i * mean.cols + j]),
          right,
        ),
      );
      for (const i of steps) tied[i] = gain;
    }
    return tied;
  };
  const frameOf = new Map(frames.flatMap((frame) => frame.steps.map((i) => [i, frame])));
  const gradientAt = (tied: readonly Matrix[], moments: readonly UdFactors[]): Matrix => {
    const gradient = zeros(count, 1);
    runBack(stretch, tied, moments, (i, { results, inputs }, costToGo) => {
      const { A, B, C } = stages[i].forward;
      const best = bestGain(stages[i], knowledgeOf(moments[i], A.cols), knowledgeOf(costToGo, A.rows), true);
      const { first, left, right } = frameOf.get(i) ?? frames[0];
      const slope = product(transpose(left), results, subtract(tied[i], best), inputs, transpose(right));
      if (!feedthrough) place(slope, 0, 0, zeros(B.cols, C.rows));
      slope.data.forEach((entry, k) => (gradient.data[first + k] += 2 * entry));
    });
    return gradient;
  };
  const objective: Objective = (x) => {
    const tied = gainsAt(x);
    const { cost, moments } = runThrough(stretch, tied);
    if (!(cost < Infinity)) return undefined;
    return {
      cost,
      slope() {
        const gradient = gradientAt(tied, moments);
        return isFiniteMatrix(gradient) ? { gradient, precondition: (vector) => vector } : undefined;
      },
    };
  };
  const start = zeros(count, 1);
  return gainsAt(descend(objective, start, SETTLED, evaluations)?.x ?? start);
}

/**
 * The same compensator in bases that change as little as they can from step to step, so that neighbouring gains are alike.
 * Each state keeps its meaning as an estimate of the plant's. The first basis and the last stay as they are.
 */
export function inSmoothBases(
  stages: readonly FactoredStage[],
  gains: readonly Matrix[],
  { moments, costsToGo }: Ledger,
): Matrix[] {
  const statesAt = (i: number): number => stages[i - 1].forward.A.rows;
  const orderAt = (i: number): number => moments[i].U.rows - (i ? statesAt(i) : stages[0].forward.A.cols);
  const bases = range(gains.length + 1).map((i) => identity(orderAt(i)));
  const carried = (i: number): Matrix | undefined => {
    if (i === gains.length || orderAt(i) !== orderAt(i - 1) || statesAt(i) !== statesAt(i - 1)) return undefined;
    // The two bases are matched through the plant's state: Gᵀ estimates it, and H takes that to the compensator's.
    const H = transpose(udRegression(costsToGo[i], statesAt(i)));
    const [before, now] = [i - 1, i].map((k) => multiply(H, udRegression(moments[k], statesAt(i))));
    const basis = trySolve(now, multiply(before, bases[i - 1]));
    return basis && isWellConditioned(basis) ? basis : undefined;
  };
  for (let first = 1, i = 2; i <= gains.length; i++) {
    const basis = carried(i);
    if (basis) {
      bases[i] = basis;
      continue;
    }
    // Over the stretch that ends here, the states are made uncorrelated and of unit size.
    const steps = range(i - first, first);
    const spreads = steps.map((k) =>
      scale(gram(solve(bases[k], rowBlock(udRoot(moments[k]), statesAt(k)))), 1 / steps.length),
    );
    const root = rootOfSum(spreads);
    for (const k of steps) bases[k] = multiply(bases[k], root);
    first = i;
  }
  return gains.map((gain, i) => {
    const { B, C } = stages[i].forward;
    return solve(
      blockDiagonal(identity(B.cols), bases[i + 1]),
      multiply(gain, blockDiagonal(identity(C.rows), bases[i])),
    );
  });
}

/** Whether a basis keeps half the digits of a float64, once its rows and columns are scaled. */
function isWellConditioned(basis: Matrix): boolean {
  const inverted = trySolve(basis, identity(basis.rows));
  return inverted !== undefined && innerProduct(magnitudes(basis), transpose(magnitudes(inverted))) < 1e8;
}
