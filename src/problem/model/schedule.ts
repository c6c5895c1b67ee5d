import { badKey } from '../../errors.js';
import type { StepSchedule } from './problem.js';

/** When each channel is used, and how late its signal acts. */
export interface Schedule {
  /** A step's `start` is in seconds, or in steps for a discrete plant with no period. */
  readonly steps: readonly (StepSchedule & { readonly start: number })[];
  readonly end: number;
  /** Whether the steps repeat forever. */
  readonly periodic: boolean;
  readonly inputDelays: readonly number[];
  readonly outputDelays: readonly number[];
  /** Whether a reading is the mean since the reading before, and not a sample. */
  readonly averaging: boolean;
}

/**
 * A value that lasts beyond its instant. A command acts on the plant from `from` until `to`. A reading is taken at `from`,
 * or averaged from `from` to `to`.
 */
export interface Register {
  readonly kind: 'command' | 'reading';
  readonly channel: number;
  /** The step that writes the command, or that receives the reading. */
  readonly step: number;
  readonly from: number;
  readonly to: number;
}

/** The values that one step handles. Those that it takes over and hands on are states of the sampled plant. */
export interface StepRegisters {
  readonly start: number;
  readonly end: number;
  /** Two times this close are the same time. */
  readonly slack: number;
  readonly before: Register[];
  /** The commands that the step writes. */
  readonly written: Register[];
  /** The readings that begin within the step. */
  readonly begun: Register[];
  readonly after: Register[];
}

const MAX_REGISTERS = 500;

/** Finds the steps that use a channel. In a periodic schedule, steps are numbered on through the cycles, both ways. */
class Uses {
  private readonly steps: number[];

  constructor(
    private readonly schedule: Schedule,
    key: 'reads' | 'writes',
    channel: number,
  ) {
    this.steps = schedule.steps.flatMap((step, k) => (step[key].includes(channel) ? [k] : []));
  }

  /** How many uses come before `step`. */
  countBefore(step: number): number {
    const { steps, periodic } = this.schedule;
    const cycles = periodic ? Math.floor(step / steps.length) : 0;
    let low = 0;
    let high = this.steps.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.steps[middle] < step - cycles * steps.length) low = middle + 1;
      else high = middle;
    }
    return cycles * this.steps.length + low;
  }

  /** The step of use number `index`. */
  step(index: number): number | undefined {
    const cycles = this.schedule.periodic && this.steps.length ? Math.floor(index / this.steps.length) : 0;
    const step = this.steps[index - cycles * this.steps.length] as number | undefined;
    return step === undefined ? undefined : step + cycles * this.schedule.steps.length;
  }
}

/** Works out which held, delayed and averaged values each step of a schedule carries. */
export class Timeline {
  private readonly writers: Uses[];
  private readonly readers: Uses[];
  private readonly slack: number;

  constructor(private readonly schedule: Schedule) {
    this.writers = schedule.inputDelays.map((_, channel) => new Uses(schedule, 'writes', channel));
    this.readers = schedule.outputDelays.map((_, channel) => new Uses(schedule, 'reads', channel));
    const shortest = schedule.steps.reduce((least, { duration }) => Math.min(least, duration || 1), Infinity);
    this.slack = 1e-9 * shortest + 8 * Number.EPSILON * schedule.end;
  }

  registersOf(step: number): StepRegisters {
    const { slack, schedule } = this;
    const start = this.timeOf(step);
    const end = this.timeOf(step + 1);
    const commands = this.commandsAt(step, start);
    const readings = this.readingsAt(step, end);
    const goesOn = schedule.periodic || step + 1 < schedule.steps.length;
    return {
      start,
      end,
      slack,
      before: [
        ...commands.filter((command) => command.step < step),
        ...readings.filter(({ from }) => from < start - slack),
      ],
      written: commands.filter((command) => command.step === step),
      begun: readings.filter(({ from }) => from >= start - slack),
      after: goesOn
        ? [...commands.filter(({ to }) => to > end + slack), ...readings.filter((reading) => reading.step > step)]
        : [],
    };
  }

  private timeOf(step: number): number {
    const { steps, end } = this.schedule;
    const cycles = Math.floor(step / steps.length);
    return cycles * end + steps[step - cycles * steps.length].start;
  }

  private checkCount(count: number, key: string, channel: number): void {
    if (count > MAX_REGISTERS) throw badKey([key, channel, 'delay'], `is longer than ${MAX_REGISTERS} of its samples.`);
  }

  /** The commands written up to `step` that have not stopped acting by `start`; for each channel, the oldest first. */
  private commandsAt(step: number, start: number): Register[] {
    return this.writers.flatMap((uses, channel) => {
      const delay = this.schedule.inputDelays[channel];
      const commands: Register[] = [];
      for (let index = uses.countBefore(step + 1) - 1; ; index--) {
        const current = uses.step(index);
        const next = uses.step(index + 1);
        const to = next === undefined ? Infinity : this.timeOf(next) + delay;
        if (current === undefined || to <= start + this.slack) return commands;
        this.checkCount(
          commands.unshift({ kind: 'command', channel, step: current, from: this.timeOf(current) + delay, to }),
          'inputs',
          channel,
        );
      }
    });
  }

  /** The readings received from `step` on that begin before `end`. Nothing is known from before a finite horizon. */
  private readingsAt(step: number, end: number): Register[] {
    const { averaging, outputDelays, periodic } = this.schedule;
    const { slack } = this;
    return this.readers.flatMap((uses, channel) => {
      const readings: Register[] = [];
      for (let index = uses.countBefore(step); ; index++) {
        const current = uses.step(index);
        const last = uses.step(index - 1);
        if (current === undefined) return readings;
        const to = this.timeOf(current) - outputDelays[channel];
        let from = to;
        if (averaging)
          from = Math.max(periodic ? -Infinity : 0, last === undefined ? 0 : this.timeOf(last) - outputDelays[channel]);
        if (from >= end - slack) return readings;
        if (!periodic && (averaging ? to <= slack : to < -slack)) continue;
        this.checkCount(readings.push({ kind: 'reading', channel, step: current, from, to }), 'outputs', channel);
      }
    });
  }
}
