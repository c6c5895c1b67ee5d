import { Status } from '../../runtime/format.js';
import { Loop } from '../../runtime/loop.js';

/** A block holds fewer steps than bytes, so a cycle that fetches nothing for longer lies within one. */
const STEPS_WITHIN_BLOCK = 65_536;

/**
 * The bytes that a runtime asks for as it runs a table, in their order. That unrolls the repeats, except those within
 * one block, which it does not ask for again. They are found by running the table.
 */
export class TableStream {
  /** The steps run so far, their length in seconds, and the bytes that they needed. */
  steps = 0;
  seconds = 0;
  length = 0;
  /** Whether no more bytes will ever be needed. */
  isOver = false;

  private readonly loop: Loop;
  private readonly y: Float64Array;
  private readonly u: Float64Array;
  private pieces: Uint8Array[] = [];
  private idleSteps = 0;

  constructor(table: Uint8Array) {
    this.loop = new Loop({
      streamed: true,
      read: (offset, into, at, count) => {
        const piece = table.subarray(offset, offset + count);
        into.set(piece, at);
        this.pieces.push(piece);
        this.length += count;
        this.idleSteps = 0;
        return true;
      },
    });
    [this.y, this.u] = [new Float64Array(this.loop.header.sensors), new Float64Array(this.loop.header.actuators)];
    this.loop.prepare(this.u);
  }

  /** Finishes a step and prepares the next, as a board does on each tick. Returns the length of the one finished. */
  step(): number {
    const { loop, y, u } = this;
    const { interval } = loop.current;
    loop.measure(y, u);
    loop.advance(u);
    // With no plant in the loop, an unstable compensator would overflow.
    loop.memory.fill(0);
    this.isOver = loop.prepare(u) !== Status.ok;
    this.isOver ||= loop.isCycling && ++this.idleSteps > Math.min(loop.header.largestBlock, STEPS_WITHIN_BLOCK);
    this.steps++;
    this.seconds += interval;
    return interval;
  }

  /** The bytes asked for since the last call. */
  take(): Uint8Array {
    return Buffer.concat(this.pieces.splice(0));
  }
}

/** From a block's use to the first byte that takes its place, by way of USB and the host. */
const TURNAROUND_SECONDS = 0.015;
/** What is left of a line for table bytes after framing, with a margin for retries. */
const LINE_SHARE = 0.7;
const STEPS_FORESEEN = 200_000;

/** Why a table cannot be streamed through a window of that many bytes, if it cannot. */
export function streamObstacle(table: Uint8Array, windowBytes: number, bytesPerSecond = Infinity): string | undefined {
  const stream = new TableStream(table);
  const cramped = `the board has ${Math.max(0, windowBytes)} bytes of RAM left to stream through, which is too little`;
  if (stream.length > windowBytes) return cramped;
  const supply = LINE_SHARE * bytesPerSecond;
  let level = windowBytes - stream.length;
  let least = level;
  while (!stream.isOver && stream.steps < STEPS_FORESEEN) {
    const before = stream.length;
    const interval = stream.step();
    if (stream.take().length > windowBytes) return cramped;
    least = Math.min(least, (level -= stream.length - before));
    level = Math.min(windowBytes, level + supply * interval);
  }
  if (bytesPerSecond === Infinity && least >= 0) return undefined;
  const demand = stream.length / stream.seconds;
  if (stream.length <= windowBytes || least >= Math.min(demand * TURNAROUND_SECONDS, level)) {
    if (least >= 0) return undefined;
  }
  const rate = (value: number): string => Number(value.toPrecision(2)).toLocaleString('en-US');
  return demand > supply
    ? `it needs ${rate(demand)} bytes a second, and the line has ${rate(supply)} to spare`
    : `it needs its bytes faster than a window of ${windowBytes} can be refilled`;
}
