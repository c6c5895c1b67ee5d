// The least cost of any order, and full-order controllers to start from.
import { unlessFailed } from '../../errors.js';
import { blockDiagonal } from '../../numerics/linalg/blocks.js';
import { diagonal, divideRows, scale, scaleColumns } from '../../numerics/linalg/matrix.js';
import { outcomeOf, uncertainSize, type Goal } from '../../problem/robust/goal.js';
import {
  barePlant,
  generalPlant,
  innerOf,
  middleSpeed,
  partsOf,
  signalUnits,
  withChannels,
  type GeneralPlant,
} from '../../systems/general-plant.js';
import { bilinear, channels, shiftPoles, stateScales, type System } from '../../systems/system.js';
import { h2Controller, HinfFamily, lowestLevel } from './full-order.js';
import { isSingular, regularised } from './regularise.js';

export interface Floor {
  readonly cost: number;
  /** Whether the problem was singular, so that this is the optimum of one with a little more weight and noise. */
  readonly isApproximate: boolean;
  /** At or near that cost. */
  readonly controller?: System;
  /** So near it that some states are all but algebraic, and go at next to no loss. */
  readonly sharpest?: System;
}

/** How much to regularise, and whether the states too: the first that float64 can solve is taken. */
const REGULARISATIONS: [number, boolean][] = [
  [1e-6, false],
  [1e-4, false],
  [1e-5, true],
  [1e-3, true],
  [1e-1, true],
];
/** The central controller's poles run away as its level nears the optimum, so it stands off by this share. */
const STAND_OFF = 0.004;

function costOn(plant: GeneralPlant, norm: 'h2' | 'hinf', controller?: System): number {
  return controller ? outcomeOf({ norm, plants: [plant], decay: 0, uncertain: [] }, controller).cost : Infinity;
}

/** Without the uncertainty's channels. */
export function nominalPlant(goal: Goal, plant: GeneralPlant): GeneralPlant {
  const count = uncertainSize(goal);
  const parts = partsOf(plant);
  const z = parts.C1.rows - count;
  const w = parts.B1.cols - count;
  const { B: B1, C: C1, D: D11 } = channels(plant, 0, 0, z, w);
  return generalPlant(
    {
      ...parts,
      B1,
      C1,
      D11,
      D12: channels(plant, 0, w + count, z, plant.inputs).D,
      D21: channels(plant, z + count, 0, plant.outputs, w).D,
    },
    plant.h,
  );
}

/** The controllers of a plant below each level. Undefined for a discrete one with a pole at -1. */
export function familyOf(
  plant: GeneralPlant,
  share: number,
  onStates = false,
): { family: HinfFamily; isExact: boolean } | undefined {
  const continuous = bilinear(plant, 0);
  const equivalent = continuous && { ...plant, ...continuous };
  return (
    equivalent && {
      family: new HinfFamily(regularised(equivalent, share, onStates), plant.h),
      isExact: !onStates && !isSingular(equivalent),
    }
  );
}

function hinfFloor(
  plant: GeneralPlant,
  feedthrough: boolean,
  share: number,
  onStates: boolean,
  tolerance: number,
): Floor | undefined {
  const found = familyOf(plant, share, onStates);
  const guess = costOn(plant, 'hinf', h2Controller(regularised(plant, 1e-2, onStates), false));
  if (!found || guess === Infinity) return undefined;
  const at = (level: number): System | undefined => found.family.controller(level, feedthrough);
  const cost = lowestLevel(at, 1.05 * guess || 1, tolerance);
  if (cost === undefined) return undefined;
  const controller = at(cost * (1 + Math.max(STAND_OFF, tolerance)));
  return costOn(plant, 'hinf', controller) <= cost * (1.01 + tolerance)
    ? { cost, controller, sharpest: at(cost * (1 + 10 * tolerance)), isApproximate: !found.isExact }
    : undefined;
}

function h2Floor(plant: GeneralPlant, feedthrough: boolean, share: number, onStates: boolean): Floor | undefined {
  const controller = h2Controller(regularised(plant, share, onStates), feedthrough);
  const cost = costOn(plant, 'h2', controller);
  return cost < Infinity ? { cost, controller, isApproximate: onStates || isSingular(plant) } : undefined;
}

/** @param least The least regularisation to try. */
export function floorOf(
  plant: GeneralPlant,
  norm: 'h2' | 'hinf',
  feedthrough: boolean,
  least = 0,
  tolerance = 1e-5,
): Floor | undefined {
  const isRegular = !isSingular(plant);
  for (const [share, onStates] of REGULARISATIONS.filter(([, needsStates], k) => needsStates || !(isRegular && k))) {
    const effectiveShare = Math.max(share, least);
    const floor = unlessFailed(() =>
      norm === 'h2'
        ? h2Floor(plant, feedthrough, effectiveShare, onStates)
        : hinfFloor(plant, feedthrough, effectiveShare, onStates, tolerance),
    );
    if (floor) return floor;
  }
  return undefined;
}

/** An observer and a state feedback whose poles all decay faster than `decay`. A larger `effort` makes both gentler. */
export function observerController(system: System, decay = 0, effort = 1): System | undefined {
  const speed = Math.max(middleSpeed(system), decay);
  const { inputs, outputs } = signalUnits(system, speed);
  const states = stateScales({ ...system, B: scaleColumns(system.B, inputs), C: divideRows(system.C, outputs) });
  const noise = blockDiagonal(scale(diagonal(states), Math.sqrt(speed)), scale(diagonal(outputs), effort));
  const weight = blockDiagonal(
    scale(diagonal(states.map((size) => 1 / size)), Math.sqrt(speed)),
    diagonal(inputs.map((unit) => effort / unit)),
  );
  const shifted = unlessFailed(() =>
    h2Controller(withChannels(barePlant(shiftPoles(system, decay)), noise, weight), false),
  );
  return shifted && shiftPoles(shifted, -decay);
}

/** Full-order controllers from sharp to gentle, whose reductions make starts. */
export function fullOrderStarts(goal: Goal, feedthrough: boolean, floor?: Floor): System[] {
  const { norm, decay } = goal;
  const plant = nominalPlant(goal, goal.plants[0]);
  const observers = (norm === 'stabilize' ? [1, 30] : [1]).map((effort) =>
    observerController(innerOf(goal.unweighted?.[0] ?? plant), 1.02 * decay, effort),
  );
  if (norm === 'stabilize') return observers.filter((controller) => controller !== undefined);
  const shifted = { ...plant, ...shiftPoles(plant, 1.02 * decay) };
  const milder = [norm, ...(norm === 'hinf' ? (['h2'] as const) : [])].map((milderNorm) => {
    const controller =
      milderNorm === 'h2'
        ? unlessFailed(() => h2Controller(regularised(shifted, 1e-2, true), feedthrough))
        : floorOf(shifted, milderNorm, feedthrough, 1e-2, 0.1)?.controller;
    return controller && shiftPoles(controller, -1.02 * decay);
  });
  return [floor?.controller, floor?.sharpest, ...milder, ...observers].filter((controller) => controller !== undefined);
}
