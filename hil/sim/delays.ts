import { range } from '../../src/numerics/linalg/blocks.js';
import type { Problem } from '../../src/problem/model/problem.js';

/** Each step is cut into at least this many pieces, after each of which the process noise is added. */
const PIECES = 4;

export interface Moment<Value> {
  readonly time: number;
  readonly x: readonly Value[];
  /** The inputs that acted up to this moment. */
  readonly u: readonly Value[];
}

/** As much of the past of a plant of equations as its delayed sensors and actuators need. */
export class Delays<Value> {
  readonly period: number;
  /** The shares of a step at which its pieces end: wherever a delayed command starts or a delayed reading is taken. */
  readonly cuts: number[];
  /**
   * With dry friction, a step's noise is a constant rate, which friction can resist as it cannot a kick. These are the
   * weights of the pieces' draws in it.
   */
  readonly driftWeights: number[];
  history: Moment<Value>[];
  /** For each actuator, its values and the times from which they act. */
  commands: { from: number; value: Value }[][];
  private readonly inputDelays: number[];

  constructor(
    private readonly problem: Problem,
    start: Moment<Value>,
  ) {
    const { actuators, sensors, feedthrough, computationDelay, stages } = problem;
    this.period = stages[0].duration;
    this.history = [start];
    this.commands = start.u.map((value) => [{ from: -Infinity, value }]);
    this.inputDelays = actuators.map(({ delay }) => delay + (feedthrough ? computationDelay : 0));
    const shares = [...this.inputDelays, ...sensors.map(({ delay }) => -delay)].map((delay) => delay / this.period);
    const ends = [...range(PIECES, 1).map((k) => k / PIECES), ...shares.map((share) => share - Math.floor(share))];
    this.cuts = [...new Set(ends.map((end) => Number(end.toFixed(9))))].filter((end) => end > 0).sort((a, b) => a - b);
    this.driftWeights = this.cuts.map((cut, k) => Math.sqrt((cut - (this.cuts[k - 1] ?? 0)) / this.period));
  }

  get now(): Moment<Value> {
    return this.history[this.history.length - 1];
  }

  setState(state: number, value: Value): void {
    this.history = this.history.with(-1, { ...this.now, x: this.now.x.with(state, value) });
  }

  /** What acts at a time within a step, whose own commands are `actuators`. */
  inputsAt(step: number, time: number, actuators: readonly Value[]): Value[] {
    const soon = time + 1e-8 * this.period;
    const { writes } = this.problem.stages[step];
    return this.inputDelays.map((delay, j) =>
      writes.includes(j) && step * this.period + delay <= soon
        ? actuators[j]
        : (this.commands[j].findLast(({ from }) => from <= soon) ?? this.commands[j][0]).value,
    );
  }

  /** The moment that a sensor shows at the last of `later`, or else now. */
  seenBy(sensor: number, later: readonly Moment<Value>[]): Moment<Value> {
    const latest = (later.at(-1) ?? this.now).time - this.problem.sensors[sensor].delay + 1e-8 * this.period;
    const isPast = ({ time }: Moment<Value>): boolean => time <= latest;
    return later.findLast(isPast) ?? this.history.findLast(isPast) ?? this.history[0];
  }

  /** Ends a step, and forgets what no delay reaches any more. */
  record(step: number, actuators: readonly Value[], moments: readonly Moment<Value>[]): void {
    const { stages, sensors } = this.problem;
    const start = this.now.time;
    for (const j of stages[step].writes)
      this.commands[j].push({ from: start + this.inputDelays[j], value: actuators[j] });
    this.commands = this.commands.map((list) => list.slice(list.findLastIndex(({ from }) => from <= start)));
    const oldest = start - Math.max(0, ...sensors.map(({ delay }) => delay));
    this.history = [...this.history.filter(({ time }) => time >= oldest), ...moments];
  }
}
