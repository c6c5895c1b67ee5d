import { BlockReader } from '../../runtime/block-reader.js';
import { malformed, Status, TableError, usesChannel } from '../../runtime/format.js';
import type { TableHeader } from '../../runtime/header.js';
import { Loop } from '../../runtime/loop.js';
import { RecordCursor } from '../../runtime/records.js';
import { forEachSection, type RunSettings } from '../../runtime/sections.js';
import { readWiring } from '../../runtime/wiring.js';
import { place, range } from '../../src/numerics/linalg/blocks.js';
import { fromRows, scale, transpose, zeros, type Matrix } from '../../src/numerics/linalg/matrix.js';
import type { StepSchedule } from '../../src/problem/model/problem.js';
import type { Compensator, CompensatorStep } from '../../src/systems/compensator.js';
import type { TableContent } from './encode.js';
import { expandPlan, type Plan } from './plan.js';
import type { TableStep } from './realise.js';
import { inUnits } from './scaling.js';
import { PointReader } from './schedule-items.js';
import { decodeServoItems } from './servo-items.js';
import { blockOf, expandStep } from './stored-step.js';

/** All that a table holds, with its steps as dense matrices. */
export interface DecodedTable extends TableContent {
  readonly header: TableHeader;
  /** With a schedule: the table as each operating point has it. The other fields are of the one nearest the nominal values. */
  readonly points?: readonly DecodedTable[];
  /** The dense matrices of the rounded coefficients, in the plant's units, piece by piece. */
  readonly plan: Plan<CompensatorStep & StepSchedule>;
  /** The same with repeats expanded. A piece that runs forever is listed once. */
  readonly compensator: Compensator;
  /** What one stored unit is worth in those matrices: for the state, each sensor and each actuator. */
  readonly units: { readonly state: number; readonly sensors: number[]; readonly actuators: number[] };
}

/** More would not fit in memory once expanded. */
const MAX_EXPANDED_STEPS = 5_000_000;

function readStep(reader: BlockReader, record: RecordCursor, point: PointReader): TableStep {
  const { order, nextOrder, readCount, writeCount, dropped } = record;
  const vectors = (count: number, length: number): Matrix => {
    const rows = range(count).map(() => point.vector(length));
    if (!rows.flat().every(Number.isFinite)) throw malformed('a coefficient is not finite');
    return fromRows(rows, length);
  };
  const L = scale(vectors(writeCount, order), -1);
  point.afterOutputs();
  const common = {
    L,
    ...(record.feedthrough && { D: scale(vectors(writeCount, readCount), -1) }),
    reads: range(reader.header.sensors).filter((channel) => usesChannel(record.reads, channel)),
    writes: range(reader.header.actuators).filter((channel) => usesChannel(record.writes, channel)),
    duration: record.interval,
  };
  if (!record.blocks) {
    const at = record.claimPivots();
    const pivots = Array.from(reader.bytes.subarray(at, at + order + readCount - record.firstPivot));
    return { ...common, pivots, C: transpose(vectors(dropped, nextOrder)) };
  }
  const blocks = { blockSize: record.claimBlockSize(), E: zeros(order, order) };
  for (const row of range(order))
    place(blocks.E, row, blockOf(blocks, row).first, vectors(1, blockOf(blocks, row).size));
  return { ...common, ...blocks, C: transpose(vectors(dropped, nextOrder)) };
}

function readPieces(
  table: Uint8Array,
  { initialState, servo, schedule }: RunSettings,
  index: number,
): TableContent['pieces'] {
  const reader = new BlockReader(table);
  forEachSection(reader);
  const record = new RecordCursor(reader);
  const point = new PointReader(reader, schedule, index);
  record.repeating = false;
  record.begin(initialState.length);
  const pieces: { steps: TableStep[]; runs: number }[] = [];
  for (let controls = -1; record.next(); controls = record.controls) {
    if (record.controls !== controls) pieces.push({ steps: [], runs: record.runsLeft < 0 ? 1 : record.runsLeft });
    const step = readStep(reader, record, point);
    const items = servo && { servo: decodeServoItems(reader, record, point) };
    const blend = point.finishStep();
    pieces[pieces.length - 1].steps.push({ ...step, ...items, ...(blend && { blend }) });
  }
  const steps = pieces.reduce((total, piece) => total + piece.steps.length * piece.runs, 0);
  const endless = pieces.some((piece) => piece.runs === 0);
  if (pieces.length === 0 || reader.header.steps !== (endless ? 0 : steps))
    throw malformed('its header miscounts its steps');
  if (steps > MAX_EXPANDED_STEPS)
    throw new TableError(Status.memory, `The table has ${steps} steps, too many to list.`);
  return pieces;
}

/**
 * Verifies a table and reads all of it back, with the runtime's own reader.
 * @throws {TableError} if the table is damaged, of an unknown version, or followed by more bytes.
 */
export function decodeTable(table: Uint8Array): DecodedTable {
  const { header, settings } = new Loop(table);
  if (table.length > header.length) {
    throw new TableError(Status.malformed, `The table is damaged: it has ${table.length} bytes, not ${header.length}.`);
  }
  const points = range(settings.schedule?.points ?? 1).map((index) => decodePoint(table, header, settings, index));
  if (!settings.schedule) return points[0];
  const nearest = nearestPoint(points[0].pieces[0].steps[0].blend?.points ?? []);
  return { ...points[nearest], variants: points.map(({ pieces }) => pieces), points };
}

/** Which of a table's operating points lies nearest to its nominal reading. */
export function nearestPoint(points: readonly number[]): number {
  const distances = points.map(Math.abs);
  return distances.indexOf(Math.min(...distances));
}

function decodePoint(table: Uint8Array, header: TableHeader, settings: RunSettings, index: number): DecodedTable {
  const pieces = readPieces(table, settings, index);
  // The state is given the first channel's unit, so that a canonical step's unit columns stay as they are.
  const channels = settings.exponents.map((exponent) => (header.format === 'f32' ? 1 : 2 ** -exponent));
  const units = {
    state: channels[0],
    sensors: channels.slice(0, header.sensors),
    actuators: channels.slice(header.sensors),
  };
  const [perSensor, perActuator] = [units.sensors, units.actuators].map((list) =>
    list.map((unit) => unit / units.state),
  );
  const dense = (step: TableStep): CompensatorStep & StepSchedule => {
    const { reads, writes, duration } = step;
    return { ...inUnits(expandStep(step), step, perSensor, perActuator), reads, writes, duration };
  };
  const plan = {
    initialState: settings.initialState.map((value) => value * units.state),
    pieces: pieces.map(({ steps, runs }) => ({ runs, steps: steps.map(dense) })),
  };
  return {
    header,
    format: header.format,
    settings,
    wiring: readWiring(table),
    pieces,
    plan,
    compensator: expandPlan(plan),
    units,
  };
}
