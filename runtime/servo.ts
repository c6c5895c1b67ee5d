import type { Arithmetic } from './arithmetic.js';
import type { BlockReader } from './block-reader.js';
import {
  KNOWN_CARRYING_SERVO_FLAGS,
  KNOWN_SERVO_FLAGS,
  malformed,
  ServoFlag,
  servoValues,
  unsupported,
  usesChannel,
} from './format.js';
import { GuideRunner } from './guide.js';
import type { RecordCursor } from './records.js';
import { By, type Schedule } from './schedule.js';
import type { RunSettings, ServoSettings } from './sections.js';
import { MAX_SPLINE_TERMS, Spline, splinePlace } from './spline.js';

/** Only a servo that carries has the first two, which hold what rounding has left over. */
const LISTS = [
  'rampRests',
  'trimRests',
  'wraps',
  'rates',
  'nominals',
  'setpoints',
  'offsets',
  'moves',
  'errors',
  'trims',
  'excesses',
] as const;

/** Offsets, setpoints, integrators, rate limits and anti-windup, around the compensator. */
export class Servo {
  /** While a table is verified, its state has to stay at zero. */
  acts = true;
  /** What the records read so far have shown. */
  integrates = false;
  followsPath = false;
  /** Whether the excesses are fed back into the trims. */
  unwinds = false;
  /** Whether the next step begins by setting the outputs to their safe values. */
  startsSafe = false;
  /** Until the step ends, each trim is set so that the request is the last output. */
  joins = false;
  readonly guide?: GuideRunner;
  private readonly spline?: Spline;
  /** Room for a setpoint of the guide, on its way to being stored. */
  private readonly scaled = new Float32Array(1);
  /** Where each list starts, at the top of the work memory. Two spare values follow them. */
  private readonly at: Record<(typeof LISTS)[number] | 'spare', number>;

  constructor(
    private readonly reader: BlockReader,
    private readonly arithmetic: Arithmetic,
    private readonly settings: ServoSettings,
    private readonly run: Pick<RunSettings, 'guide' | 'safe' | 'spline'>,
    private readonly schedule?: Schedule,
  ) {
    this.guide = run.guide && new GuideRunner(run.guide, reader.header.period);
    this.spline = run.spline ? new Spline(reader, reader.header.format) : undefined;
    const { sensors: l, actuators: m, workValues } = reader.header;
    const sizes = [m, m, l, m, l + m, l, l + m, l, l, m, m];
    let next = workValues - servoValues(l, m, true);
    const starts = LISTS.map((name, k) => [name, (next += sizes[k]) - sizes[k]] as const);
    this.at = { ...Object.fromEntries(starts), spare: next } as Servo['at'];
  }

  restart(): void {
    const { at, settings } = this;
    const { memory } = this.arithmetic;
    memory.fill(0, settings.carries ? at.rampRests : at.wraps, at.spare);
    this.startsSafe = settings.carries ?? false;
    this.joins = false;
    memory.set(settings.wraps, at.wraps);
    for (let j = 0; j < settings.rates.length; j++)
      memory[at.rates + j] = settings.rates[j] * 2 ** (settings.rateBits?.[j] ?? 0);
    memory.set(settings.nominals, at.nominals);
    memory.set(settings.setpoints, at.setpoints);
    memory.set(settings.nominals, at.offsets);
    this.guide?.restart();
    if (this.run.guide?.start === 'readings while safe')
      memory.set(this.run.safe, at.offsets + this.reader.header.sensors);
  }

  setSetpoint(sensor: number, stored: number): void {
    this.arithmetic.memory[this.at.setpoints + sensor] = stored;
    const channel = this.guide?.channelOf(sensor) ?? -1;
    if (channel >= 0)
      this.guide?.setReference(channel, Math.fround(stored) / this.guide.settings.channels[channel].scale);
  }

  setpointSlot(sensor: number): number {
    return this.at.setpoints + sensor;
  }

  /** Where an actuator's integrator is in the memory. */
  trimSlot(actuator: number): number {
    return this.at.trims + actuator;
  }

  /** Turns the measurement in `slot` into what the compensator reads: less its offset, by the shortest way round. */
  toError(slot: number, sensor: number): void {
    const { at, arithmetic, guide } = this;
    const { memory } = arithmetic;
    if (guide?.isReading) {
      const channel = guide.channelOf(sensor);
      if (channel >= 0) guide.startAt(channel, Math.fround(memory[slot]) / guide.settings.channels[channel].scale);
      memory[slot] = 0;
    } else {
      arithmetic.subtract(slot, slot, at.offsets + sensor);
      this.shorten(slot, sensor);
      // The plant is taken to be at rest at its first readings, as if they had been the setpoints.
      if (this.schedule?.isStarting) {
        memory[at.moves + sensor] = memory[slot];
        memory[slot] = 0;
      }
    }
    memory[at.errors + sensor] = memory[slot];
  }

  /** Takes the schedule's next points, and finds where among them a sensor's value in `slot` lies. */
  locate(by: number, sensor: number, slot: number): void {
    const { at, schedule } = this;
    if (by === By.reading) schedule?.takeTurn(at.setpoints);
    const points = schedule?.claimPoints(by) ?? -1;
    if (points < 0) return;
    this.arithmetic.subtract(at.spare, slot, at.nominals + sensor);
    this.shorten(at.spare, sensor);
    schedule?.locate(by, points, at.spare);
  }

  /** Adds the offset and the integrator to the compensator's sum in `slot`. `before` is the last output, as stored. */
  toRequest(slot: number, actuator: number, before: number): void {
    const { at, arithmetic } = this;
    arithmetic.add(slot, at.offsets + this.reader.header.sensors + actuator);
    if (this.joins) {
      arithmetic.memory[at.spare] = before;
      arithmetic.subtract(at.trims + actuator, at.spare, slot);
    }
    arithmetic.add(slot, at.trims + actuator);
  }

  /** Limits the request in `slot`, and keeps what that takes off it. `before` is the last output, as stored. */
  limit(slot: number, actuator: number, before: number, low: number, high: number): void {
    const { at, arithmetic } = this;
    const { memory } = arithmetic;
    const { spare } = at;
    let value = memory[slot];
    const isRateLimited = memory[at.rates + actuator] > 0;
    memory[spare + 1] = before;
    if (isRateLimited && this.settings.carries) {
      this.ramp(slot, actuator);
      value = memory[spare + 1];
    } else if (isRateLimited) {
      arithmetic.subtract(spare, spare + 1, at.rates + actuator);
      arithmetic.add(spare + 1, at.rates + actuator);
      value = value < memory[spare] ? memory[spare] : value > memory[spare + 1] ? memory[spare + 1] : value;
    }
    memory[spare] = value < low ? low : value > high ? high : value;
    arithmetic.subtract(at.excesses + actuator, spare, slot);
    memory[slot] = memory[spare];
  }

  /** Obeys the items that follow each step. */
  advance({ writes, nextOrder, runsLeft }: RecordCursor): void {
    const { at, arithmetic, reader } = this;
    const { sensors, actuators, format } = reader.header;
    const flags = reader.byte();
    const isReading = this.guide?.isReading ?? false;
    this.joins &&= isReading;
    const known = this.settings.carries ? KNOWN_CARRYING_SERVO_FLAGS : KNOWN_SERVO_FLAGS;
    if (flags & ~(this.spline ? known | ServoFlag.spline : known)) throw unsupported(`the servo flags ${flags}`);
    for (let j = 0; flags & ServoFlag.antiWindup && j < actuators; j++) {
      if (usesChannel(writes, j)) arithmetic.addMultiple(at.excesses + j, nextOrder);
    }
    if (flags & ServoFlag.nominals) {
      this.followsPath = true;
      for (let k = 0, from = reader.claim(4 * (sensors + actuators)); k < sensors + actuators; k++, from += 4) {
        arithmetic.memory[at.nominals + k] =
          format === 'f32' ? reader.view.getFloat32(from, true) : reader.view.getInt32(from, true);
      }
    }
    if (this.spline && flags & ServoFlag.spline) this.followSpline(this.spline, runsLeft);
    arithmetic.memory.copyWithin(at.offsets, at.nominals, at.setpoints);
    if (this.guide && this.acts && flags & (ServoFlag.setpoints | ServoFlag.turning)) this.followGuide(this.guide);
    if (this.schedule) this.aim(this.schedule);
    if (flags & ServoFlag.setpoints) this.followSetpoints(nextOrder, false, isReading);
    if (flags & ServoFlag.turning) this.followSetpoints(nextOrder, true, isReading);
    if (this.schedule) this.schedule.by = By.reading;
    const holds = (flags & (ServoFlag.antiWindup | ServoFlag.integralWindup)) === ServoFlag.antiWindup;
    if (flags & ServoFlag.integral) this.integrate(at.errors, sensors, holds);
    if (flags & ServoFlag.integralWindup) {
      this.unwinds = true;
      this.integrate(at.excesses, actuators, false);
    }
  }

  private followSpline(spline: Spline, runsLeft: number): void {
    const { at, arithmetic, reader } = this;
    const terms = reader.byte();
    const place = splinePlace(runsLeft, reader.byte());
    if (!terms || terms > MAX_SPLINE_TERMS || runsLeft < 0 || this.schedule)
      throw malformed('a step has an impossible spline');
    this.followsPath = true;
    if (spline.advance(arithmetic.memory, at.nominals, at.setpoints - at.nominals, terms, place))
      arithmetic.saturated = true;
  }

  /** Moves the last output, in the second spare value, towards the request in `slot` by at most its rate. */
  private ramp(slot: number, actuator: number): void {
    const { at, arithmetic } = this;
    const { memory } = arithmetic;
    const output = at.spare + 1;
    if (memory[slot] === memory[output]) return void (memory[output] = memory[slot]);
    const rises = memory[slot] > memory[output];
    memory[at.spare] = rises ? memory[at.rates + actuator] : -memory[at.rates + actuator];
    arithmetic.carry(output, at.rampRests + actuator, at.spare, this.settings.rateBits?.[actuator] ?? 0);
    if (rises ? memory[slot] >= memory[output] : memory[slot] <= memory[output]) return;
    memory[output] = memory[slot];
    memory[at.rampRests + actuator] = 0;
  }

  /** Takes the setpoints from the guide, and adds its feeds to the outputs' offsets. */
  private followGuide(guide: GuideRunner): void {
    const { at, arithmetic, scaled } = this;
    const { channels } = guide.settings;
    guide.step();
    for (let j = 0; j < guide.feeds.length; j++) {
      arithmetic.store(at.spare, guide.feeds, j);
      arithmetic.add(at.offsets + this.reader.header.sensors + j, at.spare);
    }
    for (let i = 0; i < channels.length; i++) {
      scaled[0] = guide.setpoints[i] * channels[i].scale;
      arithmetic.store(at.setpoints + channels[i].sensor, scaled, 0);
    }
  }

  /** Finds the blend for the equilibrium, and adds its intercepts to the offsets. */
  private aim(schedule: Schedule): void {
    const { at } = this;
    const { sensors, actuators } = this.reader.header;
    const { target } = schedule.settings;
    if (target === undefined) schedule.aimAtReading();
    else this.locate(By.target, target, at.setpoints + target);
    schedule.addIntercepts(at.offsets, sensors + actuators, at.spare);
  }

  /** Takes whole turns of a sensor, if it wraps, off the value in `slot`. */
  private shorten(slot: number, sensor: number): void {
    const period = this.at.wraps + sensor;
    if (this.arithmetic.memory[period] > 0) this.arithmetic.wrap(slot, period);
  }

  /**
   * Moves the offsets to the equilibrium at each setpoint, and tells the compensator of any change. If the setpoints are
   * `turning`, the change is what the error will lose by it, so that the two agree on the way round. A plant that
   * `isThere` already has seen no change.
   */
  private followSetpoints(order: number, turning: boolean, isThere: boolean): void {
    const { at, arithmetic, reader } = this;
    const { memory } = arithmetic;
    const { sensors, actuators } = reader.header;
    const move = at.spare;
    const change = at.spare + 1;
    for (let count = reader.byte(); count; count--) {
      const k = reader.byte();
      if (k >= sensors) throw malformed('a setpoint fits no sensor');
      if (this.acts) arithmetic.subtract(move, at.setpoints + k, at.nominals + k);
      else memory[move] = 0;
      if (turning) this.shorten(move, k);
      arithmetic.subtract(change, move, isThere ? move : at.moves + k);
      if (turning && memory[change] !== 0) {
        arithmetic.subtract(change, at.errors + k, change);
        this.shorten(change, k);
        arithmetic.subtract(change, at.errors + k, change);
      }
      memory[at.moves + k] = memory[move];
      arithmetic.addMultiple(change, order);
      arithmetic.addMultiple(move, sensors, at.offsets);
      arithmetic.addMultiple(move, actuators, at.offsets + sensors);
      if (turning) arithmetic.addMultiple(change, actuators, at.trims);
      memory[at.offsets + k] = memory[at.setpoints + k];
    }
  }

  /**
   * Adds to each trim the table's next row times `length` values from `first`. With `holds`, a trim stands still while
   * it would push its actuator further into a limit.
   */
  private integrate(first: number, length: number, holds: boolean): void {
    const { at, arithmetic } = this;
    const { memory } = arithmetic;
    const { carries } = this.settings;
    this.integrates = true;
    for (let j = 0; j < this.reader.header.actuators; j++) {
      let bits = 0;
      if (carries) bits = arithmetic.fineDot(at.spare, first, length);
      else arithmetic.dot(at.spare, first, length, false);
      if (!length || (holds && memory[at.spare] * memory[at.excesses + j] < 0)) continue;
      if (carries) arithmetic.carry(at.trims + j, at.trimRests + j, at.spare, bits);
      else arithmetic.add(at.trims + j, at.spare);
    }
  }
}
