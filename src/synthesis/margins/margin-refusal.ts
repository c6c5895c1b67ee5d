// What is said when the margins that a problem asks for are not found.
import { MinloopError, short } from '../../errors.js';
import { statedOrder, type Design } from '../../problem/design.js';
import type { MarginGoal } from '../../problem/model/problem.js';
import { goalText, marginsText, roundedDown } from './margin-goal.js';
import { limitSentence, marginLimits } from './margin-limits.js';
import type { MarginResult, MarginSearch } from './margin-search.js';

/** Shares of the best margins found, of which the first that a new search meets is offered. */
const RETREATS = [0.98, 0.9, 0.75, 0.5];

/** The widest goal found that `search` meets when it is asked for just that. */
function offerOf(
  search: MarginSearch,
  goal: MarginGoal,
  { held }: MarginResult,
): [MarginGoal, MarginResult] | undefined {
  for (const share of RETREATS) {
    const offer = roundedDown({
      phase: goal.phase && Math.min(goal.phase, share * held.phase),
      gain: goal.gain && Math.min(goal.gain, held.gain ** share),
    });
    const result = search.best(offer);
    if (result.share >= 1) return [offer, result];
  }
  return undefined;
}

/**
 * @param base The design without margins.
 * @param nearest What `search` found for the problem's goal.
 * @param isReduced Whether a higher order is to be had.
 */
export function marginRefusal(
  search: MarginSearch,
  base: Design,
  goal: MarginGoal,
  nearest: MarginResult,
  isReduced: boolean,
): MinloopError {
  const { problem } = base;
  const [offer, result] = offerOf(search, goal, nearest) ?? [];
  const helps = [
    ...(isReduced ? ['a higher order'] : []),
    ...(problem.feedthrough ? [] : ['feedthrough: true']),
    ...(problem.sensors.some(({ integral }) => typeof integral === 'number') ? ['a longer time for integral'] : []),
    'a shorter period',
  ];
  const sentences = [
    `The request ${goalText(goal)} was not met, so there is no design.`,
    limitSentence(marginLimits(problem), goal) ??
      `The search found none at order ${statedOrder(base)}, which does not prove that there is none.`,
    offer && result
      ? `The best found has ${marginsText(offer)}, at ${short(result.design.cost / base.cost)} times the cost without margins. For that design, ask for ${goalText(offer)}.`
      : `The best found has ${marginsText(roundedDown(nearest.held))}.`,
    `What may allow more: ${helps.join(', ')} or another sensor.`,
  ];
  return new MinloopError('failed', sentences.join(' '));
}
