// The linear-quadratic regulator, and its dual, the Kalman filter.
import { badKey, MinloopError } from '../errors.js';
import { describeMode, describePole } from '../numerics/equations/hidden-modes.js';
import { tryRiccati, type Obstacle, type RiccatiProblem, type RiccatiSolution } from '../numerics/equations/riccati.js';
import { symmetricBlocks } from '../numerics/linalg/blocks.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { checkPositive, isSemidefinite } from '../numerics/linalg/definiteness.js';
import { identity, scale, symmetrize, transpose, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { congruence, multiply } from '../numerics/linalg/product.js';
import { readNumber, readShaped, readSquare, refuseExtra, type MatrixLike } from './arguments.js';
import { finiteRows, isSystemValue, readSystem, type SystemLike } from './linear-system.js';
import { sortedRoots } from './roots.js';

/** The state-feedback gain that `lqr` finds, with its Riccati solution and its poles. */
export interface Regulator {
  /** For u = -K x. */
  K: number[][];
  /** The stabilising solution of the Riccati equation. The least cost from the state x is xᵀ S x. */
  S: number[][];
  /** The eigenvalues of A - B K. */
  E: Complex[];
}

/** The Kalman gain that `lqe` finds, with its Riccati solution and its poles. */
export interface Estimator {
  /** The gain on the innovation y - C x̂ - D u. */
  L: number[][];
  /** The covariance of x - x̂. */
  P: number[][];
  /** The eigenvalues of A - L C. */
  E: Complex[];
}

/** A number is that multiple of the identity. */
function readWeight(value: unknown, name: string, size: number, isDefinite: boolean): Matrix {
  const weight =
    typeof value === 'number'
      ? scale(identity(size), readNumber(value, [name]))
      : readShaped(value, [name], size, size);
  return checkPositive(weight, isDefinite, [name], '');
}

function readCross(value: unknown, name: string, first: Matrix, second: Matrix): Matrix {
  if (value === undefined || value === 0) return zeros(first.rows, second.rows);
  const cross = readShaped(value, [name], first.rows, second.rows);
  if (isSemidefinite(symmetricBlocks(first, cross, second))) return cross;
  throw badKey([name], 'is too large: with the other two weights it must form a positive semidefinite matrix.');
}

/** @param causes What to say of a mode that is in the way. */
function solved(problem: RiccatiProblem, causes: Record<Obstacle['kind'], string>): RiccatiSolution {
  if (!problem.A.rows) throw badKey(['A'], 'is empty: a static gain has no state.');
  const { solution, obstacle } = tryRiccati(problem);
  if (solution) return solution;
  const cause = obstacle
    ? `${describeMode(describePole(obstacle.pole, problem.time), obstacle.states, (k) => `x${k}`)} ${causes[obstacle.kind]}`
    : 'A pole would be on the edge of stability, or within rounding of it';
  throw new MinloopError('failed', `There is no stabilising gain. ${cause}.`);
}

/**
 * The state feedback u = -K x that minimises the integral, or for a discrete system the sum, of xᵀ Q x + uᵀ R u + 2 xᵀ N u.
 * With A and B in place of a system, time is continuous. A number for Q or R is that multiple of the identity.
 * @throws MinloopError if a weight has the wrong size or sign, no input reaches an unstable mode, or Q leaves out a mode
 * on the edge of stability.
 */
export function lqr(system: SystemLike, Q: MatrixLike, R: MatrixLike, N?: MatrixLike): Regulator;
export function lqr(A: MatrixLike, B: MatrixLike, Q: MatrixLike, R: MatrixLike, N?: MatrixLike): Regulator;
export function lqr(...given: unknown[]): Regulator {
  const system = isSystemValue(given[0]) ? readSystem(given[0], 'system') : undefined;
  const A = system?.A ?? readSquare(given[0], ['A']);
  const B = system?.B ?? readShaped(given[1], ['B'], A.rows);
  const time = system?.time ?? 'continuous';
  const [stateWeight, inputWeight, cross, ...extra] = given.slice(system ? 1 : 2);
  refuseExtra(extra, 'lqr(system, Q, R, N) or lqr(A, B, Q, R, N)');
  const Q = readWeight(stateWeight, 'Q', A.rows, false);
  const R = readWeight(inputWeight, 'R', B.cols, time === 'continuous');
  const { K, X, poles } = solved(
    { A, B, Q, R, S: readCross(cross, 'N', Q, R), time },
    {
      unreached: 'is not stable and no input reaches it',
      unweighted: 'is on the edge of stability and Q does not weight it',
    },
  );
  return { K: finiteRows(K), S: finiteRows(X), E: sortedRoots(poles) };
}

/**
 * The steady Kalman filter dx̂/dt or x̂⁺ = A x̂ + B u + L (y - C x̂ - D u), for process noise G w and sensor noise v with
 * E[w wᵀ] = QN, E[v vᵀ] = RN and E[w vᵀ] = NN. Given a system, G is its B; given matrices, time is continuous.
 * The discrete filter is the predictor: x̂ rests on the readings before the present one.
 * @throws MinloopError if a covariance has the wrong size or sign, no output sees an unstable mode, or no noise drives a
 * mode on the edge of stability.
 */
export function lqe(system: SystemLike, QN: MatrixLike, RN: MatrixLike, NN?: MatrixLike): Estimator;
export function lqe(
  A: MatrixLike,
  G: MatrixLike,
  C: MatrixLike,
  QN: MatrixLike,
  RN: MatrixLike,
  NN?: MatrixLike,
): Estimator;
export function lqe(...given: unknown[]): Estimator {
  const system = isSystemValue(given[0]) ? readSystem(given[0], 'system') : undefined;
  const A = system?.A ?? readSquare(given[0], ['A']);
  const G = system?.B ?? readShaped(given[1], ['G'], A.rows);
  const C = system?.C ?? readShaped(given[2], ['C'], undefined, A.rows);
  const time = system?.time ?? 'continuous';
  const [processNoise, sensorNoise, cross, ...extra] = given.slice(system ? 1 : 3);
  refuseExtra(extra, 'lqe(system, QN, RN, NN) or lqe(A, G, C, QN, RN, NN)');
  const QN = readWeight(processNoise, 'QN', G.cols, false);
  const RN = readWeight(sensorNoise, 'RN', C.rows, time === 'continuous');
  const S = multiply(G, readCross(cross, 'NN', QN, RN));
  const { K, X, poles } = solved(
    { A: transpose(A), B: transpose(C), Q: symmetrize(congruence(G, QN)), R: RN, S, time },
    {
      unreached: 'is not stable and no output sees it',
      unweighted: 'is on the edge of stability and no noise drives it',
    },
  );
  return { L: finiteRows(transpose(K)), P: finiteRows(X), E: sortedRoots(poles) };
}
