import type { Clock } from '../protocol/link.js';
import type { Sample } from '../protocol/messages.js';
import type { Runner } from './runner.js';

const CAPACITY = 1024;
const FLUSH_MS = 5;

/** Holds a run's samples between its steps and whoever takes them. What does not fit is dropped, as the step numbers show. */
export class SampleQueue {
  /** In lock step: the sample of the last step. */
  latest: Sample = { step: 0, y: [], u: [] };
  private every = 0;
  private wait = 0;
  private count = 0;
  /** For each sample: its step, its readings and its outputs. */
  private rows = new Float64Array();
  private sensors = 0;
  private width = 0;
  private cancel?: () => void;

  constructor(
    private readonly runner: Runner,
    private readonly clock: Clock,
    private readonly deliver: (sample: Sample) => void,
  ) {
    runner.onStep = () => this.take();
  }

  setEvery(every: number): void {
    [this.every, this.wait] = [every, 0];
  }

  flush(): void {
    const { rows, width, sensors, count } = this;
    this.cancel?.();
    this.count = 0;
    for (let at = 0; at < count * width; at += width) {
      const [step, ...values] = rows.subarray(at, at + width);
      this.deliver({ step, y: values.slice(0, sensors), u: values.slice(sensors) });
    }
  }

  private take(): void {
    const { steps, y, outputs, mode } = this.runner;
    if (mode === 'lock step') this.latest = { step: steps, y: [...y], u: [...outputs] };
    if (steps === 0) this.wait = 0;
    if (!this.every || this.wait-- > 0) return;
    this.wait = this.every - 1;
    if (y.length !== this.sensors || 1 + y.length + outputs.length !== this.width) this.resize();
    if (this.count === CAPACITY) return;
    if (this.count === 0) this.flushSoon();
    const at = this.count++ * this.width;
    this.rows[at] = steps;
    this.rows.set(y, at + 1);
    this.rows.set(outputs, at + 1 + y.length);
  }

  private flushSoon(): void {
    this.cancel = this.clock.after(this.runner.mode === 'pins' ? FLUSH_MS : 0, () => this.flush());
  }

  private resize(): void {
    this.flush();
    this.sensors = this.runner.y.length;
    this.width = 1 + this.sensors + this.runner.outputs.length;
    this.rows = new Float64Array(CAPACITY * this.width);
  }
}
