/** The arithmetic that a batch of runs needs, on matrices of some kind with a row for each run. */
export interface Algebra<Tensor> {
  /** From its entries, row by row. */
  of(rows: number, cols: number, entries: ArrayLike<number>): Tensor;
  read(a: Tensor): ArrayLike<number>;
  multiply(a: Tensor, b: Tensor): Tensor;
  /** An operation of the problem file's expressions, entry by entry. A single row or column stands for all. */
  apply(operation: string, ...args: Tensor[]): Tensor;
  /** Spares a tensor from `sweep`. */
  keep(a: Tensor): Tensor;
  /** Frees every tensor made so far, but for those that are kept, or in these nested lists. */
  sweep(live: unknown): void;
}
