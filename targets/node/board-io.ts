import type { Wiring } from '../../runtime/wiring.js';

/** The sensors and actuators of a Node board. Values are in the plant's units, in the order of the table's channels. */
export interface BoardIo {
  /** Sets up a table's channels with every output off, or throws. `start` starts a run, as a button would. */
  configure?(wiring: Wiring, start: () => void): void | Promise<void>;
  /** In seconds, once configured. Without it, a board times `read` and `write`. */
  readonly shortestPeriod?: number;
  /** Set if `read` and `write` reach the hardware themselves. A fast loop then holds the event loop for 10 ms at a time. */
  readonly isDirect?: boolean;
  /**
   * Fills `y` with every sensor's reading now, without waiting; one that cannot be had is NaN. It may also set entries
   * of `setpoints`, as from a knob.
   */
  read(y: Float64Array, setpoints: Float64Array): void;
  /** Outside a run, `u` holds the safe values, and the drives need stay on only to hold one that is not zero. */
  write(u: Float64Array, running: boolean): void;
  /** Resolves once the last write has gone out, and all is released. */
  close?(): void | Promise<void>;
}

/** For a board that runs only on a host's readings. */
export const NO_IO: BoardIo = { shortestPeriod: 0, read: (y) => void y.fill(NaN), write: () => undefined };

const TIMINGS = 7;

/** The shortest period that the I/O can keep, in seconds. To time it, this writes `outputs` as if outside a run. */
export function shortestPeriodOf(io: BoardIo, sensors: number, outputs: Float64Array): number {
  if (io.shortestPeriod !== undefined) return io.shortestPeriod;
  const y = new Float64Array(sensors);
  const setpoints = new Float64Array(sensors);
  const timings = Array.from({ length: TIMINGS }, () => {
    const start = performance.now();
    const results: unknown[] = [io.read(y, setpoints), io.write(outputs, false)];
    if (results.some((result) => result instanceof Promise))
      throw new TypeError('read and write must not be async: keep the latest readings, and have read copy them');
    return performance.now() - start;
  });
  return timings.sort((a, b) => a - b)[TIMINGS >> 1] / 1000;
}
