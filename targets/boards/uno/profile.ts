import { fittedWiring, imageFor, type FittedWiring } from '../../hardware/fit.js';
import type { CycleModel, PinLayout, ProfileWith } from '../../hardware/profile.js';
import { avrdudeFlasher } from './avrdude.js';
import { PWM_OUTPUTS, UNO } from './board.js';
import { UNO_IMAGES } from './image.js';

const ANALOG_PINS = Array.from({ length: UNO.maxSensors }, (_, input) => UNO.firstAnalogPin + input);

const PINS: PinLayout = {
  // 0 and 1 are the serial port, and 12 and 13 are the firmware's own.
  free: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, ...ANALOG_PINS],
  analog: ANALOG_PINS,
  converter: { codes: UNO.adcCodes, volts: 5 },
  pwm: PWM_OUTPUTS,
  adjustablePwm: { pins: [9, 10], hertz: UNO.pwmFrequencies },
  // The PWM pins with the finer timer come first.
  defaults: { pwm: [9, 10, 5, 6], direction: [8, 11, 3, 2], enable: [7], spare: [4, 7, 8, 11, 3, 2, 6, 5, 10, 9] },
};

/** At -Os, measured on avr8js and rounded up. A test holds them to that. */
const CYCLES: CycleModel = {
  kernel: {
    f32: { step: 450, product: 300, vector: 170, shiftedBit: 0, blockRow: 190, sensor: 45, actuator: 180 },
    q31: { step: 330, product: 188, vector: 130, shiftedBit: 8, blockRow: 120, sensor: 45, actuator: 100 },
    q15: { step: 330, product: 76, vector: 125, shiftedBit: 8, blockRow: 120, sensor: 45, actuator: 100 },
  },
  // With every output at a limit, and every setpoint new.
  // prettier-ignore
  withServo: {
    f32: { step: 600, vector: 205, blockRow: 60, sensor: 330, actuator: 85, output: 540, trim: 610, setpoint: 260, turning: 820, wrap: 1250, rate: 1200, nominal: 100, spline: 1300 },
    q31: { step: 700, vector: 170, blockRow: 60, sensor: 230, actuator: 40, output: 290, trim: 120, setpoint: 240, wrap: 690, rate: 290, nominal: 160, spline: 800 },
    q15: { step: 680, vector: 158, blockRow: 58, sensor: 230, actuator: 35, output: 320, trim: 130, setpoint: 290, wrap: 690, rate: 290, nominal: 160, spline: 800 },
  },
  // prettier-ignore
  withSchedule: {
    f32: { item: 150, channel: 200, blend: 80, entry: 480, search: 1100, point: 150, copiedByte: 16, idleEntry: 200 },
    q31: { item: 250, channel: 180, blend: 80, entry: 250, search: 700, point: 70, copiedByte: 16, idleEntry: 300 },
    q15: { item: 250, channel: 180, blend: 80, entry: 280, search: 700, point: 70, copiedByte: 16, idleEntry: 200 },
  },
  pivot: 80,
  tableBlock: 100,
  fields: 330,
  namedChannel: 160,
  repeat: 260,
  firmware: 2500,
  // 13 ticks of a clock that is divided by 128.
  conversion: 1664,
  streamedByte: 160,
};

export const UNO_PROFILE: ProfileWith<'pins' | 'capacity' | 'cycles' | 'images' | 'flasher' | 'emulator'> = {
  kind: 'uno',
  name: 'Uno',
  article: 'an',
  chip: 'an ATmega328P',
  cyclesPerSecond: UNO.cyclesPerSecond,
  slotMedium: 'EEPROM',
  pins: PINS,
  capacity: {
    sensors: UNO.maxSensors,
    actuators: UNO.maxActuators,
    tableBytes: UNO.tableCapacity,
    memoryValues: UNO.memoryValues,
    longestInterval: UNO.longestInterval,
  },
  cycles: CYCLES,
  images: UNO_IMAGES,
  flasher: avrdudeFlasher,
  emulator: { kind: 'atmega328p' },
};

/** A table's wiring, known to be complete and possible on an Uno. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- An alias would lose its public name.
export interface UnoWiring extends FittedWiring {}

/**
 * Verifies a table, checks that an Uno can run it, from flash unless `streamed`, and gives its wiring.
 * @throws {TableError} if the table is damaged or too large, or its pins are missing or do not suit the board.
 */
export function fitToUno(table: Uint8Array, { streamed = false }: { streamed?: boolean } = {}): UnoWiring {
  return fittedWiring(UNO_PROFILE, table, streamed);
}

/**
 * The prebuilt firmware with the table merged in, as Intel HEX for avrdude. No compiler is needed.
 * @throws {TableError} as `fitToUno` does.
 */
export function unoImage(table: Uint8Array): string {
  return imageFor(UNO_PROFILE, table);
}
