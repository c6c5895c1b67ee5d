// The ways to run a continuous controller every h seconds. Each keeps an integrator's pole at 1, and its gain.
import { MinloopError, short, unlessFailed } from '../errors.js';
import { beside, block, padded, pickColumns, pickRows, range } from '../numerics/linalg/blocks.js';
import { complexAbs, type Complex } from '../numerics/linalg/complex.js';
import { solve } from '../numerics/linalg/lu.js';
import { add, identity, maxAbs, scale, zeros } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { Design } from '../problem/design.js';
import type { Feedforward } from '../systems/compensator.js';
import { matched, prewarped } from '../systems/emulation.js';
import { inNaturalStates } from '../systems/natural-units.js';
import { split, withoutHiddenModes } from '../systems/split.js';
import {
  between,
  bilinear,
  gainSystem,
  isFiniteSystem,
  meanTransition,
  series,
  sum,
  zoh,
  type System,
} from '../systems/system.js';
import { staticGain } from '../systems/weights.js';
import { AT_ORIGIN, ResponseRatio, rootsOf, sharpRoots, type Roots } from './sampled-response.js';

export interface Way {
  readonly way: string;
  readonly controller: System;
  /** How much it changes the response, for ranking only. */
  readonly change: number;
}

export interface WayOptions {
  /** Whether u may depend on the same step's y, even if it does not in the continuous controller. */
  readonly feedthrough: boolean;
  /** Whether the states must keep their meaning, as for a first state or setpoint weights. */
  readonly keepsStates: boolean;
}

const TUSTIN = "Tustin's map";
/** Tustin's map is what users expect, so another way must halve its change. */
const TUSTIN_FAVOUR = 0.5;
/** It takes a pole of more radians a step than this to beyond z = -0.5, where it rings. */
const RINGING = 6;
const RINGING_PENALTY = 4;
const MOST_PREWARPS = 3;
/** In radians a step, the pole that stands in for faster ones. Tustin's map takes it to z = -1/2. */
const STAND_IN_POLE = 6;

/** Whether anything refers to the states of this controller. */
export function usesStates({ initialState, feedforward }: Pick<Design, 'initialState' | 'feedforward'>): boolean {
  return initialState.some(Boolean) || (feedforward !== undefined && maxAbs(feedforward.states) > 0);
}

/** The output at the middle of the period makes up for some of the two holds' lag. */
function advancedHold(controller: System, h: number): System {
  const hold = zoh(controller, h);
  return { ...hold, C: multiply(hold.C, meanTransition(controller.A, h)) };
}

/** Exact for an input that is a straight line between samples. D gains C times the mean of ∫ exp(A t) B dt. */
function firstOrderHold(controller: System, h: number): System {
  const { A, B, C, D } = controller;
  const size = A.rows + B.cols;
  const ramp = block(meanTransition(padded(beside(A, B), size, size), h), 0, A.rows, A.rows, B.cols);
  return { ...advancedHold(controller, h), D: add(D, multiply(C, ramp)) };
}

/** A strictly proper system times (z + 1) / 2, which is 1 + h δ / 2. */
function halfStepAhead(system: System): System {
  const { A, B, C, h } = system;
  return { ...system, C: add(C, multiply(C, A), h / 2), D: scale(multiply(C, B), h / 2) };
}

/** Every pole and zero of every entry at exp(s h). Zeros at infinity go to z = -1, but for one if u must wait a step. */
function matchedEntries({ D }: System, { entries }: Roots, h: number, isDirect: boolean): System {
  const parts = entries.map(({ row, col, system, zeros: finite }) => {
    let sampled = matched(system, h);
    for (let lag = system.A.rows - finite.length; lag > Number(!isDirect); lag--) sampled = halfStepAhead(sampled);
    return between(pickColumns(identity(D.rows), [row]), sampled, pickRows(identity(D.cols), [col]));
  });
  const whole = parts.reduce(sum, gainSystem(scale(D, 0), h));
  const least = parts.length > 1 ? withoutHiddenModes(inNaturalStates(whole)) : whole;
  return isDirect ? least : { ...least, D };
}

/** Tustin's map, prewarped for each mode at the frequency that `frequencyOf` gives its pole. */
function prewarpedModes(controller: System, h: number, frequencyOf: (pole: Complex) => number): System | undefined {
  const frequency = Math.max(0, ...eigenvalues(controller.A).map(frequencyOf));
  const [modes, rest] = split(controller, ({ values }) => values.map((pole) => frequencyOf(pole) >= 0.999 * frequency));
  const first = prewarped(modes, h, frequency);
  const others = rest.A.rows ? modes.A.rows > 0 && prewarpedModes(rest, h, frequencyOf) : { ...rest, h };
  return first && others ? sum(first, others) : undefined;
}

/** Those that are exact at notches and resonances. Prewarping would change an integrator's gain, so they are left out of it. */
function sharpWays(
  controller: System,
  roots: Roots,
  h: number,
  isDirect: boolean,
  keepsStates: boolean,
): [string, () => System | undefined][] {
  const frequencies = [...new Set(sharpRoots(roots, h).map((root) => Number(complexAbs(root).toPrecision(12))))];
  if (frequencies.length === 0) return [];
  const isIntegrator = (pole: Complex): boolean => complexAbs(pole) * h < AT_ORIGIN;
  const prewarpedAt = (frequency: number): System | undefined => {
    if (!roots.poles.some(isIntegrator)) return prewarped(controller, h, frequency);
    return keepsStates ? undefined : prewarpedModes(controller, h, (pole) => (isIntegrator(pole) ? 0 : frequency));
  };
  const ownFrequency = (pole: Complex): number =>
    !isIntegrator(pole) && pole.im !== 0 && complexAbs(pole) * h < 0.99 * Math.PI ? complexAbs(pole) : 0;
  const matchedAlike = (): System | undefined => {
    const sampled = matchedEntries(controller, roots, h, isDirect);
    // Entries that shared a pole each get their own, which a loop could not move.
    return sampled.A.rows <= controller.A.rows ? sampled : undefined;
  };
  const ways: [string, () => System | undefined][] = (isDirect ? frequencies : [])
    .slice(0, MOST_PREWARPS)
    .map((frequency) => [`${TUSTIN}, prewarped at ${short(frequency, 4)} rad/s`, () => prewarpedAt(frequency)]);
  if (keepsStates) return ways;
  ways.push(['matching its poles and zeros', matchedAlike]);
  if (isDirect) ways.push([`${TUSTIN}, prewarped for each mode`, () => prewarpedModes(controller, h, ownFrequency)]);
  return ways;
}

/**
 * A hold would alias the modes beyond the Nyquist frequency, and Tustin's map would make them ring. Below it they act
 * as G(0) + G'(0) s, which a lag makes proper. That has feedthrough, so if u must wait, it comes a step late.
 */
function withFastModesDamped(controller: System, h: number, isDirect: boolean): System | undefined {
  const [fast, slow] = split(controller, ({ values }) => values.map((pole) => complexAbs(pole) * h > Math.PI));
  const rate = STAND_IN_POLE / h;
  const slope = scale(multiply(fast.C, solve(fast.A, solve(fast.A, fast.B))), -rate);
  const inputs = identity(slope.cols);
  const standIn = {
    A: scale(inputs, -rate),
    B: scale(inputs, rate),
    C: scale(slope, -1),
    D: add(staticGain(fast), slope),
    h: 0,
  };
  const mapped = bilinear(sum(slow, standIn), h);
  if (!mapped || isDirect) return mapped;
  const unit = identity(controller.D.rows);
  return series({ A: scale(unit, -1 / h), B: scale(unit, 1 / h), C: unit, D: scale(unit, 0), h }, mapped);
}

/** The ways that apply, with the one that changes the response least first. */
export function samplingsOf(
  controller: System,
  h: number,
  { feedthrough, keepsStates }: WayOptions,
  roots = rootsOf(controller),
): Way[] {
  if (!controller.A.rows) return [{ way: 'a hold', controller: { ...controller, h }, change: 0 }];
  const hasDirect = maxAbs(controller.D) > 0;
  const isDirect = feedthrough || hasDirect;
  // A first-order hold serves a fast pole that does not oscillate, such as a derivative's filter.
  const hasFastModes = roots.poles.some((pole) => (isDirect ? pole.im : complexAbs(pole)) * h > Math.PI);
  const makers: [string, () => System | undefined][] = [
    [TUSTIN, () => (isDirect ? bilinear(controller, h) : undefined)],
    ['a hold', () => zoh(controller, h)],
    ['a hold that looks ahead', () => (hasDirect ? undefined : advancedHold(controller, h))],
    ['a first-order hold', () => (isDirect ? firstOrderHold(controller, h) : undefined)],
    [
      `${TUSTIN} with its fast modes slowed${isDirect ? '' : ', a step late'}`,
      () => (hasFastModes && !keepsStates ? withFastModesDamped(controller, h, isDirect) : undefined),
    ],
    ...sharpWays(controller, roots, h, isDirect, keepsStates),
  ];
  const rings = roots.poles.some((pole) => complexAbs(pole) * h > RINGING);
  const ways = makers.flatMap(([way, make]) => {
    const sampled = unlessFailed(make);
    if (!sampled || !isFiniteSystem(sampled)) return [];
    const weight = rings && way.startsWith(TUSTIN) ? RINGING_PENALTY : way === TUSTIN ? TUSTIN_FAVOUR : 1;
    const change = unlessFailed(() => new ResponseRatio(controller, sampled, roots).roughChange()) ?? Infinity;
    return [{ way, controller: sampled, change: weight * change }];
  });
  if (ways.length) return ways.sort((a, b) => a.change - b.change || 0);
  throw new MinloopError('failed', `The controller grows past the range of float64 within one period of ${h} s.`);
}

/** The controller's first state after sampling. A way that has other states is used only if that is zero. */
export function sampledStart(initialState: readonly number[], sampled: System): number[] {
  return range(sampled.A.rows).map((k) => initialState[k] ?? 0);
}

/** The same for setpoint weights, whose two matrices every way that keeps the states leaves as they are. */
export function sampledFeedforward(feedforward: Feedforward | undefined, sampled: System): Pick<Design, 'feedforward'> {
  if (!feedforward) return {};
  const { states, inputs } = feedforward;
  return {
    feedforward: { states: states.rows === sampled.A.rows ? states : zeros(sampled.A.rows, states.cols), inputs },
  };
}
