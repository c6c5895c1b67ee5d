// The frequency response, and the norms.
import { wrongKind } from '../numerics/linalg/arguments.js';
import { range } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { certifiedPeak } from '../systems/crossings.js';
import { PoleVerdict } from '../systems/edge-poles.js';
import { FrequencyResponse } from '../systems/frequency-response.js';
import { squaredH2 } from '../systems/gramians.js';
import { inNaturalStates, typicalSpeed } from '../systems/natural-units.js';
import { unwrappedPhase } from '../systems/phase.js';
import { channels, rateOf, systemOf, type System } from '../systems/system.js';
import { invariantZeros } from '../systems/zeros.js';
import { readList, refuseExtra } from './arguments.js';
import { isScalarSystem, readSystem, stepLength, type SystemLike } from './linear-system.js';

/** For one input and one output, `Values` has a number for each frequency. Otherwise it is [output][input][frequency]. */
export interface BodeData<Values = number[]> {
  /** In rad/s, or in radians per step if a discrete system has no period. */
  omega: number[];
  /** The gain as a factor, and in decibels. */
  mag: Values;
  dB: Values;
  /** The unwrapped phase in radians, and in degrees. */
  phase: Values;
  degrees: Values;
}

const POINTS_PER_DECADE = 50;

/** A decade beyond the poles and zeros on each side, with the top of each resonance, and up to the Nyquist frequency. */
function defaultFrequencies(system: System, unit: number): number[] {
  const { h } = system;
  const speed = typicalSpeed(system);
  const rates = [...eigenvalues(system.A), ...invariantZeros(system)].map((root) => rateOf(root, h));
  const sizes = rates.map(complexAbs).filter((size) => size > 1e-6 * speed && size < 1e9 * speed);
  const high = h ? Math.PI : 10 * Math.max(speed, ...sizes);
  const low = Math.min(speed, high / 10, ...sizes) / 10;
  const count = Math.ceil(POINTS_PER_DECADE * Math.log10(high / low));
  const even = range(count + 1).map((k) => high * (low / high) ** (k / count));
  const tops = rates.flatMap(({ re, im }) => (im > Math.abs(re) && Math.abs(re) > 1e-9 * im && im < high ? [im] : []));
  return [...new Set([...even, ...tops])].sort((a, b) => a - b).map((frequency) => frequency / unit);
}

/**
 * G(jω), or G(exp(jω dt)), as gain and phase. It draws nothing. The phase is continuous in ω however few frequencies are
 * asked for, and starts from -90° for each integrator, and 180° less if the gain at low frequency is negative.
 * Exactly at a pole, the gain is Infinity and the phase NaN.
 * @param omega Frequencies in rad/s. By default they span the poles and zeros.
 * @throws MinloopError if a frequency is negative or not a number.
 */
export function bode<Values extends number[] | number[][][] = number[]>(
  system: SystemLike,
  omega?: number | ArrayLike<number>,
): BodeData<Values>;
export function bode(system: unknown, frequencies?: unknown, ...extra: unknown[]): BodeData<number[] | number[][][]> {
  refuseExtra(extra, 'bode(system, omega)');
  const given = readSystem(system, 'system');
  const delta = inNaturalStates(systemOf(given));
  const unit = stepLength(given);
  const omega = frequencies === undefined ? defaultFrequencies(delta, unit) : readList(frequencies, ['omega']);
  const negative = omega.findIndex((frequency) => frequency < 0);
  if (negative >= 0) throw wrongKind(['omega', negative], 'zero or more', omega[negative]);
  const angles = omega.map((frequency) => frequency * unit);
  const points = angles.map((angle) =>
    delta.h ? { re: -2 * Math.sin(angle / 2) ** 2, im: Math.sin(angle) } : { re: 0, im: angle },
  );
  const response = new FrequencyResponse(delta);
  const curves = range(delta.D.rows).map((i) =>
    range(delta.D.cols).map((j) => {
      const values = points.map((point) => response.at(point, i, j));
      return {
        mag: values.map(complexAbs).map((gain) => (Number.isNaN(gain) ? Infinity : gain)),
        phase: unwrappedPhase(channels(delta, i, j, 1, 1), angles, values),
      };
    }),
  );
  const shaped = (key: 'mag' | 'phase', convert = (value: number) => value): number[] | number[][][] => {
    const all = curves.map((row) => row.map((curve) => curve[key].map(convert)));
    return isScalarSystem(given) ? all[0][0] : all;
  };
  return {
    omega,
    mag: shaped('mag'),
    dB: shaped('mag', (gain) => 20 * Math.log10(gain)),
    phase: shaped('phase'),
    degrees: shaped('phase', (angle) => (angle * 180) / Math.PI),
  };
}

/**
 * - `p = 2`, the default: the H2 norm, the root of the energy of the impulse response. It is Infinity for a system that is
 *   not stable, and for a continuous one with feedthrough.
 * - `p = 'inf'`: the largest singular value of G over all frequencies, from the eigenvalues of a pencil. It is Infinity with
 *   a pole on the edge of stability. For an unstable system it is the finite L∞ norm, so it is no proof of stability.
 * @throws MinloopError for any other `p`.
 */
export function norm(system: SystemLike, p?: number | 'inf'): number;
export function norm(system: unknown, p: unknown = 2, ...extra: unknown[]): number {
  refuseExtra(extra, 'norm(system, p)');
  const delta = systemOf(readSystem(system, 'system'));
  if (p !== 2 && p !== 'inf' && p !== Infinity) throw wrongKind(['p'], "2 or 'inf'", p);
  const { isStable, isOnEdge } = new PoleVerdict(delta);
  if (p === 2) return isStable ? Math.sqrt(squaredH2(inNaturalStates(delta))) : Infinity;
  return isOnEdge ? Infinity : certifiedPeak(delta).gain;
}
