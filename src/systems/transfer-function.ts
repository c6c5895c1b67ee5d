import { counted, MinloopError } from '../errors.js';
import { beside, quadrants, stack } from '../numerics/linalg/blocks.js';
import { complexAbs, conjugate, minus, times, type Complex } from '../numerics/linalg/complex.js';
import {
  column,
  generate,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { balancingScales, rescaled } from '../numerics/linalg/schur.js';
import type { StateSpace, TimeDomain } from './system.js';

const MAX_TRANSFER_ORDER = 200;

/** How far two roots may be from conjugate, relative to their size. It allows for rounding only. */
const PAIRING_TOLERANCE = 1e-9;

/** Messages here are clauses, for the caller to put after the place. */
function fault(clause: string): MinloopError {
  return new MinloopError('input', clause);
}

function checkDegrees(zeroCount: number, poleCount: number): void {
  if (zeroCount > poleCount) {
    const counts = `${counted(zeroCount, 'zero')} and only ${counted(poleCount, 'pole')}`;
    throw fault(
      `it is improper, with ${counts}. Add the lag of the sensor or the drive or, in a controller, a filter on the derivative`,
    );
  }
  if (poleCount === 0) throw fault('it has no pole, so the plant has no state');
  if (poleCount > MAX_TRANSFER_ORDER) throw fault(`its order is above the limit of ${MAX_TRANSFER_ORDER}`);
}

function checkRange(...parts: Matrix[]): void {
  if (!parts.every(isFiniteMatrix)) throw fault('its numbers span more than float64 holds');
}

/** Scales the states together until the largest entry of C is 1, which gives them the size of the output. */
function inOutputUnits({ A, B, C, D }: StateSpace): StateSpace {
  const size = maxAbs(C) || 1;
  const system = { A, B: scale(B, size), C: generate(1, C.cols, (_, j) => C.data[j] / size), D };
  checkRange(...Object.values(system));
  if (maxAbs(system.B) === 0) throw fault('its numbers span more than float64 holds');
  return system;
}

function withoutLeadingZeros(coefficients: readonly number[], name: string): number[] {
  const first = coefficients.findIndex((value) => value !== 0);
  if (first < 0) throw fault(`its ${name} is zero`);
  return coefficients.slice(first);
}

/** numerator(s) / denominator(s), in descending powers, as a companion form that is balanced by powers of two. */
export function realisePolynomials(numerator: readonly number[], denominator: readonly number[]): StateSpace {
  const top = withoutLeadingZeros(numerator, 'numerator');
  const bottom = withoutLeadingZeros(denominator, 'denominator');
  const order = bottom.length - 1;
  checkDegrees(top.length - 1, order);
  const [b, a] = [top, bottom].map((list) => (power: number) => (list[list.length - 1 - power] ?? 0) / bottom[0]);
  const companion = generate(order, order, (i, j) => (i === order - 1 ? 0 - a(j) : Number(j === i + 1)));
  checkRange(companion);
  const scales = balancingScales(companion);
  return inOutputUnits({
    A: rescaled(companion, scales),
    B: generate(order, 1, (i) => Number(i === order - 1) / scales[i]),
    C: generate(1, order, (_, j) => (b(j) - b(order) * a(j)) * scales[j]),
    D: column([b(order)]),
  });
}

/** The real roots, and the conjugate pairs. */
function groupRoots(roots: readonly Complex[], noun: string): { singles: Complex[]; pairs: Complex[][] } {
  const isReal = (root: Complex): boolean => Math.abs(root.im) <= Number.EPSILON * 100 * Math.abs(root.re);
  const waiting = roots.filter((root) => !isReal(root));
  const pairs: Complex[][] = [];
  for (let root; (root = waiting.shift());) {
    const mirror = conjugate(root);
    const tolerance = PAIRING_TOLERANCE * complexAbs(root);
    const partner = waiting.findIndex((other) => complexAbs(minus(other, mirror)) <= tolerance);
    if (partner < 0) throw fault(`the ${noun} ${root.re}${root.im < 0 ? '' : '+'}${root.im}j has no conjugate`);
    waiting.splice(partner, 1);
    pairs.push([root, mirror]);
  }
  return { singles: roots.filter(isReal).map(({ re }) => ({ re, im: 0 })), pairs };
}

/** One or two poles, and at most as many zeros. */
interface Section {
  readonly poles: Complex[];
  readonly zeros: Complex[];
}

/** Each zero joins the nearest poles that have room, which keeps every section's gain flat. */
function sectionsOf(zeroList: readonly Complex[], poleList: readonly Complex[]): Section[] {
  const zeroGroups = groupRoots(zeroList, 'zero');
  const { singles, pairs } = groupRoots(poleList, 'pole');
  // A pair of zeros needs a section of two poles.
  while (pairs.length < zeroGroups.pairs.length) pairs.push(singles.splice(0, 2));
  const sections = [...pairs, ...singles.map((pole) => [pole])].map((poles): Section => ({ poles, zeros: [] }));
  for (const group of [...zeroGroups.pairs, ...zeroGroups.singles.map((zero) => [zero])]) {
    const distance = ({ poles }: Section): number => Math.min(...poles.map((p) => complexAbs(minus(p, group[0]))));
    const open = sections.filter((section) => section.zeros.length + group.length <= section.poles.length);
    open.reduce((best, section) => (distance(section) < distance(best) ? section : best)).zeros.push(...group);
  }
  return sections;
}

/**
 * Two poles are A = [p₁ w; -δ/w p₂] and B = [0; w], with the real parts p, the squared imaginary part δ, and the
 * section's bandwidth w. Then x₁ = w² u / d(s) and x₂ = w (s - p₁) u / d(s), and no polynomial is ever multiplied out.
 */
function realiseSection({ poles, zeros: roots }: Section, time: TimeDomain): StateSpace {
  const still = { re: Number(time === 'discrete'), im: 0 };
  const w = Math.max(...poles.map((pole) => complexAbs(minus(pole, still)))) || 1;
  const direct = Number(roots.length === poles.length);
  const p1 = poles[0].re;
  const delta = poles[0].im ** 2;
  const atP1 = roots.reduce((value, root) => times(value, minus({ re: p1, im: 0 }, root)), { re: 1, im: 0 }).re;
  const D = column([direct]);
  if (poles.length === 1) return { A: column([p1]), B: column([w]), C: column([atP1 / w]), D };
  const p2 = poles[1].re;
  const slope = direct ? p1 - roots[0].re + (p2 - roots[1].re) : roots.length;
  return {
    A: beside(column([p1, 0 - delta / w]), column([w, p2])),
    B: column([0, w]),
    C: transpose(column([(atP1 - direct * delta) / w / w, slope / w])),
    D,
  };
}

/** `first` feeds `second`, whose states come in front. */
function inSeries(first: StateSpace, second: StateSpace): StateSpace {
  return {
    A: quadrants(second.A, multiply(second.B, first.C), zeros(first.A.rows, second.A.cols), first.A),
    B: stack(multiply(second.B, first.D), first.B),
    C: beside(second.C, multiply(second.D, first.C)),
    D: multiply(second.D, first.D),
  };
}

/** gain Π(s - zero) / Π(s - pole), as sections of first and second order in series, each of a gain near 1. */
export function realiseRoots(
  zeroList: readonly Complex[],
  poleList: readonly Complex[],
  gain: number,
  time: TimeDomain,
): StateSpace {
  checkDegrees(zeroList.length, poleList.length);
  if (gain === 0) throw fault('its gain is zero');
  checkRange(column([...zeroList, ...poleList].map(complexAbs)));
  let chain: StateSpace = { A: zeros(0, 0), B: zeros(0, 1), C: zeros(1, 0), D: identity(1) };
  let inputGain = gain;
  for (const section of sectionsOf(zeroList, poleList)) {
    const { A, B, C, D } = realiseSection(section, time);
    const size = Math.max(maxAbs(C), maxAbs(D));
    chain = inSeries(chain, { A, B, C: scale(C, 1 / size), D: scale(D, 1 / size) });
    inputGain *= size;
  }
  return inOutputUnits({ ...chain, B: scale(chain.B, inputGain), D: scale(chain.D, inputGain) });
}
