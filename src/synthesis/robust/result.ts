import { MinloopError, short } from '../../errors.js';
import { complexAbs } from '../../numerics/linalg/complex.js';
import { eigenvalues } from '../../numerics/linalg/schur.js';
import type { RobustDesign } from '../../problem/design.js';
import { meetsGoal, outcomeOf, type Candidate } from '../../problem/robust/goal.js';
import { timeUnitOf, type RobustProblem } from '../../problem/robust/problem.js';
import type { CompensatorStep } from '../../systems/compensator.js';
import { innerOf } from '../../systems/general-plant.js';
import { controllerOf, lowerLft, negated, stepOf, type System } from '../../systems/system.js';
import { unshaped } from '../../systems/weights.js';
import { certify } from './certificate.js';

/** The controller that the problem's goal is about. */
export function innerController({ problem, shaped, steps }: Omit<RobustDesign, 'decay'>): System {
  return controllerOf(shaped ?? steps[0], problem.goal.plants[0].h);
}

/**
 * The design with this controller. Every figure is worked out afresh from the matrices as a file will hold them.
 * Undefined unless it meets the goal, and any multipliers prove their claim.
 */
export function checkedDesign(
  problem: RobustProblem,
  { controller: given, multipliers }: Candidate,
): RobustDesign | undefined {
  const { goal, shaping, physical } = problem;
  const step = stepOf(given);
  const controller = controllerOf(step, given.h);
  const outcome = outcomeOf(goal, controller);
  const certificate = multipliers && outcome.isStable ? certify(goal, { controller, multipliers }) : undefined;
  if (!meetsGoal(goal, outcome) || (multipliers && !certificate)) return undefined;
  const shipped = shaping ? stepOf(unshaped(controller, innerOf(physical[0]), shaping)) : step;
  const isPlain = JSON.stringify(shipped) === JSON.stringify(step);
  const cost =
    certificate?.kind === 'popov'
      ? certificate.bound
      : goal.norm === 'stabilize' && given.h
        ? Math.exp(outcome.abscissa * given.h)
        : outcome.cost;
  return {
    ...{
      kind: 'robust',
      problem,
      time: given.h ? 'discrete' : 'continuous',
      cost,
      decay: -outcome.abscissa / timeUnitOf(problem),
    },
    ...{ periodic: true, steps: [shipped], initialState: new Array<number>(shipped.F.rows).fill(0) },
    ...{ shaped: isPlain ? undefined : step, multipliers, certificate },
  };
}

/** A stored design with its figures worked out again. It is refused if they are not the ones that it states. */
export function restated(design: Omit<RobustDesign, 'decay'>): RobustDesign {
  const { problem, multipliers, cost, steps } = design;
  const controller = innerController(design);
  const again = checkedDesign(problem, { controller, multipliers });
  const entries = ({ F, K, L, D }: CompensatorStep): number[] =>
    [F, K, L, ...(D ? [D] : [])].flatMap(({ data }) => [...data]);
  const [stated, recomputed] = [steps[0], again?.steps[0] ?? steps[0]].map(entries);
  const isNear = (a: number, b: number): boolean => Math.abs(a - b) <= 1e-5 * Math.abs(b) + 1e-12;
  if (again && isNear(again.cost, cost) && recomputed.every((value, k) => isNear(value, stated[k])))
    return { ...again, ...design };
  if (isNear(checkedDesign(problem, { controller: negated(controller), multipliers })?.cost ?? NaN, cost))
    throw new MinloopError(
      'failed',
      "The design's sign is flipped: it has its stated cost only as u = +L x + D y, and boards run u = -L x - D y. Design it again.",
    );
  const found = again && !isNear(again.cost, cost) ? `give ${again.cost}` : 'do not bear that out';
  throw new MinloopError(
    'input',
    `The design states a cost of ${cost}, but its matrices and its problem ${found}. It was changed after it was made: design it again.`,
  );
}

/** What a design's cost is, in words. */
export function costName({ problem, time, certificate }: RobustDesign): string {
  const { norm, plants } = problem.goal;
  if (certificate?.kind === 'popov') return 'Popov bound on the squared H2 norm';
  const name = {
    h2: 'squared H2 norm',
    hinf: 'H∞ norm',
    stabilize: `spectral ${time === 'discrete' ? 'radius' : 'abscissa'}`,
  }[norm];
  return `${plants.length > 1 ? 'worst ' : ''}${name}${problem.shaping ? ' of the shaped loop' : ''}`;
}

/** A norm that no load at the inputs enters is often least with a controller that cancels a slow pole of the plant. */
export function slowPoleWarnings(design: RobustDesign): string[] {
  const { goal, objective, physical, unsampled = physical[0] } = design.problem;
  const rates = eigenvalues(lowerLft(innerOf(physical[0]), controllerOf(design.steps[0], physical[0].h)).A).map(
    complexAbs,
  );
  // The states of a dead time say nothing of how fast the loop is.
  const count = unsampled.A.rows + design.initialState.length;
  const middle = rates.sort((a, b) => a - b)[count >> 1] / timeUnitOf(design.problem);
  return objective !== 'estimate' && !goal.decay && design.decay < 1e-3 * middle
    ? [
        `One pole of the loop decays at only ${short(design.decay)}, so the effect of a load or of a first error may linger. --decay sets a least rate.`,
      ]
    : [];
}
