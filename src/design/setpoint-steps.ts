// How any kind of design follows its setpoints.
import { LinearLoop, setpointFigures } from '../analysis/loop-responses.js';
import type { StepFigures } from '../analysis/step-figures.js';
import { unlessFailed } from '../errors.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import {
  designPeriod,
  taggedDesign,
  type AnyDesign,
  type ControllerDesign,
  type Design,
  type RobustDesign,
} from '../problem/design.js';
import { innerOf } from '../systems/general-plant.js';
import { controllerOf, lowerLft } from '../systems/system.js';
import { boardController } from './design.js';

/** The figures of a step of one setpoint, with the others kept where they are. */
export interface SetpointStep extends StepFigures {
  /** The sensor's name. */
  readonly name: string;
}

/** A continuous design with no period is sampled at the first of these shares of its fastest time constant that float64 can verify. */
const FINE_PERIODS = [1e-3, 1e-2, 1e-1, 1, 10, 100];

function finelySampled(design: RobustDesign): Design {
  const loop = lowerLft(innerOf(design.problem.physical[0]), controllerOf(design.steps[0], 0));
  const fastest = Math.max(...eigenvalues(loop.A).map(complexAbs));
  for (const share of FINE_PERIODS.slice(0, -1)) {
    const sampled = unlessFailed(() => boardController(design, { period: share / fastest }));
    if (sampled) return sampled;
  }
  return boardController(design, { period: FINE_PERIODS[FINE_PERIODS.length - 1] / fastest });
}

/** Whether the design is continuous, with nothing to say how often a board will run it. */
export function lacksPeriod(design: ControllerDesign): boolean {
  return design.kind !== 'lqg' && design.time === 'continuous' && !designPeriod(design);
}

/**
 * Overshoot, rise time and settling time for each setpoint. They are of the linear loop as a board runs it, with its jump
 * at a new setpoint, its integrators and its setpoint weights, and without limits or noise. A continuous design with no
 * period is sampled so fast that it makes no difference. Times are in seconds, or in steps for a discrete plant with no
 * period. The list is empty if there is no setpoint or no plant.
 * @throws MinloopError if the loop cannot be sampled, or no constant input can hold a setpoint.
 */
export function setpointSteps(given: AnyDesign): SetpointStep[] {
  const design = taggedDesign(given);
  if (design.kind === 'bare' || !design.problem.sensors.some(({ setpoint }) => setpoint)) return [];
  const isUnsampled = 'kind' in given && design.kind === 'robust' && lacksPeriod(design);
  const loop = LinearLoop.of(isUnsampled ? finelySampled(design) : boardController(given));
  return (loop?.problem.sensors ?? []).flatMap(({ name, setpoint }, k) =>
    loop && setpoint ? [{ name, ...setpointFigures(loop.setpointResponse(k), k) }] : [],
  );
}
