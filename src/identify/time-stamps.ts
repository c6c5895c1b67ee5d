import { MinloopError } from '../errors.js';
import { quoted } from '../formats/schema.js';
import { range } from '../numerics/linalg/blocks.js';
import { placeOf, refusal, type Channel, type Log } from './log.js';

const UNITS = [
  { seconds: 1e-3, word: 'milliseconds', pattern: /(^|[^a-z])(ms|msecs?|millis|milliseconds)[)\]]?$/i },
  { seconds: 1e-6, word: 'microseconds', pattern: /(^|[^a-z])([uµμ]s|usecs?|micros|microseconds)[)\]]?$/i },
  { seconds: 1e-9, word: 'nanoseconds', pattern: /(^|[^a-z])(ns|nanoseconds)[)\]]?$/i },
  { seconds: 60, word: 'minutes', pattern: /(^|[^a-z])(min|minutes)[)\]]?$/i },
  { seconds: 3600, word: 'hours', pattern: /(^|[^a-z])(h|hours)[)\]]?$/i },
  { seconds: 1, word: 'seconds', pattern: /(^|[^a-z])(s|secs?|seconds)[)\]]?$/i },
];
/** One step may be off by the first share, as rounded stamps are, and a run of `RUN` steps by the second. */
const JITTER = 0.25;
const DRIFT = 0.03;
const RUN = 20;

function short(value: number): number {
  return Number(value.toPrecision(4));
}

/** Whether a column's name plainly means time: `t`, `Time (ms)`, `time_s` or `millis`. */
export function isTimeName(name: string): boolean {
  const unit = /^(?:t|time|timestamp)[ _/([]+(.+)$/i.exec(name)?.[1];
  return unit ? UNITS.some(({ pattern }) => pattern.test(unit)) : /^(t|time|timestamp|millis|micros)$/i.test(name);
}

/** The mean step of stamps that are evenly spaced. */
function evenStep({ name, values }: Channel, source: Log['source']): number {
  const steps = range(values.length - 1).map((k) => values[k + 1] - values[k]);
  const usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  const mean = (values[steps.length] - values[0]) / steps.length;
  const refuseAt = (k: number, span: number, cause: string): void => {
    if (k < 0) return;
    const move = `${quoted(name)} goes from ${values[k]} to ${values[k + span]}`;
    throw new MinloopError('input', `${placeOf({ source }, k + span)}: ${move}${cause}`);
  };
  const stall = steps.findIndex((step) => step <= 0);
  const gap = steps.findIndex((step) => step > 1.6 * usual);
  refuseAt(stall, 1, ', but time must rise from row to row. Log one run, with stamps fine enough to differ.');
  refuseAt(gap, 1, `, but its usual step is ${short(usual)}. Samples are missing: use a stretch without a gap.`);
  const uneven = `, but its mean step is ${short(mean)}. The samples must be evenly spaced: take them on a timer.`;
  const firstOff = (span: number, share: number): number =>
    range(Math.max(0, values.length - span)).findIndex(
      (k) => Math.abs((values[k + span] - values[k]) / (span * mean) - 1) > share,
    );
  refuseAt(firstOff(1, JITTER), 1, uneven);
  refuseAt(firstOff(RUN, DRIFT), RUN, ` in ${RUN} steps${uneven}`);
  return mean;
}

/** Checks the stamps, and gives the period in seconds with how it was found. A `stated` period must agree with them. */
export function periodOf(time: Channel, source: Log['source'], stated?: number): { period: number; note: string } {
  const label = quoted(time.name);
  if (time.values.length < 2) throw refusal({ source }, 'The log has only one sample.');
  const step = evenStep(time, source);
  const unit = UNITS.find(({ pattern }) => pattern.test(time.name));
  // Whole numbers may count anything, such as samples or the ticks of a timer.
  const isCount = !unit && Array.from(time.values).every(Number.isInteger);
  if (stated === undefined) {
    if (!isCount) {
      const period = Number((step * (unit?.seconds ?? 1)).toPrecision(9));
      return { period, note: `from ${label}, read as ${unit?.word ?? 'seconds'}` };
    }
    throw refusal(
      { source },
      `${label} rises by ${short(step)} a row, which may be seconds, milliseconds or a count. Give the period in ` +
        'seconds with --period, or put the unit in the name, as in time_ms.',
    );
  }
  if (!isCount && !(unit ? [unit] : UNITS).some(({ seconds }) => Math.abs((step * seconds) / stated - 1) < DRIFT))
    throw refusal({ source }, `The period is given as ${stated} s, but ${label} rises by ${short(step)} a row.`);
  return { period: stated, note: `as given, with ${label} checked for gaps` };
}
