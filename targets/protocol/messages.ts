// Messages to and from their bytes.
import { crc32 } from '../../runtime/crc32.js';
import { NUMBER_FORMATS, type NumberFormat } from '../../runtime/format.js';
import { viewOf, type TableHeader } from '../../runtime/header.js';
import type { Wiring } from '../../runtime/wiring.js';
import {
  FAULTS,
  Feature,
  MODES,
  PLACES,
  PROTOCOL_VERSION,
  STATES,
  UPDATES,
  type Fault,
  type RunMode,
} from './codes.js';

const HEAD_BYTES = 4;
const CRC_BYTES = 4;
export const PROGRESS_BYTES = 6;
const STATUS_BYTES = 28;

export interface Message {
  readonly version: number;
  readonly type: number;
  readonly sequence: number;
  readonly body: Uint8Array;
  readonly crc: number;
}

export function encodeMessage(type: number, sequence: number, ...parts: ArrayLike<number>[]): Uint8Array {
  const end = parts.reduce((total, part) => total + part.length, HEAD_BYTES);
  const bytes = new Uint8Array(end + CRC_BYTES);
  bytes.set([PROTOCOL_VERSION, type, sequence & 0xff, (sequence >> 8) & 0xff]);
  parts.reduce((at, part) => (bytes.set(part, at), at + part.length), HEAD_BYTES);
  viewOf(bytes).setInt32(end, crc32(bytes, 0, end), true);
  return bytes;
}

/** The CRC that a message ends in. A reply names its request by it. */
export function crcOf(bytes: Uint8Array): number {
  return viewOf(bytes).getUint32(bytes.length - CRC_BYTES, true);
}

/** Undefined unless the bytes are a whole message. */
export function decodeMessage(bytes: Uint8Array): Message | undefined {
  const end = bytes.length - CRC_BYTES;
  if (end < HEAD_BYTES || crc32(bytes, 0, end) >>> 0 !== crcOf(bytes)) return undefined;
  const body = bytes.subarray(HEAD_BYTES, end);
  return { version: bytes[0], type: bytes[1], sequence: bytes[2] | (bytes[3] << 8), body, crc: crcOf(bytes) };
}

export function words(...values: number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * values.length));
  values.forEach((value, k) => view.setUint32(4 * k, value, true));
  return new Uint8Array(view.buffer);
}

export function floats(values: ArrayLike<number>): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * values.length));
  for (let k = 0; k < values.length; k++) view.setFloat32(4 * k, values[k], true);
  return new Uint8Array(view.buffer);
}

/** A view of at least `size` bytes. Fields that a body leaves out read as zero. */
export function fieldsOf(body: Uint8Array, size: number): DataView {
  if (body.length >= size) return viewOf(body);
  const padded = new Uint8Array(size);
  padded.set(body);
  return viewOf(padded);
}

/** What a board can do, from the handshake. */
export interface BoardInfo {
  /** Up to four letters, such as `uno`. */
  readonly kind: string;
  readonly formats: NumberFormat[];
  /** Whether it runs tables with setpoints, offsets or rate limits. */
  readonly servo: boolean;
  /** Whether its integrators and rate limits carry what rounding leaves over. The first release's do not. */
  readonly carries?: boolean;
  /** Whether it runs tables with a guide (moves, feedforward, limits on states), and takes references for them. */
  readonly guide?: boolean;
  /** Whether it runs tables with a schedule. */
  readonly schedule?: boolean;
  /** Whether it runs tables with a compressed trajectory. */
  readonly spline?: boolean;
  /** Whether its slots outlast a power cut. */
  readonly persistent: boolean;
  readonly streams: boolean;
  /** Whether a slot's table runs where it is, and not from a copy in the memory. */
  readonly inPlace: boolean;
  readonly maxSensors: number;
  readonly maxActuators: number;
  readonly tableVersion: number;
  /** The most bytes of a table in one write, in a slot, and in RAM. */
  readonly chunkBytes: number;
  readonly slotBytes: number;
  readonly memoryBytes: number;
  readonly ticksPerSecond: number;
}

const FEATURES = Object.keys(Feature) as (keyof typeof Feature)[];

export function encodeInfo(info: BoardInfo): Uint8Array {
  const formats = info.formats.reduce((mask, format) => mask | (1 << NUMBER_FORMATS.indexOf(format)), 0);
  const features = FEATURES.reduce((mask, name) => mask | (info[name] ? Feature[name] : 0), 0);
  return Uint8Array.from([
    ...new TextEncoder().encode(info.kind.padEnd(4, '\0')),
    ...[formats, features, info.maxSensors, info.maxActuators],
    ...words(info.tableVersion | (info.chunkBytes << 16), info.slotBytes, info.memoryBytes, info.ticksPerSecond),
  ]);
}

export function decodeInfo(body: Uint8Array): BoardInfo {
  const view = fieldsOf(body, 24);
  const has = (name: keyof typeof Feature): boolean => (view.getUint8(5) & Feature[name]) !== 0;
  return {
    kind: String.fromCharCode(...body.subarray(0, 4)).replace(/[^\w-]/g, ''),
    formats: NUMBER_FORMATS.filter((_, code) => view.getUint8(4) & (1 << code)),
    servo: has('servo'),
    carries: has('carries'),
    guide: has('guide'),
    schedule: has('schedule'),
    spline: has('spline'),
    persistent: has('persistent'),
    streams: has('streams'),
    inPlace: has('inPlace'),
    maxSensors: view.getUint8(6),
    maxActuators: view.getUint8(7),
    tableVersion: view.getUint16(8, true),
    chunkBytes: view.getUint16(10, true),
    slotBytes: view.getUint32(12, true),
    memoryBytes: view.getUint32(16, true),
    ticksPerSecond: view.getUint32(20, true),
  };
}

/** How far an upload has come, and how many more bytes the board can take now. */
export interface Progress {
  readonly received: number;
  readonly room: number;
}

/** What a board says of its run, its table and any update. */
export interface BoardStatus extends Progress {
  readonly state: (typeof STATES)[number];
  readonly fault: Fault;
  /** The id of the active table, and where it is. */
  readonly table: number;
  readonly place: (typeof PLACES)[number];
  readonly update: (typeof UPDATES)[number];
  /** Of the present or the last run: its mode, its steps, and the longest time from a tick to its step's end, in ticks. */
  readonly mode: RunMode;
  readonly steps: number;
  readonly longestTicks: number;
  /** Milliseconds since reset. */
  readonly uptime: number;
  /** After the fault `reading`: the sensor that gave it. */
  readonly sensor: number;
}

export function encodeStatus(status: BoardStatus): Uint8Array {
  const { room, state, fault, place, update, mode, sensor } = status;
  return Uint8Array.from([
    ...words(status.received),
    ...[room & 0xff, room >> 8, STATES.indexOf(state), FAULTS.indexOf(fault)],
    ...words(status.table, status.steps, status.uptime, status.longestTicks),
    ...[PLACES.indexOf(place), UPDATES.indexOf(update), MODES.indexOf(mode), sensor],
  ]);
}

export function decodeProgress(body: Uint8Array): Progress {
  const view = fieldsOf(body, PROGRESS_BYTES);
  return { received: view.getUint32(0, true), room: view.getUint16(4, true) };
}

/** A code from a later firmware reads as the most cautious one known. */
export function decodeStatus(body: Uint8Array): BoardStatus {
  const view = fieldsOf(body, STATUS_BYTES);
  return {
    ...decodeProgress(body),
    state: STATES.at(view.getUint8(6)) ?? 'faulted',
    fault: FAULTS.at(view.getUint8(7)) ?? 'io',
    table: view.getUint32(8, true),
    steps: view.getUint32(12, true),
    uptime: view.getUint32(16, true),
    longestTicks: view.getUint32(20, true),
    place: PLACES.at(view.getUint8(24)) ?? 'none',
    update: UPDATES.at(view.getUint8(25)) ?? 'none',
    mode: MODES.at(view.getUint8(26)) ?? 'pins',
    sensor: view.getUint8(27),
  };
}

/** The readings of one step, and the outputs that acted during it, in the plant's units. */
export interface Sample {
  readonly step: number;
  readonly y: number[];
  readonly u: number[];
}

export function encodeSample({ step, y, u }: Sample): Uint8Array {
  return Uint8Array.from([...words(step), y.length, u.length, ...floats(y), ...floats(u)]);
}

export function decodeSample(body: Uint8Array): Sample {
  const [, , , , l = 0, m = 0] = body;
  const view = fieldsOf(body, 6 + 4 * (l + m));
  const values = Array.from({ length: l + m }, (_, k) => view.getFloat32(6 + 4 * k, true));
  return { step: view.getUint32(0, true), y: values.slice(0, l), u: values.slice(l) };
}

/**
 * A table's id is its header's CRC, which depends on every byte of it.
 * @throws {RangeError} if there are fewer bytes than a header has.
 */
export function tableId(table: Uint8Array): number {
  return viewOf(table).getUint32(32, true);
}

export function formatId(id: number): string {
  return id.toString(16).padStart(8, '0');
}

/** What a board's active table says of itself. */
export interface TableDescription {
  readonly header: TableHeader;
  readonly wiring: Wiring;
}
