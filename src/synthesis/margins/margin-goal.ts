// The margins that a problem asks for, against those that a loop has.
import { unlessFailed } from '../../errors.js';
import type { Design } from '../../problem/design.js';
import type { MarginGoal, Problem } from '../../problem/model/problem.js';
import { crossoverMargins, type ChannelMargins } from '../../systems/channel-margins.js';
import type { Compensator } from '../../systems/compensator.js';
import { CrossingFinder } from '../../systems/crossings.js';
import { unitlessSensitivities } from '../../systems/natural-units.js';
import { channels, controllerOf, plantOf } from '../../systems/system.js';
import { withIntegrators } from '../tracking/tracking.js';

/** The least margins of any input: the phase in degrees, and the smaller of the factors by which the gain may rise and fall. */
export type HeldMargins = Required<MarginGoal>;

export function gainFactor({ gain: [least, most] }: Pick<ChannelMargins, 'gain'>): number {
  return Math.min(most, 1 / least);
}

export function leastOf(margins: readonly Pick<ChannelMargins, 'gain' | 'phase'>[]): HeldMargins {
  return { phase: Math.min(...margins.map(({ phase }) => phase)), gain: Math.min(...margins.map(gainFactor)) };
}

/** The exact margins at each input of a stable time-invariant loop. */
export function marginsAtInputs(problem: Problem, { steps }: Compensator): Pick<ChannelMargins, 'gain' | 'phase'>[] {
  const loop = unitlessSensitivities(plantOf(problem.stages[0]), controllerOf(steps[0], 1));
  return problem.actuators.map((_, j) => crossoverMargins(new CrossingFinder(channels(loop, j, j, 1, 1))));
}

/** The share of the goal that the worse margin reaches, with the gain in decibels. From 1 on, the goal is met. */
export function shareOfGoal(held: HeldMargins, { phase, gain }: MarginGoal): number {
  return Math.min(phase ? held.phase / phase : Infinity, gain ? Math.log(held.gain) / Math.log(gain) : Infinity);
}

/** Rounds down to three digits, of the phase and of the gain's distance from 1. */
export function roundedDown({ phase, gain }: MarginGoal): MarginGoal {
  const floor = (value: number): number => {
    const unit = 10 ** (Math.floor(Math.log10(value)) - 2);
    return value < Infinity ? Number((Math.floor(value / unit + 1e-9) * unit).toPrecision(3)) : value;
  };
  return {
    ...(phase && { phase: floor(phase) }),
    ...(gain && { gain: Number((1 + floor(gain - 1)).toPrecision(12)) }),
  };
}

/** As a problem file has it. */
export function goalText({ phase, gain }: MarginGoal): string {
  return `margins: { ${[...(phase ? [`phase: ${phase}`] : []), ...(gain ? [`gain: ${gain}`] : [])].join(', ')} }`;
}

/** Such as `38.2° of phase and a gain factor of 1.7`. */
export function marginsText({ phase, gain }: MarginGoal): string {
  return [...(phase ? [`${phase}° of phase`] : []), ...(gain ? [`a gain factor of ${gain}`] : [])].join(' and ');
}

/** What the worst input lacks of the problem's `margins`, as a clause. Undefined if it lacks nothing. */
export function shortfallOf(
  { margins: goal, actuators }: Problem,
  atInputs: readonly Pick<ChannelMargins, 'gain' | 'phase'>[],
): string | undefined {
  if (!goal) return undefined;
  const shares = atInputs.map((margins) => shareOfGoal(leastOf([margins]), goal));
  const worst = shares.indexOf(Math.min(...shares));
  if (!(shares[worst] < 1)) return undefined;
  const { phase, gain } = leastOf([atInputs[worst]]);
  const lacking = roundedDown({
    ...(phase < (goal.phase ?? 0) && { phase }),
    ...(gain < (goal.gain ?? 0) && { gain }),
  });
  return `${actuators[worst].name} has only ${marginsText(lacking)}, and the problem asks for ${goalText(goal)}`;
}

export function shortfallWarning(shortfall: string): string {
  return `The loop lacks its margins: ${shortfall}.`;
}

/** `shortfallOf` for a stable design of any origin, with the integrators that a board would add. */
export function designShortfall(design: Design): string | undefined {
  const endless = design.steady ?? design;
  const { problem } = endless;
  if (!problem.margins) return undefined;
  return shortfallOf(problem, marginsAtInputs(problem, unlessFailed(() => withIntegrators(endless)) ?? endless));
}
