import { MinloopError, unlessFailed } from '../errors.js';
import { designPeriod, taggedDesign, type AnyDesign } from '../problem/design.js';
import { refuseSchedule } from '../problem/operating-points.js';
import { CUTS, type Cut } from '../systems/balanced-system.js';
import { isStable } from '../systems/edge-poles.js';
import { LoopReducer } from '../systems/in-loop.js';
import { lowerLft, modelOf, type Model } from '../systems/system.js';
import { loopChange } from './controller-cuts.js';
import { subjectOf } from './subject.js';

/** A reduced plant, and how much its loop has changed. */
export interface PlantReduction {
  readonly model: Model;
  readonly order: number;
  /** How it was made, in words. */
  readonly name: string;
  /** The peak gain of the change in the sensitivity at the sensors. */
  readonly change: number;
}

/**
 * The model of this order with which the design's loop changes least, of those that its controller stabilises.
 * @throws {MinloopError} of kind `input` if the order or the method is wrong, or the design has no plant; of kind
 * `failed` if the controller stabilises no reduction of that order.
 */
export function reducePlant(given: AnyDesign, order: number, method: Cut | 'auto' = 'auto'): PlantReduction {
  if (!Number.isInteger(order) || order < 0)
    throw new MinloopError('input', 'Give the order of the plant, as a whole number.');
  if (method !== 'auto' && !CUTS.includes(method))
    throw new MinloopError('input', `For a plant in its loop, the method must be auto, ${CUTS.join(' or ')}.`);
  const design = taggedDesign(given);
  if (design.kind === 'lqg')
    refuseSchedule(
      design,
      'This design has a schedule, and so a plant for each point. Design one point without the key schedule.',
    );
  const { plant, controller } = subjectOf(design, false).physical ?? {};
  if (!plant || !controller) throw new MinloopError('input', 'This design has no plant.');
  const period = designPeriod(design);
  const [best] = new LoopReducer(plant, controller)
    .variants(
      order,
      CUTS.filter((cut) => method === 'auto' || method === cut),
    )
    .filter(({ system }) => unlessFailed(() => isStable(lowerLft(system, controller))))
    .map((variant) => ({ ...variant, change: loopChange([plant, controller], [variant.system, controller]) }))
    .sort((a, b) => a.change - b.change);
  if (!best)
    throw new MinloopError(
      'failed',
      `No reduction of the plant to order ${order} is stable with this controller. Try a higher order.`,
    );
  const { system, name, change } = best;
  return { model: { ...modelOf(system), period: plant.h ? period : undefined }, order: system.A.rows, name, change };
}
