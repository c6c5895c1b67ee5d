// The TypeScript runtime, as it shadows a board.
import type { Loop } from '../../runtime/loop.js';
import type { Wiring } from '../../runtime/wiring.js';

/** The stored value for one unit of a channel, sensors first. */
export function factorOf(twin: Loop, channel: number): number {
  return 2 ** twin.settings.exponents[channel];
}

/** In fixed point the firmware cuts a reading to a whole number. */
export function asStored(twin: Loop, reading: number, sensor: number): number {
  const factor = factorOf(twin, sensor);
  return twin.header.format === 'f32' ? reading : Math.trunc(reading * factor) / factor;
}

export function isSaturated(twin: Loop, { sensors, actuators }: Wiring, u: ArrayLike<number>): boolean {
  const { low, high } = twin.settings;
  return actuators.some(({ fullScale = Infinity }, j) => {
    const stored = u[j] * factorOf(twin, sensors.length + j);
    return stored !== 0 && (stored <= low[j] || stored >= high[j] || Math.abs(u[j]) > fullScale);
  });
}
