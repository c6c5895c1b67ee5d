// Puts the designs of neighbouring operating points in one basis, without which a blend of their matrices means nothing.
import { block, blockDiagonal, padded, pickRows, rowBlock } from '../../numerics/linalg/blocks.js';
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import { trySolve } from '../../numerics/linalg/lu.js';
import {
  add,
  diagonalOf,
  identity,
  isFiniteMatrix,
  scaleColumns,
  subtract,
  transpose,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { multiply, product } from '../../numerics/linalg/product.js';
import { pseudoInverse, svd } from '../../numerics/linalg/svd.js';
import { statedOrder, type Design } from '../../problem/design.js';
import { changeBasis, type Compensator } from '../../systems/compensator.js';
import { joinIntegrators } from '../../systems/integrators.js';
import { gainsOf } from '../lqg/core/closed-loop.js';
import { evaluateCost } from '../lqg/cost.js';
import { SteadyLoop } from '../lqg/steady/steady-loop.js';
import { followingGains } from '../tracking/anti-windup.js';
import { servoOf } from '../tracking/drifting-loads.js';

/** What the states besides the integrators stand for. */
interface Meaning {
  /** H: they follow the plant's state x as H x. For an observer, H is just its change of basis. */
  readonly following: Matrix;
  /** A square root of their covariance in the loop. */
  readonly root: Matrix;
  /** The size of each of the plant's states in the loop. */
  readonly sizes: number[];
}

function meaningOf(design: Design): Meaning {
  const { problem } = design;
  const order = statedOrder(design);
  const states = problem.stages[0].A.rows;
  const moment = SteadyLoop.of(problem, gainsOf(problem, design).gains)?.moments[0] ?? identity(states + order);
  const sizes = diagonalOf(moment)
    .slice(0, states)
    .map((variance) => Math.sqrt(Math.max(0, variance)));
  const least = 1e-6 * Math.min(...sizes.filter(Boolean), 1);
  return {
    following: rowBlock(followingGains(problem, design)[0], 0, order),
    root: padded(squareRoot(block(moment, states, states, order, order)), order, order),
    // A state that no noise moves still has a meaning to agree on.
    sizes: sizes.map((size) => size || least),
  };
}

function withCompensator(design: Design, compensator: Compensator): Design {
  const changed = { ...design, ...compensator };
  return { ...changed, cost: evaluateCost(design.problem, changed) };
}

/**
 * The design in the state T x, if that keeps its cost. A tall T adds states, which reach no output. They move as the
 * neighbour's do, where that is stable, and are otherwise idle.
 */
function transformed(design: Design, T: Matrix, neighbour: Design): Design | undefined {
  const count = design.integral?.lags.length ?? 0;
  const back = T.rows === T.cols ? trySolve(T, identity(T.rows)) : pseudoInverse(T, 1e-12);
  if (!back || !isFiniteMatrix(back)) return undefined;
  const basis = { toNew: blockDiagonal(T, identity(count)), fromNew: blockDiagonal(back, identity(count)) };
  const moved = changeBasis(design, [basis, basis]);
  const candidates = [moved];
  if (T.rows > T.cols) {
    const added = padded(subtract(identity(T.rows), multiply(T, back)), T.rows + count, T.rows + count);
    const [step] = moved.steps;
    const [{ F, K }] = neighbour.steps;
    const filled = { ...step, F: add(step.F, multiply(added, F)), K: add(step.K, multiply(added, K)) };
    candidates.unshift({ ...moved, steps: [filled] });
  }
  return candidates
    .map((compensator) => withCompensator(design, compensator))
    .find(({ cost }) => Math.abs(cost - design.cost) <= 1e-7 * design.cost);
}

/**
 * The design in the bases that may suit a blend with `neighbour`, whose order is no lower. In the first, T H is nearest
 * to the neighbour's H, so two observers estimate the same. That T can be singular if the two keep different parts of the
 * plant, so the second only turns the states, after scaling both to unit covariance.
 */
export function alignments(design: Design, neighbour: Design): Design[] {
  const order = statedOrder(neighbour);
  if (order === 0) return [design];
  const transforms: Matrix[] = [];
  if (statedOrder(design) > 0) {
    const given = meaningOf(design);
    const wanted = meaningOf(neighbour);
    const from = scaleColumns(given.following, given.sizes);
    const to = scaleColumns(wanted.following, given.sizes);
    const whitening = pseudoInverse(given.root, 1e-12);
    const { U, V } = svd(product(pseudoInverse(wanted.root, 1e-12), to, transpose(multiply(whitening, from))));
    transforms.push(
      transpose(minNormSolution(transpose(from), transpose(to))),
      product(wanted.root, U, transpose(V), whitening),
    );
  }
  const found = transforms.flatMap((T) => transformed(design, T, neighbour) ?? []);
  if (found.length > 0) return found;
  return [
    transformed(design, padded(identity(statedOrder(design)), order, statedOrder(design)), neighbour) ?? [],
  ].flat();
}

/**
 * The design with its integrators in a form that is the same at every point: what they add to the inputs, or with inputs
 * to spare, the sums of the errors. Either way a blend of the matrices blends what an error adds to each input.
 */
export function withPlainIntegrators(design: Design): Design {
  if (!design.integral) return design;
  const { loads, core, integral } = servoOf(design);
  const { problem } = design;
  const gain = multiply(loads.directions, integral);
  const unit = identity(gain.cols);
  const [directions, sums] = gain.rows === gain.cols ? [unit, gain] : [gain, unit];
  const bank = {
    gain: multiply(sums, pickRows(identity(problem.sensors.length), loads.held)),
    output: directions,
    initialState: loads.held.map(() => 0),
  };
  return withCompensator(design, joinIntegrators(core, bank));
}
