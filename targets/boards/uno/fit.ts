import { Status, TableError } from '../../../runtime/format.js';
import { Loop } from '../../../runtime/loop.js';
import { readWiring, type ActuatorWiring, type SensorWiring } from '../../../runtime/wiring.js';
import { PWM_OUTPUTS, UNO } from './board.js';

/** A table's wiring, known to be complete and possible on an Uno. */
export interface UnoWiring {
  readonly sensors: (SensorWiring & Required<Pick<SensorWiring, 'range'>>)[];
  readonly actuators: (ActuatorWiring & Required<Pick<ActuatorWiring, 'pins' | 'fullScale'>>)[];
  readonly startPin?: number;
  readonly pwmFrequency?: number;
}

/** 13 ticks of a clock that is divided by 128. */
const CYCLES_PER_CONVERSION = 1664;
/** The firmware's own share of a step: its interrupt, its checks, and scaling the channels. */
const FIRMWARE_CYCLES = 2500;

function misfit(message: string): TableError {
  return new TableError(Status.memory, message);
}

function checkSizes({ header, intervals }: Loop, streamed: boolean): void {
  const { length, sensors, actuators, workValues, maxOrder } = header;
  if (sensors > UNO.maxSensors || actuators > UNO.maxActuators) {
    const most = `${UNO.maxSensors} analog inputs and ${UNO.maxActuators} PWM outputs`;
    throw misfit(`The Uno has ${most} to use, but the table has ${sensors} sensors and ${actuators} actuators.`);
  }
  if (length > UNO.tableCapacity && !streamed) {
    const sizes = `it has ${length} bytes, and the flash has room for ${UNO.tableCapacity}`;
    throw misfit(
      `The table is too big for the Uno: ${sizes}. Lower the order, shorten the horizon, or stream it with push.`,
    );
  }
  if (workValues + 4 * actuators > UNO.memoryValues) throw misfit(`Order ${maxOrder} is too big for the Uno's RAM.`);
  if (!(intervals.shortest > 0 && intervals.longest <= UNO.longestInterval)) {
    const interval = intervals.shortest > 0 ? intervals.longest : intervals.shortest;
    throw misfit(`A step lasts ${interval} s, but the Uno's timer counts up to ${UNO.longestInterval} s.`);
  }
}

/** Refuses a pin that has two jobs. Bridges may share an enable pin. */
function checkPins({ sensors, actuators, startPin, pwmFrequency }: UnoWiring): void {
  const owners = new Map<number, string>();
  const claim = (pin: number | undefined, key: string): void => {
    if (pin === undefined) return;
    if (pin < 2 || pin === 12 || pin === 13 || pin > 19) {
      throw misfit(`${key} is ${pin}, but the Uno's free pins are 2 to 11, and 14 to 19 (A0 to A5).`);
    }
    const owner = owners.get(pin);
    if (owner && !(owner.endsWith('enable') && key.endsWith('enable'))) {
      throw misfit(`${key} and ${owner} are both pin ${pin}.`);
    }
    owners.set(pin, key);
  };
  for (const [k, { pin, encoder, setpoint }] of sensors.entries()) {
    for (const [key, analog] of [
      ['pin', pin],
      ['setpoint.pin', setpoint?.pin],
    ] as const) {
      if (analog === undefined) continue;
      if (analog >= UNO.maxSensors) throw misfit(`outputs[${k}].${key} is A${analog}, but the Uno has A0 to A5.`);
      claim(UNO.firstAnalogPin + analog, `outputs[${k}].${key}`);
    }
    encoder?.pins.forEach((own, side) => claim(own, `outputs[${k}].encoder.pins[${side}]`));
  }
  if (pwmFrequency && !(pwmFrequency >= UNO.pwmFrequencies[0] && pwmFrequency <= UNO.pwmFrequencies[1]))
    throw misfit(`board.pwmFrequency is ${pwmFrequency}, but the Uno gives ${UNO.pwmFrequencies.join(' to ')} Hz.`);
  for (const [j, { pins }] of actuators.entries()) {
    if (!PWM_OUTPUTS.has(pins.pwm)) {
      throw misfit(
        `inputs[${j}].pins.pwm is ${pins.pwm}, but the firmware has PWM on ${[...PWM_OUTPUTS.keys()].join(', ')}.`,
      );
    }
    if (pwmFrequency && pins.pwm < 9)
      throw misfit(`inputs[${j}].pins.pwm is ${pins.pwm}, but board.pwmFrequency works only on 9 and 10.`);
    for (const role of ['pwm', 'direction', 'enable'] as const) claim(pins[role], `inputs[${j}].pins.${role}`);
  }
  claim(startPin, 'board.startPin');
}

/** Verifies a table and checks that an Uno can run it, from flash unless `streamed`. A `TableError` says why not. */
export function fitToUno(table: Uint8Array, { streamed = false }: { streamed?: boolean } = {}): UnoWiring {
  const loop = new Loop(table);
  checkSizes(loop, streamed);
  const { sensors, actuators, startPin, pwmFrequency } = readWiring(table);
  if (startPin === undefined && loop.settings.start === 'signal') {
    throw misfit('No pin is left for the start button. Set board.startPin.');
  }
  const wiring = {
    startPin,
    pwmFrequency,
    sensors: sensors.map(({ pin, range, ...sensor }, k) => {
      if ((pin === undefined && !sensor.encoder) || !range)
        throw misfit(`outputs[${k}] has no pin or no range in the table.`);
      return { ...sensor, pin, range };
    }),
    actuators: actuators.map(({ pins, fullScale, ...actuator }, j) => {
      if (!pins || !fullScale) throw misfit(`inputs[${j}] has no pins or no fullScale in the table.`);
      return { ...actuator, pins, fullScale };
    }),
  };
  checkPins(wiring);
  return wiring;
}

/** A warning if a step that takes the runtime `cycles` may, with its conversions, not fit the table's shortest step. */
export function timingWarnings(table: Uint8Array, cycles: number): string[] {
  const { intervals } = new Loop(table);
  const conversions = readWiring(table)
    .sensors.flatMap(({ pin, setpoint }) => [pin, setpoint?.pin])
    .filter((pin) => pin !== undefined);
  const seconds = (cycles + FIRMWARE_CYCLES + CYCLES_PER_CONVERSION * conversions.length) / UNO.cyclesPerSecond;
  if (seconds < intervals.shortest) return [];
  const [takes, has] = [seconds, intervals.shortest].map((time) => `${Math.round(1e6 * time)} µs`);
  return [
    `On an Uno the longest step may take ${takes}, and the shortest lasts ${has}. Try it with hil, or use --format q15 or --max-cycles.`,
  ];
}
