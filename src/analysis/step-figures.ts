// The one definition of overshoot, rise time and settling time, and their wording.
import { short } from '../errors.js';

/** A response has settled once it stays within this share of its step. */
export const SETTLING_BAND = 0.02;
/** Smaller shares of a step are not worth a mention. */
const NOTICEABLE = 0.001;
/** The share of a response, at its end, over which it must keep still to be at rest. */
const TAIL = 0.5;

/**
 * How a signal follows a step, which reaches from its first value to its setpoint. Times are in seconds, and the rest are
 * shares of the step. If it comes to rest outside the band, the step is taken to end there, and `steadyError` says so.
 */
export interface StepFigures {
  /** How far it passes the step's end, and how far it goes the wrong way from its start. */
  readonly overshoot: number;
  readonly undershoot: number;
  /** From 10% to 90%. Undefined if it never gets there. */
  readonly riseTime?: number;
  /** To the first sample from which it stays within the band. Undefined if it ends outside. */
  readonly settlingTime?: number;
  /** 2%, or `noise` if that is more. */
  readonly band: number;
  /** How far noise and resolution alone may move it. */
  readonly noise: number;
  /** By how much it rests short of the setpoint, or if negative beyond it. Undefined if it has not come to rest. */
  readonly steadyError?: number;
}

/** The mean of the last values, if none of them strays from it by more than `tolerance`. */
function restingValue(times: readonly number[], values: readonly number[], tolerance: number): number | undefined {
  const from = times[times.length - 1] - TAIL * (times[times.length - 1] - times[0]);
  const tail = values.filter((_, k) => times[k] >= from);
  const mean = tail.reduce((sum, value) => sum + value, 0) / tail.length;
  return tail.length > 2 && tail.every((value) => Math.abs(value - mean) <= tolerance) ? mean : undefined;
}

/** When values that start at 0 first reach a level, between two samples by a straight line. */
function crossingTime(times: readonly number[], values: readonly number[], level: number): number | undefined {
  const k = values.findIndex((value) => value >= level);
  if (k < 1) return undefined;
  return times[k] - ((times[k] - times[k - 1]) * (values[k] - level)) / (values[k] - values[k - 1]);
}

/** The time from the first sample until the errors stay within a bound, if they end within it. */
export function timeToStayWithin(
  times: readonly number[],
  errors: readonly number[],
  bound: number,
): number | undefined {
  const inside = errors.findLastIndex((error) => !(Math.abs(error) <= bound)) + 1;
  return inside < errors.length ? Number((times[inside] - times[0]).toPrecision(12)) : undefined;
}

/**
 * @param errors The signal less its setpoint at each time. The first is not zero.
 * @param scatter How far noise alone may move the signal, in its own unit.
 */
export function stepFigures(times: readonly number[], errors: readonly number[], scatter = 0): StepFigures {
  const noise = scatter / Math.abs(errors[0]);
  const band = Math.max(SETTLING_BAND, noise);
  const shares = errors.map((error) => 1 - error / errors[0]);
  const still = restingValue(times, shares, Math.max(NOTICEABLE, noise));
  // A steady climb that has not got much further than the noise cannot be told from a rest.
  const rest =
    still !== undefined && (Math.abs(still) >= 4 * noise || Math.abs(still - 1) <= noise) ? still : undefined;
  const end = rest !== undefined && rest > band && Math.abs(rest - 1) > band ? rest : 1;
  const progress = shares.map((share) => share / end);
  const beyond = progress.map((share) => share - 1);
  const [early, late] = [0.1, 0.9].map((level) => crossingTime(times, progress, level));
  return {
    overshoot: beyond.reduce((most, share) => (share > most ? share : most), 0),
    undershoot: progress.reduce((most, share) => (-share > most ? -share : most), 0),
    riseTime: early === undefined || late === undefined ? undefined : late - early,
    settlingTime: timeToStayWithin(times, beyond, Math.max(SETTLING_BAND, noise / end)),
    band,
    noise,
    steadyError: rest === undefined ? undefined : 1 - rest,
  };
}

/** As `overshoot 4.3%, rise 0.12 s, settling 0.5 s`, with whatever else there is to say. */
export function stepText(figures: StepFigures, timeUnit = 's'): string {
  const { overshoot, undershoot, riseTime, settlingTime, band, noise, steadyError = 0 } = figures;
  const share = (value: number): string => `${short(Number((100 * value).toFixed(1)))}%`;
  if (noise >= 0.5) return `lost in the noise, which alone may reach ${share(noise)} of the step`;
  const least = Math.max(NOTICEABLE, noise);
  const isMoved = Math.abs(steadyError) > band && 1 - steadyError > band;
  const parts = [
    `overshoot ${share(overshoot)}`,
    undershoot > least && `undershoot ${share(undershoot)}`,
    riseTime === undefined ? '90% not reached' : `rise ${short(riseTime)} ${timeUnit}`,
    settlingTime === undefined ? 'not settled' : `settling ${short(settlingTime)} ${timeUnit}`,
  ];
  const notes = [
    share(band) !== share(SETTLING_BAND) && `noise or resolution alone may give ${share(band)}, so that is the band`,
    Math.abs(steadyError) > least &&
      `steady error ${share(Math.abs(steadyError))} ${steadyError > 0 ? 'short of' : 'beyond'} the setpoint${isMoved ? ', and the figures are of where it rests' : ''}`,
  ];
  return [parts.filter(Boolean).join(', '), ...notes.filter(Boolean)].join('; ');
}
