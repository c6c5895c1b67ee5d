import { BlockReader, type TableSource } from './block-reader.js';
import { malformed, Status, TableError, usesChannel } from './format.js';
import type { TableHeader } from './header.js';
import { RecordCursor } from './records.js';
import { forEachSection, readRunSettings, type RunSettings } from './sections.js';
import { verifyRecords } from './verify.js';

/** One value for each channel, in the plant's units. */
export type Channels = { [channel: number]: number; readonly length: number };

const { fround } = Math;
const Phase = { ready: 0, prepared: 1, measured: 2, stopped: 3 } as const;

/** How many values of memory a loop needs: the state with the measurements, and a sum for each output. */
export function memoryValues({ workValues, actuators }: TableHeader): number {
  return workValues + actuators;
}

/**
 * Runs a table in place, straight from its bytes. Every product and sum is rounded to float32 in the order that the C
 * runtime uses, so the two agree bit for bit. A step allocates nothing.
 */
export class Loop {
  readonly header: TableHeader;
  readonly settings: Readonly<RunSettings>;
  /** The state comes first. */
  readonly memory: Float32Array;
  /** Why the loop stopped, after a negative status. */
  fault?: TableError;

  private readonly reader: BlockReader;
  private readonly record: RecordCursor;
  private phase: number = Phase.ready;

  /** Opens a table, and throws a `TableError` unless it is whole. The caller may supply the memory. */
  constructor(table: TableSource, memory?: Float32Array) {
    this.reader = new BlockReader(table);
    this.header = this.reader.header;
    const needed = memoryValues(this.header);
    this.memory = memory ?? new Float32Array(needed);
    if (this.memory.length < needed) {
      throw new TableError(Status.memory, `The table needs memory for ${needed} values, not ${this.memory.length}.`);
    }
    this.settings = readRunSettings(this.reader);
    this.record = new RecordCursor(this.reader);
    if (!ArrayBuffer.isView(table) && table.streamed) this.loadInitialState();
    else {
      verifyRecords(this.reader, this.settings.initialState.length);
      this.restart();
    }
  }

  /** The step that `prepare` reached: the channels that it uses, its length in seconds, and whether u waits for y. */
  get current(): Readonly<Pick<RecordCursor, 'reads' | 'writes' | 'interval' | 'feedthrough' | 'order'>> {
    return this.record;
  }

  /** Returns to the first step and the initial state, and clears a fault. */
  restart(): void {
    this.reader.restart();
    forEachSection(this.reader);
    this.loadInitialState();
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
      if (!this.record.next()) {
        if (this.settings.end !== 'restart') return this.stop(u);
        this.restart();
        if (!this.record.next()) throw malformed('it has no step');
      }
      this.sumOutputs(0, this.record.order, false);
      if (!this.record.feedthrough) this.limitOutputs(u);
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
    for (let k = 0, slot = order; k < this.header.sensors; k++) if (usesChannel(reads, k)) this.memory[slot++] = y[k];
    try {
      if (feedthrough) {
        this.sumOutputs(order, readCount, true);
        this.limitOutputs(u);
      }
    } catch (error) {
      return this.fail(error, u);
    }
    this.phase = Phase.measured;
    return Status.ok;
  }

  /** The last part: swaps the dropped entries d of [x; y] to its end, then x += C d. `u` changes only on a fault. */
  advance(u: Channels): Status {
    if (this.phase !== Phase.measured) return this.refuse(u);
    const { memory, reader } = this;
    const { nextOrder, dropped } = this.record;
    try {
      const pivots = this.record.claimPivots();
      for (let k = 0; k < dropped; k++) {
        const held = memory[nextOrder + k];
        memory[nextOrder + k] = memory[reader.bytes[pivots + k]];
        memory[reader.bytes[pivots + k]] = held;
      }
      for (let k = 0; k < dropped; k++) {
        const at = reader.claim(4 * nextOrder);
        const value = memory[nextOrder + k];
        for (let i = 0; i < nextOrder; i++) memory[i] += fround(reader.view.getFloat32(at + 4 * i, true) * value);
      }
    } catch (error) {
      return this.fail(error, u);
    }
    this.phase = Phase.ready;
    return Status.ok;
  }

  private loadInitialState(): void {
    this.memory.set(this.settings.initialState);
    this.record.begin(this.settings.initialState.length);
    this.phase = Phase.ready;
    this.fault = undefined;
  }

  /** For each output written, the next row of the table times `count` values of memory from `first`. */
  private sumOutputs(first: number, count: number, onTop: boolean): void {
    const { memory, reader } = this;
    const sums = this.header.workValues;
    for (let row = 0; row < this.record.writeCount; row++) {
      const at = reader.claim(4 * count);
      let sum = 0;
      for (let i = 0; i < count; i++) {
        const term = fround(reader.view.getFloat32(at + 4 * i, true) * memory[first + i]);
        sum = i ? fround(sum + term) : term;
      }
      memory[sums + row] = onTop ? memory[sums + row] + sum : sum;
    }
  }

  private limitOutputs(u: Channels): void {
    const { low, high } = this.settings;
    for (let j = 0, slot = this.header.workValues; j < this.header.actuators; j++) {
      if (!usesChannel(this.record.writes, j)) continue;
      const sum = this.memory[slot++];
      if (!Number.isFinite(sum)) throw new TableError(Status.notFinite, `Output ${j} came out as ${sum}.`);
      u[j] = sum < low[j] ? low[j] : sum > high[j] ? high[j] : sum;
    }
  }

  private stop(u: Channels): Status {
    const { safe, end } = this.settings;
    this.phase = Phase.stopped;
    if (this.fault || end !== 'hold') for (let j = 0; j < safe.length; j++) u[j] = safe[j];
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
