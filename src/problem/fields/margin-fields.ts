import { badKey } from '../../errors.js';
import type { Problem } from '../model/problem.js';

/** Refuses `margins` where the loop has none to ask for. */
export function checkMargins(problem: Problem): void {
  const { margins, sensors } = problem;
  if (!margins) return;
  const { periodic, stages } = problem.afterwards ?? problem;
  if (margins.phase === undefined && margins.gain === undefined)
    throw badKey(['margins'], 'needs phase, gain or both, such as { phase: 45, gain: 2 }.');
  if (!periodic)
    throw badKey(
      ['margins'],
      'are those of a loop that runs for ever, so they need an infinite horizon, or board.end: steady.',
    );
  if (stages.length > 1)
    throw badKey(['margins'], 'are those of a time-invariant loop, so they need a constant plant at one rate.');
  if (stages[0].white.length > 0 && sensors.some(({ integral }) => integral))
    throw badKey(
      ['margins'],
      'cannot go with both integral and plant.whiteParameters, as those integrators are added after the design.',
    );
}
