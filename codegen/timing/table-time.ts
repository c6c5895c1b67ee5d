// How long the C runtime takes over a table's steps.
import type { NumberFormat } from '../../runtime/format.js';
import type { RunSettings } from '../../runtime/sections.js';
import type { CycleModel } from '../../targets/hardware/profile.js';
import { BLOCK_PAYLOAD } from '../table/block-writer.js';
import { guideOperations, worstCycles } from '../table/cycles.js';
import type { DecodedTable } from '../table/decode.js';
import type { TableStep } from '../table/realise.js';
import { servoVectors } from '../table/servo-items.js';
import { isBlockStep, multiplications, storedVectors, vectorLengths } from '../table/stored-step.js';
import { shiftFor, vectorBytes } from '../table/vectors.js';
import type { Durations } from './program-time.js';

/** What the runtime may spend on a Cortex-M. */
export type RuntimeWork =
  /** Every step, each of its channels, and what a step that is not steady adds to be decoded. */
  | 'step'
  | 'sensor'
  | 'actuator'
  | 'decode'
  | 'decodedVector'
  /** Each product, stored vector, bit of a vector's shift to the left, row of a block and pivot. */
  | 'product'
  | 'vector'
  | 'leftBit'
  | 'blockRow'
  | 'pivot'
  /** Each channel of a step that names its channels. */
  | 'namedChannel'
  /** What a servo adds: to a step, to each channel, and for a rate limit, a wrap period, a trim and nominal values. */
  | 'servo'
  | 'servoChannel'
  | 'rate'
  | 'wrap'
  | 'trim'
  | 'nominal'
  /** Each product and vector of the servo's items. */
  | 'servoProduct'
  | 'servoVector'
  /** What only the longest step has: the first decoding or a new block, and the limits and offsets of each channel. */
  | 'event'
  | 'eventChannel'
  /** A guide, and each of its operations. */
  | 'guide'
  | 'guideOperation'
  /** A schedule, and each number that it blends. */
  | 'schedule'
  | 'blendedEntry';

export type RuntimeCosts = Readonly<Record<RuntimeWork, number>>;

/** A steady step is decoded only once if it lies in one block, with its marks and pivots. This is the room for its vectors. */
const ONE_BLOCK = BLOCK_PAYLOAD - 24;

function stepBytes(step: TableStep, format: NumberFormat): number {
  const vectors = [...storedVectors(step), ...servoVectors(step.servo ?? {})];
  return vectors.reduce((total, { length }) => total + vectorBytes(length, format), 0);
}

/** The step without the items that only a new setpoint brings in. A guide or a schedule uses them at every step. */
function withSetpointsAtRest(step: TableStep, { guide, schedule }: RunSettings): TableStep {
  if (!step.servo || guide || schedule) return step;
  return { ...step, servo: { ...step.servo, setpoints: undefined, turning: undefined } };
}

/** The step without those that only a limit brings in. */
function withinLimits(step: TableStep): TableStep {
  return step.servo ? { ...step, servo: { ...step.servo, antiWindup: undefined, integralWindup: undefined } } : step;
}

/** By a board's own cycle model, which gave `longest` when the table was packed. */
export function boardTime(table: DecodedTable, longest: number, model: CycleModel): Durations {
  const { pieces, format, header, settings } = table;
  // The model does not tell a limit's work from the rest of the servo's, so only the setpoints' is taken off.
  const ordinary = pieces.map(({ steps, runs }) => ({
    steps: steps.map((step) => withSetpointsAtRest(step, settings)),
    runs,
  }));
  const [whole, without] = [pieces, ordinary].map((chosen) =>
    worstCycles(chosen, format, header.sensors, header.actuators, model, settings.servo),
  );
  return { longest, ordinary: longest - (whole - without) };
}

function workIn(step: TableStep, table: DecodedTable, isLongest: boolean): Record<RuntimeWork, number> {
  const { pieces, format, header, settings } = table;
  const { servo, guide, schedule } = settings;
  const channels = header.sensors + header.actuators;
  const isPartial = step.reads.length + step.writes.length < channels;
  const isSteady = pieces.length === 1 && pieces[0].runs === 0 && pieces[0].steps.length === 1 && !schedule;
  const isDecoded = !isSteady || stepBytes(step, format) > ONE_BLOCK;
  const items = servoVectors(step.servo ?? {});
  const itemProducts = items.flat().length;
  const vectors = vectorLengths(step).length;
  const positives = (values: readonly number[] = []): number => values.filter((value) => value > 0).length;
  const leftBits = [...storedVectors(step), ...items].map((vector) => Math.max(0, shiftFor(vector, format)));
  return {
    step: 1,
    sensor: header.sensors,
    actuator: step.L.rows * (step.D ? 2 : 1),
    decode: isDecoded ? 1 : 0,
    decodedVector: isDecoded ? vectors + items.length : 0,
    product: multiplications(step),
    vector: vectors,
    leftBit: leftBits.reduce((sum, bits) => sum + bits, 0),
    blockRow: isBlockStep(step) ? step.C.rows : 0,
    pivot: isBlockStep(step) ? 0 : step.pivots.length,
    namedChannel: isPartial ? channels : 0,
    servo: servo ? 1 : 0,
    servoChannel: servo ? channels : 0,
    rate: positives(servo?.rates),
    wrap: positives(servo?.wraps) + 2 * (step.servo?.turning?.length ?? 0),
    trim: (step.servo?.integral?.length ?? 0) + (step.servo?.integralWindup?.length ?? 0),
    nominal: (step.servo?.nominals ?? step.servo?.spline) ? channels : 0,
    servoProduct: itemProducts,
    servoVector: items.length,
    event: isLongest ? 1 : 0,
    eventChannel: isLongest && servo ? channels : 0,
    guide: guide ? 1 : 0,
    guideOperation: guide ? guideOperations(guide) : 0,
    schedule: schedule ? schedule.points : 0,
    blendedEntry: schedule ? multiplications(step) + itemProducts + channels : 0,
  };
}

/** By the costs of the runtime's work on a Cortex-M. */
export function tableTime(table: DecodedTable, costs: RuntimeCosts): Durations {
  const steps = table.pieces.flatMap((piece) => piece.steps);
  const costOf = (work: Record<RuntimeWork, number>): number =>
    Object.entries(work).reduce((sum, [kind, count]) => sum + count * costs[kind as RuntimeWork], 0);
  const most = (workOf: (step: TableStep) => Record<RuntimeWork, number>): number =>
    Math.ceil(steps.reduce((longest, step) => Math.max(longest, costOf(workOf(step))), 0));
  return {
    longest: most((step) => workIn(step, table, true)),
    ordinary: most((step) => workIn(withinLimits(withSetpointsAtRest(step, table.settings)), table, false)),
  };
}
