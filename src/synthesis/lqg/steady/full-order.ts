import { MinloopError } from '../../../errors.js';
import { describeMode, describePole, unreachedMode } from '../../../numerics/equations/hidden-modes.js';
import { tryRiccati, type Obstacle } from '../../../numerics/equations/riccati.js';
import { beside } from '../../../numerics/linalg/blocks.js';
import { squareRoot } from '../../../numerics/linalg/cholesky.js';
import {
  frobeniusNorm,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../../numerics/linalg/product.js';
import { udFromRoot, udRoot } from '../../../numerics/linalg/ud.js';
import { withoutLeaks } from '../../../problem/model/lasting.js';
import type { LqgProblem, Problem } from '../../../problem/model/problem.js';
import { factoredStages, type FactoredStage, type NoisyStep } from '../core/factored-stage.js';
import { meanProblem, riccatiRecursion, separatedGains } from '../core/full-order.js';
import { Cycle } from './cycle.js';

type Outcome = { roots?: Matrix[]; obstacle?: Obstacle };

/** The predictor's algebraic Riccati equation, which is the regulator's on the dual. */
function constantRoots({ A, C, processRoot, sensorRoot }: NoisyStep): Outcome {
  const cross = multiply(processRoot, transpose(sensorRoot));
  const { solution, obstacle } = tryRiccati({
    A: transpose(A),
    B: transpose(C),
    Q: gram(processRoot),
    R: gram(sensorRoot),
    S: cross,
    time: 'discrete',
  });
  return { roots: solution && [squareRoot(solution.X)], obstacle };
}

/** √P at the start of the cycle for a predictor with these gains, if it is stable. */
function predictorRoot(steps: readonly NoisyStep[], gains: readonly Matrix[]): Matrix | undefined {
  const cycle = Cycle.of(steps.map(({ A, C }, i) => ({ transition: subtract(A, multiply(gains[i], C)), white: [] })));
  const moments = cycle?.moments(
    steps.map((step, i) => gram(subtract(step.processRoot, multiply(gains[i], step.sensorRoot)))),
  );
  return moments && isFiniteMatrix(moments[0]) ? squareRoot(moments[0]) : undefined;
}

/** A mode of the whole cycle that no output sees, or that is on the edge and that no noise drives. */
function cycleObstacle(steps: readonly NoisyStep[]): Obstacle | undefined {
  const size = steps[0].A.cols;
  const compressed = (root: Matrix): Matrix => udRoot(udFromRoot(root));
  let whole = identity(size);
  let seen = zeros(size, 0);
  let driven = zeros(size, 0);
  for (const { A, C, processRoot } of steps) {
    seen = compressed(beside(seen, transpose(multiply(C, whole))));
    driven = compressed(beside(multiply(A, driven), processRoot));
    whole = multiply(A, whole);
  }
  if (!Number.isFinite(maxAbs(whole) + maxAbs(seen) + maxAbs(driven))) return undefined;
  const change = subtract(whole, identity(size));
  const unseen = unreachedMode(transpose(change), gram(seen), 1);
  const undriven = unreachedMode(change, gram(driven), 1, true);
  return unseen ? { ...unseen, kind: 'unreached' } : undriven && { ...undriven, kind: 'unweighted' };
}

const MAX_RECURSION_STEPS = 200_000;
const MAX_NEWTON_STEPS = 60;

/** The periodic Riccati equation: its recursion until the predictor is stable, and from there Newton's iteration. */
function periodicRoots(steps: readonly NoisyStep[]): Outcome {
  const noise = Math.max(...steps.map(({ processRoot }) => maxAbs(processRoot))) || 1;
  let root: Matrix | undefined = scale(identity(steps[0].A.cols), 1e3 * noise);
  let stable: Matrix | undefined;
  for (let cycles = 1; !stable && cycles * steps.length <= MAX_RECURSION_STEPS && isFiniteMatrix(root); cycles *= 2) {
    for (let cycle = 0; cycle < cycles; cycle++) root = riccatiRecursion(steps, root).roots[steps.length];
    stable = predictorRoot(steps, riccatiRecursion(steps, root).gains);
  }
  for (let step = 0, last = Infinity; stable && step < MAX_NEWTON_STEPS; step++) {
    const { roots, gains } = riccatiRecursion(steps, stable);
    const next = predictorRoot(steps, gains);
    const change = next
      ? frobeniusNorm(subtract(gram(next), gram(stable))) / (frobeniusNorm(gram(next)) || 1)
      : Infinity;
    if (change < 1e-13 || (change < 1e-7 && change > 0.9 * last)) return { roots: roots.slice(0, -1) };
    [stable, last] = [next, change];
  }
  return { obstacle: cycleObstacle(steps) };
}

const CAUSES = {
  regulator: {
    unreached: 'is not stable and no input reaches it. Add an actuator that does, or check plant.B.',
    unweighted:
      'is on the edge of stability and the cost ignores it, so the best controller would leave it there. Weight it in cost.Q.',
  },
  predictor: {
    unreached: 'is not stable and no output sees it. Add a sensor that does, or check plant.C.',
    unweighted:
      'is on the edge of stability and no noise drives it, so the best filter would stop correcting it. Add some to noise.V.',
  },
};

function refusal(problem: Problem, side: keyof typeof CAUSES, obstacle: Obstacle | undefined): MinloopError {
  if (!obstacle) {
    const hint =
      'Check that the inputs and outputs are independent, and that the cost and the noise reach every slow mode.';
    return new MinloopError(
      'failed',
      `The best ${side} has a pole on the edge of stability, or within rounding of it. ${hint}`,
    );
  }
  const { pole, states, kind } = obstacle;
  let where = describePole(pole, 'discrete');
  if (problem.time === 'continuous') {
    const rate = {
      re: Math.log(Math.hypot(1 + pole.re, pole.im)) / problem.span,
      im: Math.atan2(pole.im, 1 + pole.re) / problem.span,
    };
    where = describePole(rate, 'continuous');
  } else if (problem.stages.length > 1) where += ' per cycle';
  const nameOf = (state: number): string => problem.states.at(state)?.name ?? 'a held or delayed value';
  if (
    side === 'predictor' &&
    kind === 'unreached' &&
    problem.disturbances?.some((each) => each.states.some((k) => states.includes(k)))
  )
    return new MinloopError(
      'failed',
      `${describeMode(where, states, nameOf)} lasts for ever and no output sees it: the sensors cannot tell this disturbance from the rest. Add a sensor that can, or leave it out of disturbances.`,
    );
  const resonance =
    problem.time === 'continuous' && kind === 'unreached' && pole.re < -1 ? ' The sampling rate may hide it.' : '';
  return new MinloopError('failed', `${describeMode(where, states, nameOf)} ${CAUSES[side][kind]}${resonance}`);
}

/** The observer's model of a constant or a sine is exact, so that it leaves nothing of them. */
function observedStages(problem: LqgProblem): FactoredStage[] {
  const { stages } = meanProblem(problem);
  return factoredStages({ stages: stages.map((stage) => withoutLeaks(stage, ['sine', 'constant'])) });
}

/** √P before each step and √S after it, for the mean plant. */
export interface RiccatiRoots {
  readonly errors: Matrix[];
  readonly costs: Matrix[];
}

function rootsOf(steps: NoisyStep[]): Outcome {
  return steps.length === 1 ? constantRoots(steps[0]) : periodicRoots(steps);
}

/** √S after each step, from the regulator's equation alone. */
export function steadyCostRoots(problem: Problem): Matrix[] {
  const { roots, obstacle } = rootsOf(
    factoredStages(meanProblem(problem))
      .map((stage) => stage.backward)
      .reverse(),
  );
  if (!roots) throw refusal(problem, 'regulator', obstacle);
  return roots.reverse();
}

/** Solves both Riccati equations, or says which mode is in the way. */
export function steadyRiccatiRoots(problem: Problem): RiccatiRoots {
  const stages = factoredStages(meanProblem(problem));
  const [regulator, predictor] = [
    stages.map((stage) => stage.backward).reverse(),
    observedStages(problem).map((stage) => stage.forward),
  ].map(rootsOf);
  if (regulator.roots && predictor.roots) return { errors: predictor.roots, costs: regulator.roots.reverse() };
  const predictorFirst =
    regulator.roots !== undefined ||
    (predictor.obstacle?.kind === 'unreached' && regulator.obstacle?.kind !== 'unreached');
  throw predictorFirst
    ? refusal(problem, 'predictor', predictor.obstacle)
    : refusal(problem, 'regulator', regulator.obstacle);
}

/** The full-order optimum of the mean plant over an infinite horizon. */
export function steadyMeanGains(problem: LqgProblem, { errors, costs }: RiccatiRoots, feedthrough: boolean): Matrix[] {
  return separatedGains(observedStages(problem), errors, costs, feedthrough);
}
