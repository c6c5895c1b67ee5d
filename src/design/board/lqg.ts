import { shippedCost, withOffsetErrors } from '../../analysis/rounding-cost.js';
import { importedSampling, type SamplingOptions } from '../../analysis/sampled-design.js';
import { MinloopError } from '../../errors.js';
import { integralWarnings, plainDesign, type Design } from '../../problem/design.js';
import { design as designLqg } from '../../synthesis/lqg-design.js';
import { evaluateCost } from '../../synthesis/lqg/cost.js';
import { continued } from '../../synthesis/lqg/handover.js';
import { designShortfall } from '../../synthesis/margins/margin-goal.js';
import { withChannelGains, type Compensator } from '../../systems/compensator.js';
import {
  loopSignalModel,
  lossOf,
  STEPS_AFTER_HANDOVER,
  type BoardController,
  type Judgement,
  type PackedCopy,
} from './controller.js';
import { visibleRounding } from './limit-cycles.js';

function isNear(cost: number, stated: number): boolean {
  return Math.abs(cost - stated) <= 1e-6 * stated;
}

function reversed(design: Design): Compensator {
  const { stages, sensors, actuators } = design.problem;
  return withChannelGains(
    design,
    stages,
    sensors.map(() => 1),
    actuators.map(() => -1),
  );
}

function checkStatedCost(design: Design): void {
  const designed = evaluateCost(design.problem, design);
  if (!isNear(designed, design.cost)) {
    const mismatch = `The design states a cost of ${design.cost}, but its matrices and its problem give ${designed}.`;
    if (isNear(evaluateCost(design.problem, reversed(design)), design.cost)) {
      const flipped =
        "The design's sign is flipped: it has its stated cost only as u = +L x + D y, and boards run u = -L x - D y.";
      throw new MinloopError('failed', `${flipped} Design it again.`);
    }
    throw new MinloopError('input', `${mismatch} It was changed after it was made: design it again.`);
  }
  if (design.steady) checkStatedCost(design.steady);
  design.gainSchedule?.designs.forEach(checkStatedCost);
}

/** Says so if a packed copy lacks the margins that the problem asks for, and whether rounding is the cause. */
function packedMarginWarnings(design: Design, { steps }: Compensator): string[] {
  const packed = designShortfall({ ...(design.steady ?? design), steps: steps.slice(-1) });
  if (!packed) return [];
  return [
    designShortfall(design)
      ? `The design lacks its margins, and so does the table: ${packed}.`
      : `Rounding takes the table below its margins: ${packed}. Use a wider --format, or ask for a little more.`,
  ];
}

/**
 * The loss of a compressed trajectory, whose errors in the nominal values drive the loop. It is a share of the horizon's own
 * cost: the rise within the horizon or, if that is more, with what it leaves to the steps after a handover.
 */
function pathLoss(
  design: Design,
  checked: Design,
  { compensator, pathErrors = [] }: PackedCopy,
  shipped: number,
): number {
  const driven = withOffsetErrors(checked.problem, compensator, pathErrors);
  const whole = evaluateCost(checked.problem, driven);
  const ofRounding = shipped - evaluateCost(checked.problem, compensator);
  const within = design.steady
    ? evaluateCost(design.problem, { ...driven, steps: driven.steps.slice(0, design.steps.length) })
    : whole;
  const loss = (Math.max(whole - checked.cost, within - design.cost) + ofRounding) / design.cost;
  return Number.isNaN(loss) ? Infinity : loss;
}

/** @param checked The design, which after a handover goes on for a while. */
function assess(design: Design, checked: Design, copy: PackedCopy): Judgement {
  const { compensator, rounding } = copy;
  const shipped = shippedCost(checked.problem, { ...compensator, integral: checked.integral }, rounding);
  let loss = copy.pathErrors ? pathLoss(design, checked, copy, shipped) : lossOf(shipped, checked.cost);
  if (design.steady) {
    const { problem, cost } = design.steady;
    const last = compensator.steps.length - 1;
    const steady = { ...design.steady, steps: compensator.steps.slice(last) };
    loss = Math.max(
      loss,
      lossOf(
        shippedCost(problem, steady, (_, gain, sizes) => rounding(last, gain, sizes)),
        cost,
      ),
    );
  }
  return {
    cost: design.cost * (1 + loss),
    loss,
    warnings: loss < Infinity ? packedMarginWarnings(design, compensator) : [],
    flaw: loss < Infinity ? visibleRounding(design.problem, copy) : undefined,
  };
}

/** An LQG design is already of the sampled plant, and its own noise gives its signals their sizes. */
export function lqgController(given: Design, { period }: SamplingOptions = {}): BoardController {
  if (period !== undefined && period !== given.problem.stages[0].duration)
    throw new MinloopError('input', 'An LQG design is for its own sampling.period. For another, design it again.');
  const design = plainDesign(given);
  const checked = continued(design, STEPS_AFTER_HANDOVER);
  const warnings = integralWarnings(design);
  const sampling = importedSampling(design, design.problem, warnings);
  return {
    ...design,
    ...(sampling && { sampling }),
    warnings,
    signals: loopSignalModel(checked.problem),
    judge: {
      measure: 'cost',
      isStationary: true,
      verify: checkStatedCost,
      assess: (copy) => assess(design, checked, copy),
    },
    // Over a finite horizon each random start is dear, and a budget asks for many designs.
    atOrder: (order, onProgress) =>
      lqgController(designLqg(design.problem, { order, starts: design.periodic ? undefined : 0, onProgress })),
  };
}
