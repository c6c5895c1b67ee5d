// How long a step takes on a chip, compiled or from its table.
import { wiringProfile } from '../../targets/boards/registry.js';
import { CHIPS, DEFAULT_CHIP, type Chip, type ChipName } from '../../targets/hardware/chips.js';
import { compileTable, whyNotCompiled } from '../compile/compile.js';
import { referenceLawOf } from '../compile/setters.js';
import type { BuildOptions, BuiltTable } from '../table/build.js';
import { decodeTable } from '../table/decode.js';
import { OPERATION_COSTS, RUNTIME_COSTS } from './costs.js';
import { programTime, type Durations } from './program-time.js';
import { boardTime, tableTime } from './table-time.js';

/** Upper estimates of a step, in the chip's unit. */
export interface StepTime extends Durations, Chip {
  readonly chip: ChipName;
  /** Whether they are of straight-line C, and not of the runtime with a table. */
  readonly isCompiled: boolean;
  /** The longest step over the shortest period, if the chip's clock is known. */
  readonly periodShare?: number;
}

/** `compiled` has no effect where generated C would keep the table. The table must have been built for the same chip and form, or for the default. */
export function stepTime(
  table: Pick<BuiltTable, 'bytes' | 'cycles' | 'controller' | 'guidePlan'>,
  { chip = DEFAULT_CHIP, compiled = false, wiredFor }: Pick<BuildOptions, 'chip' | 'compiled' | 'wiredFor'> = {},
): StepTime {
  const decoded = decodeTable(table.bytes);
  const isCompiled = compiled && !whyNotCompiled(table.bytes);
  // A table on the default chip is counted by its board's own model, and so for that board's chip and clock.
  const board = !isCompiled && chip === DEFAULT_CHIP ? wiringProfile(wiredFor) : undefined;
  const { unit, title, hertz } = { ...CHIPS[chip], ...(board && { title: board.chip, hertz: board.cyclesPerSecond }) };
  const { longest, ordinary } = isCompiled
    ? programTime(compileTable(table.bytes, referenceLawOf(table)), OPERATION_COSTS[chip][decoded.format])
    : chip === DEFAULT_CHIP
      ? boardTime(decoded, table.cycles, wiringProfile(wiredFor).cycles)
      : tableTime(decoded, RUNTIME_COSTS[chip][decoded.format]);
  const period = decoded.pieces
    .flatMap(({ steps }) => steps)
    .reduce((least, { duration }) => Math.min(least, duration), Infinity);
  return { chip, title, hertz, unit, isCompiled, longest, ordinary, periodShare: hertz && longest / (hertz * period) };
}
