// The candidates for a controller of lower order, each scored on the true loop.
import { unlessFailed } from '../errors.js';
import { identity, maxAbs, scale } from '../numerics/linalg/matrix.js';
import type { ControllerDesign } from '../problem/design.js';
import { BalancedSystem, type Cut } from '../systems/balanced-system.js';
import { certifiedPeak } from '../systems/crossings.js';
import { middleSpeed, speedsOf, withLoopSubtracted, type GeneralPlant } from '../systems/general-plant.js';
import { LoopReducer } from '../systems/in-loop.js';
import { bilinear, difference, gainSystem, lowerLft, type System } from '../systems/system.js';
import { mixedSensitivity } from '../systems/weights.js';
import { certifiedCuts, checkProgramSize, type Route } from './certified.js';
import type { Subject } from './subject.js';

export interface ScoredCut {
  /** How it was made, in words. */
  readonly name: string;
  readonly order: number;
  /** Undefined if its loop is not stable, or misses the decay rate. */
  readonly design?: ControllerDesign;
  readonly cost?: number;
  /** The peak gain of the change in the sensitivity at the sensors. With no plant, that of the change in the controller. */
  readonly change: number;
  /** The level that a certified route proved: of the H∞ norm if that is the objective, and otherwise of `change`. */
  readonly certifiedLevel?: number;
}

/** From a disturbance at the sensors to their readings. */
function sensitivityPlant(plant: System): GeneralPlant {
  return mixedSensitivity(plant, { sensitivity: gainSystem(identity(plant.D.rows), plant.h) });
}

/** The peak gain of the change in the sensitivity at the sensors, from one stable loop to another. */
export function loopChange(before: readonly [plant: System, controller: System], after: typeof before): number {
  const [a, b] = [before, after].map(([plant, controller]) => lowerLft(sensitivityPlant(plant), controller));
  return certifiedPeak(difference(a, b)).gain;
}

export class ControllerCuts {
  private reducer?: LoopReducer;

  constructor(
    readonly subject: Subject,
    private readonly feedthrough: boolean,
  ) {}

  /** Every weighted truncation or perturbation to this order. */
  weighted(order: number, cuts: readonly Cut[]): ScoredCut[] {
    this.reducer ??= new LoopReducer(this.subject.controller, this.subject.plant);
    return this.reducer.variants(order, cuts).map(({ name, system }) => {
      const isBarred = !this.feedthrough && order > 0 && maxAbs(system.D) > 0;
      return this.scored(
        isBarred ? `${name}, without its feedthrough` : name,
        isBarred ? { ...system, D: scale(system.D, 0) } : system,
      );
    });
  }

  /** The plant whose loop's norm a certified route bounds. */
  get certifiedPlant(): GeneralPlant | undefined {
    const { weighted, plant, controller } = this.subject;
    return weighted ?? (plant && withLoopSubtracted(sensitivityPlant(plant), controller));
  }

  *certified(level: number, route: Route): Generator<ScoredCut> {
    const plant = this.certifiedPlant;
    const given = this.subject.controller;
    if (!plant) return;
    if (route === 'sdp') checkProgramSize(plant, given.A.rows);
    const controller =
      unlessFailed(() => new BalancedSystem(given, {}, true).reduced(given.A.rows, 'truncation')) ?? given;
    // The result vanishes at z = 0, so a continuous loop is tried in more than one discrete twin.
    const loop = lowerLft(plant, controller);
    const periods = plant.h
      ? [plant.h]
      : [2 / Math.max(...speedsOf(loop)), 0.2 / middleSpeed(loop), 2 / middleSpeed(loop)];
    for (const h of periods) {
      const [twin, continuousController] = [plant, controller].map((system) => bilinear(system, h));
      for (const cut of twin && continuousController
        ? certifiedCuts({ ...plant, ...twin }, continuousController, level, route)
        : []) {
        const system = bilinear(cut.controller, plant.h);
        const scored = system && this.scored(`certified by the ${route} route`, system);
        // The proof is of the matrices before they were factored and mapped back, so the measure must bear it out.
        if (scored && this.levelOf(scored) < level) yield { ...scored, certifiedLevel: level };
      }
    }
  }

  /** What a level bounds. */
  levelOf({ cost = Infinity, change }: ScoredCut): number {
    return this.subject.weighted ? cost : change;
  }

  private scored(name: string, system: System): ScoredCut {
    const { plant, controller, cost } = this.subject;
    const design = this.subject.with(system);
    const change =
      design &&
      unlessFailed(() =>
        plant ? loopChange([plant, controller], [plant, system]) : certifiedPeak(difference(controller, system)).gain,
      );
    const designCost = design && 'cost' in design && cost !== undefined ? design.cost : undefined;
    return { name, order: system.A.rows, design, cost: designCost, change: change ?? Infinity };
  }
}
