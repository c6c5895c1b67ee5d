import { wrappedFloat } from './arithmetic.js';
import type { GovernorSettings, GuidedChannel, GuideSettings } from './guide-section.js';

const { fround } = Math;

/** A move has arrived once its gap and its speed are within this share of one step's acceleration. */
export const ARRIVED = 2 ** -10;
/** From here on, every float32 is a whole number. */
export const ALL_WHOLE = 2 ** 23;

/** `sum` plus `count` coefficients from `from` times as many values from `first`. Coefficients of zero take no part. */
function plusProducts(
  sum: number,
  row: readonly number[],
  from: number,
  values: Float32Array,
  first: number,
  count: number,
): number {
  for (let i = 0; i < count; i++)
    if (row[from + i] !== 0) sum = fround(sum + fround(row[from + i] * values[first + i]));
  return sum;
}

/** a - b, by the shortest way round. */
function gapBetween({ wrap }: GuidedChannel, a: number, b: number): number {
  return wrap > 0 ? wrappedFloat(fround(a - b), wrap) : fround(a - b);
}

/** The same place, within half a turn of the origin. */
function nearOrigin(channel: GuidedChannel, value: number): number {
  if (!(channel.wrap > 0)) return value;
  const gap = gapBetween(channel, value, channel.origin);
  return gap === fround(value - channel.origin) ? value : fround(channel.origin + gap);
}

function clamped({ low, high }: GuidedChannel, value: number): number {
  return value < low ? low : value > high ? high : value;
}

/**
 * The acceleration that closes `gap` soonest, from `speed`, with no overshoot. With d = gap - speed / 2, the highest next speed
 * that can still stop in time is the least over n of d / (n + 1) + n A / 2, where n counts the steps of full braking. Only
 * the three n next to the present speed's can matter, as the speed changes by at most A.
 */
function quickestAcceleration({ maxSpeed, maxAcceleration: most }: GuidedChannel, gap: number, speed: number): number {
  const ahead = fround(gap - fround(0.5 * speed));
  const distance = ahead < 0 ? -ahead : ahead;
  const closing = ahead < 0 ? -speed : speed;
  const half = fround(0.5 * most);
  // n + 1
  let steps = closing > most ? fround(closing / most) : 1;
  if (steps < ALL_WHOLE) steps = Math.trunc(steps);
  for (let tries = 0; tries < 2; tries++)
    if (distance > fround(fround(half * steps) * fround(steps + 1))) steps = fround(steps + 1);
  const highest = fround(fround(distance / steps) + fround(half * fround(steps - 1)));
  const wanted = fround((highest > maxSpeed ? maxSpeed : highest) - closing);
  const change = wanted > most ? most : wanted < -most ? -most : wanted;
  return ahead < 0 ? -change : change;
}

/**
 * Runs a table's guide, which turns the setpoints and references that it is given into the setpoints of the loop. A `Loop`
 * has its own. Values are in the plant's units, and a channel is a place in `settings.channels`. Throws nothing.
 */
export class GuideRunner {
  /** For each channel: its setpoint or its reference's value, as last given. */
  readonly given: Float32Array;
  /** For each channel: the loop's setpoint, after a step. */
  readonly setpoints: Float32Array;
  /** For each actuator, or for none: what its offset gains after a step, as stored. */
  readonly feeds: Float32Array;
  /** Four lists, each with a value for every channel: where the reference started, its value, speed and acceleration. */
  private readonly path: Float32Array;
  /** For each channel: what rounding has left over of its value, and for how many more steps it coasts. */
  private readonly rests: Float32Array;
  private readonly coasting: Float32Array;
  /** For each governor: g, ξ, δ, and room for the next ξ. */
  private readonly governed: Float32Array[];
  private isFirst = true;

  /** @param period Seconds per step. */
  constructor(
    readonly settings: Readonly<GuideSettings>,
    private readonly period: number,
  ) {
    const size = settings.channels.length;
    this.given = new Float32Array(size);
    this.setpoints = new Float32Array(size);
    this.feeds = new Float32Array(settings.feeds.length);
    this.path = new Float32Array(4 * size);
    this.rests = new Float32Array(size);
    this.coasting = new Float32Array(size);
    this.governed = settings.governors.map(({ count, updates }) => new Float32Array(2 * (count + updates.length)));
    this.restart();
  }

  /** Whether the next step only reads. The compensator then gets errors of zero, and is told of no change of setpoint. */
  get isReading(): boolean {
    return this.isFirst && this.settings.start !== 'nominal';
  }

  /** Returns to the first setpoints. */
  restart(): void {
    const { channels } = this.settings;
    this.path.fill(0);
    this.rests.fill(0);
    this.coasting.fill(0);
    for (let i = 0; i < this.governed.length; i++) this.governed[i].fill(0);
    for (let i = 0; i < channels.length; i++) {
      this.given[i] = channels[i].setpoint;
      this.path[i] = this.path[channels.length + i] = channels[i].origin;
    }
    this.isFirst = true;
  }

  /** A sensor's channel, or -1. */
  channelOf(sensor: number): number {
    const { channels } = this.settings;
    for (let i = 0; i < channels.length; i++) if (channels[i].sensor === sensor) return i;
    return -1;
  }

  /** Where the output should be at the next reading. */
  referenceOf(channel: number): number {
    return this.path[this.given.length + channel];
  }

  /** Gives a reference for the next reading, with its derivatives per second. If both are zero, it is a setpoint. */
  setReference(channel: number, value: number, speed = 0, acceleration = 0): void {
    const { path, period } = this;
    const size = this.given.length;
    const isMoving = fround(speed) !== 0 || fround(acceleration) !== 0;
    this.given[channel] = value;
    this.coasting[channel] = isMoving ? this.settings.coast : 0;
    if (!isMoving) return;
    this.rests[channel] = 0;
    path[size + channel] = value;
    path[2 * size + channel] = fround(speed) * period;
    path[3 * size + channel] = fround(fround(acceleration) * period) * period;
  }

  /** Whether its first step is over. */
  get hasStarted(): boolean {
    return !this.isFirst;
  }

  /**
   * Goes on from the references of a running loop's guide or, with none, from that loop's setpoints, which the caller puts
   * in `setpoints`. The governors take the loop to be at rest at those.
   */
  continueFrom(running: GuideRunner | undefined): void {
    const { path, setpoints, governed } = this;
    const { channels, governors } = this.settings;
    const size = channels.length;
    for (let i = 0; i < size; i++) {
      const from = running?.channelOf(channels[i].sensor) ?? -1;
      this.restAt(i, setpoints[i]);
      this.coasting[i] = 0;
      if (!running || from < 0) continue;
      // Speeds and accelerations are per step.
      const ratio = this.period / running.period;
      for (let list = 0; list < 4; list++)
        path[list * size + i] = running.path[list * running.given.length + from] * ratio ** Math.max(0, list - 1);
      this.rests[i] = running.rests[from];
      this.coasting[i] = running.coasting[from] / ratio;
    }
    for (let k = 0; k < governors.length; k++) {
      governed[k].fill(0);
      for (let c = 0; c < governors[k].count; c++) governed[k][c] = setpoints[governors[k].first + c];
    }
    this.isFirst = false;
  }

  /** What an actuator's offset gains, as stored, for where the references started and where they are. */
  restingFeed(actuator: number): number {
    const row = this.settings.feeds.at(actuator);
    return row ? plusProducts(row[0], row, 1, this.path, 0, Math.min(row.length - 1, 2 * this.given.length)) : 0;
  }

  /** Takes a reading of the step that only reads. */
  startAt(channel: number, reading: number): void {
    this.path[channel] = nearOrigin(this.settings.channels[channel], fround(reading));
  }

  /** Works out `setpoints` and `feeds` for the next step. */
  step(): void {
    const { path, setpoints, isReading } = this;
    const { leads, feeds, governors } = this.settings;
    const size = setpoints.length;
    for (let i = 0; i < size; i++) this.move(i);
    for (let i = 0; i < size; i++)
      setpoints[i] = isReading ? path[i] : plusProducts(path[size + i], leads[i], 0, path, 2 * size, 2 * size);
    for (let i = 0; i < governors.length; i++) this.govern(governors[i], this.governed[i]);
    for (let j = 0; j < feeds.length; j++)
      this.feeds[j] = plusProducts(feeds[j][0], feeds[j], 1, path, 0, feeds[j].length - 1);
    this.isFirst = false;
  }

  /** Takes a reference one step on: r⁺ = r + v + a / 2 and v⁺ = v + a. A move then chooses its next a. */
  private move(i: number): void {
    const { path, rests } = this;
    const channel = this.settings.channels[i];
    const size = rests.length;
    const due = fround(fround(path[2 * size + i] + fround(0.5 * path[3 * size + i])) + rests[i]);
    const value = fround(path[size + i] + due);
    rests[i] = due - fround(value - path[size + i]);
    path[size + i] = nearOrigin(channel, value);
    path[2 * size + i] += path[3 * size + i];
    if (this.coasting[i] > 0) {
      this.coasting[i]--;
      const within = clamped(channel, path[size + i]);
      if (within !== path[size + i]) this.restAt(i, within);
      return;
    }
    if (this.isReading) return this.restAt(i, path[i]);
    const target = clamped(channel, this.given[i]);
    const gap = fround(gapBetween(channel, target, path[size + i]) - rests[i]);
    const little = fround(ARRIVED * channel.maxAcceleration);
    if (channel.maxAcceleration > 0 && (Math.abs(gap) > little || Math.abs(path[2 * size + i]) > little))
      path[3 * size + i] = quickestAcceleration(channel, gap, path[2 * size + i]);
    else this.restAt(i, nearOrigin(channel, target));
  }

  private restAt(i: number, value: number): void {
    const size = this.rests.length;
    this.path[size + i] = value;
    this.path[2 * size + i] = this.path[3 * size + i] = this.rests[i] = 0;
  }

  /** Takes the largest share of the way from g to the setpoints at which no constraint moves beyond its bounds. */
  private govern({ first, count, updates, constraints }: GovernorSettings, values: Float32Array): void {
    const { setpoints } = this;
    const { channels } = this.settings;
    const change = count + updates.length;
    for (let c = 0; c < count; c++) {
      if (this.isFirst) values[c] = clamped(channels[first + c], this.path[first + c]);
      values[change + c] = gapBetween(channels[first + c], setpoints[first + c], values[c]);
    }
    if (this.isReading) return;
    let share = 1;
    for (let k = 0; k < constraints.length; k++) {
      const row = constraints[k];
      const push = plusProducts(-0, row, change, values, change, count);
      if (push === 0) continue;
      const room = fround(row[change + count + (push > 0 ? 1 : 0)] - plusProducts(-0, row, 0, values, 0, change));
      const taken = fround(share * push);
      if (!(push > 0 ? taken > room : taken < room)) continue;
      share = fround(room / push);
      if (!(share > 0)) share = 0;
    }
    for (let c = 0; c < count; c++) {
      const next = fround(values[c] + fround(share * values[change + c]));
      values[change + c] = next - values[c];
      setpoints[first + c] = values[c] = nearOrigin(channels[first + c], next);
    }
    for (let k = 0; k < updates.length; k++)
      values[change + count + k] = values[count + k] + plusProducts(-0, updates[k], 0, values, count, change);
    values.copyWithin(count, change + count);
  }
}
