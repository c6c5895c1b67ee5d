// What a run did, whether or not its scenario expects anything: its steps of setpoints, its peaks, and where it strayed.
import { stepFigures, type StepFigures } from '../../src/analysis/step-figures.js';
import { short } from '../../src/errors.js';
import { padded, range } from '../../src/numerics/linalg/blocks.js';
import { add, rowNorms, subtract } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { signalsOf } from '../../src/problem/fields/scenario-fields.js';
import { hasPlant, nominalAt, unrolled, type Signal } from '../../src/problem/model/problem.js';
import type { SignalRef } from '../../src/problem/model/scenario.js';
import { gainsOf, runForward, type Signals } from '../../src/synthesis/lqg/core/closed-loop.js';
import { steadyMoments } from '../../src/synthesis/lqg/steady/reduction.js';
import { withIntegrators } from '../../src/synthesis/tracking/tracking.js';
import type { Frame } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { wrapped } from '../sim/turns.js';
import { errorOf, forEachValue } from './monitors.js';

/** How a sensor's true value followed a new setpoint, up to the next event. */
export interface RunStep extends StepFigures {
  readonly name: string;
  readonly unit: string;
  /** In seconds. */
  readonly at: number;
  /** The true value at that time, and the setpoint. */
  readonly from: number;
  readonly to: number;
}

/** The extremes of a sensor's true value, of a state, or of what an actuator is told. */
export interface Peak {
  readonly name: string;
  readonly kind: SignalRef['kind'];
  readonly unit: string;
  readonly least: number;
  readonly most: number;
  /** The one of those that is larger in size, and when it came. */
  readonly peak: number;
  readonly time: number;
}

export interface Behaviour {
  readonly setpointSteps: RunStep[];
  readonly peaks: Peak[];
  readonly warnings: string[];
}

/** An error of this many times `maxError` is far beyond it: it costs 25 times as much. */
const FAR_BEYOND = 5;
/** To pass the target by this share of a step is the step's overshoot, however large the step. */
const USUAL_OVERSHOOT = 0.25;
/** A plant that is lost takes every signal with it, so only the first to stray get a warning each. */
const MAX_WARNINGS = 3;

interface Stray {
  readonly name: string;
  /** The step at which it first was far beyond. */
  readonly since: number;
  readonly message: string;
}

function strayWarnings(strays: readonly Stray[]): string[] {
  const sorted = strays.toSorted((a, b) => a.since - b.since);
  const others = sorted.slice(MAX_WARNINGS).map(({ name }) => name);
  return [
    ...sorted.slice(0, MAX_WARNINGS).map(({ message }) => message),
    ...(others.length ? [`Later, ${others.join(', ')} also went far beyond maxError.`] : []),
  ];
}

/** A signal at each step that has a value of it. */
interface Track {
  readonly signal: SignalRef;
  readonly channel: Signal & { readonly maxError?: number };
  readonly steps: number[];
  readonly values: number[];
  readonly errors: number[];
  /** How far it is from its move, or Infinity if it has none. */
  readonly lags: number[];
}

/** The standard deviation that the noise gives each sensor's true value in the steady loop, which is at one rate. */
function trueDeviations({ design, scenario, sensorErrors }: RunPlan): number[] {
  const loop = withIntegrators(design.steady ?? design);
  const { problem } = loop;
  const [{ C, D }] = problem.stages;
  const gains = gainsOf(problem, loop);
  const moments = scenario.noise ? steadyMoments(problem, gains.gains)?.moments[0] : undefined;
  const truth = sensorErrors ? subtract(C, padded(sensorErrors, C.rows, C.cols)) : C;
  let deviations = range(C.rows).map(() => 0);
  const visit = (_: number, { x, u }: Signals): void => {
    deviations = rowNorms(D ? add(multiply(truth, x), multiply(D, u)) : multiply(truth, x));
  };
  if (moments) runForward(unrolled(problem, 1), gains, visit, moments);
  return deviations.map((deviation) => scenario.noise * deviation);
}

/** Watches one run. */
export class BehaviourWatch {
  private readonly tracks: Track[];
  /** For each step: where each sensor should be. */
  private readonly targets: (readonly number[])[] = [];

  constructor(private readonly plan: RunPlan) {
    const { sensors, states, actuators } = plan.run;
    this.tracks = signalsOf(plan.run).map((signal) => ({
      signal,
      channel: { outputs: sensors, states, inputs: actuators }[signal.kind][signal.index],
      steps: [],
      values: [],
      errors: [],
      lags: [],
    }));
  }

  observe(step: number, frame: Frame): void {
    this.targets.push(frame.targets);
    for (const { signal, steps, values, errors, lags } of this.tracks)
      forEachValue(this.plan, signal, step, frame, (value) => {
        if (!Number.isFinite(value)) return;
        steps.push(step);
        values.push(value);
        errors.push(errorOf(this.plan, signal, step, frame, value, 0));
        const place = signal.kind === 'outputs' ? frame.referenceOf?.(signal.index, 0) : undefined;
        lags.push(
          place === undefined ? Infinity : Math.abs(wrapped(value - place, this.plan.run.sensors[signal.index].wrap)),
        );
      });
  }

  /** @param resolutions For each sensor: the least change of its true value that the board can see. */
  report(resolutions: readonly number[]): Behaviour {
    const { sensors, states } = this.plan.run;
    const seen = this.tracks.filter(({ steps }) => steps.length);
    const settable = seen.filter(
      ({ signal }) => hasPlant(this.plan.run) && signal.kind === 'outputs' && sensors[signal.index].setpoint,
    );
    const deviations = settable.length ? trueDeviations(this.plan) : [];
    const isSensed = ({ kind, name }: SignalRef): boolean =>
      kind === 'states' && sensors.some((sensor) => sensor.name === name);
    // A state may have the maxError of a sensor of the same name, which is then said once.
    const judged = seen.filter(
      ({ signal }) =>
        !isSensed(signal) || !sensors.some(({ name, maxError }) => name === states[signal.index].name && maxError),
    );
    return {
      setpointSteps: settable
        .flatMap((track) =>
          this.stepsOf(track, deviations[track.signal.index], resolutions.at(track.signal.index) ?? 0),
        )
        .sort((a, b) => a.at - b.at),
      peaks: seen.filter(({ signal }) => !isSensed(signal)).map((track) => this.peakOf(track)),
      warnings: this.plan.scenario.expect.fault
        ? []
        : strayWarnings(judged.flatMap((track) => this.strayOf(track) ?? [])),
    };
  }

  private stepsOf(track: Track, deviation: number, resolution: number): RunStep[] {
    const { plan, targets } = this;
    const { index, name } = track.signal;
    const first = plan.steps - plan.endlessSteps;
    const eventSteps = plan.scenario.events.map((event) => Math.max(first, plan.stepAt(event.at)));
    const jumps = plan.signals.jumps.flatMap(({ step, sensor }) => (sensor === index ? [step] : []));
    const starts = [...new Set([first, ...eventSteps, ...jumps])]
      .filter((step) => step < targets.length)
      .sort((a, b) => a - b);
    return starts.flatMap((start, phase) => {
      const [from, to] = [start, starts[phase + 1] ?? Infinity].map((mark) => {
        const found = track.steps.findIndex((step) => step >= mark);
        return found < 0 ? track.steps.length : found;
      });
      if (to - from < 2 || track.steps.slice(from, to).some((step) => plan.signals.glides(index, step))) return [];
      const errors = track.errors.slice(from, to);
      // Gaussian noise stays within √(2 ln N) deviations in N samples, as a rule. This allows for a hundred such runs.
      const scatter = Math.sqrt(2 * Math.log(100 * errors.length)) * deviation + resolution;
      // The plan's setpoints tell a step, as a knob that stays put may be read a count away.
      const before = phase ? plan.settingAt(start - 1).targets[index] : nominalAt(plan.run, 'outputs', start, index);
      const isAsked = wrapped(plan.settingAt(start).targets[index] - before, plan.run.sensors[index].wrap) !== 0;
      const isPlaced =
        start === 0 &&
        plan.scenario.initial.length > 0 &&
        Math.abs(errors[0]) > Math.max(2 * scatter, track.channel.maxError ?? 1e-6 * Math.abs(before));
      if (!(isAsked || isPlaced) || !errors[0]) return [];
      const times = track.steps.slice(from, to).map((step) => plan.times[step]);
      const target = targets[start][index];
      const place = { name, unit: track.channel.unit, at: Number(times[0].toPrecision(12)) };
      return [{ ...place, from: target + errors[0], to: target, ...stepFigures(times, errors, scatter) }];
    });
  }

  private peakOf({ signal: { name, kind }, channel: { unit }, steps, values }: Track): Peak {
    const least = values.reduce((a, b) => Math.min(a, b));
    const most = values.reduce((a, b) => Math.max(a, b));
    const peak = -least > most ? least : most;
    const time = Number(this.plan.times[steps[values.indexOf(peak)]].toPrecision(12));
    return { name, kind, unit, least, most, peak, time };
  }

  /**
   * The error that a signal is handed, by its start, a new setpoint or a kick, is no fault of the loop's. So until it has
   * come within `maxError`, only what lies outside the stretch from there to its target counts. Nor is it a fault to
   * be where its move is.
   */
  private strayOf({ signal, channel: { maxError, unit }, steps, values, errors, lags }: Track): Stray | undefined {
    const { plan } = this;
    const { events, expect } = plan.scenario;
    if (!maxError || expect.bounds.some((bounded) => bounded.signal.name === signal.name)) return undefined;
    const indexAt = (mark: number): number => steps.findIndex((step) => step >= mark);
    const handing = events.filter(({ setpoints, kicks }) => setpoints.length + kicks.length > 0);
    const fresh = new Set(
      [
        0,
        plan.steps - plan.endlessSteps,
        ...handing.map((event) => plan.stepAt(event.at)),
        ...plan.signals.jumps.map(({ step }) => step),
      ].map(indexAt),
    );
    const changes = new Set(events.map((event) => indexAt(plan.stepAt(event.at))));
    let handed = 0;
    let allowed = 0;
    let since: number | undefined;
    let worst = { excess: 0, k: 0 };
    for (const [k, error] of errors.entries()) {
      if (fresh.has(k)) handed = error;
      else if (Math.abs(error) <= maxError || error * handed < 0) handed = 0;
      if (fresh.has(k) || changes.has(k)) allowed = Math.max(FAR_BEYOND * maxError, USUAL_OVERSHOOT * Math.abs(handed));
      const excess = Math.min(lags[k], Math.max(error - Math.max(0, handed), Math.min(0, handed) - error));
      if (excess <= allowed) continue;
      since ??= steps[k];
      if (excess > worst.excess) worst = { excess, k };
    }
    if (since === undefined) return undefined;
    const value = values[worst.k];
    const amount = `${short(value)}${unit && ` ${unit}`}${unit === 'rad' ? ` (${short((180 * value) / Math.PI)}°)` : ''}`;
    const message = `${signal.name} reached ${amount} at ${short(plan.times[steps[worst.k]])} s, an error of ${short(Math.abs(errors[worst.k]) / maxError, 2)} times its maxError of ${maxError}. If that is acceptable, give it expect.bounds.`;
    return { name: signal.name, since, message };
  }
}
