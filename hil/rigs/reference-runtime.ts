// The TypeScript runtime, as it shadows a board.
import type { Loop } from '../../runtime/loop.js';
import type { Wiring } from '../../runtime/wiring.js';

/** The stored value for one unit of a channel, sensors first. */
export function factorOf(referenceRuntime: Loop, channel: number): number {
  return 2 ** referenceRuntime.settings.exponents[channel];
}

/** In fixed point the firmware cuts a reading to a whole number. */
export function asStored(referenceRuntime: Loop, reading: number, sensor: number): number {
  const factor = factorOf(referenceRuntime, sensor);
  return referenceRuntime.header.format === 'f32' ? reading : Math.trunc(reading * factor) / factor;
}

export function isSaturated(referenceRuntime: Loop, { sensors, actuators }: Wiring, u: ArrayLike<number>): boolean {
  const { low, high } = referenceRuntime.settings;
  return actuators.some(({ fullScale = Infinity }, j) => {
    const stored = u[j] * factorOf(referenceRuntime, sensors.length + j);
    return stored !== 0 && (stored <= low[j] || stored >= high[j] || Math.abs(u[j]) > fullScale);
  });
}
