// The items of a scheduled table, in which each vector has the numbers of every operating point side by side.
import type { BlockReader } from '../../runtime/block-reader.js';
import { malformed, NO_TARGET, type NumberFormat } from '../../runtime/format.js';
import type { ScheduleSettings } from '../../runtime/schedule.js';
import { valuesAt } from '../../runtime/sections.js';
import { littleEndian } from './block-writer.js';
import type { TableStep } from './realise.js';
import { servoVectors } from './servo-items.js';
import { vectorLengths } from './stored-step.js';
import { decodeVector, encodeValues, encodeVector, vectorBytes } from './vectors.js';

/** Gives a vector's item. */
export type VectorWriter = (values: readonly number[]) => ArrayLike<number>;
/** Takes the next vector. */
export type VectorReader = (length: number) => number[];

/** What only the steps of a scheduled table have, in the numbers that it stores. */
export interface BlendItems {
  /** The operating points: the readings at them, less the nominal one. */
  readonly points: readonly number[];
  /** The same for the sensor whose setpoint chooses the equilibrium, if one does. */
  readonly targetPoints?: readonly number[];
  /** What this point adds to the offset of each sensor and then each actuator. */
  readonly intercepts: readonly number[];
}

/** Items that stand for what a step's variants have side by side. */
export interface SideBySide {
  readonly vector: VectorWriter;
  readonly afterOutputs: ArrayLike<number>[];
  readonly afterNominals: ArrayLike<number>[];
}

/** The payload of the schedule section. */
export function encodeSchedule({ sensor, target = NO_TARGET, points, stride, values }: ScheduleSettings): number[] {
  return [sensor, target, points, stride, ...littleEndian(values, 2)];
}

/**
 * @param variants One step as each operating point has it.
 * @param write Gives each vector of a step to a writer, in the table's order.
 */
export function sideBySide(
  variants: readonly TableStep[],
  format: NumberFormat,
  write: (step: TableStep, vector: VectorWriter) => void,
): SideBySide {
  const vectors = variants.map((step) => {
    const list: (readonly number[])[] = [];
    write(step, (values) => (list.push(values), []));
    return list;
  });
  const { points = [], targetPoints } = variants[0].blend ?? {};
  const intercepts = variants.flatMap(({ blend }) => blend?.intercepts ?? []);
  let index = -1;
  return {
    vector: () => (
      index++,
      encodeVector(
        vectors.flatMap((list) => list[index]),
        format,
      )
    ),
    afterOutputs: [encodeValues(points, format)],
    afterNominals: [...(targetPoints ? [targetPoints] : []), intercepts].map((values) => encodeValues(values, format)),
  };
}

/** Reads a table's vectors as one of its operating points has them. */
export class PointReader {
  /** Of the step being read. */
  blend?: BlendItems;

  constructor(
    private readonly reader: BlockReader,
    private readonly schedule?: ScheduleSettings,
    private readonly point = 0,
  ) {}

  vector(length: number): number[] {
    return this.share(decodeVector(this.reader, length * (this.schedule?.points ?? 1)), length);
  }

  afterOutputs(): void {
    this.blend = this.schedule && { points: this.points(this.schedule), intercepts: [] };
  }

  afterNominals(): void {
    const { schedule, blend } = this;
    if (!schedule || !blend) return;
    const channels = this.reader.header.sensors + this.reader.header.actuators;
    const targetPoints = schedule.target === undefined ? undefined : this.points(schedule);
    this.blend = { ...blend, targetPoints, intercepts: this.share(this.values(channels * schedule.points), channels) };
  }

  private share(all: number[], length: number): number[] {
    return all.slice(this.point * length, (this.point + 1) * length);
  }

  private points({ points }: ScheduleSettings): number[] {
    const values = this.values(points);
    if (values.some((value, k) => k > 0 && value <= values[k - 1])) throw malformed('its operating points do not rise');
    return values;
  }

  private values(count: number): number[] {
    const values = valuesAt(this.reader, this.reader.claim(4 * count), count);
    if (!values.every(Number.isFinite)) throw malformed('a coefficient is not finite');
    return values;
  }
}

/** An item that a schedule works out in its turn: so many numbers to blend, or with none, a search of the points. */
export interface BlendedItem {
  readonly entries: number;
  readonly bytes: number;
}

/** In the order in which a step takes them. */
export function blendedItems(step: TableStep, format: NumberFormat): BlendedItem[] {
  const { L, servo = {}, blend } = step;
  const ofVectors = (lengths: number[]): BlendedItem[] =>
    lengths.filter(Boolean).map((entries) => ({ entries, bytes: vectorBytes(entries, format) }));
  const search = { entries: 0, bytes: 0 };
  const lengths = vectorLengths(step);
  const outputs = L.cols && L.rows;
  const entries = blend?.intercepts.length ?? 0;
  return [
    ...ofVectors(lengths.slice(0, outputs)),
    search,
    ...ofVectors([...lengths.slice(outputs), ...(servo.antiWindup ?? []).map(({ length }) => length)]),
    ...(blend?.targetPoints ? [search] : []),
    { entries, bytes: 4 * entries },
    ...ofVectors(servoVectors({ ...servo, antiWindup: [] }).map(({ length }) => length)),
  ];
}

/** How many values of the work memory keep a step's blended items. With a stride of 1, they take turns in one place. */
export function blendValues(items: readonly BlendedItem[], stride: number): number {
  return Math.ceil(items.reduce((total, { bytes }) => (stride === 1 ? Math.max(total, bytes) : total + bytes), 0) / 4);
}
