// A table's guide, for a batch of runs.
import { GuideRunner } from '../../../runtime/guide.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import type { GuideLaw } from '../guide-course.js';
import type { StepSetting } from '../run-plan.js';

/** Runs differ only in their first readings, so a guide that does not start from those serves them all. */
export class BatchGuide {
  private readonly runners: GuideRunner[];

  constructor(
    private readonly law: GuideLaw,
    size: number,
  ) {
    const { settings, period } = law;
    this.runners = range(settings.start === 'nominal' ? 1 : size).map(() => new GuideRunner(settings, period));
  }

  /** How many different courses the runs have. */
  get size(): number {
    return this.runners.length;
  }

  /** Whether this step only reads. */
  get isReading(): boolean {
    return this.runners[0].isReading;
  }

  /** Whether the outputs are the safe ones in this step. */
  get isSafe(): boolean {
    return this.isReading && this.law.settings.start === 'readings while safe';
  }

  /** @param readings Run after run, `width` for each. */
  startAt(readings: ArrayLike<number>, width: number): void {
    for (const [run, runner] of this.runners.entries())
      for (const [i, { sensor }] of this.law.settings.channels.entries())
        runner.startAt(i, readings[run * width + sensor]);
  }

  /** Takes a step's setpoints and references, and works out what the loop gets for the next. */
  step({ targets, motions }: StepSetting): void {
    const { channels } = this.law.settings;
    for (const runner of this.runners) {
      for (const [i, { sensor }] of channels.entries())
        runner.setReference(i, targets[sensor], motions?.[sensor]?.speed, motions?.[sensor]?.acceleration);
      runner.step();
    }
  }

  /** Where a run's move is at this reading. Undefined for a sensor that has none. */
  referenceOf(sensor: number, run: number): number | undefined {
    const runner = this.runnerOf(run);
    const channel = runner.channelOf(sensor);
    return channel >= 0 && this.law.settings.channels[channel].maxAcceleration
      ? runner.referenceOf(channel)
      : undefined;
  }

  /** The loop's setpoint, after a step. */
  setpointOf(sensor: number, run: number): number {
    const runner = this.runnerOf(run);
    return runner.setpoints[runner.channelOf(sensor)];
  }

  /** What each actuator's offset gains after a step, if anything. */
  feedsOf(run: number): Float32Array {
    return this.runnerOf(run).feeds;
  }

  private runnerOf(run: number): GuideRunner {
    return this.runners[Math.min(run, this.runners.length - 1)];
  }
}
