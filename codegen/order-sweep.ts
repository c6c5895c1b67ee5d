import { boardDesign } from '../src/design/design-file.js';
import { MinloopError } from '../src/errors.js';
import type { Design, RobustDesign } from '../src/problem/design.js';
import type { Problem } from '../src/problem/model/problem.js';
import type { RobustProblem } from '../src/problem/robust/problem.js';
import { designEachOrder, type DesignOptions } from '../src/synthesis/lqg/design.js';
import { designRobustEachOrder } from '../src/synthesis/robust/design.js';
import type { RobustOptions } from '../src/synthesis/robust/designer.js';
import { buildTable, type BuiltTable } from './table/build.js';

export interface SweepRow<Own = Design> {
  readonly order: number;
  /** Undefined if no stabilising compensator was found. */
  readonly design?: Own;
  /** In float32; undefined if the design does not survive that. */
  readonly table?: BuiltTable;
}

function tableFor(design: Design | RobustDesign): BuiltTable | undefined {
  try {
    return buildTable(boardDesign(design));
  } catch (error) {
    if (error instanceof MinloopError) return undefined;
    throw error;
  }
}

/** The design and its table at each order, from 0 up to full. The cost never rises from one row to the next. */
export function* sweepOrders(problem: Problem, options: DesignOptions = {}): Generator<SweepRow> {
  for (const { order, design } of designEachOrder(problem, options))
    yield { order, design, table: design && tableFor(design) };
}

/** The same for a norm or for stability, from the lowest order that the structure allows. */
export function* sweepRobustOrders(
  problem: RobustProblem,
  options: RobustOptions = {},
): Generator<SweepRow<RobustDesign>> {
  for (const { order, design } of designRobustEachOrder(problem, options))
    yield { order, design, table: design && tableFor(design) };
}
