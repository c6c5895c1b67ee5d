import { MinloopError } from '../../errors.js';
import { solveRiccati } from '../../numerics/equations/riccati.js';
import { block, range } from '../../numerics/linalg/blocks.js';
import {
  add,
  at,
  diagonal,
  identity,
  maxAbs,
  scale,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../numerics/linalg/product.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import { pseudoInverse } from '../../numerics/linalg/svd.js';
import { udRegression } from '../../numerics/linalg/ud.js';
import { actsOnError, type LqgProblem, type Problem } from '../../problem/model/problem.js';
import type { Compensator } from '../../systems/compensator.js';
import { gainsOf, loopMoments } from '../lqg/core/closed-loop.js';
import { steadyMoments } from '../lqg/steady/reduction.js';

/**
 * For each step, the H by which the next state of the compensator best follows a known change in the plant's: that of
 * least cost-to-go, -S₂₂⁻¹ S₂₁. It holds in any basis and at any order, and for an observer it is the identity.
 */
export function followingGains(problem: LqgProblem, compensator: Compensator): Matrix[] {
  const design = gainsOf(problem, compensator);
  const loop = problem.periodic ? steadyMoments(problem, design.gains) : loopMoments(problem, design);
  if (!loop) throw new MinloopError('failed', 'The compensator does not stabilise its plant.');
  return problem.stages.map(({ A }, i) =>
    scale(transpose(udRegression(loop.costsToGo[(i + 1) % loop.costsToGo.length], A.rows)), -1),
  );
}

/** For each step, the G in x⁺ += G (u as limited - u as asked), given the gains H of `followingGains`. */
export function antiWindupGains(problem: LqgProblem, compensator: Compensator, following: readonly Matrix[]): Matrix[] {
  const { gains } = gainsOf(problem, compensator);
  const found = problem.stages.map(({ B, C, D }, i) => {
    const G = multiply(following[i], B);
    // Through the plant's own D, the compensator has already seen some of the difference in y.
    return D ? subtract(G, multiply(block(gains[i], B.cols, 0, G.rows, C.rows), D)) : G;
  });
  return problem.periodic && found.length === 1 ? [stabilised(compensator, found[0])] : found;
}

/**
 * The same for a controller that acts on the error, whose state estimates no plant. The state moves as if y had been
 * what asks for the limited u (Hanus's conditioning, G = -K D⁻¹).
 */
export function conditioningGains({ steps, periodic }: Compensator): Matrix[] {
  if (periodic && steps.length === 1) return [softConditioning(steps[0])];
  return steps.map(({ K, L, D }) => (D ? scale(multiply(K, pseudoInverse(D, 1e-9)), -1) : zeros(K.rows, L.rows)));
}

/**
 * The Kalman filter that finds the controller's state from u, with y as the noise. With no other noise that is -K D⁻¹.
 * Some on u, of the size of one step's response L K, makes it exist where D is small or the zeros are not stable.
 */
function softConditioning({ F, K, L, D = zeros(L.rows, K.cols) }: Compensator['steps'][number]): Matrix {
  if (!F.rows) return zeros(0, L.rows);
  const [direct, first, second] = [D, multiply(L, K), multiply(multiply(L, F), K)].map((term) => gram(term));
  const softness = range(L.rows).map((j) => at(first, j, j) + at(second, j, j) + 1e-12 * at(direct, j, j) || 1);
  const Q = gram(K);
  const { K: gain } = solveRiccati({
    A: transpose(F),
    B: transpose(L),
    Q: add(Q, scale(identity(F.rows), 1e-12 * (maxAbs(Q) || 1))),
    R: add(direct, diagonal(softness)),
    S: multiply(K, transpose(D)),
    time: 'discrete',
  });
  return scale(transpose(gain), -1);
}

/** At a limit the state moves by F + G L. A reduced order may leave that unstable, and the least change then mends it. */
function stabilised({ steps: [{ F, L }] }: Compensator, G: Matrix): Matrix {
  const limited = add(F, multiply(G, L));
  if (spectralRadius(limited) < 1) return G;
  const spread = gram(L);
  const R = diagonal(Array.from({ length: L.rows }, (_, j) => spread.data[j * (L.rows + 1)] || 1));
  const { K } = solveRiccati({
    A: transpose(limited),
    B: transpose(L),
    Q: scale(identity(F.rows), 1e-4),
    R,
    time: 'discrete',
  });
  return subtract(G, transpose(K));
}

export interface ServoGains {
  /** For each step: how the state follows a known change in the plant's. */
  readonly following: Matrix[];
  readonly antiWindup?: Matrix[];
}

/**
 * What tables and simulations alike put around a compensator.
 * @param stages Those of the problem that the compensator's steps are for.
 */
export function servoGains(problem: Problem, stages: LqgProblem, compensator: Compensator): ServoGains {
  const hasSetpoints = problem.sensors.some(({ setpoint }) => setpoint);
  if (actsOnError(problem)) {
    const following = compensator.steps.map(({ F }, i) => zeros(F.rows, stages.stages[i].A.rows));
    return { following, antiWindup: problem.antiWindup ? conditioningGains(compensator) : undefined };
  }
  if (!problem.antiWindup && !(stages.periodic && hasSetpoints)) return { following: [] };
  const following = followingGains(stages, compensator);
  return { following, antiWindup: problem.antiWindup ? antiWindupGains(stages, compensator, following) : undefined };
}
