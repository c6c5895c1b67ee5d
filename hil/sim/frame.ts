import type { Bounds, Problem } from '../../src/problem/model/problem.js';
import type { SignalRef } from '../../src/problem/model/scenario.js';
import type { Centre } from './plant.js';

/** One step of one run, or of a batch of them. */
export interface Frame {
  /** Run after run: the states, the sensors' true values, the board's outputs, or its readings. */
  values(kind: SignalRef['kind'] | 'readings'): ArrayLike<number>;
  /** For each sensor: its setpoint, or its nominal value. */
  readonly targets: readonly number[];
  /** For a sensor whose setpoint the board turns into a move: where that move is at this reading. */
  readonly referenceOf?: (sensor: number, run: number) => number | undefined;
  readonly centre?: Centre;
  /** Whether a converter has clipped a reading. */
  readonly clipped?: boolean;
}

export function widthOf({ states, sensors, actuators }: Problem, kind: SignalRef['kind'] | 'readings'): number {
  return (kind === 'states' ? states : kind === 'inputs' ? actuators : sensors).length;
}

/** What each sensor can show. Only a converter whose range the problem gives has ends, unless it wraps within them. */
export function explicitRanges({ sensors }: Problem): Bounds[] {
  return sensors.map(({ range, encoder, wrap = Infinity }) =>
    range && !encoder && Math.abs(range[1] - range[0]) < wrap
      ? [Math.min(...range), Math.max(...range)]
      : [-Infinity, Infinity],
  );
}

/** Whether a reading is at an end of its range or, where the frame knows, a converter has clipped any. */
export function isClipped({ clipped }: Frame, reading: number, [low, high]: Bounds): boolean {
  return clipped ?? (reading <= Math.fround(low) || reading >= Math.fround(high));
}
