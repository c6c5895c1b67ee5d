import { MinloopError, percent } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { Design, LeastMargins, RobustDesign, Sampling } from '../problem/design.js';
import { modelFieldsOf } from '../problem/lqg-problem.js';
import type { Problem } from '../problem/model/problem.js';
import { outcomeOf, type Outcome } from '../problem/robust/goal.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { innerController } from '../synthesis/robust/result.js';
import { innerOf } from '../systems/general-plant.js';
import { peakGain } from '../systems/peak-gain.js';
import {
  channels,
  controllerOf,
  inSteps,
  lowerLft,
  plantOf,
  series,
  systemOf,
  zoh,
  type System,
} from '../systems/system.js';
import { fourBlock } from '../systems/weights.js';
import { sampledJudge } from './sampled-loop.js';
import { CHOSEN_MARGIN_LOSS, leastMargins, lostMarginWarnings, marginLoss, withDeadTimes } from './sampled-margins.js';
import { responseChange, rootsOf, sharpRoots, type Roots } from './sampled-response.js';
import { samplingsOf, usesStates, type Way } from './sampled-ways.js';

/** How a continuous controller is sampled for a board. */
export interface SamplingOptions {
  /** In seconds, for a continuous controller. Default: the problem's, or else the longest round one that loses 2%. */
  readonly period?: number;
  /** Sampling may lose this share of the cost, or of the decay rate, if that is more than the usual 25%. */
  readonly tolerance?: number;
}

/** Shares of the cost that sampling may lose: at a period that is left to choose, without a warning, and at most. */
const CHOSEN_LOSS = 0.02;
const QUIET_LOSS = 0.05;
const MOST_LOSS = 0.25;

/** Ways whose change in the response is within this of twice the least are as good as it. */
const SMALL_CHANGE = 0.01;

interface Sampled extends Way {
  readonly period: number;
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

/** A continuous design, and what is worked out once for all the periods that are tried. */
class Sampler {
  readonly controller: System;
  private readonly plant: System;
  private readonly roots: Roots;
  private readonly outcome: Outcome;
  private readonly before?: LeastMargins;

  constructor(private readonly design: RobustDesign) {
    this.controller = controllerOf(design.steps[0], 0);
    this.plant = innerOf(design.problem.physical[0]);
    this.roots = rootsOf(this.controller);
    this.outcome = continuousOutcome(design);
    this.before = design.problem.objective === 'estimate' ? undefined : leastMargins(this.plant, this.controller);
  }

  /** By the way that changes the response least. A norm decides among those that are about as good. */
  at(period: number, feedthrough = this.design.problem.feedthrough ?? false): Sampled {
    const { design } = this;
    const judge = sampledJudge(design.problem, period);
    const ways = samplingsOf(this.controller, period, { feedthrough, keepsStates: usesStates(design) }, this.roots).map(
      (way) => ({ ...way, period, loss: samplingLoss(design, judge(way.controller), this.outcome) }),
    );
    const cheapest = (list: Sampled[]): Sampled =>
      list.reduce((best, way) => (way.loss < best.loss - 1e-9 ? way : best));
    const isNorm = design.problem.goal.norm !== 'stabilize';
    const near = cheapest(
      ways.filter(({ change }, k) => !k || (isNorm && change <= 2 * ways[0].change + SMALL_CHANGE)),
    );
    const best = cheapest(ways);
    // Another way may move a notch, so it must gain much.
    const isSharp = !isNorm || sharpRoots(this.roots, period).length > 0;
    return near.loss <= Math.max(best.loss, 0) + (isSharp ? QUIET_LOSS : 0) || (isSharp && near.loss <= MOST_LOSS)
      ? near
      : best;
  }

  margins({ controller, period }: Sampled): Sampling['margins'] {
    const { before, plant } = this;
    return before && { before, after: leastMargins(inSteps(zoh(plant, period)), inSteps(controller)) };
  }

  /** The longest period of 1, 2 or 5 times a power of ten, from a microsecond to a second, that keeps the cost and the margins. */
  chosen(longest = 1): Sampled | undefined {
    const speeds = eigenvalues(lowerLft(this.plant, this.controller).A).map(complexAbs);
    const periods = range(19).map((k) => Number(`${[1, 5, 2][k % 3]}e${-Math.ceil(k / 3)}`));
    for (const period of periods.filter(
      (each) => each <= Math.max(1e-6, Math.min(longest, 0.2 / Math.min(...speeds))),
    )) {
      const sampled = this.at(period);
      if (!(Math.abs(sampled.loss) <= CHOSEN_LOSS)) continue;
      const margins = this.margins(sampled);
      if (!margins || marginLoss(margins) <= CHOSEN_MARGIN_LOSS) return sampled;
    }
    return undefined;
  }
}

function lossText({ problem }: RobustDesign, loss: number): string {
  return `loses ${percent(loss)} ${problem.goal.norm === 'stabilize' ? 'of its decay rate' : problem.goal.decay ? 'in its cost or its decay rate' : 'in its cost'}`;
}

function sampleContinuous(
  design: RobustDesign,
  { period = design.problem.period, tolerance = 0 }: SamplingOptions,
  warnings: string[],
): { controller: System; sampling: Sampling } {
  const sampler = new Sampler(design);
  const sampled = period === undefined ? sampler.chosen() : sampler.at(period);
  const gentler = 'For a gentler controller, design with structure.maxGain or structure.maxPoleSpeed.';
  if (!sampled)
    throw new MinloopError('failed', `This loop is too fast to be sampled even every microsecond. ${gentler}`);
  if (period === undefined)
    warnings.push(
      `The problem has no sampling.period, so a board will step every ${sampled.period} s, the longest that loses little of the cost and the margins.`,
    );
  const shorter = (): string | undefined => {
    const found = sampler.chosen(sampled.period);
    return found && `A period of ${found.period} s would do.`;
  };
  if (sampled.loss > Math.max(MOST_LOSS, tolerance)) {
    const harm = sampled.loss < Infinity ? lossText(design, sampled.loss) : 'is unstable';
    const direct = sampler.at(sampled.period, true);
    const remedies = [
      shorter(),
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
  const { controller, way, loss } = sampled;
  const margins = sampler.margins(sampled);
  warnings.push(...lostMarginWarnings(margins, sampled.period, shorter));
  const response = responseChange(sampler.controller, controller, warnings);
  return { controller, sampling: { period: sampled.period, way, loss, response, margins } };
}

/**
 * What sampling changed, of a controller that was sampled as it was imported.
 * @param problem As the board meets it.
 */
export function importedSampling(
  { sampledFrom, steps }: Pick<Design, 'sampledFrom' | 'steps'>,
  problem: Problem,
  warnings: string[],
): Sampling | undefined {
  if (!sampledFrom) return undefined;
  const { way, step } = sampledFrom;
  const [stage] = problem.stages;
  const period = stage.duration;
  const continuous = controllerOf(step, 0);
  const response = responseChange(continuous, controllerOf(steps[0], period), warnings);
  const hasLoop = (problem.document as ProblemDocument).objective !== 'estimate';
  if (!hasLoop || !problem.periodic || problem.stages.length > 1) return { period, way, loss: 0, response };
  const { time, ...model } = modelFieldsOf(problem).model;
  const [A, B, C, D] = (['A', 'B', 'C', 'D'] as const).map((key) => model[key]?.at({ step: 0, time: 0 }));
  const plant = time === 'continuous' && A && B && C ? systemOf({ time, A, B, C, D }) : undefined;
  const margins = {
    before: plant && leastMargins(withDeadTimes(plant, problem), continuous),
    after: leastMargins(plantOf(stage), controllerOf(steps[0], 1)),
  };
  warnings.push(...lostMarginWarnings(margins, period));
  return { period, way, loss: 0, response, margins };
}

/** The discrete controller of a design, with its `h` in the plant's time, and how it was come by. */
export function sampledController(
  design: RobustDesign,
  options: SamplingOptions = {},
  warnings: string[] = [],
): { controller: System; sampling?: Sampling } {
  const { problem, steps, time } = design;
  if (time === 'continuous') return sampleContinuous(design, options, warnings);
  if (options.period !== undefined && options.period !== (problem.period ?? options.period))
    throw new MinloopError(
      'input',
      `The design is discrete, for a period of ${problem.period} s. For another, design it again.`,
    );
  return { controller: controllerOf(steps[0], problem.goal.plants[0].h) };
}
