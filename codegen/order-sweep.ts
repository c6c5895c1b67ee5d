import { MinloopError } from '../src/errors.js';
import { designEachOrder, type Design, type DesignOptions } from '../src/lqg/design.js';
import type { Problem } from '../src/model/problem.js';
import { buildTable, type BuiltTable } from './build.js';

export interface SweepRow {
  readonly order: number;
  /** Undefined if no stabilising compensator was found. */
  readonly design?: Design;
  /** In float32; undefined if the design does not survive that. */
  readonly table?: BuiltTable;
}

function tableFor(design: Design): BuiltTable | undefined {
  try {
    return buildTable(design);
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
