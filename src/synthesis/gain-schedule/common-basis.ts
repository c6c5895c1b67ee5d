// Puts the designs of neighbouring operating points in one basis, without which a blend of their matrices means nothing.
import { blockDiagonal, range, rowBlock } from '../../numerics/linalg/blocks.js';
import { trySolve } from '../../numerics/linalg/lu.js';
import { at, diagonal, identity, transpose, type Matrix } from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { multiply } from '../../numerics/linalg/product.js';
import { pseudoInverse } from '../../numerics/linalg/svd.js';
import { statedOrder, type Design } from '../../problem/design.js';
import { changeBasis } from '../../systems/compensator.js';
import { gainsOf } from '../lqg/core/closed-loop.js';
import { evaluateCost } from '../lqg/cost.js';
import { SteadyLoop } from '../lqg/steady/steady-loop.js';
import { followingGains } from '../tracking/anti-windup.js';

/** H, for which the states besides the integrators stand for H x of the plant's x. For an observer it is a change of basis. */
function meaningOf(design: Design): Matrix {
  return rowBlock(followingGains(design.problem, design)[0], 0, statedOrder(design));
}

/** The T that brings T `from` nearest to `to`. */
function regression(from: Matrix, to: Matrix): Matrix {
  return transpose(minNormSolution(transpose(from), transpose(to)));
}

/** The design in the state T x. If T is tall, the states that it adds are idle. */
export function transformed(design: Design, T: Matrix): Design {
  const count = design.integral?.lags.length ?? 0;
  const back = T.rows === T.cols ? trySolve(T, identity(T.rows)) : undefined;
  const basis = {
    toNew: blockDiagonal(T, identity(count)),
    fromNew: blockDiagonal(back ?? pseudoInverse(T, 1e-12), identity(count)),
  };
  const compensator = changeBasis(design, [basis, basis]);
  return { ...design, ...compensator, cost: evaluateCost(design.problem, { ...design, ...compensator }) };
}

/** The design in the basis in which its states stand for the same of the plant as its neighbour's do. */
export function alignedWith(neighbour: Design, design: Design): Design {
  if (statedOrder(neighbour) === 0) return design;
  const { problem } = design;
  const states = problem.stages[0].A.rows;
  const moment = SteadyLoop.of(problem, gainsOf(problem, design).gains)?.moments[0];
  const sizes = diagonal(range(states).map((k) => (moment ? Math.sqrt(Math.max(0, at(moment, k, k))) : 1)));
  return transformed(design, regression(multiply(meaningOf(design), sizes), multiply(meaningOf(neighbour), sizes)));
}
