// What stands between a board's setpoints and its loop: the moves, and the feedforward that suits the loop.
import { LinearLoop } from '../../analysis/loop-responses.js';
import { unlessFailed } from '../../errors.js';
import { beside, range, rowBlock } from '../../numerics/linalg/blocks.js';
import { maxAbs, zeros } from '../../numerics/linalg/matrix.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import { scenariosOf } from '../../problem/fields/scenario-fields.js';
import type { Guide } from '../../problem/model/guide.js';
import { hasMove, hasPlant, type Problem } from '../../problem/model/problem.js';
import { needsReferences } from '../../problem/model/scenario.js';
import type { BoardController } from './controller.js';
import { planSetpoints, type MoveSummary, type SetpointPlan } from './setpoint-plan.js';

/** A guide, and what there is to say of it. */
export interface GuidePlan {
  readonly guide: Guide;
  readonly moves: readonly MoveSummary[];
  readonly warnings: readonly string[];
}

/** Whether the problem's table has a guide without being asked for one. */
export function wantsGuide(problem: Problem): boolean {
  const isAsked = problem.sensors.some((sensor) => hasMove(sensor) || sensor.setpoint?.feedforward);
  return isAsked || scenariosOf(problem).some(needsReferences);
}

/** Where a guide with a move or a governor starts. A stable plant has been resting at its safe inputs. */
export function softStart(problem: Problem): Guide['start'] {
  if (problem.afterwards) return 'nominal';
  return !hasPlant(problem) || spectralRadius(problem.stages[0].A) < 1 - 1e-9 ? 'readings while safe' : 'readings';
}

/** The plans' columns side by side, parted into leads and a feed. */
function guideOf(problem: Problem, plans: readonly SetpointPlan[]): Guide {
  const count = plans.length;
  const none = zeros(count + problem.actuators.length, 1);
  const terms = range(3).map((power) => beside(...plans.map(({ gains }) => gains?.[power] ?? none)));
  const [value, speed, acceleration] = terms.map((term) => rowBlock(term, count));
  return {
    setpoints: plans.map(({ setpoint }) => setpoint),
    speedLead: rowBlock(terms[1], 0, count),
    accelerationLead: rowBlock(terms[2], 0, count),
    ...([value, speed, acceleration].some(maxAbs) && { inputFeed: { value, speed, acceleration } }),
    governors: [],
    start: problem.sensors.some(hasMove) ? softStart(problem) : 'nominal',
  };
}

/** The guide's setpoints are in the order of their sensors. Undefined if there is none. */
export function planGuide(controller: BoardController): GuidePlan | undefined {
  const { problem } = controller;
  if (!problem.sensors.some(({ setpoint }) => setpoint)) return undefined;
  const loop = unlessFailed(() => LinearLoop.of(controller)?.fromSetpoints());
  const plans = planSetpoints(problem, loop, true);
  return {
    guide: guideOf(problem, plans),
    moves: plans.map(({ summary }) => summary),
    warnings: plans.flatMap(({ warnings }) => warnings),
  };
}

/** The guide of `planGuide`. */
export function designGuide(controller: BoardController): Guide | undefined {
  return planGuide(controller)?.guide;
}
