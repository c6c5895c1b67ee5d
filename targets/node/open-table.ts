import { Loop } from '../../runtime/loop.js';
import { isWithinByTurns, readWiring, type Wiring } from '../../runtime/wiring.js';
import { tableId, type BoardStatus } from '../protocol/messages.js';
import type { NumberedReference } from '../protocol/references.js';

/** A verified table, with what a run needs of it in the plant's units. */
export class OpenTable {
  readonly id: number;
  readonly loop: Loop;
  readonly wiring: Wiring;
  readonly u: Float64Array;
  /** For each actuator. */
  readonly low: Float64Array;
  readonly high: Float64Array;
  readonly safe: Float64Array;
  /** For each sensor: its plausible readings, its wrap period or 0, and the setpoint that the loop was last given. */
  private readonly least: Float64Array;
  private readonly most: Float64Array;
  private readonly turns: Float64Array;
  private readonly setpoints: Float64Array;

  /** @param idle Called over and over while the table is verified, so that another can keep its deadlines. */
  constructor(
    readonly bytes: Uint8Array,
    readonly place: BoardStatus['place'],
    idle?: () => void,
  ) {
    this.loop = new Loop({
      read(offset, into, at, count) {
        idle?.();
        for (let k = 0; k < count; k++) into[at + k] = bytes[offset + k];
        return offset + count <= bytes.length;
      },
    });
    const { header, settings } = this.loop;
    this.wiring = readWiring({
      read: (offset, into, at, count) => (into.set(bytes.subarray(offset, offset + count), at), true),
    });
    idle = undefined;
    this.id = tableId(bytes);
    const unit = (j: number): number => (header.format === 'f32' ? 1 : 2 ** -settings.exponents[header.sensors + j]);
    [this.low, this.high, this.safe] = [settings.low, settings.high, settings.safe].map((list) =>
      Float64Array.from(list, (value, j) => value * unit(j)),
    );
    this.least = Float64Array.from(this.wiring.sensors, ({ plausible }) => plausible?.[0] ?? -Infinity);
    this.most = Float64Array.from(this.wiring.sensors, ({ plausible }) => plausible?.[1] ?? Infinity);
    this.turns = Float64Array.from(
      this.least,
      (_, k) => (settings.servo?.wraps[k] ?? 0) * (header.format === 'f32' ? 1 : 2 ** -settings.exponents[k]),
    );
    this.u = new Float64Array(header.actuators);
    this.setpoints = new Float64Array(header.sensors).fill(NaN);
  }

  rewind(): void {
    this.loop.restart();
    this.u.fill(0);
    this.setpoints.fill(NaN);
  }

  isPlausible(values: ArrayLike<number>, sensor: number): boolean {
    const value = values[sensor];
    if (!Number.isFinite(value)) return false;
    if (value >= this.least[sensor] && value <= this.most[sensor]) return true;
    return this.turns[sensor] > 0 && isWithinByTurns(value, this.least[sensor], this.most[sensor], this.turns[sensor]);
  }

  /** Whether the table has a guide whose numbers hold this reference. */
  takes({ sensor, value, speed, acceleration }: NumberedReference): boolean {
    const { header, settings } = this.loop;
    const most = header.format === 'f32' ? Infinity : 2 ** (31 - settings.exponents[sensor]);
    const isGuided = settings.guide?.channels.some((channel) => channel.sensor === sensor) ?? false;
    return isGuided && Math.abs(value) < most && Number.isFinite(speed + acceleration);
  }

  /** Gives the loop a reference for its next step. If it cannot take that, `follow` will give it the value. */
  refer(reference: NumberedReference): void {
    const { sensor, value, speed, acceleration } = reference;
    if (this.takes(reference)) this.loop.setReference(sensor, (this.setpoints[sensor] = value), speed, acceleration);
  }

  /** Has `follow` give this sensor's setpoint even if it is the same as before, which ends a reference. */
  forget(sensor: number): void {
    this.setpoints[sensor] = NaN;
  }

  /** Gives the loop the setpoints that have changed. Those that are not NaN replace the table's own. */
  follow(setpoints: Float64Array): void {
    const { loop } = this;
    for (let k = 0; loop.settings.servo && k < setpoints.length; k++) {
      if (setpoints[k] === this.setpoints[k] || !Number.isFinite(setpoints[k])) continue;
      // As on a chip, a value beyond what the table's numbers hold saturates.
      const most = loop.header.format === 'f32' ? 3e38 : (2 ** 31 - 1) / 2 ** loop.settings.exponents[k];
      loop.setSetpoint(k, Math.max(-most, Math.min(most, (this.setpoints[k] = setpoints[k]))));
    }
  }

  /** The second part of a step. */
  measure(y: Float64Array, setpoints: Float64Array): void {
    this.follow(setpoints);
    this.loop.measure(y, this.u);
  }
}
