import { shippedCost } from '../../analysis/rounding-cost.js';
import {
  importedSampling,
  sampledController,
  samplingLoss,
  type SamplingOptions,
} from '../../analysis/sampled-design.js';
import { sampledJudge } from '../../analysis/sampled-loop.js';
import { sampledFeedforward, sampledStart } from '../../analysis/sampled-ways.js';
import { MinloopError, short } from '../../errors.js';
import { zeros } from '../../numerics/linalg/matrix.js';
import type { Design, RobustDesign } from '../../problem/design.js';
import { actsOnError, type Problem } from '../../problem/model/problem.js';
import { timeUnitOf } from '../../problem/robust/problem.js';
import { evaluateCost } from '../../synthesis/lqg/cost.js';
import { designIntegrators } from '../../synthesis/tracking/tracking.js';
import type { Compensator } from '../../systems/compensator.js';
import { partIntegrators } from '../../systems/integrators.js';
import { controllerOf, stepOf, truncated, type System } from '../../systems/system.js';
import { loopSignalModel, lossOf, sourceOf, type BoardController, type Judge } from './controller.js';
import { visibleRounding } from './limit-cycles.js';
import { wiredPlant } from './wired-plant.js';

/** The design's objective on the sampled loop, to which the arithmetic adds what it adds to the mean square of z. */
function judgeOf(design: RobustDesign, controller: System, wired: Problem): Judge {
  const { problem } = design;
  const { norm, decay } = problem.goal;
  const measure = sampledJudge(problem, controller.h);
  const before = measure(controller);
  return {
    measure: problem.objective === 'stabilize' ? 'decay rate' : 'cost',
    isStationary: false,
    assess(copy) {
      const { compensator, rounding } = copy;
      const shipped = shippedCost(wired, compensator, rounding);
      if (!(shipped < Infinity)) return { cost: Infinity, loss: Infinity };
      // The objective leaves out any integrators that were put around the design, whose states come last.
      const after = measure(truncated(controllerOf(compensator.steps[0], controller.h), controller.A.rows));
      const rate = -after.abscissa / timeUnitOf(problem);
      const slower = `The table's slowest pole decays at ${short(rate, 6)}, and not the ${short(decay / timeUnitOf(problem), 6)} asked for. Design with a margin.`;
      return {
        cost: norm === 'stabilize' && design.time === 'discrete' ? Math.exp(after.abscissa * controller.h) : after.cost,
        loss: samplingLoss(design, after, before) + lossOf(shipped, evaluateCost(wired, compensator)),
        warnings: after.abscissa > -decay ? [slower] : [],
        flaw: visibleRounding(wired, copy),
      };
    },
  };
}

/**
 * The compensator with the integrators that `integral` puts around it. As states of its own they are told of a new
 * setpoint, and so need not overshoot to undo what they gather on the way.
 */
function outerIntegrators(design: Design): (Compensator & Pick<Design, 'integral'>) | undefined {
  const { problem } = design;
  const integrators = actsOnError(problem) ? undefined : designIntegrators(design);
  if (!integrators || partIntegrators(design)) return undefined;
  const lags = [...integrators.timeConstants.values()];
  return { ...integrators.compensator, integral: { drift: zeros(problem.actuators.length, lags.length), lags } };
}

/** A continuous design is sampled, and refused if the period is too long for its loop. */
export function robustController(design: RobustDesign, options: SamplingOptions = {}): BoardController {
  const warnings: string[] = [];
  const { controller, sampling: made } = sampledController(design, options, warnings);
  if (design.certificate && made)
    warnings.push('The certificate is for the continuous loop. minloop analyze tests the sampled one.');
  const problem = wiredPlant(design.problem, controller, made?.period ?? design.problem.period ?? options.period);
  const sampling = made ? { ...made, hasLoss: true } : importedSampling(design, problem, warnings);
  const compensator = {
    periodic: true,
    initialState: sampledStart(design.initialState, controller),
    steps: [stepOf(controller)],
  };
  if (!(evaluateCost(problem, compensator) < Infinity))
    throw new MinloopError(
      'failed',
      'The sampled loop is too near instability to be verified in float64. Give it a decay rate.',
    );
  const parts = { sampling, warnings, signals: loopSignalModel(problem), judge: judgeOf(design, controller, problem) };
  const { cost, fullOrderCost } = design;
  return {
    ...compensator,
    ...(!design.feedforward && outerIntegrators({ ...compensator, problem, cost })),
    ...sampledFeedforward(design.feedforward, controller),
    ...parts,
    problem,
    cost,
    fullOrderCost,
    source: sourceOf(design, parts),
  };
}
