import { MinloopError } from '../../errors.js';
import { solve } from '../../numerics/linalg/lu.js';
import { identity, subtract } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { Design } from '../../problem/design.js';
import type { LqgProblem } from '../../problem/model/problem.js';
import type { Compensator } from '../../systems/compensator.js';
import { gainsOf, runForward } from './core/closed-loop.js';
import { loopFromInput } from './core/load-response.js';
import { SteadyLoop } from './steady/steady-loop.js';

/**
 * The exact expected cost of a compensator in the loop with the problem's plant. For an infinite horizon it is the
 * average per second or per step, and Infinity unless the loop is mean-square stable.
 * @throws {MinloopError} of kind `input` if the compensator's sizes do not fit the problem.
 */
export function evaluateCost(problem: LqgProblem, compensator: Compensator & Pick<Design, 'integral'>): number {
  const { length } = compensator.steps;
  if (length > problem.stages.length)
    throw new MinloopError(
      'input',
      `The compensator has ${length} steps, but the problem has ${problem.stages.length}.`,
    );
  const design = gainsOf(problem, compensator);
  if (!problem.periodic) return runForward(problem, design);
  const loop = SteadyLoop.of(problem, design.gains);
  if (!loop || !compensator.integral) return loop?.cost ?? Infinity;
  // Each change of a load moves the loop's point of rest, and costs what it takes to get there.
  const { Φ, Γ } = loopFromInput(problem, compensator);
  return loop.cost + loop.costOfNoise(solve(subtract(identity(Φ.rows), Φ), multiply(Γ, compensator.integral.drift)));
}
