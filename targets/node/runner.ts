import { endianness } from 'node:os';
import { Status, usesChannel } from '../../runtime/format.js';
import type { Fault, Result, RunMode } from '../protocol/codes.js';
import type { Clock } from '../protocol/link.js';
import type { BoardStatus } from '../protocol/messages.js';
import type { NumberedReference } from '../protocol/references.js';
import type { BoardIo } from './board-io.js';
import { Jitter } from './jitter.js';
import type { OpenTable } from './open-table.js';

/** After a takeover, the gap between the old table's last output and the new one's first closes over this many steps. */
const FADE_STEPS = 32;
/** Without `maxLate`, a step may be late by its own length or by this, whichever is more. */
const TOLERATED_MS = 50;

/** A count of nanoseconds that goes straight from one typed array to another is never boxed, as `performance.now()` is. */
const nanoseconds = new BigUint64Array(1);
const halves = new Uint32Array(nanoseconds.buffer);
const [LOW, HIGH] = endianness() === 'LE' ? [0, 1] : [1, 0];

interface WarmUp {
  readonly table: OpenTable;
  left: number;
  isCold: boolean;
  readonly done: (hasWorked: boolean) => void;
}

/** A run on a Node board, as firmware/device_run.h has it on a chip. A step allocates nothing. */
export class Runner {
  state: BoardStatus['state'] = 'waiting';
  fault: Fault = 'none';
  /** What the I/O threw, after the fault `io`. */
  error?: unknown;
  /** False while the last attempt to write the safe outputs has failed. */
  isSafe = true;
  /** Whether the pins were left at values that are not all zero. */
  isHolding = false;
  sensor = 0;
  mode: RunMode = 'pins';
  table?: OpenTable;
  steps = 0;
  /** In milliseconds: the last reading of the clock, when the next step is due, and the most from that to a step's end. */
  now = 0;
  due = 0;
  longest = 0;
  jitter = new Jitter();
  y = new Float64Array();
  outputs = new Float64Array();
  setpoints = new Float64Array();
  warmUp?: WarmUp;
  /** Told of each step while `y` and `outputs` are its own, and of each start and end. */
  onStep?: () => void;
  onChange?: () => void;

  private fades = new Float64Array();
  private fadeLeft = 0;
  private isEnding = false;

  constructor(
    private readonly io: BoardIo,
    private readonly clock?: Clock,
    private readonly maxLate?: number,
  ) {}

  get isRunning(): boolean {
    return this.state === 'running';
  }

  /** Whether steps come by the clock. */
  get isTimed(): boolean {
    return this.isRunning && this.mode !== 'lock step';
  }

  /** Sets `now`. A time that was returned would be boxed. */
  readClock(): void {
    if (this.clock) return void (this.now = this.clock.now());
    nanoseconds[0] = process.hrtime.bigint();
    this.now = (halves[HIGH] * 2 ** 32 + halves[LOW]) / 1e6;
  }

  /** Makes a table the active one: during a run, from the next step on. */
  adopt(table: OpenTable): void {
    const { sensors, actuators } = table.loop.header;
    this.table = table;
    this.warmUp = undefined;
    this.isEnding = false;
    if (this.isRunning) return void (this.fadeLeft = FADE_STEPS);
    [this.y, this.setpoints] = [new Float64Array(sensors), new Float64Array(sensors).fill(NaN)];
    [this.outputs, this.fades] = [new Float64Array(actuators), new Float64Array(actuators)];
  }

  /** Gives a new table the outputs, the integrators and the references of the running one, and prepares its step. */
  follow(next: OpenTable, isWarming = false): boolean {
    next.u.set(this.outputs);
    next.follow(this.setpoints);
    if (this.table) next.loop.continueFrom(this.table.loop, isWarming);
    return next.loop.prepare(next.u) === Status.ok;
  }

  /** Whether the active table lets a host hold this sensor at this value. */
  private allows(sensor: number, value: number): boolean {
    const { table, setpoints } = this;
    const values = setpoints.map(() => value);
    return Boolean(table?.wiring.sensors.at(sensor)?.setpoint && table.isPlausible(values, sensor));
  }

  setSetpoint(sensor: number, value: number): Result {
    if (!this.allows(sensor, value)) return 'argument';
    this.setpoints[sensor] = value;
    this.table?.forget(sensor);
    this.warmUp?.table.forget(sensor);
    return 'ok';
  }

  /** Takes all of them for the next step, or none. A start makes setpoints of those from before it. */
  setReferences(references: readonly NumberedReference[]): Result {
    const { table } = this;
    if (!table) return 'argument';
    if (!table.loop.settings.guide) return 'unsupported';
    const isGood = (reference: NumberedReference): boolean =>
      this.allows(reference.sensor, reference.value) && table.takes(reference);
    if (references.length === 0 || !references.every(isGood)) return 'argument';
    for (const reference of references) {
      this.setpoints[reference.sensor] = reference.value;
      table.refer(reference);
      this.warmUp?.table.refer(reference);
    }
    return 'ok';
  }

  start(table: OpenTable, mode: RunMode): void {
    this.mode = mode;
    this.steps = this.longest = 0;
    this.jitter = new Jitter();
    table.rewind();
    this.state = 'running';
    this.prepare(table);
    // With feedthrough, the pins have these until the first reading has been taken.
    if (this.isRunning) this.stage(table);
    this.readClock();
    this.due = this.now + 1;
    this.onChange?.();
  }

  /** Ends any run. Unless the horizon is over and the table holds them, the outputs are safe. */
  settle(state: 'waiting' | 'finished' | 'faulted', fault: Fault = 'none'): void {
    const { table } = this;
    [this.state, this.fault, this.fadeLeft] = [state, fault, 0];
    try {
      if (table) this.outputs.set(state === 'finished' ? table.u : table.safe);
      if (table && this.mode === 'pins') {
        this.isHolding = this.outputs.some(Boolean);
        this.io.write(this.outputs, false);
        this.isSafe = true;
      }
    } catch (error) {
      this.isSafe = false;
      [this.state, this.fault] = ['faulted', 'io'];
      this.error ??= error;
    }
    this.onChange?.();
  }

  /** Runs a step if one is due. Those that were missed follow at once, so the table keeps time with the plant. */
  tick(): void {
    const { table, jitter } = this;
    if (!table || !this.isTimed) return;
    this.readClock();
    jitter.late = this.now - this.due;
    if (jitter.late < 0) return;
    const interval = 1000 * table.loop.current.interval;
    if (!this.isEnding) jitter.count();
    if (jitter.late > (this.maxLate ?? Math.max(interval, TOLERATED_MS))) return this.settle('faulted', 'deadline');
    this.step(table);
    this.readClock();
    const took = this.now - this.due;
    if (took > this.longest) this.longest = took;
    if (took > interval) jitter.overruns++;
    this.due += interval;
  }

  /** One step on the readings in `y`, whatever the time. */
  stepNow(table: OpenTable): void {
    this.readClock();
    this.due = this.now;
    this.step(table);
    this.readClock();
    this.longest = Math.max(this.longest, this.now - this.due);
    if (this.isRunning && this.isEnding) this.settle('finished');
  }

  private step(table: OpenTable): void {
    if (this.isEnding) return this.settle('finished');
    const { io, y, outputs } = this;
    const { loop } = table;
    const hasPins = this.mode === 'pins';
    try {
      if (hasPins) io.write(outputs, true);
      // A sensor that `read` forgets must not pass for one that stands still.
      if (hasPins) io.read(y.fill(NaN), this.setpoints);
      for (let k = 0; k < y.length; k++) {
        if (!usesChannel(loop.current.reads, k) || table.isPlausible(y, k)) continue;
        this.sensor = k;
        return this.settle('faulted', 'reading');
      }
      table.measure(y, this.setpoints);
      if (loop.current.feedthrough && !loop.fault) {
        this.stage(table);
        if (hasPins) io.write(outputs, true);
      }
    } catch (error) {
      this.error = error;
      return this.settle('faulted', 'io');
    }
    this.onStep?.();
    this.steps++;
    loop.advance(table.u);
    this.prepare(table);
    if (this.warmUp && this.isRunning) this.warm(this.warmUp);
  }

  private prepare(table: OpenTable): void {
    const status = table.loop.prepare(table.u);
    this.isEnding = status === Status.done;
    if (status < 0) this.settle('faulted', status === Status.notFinite ? 'arithmetic' : 'table');
    else if (!table.loop.current.feedthrough) this.stage(table);
  }

  private stage({ u, low, high, loop }: OpenTable): void {
    const { outputs, fades, fadeLeft } = this;
    for (let j = 0; j < u.length; j++) {
      // A rate limit closes the gap by itself, from the old table's output.
      if (fadeLeft === FADE_STEPS && loop.settings.servo?.rates[j]) u[j] = outputs[j];
      if (fadeLeft === FADE_STEPS) fades[j] = (outputs[j] - u[j]) / FADE_STEPS;
      outputs[j] = fadeLeft ? Math.max(low[j], Math.min(high[j], u[j] + fades[j] * fadeLeft)) : u[j];
    }
    if (fadeLeft) this.fadeLeft--;
  }

  /** One step of the new table on the running one's readings, with its outputs unused. */
  private warm(warmUp: WarmUp): void {
    const { table } = warmUp;
    table.measure(this.y, this.setpoints);
    table.loop.advance(table.u);
    // The initial state, and the first step's move to the setpoints, are for a plant that starts. This one is under way.
    if (warmUp.isCold) table.loop.memory.fill(0, 0, table.loop.header.maxOrder);
    warmUp.isCold = false;
    const hasWorked = this.follow(table, true);
    if (hasWorked && --warmUp.left > 0) return;
    this.warmUp = undefined;
    warmUp.done(hasWorked);
  }
}
