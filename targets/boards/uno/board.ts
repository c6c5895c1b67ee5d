// The Arduino Uno as firmware/ uses it.

/** The clock, memories, limits and fixed pins of the Arduino Uno, as its firmware uses them. */
export const UNO = {
  cyclesPerSecond: 16_000_000,
  flashBytes: 32_768,
  ramBytes: 2048,
  eepromBytes: 1024,
  /** The table's place in flash, which ends where the 512-byte bootloader begins. */
  tableAddress: 0x3e00,
  tableCapacity: 16_384,
  memoryValues: 160,
  maxSensors: 6,
  maxActuators: 4,
  /** The clock wraps after 268 s, and can tell early from late within half of that. */
  longestInterval: 130,
  adcCodes: 1024,
  /** In hertz: from 65,535 counts at full duty down to 100. */
  pwmFrequencies: [123, 80_000],
  /** A0 is also digital pin 14. */
  firstAnalogPin: 14,
  /** High while a step computes. */
  busyPin: 12,
} as const;

/** For each PWM pin: the count at full duty, and the address of its compare register. */
export const PWM_OUTPUTS: ReadonlyMap<number, { readonly top: number; readonly compare: number }> = new Map([
  [5, { top: 255, compare: 0x48 }],
  [6, { top: 255, compare: 0x47 }],
  [9, { top: 1023, compare: 0x88 }],
  [10, { top: 1023, compare: 0x8a }],
]);

/** Listed by the codes that the firmware keeps in GPIOR0. */
export const FIRMWARE_STATES = [
  'booting',
  'waiting',
  'running',
  'finished',
  'bad table',
  'bad wiring',
  'missed deadline',
  'output not finite',
  'implausible reading',
  'lost host',
  'stream underrun',
  'watchdog reset',
] as const;
export type FirmwareState = (typeof FIRMWARE_STATES)[number];

const { fround } = Math;

/** The count at full duty on a PWM pin. */
export function topOf(pin: number, frequency?: number): number {
  return frequency
    ? Math.floor(fround(fround(UNO.cyclesPerSecond / 2 / frequency) + 0.5))
    : (PWM_OUTPUTS.get(pin)?.top ?? NaN);
}

/** The firmware's length of a step, to the cycle. */
export function cyclesOf(seconds: number): number {
  return Math.floor(fround(fround(fround(seconds) * UNO.cyclesPerSecond) + 0.5));
}
