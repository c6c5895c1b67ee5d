// The steps of a run over which an expectation watches its signal.
import { MinloopError, short } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { nominalAt } from '../../src/problem/model/problem.js';
import type { SignalRef, Window } from '../../src/problem/model/scenario.js';
import type { RunPlan } from '../sim/run-plan.js';

/** From the step `start` up to the step `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
  /** True if it is one of several, and something other than the next setpoint has ended it. */
  readonly isCut?: boolean;
}

export function refusal({ scenario }: RunPlan, reason: string): MinloopError {
  return new MinloopError('input', `In ${scenario.name}, ${reason}`);
}

/** @throws {MinloopError} if the span has no step, or the window reaches past the run's end. */
export function checkedSpan(plan: RunPlan, { signal: { name }, to }: Window, span: Span): Span {
  if (span.start >= span.end)
    throw refusal(plan, `the run of ${plan.duration} s has no step in the window for ${name}.`);
  if (to !== undefined && to > plan.duration * (1 + 1e-9))
    throw refusal(plan, `${name} is to be watched until ${to} s, but the run ends at ${plan.duration} s.`);
  return span;
}

/** The sensors whose setpoints move a signal's target. */
function moversOf({ run }: RunPlan, { kind, index }: SignalRef): number[] {
  return kind === 'outputs' ? [index] : range(run.sensors.length);
}

/** What `settle` and `overshoot` watch: the last step of a setpoint or, for stairs and with `each`, every one. */
export function responseSpans(plan: RunPlan, window: Window): Span[] {
  const { signal, from, to } = window;
  const { events } = plan.scenario;
  const movers = moversOf(plan, signal);
  const setting = events.filter(
    ({ at, setpoints }) => at < (to ?? Infinity) && setpoints.some(([k]) => movers.includes(k)),
  );
  const jumps = plan.signals.jumps.flatMap(({ step, sensor }) => (movers.includes(sensor) ? [step] : []));
  const endAfter = (start: number): number =>
    plan.stepAt(to ?? events.find(({ at }) => plan.stepAt(at) > start)?.at ?? Infinity);
  if (!(window.each ?? jumps.length > 0)) {
    const start = Math.max(
      plan.stepAt(from ?? setting.at(-1)?.at ?? 0),
      from === undefined ? (jumps.findLast((step) => step < plan.stepAt(to ?? Infinity)) ?? 0) : 0,
    );
    return [checkedSpan(plan, window, { start, end: endAfter(start) })];
  }
  const whole = checkedSpan(plan, window, { start: plan.stepAt(from ?? 0), end: plan.stepAt(to ?? Infinity) });
  const targetAt = (step: number, k: number): number =>
    step < 0 ? nominalAt(plan.run, 'outputs', 0, k) : plan.settingAt(step).targets[k];
  const isNew = (step: number): boolean =>
    movers.some((k) => plan.signals.glides(k, step) || targetAt(step, k) !== targetAt(step - 1, k));
  const marks = new Set([plan.steps - plan.endlessSteps, ...setting.map(({ at }) => plan.stepAt(at)), ...jumps]);
  const starts = [...marks]
    .filter((step) => step >= whole.start && step < whole.end && isNew(step))
    .sort((a, b) => a - b);
  if (starts.length === 0) return [{ start: whole.start, end: endAfter(whole.start) }];
  return starts.map((start, k) => {
    const end = Math.min(starts.at(k + 1) ?? Infinity, endAfter(start));
    return { start, end, isCut: starts.length > 1 && end !== starts.at(k + 1) };
  });
}

/**
 * For each step of a span: how far the signal's target is from where it comes to rest, as on a ramp that ends.
 * @throws {MinloopError} if it does not go straight to a rest, so that there is nothing to overshoot.
 */
export function remainingTravel(plan: RunPlan, signal: SignalRef, { start, end }: Span): (step: number) => number {
  const steps = range(end - start, start);
  const { signals } = plan;
  if (!moversOf(plan, signal).some((k) => steps.some((step) => signals.glides(k, step)))) return () => 0;
  const values = signal.kind === 'outputs' ? steps.map((step) => plan.settingAt(step).targets[signal.index]) : [];
  const changes = values.slice(1).map((value, k) => value - values[k]);
  const last = values[values.length - 1];
  // One that only nears its end, as 1 - exp(-t) does, is at rest once it would go no further in as long again.
  const isAtRest = Math.abs(changes[changes.length - 1]) * steps.length <= 0.01 * Math.abs(last - values[0]);
  if (isAtRest && (changes.every((change) => change >= 0) || changes.every((change) => change <= 0)))
    return (step) => values[step - start] - last;
  throw refusal(
    plan,
    `the target of ${signal.name} keeps moving after ${short(plan.times[start])} s, so it has no step to overshoot. Give it expect.tracking instead.`,
  );
}
