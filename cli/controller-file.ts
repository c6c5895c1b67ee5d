import type { SamplingOptions } from '../src/analysis/sampled-design.js';
import type { BoardController } from '../src/design/board/controller.js';

/** What a board runs of a design file, sampled as the flags say. */
export async function loadController(
  path: string,
  { period, tolerance }: SamplingOptions = {},
): Promise<BoardController> {
  const { boardController, openDesign } = await import('../src/index.js');
  return boardController(openDesign(path), { period, tolerance });
}
