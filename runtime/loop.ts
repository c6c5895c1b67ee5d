import { FixedArithmetic, FloatArithmetic, type Arithmetic } from './arithmetic.js';
import { BlockReader, type TableSource } from './block-reader.js';
import { HIGHEST_FIXED, LOWEST_FIXED, malformed, Status, TableError, usesChannel } from './format.js';
import type { TableHeader } from './header.js';
import { RecordCursor } from './records.js';
import { By, Schedule } from './schedule.js';
import { forEachSection, readRunSettings, scheduleTop, stepRoom, type RunSettings } from './sections.js';
import { Servo } from './servo.js';

/** One value for each channel, in the plant's units. A fixed-point output is exact only in float64. */
export type Channels = { [channel: number]: number; readonly length: number };

const Phase = { ready: 0, prepared: 1, measured: 2, stopped: 3 } as const;
const MAX_OVERFLOWS = 0xffff;

/**
 * How many values of memory a loop needs: the state with the measurements, and a sum for each output. Throws nothing.
 */
export function memoryValues({ workValues, actuators }: TableHeader): number {
  return workValues + actuators;
}

function arithmeticFor(reader: BlockReader, given?: Float32Array | Int32Array): Arithmetic {
  const { format } = reader.header;
  const needed = memoryValues(reader.header);
  const memory = given ?? (format === 'f32' ? new Float32Array(needed) : new Int32Array(needed));
  if (memory.length >= needed) {
    if (format === 'f32' && memory instanceof Float32Array) return new FloatArithmetic(reader, memory);
    if (format !== 'f32' && memory instanceof Int32Array)
      return new FixedArithmetic(reader, memory, format === 'q15' ? 2 : 4);
  }
  throw new TableError(
    Status.memory,
    `The table needs memory for ${needed} values, in ${format === 'f32' ? 'a Float32Array' : 'an Int32Array'}.`,
  );
}

/**
 * Runs a table in place, straight from its bytes, bit for bit like the C runtime. A step allocates nothing.
 * @throws {TableError} from the constructor, if the table is not whole or the memory does not fit it. `setSetpoint`
 * and `setReference` throw a `RangeError` for a sensor with no setpoint, or a value out of range. A step throws nothing: it returns a
 * negative `Status`, and `fault` says why.
 */
export class Loop {
  readonly header: TableHeader;
  readonly settings: Readonly<RunSettings>;
  /** The state comes first. */
  readonly memory: Float32Array | Int32Array;
  /** Why the loop stopped, after a negative status. */
  fault?: TableError;
  /** How many steps have saturated a fixed-point value since the last restart. It stops at 65,535. */
  overflows = 0;
  /** The shortest and the longest step in seconds, unless the table is streamed. */
  readonly intervals = { shortest: Infinity, longest: 0 };

  private readonly reader: BlockReader;
  private readonly record: RecordCursor;
  private readonly arithmetic: Arithmetic;
  private readonly servo?: Servo;
  private readonly schedule?: Schedule;
  /** For each sensor and then each actuator: the stored value for one of the plant's units. */
  private readonly factors: Float64Array;
  private phase: number = Phase.ready;

  /** Opens and verifies a table. The caller may supply the memory. */
  constructor(table: TableSource, memory?: Float32Array | Int32Array) {
    this.reader = new BlockReader(table);
    this.header = this.reader.header;
    this.arithmetic = arithmeticFor(this.reader, memory);
    this.memory = this.arithmetic.memory;
    this.settings = readRunSettings(this.reader);
    this.factors = Float64Array.from(this.settings.exponents, (exponent) =>
      this.header.format === 'f32' ? 1 : 2 ** exponent,
    );
    this.record = new RecordCursor(this.reader, stepRoom(this.header, this.settings));
    this.schedule =
      this.settings.schedule &&
      new Schedule(this.reader, this.arithmetic, this.settings.schedule, scheduleTop(this.header, this.settings));
    this.arithmetic.reader = this.schedule ?? this.reader;
    this.servo =
      this.settings.servo && new Servo(this.reader, this.arithmetic, this.settings.servo, this.settings, this.schedule);
    this.loadInitialState();
    if (ArrayBuffer.isView(table) || !table.streamed) this.verify();
  }

  /** The step that `prepare` reached: the channels that it uses, its length in seconds, and whether u waits for y. */
  get current(): Readonly<Pick<RecordCursor, 'reads' | 'writes' | 'interval' | 'feedthrough' | 'order'>> {
    return this.record;
  }

  /** Whether the prepared step lies in a cycle that repeats forever. */
  get isCycling(): boolean {
    return this.record.runsLeft === 0;
  }

  /** Whether the nominal values move, as along a trajectory. A streamed table shows it only once they have. */
  get followsPath(): boolean {
    return this.servo?.followsPath ?? false;
  }

  /**
   * Readies the next step to go on from a running loop on the same channels, whose outputs the caller puts in `u`.
   * Where either table's trims are its controller's own integrators they cannot be copied. With `joins`, the step then
   * sets them so that its request is `u`. That suits only an endless cycle, since a first step expects trims of zero.
   * A guide goes on from where the running loop's references are.
   */
  continueFrom(other: Loop, joins: boolean): void {
    const { servo } = this;
    if (!servo) return;
    servo.startsSafe = false;
    servo.joins = joins && servo.integrates && (servo.unwinds || Boolean(other.servo?.unwinds));
    const { guide } = servo;
    if (guide && other.servo && other.servo.guide?.hasStarted !== false) {
      for (let i = 0; i < guide.setpoints.length; i++) {
        const { sensor } = guide.settings.channels[i];
        guide.setpoints[i] = other.memory[other.servo.setpointSlot(sensor)] / other.factors[sensor];
      }
      guide.continueFrom(other.servo.guide);
    }
    this.adoptIntegrators(other);
  }

  /** Takes over the integrators of another loop on the same channels, if both have them outside their controllers. */
  adoptIntegrators(other: Loop): void {
    if (!this.servo?.integrates || !other.servo?.integrates || this.servo.unwinds || other.servo.unwinds) return;
    for (let j = 0, channel = this.header.sensors; j < this.header.actuators; j++, channel++) {
      // What only one table's guide feeds at rest is in the other's trim.
      const held = other.memory[other.servo.trimSlot(j)] + (other.servo.guide?.restingFeed(j) ?? 0);
      const stored = (held / other.factors[channel]) * this.factors[channel] - (this.servo.guide?.restingFeed(j) ?? 0);
      this.memory[this.servo.trimSlot(j)] =
        this.header.format === 'f32' ? stored : Math.max(LOWEST_FIXED, Math.min(HIGHEST_FIXED, stored));
    }
  }

  /** Returns to the first step and the initial state, and clears a fault. */
  restart(): void {
    this.reader.restart();
    forEachSection(this.reader);
    this.loadInitialState();
  }

  /** Sets the value at which a sensor that has a setpoint is held, from the next step's end until a restart. */
  setSetpoint(sensor: number, value: number): void {
    if (!this.servo || !Number.isInteger(sensor) || sensor < 0 || sensor >= this.header.sensors)
      throw new RangeError(`The table has no setpoint for sensor ${sensor}.`);
    const isFloat = this.header.format === 'f32';
    const stored = isFloat ? Math.fround(value) : Math.round(value * this.factors[sensor]);
    if (!(Math.abs(stored) < (isFloat ? Infinity : -LOWEST_FIXED)))
      throw new RangeError(`The table's numbers cannot hold a setpoint of ${value}.`);
    this.servo.setSetpoint(sensor, stored);
  }

  /**
   * Says where a sensor should be when the next step reads it, and gives that reference's first two derivatives, per second.
   * They are fed forward. With both zero it is a setpoint. If no other follows within a quarter of a second, or four steps,
   * `value` becomes the setpoint.
   */
  setReference(sensor: number, value: number, speed: number, acceleration: number): void {
    const guide = this.servo?.guide;
    const channel = guide?.channelOf(sensor) ?? -1;
    if (!guide || channel < 0)
      throw new RangeError(
        `The table takes no reference for sensor ${sensor}. Give that output setpoint: { feedforward: true }.`,
      );
    const stored = Math.fround(Math.fround(value) * guide.settings.channels[channel].scale);
    const isTooLarge = this.header.format !== 'f32' && Math.abs(stored) >= -LOWEST_FIXED;
    if (isTooLarge || !Number.isFinite(Math.fround(value) + Math.fround(speed) + Math.fround(acceleration)))
      throw new RangeError(`The table's numbers cannot hold a reference of ${value}, ${speed} and ${acceleration}.`);
    guide.setReference(channel, value, speed, acceleration);
  }

  /** A sensor's setpoint, or its reference's value, as last given. It is NaN in a table with no servo. */
  setpointOf(sensor: number): number {
    const guide = this.servo?.guide;
    const channel = guide?.channelOf(sensor) ?? -1;
    if (guide && channel >= 0) return guide.given[channel];
    return this.servo ? this.memory[this.servo.setpointSlot(sensor)] / this.factors[sensor] : NaN;
  }

  /** Where a sensor should be when the next step reads it: along its move or its reference, or else at its setpoint. */
  referenceOf(sensor: number): number {
    const guide = this.servo?.guide;
    const channel = guide?.channelOf(sensor) ?? -1;
    return guide && channel >= 0 ? guide.referenceOf(channel) : this.setpointOf(sensor);
  }

  /** A whole step: u = -L x - D y, then x⁺ = F x + K y. Entries of `u` that the step does not write are left alone. */
  step(y: ArrayLike<number>, u: Channels): Status {
    return this.prepare(u) || this.measure(y, u) || this.advance(u);
  }

  /** The first part of a step, which needs no measurement. Without feedthrough, `u` is final after it. */
  prepare(u: Channels): Status {
    if (this.phase !== Phase.ready) return this.refuse(u);
    try {
      if (u.length < this.header.actuators) throw new TableError(Status.memory, 'u is too short for the actuators.');
      if (this.servo?.startsSafe) this.writeSafeValues(u);
      if (!this.record.next()) {
        if (this.settings.end !== 'restart' || !this.record.repeating) return this.stop(u);
        this.restart();
        if (!this.record.next()) throw malformed('it has no step');
      }
      // A table that starts again by itself goes on from its last outputs.
      if (this.servo) this.servo.startsSafe = false;
      this.schedule?.beginStep();
      this.sumOutputs(u, 0, this.record.order, false);
    } catch (error) {
      return this.fail(error, u);
    }
    this.phase = Phase.prepared;
    return Status.ok;
  }

  /** The second part, which takes the measurements. `u` is final after it. */
  measure(y: ArrayLike<number>, u: Channels): Status {
    if (this.phase !== Phase.prepared) return this.refuse(u);
    const { order, reads, readCount, feedthrough } = this.record;
    try {
      if (this.schedule) this.readSchedule(this.schedule, y);
      for (let k = 0, slot = order; k < this.header.sensors; k++) {
        if (!usesChannel(reads, k)) continue;
        if (this.header.format === 'f32') this.memory[slot++] = y[k];
        else this.storeFixed(slot++, y, k);
        if (this.servo?.acts) this.servo.toError(slot - 1, k);
      }
      if (feedthrough) this.sumOutputs(u, order, readCount, true);
    } catch (error) {
      return this.fail(error, u);
    }
    this.phase = Phase.measured;
    return Status.ok;
  }

  /** The last part, which updates the state. `u` changes only on a fault. */
  advance(u: Channels): Status {
    if (this.phase !== Phase.measured) return this.refuse(u);
    const { arithmetic } = this;
    const { nextOrder, dropped, blocks } = this.record;
    try {
      if (blocks) this.applyBlocks();
      else this.applyPivots();
      // Either way, the entries d beyond the new state are then folded into it: x += C d.
      for (let k = 0; k < dropped; k++) arithmetic.addMultiple(nextOrder + k, nextOrder);
      this.servo?.advance(this.record);
    } catch (error) {
      return this.fail(error, u);
    }
    if (arithmetic.saturated && this.overflows < MAX_OVERFLOWS) this.overflows++;
    arithmetic.saturated = false;
    this.phase = Phase.ready;
    return Status.ok;
  }

  /**
   * Runs every record once from a state and measurements of zero, which finds any fault of form, and any coefficient
   * that would make an output NaN.
   */
  private verify(): void {
    const { record, reader, header } = this;
    const y = new Float64Array(header.sensors);
    const u = new Float64Array(header.actuators);
    this.memory.fill(0, 0, header.workValues);
    record.repeating = false;
    if (this.servo) this.servo.acts = false;
    while (this.step(y, u) === Status.ok) {
      this.intervals.shortest = Math.min(this.intervals.shortest, record.interval);
      this.intervals.longest = Math.max(this.intervals.longest, record.interval);
    }
    record.repeating = true;
    if (this.servo) this.servo.acts = true;
    if (this.fault) throw this.fault;
    if (record.runsLeft >= 0 || !reader.exhausted) throw malformed('it does not end with its last record');
    this.restart();
  }

  private loadInitialState(): void {
    this.memory.set(this.settings.initialState);
    this.servo?.restart();
    this.schedule?.restart();
    this.record.begin(this.settings.initialState.length);
    this.phase = Phase.ready;
    this.fault = undefined;
    this.overflows = 0;
    this.arithmetic.saturated = false;
  }

  private readSchedule({ settings: { sensor } }: Schedule, y: ArrayLike<number>): void {
    const { order, namesChannels } = this.record;
    if (namesChannels) throw malformed('a scheduled step names its channels');
    if (this.header.format === 'f32') this.memory[order] = y[sensor];
    else this.storeFixed(order, y, sensor);
    this.servo?.locate(By.reading, sensor, order);
  }

  private storeFixed(slot: number, y: ArrayLike<number>, sensor: number): void {
    if (!Number.isFinite(y[sensor])) throw new TableError(Status.notFinite, `Measurement ${sensor} is ${y[sensor]}.`);
    const rounded = Math.round(y[sensor] * this.factors[sensor]);
    this.memory[slot] = Math.max(LOWEST_FIXED, Math.min(HIGHEST_FIXED, rounded));
    if (this.memory[slot] !== rounded) this.arithmetic.saturated = true;
  }

  /** For each output written: the table's next row times `count` values from `first`, on top of its sum if `onTop`. */
  private sumOutputs(u: Channels, first: number, count: number, onTop: boolean): void {
    const { sensors, actuators, workValues } = this.header;
    const { low, high } = this.settings;
    for (let j = 0; j < actuators; j++) {
      if (!usesChannel(this.record.writes, j)) continue;
      this.arithmetic.dot(workValues + j, first, count, onTop);
      if (this.record.feedthrough && !onTop) continue;
      const slot = workValues + j;
      const factor = this.factors[sensors + j];
      const servo = this.servo?.acts ? this.servo : undefined;
      servo?.toRequest(slot, j, u[j] * factor);
      if (!Number.isFinite(this.memory[slot]))
        throw new TableError(Status.notFinite, `Output ${j} came out as ${this.memory[slot]}.`);
      servo?.limit(slot, j, u[j] * factor, low[j], high[j]);
      const sum = this.memory[slot];
      u[j] = (servo ? sum : sum < low[j] ? low[j] : sum > high[j] ? high[j] : sum) / factor;
    }
  }

  /** Swaps the dropped entries of [x; y] to its end. */
  private applyPivots(): void {
    const { memory, reader } = this;
    const { order, readCount, firstPivot } = this.record;
    for (let k = firstPivot, at = this.record.claimPivots(); k < order + readCount; k++, at++) {
      const held = memory[k];
      memory[k] = memory[reader.bytes[at]];
      memory[reader.bytes[at]] = held;
    }
  }

  /** x += E x, for a block-diagonal E. */
  private applyBlocks(): void {
    const { order, readCount } = this.record;
    const changes = order + readCount;
    for (let first = 0, size = this.record.claimBlockSize(); first < order; first += size) {
      size = Math.min(size, order - first);
      for (let i = 0; i < size; i++) this.arithmetic.dot(changes + i, first, size, false);
      for (let i = 0; i < size; i++) this.arithmetic.add(first + i, changes + i);
    }
  }

  private writeSafeValues(u: Channels): void {
    const { safe } = this.settings;
    for (let j = 0; j < safe.length; j++) u[j] = safe[j] / this.factors[this.header.sensors + j];
  }

  private stop(u: Channels): Status {
    this.phase = Phase.stopped;
    if (this.fault || this.settings.end !== 'hold') this.writeSafeValues(u);
    return this.fault?.status ?? Status.done;
  }

  private refuse(u: Channels): Status {
    if (this.phase === Phase.stopped) return this.stop(u);
    return this.fail(new TableError(Status.sequence, 'A step is prepare, measure and advance, in that order.'), u);
  }

  /** A byte source that throws counts as one that has no more bytes, so that the outputs still go safe. */
  private fail(error: unknown, u: Channels): Status {
    this.fault = error instanceof TableError ? error : new TableError(Status.truncated, String(error));
    return this.stop(u);
  }
}
