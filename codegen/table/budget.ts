import { NUMBER_FORMATS, type NumberFormat } from '../../runtime/format.js';
import type { BoardController } from '../../src/design/board/controller.js';
import { MinloopError } from '../../src/errors.js';
import { statedOrder, type Design } from '../../src/problem/design.js';
import { wiringProfile } from '../../targets/boards/registry.js';
import { CHIPS, type ChipName } from '../../targets/hardware/chips.js';
import { leastCycles } from './cycles.js';
import type { Packed } from './pack.js';
import { TableSearch, type TableOptions } from './table-search.js';

export interface Budget extends TableOptions {
  readonly format?: NumberFormat;
  /** The most that the cost may rise above the given design's. Default: no limit. */
  readonly tolerance?: number;
  readonly maxBytes?: number;
  readonly maxCycles?: number;
  readonly chip?: ChipName;
}

/** An upper estimate of a table's longest step, where that is not the runtime's on the board's chip. */
export type StepCounter = (table: Packed, design: BoardController) => number;

export interface Fitted {
  /** The given design, or one of a lower order for the same problem. */
  readonly design: BoardController;
  /** Its loss is against the given design. */
  readonly table: Packed;
}

/** Costs this close count as equal, and the search keeps the order and the format that come first. */
const NEGLIGIBLE = 1e-7;

function redesigned(
  given: BoardController,
  order: number,
  onProgress: Budget['onProgress'],
): BoardController | undefined {
  try {
    return given.atOrder?.(order, ({ activity }) => onProgress?.(`order ${order}, ${activity}`));
  } catch (error) {
    if (error instanceof MinloopError) return undefined;
    throw error;
  }
}

/** The loss of a table of a lower order against the given design. With a schedule, at the point where it is largest. */
function lossAgainst(given: Design, lower: Design, packed: Packed): number {
  const atPoints = (lower.gainSchedule?.designs ?? []).map(
    ({ cost }, k) => (cost * (1 + packed.loss)) / (given.gainSchedule?.designs[k].cost ?? NaN),
  );
  return Math.max(packed.cost / given.cost, ...atPoints) - 1;
}

function tablesOf(design: BoardController, formats: readonly NumberFormat[], budget: Budget): Packed[] {
  const { maxBytes = Infinity } = budget;
  const search = new TableSearch(design, budget);
  return formats.flatMap((format) => {
    const estimate = design.periodic ? 0 : search.estimatedBytes(format);
    const exact = estimate < 1.2 * maxBytes + 500 ? search.exact(format) : [];
    if (exact.some(({ bytes }) => bytes.length <= maxBytes) || maxBytes === Infinity) return exact;
    return [...exact, ...search.withinBytes(format, exact.at(0)?.bytes.length ?? estimate, maxBytes, budget.maxCycles)];
  });
}

function refusal({ tolerance, maxBytes, maxCycles, chip }: Budget, seen: readonly Packed[]): MinloopError {
  const unit = chip ? `${CHIPS[chip].unit} on ${CHIPS[chip].title}` : 'cycles';
  const limits = [
    maxBytes === undefined ? '' : `${maxBytes} bytes`,
    maxCycles === undefined ? '' : `${maxCycles} ${unit}`,
  ]
    .filter(Boolean)
    .join(' and ');
  const least = (size: (table: Packed) => number): number => Math.min(...seen.map(size));
  const within = tolerance === undefined ? '' : ` while losing at most ${Number((100 * tolerance).toPrecision(3))}%`;
  const nearest = seen.length
    ? ` The smallest tried has ${least(({ bytes }) => bytes.length)} bytes, and the fastest takes ${least(({ cycles }) => cycles)} ${unit}.`
    : '';
  return new MinloopError('failed', `No table that holds the plant fits in ${limits}${within}.${nearest}`);
}

/** The table of least cost within the budget, over orders from the design's own downward, number formats and repeats. */
export function fitBudget(given: BoardController, budget: Budget, countStep?: StepCounter): Fitted {
  const { tolerance = Infinity, maxBytes = Infinity, maxCycles = Infinity } = budget;
  const { sensors, actuators } = given.problem;
  const top = statedOrder(given);
  const { cycles } = wiringProfile(budget.wiredFor);
  const seen: Packed[] = [];
  let best: Fitted | undefined;
  for (let order = top; order >= (given.atOrder ? 0 : top) && !(best && best.table.loss < NEGLIGIBLE); order--) {
    // A table whose steps use every channel cannot be faster than its products alone.
    const isPlain = given.problem.stages.every(
      ({ reads, writes }) => reads.length + writes.length === sensors.length + actuators.length,
    );
    const formats = (budget.format ? [budget.format] : NUMBER_FORMATS).filter(
      (format) =>
        countStep !== undefined ||
        !isPlain ||
        leastCycles(format, order * (sensors.length + actuators.length), cycles) <= maxCycles,
    );
    const design =
      formats.length === 0 ? undefined : order === top ? given : redesigned(given, order, budget.onProgress);
    if (!design) continue;
    if (design.cost > Math.min(best?.table.cost ?? Infinity, given.cost * (1 + tolerance))) break;
    // The search knows only the board's cycles. With another count, it is made to offer its quicker tables too.
    const searched = countStep && maxCycles < Infinity ? { ...budget, maxCycles: 0 } : budget;
    for (const packed of tablesOf(design, formats, searched)) {
      const table = {
        ...packed,
        ...(countStep && { cycles: countStep(packed, design) }),
        loss: design === given ? packed.loss : lossAgainst(given, design, packed),
      };
      seen.push(table);
      const fits =
        table.bytes.length <= maxBytes && table.cycles <= maxCycles && table.loss <= tolerance && !table.flaw;
      if (fits && !(best && best.table.loss <= table.loss + NEGLIGIBLE)) best = { design, table };
    }
  }
  if (!best) throw refusal(budget, seen);
  return best;
}
