import { sampledController, samplingLoss, type SamplingOptions } from '../analysis/sampled-design.js';
import { sampledJudge } from '../analysis/sampled-loop.js';
import { MinloopError, short } from '../errors.js';
import type { Design, DesignSource, RobustDesign } from '../problem/design.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import { timeUnitOf } from '../problem/robust/problem.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import type { Compensator } from '../systems/compensator.js';
import { controllerOf, stepOf } from '../systems/system.js';
import { standInDocument } from './stand-in.js';

/** The design that a board runs. A continuous one is sampled, and refused if the period is too long for its loop. */
export function sampleDesign(design: RobustDesign, options: SamplingOptions = {}): Design {
  const [{ problem: own }, warnings] = [design, [] as string[]];
  const { controller, sampling } = sampledController(design, options, warnings);
  if (design.certificate && sampling)
    warnings.push('The certificate is for the continuous loop. minloop analyze tests the sampled one.');
  const problem = readLqgProblem(standInDocument(own, controller, sampling?.period ?? own.period ?? options.period));
  const compensator = { periodic: true, initialState: design.initialState, steps: [stepOf(controller)] };
  const measure = sampledJudge(own, controller.h);
  const [before, { norm, decay }] = [measure(controller), own.goal];
  const judge = ({ steps }: Compensator, noise: number): ReturnType<DesignSource['judge']> => {
    const after = measure(controllerOf(steps[0], controller.h));
    const rate = -after.abscissa / timeUnitOf(own);
    const slower = `The table's slowest pole decays at ${short(rate, 6)}, and not the ${short(decay / timeUnitOf(own), 6)} asked for. Design with a margin.`;
    const cost =
      norm === 'stabilize' && design.time === 'discrete' ? Math.exp(after.abscissa * controller.h) : after.cost;
    return {
      cost,
      loss: samplingLoss(design, after, before) + noise,
      warnings: after.abscissa > -decay ? [slower] : [],
    };
  };
  const cost = evaluateCost(problem, compensator);
  if (!(cost < Infinity))
    throw new MinloopError(
      'failed',
      'The sampled loop is too near instability to be verified in float64. Give it a decay rate.',
    );
  return { ...compensator, problem, cost, source: { original: design, sampling, benchNoise: 1, warnings, judge } };
}
