// Systems from matrices, polynomials and roots.
import { badKey, formatPath, MinloopError } from '../errors.js';
import { isRecord, wrongKind } from '../numerics/linalg/arguments.js';
import { columnBlock, rowBlock } from '../numerics/linalg/blocks.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { column, identity, zeros } from '../numerics/linalg/matrix.js';
import { inNaturalStates } from '../systems/natural-units.js';
import { withoutHiddenModes } from '../systems/split.js';
import { between, gainSystem, modelOf, sum, systemOf, type StateSpace, type System } from '../systems/system.js';
import { realisePolynomials, realiseRoots } from '../systems/transfer-function.js';
import { isList, readList, readNumber, refuseExtra, type MatrixLike } from './arguments.js';
import {
  clockOf,
  isSystemValue,
  plainSystem,
  readMatrices,
  readSystem,
  requireSignals,
  type LinearSystem,
  type SystemLike,
} from './linear-system.js';

/** Coefficients in descending powers or, for several channels, those of each [output][input]. */
export type Polynomials = number | readonly number[] | readonly (readonly (readonly number[])[])[];

/** A real root, or a complex one. */
export type Root = number | Complex;

/**
 * The system dx/dt or x⁺ = A x + B u, y = C x + D u. `ss(model)` turns a model from `minloop`, or a gain, into plain data.
 * @param D Zero if it is left out.
 * @param dt 0 for continuous time, which is the default; a period in seconds; or true for steps of no stated length.
 * @throws MinloopError if an entry is not a finite number, or the sizes do not agree.
 */
export function ss(system: SystemLike): LinearSystem;
export function ss(A: MatrixLike, B: MatrixLike, C: MatrixLike, D?: MatrixLike, dt?: number | true): LinearSystem;
export function ss(...given: unknown[]): LinearSystem {
  const [A, B, C, D, dt = 0, ...extra] = given;
  if (given.length <= 1 || isSystemValue(A)) {
    refuseExtra(given.slice(1), 'ss(system)');
    const system = readSystem(A, 'system');
    return plainSystem(system, system);
  }
  refuseExtra(extra, 'ss(A, B, C, D, dt)');
  const clock = clockOf(dt);
  return plainSystem(requireSignals({ ...readMatrices({ A, B, C, D }, []), ...clock }, 'D'), clock);
}

/** The realisers give their reasons as clauses. */
function realised(subject: string, realise: () => StateSpace): System {
  try {
    return { ...realise(), h: 0 };
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    throw new MinloopError('input', `${subject} has no state-space form: ${error.message}.`);
  }
}

function ratio(num: unknown, den: unknown, place: readonly number[]): System {
  const top = readList(num, ['num', ...place]);
  const bottom = readList(den, ['den', ...place]);
  const isNonzero = (coefficient: number): boolean => coefficient !== 0;
  if (!top.length) throw badKey(['num', ...place], 'is empty.');
  if (!bottom.some(isNonzero)) throw badKey(['den', ...place], 'must not be zero.');
  const isConstant = (list: number[]): boolean => !list.slice(0, -1).some(isNonzero);
  if (!top.some(isNonzero)) return gainSystem(zeros(1, 1), 0);
  if (isConstant(top) && isConstant(bottom))
    return gainSystem(column([top[top.length - 1] / bottom[bottom.length - 1]]), 0);
  return realised(`The transfer function${place.length ? ` ${formatPath(place)}` : ''}`, () =>
    realisePolynomials(top, bottom),
  );
}

function isNested(value: unknown): value is unknown[][] {
  return Array.isArray(value) && Array.isArray(value[0]);
}

function checkGrid(value: unknown, name: string, rows: number, cols: number): void {
  const isRow = (row: unknown): boolean => Array.isArray(row) && row.length === cols && Array.from(row).every(isList);
  if (!cols || !isNested(value) || value.length !== rows || !Array.from(value).every(isRow))
    throw badKey([name], 'must have a list of coefficients for each [output][input], alike in num and den.');
}

/**
 * The transfer function num / den, in descending powers of s or z, as a state-space system. With several channels, both
 * are indexed [output][input], or one `den` serves all; the states that the channels can share are then merged.
 * @param dt As for `ss`.
 * @throws MinloopError if it is improper, or a denominator is zero.
 */
export function tf(num: Polynomials, den: Polynomials, dt?: number | true): LinearSystem;
export function tf(num: unknown, den: unknown, dt: unknown = 0, ...extra: unknown[]): LinearSystem {
  refuseExtra(extra, 'tf(num, den, dt)');
  const clock = clockOf(dt);
  if (!isNested(num)) return plainSystem(ratio(num, den, []), clock);
  const rows = num.length;
  const cols = num[0].length;
  checkGrid(num, 'num', rows, cols);
  if (isNested(den)) checkGrid(den, 'den', rows, cols);
  const entries = num.flatMap((row, i) =>
    row.map((top, j) => {
      const entry = ratio(top, isNested(den) ? den[i][j] : den, [i, j]);
      return between(columnBlock(identity(rows), i, 1), entry, rowBlock(identity(cols), j, 1));
    }),
  );
  // Copies of an unstable pole could not be stabilised, so they must go.
  const whole = systemOf({ ...entries.reduce(sum), ...clock });
  return plainSystem(modelOf(withoutHiddenModes(inNaturalStates(whole))), clock);
}

function readRoots(value: unknown, name: string): Complex[] {
  const list = typeof value === 'number' ? [value] : value;
  if (!isList(list)) throw wrongKind([name], 'a list of numbers or { re, im }', value);
  return Array.from(list, (root, k) => {
    if (!isRecord(root)) return { re: readNumber(root, [name, k]), im: 0 };
    return { re: readNumber(root.re, [name, k, 're']), im: readNumber(root.im, [name, k, 'im']) };
  });
}

/**
 * gain Π(s - zero) / Π(s - pole), or the same in z, as a state-space system. No polynomial is multiplied out.
 * @param dt As for `ss`.
 * @throws MinloopError if there are more zeros than poles, or a complex root has no conjugate.
 */
export function zpk(
  zeros: number | readonly Root[],
  poles: number | readonly Root[],
  gain: number,
  dt?: number | true,
): LinearSystem;
export function zpk(...[zeroList, poleList, factor, dt = 0, ...extra]: unknown[]): LinearSystem {
  refuseExtra(extra, 'zpk(zeros, poles, gain, dt)');
  const top = readRoots(zeroList, 'zeros');
  const bottom = readRoots(poleList, 'poles');
  const gain = readNumber(factor, ['gain']);
  const clock = clockOf(dt);
  if (gain === 0 || top.length + bottom.length === 0) return plainSystem(gainSystem(column([gain]), 0), clock);
  return plainSystem(
    realised('The transfer function', () => realiseRoots(top, bottom, gain, clock.time)),
    clock,
  );
}
