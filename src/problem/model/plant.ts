import { badKey, counted, formatPath } from '../../errors.js';
import { symmetricBlocks } from '../../numerics/linalg/blocks.js';
import { checkPositive, isSemidefinite } from '../../numerics/linalg/definiteness.js';
import { shapeOf, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { whenText, type Instant, type VaryingMatrix } from './varying.js';

type Required = 'A' | 'B' | 'C' | 'V' | 'W' | 'Q' | 'R';

/** The plant, the noise and the cost as the problem file gives them, before sampling. */
export interface PlantModel extends Record<Required, VaryingMatrix>, Partial<Record<'D' | 'Y' | 'M', VaryingMatrix>> {
  readonly time: 'continuous' | 'discrete';
  readonly white: readonly { readonly key: 'A' | 'B' | 'C'; readonly matrix: VaryingMatrix }[];
}

/** The model at one instant, checked. */
export type PlantValues = Record<Required | 'Y' | 'M', Matrix> & { D?: Matrix };

export function matricesOf({ A, B, C, D, V, W, Y, Q, R, M, white }: PlantModel): VaryingMatrix[] {
  return [A, B, C, D, V, W, Y, Q, R, M, ...white.map(({ matrix }) => matrix)].filter((matrix) => matrix !== undefined);
}

export function mapMatrices(model: PlantModel, change: (matrix: VaryingMatrix) => VaryingMatrix): PlantModel {
  const keys = ['A', 'B', 'C', 'D', 'V', 'W', 'Y', 'Q', 'R', 'M'] as const;
  const changed = Object.fromEntries(keys.flatMap((key) => (model[key] ? [[key, change(model[key])] as const] : [])));
  return { ...model, ...changed, white: model.white.map(({ key, matrix }) => ({ key, matrix: change(matrix) })) };
}

/** A size that a matrix must have, and the matrix that sets it. */
export interface Extent {
  readonly size: number;
  readonly source: VaryingMatrix;
  readonly sourceValue: Matrix;
}

/** The value of `matrix`, refused unless it has the rows and columns asked for. */
export function sizedValue(matrix: VaryingMatrix, instant: Instant, rows?: Extent, cols?: Extent): Matrix {
  let value = matrix.at(instant);
  // A list with no rows cannot show its width.
  if (value.rows === 0 && cols) value = zeros(0, cols.size);
  for (const [extent, size, noun] of [[rows, value.rows, 'row'] as const, [cols, value.cols, 'column'] as const]) {
    if (!extent || extent.size === size) continue;
    const when = whenText(instant, matrix, extent.source);
    const reason = `${formatPath(extent.source.path)} is ${shapeOf(extent.sourceValue)}`;
    const hint =
      value.data.length === 1 && rows === cols ? ' A diagonal can be written { diagonal: [a, b, ...] }.' : '';
    throw badKey(matrix.path, `has ${counted(size, noun)}${when}, but ${reason}.${hint}`);
  }
  return value;
}

export function positiveValue(matrix: VaryingMatrix, instant: Instant, size: Extent, strictly: boolean): Matrix {
  return checkPositive(sizedValue(matrix, instant, size, size), strictly, matrix.path, whenText(instant, matrix));
}

export function extentOf(source: VaryingMatrix, sourceValue: Matrix, side: 'rows' | 'cols'): Extent {
  return { size: sourceValue[side], source, sourceValue };
}

/** Refuses a cross term that makes [first cross; crossᵀ second] indefinite. */
export function checkCrossTerm(model: PlantModel, key: 'M' | 'Y', values: PlantValues, instant: Instant): void {
  const [first, second] = key === 'M' ? (['Q', 'R'] as const) : (['V', 'W'] as const);
  const cross = model[key];
  if (!cross || isSemidefinite(symmetricBlocks(values[first], values[key], values[second]))) return;
  const when = whenText(instant, cross, model[first], model[second]);
  const joint = `[${first} ${key}; ${key}' ${second}]`;
  throw badKey(cross.path, `is too large for ${first} and ${second}${when}: ${joint} must be positive semidefinite.`);
}

/** Evaluates the model and checks every size and sign. */
export function plantValues(model: PlantModel, instant: Instant): PlantValues {
  const A = model.A.at(instant);
  if (A.rows !== A.cols && (model.time === 'continuous' || model.A.length === undefined)) {
    throw badKey(model.A.path, `is ${shapeOf(A)}${whenText(instant, model.A)}, but it must be square.`);
  }
  const states = extentOf(model.A, A, 'cols');
  const nextStates = extentOf(model.A, A, 'rows');
  const B = sizedValue(model.B, instant, nextStates);
  const C = sizedValue(model.C, instant, undefined, states);
  const inputs = extentOf(model.B, B, 'cols');
  const outputs = extentOf(model.C, C, 'rows');
  const values = {
    A,
    B,
    C,
    D: model.D && sizedValue(model.D, instant, outputs, inputs),
    V: positiveValue(model.V, instant, nextStates, false),
    W: positiveValue(model.W, instant, outputs, true),
    Y: model.Y ? sizedValue(model.Y, instant, nextStates, outputs) : zeros(A.rows, C.rows),
    Q: positiveValue(model.Q, instant, states, false),
    R: positiveValue(model.R, instant, inputs, true),
    M: model.M ? sizedValue(model.M, instant, states, inputs) : zeros(A.cols, B.cols),
  };
  checkCrossTerm(model, 'M', values, instant);
  return values;
}

/** The white parameters at one instant, each of the size of the matrix that it adds to. */
export function whiteValues(
  model: PlantModel,
  instant: Instant,
  nominal: PlantValues,
): { key: 'A' | 'B' | 'C'; value: Matrix }[] {
  return model.white.map(({ key, matrix }) => {
    const [rows, cols] = (['rows', 'cols'] as const).map((side) => extentOf(model[key], nominal[key], side));
    return { key, value: sizedValue(matrix, instant, rows, cols) };
  });
}
