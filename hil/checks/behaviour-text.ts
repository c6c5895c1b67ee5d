// The words for a run's steps and peaks, which the terminal and the reports share.
import { short } from '../../src/errors.js';
import type { Peak, RunStep } from './behaviour.js';
import type { LimitUse } from './limit-use.js';
import type { TrackingError } from './tracking.js';

/** To four digits of the larger, so that rounding beside it reads as 0. */
function rangeText(first: number, second: number, unit: string): string {
  const size = Math.max(Math.abs(first), Math.abs(second));
  const [from, to] = [first, second].map((value) =>
    Math.abs(value) < Math.max(5e-4 * size, 1e-12) ? '0' : short(value, 4),
  );
  return `${from === to ? from : `${from} to ${to}`}${unit && ` ${unit}`}`;
}

export function moveText({ name, unit, at, from, to }: RunStep): string {
  return `${name} ${rangeText(from, to, unit)} at ${short(at)} s`;
}

export function peakText({ least, most, unit }: Peak): string {
  return rangeText(least, most, unit);
}

export function trackingText({ peak, rms, unit, from, to }: TrackingError): string {
  return `${short(rms)}${unit && ` ${unit}`} rms and ${short(peak)} at most, from ${short(from)} to ${short(to)} s`;
}

export function limitUseText({ name, unit, reached, limit, isKept }: LimitUse): string {
  return `${name} reached ${short(reached, 4)}${unit && ` ${unit}`}, ${isKept ? 'within' : 'past'} its limit of ${limit}`;
}
