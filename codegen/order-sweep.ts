import { designEachOrderOf, type AnyProblem, type ControllerOptions } from '../src/design/design.js';
import { MinloopError } from '../src/errors.js';
import { plainDesign, type AnyDesign, type Design, type LqgDesign, type RobustDesign } from '../src/problem/design.js';
import type { Problem } from '../src/problem/model/problem.js';
import type { RobustProblem } from '../src/problem/robust/problem.js';
import type { DesignOptions } from '../src/synthesis/lqg-design.js';
import type { RobustOptions } from '../src/synthesis/robust/designer.js';
import { buildTable } from './build.js';
import type { BuiltTable } from './table/build.js';

/** One order of a sweep: the best design found within it, and its table. */
export interface SweepRow<Own = Design> {
  readonly order: number;
  /** Undefined if no stabilising compensator was found. */
  readonly design?: Own;
  /** In float32; undefined if the design does not survive that. */
  readonly table?: BuiltTable;
}

function tableFor(design: AnyDesign): BuiltTable | undefined {
  try {
    return buildTable(design);
  } catch (error) {
    if (error instanceof MinloopError) return undefined;
    throw error;
  }
}

/**
 * The design and its table at each order, from the lowest that the problem allows up to full. The cost never rises.
 * @throws MinloopError if a structure sets the order, so that there is none to choose.
 */
export function* sweepDesigns(
  problem: AnyProblem,
  options: ControllerOptions = {},
): Generator<SweepRow<LqgDesign | RobustDesign>> {
  for (const { order, design } of designEachOrderOf(problem, options))
    yield { order, design, table: design && tableFor(design) };
}

/**
 * As `sweepDesigns`, for an LQG problem. Its designs have no `kind`.
 * @throws {MinloopError} as `designEachOrder` does, once the first row is asked for.
 */
export function* sweepOrders(problem: Problem, options: DesignOptions = {}): Generator<SweepRow> {
  for (const row of sweepDesigns(problem, options))
    yield { ...row, design: row.design && plainDesign(row.design as Design) };
}

/**
 * The design for a norm or for stability and its table at each order, from the lowest that the structure allows up to
 * full.
 * @throws {MinloopError} as `designRobustEachOrder` does.
 */
export function sweepRobustOrders(
  problem: RobustProblem,
  options: RobustOptions = {},
): Generator<SweepRow<RobustDesign>> {
  return sweepDesigns(problem, options) as Generator<SweepRow<RobustDesign>>;
}
