import { decodeTable } from '../codegen/index.js';
import { encodeTable } from '../codegen/table/encode.js';
import { Status } from '../runtime/format.js';
import { packageFile } from '../src/node/package-file.js';
import { range } from '../src/numerics/linalg/blocks.js';
import { QEMU_TICKS_PER_INSTRUCTION, runOnChip, type ChipName } from './chips.js';

/** Enough runs of a piece to enter it, go round and leave it. */
const RUNS = 3;

/** The time of each step of a finite table with one sensor and one actuator: in cycles, or on the M4 in instructions. Repeats are cut short. */
export function stepTimes(bytes: Uint8Array, chip: ChipName): number[] {
  const whole = decodeTable(bytes);
  const pieces = whole.pieces.map(({ steps, runs }) => ({ steps, runs: Math.min(runs, RUNS) }));
  const header = [
    `#define VALUES MINLOOP_MEMORY(${whole.header.workValues}, 1)`,
    `#define READING ${0.1 / whole.units.sensors[0]}`,
    `static const uint8_t table[] CHIP_FLASH = {${encodeTable({ ...whole, pieces }).join()}};\n`,
  ];
  const output = runOnChip({
    chip,
    format: whole.format,
    source: packageFile('bench/chip/time-table.c'),
    headers: { 'table.h': header.join('\n') },
  });
  const [idle, ...words] = range(output.length / 4).map((k) => output.readUInt32LE(4 * k));
  if (words.at(-1) !== Status.done) throw new Error(`The table faulted or saturated on the ${chip}.`);
  const unit = chip === 'cortex-m4' ? QEMU_TICKS_PER_INSTRUCTION : 1;
  // The last call only finds the end.
  return words.slice(0, -2).map((time) => Math.round((time - idle) / unit));
}
