// The ways in of the first release, in which an LQG design has no tag.
import type { SamplingOptions } from '../analysis/sampled-design.js';
import { plainDesign, untaggedDesign, type AnyDesign, type Design } from '../problem/design.js';
import { boardController } from './design.js';
import { readDesign } from './design-file.js';

/**
 * As `readDesign`, but an LQG design has no `kind`.
 * @throws {MinloopError} of kind `input` if the content is no design, is of a later format, or has a key that is wrong.
 */
export function parseAnyDesign(content: unknown): AnyDesign {
  return untaggedDesign(readDesign(content));
}

/**
 * As `boardController`, but an LQG design stays plain data.
 * @throws {MinloopError} of kind `input` if the period is wrong for the design, as any but its own is for an LQG
 * design; of kind `failed` if sampling loses too much, or makes the loop unstable.
 */
export function boardDesign(design: AnyDesign, options: SamplingOptions = {}): Design {
  const controller = boardController(design, options);
  if (controller.source) return controller;
  return 'kind' in design || 'judge' in design ? plainDesign(controller) : design;
}

/**
 * Checks the content of a design file, and gives what a board runs of it.
 * @throws {MinloopError} as `parseAnyDesign` and `boardDesign` do.
 */
export function parseDesign(content: unknown): Design {
  return boardDesign(readDesign(content));
}
