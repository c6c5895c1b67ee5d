// The kinds of sensor and drive, and how each turns pins into a value or a value into pins. The arithmetic is float32,
// so that it gives the bits of its twin on the chip, ../firmware/minloop_channels.h.
import type { ActuatorWiring, EncoderWiring, SensorWiring } from '../../runtime/wiring.js';

const { fround } = Math;

export type Sensor =
  /** `input` is 0 for A0. `range` has the readings at 0 V and at the reference voltage. */
  | { readonly kind: 'analog'; readonly input: number; readonly range: readonly [number, number] }
  | ({ readonly kind: 'encoder' } & EncoderWiring);

interface PwmDrive {
  readonly pwm: number;
  readonly enable?: number;
  /** The value at full duty. */
  readonly fullScale: number;
  /** The drive gives nothing below this value. */
  readonly deadBand: number;
}

export type Drive =
  /** It cannot reverse, so a negative value gives nothing. */
  | ({ readonly kind: 'one-way pwm' } & PwmDrive)
  /** The direction pin is high in reverse. */
  | ({ readonly kind: 'pwm with direction'; readonly direction: number } & PwmDrive);

/** What a drive's pins are given. */
export interface DriveLevels {
  /** In counts, from 0 to the count at full duty. */
  readonly duty: number;
  readonly reverse: boolean;
}

/** A pin that a channel takes. `key` is its place within the channel, in a problem file. */
export interface PinUse {
  readonly key: string;
  /** For `analog`, the number of the analog input. Otherwise the digital number. */
  readonly pin: number;
  readonly mode: 'analog' | 'edges' | 'pwm' | 'output';
  /** Whether other channels may use it under the same key. */
  readonly isShared?: boolean;
}

/** Undefined if the table does not say how the sensor is wired. */
export function sensorOf({ pin, range, encoder }: SensorWiring): Sensor | undefined {
  if (encoder) return { kind: 'encoder', ...encoder };
  return pin === undefined || !range ? undefined : { kind: 'analog', input: pin, range };
}

/** Undefined if the table does not say how the actuator is wired. */
export function driveOf({ pins, fullScale, deadBand = 0 }: ActuatorWiring): Drive | undefined {
  if (!pins || !fullScale) return undefined;
  const { pwm, direction, enable } = pins;
  const common = { pwm, enable, fullScale, deadBand };
  return direction === undefined
    ? { kind: 'one-way pwm', ...common }
    : { kind: 'pwm with direction', direction, ...common };
}

export function sensorPins(sensor: Sensor): PinUse[] {
  switch (sensor.kind) {
    case 'analog':
      return [{ key: 'pin', pin: sensor.input, mode: 'analog' }];
    case 'encoder':
      return sensor.pins.map((pin, side) => ({ key: `encoder.pins[${side}]`, pin, mode: 'edges' }));
  }
}

export function drivePins(drive: Drive): PinUse[] {
  const pwm: PinUse = { key: 'pins.pwm', pin: drive.pwm, mode: 'pwm' };
  const enable: PinUse[] =
    drive.enable === undefined ? [] : [{ key: 'pins.enable', pin: drive.enable, mode: 'output', isShared: true }];
  switch (drive.kind) {
    case 'one-way pwm':
      return [pwm, ...enable];
    case 'pwm with direction':
      return [pwm, { key: 'pins.direction', pin: drive.direction, mode: 'output' }, ...enable];
  }
}

/** The reading of an analog sensor or a knob: low + code (high - low) / codes. */
export function analogReading(code: number, [low, high]: readonly [number, number], codes: number): number {
  return fround(low + fround(code * fround(fround(high - low) / codes)));
}

/** The other way: the voltage for a reading, as a share of the reference. Outside 0 to 1 the converter clips it. */
export function analogShare(reading: number, [low, high]: readonly [number, number]): number {
  return (reading - low) / (high - low);
}

/** Value to pins: duty = round((|value| + deadBand) top / fullScale), at most `top`, and 0 for a value of 0. */
export function driveLevels(drive: Drive, value: number, top: number): DriveLevels {
  const size = value && fround(fround(Math.abs(value)) + drive.deadBand);
  const duty = Math.min(top, Math.floor(fround(fround(size * fround(top / drive.fullScale)) + 0.5))) + 0;
  switch (drive.kind) {
    case 'one-way pwm':
      return { duty: value < 0 ? 0 : duty, reverse: false };
    case 'pwm with direction':
      return { duty, reverse: value < 0 };
  }
}

/** Pins to value: what an ideal drive gives while its PWM pin is high for a share of the time, negative in reverse. */
export function driveValue({ fullScale, deadBand }: Drive, signedShare: number): number {
  return Math.sign(signedShare) * Math.max(0, Math.abs(signedShare * fullScale) - deadBand);
}
