import { HIGHEST_FIXED, LOWEST_FIXED, MAX_FRACTION_BITS } from './format.js';

/** Where the vectors come from: the table itself, or the blends of its schedule. */
export interface VectorSource {
  readonly view: DataView;
  /** Takes the next vector, and returns where its `size` bytes start in `view`, or -1 if it is to be left out. */
  claim(size: number): number;
  /** Whether a vector whose factor is zero is left out too. */
  readonly skipsZero?: boolean;
}

/** The operations of a step in one number format. They act on places in memory, so that no number is boxed. */
export interface Arithmetic {
  readonly memory: Float32Array | Int32Array;
  reader: VectorSource;
  /** Set when a result did not fit. */
  saturated: boolean;
  /** memory[into] = the table's next vector times `length` values from `first`, plus what is there if `onTop`. */
  dot(into: number, first: number, length: number, onTop: boolean): void;
  /** Adds the table's next vector, times memory[factor], to `length` values from `first`. */
  addMultiple(factor: number, length: number, first?: number): void;
  /** memory[into] = values[index], in fixed point rounded towards zero. */
  store(into: number, values: Float32Array, index: number): void;
  /** memory[into] += memory[from] */
  add(into: number, from: number): void;
  /** memory[into] = memory[a] - memory[b] */
  subtract(into: number, a: number, b: number): void;
  /** Takes the nearest multiple of memory[period] off memory[at]. */
  wrap(at: number, period: number): void;
  /** As `dot`, but it leaves out a shift to the right, and returns that number of bits for `carry`. */
  fineDot(into: number, first: number, length: number): number;
  /** memory[into] += memory[term] / 2^bits, where memory[rest] keeps what rounding leaves over for the next call. */
  carry(into: number, rest: number, term: number, bits: number): void;
}

const { fround } = Math;

/** A float32 less the nearest multiple of `period`. */
export function wrappedFloat(value: number, period: number): number {
  const turns = fround(value / period);
  // Beyond this, a float no longer resolves a turn.
  if (!(Math.abs(turns) < 2 ** 22)) return value;
  return fround(value - fround(period * (fround(turns + (turns < 0 ? -0.5 : 0.5)) | 0)));
}

/** Rounds every product and sum to float32, in the order that the C runtime uses. */
export class FloatArithmetic implements Arithmetic {
  saturated = false;

  constructor(
    public reader: VectorSource,
    readonly memory: Float32Array,
  ) {}

  dot(into: number, first: number, length: number, onTop: boolean): void {
    const { memory, reader } = this;
    const at = reader.claim(4 * length);
    let sum = length && at >= 0 ? -0 : 0;
    for (let i = 0; at >= 0 && i < length; i++)
      sum = fround(sum + fround(reader.view.getFloat32(at + 4 * i, true) * memory[first + i]));
    memory[into] = onTop ? memory[into] + sum : sum;
  }

  addMultiple(factor: number, length: number, first = 0): void {
    const { memory, reader } = this;
    const at = reader.claim(4 * length);
    if (at < 0 || (reader.skipsZero && memory[factor] === 0)) return;
    for (let i = 0; i < length; i++)
      memory[first + i] += fround(reader.view.getFloat32(at + 4 * i, true) * memory[factor]);
  }

  store(into: number, values: Float32Array, index: number): void {
    this.memory[into] = values[index];
  }

  add(into: number, from: number): void {
    this.memory[into] += this.memory[from];
  }

  subtract(into: number, a: number, b: number): void {
    this.memory[into] = this.memory[a] - this.memory[b];
  }

  wrap(at: number, period: number): void {
    this.memory[at] = wrappedFloat(this.memory[at], this.memory[period]);
  }

  fineDot(into: number, first: number, length: number): number {
    this.dot(into, first, length, false);
    return 0;
  }

  /** Compensated summation. */
  carry(into: number, rest: number, term: number): void {
    const { memory } = this;
    const before = memory[into];
    const due = fround(memory[term] + memory[rest]);
    memory[into] = before + due;
    memory[rest] = due - fround(memory[into] - before);
  }
}

/** 32-bit values and coefficients of `width` bytes. Whatever does not fit saturates. */
export class FixedArithmetic implements Arithmetic {
  saturated = false;

  constructor(
    public reader: VectorSource,
    readonly memory: Int32Array,
    private readonly width: 2 | 4,
  ) {}

  dot(into: number, first: number, length: number, onTop: boolean): void {
    const { memory, reader, width } = this;
    let sum = 0;
    if (length) {
      const at = reader.claim(1 + width * length);
      if (at >= 0) sum = this.shift(this.sumOfProducts(at, first, length), at);
    }
    memory[into] = onTop ? this.saturate(memory[into] + sum) : sum;
  }

  addMultiple(factor: number, length: number, first = 0): void {
    if (!length) return;
    const { memory, reader, width } = this;
    const at = reader.claim(1 + width * length);
    if (at < 0 || memory[factor] === 0) return;
    const value = this.shift(memory[factor], at);
    for (let i = 0; i < length; i++)
      memory[first + i] = this.saturate(memory[first + i] + this.product(at + 1 + width * i, value));
  }

  store(into: number, values: Float32Array, index: number): void {
    this.memory[into] = this.saturate(values[index] > LOWEST_FIXED ? values[index] : -Infinity);
  }

  add(into: number, from: number): void {
    this.memory[into] = this.saturate(this.memory[into] + this.memory[from]);
  }

  subtract(into: number, a: number, b: number): void {
    this.memory[into] = this.saturate(this.memory[a] - this.memory[b]);
  }

  wrap(at: number, period: number): void {
    const turn = this.memory[period];
    const rest = this.memory[at] % turn;
    this.memory[at] = Math.abs(rest) > turn >> 1 ? rest - Math.sign(rest) * turn : rest;
  }

  fineDot(into: number, first: number, length: number): number {
    const { memory, reader, width } = this;
    memory[into] = 0;
    if (!length) return 0;
    const at = reader.claim(1 + width * length);
    if (at < 0) return 0;
    const shift = reader.view.getInt8(at);
    const isKept = shift < 0 && shift >= -MAX_FRACTION_BITS;
    const sum = this.sumOfProducts(at, first, length);
    memory[into] = isKept ? sum : this.shift(sum, at);
    return isKept ? -shift : 0;
  }

  /** The rest is an unsigned fraction of a count, in 32 bits. */
  carry(into: number, rest: number, term: number, bits: number): void {
    const { memory } = this;
    const fraction = (memory[rest] >>> 0) + (bits ? (memory[term] << (32 - bits)) >>> 0 : 0);
    memory[rest] = fraction;
    memory[into] = this.saturate(memory[into] + (memory[term] >> bits) + (fraction >= 2 ** 32 ? 1 : 0));
  }

  /** The vector at `at` times `length` values from `first`, before its shift. */
  private sumOfProducts(at: number, first: number, length: number): number {
    const { memory, width } = this;
    let sum = 0;
    for (let i = 0; i < length; i++) sum = this.saturate(sum + this.product(at + 1 + width * i, memory[first + i]));
    return sum;
  }

  private saturate(value: number): number {
    if (value >= LOWEST_FIXED && value <= HIGHEST_FIXED) return value | 0;
    this.saturated = true;
    return value < 0 ? LOWEST_FIXED : HIGHEST_FIXED;
  }

  /** `value` times two to the shift stored at `at`, rounded half up. */
  private shift(value: number, at: number): number {
    return this.saturate(Math.floor(value * 2 ** this.reader.view.getInt8(at) + 0.5));
  }

  /** The coefficient at `at` times `value`, over 2¹⁶ or 2³², rounded half up. Every step here is exact in float64. */
  private product(at: number, value: number): number {
    const { view } = this.reader;
    if (this.width === 2) return Math.floor((view.getInt16(at, true) * value) / 65536 + 0.5);
    const low = Math.floor((view.getUint16(at, true) * value) / 65536);
    return Math.floor((view.getInt16(at + 2, true) * value + low) / 65536 + 0.5);
  }
}
