import { MinloopError } from '../errors.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { generate, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { MAX_VARIABLES, sizeComplaint } from './limits.js';

export interface Numbers {
  readonly re: Matrix;
  readonly im?: Matrix;
  /** Stored as true and false. */
  readonly logical?: boolean;
  /** Of an array with three dimensions: how many matrices `re` holds, side by side. */
  readonly pages?: number;
}

export type Value = Numbers | string;

/** It is decoded only when asked for, so that the unrelated variables of a saved workspace do no harm. */
export interface Variable {
  readonly read: () => Value;
  /** A struct or an object, which may well be the model. */
  readonly isContainer?: boolean;
}

export type Variables = Map<string, Variable>;

const MAX_PAGED_ENTRIES = 10_000_000;

/** The name of the matrix in a file that holds nothing else. */
export const UNNAMED = 'The matrix';
export const UNPACK_ADVICE =
  "Save plain matrices: [A, B, C, D] = ssdata(sys); save('model.mat', 'A', 'B', 'C', 'D', '-v7')";

/** `place` is a file's name, with a line if there is one. */
export function fileFault(place: string, sentence: string): MinloopError {
  return new MinloopError('input', `${place}: ${sentence}.`);
}

export function damaged(place: string, cause: string): MinloopError {
  return fileFault(place, `The file is damaged or cut short: ${cause}`);
}

export function checkVariableCount(count: number, file: string): void {
  if (count > MAX_VARIABLES) throw fileFault(file, `It holds more than the limit of ${MAX_VARIABLES} variables`);
}

/** A variable of a kind that no matrix can be made from. */
export function unusable(place: string, name: string, kind: string, isContainer = false): Variable {
  return {
    isContainer,
    read() {
      throw fileFault(place, `${name} is ${kind}, not a matrix${isContainer ? `. ${UNPACK_ADVICE}` : ''}`);
    },
  };
}

/** The rows and columns of an array, checked before anything of that size is made. A plain list is a row. */
export function matrixShape(sizes: readonly number[], place: string, name: string): [rows: number, cols: number] {
  if (!sizes.every((size) => Number.isInteger(size) && size >= 0)) throw damaged(place, `${name} has no valid size`);
  if (sizes.slice(2).some((size) => size !== 1)) {
    throw fileFault(place, `${name} has ${sizes.length} dimensions, but a matrix has 2`);
  }
  const [rows, cols] = sizes.length < 2 ? [1, sizes.at(0) ?? 1] : sizes;
  const complaint = sizeComplaint(rows, cols);
  if (complaint) throw fileFault(place, `${name} ${complaint}`);
  return [rows, cols];
}

/** The same for an array whose third size counts pages, which are then taken side by side. */
export function pagedShape(
  sizes: readonly number[],
  place: string,
  name: string,
): { rows: number; cols: number; pages?: number } {
  const pages = sizes.length === 3 && sizes[2] > 1 ? sizes[2] : undefined;
  const [rows, cols] = matrixShape(pages ? sizes.slice(0, 2) : sizes, place, name);
  if (pages && rows * cols * pages > MAX_PAGED_ENTRIES)
    throw fileFault(place, `${name} has more than the limit of ${MAX_PAGED_ENTRIES} entries`);
  return { rows, cols: cols * (pages ?? 1), pages };
}

export function fromList(rows: number, cols: number, list: ArrayLike<number>, order: 'rows' | 'columns'): Matrix {
  return generate(rows, cols, (i, j) => list[order === 'rows' ? i * cols + j : j * rows + i]);
}

/** A sparse matrix, from the row and column of each value, counted from 0. Undefined if one lies outside. */
export function fromPlaces(
  [rows, cols]: readonly [number, number],
  rowOf: ArrayLike<number>,
  colOf: ArrayLike<number>,
  values: ArrayLike<number>,
): Matrix | undefined {
  const matrix = zeros(rows, cols);
  const isBelow = (index: number, size: number): boolean => Number.isInteger(index) && index >= 0 && index < size;
  for (let k = 0; k < colOf.length; k++) {
    if (k >= values.length || !isBelow(rowOf[k], rows) || !isBelow(colOf[k], cols)) return undefined;
    matrix.data[rowOf[k] * cols + colOf[k]] += values[k];
  }
  return matrix;
}

export function fromComplexRows(rows: readonly (readonly Complex[])[]): Numbers {
  const part = (side: keyof Complex): Matrix =>
    generate(rows.length, rows.at(0)?.length ?? 0, (i, j) => rows[i][j][side]);
  return { re: part('re'), im: rows.some((row) => row.some(({ im }) => im !== 0)) ? part('im') : undefined };
}

/** An array of float64, stored with its last axis running fastest. The last two axes are a matrix's. */
export interface NamedArray {
  readonly name: string;
  readonly shape: readonly number[];
  readonly data: ArrayLike<number>;
}

/** A short word in ASCII. */
export interface NamedText {
  readonly name: string;
  readonly text: string;
}
