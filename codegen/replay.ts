import { Status, usesChannel } from '../runtime/format.js';
import { Loop } from '../runtime/loop.js';
import { MinloopError } from '../src/errors.js';

/** What a table gave for a list of measurements. */
export interface Replay {
  /** Every actuator's value after each row of measurements. */
  readonly outputs: number[][];
  /** How many of the rows came after the end of the horizon. */
  readonly rowsAfterEnd: number;
  /** How many steps saturated a fixed-point value. */
  readonly overflows: number;
}

/** The setpoints of a replay, and how its rows came from a file. */
export interface ReplayOptions {
  /** Names a row in an error. */
  readonly placeOf?: (row: number) => string;
  /** Whether an empty row may be layout. It then counts as a step only where that step reads no sensor. */
  readonly isSpacing?: (row: number) => boolean;
  /** For each row and each sensor: a setpoint that holds from then on, if any. */
  readonly setpoints?: readonly (readonly (number | undefined)[])[];
  /** The same for derivatives, which make that setpoint a reference. A row that only repeats its value leaves it going. */
  readonly motions?: readonly (readonly ({ readonly speed: number; readonly acceleration: number } | undefined)[])[];
}

/**
 * Runs the TypeScript runtime on one row of measurements per step. A sensor that a step does not read may be undefined.
 * @throws {TableError} if the table is not whole.
 * @throws {MinloopError} of kind `input` if a measurement that a step reads is missing or beyond float32, or a setpoint
 * cannot be set; of kind `failed` if the runtime stops on a fault.
 */
export function replay(
  table: Uint8Array,
  rows: readonly (readonly (number | undefined)[])[],
  { placeOf = (row) => `Row ${row}`, isSpacing, setpoints, motions }: ReplayOptions = {},
): Replay {
  const loop = new Loop(table);
  const u = new Float64Array(loop.header.actuators);
  const y = new Float64Array(loop.header.sensors);
  const outputs: number[][] = [];
  const led = new Map<number, number>();
  let rowsAfterEnd = 0;
  let status = loop.prepare(u);
  for (const [index, row] of rows.entries()) {
    if (isSpacing?.(index) && (status !== Status.ok || loop.current.reads !== 0)) continue;
    if (status === Status.ok) {
      for (let k = 0; k < y.length; k++) {
        y[k] = row[k] ?? NaN;
        if (Number.isFinite(Math.fround(y[k])) || !usesChannel(loop.current.reads, k)) continue;
        const cause =
          row[k] === undefined ? 'is empty, but this step reads it' : `is ${row[k]}, which float32 cannot hold`;
        throw new MinloopError('input', `${placeOf(index)}: Measurement ${k + 1} of ${y.length} ${cause}.`);
      }
      for (const [k, value] of setpoints?.[index].entries() ?? []) {
        const motion = motions?.[index][k];
        if (value === undefined || (!motion && value === led.get(k))) continue;
        led.set(k, motion ? value : NaN);
        try {
          if (motion) loop.setReference(k, value, motion.speed, motion.acceleration);
          else loop.setSetpoint(k, value);
        } catch (error) {
          throw new MinloopError('input', `${placeOf(index)}: ${(error as Error).message}`);
        }
      }
      status = loop.measure(y, u) || loop.advance(u);
    }
    if (status === Status.done) rowsAfterEnd++;
    if (loop.fault) throw new MinloopError('failed', `${placeOf(index)}: The runtime stopped. ${loop.fault.message}`);
    outputs.push(Array.from(u));
    status = loop.prepare(u);
  }
  return { outputs, rowsAfterEnd, overflows: loop.overflows };
}
