import { Status, usesChannel } from '../runtime/format.js';
import { Loop } from '../runtime/loop.js';
import { MinloopError } from '../src/errors.js';

export interface Replay {
  /** Every actuator's value after each row of measurements. */
  readonly outputs: number[][];
  /** How many of the rows came after the end of the horizon. */
  readonly rowsAfterEnd: number;
}

/**
 * Runs the TypeScript runtime on recorded measurements, one row for each step. A sensor that a step does not read may
 * be undefined. `placeOf` names a row in an error.
 */
export function replay(
  table: Uint8Array,
  rows: readonly (readonly (number | undefined)[])[],
  placeOf: (row: number) => string = (row) => `Row ${row}`,
): Replay {
  const loop = new Loop(table);
  const u = new Float32Array(loop.header.actuators);
  const y = new Float32Array(loop.header.sensors);
  let rowsAfterEnd = 0;
  const outputs = rows.map((row, index) => {
    let status = loop.prepare(u);
    if (status === Status.ok) {
      for (let k = 0; k < y.length; k++) {
        y[k] = row[k] ?? NaN;
        if (Number.isFinite(y[k]) || !usesChannel(loop.current.reads, k)) continue;
        const cause =
          row[k] === undefined ? 'is empty, but this step reads it' : `is ${row[k]}, which float32 cannot hold`;
        throw new MinloopError('input', `${placeOf(index)}: Measurement ${k + 1} of ${y.length} ${cause}.`);
      }
      status = loop.measure(y, u) || loop.advance(u);
    }
    if (status === Status.done) rowsAfterEnd++;
    if (loop.fault) throw new MinloopError('failed', `${placeOf(index)}: The runtime stopped. ${loop.fault.message}`);
    return Array.from(u);
  });
  return { outputs, rowsAfterEnd };
}
