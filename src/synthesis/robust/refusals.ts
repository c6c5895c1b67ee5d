// Why a design was not found, in the user's terms.
import { MinloopError, percent, short } from '../../errors.js';
import { describeMode, describePole, unreachedMode } from '../../numerics/equations/hidden-modes.js';
import { transpose } from '../../numerics/linalg/matrix.js';
import { timeUnitOf, type RobustProblem } from '../../problem/robust/problem.js';
import { innerOf } from '../../systems/general-plant.js';
import { modelOf, shiftPoles } from '../../systems/system.js';
import { observerController } from './floor.js';
import type { LocalOptimum } from './local-search.js';

/** Why no controller of any order can do it, if a mode is in the way. */
export function obstacleOf(problem: RobustProblem): string | undefined {
  const { goal, document } = problem;
  for (const plant of goal.unweighted ?? goal.plants) {
    const inner = innerOf(plant);
    const { A, B, C, h } = shiftPoles(inner, goal.decay);
    const unreached = unreachedMode(A, B, h);
    const unseen = unreachedMode(transpose(A), transpose(C), h);
    const mode = unreached ?? unseen;
    // The test of a mode has a tolerance, so it only names what the Riccati equations have found.
    if (!mode || observerController(inner, goal.decay)) continue;
    const factor = Math.exp(goal.decay * h);
    const pole = { re: (mode.pole.re - (h ? (factor - 1) / h : goal.decay)) / factor, im: mode.pole.im / factor };
    const names =
      A.rows === document.states?.length
        ? document.states.map((state) => (typeof state === 'string' ? state : state.name))
        : [];
    const named = describeMode(
      describePole(pole, modelOf(inner).time),
      mode.states,
      (state) => names.at(state) ?? `x${state}`,
    );
    return `${named} ${goal.decay ? 'decays too slowly' : 'is not stable'}, and ${unreached ? 'no input reaches it' : 'no output sees it'}. No controller of any order can move it.`;
  }
  return undefined;
}

/** @param nearest What the search came to. */
export function refusal(problem: RobustProblem, nearest: LocalOptimum | undefined, order: number): MinloopError {
  const { goal, structure } = problem;
  const obstacle = obstacleOf(problem);
  if (obstacle) return new MinloopError('failed', obstacle);
  const kind =
    (structure.pattern ??
    structure.loops.some(({ form, order: loopOrder }) => form !== 'free' || loopOrder !== undefined))
      ? 'this structure'
      : `order ${order}`;
  const task = goal.decay
    ? `makes every pole decay at ${short(goal.decay / timeUnitOf(problem), 6)}`
    : `stabilises the ${goal.plants.length > 1 ? 'plants' : 'plant'}`;
  const advice = 'That does not prove that there is none. Try more --starts, a higher order or --feedthrough.';
  if (!nearest?.isFeasible) {
    const reached =
      nearest && nearest.cost < Infinity
        ? ` At best the slowest pole's real part was ${short((nearest.cost - goal.decay) / timeUnitOf(problem))}.`
        : '';
    return new MinloopError('failed', `No controller of ${kind} was found that ${task}.${reached} ${advice}`);
  }
  if (!nearest.multipliers)
    return new MinloopError(
      'failed',
      `The best controller of ${kind} that was found is too near instability to be verified in float64.`,
    );
  const share = nearest.range < 1 ? ` The bound could be carried to ${percent(nearest.range)} of it.` : '';
  return new MinloopError(
    'failed',
    `No controller of ${kind} was found that is proven for the whole uncertainty.${share} ${advice}`,
  );
}
