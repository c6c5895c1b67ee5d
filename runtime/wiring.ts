import { BlockReader } from './block-reader.js';
import { malformed, NO_PIN, Section } from './format.js';
import { floatsAt, forEachSection } from './sections.js';

export interface SensorWiring {
  name: string;
  unit: string;
  /** The readings at 0 V and at the converter's reference voltage. */
  range?: [number, number];
  /** The analog input: 0 for A0. */
  pin?: number;
}

export interface ActuatorWiring {
  name: string;
  unit: string;
  /** The value at full duty. */
  fullScale?: number;
  pins?: { pwm: number; direction?: number; enable?: number };
}

/** The sections that tell a board how the channels are wired, and a person what they are. */
export interface Wiring {
  sensors: SensorWiring[];
  actuators: ActuatorWiring[];
  startPin?: number;
}

export function readWiring(table: Uint8Array): Wiring {
  const reader = new BlockReader(table);
  const [l, m] = [reader.header.sensors, reader.header.actuators];
  const sensors = Array.from({ length: l }, (_, k): SensorWiring => ({ name: `y${k}`, unit: '' }));
  const actuators = Array.from({ length: m }, (_, j): ActuatorWiring => ({ name: `u${j}`, unit: '' }));
  const wiring: Wiring = { sensors, actuators };
  forEachSection(reader, (tag, at, length) => {
    const bytes = table.subarray(at, at + length);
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
    } else if (tag === Section.name) {
      const channel = [sensors, actuators].at(bytes[0])?.at(bytes[1]);
      if (!channel || !(3 + bytes[2] <= length)) throw malformed('a name section fits no channel');
      channel.name = new TextDecoder().decode(bytes.subarray(3, 3 + bytes[2]));
      channel.unit = new TextDecoder().decode(bytes.subarray(3 + bytes[2]));
    }
  });
  return wiring;
}
