import { constants, inflateRawSync, inflateSync } from 'node:zlib';
import { MAX_MODEL_BYTES } from './limits.js';
import { damaged, fileFault } from './variables.js';

type Getter = (view: DataView, offset: number, littleEndian: boolean) => number;

/** By NumPy's codes: signed, unsigned or floating, and then the bytes of one number. */
const GETTERS = {
  i1: (view, offset) => view.getInt8(offset),
  u1: (view, offset) => view.getUint8(offset),
  i2: (view, offset, little) => view.getInt16(offset, little),
  u2: (view, offset, little) => view.getUint16(offset, little),
  i4: (view, offset, little) => view.getInt32(offset, little),
  u4: (view, offset, little) => view.getUint32(offset, little),
  i8: (view, offset, little) => Number(view.getBigInt64(offset, little)),
  u8: (view, offset, little) => Number(view.getBigUint64(offset, little)),
  f4: (view, offset, little) => view.getFloat32(offset, little),
  f8: (view, offset, little) => view.getFloat64(offset, little),
} satisfies Record<string, Getter>;

export type NumberType = keyof typeof GETTERS;

export function isNumberType(code: string): code is NumberType {
  return Object.hasOwn(GETTERS, code);
}

export function widthOf(type: NumberType): number {
  return Number(type[1]);
}

/** Bytes of a file, where a read beyond the end is reported as damage. */
export class ByteSpan {
  constructor(
    readonly bytes: Uint8Array,
    readonly file: string,
    readonly littleEndian = true,
  ) {}

  part(offset: number, length: number = this.bytes.length - offset): ByteSpan {
    if (!(offset >= 0 && length >= 0 && offset + length <= this.bytes.length)) {
      throw damaged(this.file, 'it ends in the middle of its data');
    }
    return new ByteSpan(this.bytes.subarray(offset, offset + length), this.file, this.littleEndian);
  }

  numbers(type: NumberType, count: number = Math.floor(this.bytes.length / widthOf(type))): Float64Array {
    const width = widthOf(type);
    const { bytes } = this.part(0, count * width);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const get: Getter = GETTERS[type];
    return new Float64Array(count).map((_, k) => get(view, k * width, this.littleEndian));
  }

  number(type: NumberType, offset: number): number {
    return this.part(offset).numbers(type, 1)[0];
  }

  text(): string {
    return new TextDecoder().decode(this.bytes);
  }

  /** A `start` is the first part of a zlib stream, which gives as much as it holds. */
  inflated(stream: 'zlib' | 'start' | 'raw'): ByteSpan {
    const finishFlush = stream === 'start' ? constants.Z_SYNC_FLUSH : constants.Z_FINISH;
    const inflate = stream === 'raw' ? inflateRawSync : inflateSync;
    try {
      const bytes = inflate(this.bytes, { finishFlush, maxOutputLength: MAX_MODEL_BYTES });
      return new ByteSpan(bytes, this.file, this.littleEndian);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') {
        throw damaged(this.file, 'its compressed data do not unpack');
      }
      throw fileFault(this.file, `A variable unpacks to more than the limit of ${MAX_MODEL_BYTES / 1e6} MB`);
    }
  }
}

/** Little-endian bytes of numbers, on any host. */
export function packed(type: 'u2' | 'u4' | 'f8', values: ArrayLike<number>): Buffer {
  const width = widthOf(type);
  const bytes = Buffer.alloc(values.length * width);
  for (let k = 0; k < values.length; k++) {
    if (type === 'f8') bytes.writeDoubleLE(values[k], k * width);
    else bytes.writeUIntLE(values[k], k * width, width);
  }
  return bytes;
}
