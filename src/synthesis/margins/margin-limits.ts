// The margins that no linear time-invariant controller can exceed, at the one input of an unstable plant.
//
// T = L / (1 + L) is 1 at each unstable pole, and 0 at each zero outside the unit circle that all sensors share, where a
// step of delay is a zero at infinity. Let γ be the least peak of a stable T that does so. A margin forbids T a pair of
// rays, and mapping the rest of the plane onto a disc (Tannenbaum's argument) gives
//
//     phase < 2 asin(1 / γ)        gain factor, up and down < (γ + 1) / (γ - 1)
import { short, unlessFailed } from '../../errors.js';
import { Doubling } from '../../numerics/equations/doubling.js';
import { complexAbs, type Complex } from '../../numerics/linalg/complex.js';
import { inverse, solve, trySolve } from '../../numerics/linalg/lu.js';
import { add, identity, maxAbs, scale, shifted, type Matrix } from '../../numerics/linalg/matrix.js';
import { congruence, gram, multiply } from '../../numerics/linalg/product.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import type { MarginGoal, Problem, Stage } from '../../problem/model/problem.js';
import { inNaturalStates } from '../../systems/natural-units.js';
import { marginalFlags, split } from '../../systems/split.js';
import { plantOf } from '../../systems/system.js';
import { invariantZeros } from '../../systems/zeros.js';
import { marginsText, type HeldMargins } from './margin-goal.js';

/** A root this near the unit circle is left out, which can only loosen the bound. */
const EDGE = 1e-6;
/** So is a zero beyond this, which may be a step of delay that is counted already. */
const FARTHEST_ZERO = 1e6;

/** The steps from u to the first reading that it moves. */
function delayOf({ A, B, C, D }: Stage): number {
  if (D && maxAbs(D) > 0) return 0;
  let steps = 1;
  for (let reached = B; steps < A.rows && maxAbs(multiply(C, reached)) === 0; steps++) reached = multiply(A, reached);
  return steps;
}

/** 1 / b(A), for the all-pass b with these zeros and steps of delay. */
function inverseAllPass(A: Matrix, zerosOutside: readonly Complex[], delay: number): Matrix {
  let result = identity(A.rows);
  for (let step = 0; step < delay; step++) result = multiply(A, result);
  for (const { re, im } of zerosOutside.filter((zero) => zero.im >= 0)) {
    const squared = re * re + im * im;
    const AA = multiply(A, A);
    const above = im ? shifted(add(scale(AA, squared), A, -2 * re), 1) : shifted(scale(A, re), -1);
    const below = im ? shifted(add(AA, A, -2 * re), squared) : shifted(A, -re);
    result = solve(below, multiply(above, result));
  }
  return result;
}

/** γ² is the largest eigenvalue of P⁻¹ M P Mᵀ, for Pick's matrix P of the unstable poles and M = 1 / b(A). */
function leastPeak(stage: Stage, feedthrough: boolean): number | undefined {
  const plant = inNaturalStates(plantOf(stage));
  const isOutside = ({ re, im }: Complex): boolean => Math.hypot(1 + re, im) > 1 + EDGE;
  const [unstable] = split(plant, (form) =>
    marginalFlags(form, 1).map((isMarginal, k) => !isMarginal && isOutside(form.values[k])),
  );
  if (unstable.A.rows === 0) return undefined;
  const A = shifted(unstable.A, 1);
  const outside = (unlessFailed(() => invariantZeros(plant)) ?? [])
    .filter((zero) => isOutside(zero) && complexAbs(zero) < FARTHEST_ZERO)
    .map(({ re, im }) => ({ re: 1 + re, im }));
  const M = inverseAllPass(A, outside, delayOf(stage) + Number(!feedthrough));
  const P = Doubling.of(inverse(A))?.solve(gram(unstable.B));
  const inverseP = P && trySolve(P, identity(A.rows));
  // Where rounding could decide the result, nothing is claimed.
  if (!P || !inverseP || !(maxAbs(P) * maxAbs(inverseP) < 1e10)) return undefined;
  return Math.sqrt(spectralRadius(multiply(inverseP, congruence(M, P))));
}

/**
 * Each is a bound by itself, for a controller of any order. Undefined where none is known: for a plant that is not
 * unstable, or that has several inputs, of which the others may do the stabilising.
 */
export function marginLimits({ stages: [stage], feedthrough }: Problem): HeldMargins | undefined {
  const peak = stage.B.cols === 1 ? unlessFailed(() => leastPeak(stage, feedthrough)) : undefined;
  if (!(peak && peak > 1 && peak < Infinity)) return undefined;
  return { phase: (360 / Math.PI) * Math.asin(1 / peak), gain: (peak + 1) / (peak - 1) };
}

/** A sentence on the limits that lie below `wanted`, rounded up. Undefined if neither does. */
export function limitSentence(limits: HeldMargins | undefined, wanted: MarginGoal): string | undefined {
  if (!limits) return undefined;
  const ceiling = (value: number): number => Number(short(value + 0.5 * 10 ** (Math.floor(Math.log10(value)) - 2)));
  const exceeded = [
    ...(limits.phase <= (wanted.phase ?? 0) ? [{ phase: ceiling(limits.phase) }] : []),
    ...(limits.gain <= (wanted.gain ?? 0) ? [{ gain: Number(short(1 + ceiling(limits.gain - 1), 12)) }] : []),
  ];
  return exceeded.length
    ? `The plant itself allows no more than ${exceeded.map(marginsText).join(', or ')} at its input, with any linear controller at this period: it is unstable, and its delay and any right-half-plane zeros set that limit.`
    : undefined;
}
