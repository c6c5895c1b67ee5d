// Checks of what a caller hands to a public function. They belong at the edge, and never in a loop.
import { badKey, counted, formatPath, type KeyPath } from '../../errors.js';
import { generate, type Matrix } from './matrix.js';

/** A matrix as a list of rows, such as `[[1, 2], [3, 4]]`. */
export type Rows = readonly (readonly number[])[];

/** A matrix as a public function takes it: a list of rows, or a `Matrix` that another function returned. */
export type MatrixInput = Matrix | Rows;

/** Whether a value is an object with named members, and so no list, typed array or promise. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return !Array.isArray(value) && !ArrayBuffer.isView(value) && !(value instanceof Promise);
}

export function isMatrix(value: unknown): value is Matrix {
  if (!isRecord(value)) return false;
  const { rows, cols, data } = value;
  if (!Number.isInteger(rows) || !Number.isInteger(cols) || !(Array.isArray(data) || ArrayBuffer.isView(data)))
    return false;
  return (data as ArrayLike<number>).length === Number(rows) * Number(cols);
}

/** A value of any kind, in the words of an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 57)}...` : value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Promise) return 'a promise, which needs an await';
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (ArrayBuffer.isView(value)) return `a ${value.constructor.name}`;
  if (isMatrix(value)) return `a ${value.rows} by ${value.cols} matrix`;
  const keys = Object.keys(value);
  return keys.length ? `an object with ${keys.slice(0, 4).join(', ')}${keys.length > 4 ? ', ...' : ''}` : 'empty';
}

/** The error for an argument, or a part of one, that is not what is `wanted`. */
export function wrongKind(path: KeyPath, wanted: string, value: unknown): Error {
  if (value === undefined) return badKey(path, `is missing. It must be ${wanted}.`);
  return badKey(path, `must be ${wanted}, but it is ${describeValue(value)}.`);
}

/**
 * The `Matrix` for an argument. One that is a `Matrix` already is returned as it is.
 * @param path The argument's name, such as `['plant', 'A']`.
 * @param cols The width of an empty list, which cannot tell its own.
 * @throws MinloopError if it is no matrix, if its rows differ in length, or if an entry of a row is not a finite number.
 */
export function matrixArgument(value: unknown, path: KeyPath, cols = 0): Matrix {
  if (isMatrix(value)) return value;
  if (!Array.isArray(value)) throw wrongKind(path, 'a list of rows, such as [[1, 2], [3, 4]]', value);
  const rows = Array.from(value, (row: unknown) => {
    if (Array.isArray(row) || (ArrayBuffer.isView(row) && 'length' in row)) return row as ArrayLike<unknown>;
    throw badKey(path, 'must be a list of rows. Write [[1, 2]] for one row, or [[1], [2]] for one column.');
  });
  const width = rows.at(0)?.length ?? cols;
  const ragged = rows.findIndex((row) => row.length !== width);
  if (ragged >= 0) {
    const entries = counted(rows[ragged].length, 'entry', 'entries');
    throw badKey([...path, ragged], `has ${entries}, but the first row has ${width}.`);
  }
  return generate(rows.length, width, (i, j) => {
    const entry = rows[i][j];
    if (typeof entry === 'number' && Number.isFinite(entry)) return entry;
    throw wrongKind([...path, i, j], 'a finite number', entry);
  });
}

/** The least number of letters to add, drop, change or swap with a neighbour, to turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  const table = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const changed = table[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      table[i][j] = Math.min(table[i - 1][j] + 1, table[i][j - 1] + 1, isSwap ? table[i - 2][j - 2] + 1 : changed);
    }
  }
  return table[a.length][b.length];
}

/** ` Did you mean order?` for a word that is a slip of the pen away from a known one, and otherwise nothing. */
export function suggestion(word: string, known: readonly string[]): string {
  const distances = known.map((key) => editDistance(word.slice(0, 64).toLowerCase(), key.toLowerCase()));
  const least = Math.min(...distances);
  const isNear = least <= Math.min(2, Math.floor((word.length + 1) / 3));
  return isNear ? ` Did you mean ${known[distances.indexOf(least)]}?` : '';
}

/**
 * Refuses options that are no object, or that have a key which is not `known`. A key whose value is undefined is
 * harmless, and so are options that are left out.
 * @throws MinloopError that names the key, and the known one that is nearest.
 */
export function checkOptions(options: unknown, known: readonly string[], path: KeyPath = ['options']): void {
  if (options === undefined) return;
  if (!isRecord(options)) throw wrongKind(path, `an object with any of ${known.join(', ')}`, options);
  const stray = Object.keys(options).find((key) => options[key] !== undefined && !known.includes(key));
  if (stray === undefined) return;
  const choices = `The keys of ${formatPath(path)} are: ${known.join(', ')}.`;
  throw badKey([...path, stray], `is not a known key.${suggestion(stray, known)} ${choices}`);
}
