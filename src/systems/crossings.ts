// Where a frequency response has a given gain, or is real. Each such frequency is an eigenvalue of a pencil, so that two
// crossings are found however close they lie. A frequency here is that of the continuous twin, as in `pointAt`.
import { beside, padded, range, stack } from '../numerics/linalg/blocks.js';
import { complexAbs, complexAt, divide, minus, type Complex } from '../numerics/linalg/complex.js';
import {
  add,
  at,
  generate,
  identity,
  scale,
  shifted,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { rescaled } from '../numerics/linalg/schur.js';
import { FrequencyResponse } from './frequency-response.js';
import { signalUnits } from './general-plant.js';
import { couplingScales, inNaturalStates, inSignalUnits, powerOfTwo, slowed, typicalSpeed } from './natural-units.js';
import { GainCurve, pointAt, type Peak } from './peak-gain.js';
import type { System } from './system.js';
import { pencilValues } from './zeros.js';

export interface Crossing {
  /** From 0 to Infinity, which is the Nyquist frequency of a discrete system. `trueFrequency` converts it. */
  readonly frequency: number;
  readonly value: Complex;
}

/** The relative change in each entry by which the effect of rounding is measured. */
const JITTER = 2e-15;
/** How many decades beyond the outermost eigenvalue are searched, for a crossing that rounding took to 0 or infinity. */
const OUTER_DECADES = 16;

/** The frequencies next to which these roots, in delta form, lie. */
export function frequenciesNear(roots: readonly Complex[], h: number): number[] {
  return roots
    .map((root) => divide(root, { re: 1 + (h * root.re) / 2, im: (h * root.im) / 2 }))
    .map((twin) => (Math.abs(twin.im) > Math.abs(twin.re) ? Math.abs(twin.im) : complexAbs(twin)))
    .filter((frequency) => frequency > 0 && frequency < Infinity);
}

/**
 * Frequencies that include all at which a singular value of G equals a level, or at which G is real or imaginary.
 * On the edge of stability the conjugate of δ is -δ / (1 + h δ), so the state p of Gᴴ, with input v, obeys
 * -(Aᵀ p + Cᵀ v) = δ (p + h (Aᵀ p + Cᵀ v)). The pencil is on [x; p; u], and inverts nothing.
 */
function candidates(system: System, typical: number, condition: number | 'real' | 'imaginary'): number[] {
  const level = typeof condition === 'number' ? condition : undefined;
  const speed = powerOfTwo(typical);
  const slow = slowed(system, speed);
  const { A, B, h } = slow;
  const [C, D] = [slow.C, slow.D].map((part) => scale(part, 1 / (level ?? 1)));
  const { rows: n, cols: m } = B;
  const v = level ? beside(C, zeros(C.rows, n), D) : beside(zeros(m, 2 * n), identity(m));
  const p = beside(zeros(n, n), identity(n), zeros(n, m));
  const rate = add(multiply(transpose(A), p), multiply(transpose(C), v));
  // Gᴴ G u = u, or Gᴴ u = ±G u.
  const wanted = level ? beside(zeros(m, 2 * n), identity(m)) : beside(C, zeros(m, n), D);
  const mismatch = add(
    add(multiply(transpose(B), p), multiply(transpose(D), v)),
    wanted,
    condition === 'imaginary' ? 1 : -1,
  );
  const M = stack(beside(A, zeros(n, n), B), scale(rate, -1), mismatch);
  const N = stack(padded(identity(n), n, M.cols), add(p, rate, h), zeros(m, M.cols));
  const scales = couplingScales(M);
  return frequenciesNear(pencilValues(rescaled(M, scales), rescaled(N, scales)), h).map((found) => found * speed);
}

/**
 * The frequencies and points between them, rising. The middle of a wide gap may lie where the response is all rounding,
 * so there are also points at growing distances from each end.
 */
function probesAround(frequencies: readonly number[]): number[] {
  const sorted = [...new Set(frequencies)].sort((a, b) => a - b);
  const factors = [1.001, 1.1, 2, ...range(OUTER_DECADES, 1).map((k) => 10 ** k)];
  return sorted.flatMap((frequency, k) => {
    const from = k ? Math.sqrt(frequency) * Math.sqrt(sorted[k - 1]) : 0;
    const to = Math.sqrt(frequency) * Math.sqrt(sorted.at(k + 1) ?? Infinity);
    const below = factors.map((factor) => frequency / factor).filter((probe) => probe > from);
    const above = factors.map((factor) => frequency * factor).filter((probe) => probe < to);
    return [...(k ? [from] : []), ...below.reverse(), frequency, ...above];
  });
}

/** The system with every entry changed in its last digits. A discrete one was stored as I + h A, and rounded as that. */
export function jittered(system: System, seed: number): System {
  const { A, B, C, D, h } = system;
  const shaken = (part: Matrix, phase: number, shift = 0): Matrix =>
    generate(part.rows, part.cols, (i, j) => {
      const size = Math.abs(at(part, i, j)) + (i === j ? shift : 0);
      return at(part, i, j) + JITTER * size * Math.sin(seed * (1 + phase + 7 * i + 3 * j + i * j) ** 2);
    });
  return { A: shaken(A, 0, h && 0.25 / h), B: shaken(B, 1), C: shaken(C, 2), D: shaken(D, 3), h };
}

/** The crossings of a system with one input and one output. Its poles may lie anywhere. */
export class CrossingFinder {
  private readonly system: System;
  /** Of the system, and then of copies that differ from it by rounding. */
  private readonly responses: FrequencyResponse[];
  private readonly speed: number;

  constructor(system: System) {
    this.system = inNaturalStates(system);
    this.speed = typicalSpeed(this.system);
    this.responses = [this.system, jittered(this.system, 1), jittered(this.system, 2)].map(
      (copy) => new FrequencyResponse(copy),
    );
  }

  /** Where the gain passes through `level`, rising in frequency. */
  gainCrossings(level = 1): Crossing[] {
    return this.signChanges(candidates(this.system, this.speed, level), (value) => complexAbs(value) - level);
  }

  /**
   * Where the response passes through the real axis, and the two ends of the frequency axis, at which it is always real.
   * A passage through a pole or a zero is none.
   */
  realCrossings(): Crossing[] {
    const unitGain = inSignalUnits(this.system, signalUnits(this.system, 1.1 * this.speed));
    const inner = this.signChanges(candidates(unitGain, this.speed, 'real'), ({ im }) => im).filter(
      ({ frequency, value }) => this.isSure(frequency) && Math.abs(value.im) < 1e-3 * Math.abs(value.re),
    );
    return [...this.end(0, 1e-7 * this.speed), ...inner, ...this.end(Infinity, 1e7 * this.speed)];
  }

  /**
   * Where the real part of a stable response passes through `level`, which is of the order of 1. Such a response is never
   * all rounding, so a crossing counts even where rounding could move it.
   */
  realPartCrossings(level: number): Crossing[] {
    const moved = { ...this.system, D: shifted(this.system.D, -level) };
    return this.signChanges(candidates(moved, this.speed, 'imaginary'), ({ re }) => re - level, 1e-3);
  }

  /** The largest distance of the response from a point on the real axis. */
  farthestFrom(centre: number): Peak {
    const moved = { ...this.system, D: shifted(this.system.D, -centre) };
    const curve = new GainCurve(moved, this.responses[0].form);
    return raisedToTop(moved, this.speed, curve, curve.sweptPeak());
  }

  private valueAt(frequency: number, response = this.responses[0]): Complex {
    return complexAt(response.matrixAt(pointAt(frequency, this.system.h)), 0, 0);
  }

  /** How far rounding moves a measure of the response. NaN at a pole. */
  private doubt(frequency: number, measure: (value: Complex) => number): number {
    const [first, ...others] = this.responses.map((response) => measure(this.valueAt(frequency, response)));
    return Math.max(...others.map((other) => Math.abs(other - first)));
  }

  private isSure(frequency: number): boolean {
    const doubt = this.doubt(frequency, ({ re }) => re) + this.doubt(frequency, ({ im }) => im);
    return doubt < 1e-3 * complexAbs(this.valueAt(frequency));
  }

  /** The value at an end, unless it is zero or infinite. Where a zero cancels a pole there, it is the limit from `near`. */
  private end(frequency: number, near: number): Crossing[] {
    const isLevel = (): boolean =>
      complexAbs(minus(this.valueAt(near), this.valueAt(2 * near))) < 1e-4 * complexAbs(this.valueAt(near));
    const source = this.isSure(frequency) ? frequency : this.isSure(near) && isLevel() ? near : undefined;
    return source === undefined ? [] : [{ frequency, value: { re: this.valueAt(source).re, im: 0 } }];
  }

  /**
   * Between two eigenvalues the measure keeps its sign. A probe at which rounding could decide the sign is left out,
   * unless the measure is beyond `decisive`.
   */
  private signChanges(found: readonly number[], measure: (value: Complex) => number, decisive = Infinity): Crossing[] {
    const poles = frequenciesNear(this.responses[0].form.values, this.system.h);
    const signs = probesAround([...found, ...poles, this.speed]).flatMap((frequency) => {
      const value = this.valueAt(frequency);
      if (Math.abs(measure(value)) > decisive) return [{ frequency, isAbove: measure(value) > 0 }];
      const noise = 8 * this.doubt(frequency, measure) + 1e-13 * complexAbs(value);
      const isClear = Math.abs(measure(value)) > noise && this.doubt(frequency, complexAbs) <= 1e-2 * complexAbs(value);
      return isClear ? [{ frequency, isAbove: measure(value) > 0 }] : [];
    });
    return signs.slice(1).flatMap(({ frequency, isAbove }, k) => {
      if (isAbove === signs[k].isAbove) return [];
      let low = signs[k].frequency;
      let high = frequency;
      for (let halving = 0; halving < 64; halving++) {
        const middle = Math.sqrt(low) * Math.sqrt(high);
        if (measure(this.valueAt(middle)) > 0 === isAbove) high = middle;
        else low = middle;
      }
      return [{ frequency: low, value: this.valueAt(low) }];
    });
  }
}

const MAX_LEVELS = 40;

/** The level rises from `start` until the pencil shows no frequency with a gain above it. */
function raisedToTop(
  system: System,
  speed: number,
  curve: GainCurve,
  start: Peak,
  lowest = 0,
  highest = Infinity,
): Peak {
  let best = start;
  for (let level = 0; level < MAX_LEVELS && best.gain > 0 && best.gain < Infinity; level++) {
    const edges = candidates(system, speed, best.gain * (1 + 1e-10));
    const tops = probesAround(edges)
      .filter((frequency) => frequency >= lowest && frequency <= highest)
      .map((frequency) => curve.at(frequency));
    const top = tops.reduce((highest, peak) => (peak.gain > highest.gain ? peak : highest), best);
    if (!(top.gain > best.gain * (1 + 1e-10))) break;
    best = top;
  }
  return best;
}

/** The pencil takes several times as long as the Hamiltonian, and with more states than this that is seconds. */
const MAX_PENCIL_STATES = 60;

/** The largest gain over all frequencies, for a figure that is stated. Eigenvalues show that no frequency has a higher. */
export function certifiedPeak(given: System): Peak {
  const system = inNaturalStates(given);
  const curve = new GainCurve(system);
  const best = curve.confirmed(curve.sweptPeak());
  // Next to the gain at infinity the Hamiltonian is ill-conditioned.
  const isSettled = system.A.rows > MAX_PENCIL_STATES && best.gain > 1.01 * curve.at(Infinity).gain;
  return isSettled ? best : raisedToTop(system, typicalSpeed(system), curve, best);
}

/** The same between two frequencies, for a system with cancelled poles on the edge of stability outside them. */
export function certifiedPeakWithin(system: System, lowest: number, highest: number): Peak {
  const curve = new GainCurve(system);
  const start = curve.swept(undefined, lowest, highest);
  return raisedToTop(inNaturalStates(system), typicalSpeed(system), curve, start, lowest, highest);
}
