// How far a sampled controller's frequency response is from the continuous one's.
import { short, unlessFailed } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import { complexAbs, complexAt, divide, type Complex } from '../numerics/linalg/complex.js';
import { at, columnNorms, generate, maxAbs, rowNorms } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { ResponseChange } from '../problem/design.js';
import { FrequencyResponse } from '../systems/frequency-response.js';
import { inNaturalStates, typicalSpeed } from '../systems/natural-units.js';
import { highestOver } from '../systems/relative-error.js';
import { withoutHiddenModes } from '../systems/split.js';
import { channels, type System } from '../systems/system.js';
import { invariantZeros } from '../systems/zeros.js';

/** A root with less damping than this is a notch or a resonance. */
const SHARP_DAMPING = 0.5;
/** Below this many radians a step, a pole or a zero is at the origin but for rounding. */
export const AT_ORIGIN = 1e-8;
/** In radians a step: the band in which a loop does its work, and the wider one of which the change is stated. */
const WORKING_BAND = Math.PI / 5;
const STATED_BAND = Math.PI / 2;
const LARGE_DECIBELS = 3;
const LARGE_DEGREES = 30;
/** Only an undamped pole or zero that has moved gives more, and then the change has no bound. */
const UNBOUNDED_DECIBELS = 80;
/** Covers what the search for a peak leaves. */
const SEARCH_MARGIN = 1.001;

/** The gain from one sensor to one output. */
export interface Entry {
  readonly row: number;
  readonly col: number;
  /** Without the modes that it does not have. */
  readonly system: System;
  readonly zeros: readonly Complex[];
}

/** A continuous controller's poles, and those of its entries that are not zero. */
export interface Roots {
  readonly poles: readonly Complex[];
  readonly entries: readonly Entry[];
}

function zerosOf(system: System): Complex[] {
  return system.A.rows ? (unlessFailed(() => invariantZeros(system)) ?? []) : [];
}

export function rootsOf(controller: System): Roots {
  const { rows, cols } = controller.D;
  const speed = typicalSpeed(controller);
  const { re, im } = new FrequencyResponse(controller).matrixAt({ re: 0.6 * speed, im: 0.8 * speed });
  const gains = generate(rows, cols, (i, j) => Math.hypot(at(re, i, j), at(im, i, j)));
  const ofRows = rowNorms(gains);
  const ofColumns = columnNorms(gains);
  const entries = range(rows).flatMap((row) =>
    range(cols)
      .filter((col) => at(gains, row, col) > 1e-11 * Math.min(ofRows[row], ofColumns[col]))
      .map((col) => {
        const whole = channels(controller, row, col, 1, 1);
        const system = rows * cols > 1 ? withoutHiddenModes(inNaturalStates(whole)) : whole;
        return { row, col, system, zeros: zerosOf(system) };
      }),
  );
  return { poles: eigenvalues(controller.A), entries };
}

function allOf({ poles, entries }: Roots): Complex[] {
  return [...poles, ...entries.flatMap((entry) => entry.zeros)];
}

/** One of each lightly damped pair, the sharpest first. */
export function sharpAmong(roots: readonly Complex[], h: number): Complex[] {
  const dampingOf = (root: Complex): number => Math.abs(root.re) / complexAbs(root);
  return roots
    .filter((root) => root.im * h > AT_ORIGIN && dampingOf(root) < SHARP_DAMPING)
    .sort((a, b) => dampingOf(a) - dampingOf(b));
}

/** The notches and resonances below the Nyquist frequency. */
export function sharpRoots(roots: Roots, h: number): Complex[] {
  return sharpAmong(allOf(roots), h).filter((root) => complexAbs(root) * h < Math.PI);
}

/** The ratio of the sampled response to the continuous one, entry by entry. Angles are in radians a step. */
export class ResponseRatio {
  private readonly before: FrequencyResponse;
  private readonly after: FrequencyResponse;
  /** Below this the ratio no longer changes, and rounding would decide it. */
  private readonly lowest: number;

  constructor(
    continuous: System,
    private readonly sampled: System,
    private readonly roots: Roots,
  ) {
    this.before = new FrequencyResponse(continuous);
    this.after = new FrequencyResponse(sampled);
    const angles = allOf(roots).map((root) => complexAbs(root) * sampled.h);
    this.lowest = 1e-3 * Math.min(0.1, ...angles.filter((angle) => angle > 10 * AT_ORIGIN));
  }

  /** The largest |log| of the ratio in the working band, on a coarse grid. It serves to rank ways of sampling. */
  roughChange(): number {
    const { h } = this.sampled;
    const top = this.widened(WORKING_BAND);
    const even = range(Math.ceil(4 * Math.log10(top / this.lowest)) + 1).map((k) => top * 10 ** (-k / 4));
    const near = sharpRoots(this.roots, h).flatMap(({ re, im }) =>
      [-1, -0.1, 1].map((k) => (im + k * Math.max(Math.abs(re), 1e-4 * im)) * h),
    );
    const angles = [...even, ...near.filter((angle) => angle < top)];
    return Math.max(...angles.map((angle) => this.worstAt(angle, ({ re, im }) => Math.hypot(re, im))));
  }

  /** The worst changes from zero up to `band`, or beyond it to take in every notch and resonance. */
  change(band: number): ResponseChange {
    const { h } = this.sampled;
    const top = this.widened(band);
    const moved = this.roots.entries.flatMap(({ row, col }) => zerosOf(channels(this.sampled, row, col, 1, 1)));
    const roots = [
      ...allOf(this.roots).map(({ re, im }) => ({
        re: Math.exp(-Math.abs(re) * h) * Math.cos(im * h) - 1,
        im: Math.exp(-Math.abs(re) * h) * Math.sin(im * h),
      })),
      ...[...this.after.form.values, ...moved].map(({ re, im }) => ({ re: re * h, im: im * h })),
    ];
    const peak = (size: (log: Complex) => number): { value: number; frequency: number } => {
      let best = { value: 0, frequency: 0 };
      const visit = (wanted: number): number => {
        const angle = Math.min(top, Math.max(this.lowest, wanted));
        const value = this.worstAt(angle, size);
        if (value > best.value) best = { value, frequency: angle / h };
        return value;
      };
      highestOver(({ re, im }) => visit(Math.atan2(im, 1 + re)), roots);
      return best;
    };
    const gain = peak(({ re }) => (20 / Math.LN10) * Math.abs(re));
    const phase = peak(({ im }) => (180 / Math.PI) * Math.abs(im));
    return {
      upTo: top / h,
      decibels: gain.value > UNBOUNDED_DECIBELS ? Infinity : SEARCH_MARGIN * gain.value,
      gainFrequency: gain.frequency,
      degrees: Math.min(180, SEARCH_MARGIN * phase.value),
      phaseFrequency: phase.frequency,
    };
  }

  private widened(band: number): number {
    const { h } = this.sampled;
    return Math.min(0.99 * Math.PI, Math.max(band, ...sharpRoots(this.roots, h).map(({ im }) => 1.1 * im * h)));
  }

  private worstAt(angle: number, size: (log: Complex) => number): number {
    const { h } = this.sampled;
    const before = this.before.matrixAt({ re: 0, im: angle / h });
    const after = this.after.matrixAt({ re: (-2 * Math.sin(angle / 2) ** 2) / h, im: Math.sin(angle) / h });
    const sizes = this.roots.entries.map(({ row, col }) => {
      const ratio = divide(complexAt(after, row, col), complexAt(before, row, col));
      // Exactly on a pole of both, there is no ratio.
      return size({ re: Math.log(complexAbs(ratio)), im: Math.atan2(ratio.im, ratio.re) }) || 0;
    });
    return Math.max(0, ...sizes);
  }
}

/** To three digits, and never less. */
function roundedUp(value: number): string {
  return short(Number(short(value)) < value ? value + 10 ** (Math.floor(Math.log10(value)) - 2) : value);
}

export function responseText({ upTo, decibels, gainFrequency, degrees, phaseFrequency }: ResponseChange): string {
  if (decibels < 1e-9 && degrees < 1e-9) return 'the gain and the phase do not change';
  const gain = decibels < Infinity ? `by at most ${roundedUp(decibels)} dB` : 'without bound';
  return `up to ${short(upTo)} rad/s, the gain changes ${gain} (at ${short(gainFrequency)} rad/s) and the phase by at most ${roundedUp(degrees)}° (at ${short(phaseFrequency)} rad/s)`;
}

/** What sampling did to a controller's response. It warns of a large change, and of what the period cannot follow. */
export function responseChange(continuous: System, sampled: System, warnings: string[]): ResponseChange {
  const { h } = sampled;
  const roots = rootsOf(continuous);
  const fastest = Math.max(0, ...roots.poles.map(complexAbs));
  const notch = Math.max(0, ...sharpAmong(allOf(roots), h).map(complexAbs));
  const beyond = Math.max(fastest, notch);
  if (beyond * h >= Math.PI)
    warnings.push(
      `The controller has a ${fastest >= notch ? 'pole' : 'notch'} of ${short(beyond)} rad/s, which a period of ${h} s does not follow: it is ${beyond * h > 10 * Math.PI ? 'far ' : ''}beyond the Nyquist frequency, ${short(Math.PI / h)} rad/s, which is half the sampling rate.`,
    );
  const ratio = new ResponseRatio(continuous, sampled, roots);
  const stated = ratio.change(STATED_BAND);
  const isLarge = ({ decibels, degrees }: ResponseChange): boolean =>
    decibels > LARGE_DECIBELS || degrees > LARGE_DEGREES;
  const working = isLarge(stated) ? ratio.change(WORKING_BAND) : stated;
  if (isLarge(working))
    warnings.push(
      `Sampling every ${h} s changes the controller's response a lot: ${responseText(working)}. Try a shorter period${maxAbs(sampled.D) > 0 ? '' : ', or feedthrough: true'}.`,
    );
  return stated;
}
