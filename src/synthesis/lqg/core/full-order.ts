import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import { clone, MatrixPool, subtract, type Matrix } from '../../../numerics/linalg/matrix.js';
import { multiply } from '../../../numerics/linalg/product.js';
import { udFromRoot, udRoot } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { bestGain, fullKnowledge, innovationOf } from './best-gain.js';
import { finalCostToGo, loopMoments, type Gains } from './closed-loop.js';
import { factoredStages, type FactoredStage, type NoisyStep } from './factored-stage.js';
import { Sweeper } from './sweep.js';

/** The Kalman predictor's Riccati recursion on square roots: √P before each step and after the last, and the gains. */
export function riccatiRecursion(steps: readonly NoisyStep[], firstRoot: Matrix): { roots: Matrix[]; gains: Matrix[] } {
  const pool = new MatrixPool();
  const [roots, gains]: Matrix[][] = [[firstRoot], []];
  for (const [i, step] of steps.entries()) {
    pool.run(() => {
      const { signal, drift, gain } = innovationOf(step, fullKnowledge(roots[i], 1));
      roots.push(clone(udRoot(udFromRoot(subtract(drift, multiply(gain, signal))))));
      gains.push(clone(gain));
    });
  }
  return { roots, gains };
}

/** The gains of the observer-based compensator, from √P before each step and √S after it. */
export function separatedGains(
  stages: readonly FactoredStage[],
  errors: readonly Matrix[],
  costs: readonly Matrix[],
  feedthrough: boolean,
): Matrix[] {
  const pool = new MatrixPool();
  return stages.map((stage, i) =>
    pool.run(() => clone(bestGain(stage, fullKnowledge(errors[i], 1), fullKnowledge(costs[i], -1), feedthrough))),
  );
}

export function hasWhiteParameters({ stages }: LqgProblem): boolean {
  return stages.some((stage) => stage.white.length > 0);
}

/** The same problem with every white parameter at its mean. */
export function meanProblem(problem: LqgProblem): LqgProblem {
  if (!hasWhiteParameters(problem)) return problem;
  const plain = new Map([...new Set(problem.stages)].map((stage) => [stage, { ...stage, white: [] }]));
  return { ...problem, stages: problem.stages.map((stage) => plain.get(stage) ?? stage) };
}

const MAX_WHITE_SWEEPS = 500;

/** White parameters couple estimation and control, so the gains of the mean plant are only a start. */
function coupledGains(problem: LqgProblem, start: Gains, feedthrough: boolean): Gains {
  const stages = factoredStages(problem);
  const moments = loopMoments(meanProblem(problem), start).moments;
  const sweeper = new Sweeper(stages, moments, finalCostToGo(problem, 0), feedthrough).converge(
    1e-13,
    MAX_WHITE_SWEEPS,
  );
  return { ...start, gains: sweeper.gains };
}

/** The optimum over all orders for a finite horizon. Its state is the predicted state of the plant. */
export function fullOrderGains(problem: LqgProblem, feedthrough: boolean): Gains {
  const stages = factoredStages(meanProblem(problem));
  const errors = riccatiRecursion(
    stages.map((stage) => stage.forward),
    squareRoot(problem.initialCovariance),
  ).roots;
  const costs = riccatiRecursion(
    stages.map((stage) => stage.backward).reverse(),
    squareRoot(problem.Z),
  ).roots.reverse();
  const gains = {
    initialState: Array.from(problem.initialMean.data),
    gains: separatedGains(stages, errors, costs.slice(1), feedthrough),
  };
  return hasWhiteParameters(problem) ? coupledGains(problem, gains, feedthrough) : gains;
}
