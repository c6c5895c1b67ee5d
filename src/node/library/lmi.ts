// Linear matrix inequalities, with their arguments checked.
import * as solver from '../../numerics/semidefinite/lmi.js';
import { checkMatrix } from '../../numerics/equations/time-base.js';
import { matrixArgument, type MatrixInput } from '../../numerics/linalg/arguments.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';
import type { Program } from '../../numerics/semidefinite/blocks.js';
import type { LmiSolution, Unknown, Values } from '../../numerics/semidefinite/lmi.js';
import { aChoice, aCount, aFunction, aNumber, aRecord, checked, objectWith, optional, type Kind } from './checked.js';
import { aMatrix, aSquareMatrix } from './kinds.js';

/** The kinds of unknown of an `Lmi`: `symmetric(size)`, `diagonal(size)`, `full(rows, cols)` and `scalar`. */
export const unknown: typeof solver.unknown = {
  symmetric: checked(solver.unknown.symmetric, { size: aCount }),
  diagonal: checked(solver.unknown.diagonal, { size: aCount }),
  full: checked(solver.unknown.full, { rows: aCount, cols: aCount }),
  scalar: solver.unknown.scalar,
};

const anUnknown = objectWith('an unknown, such as unknown.symmetric(2)', {
  kind: aChoice('symmetric', 'diagonal', 'full'),
  rows: aCount,
  cols: aCount,
});

type Expression<Name extends string, Result> = (values: Values<Name>) => Result;

function returning<Name extends string, Result>(
  kind: Kind<Result>,
  given: unknown,
  name: string,
): Expression<Name, Result> {
  const expression = aFunction(given, [name]) as Expression<Name, unknown>;
  return (values) => kind(expression(values), [`${name}()`]);
}

/**
 * Linear matrix inequalities F(X) ⪰ 0 in named unknowns, each written as a function with the ordinary matrix operations.
 * @throws {MinloopError} if there are more unknowns than the solver takes, or an inequality is not symmetric and affine.
 */
export class Lmi<Name extends string> extends solver.Lmi<Name> {
  private readonly shapes: [Name, Unknown][];

  constructor(unknowns: Record<Name, Unknown>) {
    for (const [name, shape] of Object.entries(aRecord(unknowns, ['unknowns']))) anUnknown(shape, ['unknowns', name]);
    super(unknowns);
    this.shapes = Object.entries(unknowns) as [Name, Unknown][];
  }

  /** Requires a symmetric matrix, affine in the unknowns, to be at least `margin` I. One with no rows asks nothing. */
  override positive(expression: Expression<Name, MatrixInput>, margin = 0): this {
    return super.positive(returning(aSquareMatrix, expression, 'expression'), aNumber(margin, ['margin']));
  }

  /** At most -`margin` I. */
  override negative(expression: Expression<Name, MatrixInput>, margin = 0): this {
    return super.negative(returning(aSquareMatrix, expression, 'expression'), margin);
  }

  /** The program with a linear objective, and with none a search for a point well inside. */
  override program(objective: Expression<Name, number> = () => 0): Program {
    return super.program(returning(aNumber, objective, 'objective'));
  }

  /** The point with the least of a linear objective, and with none a point well inside. */
  override minimise(objective?: Expression<Name, number>, tolerance?: number): LmiSolution<Name> {
    return super.minimise(objective, optional(aNumber)(tolerance, ['tolerance']));
  }

  /** The point that is nearest to `target` in the Frobenius norm. */
  override project(target: Record<Name, MatrixInput>): LmiSolution<Name> {
    return super.project(target as Values<Name>);
  }

  /** The free entries of the unknowns, as one column. */
  override vectorOf(values: Record<Name, MatrixInput>): Matrix {
    const given = aRecord(values, ['values']);
    const entries = this.shapes.map(([name, { rows, cols }]) => {
      const matrix = matrixArgument(given[name], [name], cols);
      checkMatrix(name, matrix, rows, cols);
      return [name, matrix];
    });
    return super.vectorOf(Object.fromEntries(entries) as Values<Name>);
  }

  /** The unknowns, from a column of their free entries. */
  override valuesOf(vector: MatrixInput): Values<Name> {
    return super.valuesOf(aMatrix(vector, ['vector']));
  }

  /** The value at zero, and then the change for each unknown at one. */
  override probe(expression: Expression<Name, MatrixInput>): Matrix[] {
    return super.probe(returning(aMatrix, expression, 'expression'));
  }
}
