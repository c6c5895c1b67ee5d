import type { BlockReader } from '../../runtime/block-reader.js';
import { malformed, MAX_FRACTION_BITS, ServoFlag, type NumberFormat } from '../../runtime/format.js';
import type { RecordCursor } from '../../runtime/records.js';
import { valuesAt } from '../../runtime/sections.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import type { PointReader, SideBySide } from './schedule-items.js';
import type { SplineItem } from './spline-items.js';
import { encodeValues, FormatMisfit } from './vectors.js';

export interface SetpointItem {
  readonly sensor: number;
  readonly vectors: number[][];
}

/** What follows a step in a table with a servo section, in the numbers that the table stores. */
export interface ServoItems {
  /** For each actuator written: what the state gains for each unit that the limits add to it. */
  readonly antiWindup?: number[][];
  /** Of the next step, for each sensor and then each actuator. */
  readonly nominals?: number[];
  /** In a piece that repeats: what the nominal values gain in each run. The table must have the section for it. */
  readonly spline?: SplineItem;
  /** What each unit of a setpoint adds to the state, and to the offsets of the sensors and of the actuators. */
  readonly setpoints?: SetpointItem[];
  /** The same for setpoints that go the shortest way round, and then what a change adds to the trims. The servo carries. */
  readonly turning?: SetpointItem[];
  /** For each actuator: what its trim gains from each sensor's error. */
  readonly integral?: number[][];
  /**
   * For each actuator: what its trim gains for each unit that the limits add to each actuator. With it, no trim stands
   * still at a limit, and the table's servo carries.
   */
  readonly integralWindup?: number[][];
}

export function servoVectors({
  antiWindup = [],
  spline,
  setpoints = [],
  turning = [],
  integral = [],
  integralWindup = [],
}: ServoItems): number[][] {
  return [
    ...antiWindup,
    ...(spline?.rows ?? []),
    ...[...setpoints, ...turning].flatMap(({ vectors }) => vectors),
    ...integral,
    ...integralWindup,
  ];
}

/**
 * A rate limit as a fixed-point servo that carries stores it: times 2ᵇ, rounded down to a number whose lowest five
 * bits are b.
 * @throws {FormatMisfit} if that is off by more than 1%.
 */
export function storedRate(rate: number, format: NumberFormat): number {
  if (format === 'f32' || !rate) return rate;
  const capped = Math.min(rate, 2 ** 30);
  // The margin gives a power of two the same b once it has been rounded down.
  const bits = Math.min(MAX_FRACTION_BITS, 30 - Math.floor(Math.log2(1.001 * capped)));
  const unit = MAX_FRACTION_BITS + 1;
  const stored = Math.floor((capped * 2 ** bits - bits) / unit) * unit + bits;
  if (stored < 100 * unit) throw new FormatMisfit(`A rate limit is too fine for ${format}.`);
  return stored;
}

export function encodeServoItems(
  items: ServoItems,
  format: NumberFormat,
  { vector, afterNominals }: SideBySide,
): ArrayLike<number>[] {
  const { antiWindup = [], nominals, spline, setpoints, turning, integral = [], integralWindup = [] } = items;
  const flags = Object.entries(ServoFlag).reduce(
    (sum, [key, flag]) => sum + (items[key as keyof ServoItems] ? flag : 0),
    0,
  );
  const encoded = (vectors: number[][]): ArrayLike<number>[] => vectors.map((values) => vector(values));
  return [
    [flags],
    ...encoded(antiWindup),
    ...(nominals ? [encodeValues(nominals, format)] : []),
    ...(spline ? [[spline.rows[0].length], [spline.stride], ...encoded(spline.rows)] : []),
    ...afterNominals(),
    ...[setpoints, turning].flatMap((list) =>
      list ? [[list.length], ...list.flatMap(({ sensor, vectors }) => [[sensor], ...encoded(vectors)])] : [],
    ),
    ...encoded(integral),
    ...encoded(integralWindup),
  ];
}

export function decodeServoItems(
  reader: BlockReader,
  { writeCount, nextOrder }: RecordCursor,
  point: PointReader,
): ServoItems {
  const { sensors, actuators } = reader.header;
  const flags = reader.byte();
  const vectors = (lengths: number[]): number[][] => lengths.map((length) => point.vector(length));
  const ifSet = <T>(flag: number, read: () => T): T | undefined => (flags & flag ? read() : undefined);
  const setpointItems = (lengths: number[]): SetpointItem[] =>
    range(reader.byte()).map(() => ({ sensor: reader.byte(), vectors: vectors(lengths) }));
  const first = {
    antiWindup: ifSet(ServoFlag.antiWindup, () => vectors(range(writeCount).map(() => nextOrder))),
    nominals: ifSet(ServoFlag.nominals, () =>
      valuesAt(reader, reader.claim(4 * (sensors + actuators)), sensors + actuators),
    ),
    spline: ifSet(ServoFlag.spline, () => {
      const terms = reader.byte();
      return { stride: reader.byte(), rows: vectors(range(sensors + actuators).map(() => terms)) };
    }),
  };
  point.afterNominals();
  const items = {
    ...first,
    setpoints: ifSet(ServoFlag.setpoints, () => setpointItems([nextOrder, sensors, actuators])),
    turning: ifSet(ServoFlag.turning, () => setpointItems([nextOrder, sensors, actuators, actuators])),
    integral: ifSet(ServoFlag.integral, () => vectors(range(actuators).map(() => sensors))),
    integralWindup: ifSet(ServoFlag.integralWindup, () => vectors(range(actuators).map(() => actuators))),
  };
  if (![...servoVectors(items).flat(), ...(items.nominals ?? [])].every(Number.isFinite))
    throw malformed('a coefficient is not finite');
  return items;
}
