// A table's steps with their numbers just as they are stored, which is what decides the bits of a result.
import { BlockReader } from '../../runtime/block-reader.js';
import { ServoFlag, usesChannel } from '../../runtime/format.js';
import { RecordCursor } from '../../runtime/records.js';
import type { ScheduleSettings } from '../../runtime/schedule.js';
import { floatsAt, forEachSection, valuesAt, type RunSettings } from '../../runtime/sections.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { placesAfter } from '../table/stored-step.js';
import { vectorBytes } from '../table/vectors.js';
import { constant } from './expressions.js';
import type { Expression } from './ir.js';

/** In fixed point its entries are whole numbers, which share a shift. */
export interface Vector {
  readonly shift: number;
  readonly entries: readonly Expression[];
  /** Only in a schedule, where the entries are those of one point after another: the step of a round in which they are blended. */
  readonly turn?: number;
}

export interface RawPoints {
  readonly values: readonly number[];
  readonly turn?: number;
}

/** What a schedule adds to a step. */
export interface RawSchedule {
  readonly points: RawPoints;
  readonly targetPoints?: RawPoints;
  readonly intercepts: Vector;
  /** The intercepts, and every vector of the step. */
  readonly items: readonly Vector[];
}

export interface RawSetpoint {
  readonly sensor: number;
  readonly state: Vector;
  readonly sensors: Vector;
  readonly actuators: Vector;
  /** Only a setpoint that turns has it. */
  readonly trims?: Vector;
}

export interface RawStep {
  readonly order: number;
  readonly nextOrder: number;
  readonly reads: readonly number[];
  readonly writes: readonly number[];
  readonly interval: number;
  /** The rows of -L and of -D. */
  readonly ofState: readonly Vector[];
  readonly ofReadings?: readonly Vector[];
  /** For each place after the swaps: the entry of [x; y] that lies there. */
  readonly places: readonly number[];
  /** The rows of E, each within its block. */
  readonly blocks?: { readonly size: number; readonly rows: readonly Vector[] };
  readonly columns: readonly Vector[];
  readonly antiWindup?: readonly Vector[];
  readonly nominals?: readonly number[];
  /** Undefined if the step has neither flag for them. */
  readonly setpoints?: readonly RawSetpoint[];
  readonly integral?: readonly Vector[];
  readonly integralWindup?: readonly Vector[];
  readonly schedule?: RawSchedule;
}

function readVector(reader: BlockReader, length: number): Vector {
  const { view, header } = reader;
  const at = reader.claim(vectorBytes(length, header.format));
  if (header.format === 'f32' || !length)
    return { shift: 0, entries: floatsAt(reader, at, length).map((value) => constant('real', value)) };
  const entryAt = (k: number): number =>
    header.format === 'q15' ? view.getInt16(at + 1 + 2 * k, true) : view.getInt32(at + 1 + 4 * k, true);
  return { shift: view.getInt8(at), entries: range(length).map((k) => constant('fixed', entryAt(k))) };
}

/** Reads the items of a schedule that follow the nominal values. */
function readEquilibrium(
  reader: BlockReader,
  { target, points }: ScheduleSettings,
): Pick<RawSchedule, 'targetPoints' | 'intercepts'> {
  const { sensors, actuators, format } = reader.header;
  const item = (count: number): RawPoints => ({ turn: reader.byte(), values: readValues(reader, count) });
  const targetPoints = target === undefined ? undefined : item(points);
  const { turn, values } = item(points * (sensors + actuators));
  const entries = values.map((value) => constant(format === 'f32' ? 'real' : 'fixed', value));
  return { targetPoints, intercepts: { turn, shift: 0, entries } };
}

function readValues(reader: BlockReader, count: number): number[] {
  return valuesAt(reader, reader.claim(4 * count), count);
}

function readStep(reader: BlockReader, record: RecordCursor, { servo, schedule }: RunSettings): RawStep {
  const { sensors, actuators } = reader.header;
  const { order, nextOrder, readCount, writeCount, interval } = record;
  const items: Vector[] = [];
  const vector = (length: number): Vector => {
    if (!schedule || !length) return readVector(reader, length);
    items.push({ turn: reader.byte(), ...readVector(reader, length * schedule.points) });
    return items[items.length - 1];
  };
  const vectors = (count: number, length: number): Vector[] => range(count).map(() => vector(length));
  const ofState = vectors(writeCount, order);
  const points = schedule && { values: readValues(reader, schedule.points) };
  const ofReadings = record.feedthrough ? vectors(writeCount, readCount) : undefined;
  const size = record.blocks ? record.claimBlockSize() : 0;
  const rows = range(size && order).map((row) => vector(Math.min(size, order - row + (row % size))));
  const at = size ? 0 : record.claimPivots();
  const pivots = Array.from(reader.bytes.subarray(at, size ? 0 : at + order + readCount - record.firstPivot));
  const columns = vectors(record.dropped, nextOrder);

  const flags = servo ? reader.byte() : 0;
  const ifSet = <T>(flag: number, read: () => T): T | undefined => (flags & flag ? read() : undefined);
  const setpoints = (turns: boolean): RawSetpoint[] =>
    range(flags & (turns ? ServoFlag.turning : ServoFlag.setpoints) && reader.byte()).map(() => ({
      sensor: reader.byte(),
      state: vector(nextOrder),
      sensors: vector(sensors),
      actuators: vector(actuators),
      ...(turns && { trims: vector(actuators) }),
    }));
  const antiWindup = ifSet(ServoFlag.antiWindup, () => vectors(writeCount, nextOrder));
  const nominals = ifSet(ServoFlag.nominals, () => readValues(reader, sensors + actuators));
  const equilibrium = servo && schedule && readEquilibrium(reader, schedule);
  return {
    order,
    nextOrder,
    reads: range(sensors).filter((channel) => usesChannel(record.reads, channel)),
    writes: range(actuators).filter((channel) => usesChannel(record.writes, channel)),
    interval,
    ofState,
    ofReadings,
    places: placesAfter({ pivots, C: { rows: nextOrder, cols: record.dropped } }),
    blocks: size ? { size, rows } : undefined,
    columns,
    antiWindup,
    nominals,
    setpoints: ifSet(ServoFlag.setpoints | ServoFlag.turning, () => [...setpoints(false), ...setpoints(true)]),
    integral: ifSet(ServoFlag.integral, () => vectors(actuators, sensors)),
    integralWindup: ifSet(ServoFlag.integralWindup, () => vectors(actuators, actuators)),
    schedule: points && equilibrium && { points, ...equilibrium, items: [...items, equilibrium.intercepts] },
  };
}

/** The steps of a verified table that is one endless cycle of at most `most`, or else undefined. */
export function readCycle(table: Uint8Array, settings: RunSettings, most: number): RawStep[] | undefined {
  const reader = new BlockReader(table);
  forEachSection(reader);
  const record = new RecordCursor(reader);
  record.repeating = false;
  record.begin(settings.initialState.length);
  const steps: RawStep[] = [];
  while (record.next()) {
    if (record.runsLeft !== 0 || record.controls !== 1 || steps.length === most) return undefined;
    steps.push(readStep(reader, record, settings));
  }
  return steps.length ? steps : undefined;
}
