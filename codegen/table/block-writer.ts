import { crc32 } from '../../runtime/crc32.js';
import {
  BLOCK_PREFIX,
  BLOCK_SUFFIX,
  FORMAT_VERSION,
  HEADER_BYTES,
  MAGIC,
  NUMBER_FORMATS,
} from '../../runtime/format.js';
import { viewOf, type TableHeader } from '../../runtime/header.js';

/** The payload at which a block is closed. Only a single longer item makes a longer block. */
export const BLOCK_PAYLOAD = 256;

export function littleEndian(value: number, size: number): number[] {
  return Array.from({ length: size }, (_, index) => (value >>> (8 * index)) & 0xff);
}

export function floatBytes(values: ArrayLike<number>): Uint8Array {
  const bytes = new Uint8Array(4 * values.length);
  const view = viewOf(bytes);
  for (let k = 0; k < values.length; k++) view.setFloat32(4 * k, values[k], true);
  return bytes;
}

export type HeaderFields = Omit<TableHeader, 'version' | 'length' | 'largestBlock' | 'checksum'>;

/** Packs items into numbered, checksummed blocks, never splitting one. */
export class BlockWriter {
  private readonly payloads: Uint8Array[] = [];
  private open: number[] = [];

  item(bytes: ArrayLike<number>): void {
    if (bytes.length > 0 && this.open.length + bytes.length > BLOCK_PAYLOAD) this.closeBlock();
    for (let k = 0; k < bytes.length; k++) this.open.push(bytes[k]);
  }

  /** Makes room for the items that come next to share one block, if they fit in one. */
  keepTogether(items: readonly ArrayLike<number>[]): void {
    const size = items.reduce((total, item) => total + item.length, 0);
    if (size <= BLOCK_PAYLOAD && this.open.length + size > BLOCK_PAYLOAD) this.closeBlock();
  }

  /** Items that stay in one block if they fit in one, which lets a runtime take a whole step at once. */
  group(items: readonly ArrayLike<number>[]): void {
    this.keepTogether(items);
    for (const item of items) this.item(item);
  }

  finish(fields: HeaderFields): Uint8Array {
    this.closeBlock();
    const { payloads } = this;
    const length = payloads.reduce((sum, payload) => sum + BLOCK_PREFIX + payload.length + BLOCK_SUFFIX, HEADER_BYTES);
    const largestBlock = payloads.reduce((most, payload) => Math.max(most, payload.length), 0);
    const identity = payloads.reduce((crc, payload) => crc32(payload, 0, payload.length, crc), 0);
    const table = new Uint8Array(length);
    // prettier-ignore
    table.set([
      ...littleEndian(MAGIC, 4), ...littleEndian(FORMAT_VERSION, 2), NUMBER_FORMATS.indexOf(fields.format), 0,
      ...littleEndian(length, 4), ...floatBytes([fields.period]), ...littleEndian(fields.steps, 4),
      fields.sensors, fields.actuators, fields.maxOrder, 0,
      ...littleEndian(fields.workValues, 2), ...littleEndian(largestBlock, 2), ...littleEndian(identity, 4),
    ]);
    const checksum = crc32(table, 0, 32);
    table.set(littleEndian(checksum, 4), 32);
    let start = HEADER_BYTES;
    for (const [number, payload] of payloads.entries()) {
      const end = start + BLOCK_PREFIX + payload.length;
      table.set([...littleEndian(number, 2), ...littleEndian(payload.length, 2)], start);
      table.set(payload, start + BLOCK_PREFIX);
      table.set(littleEndian(crc32(table, start, end, checksum), 4), end);
      start = end + BLOCK_SUFFIX;
    }
    return table;
  }

  private closeBlock(): void {
    if (this.open.length) this.payloads.push(Uint8Array.from(this.open));
    this.open = [];
  }
}
