// Discrete systems that imitate a continuous one's frequency response, or its poles and zeros.
import { MinloopError } from '../errors.js';
import { complexAbs, divide, minus, times, type Complex } from '../numerics/linalg/complex.js';
import { scale, zeros } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { FrequencyResponse } from './frequency-response.js';
import { inNaturalStates, typicalSpeed } from './natural-units.js';
import { bilinear, gainSystem, type System } from './system.js';
import { realiseRoots } from './transfer-function.js';
import { invariantZeros } from './zeros.js';

/** Tustin's map, s = c (z - 1) / (z + 1), with the c that is exact at `frequency`. Undefined with a pole at s = c. */
export function prewarped(system: System, h: number, frequency: number): System | undefined {
  const stretch = frequency ? Math.tan((frequency * h) / 2) / ((frequency * h) / 2) : 1;
  const sampled = bilinear(system, h * stretch);
  return sampled && { ...sampled, A: scale(sampled.A, stretch), B: scale(sampled.B, stretch), h };
}

/** (exp(s h) - 1) / h, which keeps its digits for a small s h. */
function sampledRoot({ re, im }: Complex, h: number): Complex {
  return {
    re: (Math.expm1(re * h) * Math.cos(im * h) - 2 * Math.sin((im * h) / 2) ** 2) / h,
    im: (Math.exp(re * h) * Math.sin(im * h)) / h,
  };
}

/**
 * A continuous system of one input and one output, with each pole and finite zero s moved to z = exp(s h). The gain
 * agrees as the frequency goes to zero, with integrators and differentiators too.
 */
export function matched(given: System, h: number): System {
  if (!given.A.rows) return { ...given, h };
  const system = inNaturalStates(given);
  const poles = eigenvalues(system.A);
  const roots = invariantZeros(system);
  // The leading coefficient comes from the response at a point that is no pole and no zero.
  const speed = typicalSpeed(system);
  const point = { re: Math.LN2 * speed, im: Math.SQRT1_2 * speed };
  // Each factor s - r becomes (δ - ρ) r / ρ, which is the same at zero frequency.
  const factorOf = (root: Complex): Complex =>
    times(minus(point, root), complexAbs(root) * h < 1e-16 ? { re: 1, im: 0 } : divide(sampledRoot(root, h), root));
  let gain = new FrequencyResponse(system).at(point, 0, 0);
  for (const [k, pole] of poles.entries()) {
    gain = times(gain, factorOf(pole));
    if (k < roots.length) gain = divide(gain, factorOf(roots[k]));
  }
  if (gain.re === 0) return gainSystem(zeros(1, 1), h);
  const [sampledZeros, sampledPoles] = [roots, poles].map((list) => list.map((root) => sampledRoot(root, h)));
  if (![gain, ...sampledZeros, ...sampledPoles].every((value) => Number.isFinite(complexAbs(value))))
    throw new MinloopError('failed', 'A pole or zero s is so far to the right that exp(s dt) overflows. Use tustin.');
  return { ...realiseRoots(sampledZeros, sampledPoles, gain.re, 'continuous'), h };
}
