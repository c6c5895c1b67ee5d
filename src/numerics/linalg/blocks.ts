import { at, generate, shapeMismatch, transpose, zeros, type Matrix } from './matrix.js';

/** 0, 1, ..., count - 1, each plus `first`. */
export function range(count: number, first = 0): number[] {
  return Array.from({ length: count }, (_, index) => first + index);
}

/** The `rows` by `cols` part of `a` whose first entry is at (`top`, `left`). */
export function block(a: Matrix, top: number, left: number, rows: number, cols: number): Matrix {
  const result = zeros(rows, cols);
  if (top + rows > a.rows || left + cols > a.cols) throw shapeMismatch('cut', a, result);
  const { data } = result;
  for (let i = 0; i < rows; i++) {
    const from = (top + i) * a.cols + left;
    for (let j = 0; j < cols; j++) data[i * cols + j] = a.data[from + j];
  }
  return result;
}

export function rowBlock(a: Matrix, top: number, rows: number = a.rows - top): Matrix {
  return block(a, top, 0, rows, a.cols);
}

export function columnBlock(a: Matrix, left: number, cols: number = a.cols - left): Matrix {
  return block(a, 0, left, a.rows, cols);
}

/** Writes `part` into `target`, with its first entry at (`top`, `left`). */
export function place(target: Matrix, top: number, left: number, part: Matrix): Matrix {
  const { rows, cols, data } = part;
  if (top + rows > target.rows || left + cols > target.cols) throw shapeMismatch('overlay', target, part);
  for (let i = 0; i < rows; i++) {
    const to = (top + i) * target.cols + left;
    for (let j = 0; j < cols; j++) target.data[to + j] = data[i * cols + j];
  }
  return target;
}

/** [a b ...] */
export function beside(...parts: Matrix[]): Matrix {
  let cols = 0;
  for (const part of parts) cols += part.cols;
  const result = zeros(parts[0].rows, cols);
  let left = 0;
  for (const part of parts) {
    if (part.rows !== result.rows) throw shapeMismatch('join', parts[0], part);
    place(result, 0, left, part);
    left += part.cols;
  }
  return result;
}

/** [a; b; ...] */
export function stack(...parts: Matrix[]): Matrix {
  let rows = 0;
  for (const part of parts) rows += part.rows;
  const result = zeros(rows, parts[0].cols);
  let offset = 0;
  for (const part of parts) {
    if (part.cols !== result.cols) throw shapeMismatch('stack', parts[0], part);
    result.data.set(part.data, offset);
    offset += part.data.length;
  }
  return result;
}

/** [a b; c d] */
export function quadrants(a: Matrix, b: Matrix, c: Matrix, d: Matrix): Matrix {
  return stack(beside(a, b), beside(c, d));
}

/**
 * The block matrix [a cross; crossᵀ d], which is symmetric if a and d are.
 * @throws {MinloopError} of kind `input` if the blocks' sizes do not fit.
 */
export function symmetricBlocks(a: Matrix, cross: Matrix, d: Matrix): Matrix {
  return quadrants(a, cross, transpose(cross), d);
}

/** [a 0; 0 d] */
export function blockDiagonal(a: Matrix, d: Matrix): Matrix {
  return place(padded(a, a.rows + d.rows, a.cols + d.cols), a.rows, a.cols, d);
}

/** [a 0; 0 0], of the size given. */
export function padded(a: Matrix, rows: number, cols: number): Matrix {
  return place(zeros(rows, cols), 0, 0, a);
}

export function pickRows(a: Matrix, rows: readonly number[]): Matrix {
  return generate(rows.length, a.cols, (i, j) => at(a, rows[i], j));
}

export function pickColumns(a: Matrix, cols: readonly number[]): Matrix {
  return generate(a.rows, cols.length, (i, j) => at(a, i, cols[j]));
}

/**
 * The matrix with these rows of blocks: `blocks([A, B], [C, D])` is [A B; C D].
 * @throws {MinloopError} of kind `input` if the blocks of a row differ in height, or the rows in width.
 */
export function blocks(...rows: Matrix[][]): Matrix {
  return stack(...rows.map((row) => beside(...row)));
}
