import { squareRoot } from '../linalg/cholesky.js';
import { clone, identity, MatrixPool, scale, subtract, zeros, type Matrix } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import { udFromRoot, udRoot } from '../linalg/ud.js';
import type { LqgProblem } from '../model/problem.js';
import { bestGain, innovationOf, type Knowledge } from './best-gain.js';
import type { Gains } from './closed-loop.js';
import { factoredStages, type NoisyStep } from './factored-stage.js';

/** The Kalman predictor's Riccati recursion on square roots: √P before each step and after the last. */
function riccatiRoots(steps: readonly NoisyStep[], initial: Matrix): Matrix[] {
  const pool = new MatrixPool();
  const roots = [squareRoot(initial)];
  for (const [i, step] of steps.entries()) {
    pool.run(() => {
      const { signal, drift, gain } = innovationOf(step, { estimate: zeros(step.A.cols, 0), errorRoot: roots[i] });
      roots.push(clone(udRoot(udFromRoot(subtract(drift, multiply(gain, signal))))));
    });
  }
  return roots;
}

/** The optimum over all orders, from the two Riccati recursions. Its state is the predicted state of the plant. */
export function fullOrderGains(problem: LqgProblem): Gains {
  const stages = factoredStages(problem);
  const errors = riccatiRoots(
    stages.map((stage) => stage.forward),
    problem.initialCovariance,
  );
  const costs = riccatiRoots(stages.map((stage) => stage.backward).reverse(), problem.Z).reverse();
  const whole = (errorRoot: Matrix, sign: number): Knowledge => ({
    estimate: scale(identity(errorRoot.rows), sign),
    errorRoot,
  });
  const pool = new MatrixPool();
  return {
    initialState: Array.from(problem.initialMean.data),
    gains: stages.map((stage, i) =>
      pool.run(() => clone(bestGain(stage, whole(errors[i], 1), whole(costs[i + 1], -1)))),
    ),
  };
}
