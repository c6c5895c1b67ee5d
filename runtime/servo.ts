import type { Arithmetic } from './arithmetic.js';
import type { BlockReader } from './block-reader.js';
import { KNOWN_SERVO_FLAGS, malformed, ServoFlag, servoValues, unsupported, usesChannel } from './format.js';
import type { RecordCursor } from './records.js';
import type { ServoSettings } from './sections.js';

const LISTS = ['wraps', 'rates', 'nominals', 'setpoints', 'offsets', 'moves', 'errors', 'trims', 'excesses'] as const;

/** Offsets, setpoints, integrators, rate limits and anti-windup, around the compensator. */
export class Servo {
  /** While a table is verified, its state has to stay at zero. */
  acts = true;
  /** What the records read so far have shown. */
  integrates = false;
  followsPath = false;
  /** Where each list starts, at the top of the work memory. Two spare values follow them. */
  private readonly at: Record<(typeof LISTS)[number] | 'spare', number>;

  constructor(
    private readonly reader: BlockReader,
    private readonly arithmetic: Arithmetic,
    private readonly settings: ServoSettings,
  ) {
    const { sensors: l, actuators: m, workValues } = reader.header;
    const sizes = [l, m, l + m, l, l + m, l, l, m, m];
    let next = workValues - servoValues(l, m);
    const starts = LISTS.map((name, k) => [name, (next += sizes[k]) - sizes[k]] as const);
    this.at = { ...Object.fromEntries(starts), spare: next } as Servo['at'];
  }

  restart(): void {
    const { at, settings } = this;
    const { memory } = this.arithmetic;
    memory.fill(0, at.wraps, at.spare);
    memory.set(settings.wraps, at.wraps);
    memory.set(settings.rates, at.rates);
    memory.set(settings.nominals, at.nominals);
    memory.set(settings.setpoints, at.setpoints);
    memory.set(settings.nominals, at.offsets);
  }

  setSetpoint(sensor: number, stored: number): void {
    this.arithmetic.memory[this.at.setpoints + sensor] = stored;
  }

  /** Where an actuator's integrator is in the memory. */
  trimSlot(actuator: number): number {
    return this.at.trims + actuator;
  }

  /** Turns the measurement in `slot` into what the compensator reads: less its offset, by the shortest way round. */
  toError(slot: number, sensor: number): void {
    const { at, arithmetic } = this;
    const { memory } = arithmetic;
    arithmetic.subtract(slot, slot, at.offsets + sensor);
    if (memory[at.wraps + sensor] > 0) arithmetic.wrap(slot, at.wraps + sensor);
    memory[at.errors + sensor] = memory[slot];
  }

  /** Adds the offset and the integrator to the compensator's sum in `slot`. */
  toRequest(slot: number, actuator: number): void {
    this.arithmetic.add(slot, this.at.offsets + this.reader.header.sensors + actuator);
    this.arithmetic.add(slot, this.at.trims + actuator);
  }

  /** Limits the request in `slot`, and keeps what that takes off it. `before` is the last output, as stored. */
  limit(slot: number, actuator: number, before: number, low: number, high: number): void {
    const { at, arithmetic } = this;
    const { memory } = arithmetic;
    const { spare } = at;
    let value = memory[slot];
    if (memory[at.rates + actuator] > 0) {
      memory[spare + 1] = before;
      arithmetic.subtract(spare, spare + 1, at.rates + actuator);
      arithmetic.add(spare + 1, at.rates + actuator);
      value = value < memory[spare] ? memory[spare] : value > memory[spare + 1] ? memory[spare + 1] : value;
    }
    memory[spare] = value < low ? low : value > high ? high : value;
    arithmetic.subtract(at.excesses + actuator, spare, slot);
    memory[slot] = memory[spare];
  }

  /** Obeys the items that follow each step. */
  advance({ writes, nextOrder }: RecordCursor): void {
    const { at, arithmetic, reader } = this;
    const { sensors, actuators, format } = reader.header;
    const flags = reader.byte();
    if (flags & ~KNOWN_SERVO_FLAGS) throw unsupported(`the servo flags ${flags}`);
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
    arithmetic.memory.copyWithin(at.offsets, at.nominals, at.setpoints);
    if (flags & ServoFlag.setpoints) this.followSetpoints(nextOrder);
    if (flags & ServoFlag.integral) this.integrate((flags & ServoFlag.antiWindup) !== 0);
  }

  /** Moves the offsets to the equilibrium at each setpoint, and tells the compensator of any change. */
  private followSetpoints(order: number): void {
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
      arithmetic.subtract(change, move, at.moves + k);
      memory[at.moves + k] = memory[move];
      arithmetic.addMultiple(change, order);
      arithmetic.addMultiple(move, sensors, at.offsets);
      arithmetic.addMultiple(move, actuators, at.offsets + sensors);
      memory[at.offsets + k] = memory[at.setpoints + k];
    }
  }

  /** With `holds`, an integrator stands still while it would push its actuator further into a limit. */
  private integrate(holds: boolean): void {
    const { at, arithmetic } = this;
    const { memory } = arithmetic;
    const { sensors, actuators } = this.reader.header;
    this.integrates = true;
    for (let j = 0; j < actuators; j++) {
      arithmetic.dot(at.spare, at.errors, sensors, false);
      if (!(holds && memory[at.spare] * memory[at.excesses + j] < 0)) arithmetic.add(at.trims + j, at.spare);
    }
  }
}
