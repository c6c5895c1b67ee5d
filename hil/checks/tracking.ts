// How far each sensor is from where it should be: its setpoint, or the move that the board makes of that.
import { short } from '../../src/errors.js';
import { hasPlant, isTracked } from '../../src/problem/model/problem.js';
import type { SignalRef } from '../../src/problem/model/scenario.js';
import type { Frame } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { wrapped } from '../sim/turns.js';
import { forEachValue, type Check, type Monitor } from './monitors.js';
import { checkedSpan, type Span } from './windows.js';

/** The error of a sensor's true value, between two times in seconds. */
export interface TrackingError {
  readonly name: string;
  readonly unit: string;
  readonly from: number;
  readonly to: number;
  /** The largest in size, and when it came. Infinity if the plant was lost. */
  readonly peak: number;
  readonly time: number;
  readonly rms: number;
}

/** Where a sensor should be in a step. */
export function aimOf({ referenceOf, targets, centre }: Frame, sensor: number, run: number): number {
  return (referenceOf?.(sensor, run) ?? targets[sensor]) + (centre?.outputs[sensor] ?? 0);
}

/** Sums up one sensor's errors over a span, for each run of a batch. */
export class ErrorSums {
  count = 0;
  private readonly sums: Record<'errors' | 'squares' | 'peaks' | 'times', Float64Array>;
  private readonly signal: SignalRef;

  constructor(
    private readonly plan: RunPlan,
    size: number,
    readonly sensor: number,
    private readonly span: Span,
  ) {
    const empty = (): Float64Array => new Float64Array(size);
    this.sums = { errors: empty(), squares: empty(), peaks: empty(), times: empty().fill(plan.times[span.start]) };
    this.signal = { kind: 'outputs', index: sensor, name: plan.run.sensors[sensor].name };
  }

  observe(step: number, frame: Frame): void {
    const { plan, span, sensor } = this;
    if (step < span.start || step >= span.end) return;
    const { errors, squares, peaks, times } = this.sums;
    forEachValue(plan, this.signal, step, frame, (value, run) => {
      const aim = aimOf(frame, sensor, run);
      const error = Number.isFinite(value) ? wrapped(value - aim, plan.run.sensors[sensor].wrap) : Infinity;
      if (run === 0) this.count++;
      errors[run] += error;
      squares[run] += error ** 2;
      if (Math.abs(error) <= peaks[run]) return;
      peaks[run] = Math.abs(error);
      times[run] = plan.times[step];
    });
  }

  mean(run: number): number {
    return this.sums.errors[run] / (this.count || 1);
  }

  of(run: number): TrackingError {
    const { plan, sums, span } = this;
    const { name, unit } = plan.run.sensors[this.sensor];
    const [from, to, time] = [plan.times[span.start], plan.times[span.end], sums.times[run]].map((value) =>
      Number(value.toPrecision(9)),
    );
    return { name, unit, from, to, peak: sums.peaks[run], time, rms: Math.sqrt(sums.squares[run] / (this.count || 1)) };
  }
}

/** Watches each sensor that is held or has `expect.tracking`, over the window of that or else the whole run. */
export class TrackingWatch {
  /** One for each bound. */
  readonly monitors: Monitor[];
  private readonly watched: ErrorSums[];

  constructor(plan: RunPlan, size: number) {
    const { tracking = [] } = plan.scenario.expect;
    const sums = plan.run.sensors.map((sensor, k) => {
      const window = tracking.find(({ signal }) => signal.index === k);
      const span = { start: plan.stepAt(window?.from ?? 0), end: plan.stepAt(window?.to ?? Infinity) };
      return new ErrorSums(plan, size, k, window ? checkedSpan(plan, window, span) : span);
    });
    this.watched = sums.filter(
      (_, k) =>
        (hasPlant(plan.run) && isTracked(plan.run.sensors[k])) || tracking.some(({ signal }) => signal.index === k),
    );
    this.monitors = tracking.flatMap((wanted) =>
      (['peak', 'rms'] as const).flatMap((key) => {
        const most = wanted[key];
        return most === undefined
          ? []
          : [{ check: (run: number) => checkOf(sums[wanted.signal.index], run, key, most) }];
      }),
    );
  }

  observe(step: number, frame: Frame): void {
    for (const sums of this.watched) sums.observe(step, frame);
  }

  errorsOf(run: number): TrackingError[] {
    return this.watched.filter(({ count }) => count).map((sums) => sums.of(run));
  }
}

function checkOf(sums: ErrorSums, run: number, key: 'peak' | 'rms', most: number): Check {
  const error = sums.of(run);
  const name = `tracking ${key} ${error.name}`;
  if (sums.count === 0) return { name, passed: false, message: `No step of the window had a value of ${error.name}.` };
  const measured = error[key];
  const when = key === 'peak' ? `at ${short(error.time)} s` : `rms from ${short(error.from)} to ${short(error.to)} s`;
  const message = `${error.name} was off by ${short(measured)}${error.unit && ` ${error.unit}`} ${when}, with ${most} allowed.`;
  return { name, passed: measured <= most, measured, message };
}
