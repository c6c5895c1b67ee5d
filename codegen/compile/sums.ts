// Rows times values, and columns times a factor, in the order and with the rounding of the table format.
import { HIGHEST_FIXED, MAX_FRACTION_BITS, type NumberFormat } from '../../runtime/format.js';
import type { Body } from './builder.js';
import { constant, isConstant, operation, plusMultiple, real } from './expressions.js';
import type { Expression, Place, ValueType } from './ir.js';
import type { Vector } from './raw-steps.js';

/** A coefficient, and the value that it multiplies. */
export type Term = readonly [coefficient: Expression, value: Expression];

/** A vector, and the value that each of its entries multiplies. `name` is for that value once it is shifted. */
export interface Column {
  readonly name: string;
  readonly vector: Vector;
  readonly factor: Expression;
  /** Whether the factor is a field that the sums do not change. */
  readonly staysPut?: boolean;
}

/**
 * Which products by zero are worked out. `all` are where the sign of a zero can reach an output. With `needed`, a value
 * that no other coefficient multiplies keeps one, so that it is still a fault if that value is not finite.
 */
export type KeptZeros = 'all' | 'needed' | 'none';

export function isZero(vector: Vector): boolean {
  return vector.entries.every((entry) => isConstant(entry, 0));
}

/** Writes sums of products in one number format. */
export class Sums {
  readonly type: ValueType;
  readonly zero: Expression;

  constructor(
    readonly body: Body,
    private readonly format: NumberFormat,
  ) {
    this.type = format === 'f32' ? 'real' : 'fixed';
    this.zero = constant(this.type, 0);
  }

  /** For each row: its terms with these values. */
  termsOfRows(rows: readonly Vector[], values: readonly Expression[], kept: KeptZeros): Term[][] {
    const isUnused = (k: number): boolean => rows.every(({ entries }) => isConstant(entries[k], 0));
    const keeps = (row: number, k: number): boolean =>
      this.type === 'real' && (kept === 'all' || (kept === 'needed' && row === 0 && isUnused(k)));
    return rows.map(({ entries }, row) =>
      entries.flatMap((entry, k): Term[] =>
        (isConstant(entry, 0) || isConstant(values[k], 0)) && !keeps(row, k) ? [] : [[entry, values[k]]],
      ),
    );
  }

  /** For each of `length` values: its terms from these columns. Their factors are shifted and kept first. */
  termsOfColumns(columns: readonly Column[], length: number, kept: KeptZeros): Term[][] {
    const terms = Array.from({ length }, (): Term[] => []);
    for (const { name, vector, factor, staysPut } of columns) {
      if (!length || (isConstant(factor, 0) && kept !== 'all')) continue;
      const shifted = this.shifted(factor, vector.shift);
      const value = staysPut && shifted.kind === 'field' ? shifted : this.body.keep(name, shifted);
      const keeps = (i: number): boolean =>
        this.type === 'real' && (kept === 'all' || (kept === 'needed' && i === 0 && isZero(vector)));
      vector.entries.forEach((entry, i) => (keeps(i) || !isConstant(entry, 0)) && terms[i].push([entry, value]));
    }
    return terms;
  }

  /** `start`, if there is one, plus each product in turn. In fixed point a local with this name holds the sum on the way. */
  total(name: string, start: Expression | undefined, terms: readonly Term[]): Expression {
    if (this.type === 'real') {
      if (terms.length === 0) return start ?? this.zero;
      return terms.reduce((sum, [factor, value]) => plusMultiple(sum, factor, value), start ?? real(-0));
    }
    let sum = start ?? this.zero;
    let running: Place | undefined;
    // No value is larger than 2³¹, so small coefficients cannot make a sum overflow.
    let bound = isConstant(sum) ? Math.abs(sum.value) : HIGHEST_FIXED;
    for (const [factor, value] of terms) {
      const size = isConstant(factor) ? Math.abs(factor.value) / (this.format === 'q15' ? 2 ** 16 : 2 ** 32) : 0.5;
      bound += size * 2 ** 31 + 1;
      if (sum.kind === 'operation') {
        if (running) this.body.assign(running, sum);
        sum = running ??= this.body.declare(name, sum);
      }
      sum = isConstant(sum, 0)
        ? operation('product', 'fixed', factor, value)
        : operation(bound > HIGHEST_FIXED ? 'addProduct' : 'addSmallProduct', 'fixed', sum, factor, value);
    }
    return sum;
  }

  /** A row times its values. */
  dot(name: string, { shift }: Vector, terms: readonly Term[]): Expression {
    return this.shifted(this.total(name, undefined, terms), shift);
  }

  /** The same for a sum that carries, which leaves out a shift to the right and gives that many bits below a count. */
  fineDot(name: string, row: Vector, terms: readonly Term[]): { term: Expression; bits: number } {
    const bits = row.shift < 0 && row.shift >= -MAX_FRACTION_BITS ? -row.shift : 0;
    return { term: this.dot(name, { ...row, shift: row.shift + bits }, terms), bits };
  }

  /** Adds each column times its factor to the places. */
  addColumns(places: readonly Place[], columns: readonly Column[], kept: KeptZeros): void {
    for (const [i, terms] of this.termsOfColumns(columns, places.length, kept).entries())
      this.body.assign(places[i], this.total('sum', places[i], terms));
  }

  private shifted(value: Expression, shift: number): Expression {
    if (shift === 0 || isConstant(value, 0)) return value;
    // From 32 bits on, every shift gives the same.
    return operation('shift', 'fixed', value, constant('fixed', Math.max(-32, Math.min(32, shift))));
  }
}
