import { BlockReader, type TableSource } from './block-reader.js';
import { malformed, NO_PIN, Section, SensorFlag } from './format.js';
import { floatsAt, forEachSection } from './sections.js';

/** A quadrature encoder. It reads `atReset`, plus `perCount` for each edge. */
export interface EncoderWiring {
  pins: [a: number, b: number];
  perCount: number;
  atReset: number;
  /** Whether the edges are those since the last reading, and not since reset. */
  speed: boolean;
  /** After this many the count starts again; 0 if it never does. */
  countsPerTurn: number;
}

/** How a sensor is named, scaled and connected. */
export interface SensorWiring {
  name: string;
  unit: string;
  /** The readings at 0 V and at the converter's reference voltage. */
  range?: [number, number];
  /** The analog input: 0 for A0. */
  pin?: number;
  encoder?: EncoderWiring;
  /** There if the sensor has a setpoint. A knob on the analog input `pin` sets it, over the sensor's range. */
  setpoint?: { pin?: number };
  /** A reading outside these is a fault. */
  plausible?: [number, number];
}

/** How an actuator is named, scaled and connected. */
export interface ActuatorWiring {
  name: string;
  unit: string;
  /** The value at full duty. */
  fullScale?: number;
  pins?: { pwm: number; direction?: number; enable?: number };
  /** The drive gives nothing below this value, so the board adds it to every output but zero. */
  deadBand?: number;
}

/** The sections that tell a board how the channels are wired, and a person what they are. */
export interface Wiring {
  sensors: SensorWiring[];
  actuators: ActuatorWiring[];
  startPin?: number;
  /** In hertz. */
  pwmFrequency?: number;
  /** A run ends in a fault if the host is silent for this many seconds. */
  hostTimeout?: number;
}

/** Whether the table needs a hardware section. */
export function hasExtras({ sensors, actuators, pwmFrequency }: Wiring): boolean {
  return (
    Boolean(pwmFrequency) ||
    sensors.some(({ encoder, setpoint }) => encoder ?? setpoint) ||
    actuators.some(({ deadBand }) => deadBand)
  );
}

/** Whether the table needs a guard section. */
export function hasGuard({ sensors, hostTimeout }: Wiring): boolean {
  return Boolean(hostTimeout) || sensors.some(({ plausible }) => plausible);
}

function readGuard(reader: BlockReader, at: number, length: number, wiring: Wiring): void {
  if (length !== 4 + 8 * wiring.sensors.length) throw malformed('the guard section has the wrong length');
  const milliseconds = reader.view.getUint32(at, true);
  if (milliseconds) wiring.hostTimeout = milliseconds / 1000;
  for (const [k, sensor] of wiring.sensors.entries()) {
    const [low, high] = floatsAt(reader, at + 4 + 8 * k, 2);
    if (low !== -Infinity || high !== Infinity) sensor.plausible = [low, high];
  }
}

function readHardware(reader: BlockReader, start: number, length: number, wiring: Wiring): void {
  const { sensors, actuators } = wiring;
  if (length !== 4 + 16 * sensors.length + 4 * actuators.length)
    throw malformed('the hardware section has the wrong length');
  const [frequency] = floatsAt(reader, start, 1);
  if (frequency) wiring.pwmFrequency = frequency;
  for (const [k, sensor] of sensors.entries()) {
    const at = start + 4 + 16 * k;
    const [a, b, knob, flags] = reader.bytes.subarray(at, at + 4);
    const [perCount, atReset] = floatsAt(reader, at + 4, 2);
    const countsPerTurn = reader.view.getInt32(at + 12, true);
    if (a !== NO_PIN)
      sensor.encoder = { pins: [a, b], perCount, atReset, speed: (flags & SensorFlag.speed) !== 0, countsPerTurn };
    if (flags & SensorFlag.setpoint) sensor.setpoint = knob === NO_PIN ? {} : { pin: knob };
  }
  for (const [j, deadBand] of floatsAt(reader, start + 4 + 16 * sensors.length, actuators.length).entries()) {
    if (deadBand) actuators[j].deadBand = deadBand;
  }
}

/**
 * The names, scales and pins that a table holds. A channel with no name is called `y0` or `u0`, and so on.
 * @throws {TableError} if the table's header or sections are damaged.
 */
export function readWiring(table: TableSource): Wiring {
  const reader = new BlockReader(table);
  const { sensors: l, actuators: m } = reader.header;
  const sensors = Array.from({ length: l }, (_, k): SensorWiring => ({ name: `y${k}`, unit: '' }));
  const actuators = Array.from({ length: m }, (_, j): ActuatorWiring => ({ name: `u${j}`, unit: '' }));
  const wiring: Wiring = { sensors, actuators };
  forEachSection(reader, (tag, at, length) => {
    const bytes = reader.bytes.subarray(at, at + length);
    const pin = (index: number): number | undefined => (bytes[index] === NO_PIN ? undefined : bytes[index]);
    if (tag === Section.scales) {
      if (length !== 4 * (2 * l + m)) throw malformed('the scales section has the wrong length');
      const scales = floatsAt(reader, at, 2 * l + m);
      sensors.forEach((sensor, k) => (sensor.range = [scales[2 * k], scales[2 * k + 1]]));
      actuators.forEach((actuator, j) => (actuator.fullScale = scales[2 * l + j]));
    } else if (tag === Section.pins) {
      if (length !== 1 + l + 3 * m) throw malformed('the pins section has the wrong length');
      wiring.startPin = pin(0);
      sensors.forEach((sensor, k) => (sensor.pin = pin(1 + k)));
      actuators.forEach((actuator, j) => {
        const [pwm, direction, enable] = [0, 1, 2].map((role) => pin(1 + l + 3 * j + role));
        if (pwm !== undefined) actuator.pins = { pwm, direction, enable };
      });
    } else if (tag === Section.hardware) readHardware(reader, at, length, wiring);
    else if (tag === Section.guard) readGuard(reader, at, length, wiring);
    else if (tag === Section.name) {
      const channel = [sensors, actuators].at(bytes[0])?.at(bytes[1]);
      if (!channel || !(3 + bytes[2] <= length)) throw malformed('a name section fits no channel');
      channel.name = new TextDecoder().decode(bytes.subarray(3, 3 + bytes[2]));
      channel.unit = new TextDecoder().decode(bytes.subarray(3 + bytes[2]));
    }
  });
  return wiring;
}

/** Whether a reading that wraps lies between `low` and `high` after some whole number of turns. */
export function isWithinByTurns(reading: number, low: number, high: number, turn: number): boolean {
  return Number.isFinite(reading) && Math.ceil((low - reading) / turn) <= Math.floor((high - reading) / turn);
}
