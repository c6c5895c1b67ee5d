import { crc32 } from './crc32.js';
import {
  FORMAT_VERSION,
  HEADER_BYTES,
  MAGIC,
  malformed,
  MAX_SLOTS,
  NUMBER_FORMATS,
  Status,
  TableError,
  unsupported,
  type NumberFormat,
} from './format.js';

/** What the first bytes of a table say of it. */
export interface TableHeader {
  readonly version: number;
  readonly format: NumberFormat;
  /** Of the whole table, in bytes. */
  readonly length: number;
  /** Seconds per step, unless a step says otherwise; 0 if the design has no period. */
  readonly period: number;
  /** The length of the horizon, or 0 for a table that repeats forever. */
  readonly steps: number;
  readonly sensors: number;
  readonly actuators: number;
  readonly maxOrder: number;
  /** How many values the state and the measurements need at once. */
  readonly workValues: number;
  /** The longest payload of a block. */
  readonly largestBlock: number;
  /** The header's own checksum. It depends on every byte of the table, and it seeds each block's checksum. */
  readonly checksum: number;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/**
 * Reads and checks a table's header. The rest of the table need not be there, and is not checked.
 * @throws {TableError} if the bytes are no table, are cut short or damaged, or are of a version or number format that
 * is not known.
 */
export function readHeader(bytes: Uint8Array): TableHeader {
  const view = viewOf(bytes);
  if (bytes.length >= 4 && view.getUint32(0, true) !== MAGIC) {
    throw new TableError(Status.notATable, 'This is not a table. Make one with: minloop build DESIGN -o TABLE');
  }
  if (bytes.length < HEADER_BYTES) throw new TableError(Status.truncated, 'The table is truncated within its header.');
  const checksum = view.getInt32(32, true);
  if (crc32(bytes, 0, 32) !== checksum) {
    throw new TableError(Status.checksum, 'The table is damaged: its header fails its checksum.');
  }
  const version = view.getUint16(4, true);
  if (version !== FORMAT_VERSION) throw unsupported(`format version ${version}`);
  if (bytes[6] >= NUMBER_FORMATS.length) throw unsupported(`number format ${bytes[6]}`);
  if (bytes[7] || bytes[23]) throw unsupported('reserved bytes of the header');
  const header = {
    version,
    format: NUMBER_FORMATS[bytes[6]],
    length: view.getUint32(8, true),
    period: view.getFloat32(12, true),
    steps: view.getUint32(16, true),
    sensors: bytes[20],
    actuators: bytes[21],
    maxOrder: bytes[22],
    workValues: view.getUint16(24, true),
    largestBlock: view.getUint16(26, true),
    checksum,
  };
  const slots = header.maxOrder + header.sensors;
  if (slots > MAX_SLOTS || slots > header.workValues || header.length < HEADER_BYTES)
    throw malformed('the sizes in its header disagree');
  return header;
}
