// What sampling does to a loop's margins.
import { short, unlessFailed } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import { identity } from '../numerics/linalg/matrix.js';
import type { LeastMargins, Sampling } from '../problem/design.js';
import type { Problem } from '../problem/model/problem.js';
import { isStable } from '../systems/edge-poles.js';
import { slowed } from '../systems/natural-units.js';
import { appended, gainSystem, lowerLft, series, type System } from '../systems/system.js';
import { realisePolynomials } from '../systems/transfer-function.js';
import { analyseSystems } from './margins.js';

/** Shares of a margin that sampling may lose: at a period that is left to choose, and without a warning. */
export const CHOSEN_MARGIN_LOSS = 0.1;
const QUIET_MARGIN_LOSS = 0.2;
/** Of this order, Padé's approximation is within 0.01° of a delay up to one and a half turns of phase. */
const PADE_ORDER = 10;

function padeDelay(seconds: number): System {
  if (!seconds) return gainSystem(identity(1), 0);
  const rising = [1];
  for (let k = 0; k < PADE_ORDER; k++) rising.push((rising[k] * (PADE_ORDER - k)) / ((2 * PADE_ORDER - k) * (k + 1)));
  const unit = realisePolynomials(rising.map((value, k) => value * (-1) ** k).reverse(), rising.toReversed());
  return slowed({ ...unit, h: 0 }, seconds);
}

/** A continuous plant from u to y, with the dead times of its channels. */
export function withDeadTimes(plant: System, { sensors, actuators }: Pick<Problem, 'sensors' | 'actuators'>): System {
  const [after, before] = [sensors, actuators].map((list) => appended(...list.map(({ delay }) => padeDelay(delay))));
  return series(after, plant, before);
}

/** The least margins of any channel. Undefined for a loop that is not stable. A discrete loop is in steps. */
export function leastMargins(plant: System, controller: System): LeastMargins | undefined {
  return unlessFailed(() => {
    if (!isStable(lowerLft(plant, controller))) return undefined;
    const { margins } = analyseSystems(plant, controller, range(plant.D.rows + plant.D.cols).map(String));
    return {
      gain: [Math.max(...margins.map(({ gain }) => gain[0])), Math.min(...margins.map(({ gain }) => gain[1]))],
      phase: Math.min(...margins.map(({ phase }) => phase)),
      modulus: Math.min(...margins.map(({ modulus }) => modulus)),
    };
  });
}

/** The largest share that any margin loses. A gain margin g counts as 1 - 1 / g, so that an infinite one is 1. */
export function marginLoss({ before, after }: NonNullable<Sampling['margins']>): number {
  if (!before || !after) return before ? Infinity : 0;
  const [was, is] = [before, after].map(({ gain, phase, modulus }) => [
    1 - gain[0],
    1 - 1 / gain[1],
    Math.min(phase, 90),
    Math.min(modulus, 1),
  ]);
  return Math.max(...was.map((size, k) => 1 - is[k] / size));
}

export function marginChangeText({ before, after }: NonNullable<Sampling['margins']>): string {
  const factor = (value: number): string => (value < Infinity ? short(value, 4) : 'infinite');
  const change = (text: (margins: LeastMargins) => string): string =>
    [before, after].flatMap((margins) => (margins ? [text(margins)] : [])).join(' → ');
  return [
    `gain margin ${change(({ gain }) => factor(gain[1]))}`,
    ...(before?.gain[0] || after?.gain[0] ? [`least gain ${change(({ gain }) => factor(gain[0]))}`] : []),
    `phase margin ${change(({ phase }) => (phase < Infinity ? `${short(phase, 4)}°` : 'any'))}`,
    `distance to -1 ${change(({ modulus }) => short(modulus))}`,
  ].join(', ');
}

export function lostMarginWarnings(
  margins: Sampling['margins'],
  period: number,
  remedy?: () => string | undefined,
): string[] {
  if (!margins?.after || marginLoss(margins) <= QUIET_MARGIN_LOSS) return [];
  return [
    `Sampled every ${period} s, the loop loses much of its margins: ${marginChangeText(margins)}. ${remedy?.() ?? 'Try a shorter period.'}`,
  ];
}
