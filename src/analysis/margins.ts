// Stability margins of a time-invariant sampled loop, broken at one channel at a time with the others closed.
import { MinloopError, short } from '../errors.js';
import { complexAbs, divide, type Complex } from '../numerics/linalg/complex.js';
import { at } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { Design, RobustDesign } from '../problem/design.js';
import { hasPlant, type MarginGoal, type Problem } from '../problem/model/problem.js';
import {
  gainFactor,
  goalText,
  leastOf,
  shareOfGoal,
  shortfallOf,
  shortfallWarning,
  type HeldMargins,
} from '../synthesis/margins/margin-goal.js';
import { limitSentence, marginLimits } from '../synthesis/margins/margin-limits.js';
import { withIntegrators } from '../synthesis/tracking/tracking.js';
import { loopGainOf, marginsOf, type ChannelMargins } from '../systems/channel-margins.js';
import { FrequencyResponse } from '../systems/frequency-response.js';
import { innerOf } from '../systems/general-plant.js';
import { unitlessSensitivities } from '../systems/natural-units.js';
import { pointAt } from '../systems/peak-gain.js';
import { channels, controllerOf, plantOf, type System } from '../systems/system.js';

/** The poles, margins and loop gain of a time-invariant loop. */
export interface LoopAnalysis {
  /** In the z-plane or, for a continuous loop, the s-plane. */
  readonly poles: { readonly plant: Complex[]; readonly loop: Complex[] };
  /** The actuators and then the sensors. */
  readonly margins: ChannelMargins[];
  /** In radians per step or, for a continuous loop, per second. They rise. */
  readonly frequencies: number[];
  /** The loop gain at that channel, whose sign makes 1 + L the return difference. */
  loopGain(channel: number, frequency: number): Complex;
}

const LEAST_GAIN_DECIBELS = 6;
const LEAST_PHASE_DEGREES = 30;
const POINTS_PER_DECADE = 60;
const LQG_ADVICE = 'Check the model, or ask for wider margins with the key margins.';
const SENSOR_ADVICE =
  "Check that sensor's calibration and lag. The key margins is for the inputs, and can make a sensor's margin thinner.";
/** Worth asking for, where the plant allows it. */
const AMPLE = { phase: 40, gain: 2 };
/** Near a limit of the plant the cost has no bound, so no more than this share of one is suggested. */
const SHARE_OF_LIMIT = 0.5;
export const ROBUST_ADVICE = 'Check the model, weight the inputs more, or use the objective loopshaping.';

/** For plots: even in the logarithm, and closer around every pole and zero that lies near the unit circle. */
function gridFor(roots: readonly Complex[]): number[] {
  const distances = roots.map(({ re, im }) => Math.hypot(1 - re, im)).filter((distance) => distance > 1e-7);
  const decades = Math.log10((300 * Math.PI) / Math.min(1, ...distances));
  const count = Math.ceil(POINTS_PER_DECADE * decades);
  const even = Array.from({ length: count + 1 }, (_, k) => Math.PI * 10 ** (-k / POINTS_PER_DECADE));
  const near = roots.flatMap((root) => {
    const angle = Math.atan2(root.im, root.re);
    const width = Math.max(1e-9, Math.abs(1 - complexAbs(root)));
    return width < 0.2 * angle ? [-8, -4, -2, -1, -0.5, -0.2, 0.2, 0.5, 1, 2, 4, 8].map((k) => angle + k * width) : [];
  });
  return [...new Set([...even, ...near.filter((angle) => angle > 0 && angle < Math.PI)])].sort((a, b) => a - b);
}

/**
 * Every crossover and peak is an eigenvalue of a pencil, so none is missed between two frequencies.
 * @param names Of the actuators and then the sensors. With the actuators' alone, only their margins are found.
 * @param period The seconds in a step of a discrete loop.
 */
export function analyseSystems(plant: System, controller: System, names: readonly string[], period = 1): LoopAnalysis {
  const loop = unitlessSensitivities(plant, controller);
  const response = new FrequencyResponse(loop);
  const plantPoles = eigenvalues(plant.A);
  const poles = response.form.values;
  // A continuous loop is swept over the half circle too, by Tustin's map about its middle frequency.
  const middle = Math.exp(
    poles.reduce((total, pole) => total + Math.log(complexAbs(pole) || 1), 0) / (poles.length || 1),
  );
  const inZ = ({ re, im }: Complex): Complex =>
    loop.h ? { re: re + 1, im } : divide({ re: middle + re, im }, { re: middle - re, im: -im });
  const warped = (angle: number): number => (angle < Math.PI ? (loop.h ? 2 : middle) * Math.tan(angle / 2) : Infinity);
  const grid = gridFor(
    [...poles, ...plantPoles, ...eigenvalues(controller.A)].map(inZ).filter(({ re }) => Number.isFinite(re)),
  );
  const sensitivity = (channel: number, frequency: number): Complex =>
    frequency === Infinity && !loop.h
      ? { re: at(loop.D, channel, channel), im: 0 }
      : response.at(pointAt(frequency, loop.h), channel, channel);
  const margins = names.map((name, k): ChannelMargins => ({
    name,
    side: k < plant.B.cols ? 'input' : 'output',
    ...marginsOf(channels(loop, k, k, 1, 1), period),
  }));
  return {
    poles: loop.h ? { plant: plantPoles.map(inZ), loop: poles.map(inZ) } : { plant: plantPoles, loop: poles },
    margins,
    frequencies: loop.h ? grid : grid.slice(0, -1).map(warped),
    loopGain: (channel, frequency) => loopGainOf(sensitivity(channel, loop.h ? warped(frequency) : frequency)),
  };
}

/**
 * The poles, margins and loop gain of the time-invariant part of a design, with its integrators. Undefined if it has no
 * such part, or no plant.
 * @throws {MinloopError} of kind `failed` if an eigenvalue iteration does not converge.
 */
export function analyseLoop(design: Design): LoopAnalysis | undefined {
  const endless = design.steady ?? design;
  if (!endless.periodic || endless.steps.length > 1 || !hasPlant(design.problem)) return undefined;
  const { problem, steps } = withIntegrators(endless);
  const [stage] = problem.stages;
  const names = [
    ...stage.writes.map((j) => problem.actuators[j].name),
    ...stage.reads.map((k) => problem.sensors[k].name),
  ];
  return analyseSystems(plantOf(stage), controllerOf(steps[0], 1), names, stage.duration || 1);
}

/** Of a robust design's loop with its first plant. Undefined for an estimator, which has none. */
export function robustMargins({ problem, steps, time }: RobustDesign): ChannelMargins[] | undefined {
  if (problem.objective === 'estimate') return undefined;
  const names = [...problem.actuators, ...problem.sensors].map(({ name }) => name);
  const controller = controllerOf(steps[0], Number(time === 'discrete'));
  return analyseSystems(innerOf(problem.physical[0]), controller, names, problem.period).margins;
}

/**
 * How far the thinner of a channel's margins is from the usual 6 dB and 30°: below 1 is thin. A margin that is `asked`
 * for is wide enough, however small.
 */
export function marginRatio(margins: ChannelMargins, asked: MarginGoal = {}): number {
  const decibels = (factor: number): number => 20 * Math.log10(factor);
  return Math.min(
    decibels(gainFactor(margins)) / Math.min(LEAST_GAIN_DECIBELS, decibels(asked.gain ?? Infinity)),
    margins.phase / Math.min(LEAST_PHASE_DEGREES, asked.phase ?? Infinity),
  );
}

function thinnestOf(margins: readonly ChannelMargins[], asked?: MarginGoal): ChannelMargins | undefined {
  const ratioOf = (channel: ChannelMargins): number => marginRatio(channel, asked);
  return margins
    .filter((channel) => ratioOf(channel) < 1)
    .sort((a, b) => ratioOf(a) - ratioOf(b))
    .at(0);
}

/**
 * One warning, which ends in `advice`, for the channel with the thinnest margin if that is below 6 dB or 30°. Otherwise
 * none. Throws nothing.
 */
export function marginWarnings(margins: readonly ChannelMargins[] = [], advice = LQG_ADVICE): string[] {
  const worst = thinnestOf(margins);
  return worst ? [`${thinText(worst)} ${advice}`] : [];
}

/** It leaves out a margin that is as wide as was `asked`. */
function thinText(channel: ChannelMargins, asked: MarginGoal = {}): string {
  const worst = {
    name: channel.name,
    phase: channel.phase >= (asked.phase ?? Infinity) ? Infinity : channel.phase,
    gain: gainFactor(channel) >= (asked.gain ?? Infinity) ? [0, Infinity] : channel.gain,
  };
  const round = (value: number): number => Number(value.toPrecision(3));
  // A factor of 1.002 must not read as 1.
  const factor = (value: number): number => Number((1 + round(value - 1)).toPrecision(12));
  const causes = [
    ...(worst.gain[1] < Infinity ? [`rises by a factor of ${factor(worst.gain[1])}`] : []),
    ...(worst.gain[0] > 0 ? [`falls to ${factor(worst.gain[0])} of the model's`] : []),
  ].map((cause, k) => `${k ? '' : 'its gain '}${cause}`);
  if (worst.phase < Infinity) causes.push(`its phase shifts by ${round(worst.phase)}°`);
  return `The stability margin at ${worst.name} is thin: the loop is unstable if ${causes.join(', or ')}.`;
}

/** For a loop with a thin margin at an input: what the plant allows, and what to ask for. */
function inputAdvice(problem: Problem, held: HeldMargins): string {
  const limits = marginLimits(problem);
  const usual = { phase: LEAST_PHASE_DEGREES, gain: 10 ** (LEAST_GAIN_DECIBELS / 20) };
  const worth = {
    phase: Number(short(Math.min(AMPLE.phase, SHARE_OF_LIMIT * (limits?.phase ?? Infinity)), 2)),
    gain: Number(
      short(1 + Number(short(Math.min(AMPLE.gain, (limits?.gain ?? Infinity) ** SHARE_OF_LIMIT) - 1, 2)), 12),
    ),
  };
  const goal = { ...worth, ...problem.margins };
  const request =
    shareOfGoal(held, goal) < 1 / 1.1
      ? `To have design look for wider ones, and say what they cost, put ${goalText(goal)} in the problem file.`
      : 'The key margins can ask for wider ones, but the cost climbs steeply this near to what the plant allows. A shorter period or another sensor may help.';
  return [limitSentence(limits, usual), request].filter(Boolean).join(' ');
}

/** For an LQG design with these margins: a warning if it lacks those that its problem asks for, or else if one is thin. */
export function lqgMarginWarnings(design: Design, margins: readonly ChannelMargins[] = []): string[] {
  const { problem, steps } = design.steady ?? design;
  const atInputs = margins.filter(({ side }) => side === 'input');
  const shortfall = shortfallOf(problem, atInputs);
  if (shortfall) return [shortfallWarning(shortfall)];
  const input = thinnestOf(atInputs, problem.margins);
  const feedthrough = problem.feedthrough || steps.some(({ D }) => D);
  const thinnest = thinnestOf(margins, problem.margins);
  // With one input and one sensor the two are the same, but for rounding.
  const isAtSensor =
    thinnest && !(input && marginRatio(thinnest, problem.margins) > 0.99 * marginRatio(input, problem.margins));
  const sentences = [
    ...(isAtSensor ? [thinText(thinnest, problem.margins), SENSOR_ADVICE] : []),
    ...(input ? [thinText(input, problem.margins), inputAdvice({ ...problem, feedthrough }, leastOf(atInputs))] : []),
  ];
  return sentences.length ? [sentences.join(' ')] : [];
}

/** A design's margins, with a warning if one is thin, or if its integrators cannot work. */
export function stabilityOf(design: Design): { margins?: ChannelMargins[]; warnings: string[] } {
  try {
    const margins = analyseLoop(design)?.margins;
    return { margins, warnings: lqgMarginWarnings(design, margins) };
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    return { warnings: [error.message] };
  }
}
