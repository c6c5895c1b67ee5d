// The phase of a response, unwrapped by its poles and zeros, so that it is right however far apart the frequencies are.
import { growthRate } from '../numerics/equations/time-base.js';
import { complexAbs, divide, type Complex } from '../numerics/linalg/complex.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { typicalSpeed } from './natural-units.js';
import type { System } from './system.js';
import { invariantZeros } from './zeros.js';

/** A root this near to the edge of stability, relative to its size or the system's speed, counts as just inside it. */
const EDGE = 1e-7;

/** The angle from a root to the point of this true frequency, on a branch that is continuous in the frequency. */
function angleFrom(root: Complex, frequency: number, h: number, speed: number): number {
  const isInside = growthRate(root, h) <= EDGE * (complexAbs(root) + speed);
  if (!h) return (isInside ? 1 : -1) * Math.atan2(frequency - root.im, Math.abs(root.re));
  const z = { re: 1 + h * root.re, im: h * root.im };
  const point = { re: Math.cos(frequency * h), im: Math.sin(frequency * h) };
  const ratio = isInside ? divide(z, point) : divide(point, z);
  return (isInside ? frequency * h : 0) + Math.atan2(-ratio.im, 1 - ratio.re);
}

/**
 * The angles, in radians, of the `values` that a system of one input and one output has at these true frequencies.
 * Towards zero frequency the phase is -π/2 for each integrator, and π less if the gain there is negative.
 */
export function unwrappedPhase(system: System, frequencies: readonly number[], values: readonly Complex[]): number[] {
  const speed = typicalSpeed(system);
  const [lead, lag] = [invariantZeros(system), eigenvalues(system.A)].map((roots) =>
    frequencies.map((frequency) => roots.reduce((sum, root) => sum + angleFrom(root, frequency, system.h, speed), 0)),
  );
  const angles = values.map(({ re, im }) => Math.atan2(im, re));
  const agreement = angles.reduce((sum, angle, k) => sum + (Math.cos(angle - lead[k] + lag[k]) || 0), 0);
  return angles.map((angle, k) => {
    const expected = lead[k] - lag[k] - (agreement < 0 ? Math.PI : 0);
    return angle + 2 * Math.PI * Math.round((expected - angle) / (2 * Math.PI));
  });
}
