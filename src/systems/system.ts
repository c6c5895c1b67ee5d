// Time-invariant systems in delta form, in which one formula serves both continuous and discrete time.
import { badKey, MinloopError } from '../errors.js';
import { checkMatrix } from '../numerics/equations/time-base.js';
import type { Basis } from '../numerics/linalg/balance.js';
import {
  beside,
  block,
  blockDiagonal,
  columnBlock,
  padded,
  place,
  quadrants,
  range,
  rowBlock,
  stack,
} from '../numerics/linalg/blocks.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { exponential } from '../numerics/linalg/exponential.js';
import { inverse, tryPatternedInverse, trySolve } from '../numerics/linalg/lu.js';
import {
  add,
  columnNorms,
  divideRows,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  scaleColumns,
  shifted,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply, product } from '../numerics/linalg/product.js';
import { balancingScales, rescaled } from '../numerics/linalg/schur.js';
import type { CompensatorStep } from './compensator.js';

export type StateSpace = Record<'A' | 'B' | 'C' | 'D', Matrix>;

/** δx = A x + B u and y = C x + D u, where δx is (x⁺ - x) / h or, for h = 0, dx/dt. */
export interface System extends StateSpace {
  readonly h: number;
}

/** A system as files and users have it: dx/dt or x⁺ = A x + B u. */
export interface Model extends Record<'A' | 'B' | 'C', Matrix> {
  readonly time: 'continuous' | 'discrete';
  readonly D?: Matrix;
  /** Of a discrete model, in seconds. */
  readonly period?: number;
  /** The names of the channels, and the values from which they deviate. A reduction keeps them. */
  readonly channels?: { readonly inputs?: unknown; readonly outputs?: unknown; readonly offsets?: unknown };
  /** Of a model that was identified: cov [v; w] = [V Y; Yᵀ W]. A reduction that drops states drops it too. */
  readonly noise?: Partial<Record<'V' | 'W' | 'Y', Matrix>>;
}

/** A discrete model's time is counted in steps. */
export function systemOf({ time, A, B, C, D = zeros(C.rows, B.cols) }: Model): System {
  if (time !== 'continuous' && time !== 'discrete') throw badKey(['time'], 'must be continuous or discrete.');
  checkMatrix('A', A, A.rows, A.rows);
  checkMatrix('B', B, A.rows, B.cols);
  checkMatrix('C', C, C.rows, A.rows);
  checkMatrix('D', D, C.rows, B.cols);
  return time === 'discrete' ? { A: shifted(A, -1), B, C, D, h: 1 } : { A, B, C, D, h: 0 };
}

/** The plant of one step of a sampled problem, with its time in steps. */
export function plantOf({ A, B, C, D }: Omit<Model, 'time'>): System {
  return systemOf({ time: 'discrete', A, B, C, D });
}

export function modelOf({ A, B, C, D, h }: System): Model & StateSpace {
  return h
    ? { time: 'discrete', A: shifted(scale(A, h), 1), B: scale(B, h), C, D }
    : { time: 'continuous', A, B, C, D };
}

/** A discrete system with its time counted in steps. */
export function inSteps({ A, B, C, D, h }: System): System {
  return { A: scale(A, h), B: scale(B, h), C, D, h: 1 };
}

/** The controller from y to u, so with its sign. `h` is the period of a discrete step. */
export function controllerOf({ F, K, L, D = zeros(L.rows, K.cols) }: CompensatorStep, h: number): System {
  return { A: h ? scale(shifted(F, -1), 1 / h) : F, B: scale(K, 1 / (h || 1)), C: scale(L, -1), D: scale(D, -1), h };
}

export function stepOf(controller: System): CompensatorStep {
  const { A, B, C, D } = modelOf(controller);
  const negated = (part: Matrix): Matrix => subtract(zeros(part.rows, part.cols), part);
  return { F: A, K: B, L: negated(C), ...((maxAbs(D) > 0 || A.rows === 0) && { D: negated(D) }) };
}

export function gainSystem(D: Matrix, h: number): System {
  return { A: zeros(0, 0), B: zeros(0, D.cols), C: zeros(D.rows, 0), D, h };
}

/** [A B; C D] */
export function packed({ A, B, C, D }: StateSpace): Matrix {
  return quadrants(A, B, C, D);
}

export function unpacked(M: Matrix, order: number, h: number): System {
  const rows = M.rows - order;
  const cols = M.cols - order;
  return {
    A: block(M, 0, 0, order, order),
    B: block(M, 0, order, order, cols),
    C: block(M, order, 0, rows, order),
    D: block(M, order, order, rows, cols),
    h,
  };
}

export function isFiniteSystem({ A, B, C, D }: System): boolean {
  return [A, B, C, D].every(isFiniteMatrix);
}

export function dual({ A, B, C, D, h }: System): System {
  return { A: transpose(A), B: transpose(C), C: transpose(B), D: transpose(D), h };
}

export function inBasis({ A, B, C, D, h }: System, { fromNew, toNew }: Basis): System {
  return { A: product(toNew, A, fromNew), B: multiply(toNew, B), C: multiply(C, fromNew), D, h };
}

/** left G right, for constant matrices. */
export function between(left: Matrix, { A, B, C, D, h }: System, right: Matrix): System {
  return { A, B: multiply(B, right), C: multiply(left, C), D: product(left, D, right), h };
}

export function negated(system: System): System {
  return { ...system, C: scale(system.C, -1), D: scale(system.D, -1) };
}

/** The part with these counts of outputs and inputs, from `top` and `left` on. */
export function channels({ A, B, C, D, h }: System, top: number, left: number, rows: number, cols: number): System {
  return { A, B: columnBlock(B, left, cols), C: rowBlock(C, top, rows), D: block(D, top, left, rows, cols), h };
}

/** The product of the transfer functions, in which the last acts first. The first one's states come first. */
export function series(...systems: System[]): System {
  return systems.reduce((after, before) => ({
    A: place(blockDiagonal(after.A, before.A), 0, after.A.cols, multiply(after.B, before.C)),
    B: stack(multiply(after.B, before.D), before.B),
    C: beside(after.C, multiply(after.D, before.C)),
    D: multiply(after.D, before.D),
    h: after.h,
  }));
}

/** Side by side, each with inputs and outputs of its own. */
export function appended(...systems: System[]): System {
  return systems.reduce((a, b) => ({
    A: blockDiagonal(a.A, b.A),
    B: blockDiagonal(a.B, b.B),
    C: blockDiagonal(a.C, b.C),
    D: blockDiagonal(a.D, b.D),
    h: a.h,
  }));
}

export function sum(a: System, b: System): System {
  return { A: blockDiagonal(a.A, b.A), B: stack(a.B, b.B), C: beside(a.C, b.C), D: add(a.D, b.D), h: a.h };
}

export function difference(a: System, b: System): System {
  return sum(a, negated(b));
}

/** Undefined unless D has an inverse. */
export function inverted({ A, B, C, D, h }: System): System | undefined {
  const inverseD = D.rows === D.cols ? trySolve(D, identity(D.rows)) : undefined;
  return (
    inverseD && {
      A: subtract(A, product(B, inverseD, C)),
      B: multiply(B, inverseD),
      C: scale(multiply(inverseD, C), -1),
      D: inverseD,
      h,
    }
  );
}

/**
 * The plant with u = controller y closed around its last inputs and outputs. Its states come before the controller's.
 */
export function lowerLft(plant: System, controller: System): System {
  const { rows: m, cols: l } = controller.D;
  const outputs = plant.D.rows - l;
  const inputs = plant.D.cols - m;
  const open = appended(plant, controller);
  // The inputs are [w; u; y] and the outputs [z; y; u].
  const links = place(
    place(zeros(open.D.cols, open.D.rows), inputs, outputs + l, identity(m)),
    inputs + m,
    outputs,
    identity(l),
  );
  // A feedthrough that is only rounding would make a continuous H2 norm infinite.
  const resolvent = tryPatternedInverse(subtract(identity(open.D.cols), multiply(links, open.D)));
  if (!resolvent)
    throw new MinloopError(
      'failed',
      'The feedthroughs of the controller and the plant form an algebraic loop that has no solution.',
    );
  const fromState = product(resolvent, links, open.C);
  const whole = {
    A: add(open.A, multiply(open.B, fromState)),
    B: multiply(open.B, resolvent),
    C: add(open.C, multiply(open.D, fromState)),
    D: multiply(open.D, resolvent),
    h: plant.h,
  };
  return channels(whole, 0, 0, outputs, inputs);
}

/** The loop from values that are added to [u; y], to those sums. Its diagonal holds each channel's sensitivity. */
export function sensitivities(plant: System, controller: System): System {
  const { rows: l, cols: m } = plant.D;
  const size = l + m;
  const swap = quadrants(zeros(m, l), identity(m), identity(l), zeros(l, m));
  const twice = stack(identity(size), identity(size));
  const junction = gainSystem(multiply(twice, beside(identity(size), swap)), plant.h);
  return lowerLft(junction, appended(plant, controller));
}

/** Tustin's map between time bases, which keeps stability, peak gains and Hankel values. Undefined with a pole at its singularity. */
export function bilinear(system: System, h: number): System | undefined {
  const { A, B, C, D } = system;
  const half = (system.h - h) / 2;
  const M = half ? trySolve(shifted(scale(A, half), 1), identity(A.rows)) : undefined;
  if (!M) return half ? undefined : system;
  return { A: multiply(M, A), B: multiply(M, B), C: multiply(C, M), D: add(D, product(C, M, B), -half), h };
}

/** The mean of exp(A t) over a period. */
export function meanTransition(A: Matrix, h: number): Matrix {
  const n = A.rows;
  return block(exponential(padded(beside(scale(A, h), identity(n)), 2 * n, 2 * n)), 0, n, n, n);
}

/** A continuous system whose inputs are held over each period. */
export function zoh({ A, B, C, D }: System, h: number): System {
  const mean = meanTransition(A, h);
  return { A: multiply(mean, A), B: multiply(mean, B), C, D, h };
}

/** The first `order` states, with the others at the values that they would settle to. It keeps the static gain. */
export function residualised(system: System, order: number): System | undefined {
  const { A, B, C, h } = system;
  const count = A.rows - order;
  const settled = trySolve(
    block(A, order, order, count, count),
    beside(block(A, order, 0, count, order), rowBlock(B, order)),
  );
  const effect = stack(block(A, 0, order, order, count), columnBlock(C, order));
  return settled && unpacked(subtract(packed(truncated(system, order)), multiply(effect, settled)), order, h);
}

export function truncated({ A, B, C, D, h }: System, order: number): System {
  return { A: block(A, 0, 0, order, order), B: rowBlock(B, 0, order), C: columnBlock(C, 0, order), D, h };
}

/** Powers of two for the states, which take their units out of the sizes of A, B and C. */
export function stateScales({ A, B, C }: StateSpace): number[] {
  const ends = (norms: number[]): Matrix => ({ rows: 1, cols: norms.length, data: Float64Array.from(norms) });
  const scales = balancingScales(
    quadrants(A, transpose(ends(columnNorms(transpose(B)))), ends(columnNorms(C)), zeros(1, 1)),
  );
  return range(A.rows).map((k) => scales[k] / scales[A.rows]);
}

export function equilibrated(system: System): System {
  const scales = stateScales(system);
  return {
    ...system,
    A: rescaled(system.A, scales),
    B: divideRows(system.B, scales),
    C: scaleColumns(system.C, scales),
  };
}

/** The system in the states toNew x. */
export function transformed(system: System, toNew: Matrix): System {
  return inBasis(system, { toNew, fromNew: inverse(toNew) });
}

/** A pole in delta form as the continuous one that it samples. Its real part is the rate of growth. */
export function rateOf({ re, im }: Complex, h: number): Complex {
  if (h === 0) return { re, im };
  const growth = 2 * h * re + h * h * (re * re + im * im);
  return { re: Math.log1p(Math.max(-1, growth)) / (2 * h), im: Math.atan2(h * im, 1 + h * re) / h };
}

/** The largest rate of growth of these poles. */
export function abscissaOf(poles: readonly Complex[], h: number): number {
  return poles.reduce((most, pole) => Math.max(most, rateOf(pole, h).re), -Infinity);
}

/** The system whose poles all grow faster by `rate`. */
export function shiftPoles(system: System, rate: number): System {
  const { A, B, h } = system;
  const factor = Math.exp(rate * h);
  return { ...system, A: shifted(scale(A, factor), h ? Math.expm1(rate * h) / h : rate), B: scale(B, factor) };
}

export type TimeDomain = 'continuous' | 'discrete';
