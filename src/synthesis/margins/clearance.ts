// Margins as a continuous function of the compensator.
//
// In the plane of log(-L) = a + iθ, a phase margin keeps the Nyquist curve off a piece of the θ axis, and a gain margin
// off a piece of the a axis. A margin jumps where the curve touches its axis, and a curve that only just misses the axis
// has the margin in name alone. So each piece is widened to a diamond, and the clearance is the factor by which that
// could grow. Where the curve crosses the axis steeply, it is the share of the margin that is held. It is never more.
import { complexAbs, conjugate, divide, minus, times, type Complex } from '../../numerics/linalg/complex.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';
import type { MarginGoal } from '../../problem/model/problem.js';
import { angleOf } from '../../systems/channel-margins.js';
import type { LoopResponse } from './loop-response.js';

/** |along| / length + |across| / width < 1, where `along` is θ for a phase margin and a for a gain margin. */
export interface Diamond {
  readonly isPhase: boolean;
  readonly length: number;
  readonly width: number;
}

/** A frequency at which the clearance is least or greatest among its neighbours. */
export interface Turn {
  readonly clearance: number;
  readonly isLeast: boolean;
  gradient(): Matrix;
}

/** log(-L) at one frequency. */
interface Sample {
  readonly angle: number;
  readonly point: Complex;
}

const GOLDEN = (Math.sqrt(5) - 1) / 2;
const GOLDEN_STEPS = 28;
/** The tips are rounded over this share of the width, so that the clearance has a gradient there. */
const ROUNDING = 0.03;
/** Near a diamond, the grid is halved until its points lie this close in the plane, or this often. */
const LONGEST_CHORD = 0.15;
const MOST_HALVINGS = 5;

/** @param slimness The width of each, as a share of its length. */
export function diamondsOf({ phase, gain }: MarginGoal, slimness: number): Diamond[] {
  return [
    ...(phase ? [{ isPhase: true, length: (phase * Math.PI) / 180 }] : []),
    ...(gain ? [{ isPhase: false, length: Math.log(gain) }] : []),
  ].map((diamond) => ({ ...diamond, width: slimness * diamond.length }));
}

/** log(-L) from the sensitivity. */
function logarithmOf(S: Complex): Complex {
  const negated = divide({ re: S.re - 1, im: S.im }, S);
  return { re: Math.log(complexAbs(negated)), im: angleOf(negated) };
}

/** With its derivatives by a and by θ. It is infinite where L is 0 or infinite. */
function clearanceOf({ re, im }: Complex, { isPhase, length, width }: Diamond): { value: number; slope: Complex } {
  const along = (isPhase ? im : re) / length;
  const across = (isPhase ? re : im) / width;
  const rounded = Math.sqrt(across ** 2 + ROUNDING ** 2);
  const byAlong = Math.sign(along) / length;
  const byAcross = across / rounded / width;
  return {
    value: Number.isFinite(re + im) ? Math.abs(along) + rounded - ROUNDING : Infinity,
    slope: isPhase ? { re: byAcross, im: byAlong } : { re: byAlong, im: byAcross },
  };
}

/** By golden sections. */
function lowestWithin(valueAt: (x: number) => number, low: number, high: number): number {
  let far = low;
  let near = high;
  let best = far + GOLDEN * (near - far);
  let least = valueAt(best);
  for (let step = 0; step < GOLDEN_STEPS; step++) {
    const trial = far + GOLDEN * (best - far);
    const value = valueAt(trial);
    if (value < least) [near, best, least] = [best, trial, value];
    else [far, near] = [near, trial];
  }
  return best;
}

/** The curve on the grid, and more finely where it may come within `radius` of the origin. */
function sampled(sampleAt: (angle: number) => Sample, grid: readonly number[], radius: number): Sample[] {
  const between = (from: Sample, to: Sample, halvings: number): Sample[] => {
    const chord = complexAbs(minus(to.point, from.point));
    const isNear = Math.min(complexAbs(from.point), complexAbs(to.point)) - chord < radius;
    if (!(isNear && chord > LONGEST_CHORD && chord < Infinity && halvings < MOST_HALVINGS)) return [];
    const middle = sampleAt((from.angle + to.angle) / 2);
    return [...between(from, middle, halvings + 1), middle, ...between(middle, to, halvings + 1)];
  };
  const coarse = grid.map(sampleAt);
  return coarse.flatMap((sample, k) => (k ? [...between(coarse[k - 1], sample, 0), sample] : [sample]));
}

/** For each diamond, the turns of one input's clearance that lie below `reach`. */
export function turnsOf(
  loop: LoopResponse,
  grid: readonly number[],
  input: number,
  diamonds: readonly Diamond[],
  reach: number,
): Turn[][] {
  const path = { from: input, to: input };
  const sampleAt = (angle: number): Sample => ({ angle, point: logarithmOf(loop.at(angle, path)) });
  const samples = sampled(sampleAt, grid, reach * Math.max(...diamonds.map(({ length }) => length)));
  return diamonds.map((diamond) => {
    const values = samples.map(({ point }) => clearanceOf(point, diamond).value);
    const valueAt = (angle: number): number => clearanceOf(sampleAt(angle).point, diamond).value;
    const turnAt = (angle: number, isLeast: boolean): Turn => {
      const S = loop.at(angle, path);
      const { value, slope } = clearanceOf(logarithmOf(S), diamond);
      // d log(-L) = dS / (S (S - 1))
      const weight = divide(conjugate(slope), times(S, { re: S.re - 1, im: S.im }));
      return { clearance: value, isLeast, gradient: () => loop.gradient(angle, path, weight) };
    };
    return samples.flatMap(({ angle }, k) => {
      const before = Math.max(0, k - 1);
      const after = Math.min(samples.length - 1, k + 1);
      const isLeast = (k === 0 || values[k] < values[before]) && values[k] <= values[after];
      const isGreatest = k > 0 && k < after && values[k] >= values[before] && values[k] > values[after];
      const deepest = values[k] - (isLeast ? LONGEST_CHORD / diamond.width : 0);
      if (!(isLeast || isGreatest) || !(deepest < reach)) return [];
      const sign = isLeast ? 1 : -1;
      const refined = lowestWithin((trial) => sign * valueAt(trial), samples[before].angle, samples[after].angle);
      const turn = turnAt(sign * valueAt(refined) < sign * values[k] ? refined : angle, isLeast);
      return turn.clearance < reach ? [turn] : [];
    });
  });
}
