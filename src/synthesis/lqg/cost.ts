import { MinloopError } from '../../errors.js';
import type { LqgProblem } from '../../problem/model/problem.js';
import type { Compensator } from '../../systems/compensator.js';
import { gainsOf, runForward } from './core/closed-loop.js';
import { SteadyLoop } from './steady/steady-loop.js';

/**
 * The exact expected cost of a compensator in the loop with the problem's plant. For an infinite horizon it is the
 * average per second or per step, and Infinity unless the loop is mean-square stable.
 * @throws {MinloopError} of kind `input` if the compensator's sizes do not fit the problem.
 */
export function evaluateCost(problem: LqgProblem, compensator: Compensator): number {
  const { length } = compensator.steps;
  if (length > problem.stages.length)
    throw new MinloopError(
      'input',
      `The compensator has ${length} steps, but the problem has ${problem.stages.length}.`,
    );
  const design = gainsOf(problem, compensator);
  return problem.periodic ? (SteadyLoop.of(problem, design.gains)?.cost ?? Infinity) : runForward(problem, design);
}
