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

/** A `start` is the first part of a zlib stream, which gives as much as it holds. */
export type Stream = 'zlib' | 'start' | 'raw';

/** What MAT-files and zip archives need of the platform. */
export interface Compression {
  /** Undefined if the data unpack to more than `limit` bytes. Throws if they are damaged. */
  readonly inflate: (bytes: Uint8Array, stream: Stream, limit: number) => Uint8Array | undefined;
  readonly crc32: (bytes: Uint8Array) => number;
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

  inflated({ inflate }: Compression, stream: Stream): ByteSpan {
    let bytes: Uint8Array | undefined;
    try {
      bytes = inflate(this.bytes, stream, MAX_MODEL_BYTES);
    } catch {
      throw damaged(this.file, 'its compressed data do not unpack');
    }
    if (bytes) return new ByteSpan(bytes, this.file, this.littleEndian);
    throw fileFault(this.file, `A variable unpacks to more than the limit of ${MAX_MODEL_BYTES / 1e6} MB`);
  }
}

/** Little-endian bytes of numbers, on any host. */
export function packed(type: 'u2' | 'u4' | 'f8', values: ArrayLike<number>): Uint8Array {
  const width = widthOf(type);
  const view = new DataView(new ArrayBuffer(values.length * width));
  const setter = ({ u2: 'setUint16', u4: 'setUint32', f8: 'setFloat64' } as const)[type];
  for (let k = 0; k < values.length; k++) view[setter](k * width, values[k], true);
  return new Uint8Array(view.buffer);
}

/** One byte for each character, all of which must be below 256. */
export function latin1(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    bytes.set(part, offset);
    offset += part.length;
  }
  return bytes;
}
