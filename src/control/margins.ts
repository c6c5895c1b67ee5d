// Stability margins of a loop gain under negative feedback.
import { badKey } from '../errors.js';
import { wrongKind } from '../numerics/linalg/arguments.js';
import { range } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { diagonal, shifted } from '../numerics/linalg/matrix.js';
import { minimalSystem } from '../systems/balanced-system.js';
import { certifiedPeak, CrossingFinder, type Crossing } from '../systems/crossings.js';
import { PoleVerdict } from '../systems/edge-poles.js';
import { trueFrequency } from '../systems/peak-gain.js';
import { channels, inverted, systemOf } from '../systems/system.js';
import { readOptions, refuseExtra } from './arguments.js';
import { feedback } from './connect.js';
import {
  describeSignals,
  plainSystem,
  readSystem,
  stepLength,
  type Checked,
  type SystemLike,
} from './linear-system.js';

/** The first six are those of python-control's `stability_margins`. Frequencies are in rad/s, and NaN if there is none. */
export interface Margins {
  /** The factor on the gain, nearest to 1, that puts a pole on the edge of stability. It may be below 1, or Infinity. */
  gm: number;
  /** The phase margin that is smallest in size, in degrees from -180 to 180, or Infinity. */
  pm: number;
  /** The least distance from the Nyquist curve to -1. */
  sm: number;
  /** The frequencies of `gm`, `pm` and `sm`. */
  wpc: number;
  wgc: number;
  wms: number;
  /** Whether the closed loop is stable. If it is not, the margins are no distances from instability. */
  stable: boolean;
  /** Every frequency at which the loop gain is real and negative, rising. */
  phaseCrossovers: { omega: number; gm: number }[];
  /** Every frequency at which the loop gain passes through a size of 1, rising. */
  gainCrossovers: { omega: number; pm: number }[];
}

/** Where a loop of several channels is broken. */
export interface MarginOptions {
  /** For a loop of several channels: the one to break, counted from 0. The others stay closed. */
  readonly channel?: number;
}

/** Nearer than this, the Nyquist curve goes through -1. */
const THROUGH = 1e-12;

function brokenAt(loop: Checked, channel: unknown): Checked {
  const size = loop.D.rows;
  if (loop.D.cols !== size)
    throw badKey(['loop'], `has ${describeSignals(loop)}, but a loop gain has as many of each.`);
  if (channel === undefined && size > 1)
    throw badKey(['loop'], `has ${size} channels. Say which to break, as in margins(loop, { channel: 0 }).`);
  const index = range(size).find((k) => k === (channel ?? 0));
  if (index === undefined) throw wrongKind(['options', 'channel'], `a whole number from 0 to ${size - 1}`, channel);
  const others = diagonal(range(size).map((k) => Number(k !== index)));
  const closed = readSystem(feedback(plainSystem(loop, loop), others), 'loop');
  return { ...closed, ...channels({ ...closed, h: 0 }, index, index, 1, 1) };
}

function least<Entry>(entries: readonly Entry[], sizeOf: (entry: Entry) => number): Entry | undefined {
  return entries.toSorted((a, b) => sizeOf(a) - sizeOf(b)).at(0);
}

/**
 * The margins of the loop gain L in the loop `feedback(L)`, whose return difference is 1 + L. Crossovers are eigenvalues
 * of a pencil, so none is missed between two frequencies. Zero frequency counts, as does the Nyquist frequency or, in
 * continuous time, infinity. A conditionally stable loop has phase crossovers with `gm` on both sides of 1.
 * @throws MinloopError if the loop is not square, or has several channels and none is chosen.
 */
export function margins(loop: SystemLike, options?: MarginOptions): Margins;
export function margins(loop: unknown, options: unknown = {}, ...extra: unknown[]): Margins {
  refuseExtra(extra, 'margins(loop, options)');
  const given = brokenAt(readSystem(loop, 'loop'), readOptions(options, ['channel'], 'options').channel);
  const L = systemOf(given);
  const omegaOf = (frequency: number): number => trueFrequency(frequency, L.h) / stepLength(given);
  const finder = new CrossingFinder(L);
  const negative = finder.realCrossings().filter(({ value }) => value.re < 0);
  const unit = finder.gainCrossings();
  // A curve that runs along the real axis or the unit circle crosses neither, but has no margin if it meets -1.
  const isCritical = ({ value }: Crossing): boolean => Math.hypot(value.re + 1, value.im) < THROUGH;
  const completed = (found: Crossing[], others: Crossing[]): Crossing[] =>
    [...found, ...(found.some(isCritical) ? [] : others.filter(isCritical))].sort((a, b) => a.frequency - b.frequency);
  const phaseCrossovers = completed(negative, unit).map(({ frequency, value }) => ({
    omega: omegaOf(frequency),
    gm: 1 / complexAbs(value),
  }));
  const gainCrossovers = completed(unit, negative).map(({ frequency, value }) => ({
    omega: omegaOf(frequency),
    pm: (180 / Math.PI) * Math.atan2(0 - value.im, -value.re),
  }));
  const gain = least(phaseCrossovers, ({ gm }) => Math.abs(Math.log(gm)));
  const phase = least(gainCrossovers, ({ pm }) => Math.abs(pm));
  // With D = -1 the loop has no solution, and so no margin.
  const sensitivity = inverted({ ...L, D: shifted(L.D, 1) });
  const verdict = sensitivity && new PoleVerdict(sensitivity, true);
  // A pole on the edge that a zero cancels is no part of the Nyquist curve.
  const peak = sensitivity && certifiedPeak(verdict?.isOnEdge ? minimalSystem(sensitivity) : sensitivity);
  return {
    gm: gain?.gm ?? Infinity,
    pm: phase?.pm ?? Infinity,
    sm: peak ? 1 / peak.gain : 0,
    wpc: gain?.omega ?? NaN,
    wgc: phase?.omega ?? NaN,
    wms: peak ? omegaOf(peak.frequency) : Infinity,
    stable: verdict?.isStable ?? false,
    phaseCrossovers,
    gainCrossovers,
  };
}
