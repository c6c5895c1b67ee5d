// The plain systems that the toolbox takes and gives, and their forms inside it.
import { badKey, counted, type KeyPath } from '../errors.js';
import { isMatrix, isRecord, wrongKind } from '../numerics/linalg/arguments.js';
import { requireFinite, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { modelKeys, periodArgument, plainRows } from '../problem/models/model-values.js';
import type { AnyModel } from '../problem/problem-input.js';
import { gainSystem, type StateSpace } from '../systems/system.js';
import { readOptions, readRows, readShaped, readSquare, type MatrixLike } from './arguments.js';

/** dx/dt or x⁺ = A x + B u, and y = C x + D u. It survives JSON, and serves as the `plant` of a problem. */
export interface LinearSystem extends Record<'A' | 'B' | 'C' | 'D', number[][]> {
  time: 'continuous' | 'discrete';
  /** Of a discrete system, in seconds. Without it, time is counted in steps. */
  period?: number;
}

/** A system of the toolbox, a model from `minloop`, or a static gain as a number or a list of rows. */
export type SystemLike =
  AnyModel | (Readonly<Record<'A' | 'B' | 'C', MatrixLike>> & Clock & { readonly D?: MatrixLike }) | MatrixLike;

export interface Clock {
  readonly time: 'continuous' | 'discrete';
  readonly period?: number;
}

/** A system whose matrices have been checked. They are those that the user gave, not the delta form. */
export type Checked = StateSpace & Clock;

const SYSTEM_KEYS = ['time', 'A', 'B', 'C', 'D', 'period', 'channels', 'noise'];

/** Whether this is meant as a system with states, and not as a matrix. */
export function isSystemValue(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !isMatrix(value);
}

/** python-control's `dt`: 0 for continuous time, a period in seconds, or true for steps of no stated length. */
export function clockOf(dt: unknown): Clock {
  if (dt === 0) return { time: 'continuous' };
  if (dt === true) return { time: 'discrete' };
  if (typeof dt === 'number' && dt > 0 && dt < Infinity) return { time: 'discrete', period: dt };
  throw wrongKind(['dt'], '0 for continuous time, a period in seconds, or true', dt);
}

export function readMatrices(given: Record<string, unknown>, path: KeyPath): StateSpace {
  const isEmpty = (value: unknown): boolean => Array.isArray(value) && value.flat().length === 0;
  const A = readSquare(given.A, [...path, 'A']);
  const n = A.rows;
  if (!n && isEmpty(given.B) && isEmpty(given.C)) return gainSystem(readRows(given.D, [...path, 'D']), 0);
  const B = readShaped(given.B, [...path, 'B'], n, undefined);
  const C = readShaped(given.C, [...path, 'C'], undefined, n);
  const isZero = given.D === undefined || given.D === 0;
  return { A, B, C, D: isZero ? zeros(C.rows, B.cols) : readShaped(given.D, [...path, 'D'], C.rows, B.cols) };
}

export function requireSignals(system: Checked, name: string): Checked {
  if (!system.D.rows || !system.D.cols) throw badKey([name], 'needs at least one input and one output.');
  return system;
}

export function readSystem(value: unknown, name: string): Checked {
  if (!isSystemValue(value)) {
    if (typeof value !== 'number' && (typeof value !== 'object' || !value))
      throw wrongKind([name], 'a system from ss, tf or zpk, a model, or a gain', value);
    return requireSignals({ ...gainSystem(readRows(value, [name]), 0), time: 'continuous' }, name);
  }
  const model = readOptions(modelKeys(value), SYSTEM_KEYS, name);
  const { time } = model;
  const period = periodArgument(model, [name]);
  if (time !== 'continuous' && time !== 'discrete') throw wrongKind([name, 'time'], 'continuous or discrete', time);
  if (period !== undefined && time === 'continuous') throw badKey([name, 'period'], 'is for a discrete system only.');
  return requireSignals({ ...readMatrices(model, [name]), time, period }, name);
}

export function finiteRows(matrix: Matrix): number[][] {
  return plainRows(requireFinite(matrix, 'The result'));
}

export function plainSystem({ A, B, C, D }: StateSpace, { time, period }: Clock): LinearSystem {
  return { time, A: finiteRows(A), B: finiteRows(B), C: finiteRows(C), D: finiteRows(D), ...(period && { period }) };
}

/** The length of a step: the period, or 1 if there is none. Dividing a frequency of `systemOf` by it gives the user's. */
export function stepLength({ period }: Clock): number {
  return period ?? 1;
}

/** `2 inputs and 1 output` */
export function describeSignals({ D }: StateSpace): string {
  return `${counted(D.cols, 'input')} and ${counted(D.rows, 'output')}`;
}

export function isScalarSystem({ D }: StateSpace): boolean {
  return D.rows === 1 && D.cols === 1;
}
