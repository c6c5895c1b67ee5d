import type { BlockReader } from './block-reader.js';
import {
  Control,
  KNOWN_STEP_FLAGS,
  malformed,
  MAX_MASKED_CHANNELS,
  StepFlag,
  unsupported,
  usesChannel,
} from './format.js';

/** A writer never puts more control records than this in a row, which bounds the time of a step. */
const MAX_CONTROL_RECORDS = 3;

/** Walks the records of a table. After `next`, its fields describe the step whose numbers the reader has reached. */
export class RecordCursor {
  order = 0;
  nextOrder = 0;
  /** Bit masks of the sensors read and the actuators written. */
  reads = -1;
  writes = -1;
  readCount = 0;
  writeCount = 0;
  /** Seconds until the next step. */
  interval = 0;
  feedthrough = false;
  /** Whether the update is x += E x + K y, and not the canonical one. */
  blocks = false;
  /** False reads each record once. */
  repeating = true;
  /** How many times the marked steps still run, this time included; 0 is forever, and -1 is no mark. */
  runsLeft = -1;
  /** Counts the marks and repeats passed, so that a reader can tell where a piece ends. */
  controls = 0;
  /** The order at the mark, to which the marked steps must return. */
  private markOrder = 0;

  private flags = 0;

  /** @param room How many values of the work memory a step may use. */
  constructor(
    private readonly reader: BlockReader,
    private readonly room = reader.header.workValues,
  ) {}

  /** Call with the reader at the first record. */
  begin(order: number): void {
    this.nextOrder = order;
    this.runsLeft = -1;
  }

  /** Moves to the next step, or returns false at the end. */
  next(): boolean {
    this.order = this.nextOrder;
    for (let controls = 0; controls <= MAX_CONTROL_RECORDS; controls++) {
      const code = this.reader.byte();
      if (code === Control.end) return false;
      if (code === Control.mark) this.mark();
      else if (code === Control.repeat) this.repeat();
      else return this.readStep(code);
      this.controls = (this.controls + 1) & 0xffff;
    }
    throw malformed('it repeats no step');
  }

  /** How many entries of [x; y] the step folds into the others. */
  get dropped(): number {
    return this.order + this.readCount - this.nextOrder;
  }

  private mark(): void {
    const { reader } = this;
    if (this.runsLeft >= 0) throw malformed('its repeats are nested');
    this.runsLeft = reader.view.getUint32(reader.claim(4), true);
    this.markOrder = this.order;
    reader.mark();
  }

  private repeat(): void {
    if (this.runsLeft < 0 || this.order !== this.markOrder) throw malformed('a repeat does not match its mark');
    if (this.runsLeft === 1 || !this.repeating) this.runsLeft = -1;
    else {
      if (this.runsLeft > 0) this.runsLeft--;
      this.reader.rewind();
    }
  }

  private readMask(channels: number): number {
    if (channels > MAX_MASKED_CHANNELS) throw malformed('it has too many channels for a mask');
    const size = (channels + 7) >> 3;
    const at = this.reader.claim(size);
    let mask = 0;
    for (let index = 0; index < size; index++) mask |= this.reader.bytes[at + index] << (8 * index);
    return mask;
  }

  private readStep(flags: number): true {
    const { reader } = this;
    const { sensors, actuators, maxOrder, period } = reader.header;
    if (flags & ~KNOWN_STEP_FLAGS) throw unsupported(`the record type ${flags}`);
    if (flags & StepFlag.order) this.nextOrder = reader.byte();
    this.reads = flags & StepFlag.channels ? this.readMask(sensors) : -1;
    this.writes = flags & StepFlag.channels ? this.readMask(actuators) : -1;
    this.readCount = countChannels(this.reads, sensors);
    this.writeCount = countChannels(this.writes, actuators);
    this.interval = flags & StepFlag.interval ? reader.view.getFloat32(reader.claim(4), true) : period;
    this.flags = flags;
    this.blocks = (flags & StepFlag.blocks) !== 0;
    this.feedthrough = (flags & StepFlag.feedthrough) !== 0;
    if (this.nextOrder > maxOrder || this.dropped < 0) throw malformed('a step has an impossible order');
    return true;
  }

  get namesChannels(): boolean {
    return (this.flags & StepFlag.channels) !== 0;
  }

  /** The first place that has a pivot. */
  get firstPivot(): number {
    return this.flags & StepFlag.permuted ? 0 : this.nextOrder;
  }

  /** Takes the step's pivots and returns where they start. */
  claimPivots(): number {
    const { reader, firstPivot } = this;
    const count = this.order + this.readCount - firstPivot;
    const at = reader.claim(count);
    for (let k = 0; k < count; k++)
      if (reader.bytes[at + k] > firstPivot + k) throw malformed('a pivot is out of range');
    return at;
  }

  /** Takes the size of the blocks of E. */
  claimBlockSize(): number {
    const size = this.reader.byte();
    const fits = this.order + this.readCount + size <= this.room;
    if (!size || !fits || this.flags & (StepFlag.order | StepFlag.permuted))
      throw malformed('a step has impossible blocks');
    return size;
  }
}

function countChannels(mask: number, channels: number): number {
  let count = 0;
  for (let channel = 0; channel < channels; channel++) if (usesChannel(mask, channel)) count++;
  return count;
}
