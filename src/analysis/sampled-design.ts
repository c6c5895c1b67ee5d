import { MinloopError, percent } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { RobustDesign, Sampling } from '../problem/design.js';
import { outcomeOf, type Outcome } from '../problem/robust/goal.js';
import { innerController } from '../synthesis/robust/result.js';
import { innerOf } from '../systems/general-plant.js';
import { peakGain } from '../systems/peak-gain.js';
import { channels, controllerOf, lowerLft, series, type System } from '../systems/system.js';
import { fourBlock } from '../systems/weights.js';
import { sampledJudge, samplingsOf } from './sampled-loop.js';

/** How a continuous controller is sampled for a board. */
export interface SamplingOptions {
  /** In seconds, for a continuous controller. Default: the problem's, or else the longest round one that loses 2%. */
  readonly period?: number;
  /** Sampling may lose this share of the cost, or of the decay rate, if that is more than the usual 25%. */
  readonly tolerance?: number;
}

/** Shares of the cost that sampling may lose: at a period that is left to choose, without a warning, and at most. */
const [CHOSEN_LOSS, QUIET_LOSS, MOST_LOSS] = [0.02, 0.05, 0.25];

interface Sampled {
  readonly period: number;
  readonly way: string;
  readonly controller: System;
  readonly outcome: Outcome;
  readonly loss: number;
}

export function samplingLoss({ problem: { goal } }: RobustDesign, after: Outcome, before: Outcome): number {
  if (!after.isStable) return Infinity;
  const slower =
    goal.norm === 'stabilize' || goal.decay
      ? 1 - after.abscissa / (goal.decay ? Math.max(before.abscissa, -goal.decay) : before.abscissa)
      : -Infinity;
  return goal.norm === 'stabilize'
    ? slower
    : Math.max(slower, after.cost === before.cost ? 0 : after.cost / before.cost - 1);
}

/** What `sampledJudge` measures, of the continuous loop. */
function continuousOutcome(design: RobustDesign): Outcome {
  const { goal, shaping, physical } = design.problem;
  const controller = innerController(design);
  const outcome = outcomeOf(goal, controller);
  if (!shaping?.reference) return outcome;
  const { rows: l } = shaping.output.D;
  const loops = physical.map((plant) =>
    lowerLft(
      fourBlock(series(shaping.output, channels(innerOf(plant), 0, 0, l, plant.inputs), shaping.input)),
      channels(controller, 0, 0, controller.D.rows, l),
    ),
  );
  return { ...outcome, cost: Math.max(...loops.map((loop) => peakGain(loop).gain)) };
}

function sampledAt(design: RobustDesign, period: number, before: Outcome): Sampled {
  const judge = sampledJudge(design.problem, period);
  const ways = Array.from(
    samplingsOf(controllerOf(design.steps[0], 0), period, design.problem.feedthrough ?? false),
    ([way, controller]) => {
      const outcome = judge(controller);
      return {
        period,
        way: controller.A.rows ? way : 'a hold',
        controller,
        outcome,
        loss: samplingLoss(design, outcome, before),
      };
    },
  );
  return ways.reduce((best, way) => (way.loss < best.loss - 1e-9 ? way : best));
}

/** The longest period of 1, 2 or 5 times a power of ten, from a microsecond to a second, that loses little. */
function chosen(design: RobustDesign, before: Outcome, longest = 1): Sampled | undefined {
  const speeds = eigenvalues(lowerLft(innerOf(design.problem.physical[0]), controllerOf(design.steps[0], 0)).A).map(
    complexAbs,
  );
  const periods = range(19).map((k) => Number(`${[1, 5, 2][k % 3]}e${-Math.ceil(k / 3)}`));
  for (const period of periods.filter((own) => own <= Math.max(1e-6, Math.min(longest, 0.2 / Math.min(...speeds))))) {
    const sampled = sampledAt(design, period, before);
    if (Math.abs(sampled.loss) <= CHOSEN_LOSS) return sampled;
  }
  return undefined;
}

function lossText({ problem }: RobustDesign, loss: number): string {
  return `loses ${percent(loss)} ${problem.goal.norm === 'stabilize' ? 'of its decay rate' : problem.goal.decay ? 'in its cost or its decay rate' : 'in its cost'}`;
}

function sampleContinuous(
  design: RobustDesign,
  { period = design.problem.period, tolerance = 0 }: SamplingOptions,
  warnings: string[],
): Sampled {
  const before = continuousOutcome(design);
  const sampled = period === undefined ? chosen(design, before) : sampledAt(design, period, before);
  const gentler = 'For a gentler controller, design with structure.maxGain or structure.maxPoleSpeed.';
  if (!sampled)
    throw new MinloopError('failed', `This loop is too fast to be sampled even every microsecond. ${gentler}`);
  if (period === undefined)
    warnings.push(
      `The problem has no sampling.period, so a board will step every ${sampled.period} s, the longest that loses little.`,
    );
  if (sampled.loss > Math.max(MOST_LOSS, tolerance)) {
    const shorter = chosen(design, before, sampled.period);
    const harm = sampled.loss < Infinity ? lossText(design, sampled.loss) : 'is unstable';
    const direct = sampledAt({ ...design, problem: { ...design.problem, feedthrough: true } }, sampled.period, before);
    const remedies = [
      shorter && `A period of ${shorter.period} s would do.`,
      direct.loss <= MOST_LOSS && "With feedthrough: true, Tustin's map would do at this period.",
      gentler,
    ];
    throw new MinloopError(
      'failed',
      `The period of ${period} s is too long: the sampled loop ${harm}. ${remedies.filter(Boolean).join(' ')}`,
    );
  }
  if (sampled.loss > QUIET_LOSS)
    warnings.push(`Sampled every ${period} s, the loop ${lossText(design, sampled.loss)}.`);
  return sampled;
}

/** The discrete controller of a design, with its `h` in the plant's time, and how it was come by. */
export function sampledController(
  design: RobustDesign,
  options: SamplingOptions = {},
  warnings: string[] = [],
): { controller: System; sampling?: Sampling } {
  const { problem, steps, time } = design;
  if (time === 'continuous') {
    const { controller, period, way, loss } = sampleContinuous(design, options, warnings);
    return { controller, sampling: { period, way, loss } };
  }
  if (options.period !== undefined && options.period !== (problem.period ?? options.period))
    throw new MinloopError(
      'input',
      `The design is discrete, for a period of ${problem.period} s. For another, design it again.`,
    );
  return { controller: controllerOf(steps[0], problem.goal.plants[0].h) };
}

/** What will be said when a continuous design is sampled at its problem's period. */
export function samplingWarnings(design: RobustDesign): string[] {
  const warnings: string[] = [];
  try {
    if (design.problem.period) sampledController(design, {}, warnings);
    return warnings;
  } catch (error) {
    if (error instanceof MinloopError) return [error.message];
    throw error;
  }
}
