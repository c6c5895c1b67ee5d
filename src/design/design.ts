// One way in for every kind of problem and design.
import { lqgMarginWarnings, marginWarnings, ROBUST_ADVICE } from '../analysis/margins.js';
import type { SamplingOptions } from '../analysis/sampled-design.js';
import {
  taggedDesign,
  type AnyDesign,
  type ControllerDesign,
  type Design,
  type LqgDesign,
  type RobustDesign,
} from '../problem/design.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import type { Problem } from '../problem/model/problem.js';
import { readRobustProblem } from '../problem/robust-problem.js';
import type { RobustMethod, RobustProblem } from '../problem/robust/problem.js';
import { robustKeyIn } from '../problem/schemas/robust-schema.js';
import type { ProblemFiles } from '../problem/values/context.js';
import { design, designEachOrder, type DesignOptions } from '../synthesis/lqg-design.js';
import type { Method } from '../synthesis/lqg/core/search.js';
import { designRobust, designRobustEachOrder } from '../synthesis/robust/design.js';
import type { RobustOptions } from '../synthesis/robust/designer.js';
import { costName } from '../synthesis/robust/result.js';
import { planPath } from '../synthesis/trajectory/planner.js';
import type { ChannelMargins } from '../systems/channel-margins.js';
import { bareController } from './board/bare.js';
import type { BoardController } from './board/controller.js';
import { lqgController } from './board/lqg.js';
import { robustController } from './board/robust.js';

/** A problem for the least LQG cost, or one for a norm or for stability. */
export type AnyProblem = Problem | RobustProblem;

/** Each replaces the problem's own setting. A method or an order that is for the other kind of problem is refused. */
export interface ControllerOptions extends Omit<DesignOptions, 'method'> {
  /** Default `auto`. The others must suit the problem's kind: see `Method` and `RobustMethod`. */
  readonly method?: Method | RobustMethod;
}

function isRobust(problem: AnyProblem): problem is RobustProblem {
  return 'goal' in problem;
}

/** Checks the content of a problem file. Its keys tell its kind. */
export function problemFrom(content: unknown, files?: ProblemFiles): AnyProblem {
  return robustKeyIn(content) ? readRobustProblem(content, files) : readLqgProblem(content, { files, planPath });
}

/**
 * Designs the best controller that the search finds within the problem's order or structure.
 * @throws MinloopError of kind `failed` if none is found that stabilises the plant and meets any level.
 */
export function designController(problem: AnyProblem, options: ControllerOptions = {}): LqgDesign | RobustDesign {
  return isRobust(problem)
    ? designRobust(problem, options as RobustOptions)
    : { kind: 'lqg', ...design(problem, options as DesignOptions) };
}

/** The best design of any kind that was found within one order. */
export interface OrderDesign {
  readonly order: number;
  /** Undefined if no stabilising controller was found. */
  readonly design?: LqgDesign | RobustDesign;
}

/**
 * The best design at each order, from the lowest that the problem allows up to full. The cost never rises.
 * @throws MinloopError if a structure sets the order, so that there is none to choose.
 */
export function* designEachOrderOf(problem: AnyProblem, options: ControllerOptions = {}): Generator<OrderDesign> {
  if (isRobust(problem)) {
    yield* designRobustEachOrder(problem, options as RobustOptions);
    return;
  }
  for (const { order, design: found } of designEachOrder(problem, options as DesignOptions))
    yield { order, design: found && { kind: 'lqg', ...found } };
}

/**
 * What a board runs of a design. A continuous one is sampled. A `BoardController` is returned as it is.
 * @throws MinloopError if the period is too long for the loop, or is not that of a discrete design.
 */
export function boardController(given: AnyDesign, options: SamplingOptions = {}): BoardController {
  const isReady = !('kind' in given) && given.source && 'judge' in given;
  if (isReady && [undefined, given.problem.stages[0].duration].includes(options.period))
    return given as BoardController;
  const design = taggedDesign(given);
  switch (design.kind) {
    case 'lqg':
      return lqgController(design, options);
    case 'robust':
      return robustController(design, options);
    case 'bare':
      return bareController(design, options);
  }
}

/** What a design's cost is, in words that can head a row. A controller with no plant has none. */
export function costTitle(design: ControllerDesign): string | undefined {
  if (design.kind === 'bare') return undefined;
  if (design.kind === 'robust') return `The ${costName(design)}`;
  const { periodic, time } = design.problem;
  return `Cost${periodic ? ` per ${time === 'continuous' ? 'second' : 'step'}` : ''}`;
}

/** The warnings for a design with these margins, with advice that suits its kind. */
export function designMarginWarnings(design: Design, margins: readonly ChannelMargins[]): string[] {
  return taggedDesign(design).kind === 'lqg'
    ? lqgMarginWarnings(design, margins)
    : marginWarnings(margins, ROBUST_ADVICE);
}
