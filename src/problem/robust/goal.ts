// What a controller is to achieve, and the one check of whether it does.
import { unlessFailed } from '../../errors.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';
import { eigenvalues } from '../../numerics/linalg/schur.js';
import { isStable } from '../../systems/edge-poles.js';
import type { GeneralPlant } from '../../systems/general-plant.js';
import { squaredH2 } from '../../systems/gramians.js';
import { peakGain } from '../../systems/peak-gain.js';
import { abscissaOf, channels, isFiniteSystem, lowerLft, type System } from '../../systems/system.js';

export type Norm = 'stabilize' | 'h2' | 'hinf';

/** It is plain data, so that it can go to a worker thread. */
export interface Goal {
  readonly norm: Norm;
  /** The worst of them counts. */
  readonly plants: readonly GeneralPlant[];
  /** The same without any weights that lie outside the loop, whose poles no controller moves and no decay rate is about. */
  readonly unweighted?: readonly GeneralPlant[];
  /** Every pole of the loop must decay faster than this, in the plants' own time. */
  readonly decay: number;
  /** The first plant's last disturbances are p = Δ q of its last errors: a real δ in [-1, 1] for each of these sizes. */
  readonly uncertain: readonly number[];
}

/** What proves a claim for the whole range of the uncertainty. */
export type Multipliers =
  | { readonly kind: 'popov'; readonly W: Matrix; readonly Z: Matrix }
  | { readonly kind: 'smallGain'; readonly scales: readonly number[] };

export interface Candidate {
  readonly controller: System;
  readonly multipliers?: Multipliers;
}

export interface Outcome {
  /** The largest rate of growth in any of the loops. */
  readonly abscissa: number;
  /** The worst squared H2 norm or H∞ norm without the uncertainty, or the abscissa. Infinity for a norm of an unstable loop. */
  readonly cost: number;
  readonly isStable: boolean;
}

export function uncertainSize({ uncertain }: Pick<Goal, 'uncertain'>): number {
  return uncertain.reduce((total, size) => total + size, 0);
}

/** From w to z, of a loop that also has the uncertainty's channels. */
export function nominalPart(loop: System, count: number): System {
  return channels(loop, 0, 0, loop.D.rows - count, loop.D.cols - count);
}

export function uncertainPart(loop: System, count: number): System {
  return channels(loop, loop.D.rows - count, loop.D.cols - count, count, count);
}

/** Closes each loop afresh and measures it by routes that no search uses: square roots for H2, and a dense sweep for H∞. */
export function outcomeOf(goal: Goal, controller: System): Outcome {
  const loops = goal.plants.map((plant) =>
    isFiniteSystem(controller) ? unlessFailed(() => lowerLft(plant, controller)) : undefined,
  );
  if (!loops.every((loop): loop is System => loop !== undefined && isFiniteSystem(loop)))
    return { abscissa: Infinity, cost: Infinity, isStable: false };
  const unweightedLoops = goal.unweighted?.map((plant) => lowerLft(plant, controller)) ?? loops;
  const abscissa = Math.max(...unweightedLoops.map(({ A, h }) => abscissaOf(eigenvalues(A), h)));
  const stable = abscissa < 0 && loops.every(isStable);
  if (goal.norm === 'stabilize' || !stable)
    return { abscissa, cost: goal.norm === 'stabilize' ? abscissa : Infinity, isStable: stable };
  const norms = loops
    .map((loop) => nominalPart(loop, uncertainSize(goal)))
    .map((loop) => (goal.norm === 'h2' ? (unlessFailed(() => squaredH2(loop)) ?? Infinity) : peakGain(loop).gain));
  return { abscissa, cost: Math.max(...norms), isStable: true };
}

export function meetsGoal({ decay }: Goal, { abscissa, cost, isStable: stable }: Outcome): boolean {
  return stable && abscissa <= -decay && cost < Infinity;
}

export interface Certificate {
  /** `popov`: for constant parameters, the squared H2 norm is below `bound`. `smallGain`: a `bound` below 1 proves the decay rate, however they vary. */
  readonly kind: 'popov' | 'smallGain';
  readonly bound: number;
  /** At the corners of the range: the worst squared H2 norm or abscissa. */
  readonly worstCorner: number;
}
