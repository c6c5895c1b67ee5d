import { MinloopError } from '../../errors.js';

/** A float64 matrix, stored row by row. Either size may be zero. */
export interface Matrix {
  readonly rows: number;
  readonly cols: number;
  readonly data: Float64Array;
}

interface Source {
  take(rows: number, cols: number): Matrix;
}

let activePool: Source | undefined;

/**
 * Reuses the temporaries of a computation that runs many times with the same shapes. Allocating a typed array costs
 * more than multiplying two small matrices, so this lets a hot loop stay written as plain matrix algebra.
 */
export class MatrixPool {
  private readonly matrices: Matrix[] = [];
  private used = 0;

  /** Runs `compute`. Every matrix that it makes is overwritten by the next run, so `clone` what must last. */
  run<T>(compute: () => T): T {
    this.used = 0;
    return withPool(this, compute);
  }

  take(rows: number, cols: number): Matrix {
    const old = this.matrices[this.used] as Matrix | undefined;
    const fits = old !== undefined && old.rows === rows && old.cols === cols;
    if (fits) old.data.fill(0);
    return (this.matrices[this.used++] = fits ? old : allocate(rows, cols));
  }
}

/** Runs `compute` with no pool, for a result that is cached. */
export function unpooled<T>(compute: () => T): T {
  return withPool(undefined, compute);
}

const SLAB_ENTRIES = 32_768;

/**
 * Runs `compute` with its small matrices cut from shared slabs, which is several times cheaper than a buffer for each.
 * Nothing is overwritten, but one matrix that lasts keeps its whole slab, so `clone` what does.
 */
export function onSlabs<T>(compute: () => T): T {
  let slab = new ArrayBuffer(0);
  let used = SLAB_ENTRIES;
  const take = (rows: number, cols: number): Matrix => {
    const count = rows * cols;
    if (count <= 8 || count > SLAB_ENTRIES / 8) return allocate(rows, cols);
    if (used + count > SLAB_ENTRIES) [slab, used] = [new ArrayBuffer(8 * SLAB_ENTRIES), 0];
    return { rows, cols, data: new Float64Array(slab, 8 * ((used += count) - count), count) };
  };
  return withPool({ take }, compute);
}

function withPool<T>(pool: Source | undefined, compute: () => T): T {
  const outer = activePool;
  activePool = pool;
  try {
    return compute();
  } finally {
    activePool = outer;
  }
}

function allocate(rows: number, cols: number): Matrix {
  return { rows, cols, data: new Float64Array(rows * cols) };
}

/** A matrix of zeros. It may have no rows, or no columns. Throws nothing. */
export function zeros(rows: number, cols: number): Matrix {
  return activePool ? activePool.take(rows, cols) : allocate(rows, cols);
}

/** A copy that no pool owns. It is written over `reuse` if that has the right shape. */
export function clone(a: Matrix, reuse?: Matrix): Matrix {
  const copy = reuse?.rows === a.rows && reuse.cols === a.cols ? reuse : allocate(a.rows, a.cols);
  copy.data.set(a.data);
  return copy;
}

export function generate(rows: number, cols: number, entry: (row: number, col: number) => number): Matrix {
  const result = zeros(rows, cols);
  for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) result.data[i * cols + j] = entry(i, j);
  return result;
}

export function diagonal(entries: ArrayLike<number>): Matrix {
  const result = zeros(entries.length, entries.length);
  for (let i = 0; i < entries.length; i++) result.data[i * (entries.length + 1)] = entries[i];
  return result;
}

/** The identity matrix with `size` rows. Throws nothing. */
export function identity(size: number): Matrix {
  const result = zeros(size, size);
  for (let i = 0; i < size; i++) result.data[i * (size + 1)] = 1;
  return result;
}

export function column(entries: ArrayLike<number>): Matrix {
  const result = zeros(entries.length, 1);
  result.data.set(entries);
  return result;
}

/**
 * A matrix from a list of rows. An empty list cannot tell its width, so `cols` gives it.
 * @throws {MinloopError} if the rows differ in length, or an entry is not finite.
 */
export function fromRows(rows: readonly (readonly number[])[], cols: number = rows[0]?.length ?? 0): Matrix {
  const ragged = rows.findIndex((row) => row.length !== cols);
  if (ragged >= 0) throw new MinloopError('input', `Row ${ragged} has ${rows[ragged].length} entries, not ${cols}.`);
  return requireFinite(
    generate(rows.length, cols, (i, j) => rows[i][j]),
    'The matrix',
  );
}

/** A copy of a matrix as a list of rows. Throws nothing. */
export function toRows(a: Matrix): number[][] {
  return Array.from({ length: a.rows }, (_, i) => Array.from(a.data.subarray(i * a.cols, (i + 1) * a.cols)));
}

export function at(a: Matrix, row: number, col: number): number {
  return a.data[row * a.cols + col];
}

export function diagonalOf(a: Matrix): number[] {
  return Array.from({ length: Math.min(a.rows, a.cols) }, (_, i) => at(a, i, i));
}

export function shapeOf(a: Pick<Matrix, 'rows' | 'cols'>): string {
  return `${a.rows} by ${a.cols}`;
}

export function shapeMismatch(operation: string, a: Matrix, b: Matrix): MinloopError {
  return new MinloopError('input', `Cannot ${operation} a ${shapeOf(a)} matrix and a ${shapeOf(b)} one.`);
}

/** The largest magnitude of an entry; NaN if any entry is NaN. */
export function maxAbs(a: Matrix): number {
  let largest = 0;
  for (let k = 0; k < a.data.length; k++) largest = Math.max(largest, Math.abs(a.data[k]));
  return largest;
}

export function isFiniteMatrix(a: Matrix): boolean {
  return Number.isFinite(maxAbs(a));
}

export function requireFinite(a: Matrix, what: string): Matrix {
  if (!isFiniteMatrix(a)) throw new MinloopError('failed', `${what} holds a NaN or an infinity.`);
  return a;
}

/**
 * The sum a + factor b, as a new matrix.
 * @throws {MinloopError} of kind `input` if the sizes differ.
 */
export function add(a: Matrix, b: Matrix, factor = 1): Matrix {
  if (a.rows !== b.rows || a.cols !== b.cols) throw shapeMismatch('add', a, b);
  const result = zeros(a.rows, a.cols);
  for (let k = 0; k < a.data.length; k++) result.data[k] = a.data[k] + factor * b.data[k];
  return result;
}

/**
 * The difference a - b, as a new matrix.
 * @throws {MinloopError} of kind `input` if the sizes differ.
 */
export function subtract(a: Matrix, b: Matrix): Matrix {
  return add(a, b, -1);
}

/** The product factor a, as a new matrix. Throws nothing. */
export function scale(a: Matrix, factor: number): Matrix {
  const result = zeros(a.rows, a.cols);
  for (let k = 0; k < a.data.length; k++) result.data[k] = factor * a.data[k];
  return result;
}

/** a diag(factors) */
export function scaleColumns(a: Matrix, factors: ArrayLike<number>): Matrix {
  const { rows, cols, data } = a;
  const result = zeros(rows, cols);
  for (let i = 0; i < rows; i++)
    for (let j = 0; j < cols; j++) result.data[i * cols + j] = data[i * cols + j] * factors[j];
  return result;
}

/** diag(factors) a */
export function scaleRows(a: Matrix, factors: ArrayLike<number>): Matrix {
  return generate(a.rows, a.cols, (i, j) => at(a, i, j) * factors[i]);
}

/** The transpose aᵀ, as a new matrix. Throws nothing. */
export function transpose(a: Matrix): Matrix {
  const { rows, cols, data } = a;
  const result = zeros(cols, rows);
  for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) result.data[j * rows + i] = data[i * cols + j];
  return result;
}

/** (a + aᵀ) / 2 */
export function symmetrize(a: Matrix): Matrix {
  return scale(add(a, transpose(a)), 0.5);
}

/** trace(aᵀ b), the sum of the entrywise products. */
export function innerProduct(a: Matrix, b: Matrix): number {
  if (a.rows !== b.rows || a.cols !== b.cols) throw shapeMismatch('pair', a, b);
  let sum = 0;
  for (let k = 0; k < a.data.length; k++) sum += a.data[k] * b.data[k];
  return sum;
}

export function frobeniusNorm(a: Matrix): number {
  return Math.sqrt(innerProduct(a, a));
}

export function columnNorms(a: Matrix): number[] {
  const squares = new Array<number>(a.cols).fill(0);
  for (let i = 0; i < a.rows; i++) for (let j = 0; j < a.cols; j++) squares[j] += at(a, i, j) ** 2;
  return squares.map(Math.sqrt);
}

/** The largest column sum of magnitudes. */
export function oneNorm(a: Matrix): number {
  let largest = 0;
  for (let j = 0; j < a.cols; j++) {
    let sum = 0;
    for (let i = 0; i < a.rows; i++) sum += Math.abs(at(a, i, j));
    largest = Math.max(largest, sum);
  }
  return largest;
}

/** The sum of the entries on the diagonal. Throws nothing. */
export function trace(a: Matrix): number {
  return diagonalOf(a).reduce((sum, entry) => sum + entry, 0);
}

/** diag(factors)⁻¹ a */
export function divideRows(a: Matrix, factors: readonly number[]): Matrix {
  return scaleRows(
    a,
    factors.map((factor) => 1 / factor),
  );
}

/**
 * The symmetric matrix a + aᵀ.
 * @throws {MinloopError} of kind `input` unless a is square.
 */
export function plusTranspose(a: Matrix): Matrix {
  return add(a, transpose(a));
}

/** a + shift I */
export function shifted(a: Matrix, shift: number): Matrix {
  return add(a, identity(a.rows), shift);
}

export function rowNorms(signal: Matrix): number[] {
  return columnNorms(transpose(signal));
}

/** The absolute value of each entry. */
export function magnitudes(a: Matrix): Matrix {
  return generate(a.rows, a.cols, (i, j) => Math.abs(at(a, i, j)));
}
