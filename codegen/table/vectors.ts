import type { BlockReader } from '../../runtime/block-reader.js';
import type { NumberFormat } from '../../runtime/format.js';
import { floatsAt } from '../../runtime/sections.js';
import { MinloopError } from '../../src/errors.js';
import { floatBytes, littleEndian } from './block-writer.js';

/** A number that a table needs, and that its format cannot hold. */
export class FormatMisfit extends MinloopError {
  constructor(message: string) {
    super('failed', message);
  }
}

const COEFFICIENT_BYTES = { f32: 4, q31: 4, q15: 2 } as const;
const MAX_SHIFT = 31;

export function vectorBytes(length: number, format: NumberFormat): number {
  return length && COEFFICIENT_BYTES[format] * length + Number(format !== 'f32');
}

/** The least shift s at which every value, over 2ˢ, lies within the coefficients' range of ±1/2. */
export function shiftFor(values: readonly number[], format: NumberFormat): number {
  const largest = Math.max(0, ...values.map(Math.abs));
  if (largest === 0) return 0;
  const limit = 0.5 - 2 ** (-8 * COEFFICIENT_BYTES[format]);
  return Math.max(-MAX_SHIFT, Math.ceil(Math.log2(largest / limit)));
}

export function encodeVector(values: readonly number[], format: NumberFormat): ArrayLike<number> {
  const shift = shiftFor(values, format);
  if (!(shift <= (format === 'f32' ? 127 : MAX_SHIFT)))
    throw new FormatMisfit(`A coefficient is too large for ${format}.`);
  if (format === 'f32' || values.length === 0) return floatBytes(values);
  const width = COEFFICIENT_BYTES[format];
  return [
    shift & 0xff,
    ...values.flatMap((value) => littleEndian(Math.round(value * 2 ** (8 * width - shift)), width)),
  ];
}

/** Values of four bytes each: floats, or whole numbers in fixed point. */
export function encodeValues(values: readonly number[], format: NumberFormat): ArrayLike<number> {
  return format === 'f32' ? floatBytes(values) : values.flatMap((value) => littleEndian(value, 4));
}

export function decodeVector(reader: BlockReader, length: number): number[] {
  const { format } = reader.header;
  const at = reader.claim(vectorBytes(length, format));
  if (format === 'f32' || length === 0) return floatsAt(reader, at, length);
  const { view } = reader;
  const unit = 2 ** (view.getInt8(at) - 8 * COEFFICIENT_BYTES[format]);
  return Array.from(
    { length },
    (_, k) => unit * (format === 'q15' ? view.getInt16(at + 1 + 2 * k, true) : view.getInt32(at + 1 + 4 * k, true)),
  );
}
