// What `minloop analyze` says of a model or of a design.
import { MinloopError } from '../errors.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { maxAbs, type Matrix } from '../numerics/linalg/matrix.js';
import { taggedDesign, type AnyDesign, type BareDesign, type Design, type RobustDesign } from '../problem/design.js';
import { refuseSchedule } from '../problem/operating-points.js';
import { nominalPart, uncertainSize, type Certificate } from '../problem/robust/goal.js';
import { innerController } from '../synthesis/robust/result.js';
import { withIntegrators } from '../synthesis/tracking/tracking.js';
import { BalancedSystem, minimalSystem } from '../systems/balanced-system.js';
import type { ChannelMargins } from '../systems/channel-margins.js';
import { certifiedPeak } from '../systems/crossings.js';
import { PoleVerdict } from '../systems/edge-poles.js';
import { innerOf } from '../systems/general-plant.js';
import { squaredH2 } from '../systems/gramians.js';
import { inNaturalStates, unitlessSensitivities } from '../systems/natural-units.js';
import { trueFrequency } from '../systems/peak-gain.js';
import {
  controllerOf,
  inSteps,
  lowerLft,
  modelOf,
  plantOf,
  rateOf,
  systemOf,
  zoh,
  type Model,
  type System,
} from '../systems/system.js';
import { analyzeSchedule, type ScheduleAnalysis } from './gain-schedule.js';
import { analyseSystems, lqgMarginWarnings, marginWarnings, ROBUST_ADVICE } from './margins.js';
import { SampledLoop, type SampledCertificate } from './sampled-certificate.js';
import { sampledController } from './sampled-design.js';
import { sampledJudge } from './sampled-loop.js';

/** In the s-plane or the z-plane. */
export interface Pole extends Complex {
  /** In rad/s, or in radians per step if there is no period. */
  readonly frequency: number;
  readonly damping: number;
}

export interface Norms {
  /** Infinity if the system is not stable, or is continuous and has feedthrough. */
  readonly h2: number;
  readonly hinf: number;
  /** Where the gain is largest. */
  readonly peakFrequency: number;
}

/** The poles, norms and Hankel singular values of one system. */
export interface ModelAnalysis extends Norms {
  readonly time: Model['time'];
  /** False if a pole is on the edge of stability, to within the rounding of the model. */
  readonly isStable: boolean;
  /** Whether it has integrators, and every other pole is stable. */
  readonly isIntegrating: boolean;
  readonly poles: Pole[];
  readonly minimalOrder: number;
  /** Of the stable part. */
  readonly hankelValues: readonly number[];
  /** Of poles that may or may not be on the edge. */
  readonly warnings: string[];
}

export interface ClosedLoopAnalysis {
  readonly time: Model['time'];
  readonly period?: number;
  readonly poles: Pole[];
  readonly margins: ChannelMargins[];
  /** The highest peak of any one sensor's sensitivity, with the other channels closed. It has no unit. */
  readonly sensitivityPeak: number;
}

/** What `analyzeDesign` finds. A part that does not apply to the design is left out. */
export interface DesignAnalysis {
  readonly cost?: number;
  /** The controller alone. */
  readonly controller: ModelAnalysis;
  readonly loop?: ClosedLoopAnalysis;
  /** From w to z, at worst over the plants. */
  readonly norms?: Norms;
  /** A continuous design as a board would run it. */
  readonly sampled?: ClosedLoopAnalysis & { readonly cost: number };
  readonly certificate?: Certificate;
  readonly sampledCertificate?: SampledCertificate;
  /** With `schedule`. The other parts are then for the file's own operating point. */
  readonly gainSchedule?: ScheduleAnalysis;
  readonly warnings: string[];
}

/** What `analyzeDesign` takes in place of the problem's own settings. */
export interface AnalyzeOptions {
  /** In seconds, for a continuous design. Default: its problem's. */
  readonly period?: number;
  /** Replaces the problem's `uncertainty`, with the continuous plant that it is of. */
  readonly uncertainty?: { readonly plant: System; readonly directions: readonly Matrix[] };
}

/** @param seconds In a unit of the system's time. */
function polesOf(verdict: PoleVerdict, h: number, seconds: number): Pole[] {
  const sure = verdict.surePoints();
  // Each pair is listed as its upper pole and that one's mirror image, which rounding would set apart.
  return verdict.poles
    .flatMap((pole, k) => {
      const place = sure[k] ?? pole;
      return pole.im < 0 ? [] : pole.im > 0 ? [place, { re: place.re, im: 0 - place.im }] : [place];
    })
    .map((pole) => {
      const { re, im } = rateOf(pole, h);
      const size = Math.hypot(re, im);
      const place = h ? { re: 1 + h * pole.re, im: h * pole.im } : { re: pole.re, im: pole.im };
      return { ...place, frequency: size / seconds, damping: size < Infinity ? -re / size || 0 : 1 };
    })
    .sort((a, b) => a.frequency - b.frequency || b.im - a.im);
}

function normsOf(system: System, seconds: number, verdict = new PoleVerdict(system)): Norms {
  if (!verdict.isStable) return { h2: Infinity, hinf: Infinity, peakFrequency: NaN };
  const { gain, frequency } = certifiedPeak(system);
  return {
    h2: Math.sqrt(squaredH2(inNaturalStates(system))),
    hinf: gain,
    peakFrequency: trueFrequency(frequency, system.h) / seconds,
  };
}

function analyzeSystem(system: System, seconds: number): ModelAnalysis {
  const balanced = new BalancedSystem(system);
  const { verdict } = balanced;
  return {
    time: modelOf(system).time,
    isStable: verdict.isStable,
    isIntegrating: verdict.isIntegrating,
    poles: polesOf(verdict, system.h, seconds),
    ...normsOf(system, seconds, verdict),
    minimalOrder: minimalSystem(system, balanced).A.rows,
    hankelValues: balanced.values,
    warnings: verdict.warnings(),
  };
}

/**
 * The poles, H2 and H∞ norms, minimal order and Hankel singular values of a model, which may be unstable.
 * @throws {MinloopError} of kind `input` if the matrices' sizes do not fit; of kind `failed` if an eigenvalue or
 * singular value iteration does not converge.
 */
export function analyzeModel(model: Model): ModelAnalysis {
  return analyzeSystem(systemOf(model), (model.time === 'discrete' && model.period) || 1);
}

/** A discrete loop's time is counted in steps of `period`. */
function analyzeLoop(plant: System, controller: System, names: readonly string[], period?: number): ClosedLoopAnalysis {
  const loop = unitlessSensitivities(plant, controller);
  const verdict = new PoleVerdict(loop, true);
  if (!verdict.isStable) {
    const cause = verdict.isOnEdge ? ' A pole of the loop is on the edge of stability, to within rounding.' : '';
    throw new MinloopError('failed', `The controller does not stabilise the plant.${cause}`);
  }
  const { margins } = analyseSystems(plant, controller, names, period);
  return {
    time: modelOf(plant).time,
    period,
    poles: polesOf(verdict, loop.h, period ?? 1),
    margins,
    sensitivityPeak: Math.max(0, ...margins.filter(({ side }) => side === 'output').map(({ modulus }) => 1 / modulus)),
  };
}

function certified(
  controller: System,
  period: number | undefined,
  { uncertainty }: AnalyzeOptions,
  warnings: string[],
): SampledCertificate | undefined {
  if (!uncertainty?.directions.length || !period) return undefined;
  try {
    return new SampledLoop(uncertainty.plant, controller, uncertainty.directions, period).certificate();
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    warnings.push(`The sampled loop is not proven stable for the uncertainty. ${error.message}`);
    return undefined;
  }
}

function analyzeLqg(given: Design, options: AnalyzeOptions): DesignAnalysis {
  if (options.uncertainty)
    refuseSchedule(
      given.problem,
      'A certificate is for one linear loop, and this design has a schedule. Use minloop trials with a spread.',
    );
  const { problem, steps } = withIntegrators(given.steady ?? given);
  const [stage] = problem.stages;
  const controller = controllerOf(steps[0], 1);
  const plant = plantOf(stage);
  const period = stage.duration || undefined;
  const names = [...problem.actuators, ...problem.sensors].map(({ name }) => name);
  const loop = analyzeLoop(plant, controller, names, period);
  const warnings = lqgMarginWarnings(given, loop.margins);
  const continuousPlant = options.uncertainty?.plant;
  const isSame = (sampled: System): boolean =>
    (['A', 'B', 'C'] as const).every(
      (key) =>
        sampled[key].data.length === plant[key].data.length &&
        sampled[key].data.every(
          (value, k) => Math.abs(value - plant[key].data[k]) <= 1e-6 * maxAbs(plant[key]) + 1e-14,
        ),
    );
  if (
    continuousPlant &&
    !(period && isSame(inSteps(zoh(continuousPlant, period))) && !problem.stages.some(({ white }) => white.length))
  )
    throw new MinloopError('input', 'The sampled certificate covers no delays, lost packets or averaging sensors.');
  const sampledCertificate = certified(controller, period, options, warnings);
  const gainSchedule = analyzeSchedule(given);
  return {
    cost: given.cost,
    controller: analyzeSystem(controller, period ?? 1),
    loop,
    sampledCertificate,
    ...(gainSchedule && { gainSchedule }),
    warnings: [...(gainSchedule?.warnings ?? []), ...warnings],
  };
}

function analyzeRobust(design: RobustDesign, options: AnalyzeOptions): DesignAnalysis {
  const { problem, steps, cost, certificate, time } = design;
  const { goal, physical, actuators, sensors, objective, directions } = problem;
  const plant = innerOf(physical[0]);
  const controller = controllerOf(steps[0], Number(time === 'discrete'));
  const names = [...actuators, ...sensors].map(({ name }) => name);
  const seconds = time === 'discrete' ? problem.period : undefined;
  const all = goal.plants.map((generalised) =>
    normsOf(
      nominalPart(lowerLft(generalised, innerController(design)), uncertainSize(goal)),
      physical[0].h ? (seconds ?? 1) : 1,
    ),
  );
  const norms = { ...all.toSorted((a, b) => b.hinf - a.hinf)[0], h2: Math.max(...all.map(({ h2 }) => h2)) };
  const base = {
    cost,
    controller: analyzeSystem(controller, seconds ?? 1),
    norms,
    certificate,
    warnings: [] as string[],
  };
  // An estimate acts on nothing, so there is no loop.
  if (objective === 'estimate') return base;
  const loop = analyzeLoop(plant, controller, names, seconds);
  const uncertainty = options.uncertainty ?? { plant, directions };
  const { warnings } = base;
  if (time === 'discrete' || !(options.period ?? problem.period ?? uncertainty.directions.length))
    return { ...base, loop, warnings: marginWarnings(loop.margins, ROBUST_ADVICE) };
  const sampledOne = sampledController(
    design,
    { period: options.period, tolerance: Number.MAX_VALUE },
    warnings,
  ).controller;
  const sampled = {
    ...analyzeLoop(inSteps(zoh(plant, sampledOne.h)), inSteps(sampledOne), names, sampledOne.h),
    cost: sampledJudge(problem, sampledOne.h)(sampledOne).cost,
  };
  const sampledCertificate = certified(sampledOne, sampledOne.h, { uncertainty }, warnings);
  return {
    ...base,
    loop,
    sampled,
    sampledCertificate,
    warnings: [...warnings, ...marginWarnings(sampled.margins, ROBUST_ADVICE)],
  };
}

function analyzeBare({ steps, time, document }: BareDesign): DesignAnalysis {
  const isDiscrete = time === 'discrete';
  const controller = analyzeSystem(
    controllerOf(steps[0], Number(isDiscrete)),
    (isDiscrete && document.sampling?.period) || 1,
  );
  return { controller, warnings: controller.warnings };
}

/**
 * The poles, margins, norms and certificates of a design that is time-invariant, or that hands over to one that is.
 * @throws {MinloopError} of kind `input` if the loop changes with time, or a period is given for a discrete design; of
 * kind `failed` if the controller does not stabilise the plant.
 */
export function analyzeDesign(given: AnyDesign, options: AnalyzeOptions = {}): DesignAnalysis {
  const design = taggedDesign(given);
  const endless = (design.kind === 'lqg' && design.steady) || design;
  if (!endless.periodic || endless.steps.length > 1)
    throw new MinloopError(
      'input',
      'Poles and margins are for a time-invariant loop, and this one changes with time. Use minloop trials.',
    );
  if (options.period !== undefined && (design.kind === 'lqg' || design.time === 'discrete'))
    throw new MinloopError('input', 'A period is for a continuous design, and this one is discrete.');
  if (design.kind === 'lqg') return analyzeLqg(design, options);
  return design.kind === 'robust' ? analyzeRobust(design, options) : analyzeBare(design);
}
