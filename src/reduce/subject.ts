// What controller reduction needs of a design, whatever its kind.
import { MinloopError, unlessFailed } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import type { ControllerDesign, Design, LqgDesign, RobustDesign } from '../problem/design.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import { gainsOf, type Gains } from '../synthesis/lqg/core/closed-loop.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { minimalSteady } from '../synthesis/lqg/steady/reduction.js';
import { provenDesign } from '../synthesis/robust/proof.js';
import { checkedDesign, innerController } from '../synthesis/robust/result.js';
import { aroundIntegrators, servoCompensator, servoOf } from '../synthesis/tracking/drifting-loads.js';
import type { Compensator } from '../systems/compensator.js';
import { innerOf, type GeneralPlant } from '../systems/general-plant.js';
import { controllerOf, plantOf, stepOf, type System } from '../systems/system.js';

export interface Subject {
  readonly controller: System;
  /** From u to y. */
  readonly plant?: System;
  /** The two as they are wired, without any weights. */
  readonly physical?: Record<'plant' | 'controller', System>;
  /** Undefined where a design has none that says how good it is. */
  readonly cost?: number;
  /** The plant whose loop's H∞ norm the cost is, if it is one. */
  readonly weighted?: GeneralPlant;
  /** The design with another controller, unless its loop is unstable. */
  with(controller: System): ControllerDesign | undefined;
  /** The same, with any claim about an uncertainty proven anew. */
  proven(design: ControllerDesign): ControllerDesign | undefined;
}

function compensatorWith(controller: System): Compensator {
  return { periodic: true, steps: [stepOf(controller)], initialState: range(controller.A.rows).map(() => 0) };
}

function lqgSubject(design: Design, feedthrough: boolean): Subject {
  const given = design.problem;
  const problem =
    feedthrough && !given.feedthrough ? readLqgProblem({ ...(given.document as object), feedthrough }) : given;
  // Integrators that were designed with the controller stay as they are, and the rest is cut in the loop that they close.
  const { loads, core, integral } = servoOf(design);
  const around = aroundIntegrators(problem, loads, integral);
  const joined = (gains: Gains): LqgDesign => {
    const compensator = {
      ...servoCompensator(problem, loads, gains, integral),
      ...(design.integral && { integral: design.integral }),
    };
    const fullOrderCost = problem === given ? design.fullOrderCost : undefined;
    return { kind: 'lqg', ...compensator, problem, cost: evaluateCost(problem, compensator), fullOrderCost };
  };
  return {
    controller: controllerOf(core.steps[0], 1),
    plant: plantOf(around.stages[0]),
    physical: { controller: controllerOf(design.steps[0], 1), plant: plantOf(problem.stages[0]) },
    cost: design.cost,
    with: (controller) => {
      const cut = unlessFailed(() => joined(gainsOf(problem, compensatorWith(controller))));
      return cut && cut.cost < Infinity ? cut : undefined;
    },
    proven: (cut) =>
      design.initialState.some(Boolean)
        ? joined(minimalSteady(around, gainsOf(problem, servoOf(cut as LqgDesign).core).gains, 0))
        : cut,
  };
}

function robustSubject(design: RobustDesign): Subject {
  const { problem, fullOrderCost, isFloorApproximate } = design;
  const { norm, plants } = problem.goal;
  const controller = innerController(design);
  return {
    ...{ controller, plant: innerOf(plants[0]), weighted: norm === 'hinf' ? plants[0] : undefined },
    physical:
      problem.objective === 'estimate'
        ? undefined
        : { plant: innerOf(problem.physical[0]), controller: controllerOf(design.steps[0], controller.h) },
    cost: norm === 'stabilize' ? undefined : checkedDesign(problem, { controller })?.cost,
    with: (cut) => unlessFailed(() => checkedDesign(problem, { controller: cut })),
    proven: (cut) => {
      const found = provenDesign(problem, innerController(cut as RobustDesign));
      // With feedthrough, a controller may pass the floor of those without.
      return (
        found && (found.cost >= (fullOrderCost ?? Infinity) ? { ...found, fullOrderCost, isFloorApproximate } : found)
      );
    },
  };
}

/** @param feedthrough Whether the new controller may have it. */
export function subjectOf(design: ControllerDesign, feedthrough: boolean): Subject {
  if (!design.periodic || design.steps.length > 1)
    throw new MinloopError('input', 'This takes a controller that does not change with time.');
  if (design.kind === 'lqg') return lqgSubject(design, feedthrough);
  if (design.kind === 'robust') return robustSubject(design);
  return {
    controller: controllerOf(design.steps[0], Number(design.time === 'discrete')),
    with: (controller) => ({ ...design, ...compensatorWith(controller) }),
    proven: (cut) => cut,
  };
}
