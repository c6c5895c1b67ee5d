// What stands between a board's setpoints and its loop: the moves, and the feedforward that suits the loop.
import { zeros } from '../../numerics/linalg/matrix.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import type { Guide, GuidedSetpoint } from '../../problem/model/guide.js';
import { hasMove, hasPlant, type Problem } from '../../problem/model/problem.js';
import type { BoardController } from './controller.js';

/** A guide, and what there is to say of it. */
export interface GuidePlan {
  readonly guide: Guide;
  readonly warnings: readonly string[];
}

/** Whether the problem's table has a guide without being asked for one. */
export function wantsGuide(problem: Problem): boolean {
  return problem.sensors.some((sensor) => hasMove(sensor) || sensor.setpoint?.feedforward);
}

/** Where a guide with a move or a governor starts. A stable plant has been resting at its safe inputs. */
export function softStart(problem: Problem): Guide['start'] {
  if (problem.afterwards) return 'nominal';
  return !hasPlant(problem) || spectralRadius(problem.stages[0].A) < 1 - 1e-9 ? 'readings while safe' : 'readings';
}

/** The guide's setpoints are in the order of their sensors. Undefined if there is none. */
export function planGuide(controller: BoardController): GuidePlan | undefined {
  const { problem } = controller;
  const setpoints = problem.sensors.flatMap(({ setpoint }, sensor): GuidedSetpoint[] => {
    if (!setpoint) return [];
    const { maxSpeed = Infinity, maxAcceleration = 10 * maxSpeed } = setpoint;
    return [{ sensor, low: -Infinity, high: Infinity, maxSpeed, maxAcceleration }];
  });
  if (setpoints.length === 0) return undefined;
  const none = zeros(setpoints.length, setpoints.length);
  const start = problem.sensors.some(hasMove) ? softStart(problem) : 'nominal';
  const guide: Guide = { setpoints, speedLead: none, accelerationLead: none, governors: [], start };
  return { guide, warnings: [] };
}

/** The guide of `planGuide`. */
export function designGuide(controller: BoardController): Guide | undefined {
  return planGuide(controller)?.guide;
}
