// Each expectation of a scenario, as something that watches a batch of runs and then judges each.
import { isWithinByTurns } from '../../runtime/wiring.js';
import { percent, short } from '../../src/errors.js';
import { nominalAt } from '../../src/problem/model/problem.js';
import type { Expectations, SignalRef } from '../../src/problem/model/scenario.js';
import { widthOf, type Frame } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { wholeTurns, wrapped } from '../sim/turns.js';
import { refusal, remainingTravel, responseSpans, type Span } from './windows.js';

/** The outcome of one expectation in one run. */
export interface Check {
  /** The key of the expectation, and its signal if it has one: `overshoot speed`. */
  readonly name: string;
  readonly passed: boolean;
  /** What happened, as a sentence. */
  readonly message: string;
  /** In the expectation's own terms: a cost, seconds, or a share. */
  readonly measured?: number;
}

export interface Monitor {
  observe?(step: number, frame: Frame): void;
  check(run: number, cost: number): Check;
}

/** Calls `visit` with a signal's value in each run, unless the step does not have it. */
export function forEachValue(
  plan: RunPlan,
  { kind, index }: SignalRef,
  step: number,
  frame: Frame,
  visit: (value: number, run: number) => void,
): void {
  if (kind === 'outputs' && !plan.run.stages[step].reads.includes(index)) return;
  const values = frame.values(kind);
  const width = widthOf(plan.run, kind);
  for (let at = index, run = 0; at < values.length; at += width) visit(values[at], run++);
}

/** How far a signal's value in one run is from its target, less any whole turns. */
export function errorOf(
  plan: RunPlan,
  { kind, index }: SignalRef,
  step: number,
  frame: Frame,
  value: number,
  run: number,
): number {
  const target =
    (kind === 'outputs' ? frame.targets[index] : nominalAt(plan.run, kind, step, index)) +
    (frame.centre?.[kind][index] ?? 0);
  if (kind === 'outputs') return wrapped(value - target, plan.run.sensors[index].wrap);
  if (kind !== 'states' || plan.turns.length === 0) return value - target;
  const { states } = plan.run;
  const values = frame.values('states');
  const deviation = states.map(
    (_, k) => values[run * states.length + k] - nominalAt(plan.run, 'states', step, k) - (frame.centre?.states[k] ?? 0),
  );
  return value - target - wholeTurns(plan.turns, deviation)[index];
}

/** Watches how far a signal is from its target, in the steps of a span. */
function errorWatch(
  plan: RunPlan,
  signal: SignalRef,
  { start, end }: Span,
  visit: (error: number, run: number, step: number) => void,
): Monitor['observe'] {
  return (step, frame) => {
    if (step < start || step >= end) return;
    forEachValue(plan, signal, step, frame, (value, run) =>
      visit(errorOf(plan, signal, step, frame, value, run), run, step),
    );
  };
}

/** One monitor for each span, as one whose outcome is the worst of theirs. */
function worstOf(plan: RunPlan, spans: readonly Span[], monitorOf: (span: Span) => Monitor): Monitor {
  const monitors = spans.map(monitorOf);
  if (monitors.length === 1) return monitors[0];
  return {
    observe: (step, frame) => monitors[spans.findLastIndex(({ start }) => start <= step)]?.observe?.(step, frame),
    check(run, cost) {
      const checks = monitors.map((monitor) => monitor.check(run, cost));
      const sizes = checks.map(({ measured = NaN }) => (Number.isNaN(measured) ? Infinity : measured));
      const worst = sizes.reduce((top, size, k) => (size > sizes[top] ? k : top), 0);
      const place = `That was at ${short(plan.times[spans[worst].start])} s, the worst of ${spans.length} steps.`;
      return { ...checks[worst], message: `${checks[worst].message} ${place}` };
    },
  };
}

type Settle = Expectations['settle'][number];
type Overshoot = Expectations['overshoot'][number];

/** A step that the run's end or another event cuts short is left out, unless all are. */
function spansToSettle(plan: RunPlan, wanted: Settle): Span[] {
  const spans = responseSpans(plan, wanted);
  const kept = spans.filter(({ start, end, isCut }) => !isCut || plan.times[end] - plan.times[start] > wanted.by);
  return kept.length ? kept : spans;
}

function settleMonitor(plan: RunPlan, size: number, { signal, within, by }: Settle, span: Span): Monitor {
  const { start, end } = span;
  // The step from which each run has stayed within the band so far, or -1.
  const since = new Int32Array(size).fill(-1);
  const length = plan.times[end] - plan.times[start];
  if (by >= length)
    throw refusal(plan, `${signal.name} has ${by} s to settle, but is watched for only ${short(length)} s.`);
  return {
    observe: errorWatch(plan, signal, span, (error, run, step) => {
      since[run] = Math.abs(error) <= within ? (since[run] < 0 ? step : since[run]) : -1;
    }),
    check(run) {
      const measured = since[run] < 0 ? Infinity : plan.times[since[run]] - plan.times[start];
      const outcome =
        measured < Infinity
          ? `settled to within ${within} in ${short(measured)} s`
          : `did not settle to within ${within}`;
      return {
        name: `settle ${signal.name}`,
        passed: measured <= by * (1 + 1e-9),
        measured,
        message: `${signal.name} ${outcome}, of ${by} s allowed.`,
      };
    },
  };
}

function overshootMonitor(plan: RunPlan, size: number, { signal, most }: Overshoot, span: Span): Monitor {
  const first = new Float64Array(size).fill(NaN);
  const beyond = new Float64Array(size);
  const travelAt = remainingTravel(plan, signal, span);
  return {
    observe: errorWatch(plan, signal, span, (lag, run, step) => {
      const error = lag + travelAt(step);
      if (Number.isNaN(first[run])) first[run] = error;
      beyond[run] = Math.max(beyond[run], -Math.sign(first[run]) * error);
    }),
    check(run) {
      const measured = beyond[run] / Math.abs(first[run]);
      const outcome = first[run]
        ? `overshot by ${percent(measured)} of its step of ${short(-first[run])}`
        : 'began at its target, so it has no step to overshoot: give it bounds instead';
      return {
        name: `overshoot ${signal.name}`,
        passed: measured <= most,
        measured,
        message: `${signal.name} ${outcome}${first[run] ? `, with ${percent(most)} allowed` : ''}.`,
      };
    },
  };
}

function boundsMonitor(
  plan: RunPlan,
  size: number,
  { signal, bounds: [low, high] }: Expectations['bounds'][number],
): Monitor {
  // The value that came closest to a bound or went furthest past one, and when.
  const excess = new Float64Array(size).fill(-Infinity);
  const worst = new Float64Array(size);
  const when = new Float64Array(size);
  // Bounds on less than a turn are an arc, in whichever turn. Wider ones count the turns.
  const wrap = (signal.kind === 'outputs' && plan.run.sensors[signal.index].wrap) || 0;
  const middle = (low + high) / 2;
  return {
    observe: (step, frame) =>
      forEachValue(plan, signal, step, frame, (given, run) => {
        const value = high - low < wrap ? given - wrap * Math.round((given - middle) / wrap) : given;
        const outside = Number.isNaN(value) ? Infinity : Math.max(low - value, value - high);
        if (outside <= excess[run]) return;
        excess[run] = outside;
        worst[run] = value;
        when[run] = plan.times[step];
      }),
    check(run) {
      if (excess[run] === -Infinity)
        return {
          name: `bounds ${signal.name}`,
          passed: false,
          message: `No step of the run had a value of ${signal.name}.`,
        };
      // A limit that is also a bound is met to the rounding of float32.
      const passed = excess[run] <= 1e-7 * Math.abs(worst[run]) && Number.isFinite(worst[run]);
      const message = `${signal.name} reached ${short(worst[run], 4)} at ${short(when[run])} s, ${passed ? 'within' : 'outside'} [${low}, ${high}].`;
      return { name: `bounds ${signal.name}`, passed, measured: worst[run], message };
    },
  };
}

function saturationMonitor(plan: RunPlan, size: number, most: number): Monitor {
  const counts = new Float64Array(size);
  // An output of zero is at rest, even where that is also its limit.
  const ends = plan.run.actuators.map(({ limits = [-Infinity, Infinity] }) =>
    limits.map((end, side) =>
      end && Number.isFinite(end) ? end + (side ? -1e-6 : 1e-6) * Math.abs(end) : side ? Infinity : -Infinity,
    ),
  );
  return {
    observe(_, frame) {
      const values = frame.values('inputs');
      for (let run = 0; run < size; run++)
        if (
          ends.some(([low, high], j) => values[run * ends.length + j] <= low || values[run * ends.length + j] >= high)
        )
          counts[run]++;
    },
    check(run) {
      const measured = counts[run] / plan.steps;
      return {
        name: 'saturation',
        passed: measured <= most,
        measured,
        message: `An actuator was at its limit in ${percent(measured)} of the steps, with ${percent(most)} allowed.`,
      };
    },
  };
}

function costMonitor(most: number): Monitor {
  return {
    check: (_, cost) => ({
      name: 'cost',
      passed: cost <= most,
      measured: cost,
      message: `The run cost ${short(cost, 4)}, with ${most} allowed.`,
    }),
  };
}

/** What a board's guard would stop at. */
export function plausibilityMonitor(plan: RunPlan, size: number): Monitor {
  const { sensors, stages } = plan.run;
  const culprits = new Int32Array(size).fill(-1);
  return {
    observe(step, frame) {
      for (const k of stages[step].reads) {
        const values = frame.values('readings');
        const { plausible: bounds, wrap } = sensors[k];
        for (let run = 0; bounds && run < size; run++) {
          const value = values[run * sensors.length + k];
          const isPlausible = wrap
            ? isWithinByTurns(value, bounds[0], bounds[1], wrap)
            : value >= bounds[0] && value <= bounds[1];
          if (culprits[run] < 0 && !isPlausible) culprits[run] = k;
        }
      }
    },
    check: (run) => ({
      name: 'plausible',
      passed: culprits[run] < 0,
      message:
        culprits[run] < 0
          ? 'Every reading was plausible.'
          : `A reading of ${sensors[culprits[run]].name} was implausible.`,
    }),
  };
}

/** Those of the scenario's own expectations that need no board. */
export function monitorsOf(plan: RunPlan, size: number): Monitor[] {
  const { cost, settle, overshoot, bounds, saturation } = plan.scenario.expect;
  return [
    ...(cost === undefined ? [] : [costMonitor(cost)]),
    ...settle.map((wanted) =>
      worstOf(plan, spansToSettle(plan, wanted), (span) => settleMonitor(plan, size, wanted, span)),
    ),
    ...overshoot.map((wanted) =>
      worstOf(plan, responseSpans(plan, wanted), (span) => overshootMonitor(plan, size, wanted, span)),
    ),
    ...bounds.map((wanted) => boundsMonitor(plan, size, wanted)),
    ...(saturation === undefined ? [] : [saturationMonitor(plan, size, saturation)]),
  ];
}
