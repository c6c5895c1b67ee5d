// Checks of what callers pass, which name the argument at fault.
import { badKey, counted, MinloopError, type KeyPath } from '../errors.js';
import { checkOptions, isMatrix, matrixArgument, wrongKind, type MatrixInput } from '../numerics/linalg/arguments.js';
import { shapeOf, transpose, type Matrix } from '../numerics/linalg/matrix.js';

/** A list of rows or a `Matrix`. A number or a flat list does where the shape is plain from the other arguments. */
export type MatrixLike = number | readonly number[] | MatrixInput;

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

export function refuseExtra(extra: readonly unknown[], usage: string): void {
  if (extra.some((value) => value !== undefined))
    throw new MinloopError('input', `There are too many arguments for ${usage}.`);
}

export function readOptions(value: unknown, known: readonly string[], name: string): Record<string, unknown> {
  checkOptions(value, known, [name]);
  return value as Record<string, unknown>;
}

export function readNumber(value: unknown, path: KeyPath): number {
  if (typeof value !== 'number' || !Number.isFinite(value)) throw wrongKind(path, 'a finite number', value);
  return value;
}

export function readPositive(value: unknown, path: KeyPath): number {
  if (!(readNumber(value, path) > 0)) throw wrongKind(path, 'above zero', value);
  return value as number;
}

/** A number counts as a list of one. */
export function readList(value: unknown, path: KeyPath): number[] {
  if (typeof value === 'number') return [readNumber(value, path)];
  if (!isList(value)) throw wrongKind(path, 'a list of numbers', value);
  return Array.from(value, (entry, k) => readNumber(entry, [...path, k]));
}

/** A number or a flat list is one row. */
export function readRows(value: unknown, path: KeyPath): Matrix {
  if (isMatrix(value)) return { ...value, data: Float64Array.from(readList(value.data, [...path, 'data'])) };
  const isFlat = typeof value === 'number' || (isList(value) && typeof value[0] === 'number');
  return matrixArgument(isFlat ? [readList(value, path)] : value, path);
}

/** A size that is undefined may be anything. A flat list is a column if it does not fit as a row. */
export function readShaped(value: unknown, path: KeyPath, rows?: number, cols?: number): Matrix {
  const matrix = readRows(value, path);
  const fits = (shape: Matrix): boolean => shape.rows === (rows ?? shape.rows) && shape.cols === (cols ?? shape.cols);
  if (fits(matrix)) return matrix;
  if (isList(value) && typeof value[0] === 'number' && fits(transpose(matrix))) return transpose(matrix);
  const sizes = [rows !== undefined && counted(rows, 'row'), cols !== undefined && counted(cols, 'column')];
  throw badKey(path, `is ${shapeOf(matrix)}, but must have ${sizes.filter(Boolean).join(' and ')}.`);
}

export function readSquare(value: unknown, path: KeyPath): Matrix {
  const matrix = readRows(value, path);
  if (matrix.rows !== matrix.cols) throw badKey(path, `is ${shapeOf(matrix)}, but must be square.`);
  return matrix;
}
