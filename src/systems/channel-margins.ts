// The stability margins of one channel of a loop.
import { divide, type Complex } from '../numerics/linalg/complex.js';
import { at } from '../numerics/linalg/matrix.js';
import { CrossingFinder } from './crossings.js';
import { trueFrequency } from './peak-gain.js';
import type { System } from './system.js';

/** The stability margins of a loop that is broken at one channel, with the others closed. */
export interface ChannelMargins {
  readonly name: string;
  readonly side: 'input' | 'output';
  /** The loop stays stable while this channel's gain is multiplied by anything between these. */
  readonly gain: readonly [least: number, most: number];
  /** The phase shift, in degrees, and the delay, in seconds or in steps, that it takes to make the loop unstable. */
  readonly phase: number;
  readonly delay: number;
  /** The least distance from the Nyquist curve to -1. */
  readonly modulus: number;
  /** The balanced disk margin α. Gain and phase may change together, by up to (2 + α) / (2 - α) and 2 atan(α / 2). */
  readonly disk: number;
}

/**
 * From the sensitivity S = 1 / (1 + L), which is stable and so finite even where L is not.
 * @param period The seconds in a step of a discrete loop.
 */
export function marginsOf(S: System, period: number): Omit<ChannelMargins, 'name' | 'side'> {
  const finder = new CrossingFinder(S);
  const { gain, phase, lags } = crossoverMargins(finder);
  const perSecond = (frequency: number): number => (S.h ? trueFrequency(frequency * S.h, 1) / period : frequency);
  // Any delay undoes a continuous loop whose gain never falls below 1.
  const takesDelay = S.h > 0 || at(S.D, 0, 0) > 0.5;
  return {
    gain,
    phase,
    delay: takesDelay ? Math.min(...lags.map(({ lag, frequency }) => lag / perSecond(frequency))) : 0,
    modulus: 1 / finder.farthestFrom(0).gain,
    disk: 1 / finder.farthestFrom(0.5).gain,
  };
}

/** The margins of gain and of phase from a channel's sensitivity, and the phase lag that each crossover can take. */
export function crossoverMargins(
  finder: CrossingFinder,
): Pick<ChannelMargins, 'gain' | 'phase'> & { lags: Record<'frequency' | 'lag', number>[] } {
  // With the gain times k, the loop has a pole on the edge where S + k (1 - S) = 0.
  const factors = finder.realCrossings().map(({ value }) => value.re / (value.re - 1));
  // |L| = 1 where S is as far from 1 as from 0.
  const lags = finder
    .realPartCrossings(0.5)
    .map(({ frequency, value }) => ({ frequency, lag: Math.PI + angleOf(loopGainOf(value)) }));
  return {
    gain: [
      Math.max(0, ...factors.filter((k) => k > 1e-9 && k < 1)),
      Math.min(...factors.filter((k) => k > 1 && k < 1e9)),
    ],
    phase: (180 / Math.PI) * Math.min(...lags.map(({ lag }) => Math.min(lag, 2 * Math.PI - lag))),
    lags,
  };
}

export function angleOf({ re, im }: Complex): number {
  return Math.atan2(im, re);
}

/** The loop gain L, from the sensitivity 1 / (1 + L). */
export function loopGainOf(S: Complex): Complex {
  return divide({ re: 1 - S.re, im: -S.im }, S);
}
