// Stability margins of a time-invariant sampled loop, broken at one channel at a time with the others closed.
import { MinloopError } from '../errors.js';
import { complexAbs, divide, type Complex } from '../numerics/linalg/complex.js';
import { at } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { Design, RobustDesign } from '../problem/design.js';
import { hasPlant } from '../problem/model/problem.js';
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

const [LEAST_GAIN_DECIBELS, LEAST_PHASE_DEGREES] = [6, 30];
const POINTS_PER_DECADE = 60;
const LQG_ADVICE = 'Check the model, or try more noise at the inputs (disturbance) or a larger R.';
export const ROBUST_ADVICE = 'Check the model, weight the inputs more, or use the objective loopshaping.';

/** For plots: even in the logarithm, and closer around every pole and zero that lies near the unit circle. */
function gridFor(roots: readonly Complex[]): number[] {
  const distances = roots.map(({ re, im }) => Math.hypot(1 - re, im)).filter((distance) => distance > 1e-7);
  const decades = Math.log10((300 * Math.PI) / Math.min(1, ...distances));
  const count = Math.ceil(POINTS_PER_DECADE * decades);
  const even = Array.from({ length: count + 1 }, (_, k) => Math.PI * 10 ** (-k / POINTS_PER_DECADE));
  const near = roots.flatMap((root) => {
    const [angle, width] = [Math.atan2(root.im, root.re), Math.max(1e-9, Math.abs(1 - complexAbs(root)))];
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
  return analyseSteadyLoop(design, true);
}

/** The margins of `analyseLoop` at the actuators alone, which is quicker. */
export function inputMargins(design: Design): ChannelMargins[] | undefined {
  return analyseSteadyLoop(design, false)?.margins;
}

function analyseSteadyLoop(design: Design, withSensors: boolean): LoopAnalysis | undefined {
  const endless = design.steady ?? design;
  if (!endless.periodic || endless.steps.length > 1 || !hasPlant(design.problem)) return undefined;
  const { problem, steps } = withIntegrators(endless);
  const [stage] = problem.stages;
  const names = [
    ...stage.writes.map((j) => problem.actuators[j].name),
    ...(withSensors ? stage.reads.map((k) => problem.sensors[k].name) : []),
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

/** The smaller of the rise and the fall in gain that a channel can take. */
function gainDecibels({ gain: [least, most] }: ChannelMargins): number {
  return 20 * Math.log10(Math.min(most, 1 / least));
}

/** How far the thinner of a channel's margins is from the usual 6 dB and 30°: below 1 is thin. */
export function marginRatio(margins: ChannelMargins): number {
  return Math.min(gainDecibels(margins) / LEAST_GAIN_DECIBELS, margins.phase / LEAST_PHASE_DEGREES);
}

/**
 * One warning, which ends in `advice`, for the channel with the thinnest margin if that is below 6 dB or 30°. Otherwise
 * none. Throws nothing.
 */
export function marginWarnings(margins: readonly ChannelMargins[] = [], advice = LQG_ADVICE): string[] {
  const [worst] = margins.filter((channel) => marginRatio(channel) < 1).sort((a, b) => marginRatio(a) - marginRatio(b));
  if (!worst) return [];
  const round = (value: number): number => Number(value.toPrecision(3));
  // A factor of 1.002 must not read as 1.
  const factor = (value: number): number => Number((1 + round(value - 1)).toPrecision(12));
  const causes = [
    ...(worst.gain[1] < Infinity ? [`rises by a factor of ${factor(worst.gain[1])}`] : []),
    ...(worst.gain[0] > 0 ? [`falls to ${factor(worst.gain[0])} of the model's`] : []),
  ].map((cause, k) => `${k ? '' : 'its gain '}${cause}`);
  if (worst.phase < Infinity) causes.push(`its phase shifts by ${round(worst.phase)}°`);
  return [`The stability margin at ${worst.name} is thin: the loop is unstable if ${causes.join(', or ')}. ${advice}`];
}

/** A design's margins, with a warning if one is thin, or if its integrators cannot work. */
export function stabilityOf(design: Design): { margins?: ChannelMargins[]; warnings: string[] } {
  try {
    const margins = analyseLoop(design)?.margins;
    return { margins, warnings: marginWarnings(margins) };
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    return { warnings: [error.message] };
  }
}
