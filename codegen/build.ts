// Builds a table, with its step counted for the chip and the form in which it will run.
import type { AnyDesign } from '../src/problem/design.js';
import { DEFAULT_CHIP } from '../targets/hardware/chips.js';
import { packDesign, type BuildOptions, type BuiltTable } from './table/build.js';
import { stepTime } from './timing/step-time.js';

/**
 * Packs a design into a table, decodes that, and checks the cost of what was packed.
 * @throws {MinloopError} of kind `input` if an option is wrong, or the design does not have the cost that it states or
 * lacks a range that the format needs; of kind `failed` if no table is within the tolerance or the budget.
 */
export function buildTable(source: AnyDesign, options: BuildOptions = {}): BuiltTable {
  const { chip = DEFAULT_CHIP, compiled } = options;
  if (chip === DEFAULT_CHIP && !compiled) return packDesign(source, options);
  return packDesign(source, options, (table, controller) => stepTime({ ...table, controller }, options).longest);
}
