// The items of a scheduled table, in which each vector has the numbers of every operating point side by side.
import type { BlockReader } from '../../runtime/block-reader.js';
import { malformed, NO_TARGET, type NumberFormat } from '../../runtime/format.js';
import type { ScheduleSettings } from '../../runtime/schedule.js';
import { valuesAt } from '../../runtime/sections.js';
import { littleEndian } from './block-writer.js';
import type { TableStep } from './realise.js';
import { decodeVector, encodeValues, encodeVector } from './vectors.js';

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
  /** For each item but the first points, in order: the step of each round in which it is worked out afresh. */
  readonly turns: readonly number[];
}

/** Items that stand for what a step's variants have side by side. */
export interface SideBySide {
  readonly vector: VectorWriter;
  readonly afterOutputs: ArrayLike<number>[];
  readonly afterNominals: () => ArrayLike<number>[];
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
  const { points = [], targetPoints, turns = [] } = variants[0].blend ?? {};
  const intercepts = variants.flatMap(({ blend }) => blend?.intercepts ?? []);
  let vectorIndex = 0;
  let itemIndex = 0;
  const withTurn = (bytes: ArrayLike<number>): number[] =>
    bytes.length ? [turns[itemIndex++], ...Array.from(bytes)] : [];
  return {
    vector() {
      const index = vectorIndex++;
      return withTurn(
        encodeVector(
          vectors.flatMap((list) => list[index]),
          format,
        ),
      );
    },
    afterOutputs: [encodeValues(points, format)],
    afterNominals: () => [targetPoints ?? [], intercepts].map((values) => withTurn(encodeValues(values, format))),
  };
}

/** Reads a table's vectors as one of its operating points has them. */
export class PointReader {
  private blend?: Omit<BlendItems, 'turns'>;
  private readonly turns: number[] = [];

  constructor(
    private readonly reader: BlockReader,
    private readonly schedule?: ScheduleSettings,
    private readonly point = 0,
  ) {}

  /** What the step just read has. */
  finishStep(): BlendItems | undefined {
    return this.blend && { ...this.blend, turns: this.turns.splice(0) };
  }

  vector(length: number): number[] {
    if (this.schedule && length) this.turns.push(this.reader.byte());
    return this.share(decodeVector(this.reader, length * (this.schedule?.points ?? 1)), length);
  }

  afterOutputs(): void {
    this.blend = this.schedule && { points: this.points(this.schedule), intercepts: [] };
  }

  afterNominals(): void {
    const { schedule, blend } = this;
    if (!schedule || !blend) return;
    const channels = this.reader.header.sensors + this.reader.header.actuators;
    if (schedule.target !== undefined) this.turns.push(this.reader.byte());
    const targetPoints = schedule.target === undefined ? undefined : this.points(schedule);
    this.turns.push(this.reader.byte());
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
