// Linear matrix inequalities, each written as a function of its unknowns with the ordinary matrix operations.
import { MinloopError } from '../../errors.js';
import { range } from '../linalg/blocks.js';
import {
  add,
  at,
  column,
  diagonal,
  maxAbs,
  onSlabs,
  scale,
  shifted,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import type { Block, Program, ProgramSolution } from './blocks.js';
import { solveInteriorPoint } from './interior-point.js';

export interface Unknown {
  readonly kind: 'symmetric' | 'diagonal' | 'full';
  readonly rows: number;
  readonly cols: number;
}

/** The shapes that the unknowns of an `Lmi` can have: `new Lmi({ P: unknown.symmetric(2) })`. */
export const unknown = {
  symmetric: (size: number): Unknown => ({ kind: 'symmetric', rows: size, cols: size }),
  diagonal: (size: number): Unknown => ({ kind: 'diagonal', rows: size, cols: size }),
  full: (rows: number, cols: number): Unknown => ({ kind: 'full', rows, cols }),
  scalar: { kind: 'full', rows: 1, cols: 1 } as Unknown,
};

export type Values<Name extends string> = Record<Name, Matrix>;

/** What the solver came to. `values` has each unknown by its name. */
export interface LmiSolution<Name extends string> extends ProgramSolution {
  readonly values: Values<Name>;
}

/** Each iteration takes the cube of this in operations, so a larger problem would run for hours. */
const MAX_UNKNOWNS = 1300;

function placesOf({ kind, rows, cols }: Unknown): [number, number][] {
  return range(rows).flatMap((i) =>
    (kind === 'diagonal' ? [i] : range(kind === 'full' ? cols : i + 1)).map((j): [number, number] => [i, j]),
  );
}

/** Refuses a problem that is too large, before any work is done on it. */
export function checkSize(unknowns: readonly Unknown[], advice = ''): void {
  const count = unknowns.reduce(
    (sum, { kind, rows, cols }) =>
      sum + (kind === 'symmetric' ? (rows * (rows + 1)) / 2 : kind === 'full' ? rows * cols : rows),
    0,
  );
  if (count > MAX_UNKNOWNS)
    throw new MinloopError(
      'input',
      `These inequalities have ${count} unknowns, and the solver takes ${MAX_UNKNOWNS}. ${advice}`.trim(),
    );
}

/**
 * Linear matrix inequalities in named unknowns, and a semidefinite solver for them. State each with `positive` or
 * `negative`, then call `minimise`. That there is no solution shows in the result's `status`, and is no error.
 * @throws {MinloopError} of kind `input` if there are more than 1,300 scalar unknowns, or an inequality is not
 * symmetric and affine in them.
 */
export class Lmi<Name extends string> {
  private readonly entries: { name: Name; row: number; col: number }[];
  private readonly blocks: Block[] = [];

  constructor(private readonly unknowns: Record<Name, Unknown>) {
    checkSize(Object.values<Unknown>(unknowns));
    this.entries = (Object.keys(unknowns) as Name[]).flatMap((name) =>
      placesOf(unknowns[name]).map(([row, col]) => ({ name, row, col })),
    );
  }

  /** Requires a symmetric matrix, affine in the unknowns, to be at least `margin` I. One with no rows asks nothing. */
  positive(expression: (values: Values<Name>) => Matrix, margin = 0): this {
    const [constant, ...changes] = this.probe(expression);
    const used = range(changes.length).filter((k) => maxAbs(changes[k]) > 0);
    const terms = zeros(used.length, constant.data.length);
    used.forEach((k, row) => terms.data.set(symmetrize(changes[k]).data, row * terms.cols));
    // Two independent values show an expression that is not affine, or not symmetric.
    const x = column(this.entries.map((_, k) => Math.sin(k + 1)));
    const actual = expression(this.valuesOf(x));
    const expected = changes.reduce((sum, change, k) => (maxAbs(change) ? add(sum, change, x.data[k]) : sum), constant);
    const size = 1e-6 * Math.max(maxAbs(constant), maxAbs(terms), maxAbs(actual));
    if (maxAbs(subtract(actual, expected)) > size || maxAbs(subtract(actual, transpose(actual))) > size)
      throw new MinloopError('input', 'An inequality must be symmetric, and affine in its unknowns.');
    if (constant.rows) this.blocks.push({ constant: shifted(symmetrize(constant), -margin), unknowns: used, terms });
    return this;
  }

  /** At most -`margin` I. */
  negative(expression: (values: Values<Name>) => Matrix, margin = 0): this {
    return this.positive((values) => scale(expression(values), -1), margin);
  }

  /** The program with a linear objective, and with none a search for a point well inside. */
  program(objective: (values: Values<Name>) => number = () => 0): Program {
    const [, ...changes] = this.probe((values) => column([objective(values)]));
    return { c: column(changes.map(({ data }) => data[0])), blocks: this.blocks };
  }

  /** Minimises a linear function of the unknowns within the inequalities. With none, finds a point well inside them. */
  minimise(objective?: (values: Values<Name>) => number, tolerance?: number): LmiSolution<Name> {
    return this.withValues(solveInteriorPoint(this.program(objective), tolerance));
  }

  /** The point that is nearest to `target` in the Frobenius norm. */
  project(target: Values<Name>): LmiSolution<Name> {
    const weights = this.entries.map(({ name, row, col }) =>
      this.unknowns[name].kind === 'symmetric' && row !== col ? 2 : 1,
    );
    const c = column(this.vectorOf(target).data.map((value, k) => -weights[k] * value));
    return this.withValues(solveInteriorPoint({ c, P: diagonal(weights), blocks: this.blocks }));
  }

  /** The unknowns' matrices, from the solver's column of their free entries. */
  valuesOf({ data }: Matrix): Values<Name> {
    const values = Object.fromEntries(
      Object.entries<Unknown>(this.unknowns).map(([name, { rows, cols }]) => [name, zeros(rows, cols)]),
    ) as Values<Name>;
    this.entries.forEach(({ name, row, col }, k) => {
      const { cols, data: entries } = values[name];
      entries[row * cols + col] = data[k];
      if (this.unknowns[name].kind === 'symmetric') entries[col * cols + row] = data[k];
    });
    return values;
  }

  /** The inverse of `valuesOf`. */
  vectorOf(values: Values<Name>): Matrix {
    return column(this.entries.map(({ name, row, col }) => at(values[name], row, col)));
  }

  /** The value at zero, and then the change for each unknown at one. */
  probe(expression: (values: Values<Name>) => Matrix): Matrix[] {
    const unit = (k: number): Matrix => column(this.entries.map((_, index) => Number(index === k)));
    const constant = expression(this.valuesOf(unit(-1)));
    return onSlabs(() => [
      constant,
      ...this.entries.map((_, k) => subtract(expression(this.valuesOf(unit(k))), constant)),
    ]);
  }

  private withValues(solution: ProgramSolution): LmiSolution<Name> {
    return { ...solution, values: this.valuesOf(solution.x) };
  }
}
