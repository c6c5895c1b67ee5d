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
    q31: { step: 450, product: 390, vector: 250, shiftedBit: 56, blockRow: 130, sensor: 45, actuator: 110 },
    q15: { step: 330, product: 76, vector: 125, shiftedBit: 8, blockRow: 120, sensor: 45, actuator: 100 },
  },
  // A servo section needs the portable kernel, which in q15 is the slower one.
  withServo: {
    f32: { step: 950, sensor: 800, actuator: 1200, trim: 350, turning: 3500 },
    q31: { step: 1100, sensor: 1100, actuator: 900, trim: 500, turning: 2600 },
    q15: {
      step: 900,
      sensor: 900,
      actuator: 1100,
      product: 245,
      vector: 250,
      shiftedBit: 56,
      trim: 550,
      turning: 2400,
    },
  },
  // prettier-ignore
  withSchedule: {
    f32: { item: 150, channel: 200, blend: 80, entry: 480, search: 1100, point: 150, copiedByte: 16, idleEntry: 200, unwrapped: 2800 },
    q31: { item: 150, channel: 150, blend: 80, entry: 250, search: 700, point: 70, copiedByte: 16, idleEntry: 300, unwrapped: 2000 },
    q15: { item: 150, channel: 150, blend: 80, entry: 280, search: 700, point: 70, copiedByte: 16, idleEntry: 200, unwrapped: 2000 },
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
