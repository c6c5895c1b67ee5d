import { NUMBER_FORMATS, type NumberFormat } from '../../runtime/format.js';
import type { BoardController } from '../../src/design/board/controller.js';
import { boardController } from '../../src/design/design.js';
import { boardDesign } from '../../src/design/released.js';
import { MinloopError, percent } from '../../src/errors.js';
import { statedOrder, type AnyDesign, type Design } from '../../src/problem/design.js';
import { largestOrder } from '../../src/systems/compensator.js';
import { boardsWith, wiringProfile } from '../../targets/boards/registry.js';
import { CHIP_NAMES, CHIPS, type ChipName } from '../../targets/hardware/chips.js';
import { fitBudget, type StepCounter } from './budget.js';
import { ASSUMED_PERIOD, type Packed } from './pack.js';
import { TableSearch } from './table-search.js';

/** The number format of a table, and what may be given up for size or speed. */
export interface BuildOptions {
  /** Default f32; with a budget, whichever costs least. */
  readonly format?: NumberFormat;
  /**
   * The relative rise in cost that may be spent on rounding and repeats. Without it there are no lossy repeats, and a
   * rise above 0.01 is refused; with a budget, the rise is whatever the budget takes.
   */
  readonly tolerance?: number;
  /** A budget for the table's size. To meet it, the order may be lowered. */
  readonly maxBytes?: number;
  /** A budget for the longest step on `chip`, which on a Cortex-M4 is in instructions. To meet it, the order may be lowered. */
  readonly maxCycles?: number;
  /** The chip on which `maxCycles` and the result's `cycles` are counted. Default `atmega328p`. */
  readonly chip?: ChipName;
  /** Counts those for straight-line C, where `cFiles` would write it, and not for the runtime. Default false. */
  readonly compiled?: boolean;
  /** The board whose default pins and cycle model the table gets. Default `uno`. */
  readonly wiredFor?: string;
  /** Gives a table with a setpoint a guide, so that it takes references, though its problem asks for none. Default false. */
  readonly references?: boolean;
  /** Told what is being tried. */
  readonly onProgress?: (activity: string) => void;
}

/** A table's bytes, and what was measured by decoding them. */
export interface BuiltTable extends Packed {
  /** What the table holds: the design given or, to meet a budget, one of a lower order. */
  readonly controller: BoardController;
  /** The same, as `boardDesign` gives it. */
  readonly design: Design;
  /** What was given up for size or speed, in words. */
  readonly trades: string[];
  /** F, K, L and D of the design given, as dense float32 matrices of the largest order, at every step. */
  readonly denseBytes: number;
}

const HARMS = { cost: 'raises the cost', 'decay rate': 'lowers the decay rate', response: 'changes the response' };
const DEFAULT_TOLERANCE = 0.01;
/** With no tolerance given, a cheaper form is taken only if it loses no more than this. */
const LOSSLESS = { f32: 1e-10, q31: 1e-10, q15: 1e-5 } as const;

function denseBytesOf(design: Design): number {
  const { steps, problem } = design;
  const order = largestOrder(design);
  const l = problem.sensors.length;
  const m = problem.actuators.length;
  return 4 * steps.length * (order * (order + l + m) + (steps.some((step) => step.D) ? l * m : 0));
}

function checkOptions({ format = 'f32', tolerance, maxBytes, maxCycles, wiredFor, chip }: BuildOptions): void {
  const boards = [...boardsWith('pins', 'cycles').keys()];
  if (wiredFor !== undefined && !boards.includes(wiredFor))
    throw new MinloopError('input', `wiredFor must be one of ${boards.join(', ')}.`);
  if (chip !== undefined && !CHIP_NAMES.includes(chip))
    throw new MinloopError('input', `The chip must be one of ${CHIP_NAMES.join(', ')}.`);
  const board = wiringProfile(wiredFor);
  if (chip !== undefined && wiredFor !== undefined && CHIPS[chip].title !== board.chip)
    throw new MinloopError('input', `The ${board.name} has ${board.chip}, so the chip cannot be ${chip}.`);
  if (!NUMBER_FORMATS.includes(format))
    throw new MinloopError('input', `The format must be one of ${NUMBER_FORMATS.join(', ')}.`);
  for (const [name, value] of Object.entries({ tolerance, maxBytes, maxCycles })) {
    if (value !== undefined && !(value >= 0))
      throw new MinloopError('input', `${name} must be 0 or more, but it is ${value}.`);
  }
}

function leastLoss(tables: readonly Packed[]): Packed | undefined {
  return tables.toSorted((a, b) => a.loss - b.loss).at(0);
}

function withinTolerance(design: BoardController, options: BuildOptions): Packed {
  const { format = 'f32', tolerance } = options;
  const search = new TableSearch(design, options);
  const repeated = tolerance ? search.withinLoss(format, tolerance) : undefined;
  if (repeated) return repeated;
  const allowed = tolerance ?? DEFAULT_TOLERANCE;
  const negligible = design.judge.isStationary ? LOSSLESS[format] : Math.sqrt(LOSSLESS[format]);
  const isWithin = ({ loss }: Packed): boolean => loss <= allowed;
  const tables = search.exact(format);
  const sound = tables.filter((table) => !table.flaw && isWithin(table));
  const chosen = sound.find(({ loss }) => tolerance !== undefined || Math.abs(loss) <= negligible) ?? leastLoss(sound);
  if (chosen) return chosen;

  const table = leastLoss(tables);
  const formatWhere = (passes: (table: Packed) => boolean): NumberFormat | undefined =>
    NUMBER_FORMATS.find((other) => other !== format && search.exact(other).some(passes));
  const flawless = formatWhere((other) => !other.flaw && isWithin(other));
  if (table && isWithin(table) && !flawless)
    return {
      ...table,
      warnings: [
        ...table.warnings,
        `Rounding to ${format} ${table.flaw}. No other format is free of that. A longer period or narrower ranges would help.`,
      ],
    };
  const passing = flawless ?? formatWhere(isWithin);
  const harm = !table
    ? 'leaves no loop that is stable'
    : isWithin(table)
      ? table.flaw
      : `${HARMS[design.judge.measure]} by ${percent(table.loss)}, more than the ${percent(allowed)} allowed`;
  const advice = passing
    ? `--format ${passing} would pass.`
    : 'No format would pass: lower the order, lengthen the period or raise --tolerance.';
  const cause = (table ? undefined : search.misfit(format)) ?? `Rounding to ${format} ${harm}.`;
  throw new MinloopError('failed', `${cause} ${advice}`);
}

function tradesOf(given: Design, design: Design, { format, storedSteps }: Packed, asked?: NumberFormat): string[] {
  const steps = design.steps.length + (design.steady ? 1 : 0);
  return [
    ...(design === given ? [] : [`order ${statedOrder(design)} for ${statedOrder(given)}`]),
    ...(format === 'f32' || asked ? [] : [`${format} for f32`]),
    ...(storedSteps < steps ? [`${storedSteps} stored steps for ${steps}`] : []),
  ];
}

/** The work of `buildTable`. Without `countStep`, a step is counted by the board's cycle model. */
export function packDesign(source: AnyDesign, options: BuildOptions, countStep?: StepCounter): BuiltTable {
  checkOptions(options);
  const given = boardController(source);
  given.judge.verify?.(given);
  if (given.signals.objection && (options.format ?? 'f32') !== 'f32')
    throw new MinloopError('input', `${options.format} ${given.signals.objection}`);
  const hasBudget = options.maxBytes !== undefined || options.maxCycles !== undefined;
  const { design, table } = hasBudget
    ? fitBudget(given, options, countStep)
    : { design: given, table: withinTolerance(given, options) };
  const warnings = [...given.warnings, ...table.warnings];
  if (!given.problem.stages[0].duration)
    warnings.push(`The problem has no sampling.period, so a board will step every ${ASSUMED_PERIOD} s.`);
  if (given.problem.averaging)
    warnings.push(
      'Each reading must be the mean since the last. The firmware takes one sample, so the sensor has to average.',
    );
  return {
    ...table,
    ...(countStep && { cycles: countStep(table, design) }),
    controller: design,
    design: design === given && !('kind' in source) ? source : boardDesign(design),
    trades: tradesOf(given, design, table, options.format),
    denseBytes: denseBytesOf(given),
    warnings,
  };
}
