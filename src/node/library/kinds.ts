// The library's own kinds of argument: matrices, models, compensators, problems and designs.
import { boardDesign } from '../../design/released.js';
import { badKey, type KeyPath } from '../../errors.js';
import { isMatrix, isRecord, matrixArgument, wrongKind, type MatrixInput } from '../../numerics/linalg/arguments.js';
import { shapeOf, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { AnyDesign, Design } from '../../problem/design.js';
import type { LqgProblem, Problem } from '../../problem/model/problem.js';
import { modelKeys, periodArgument, plainContent } from '../../problem/models/model-values.js';
import type { RobustProblem } from '../../problem/robust/problem.js';
import type { DesignOptions } from '../../synthesis/lqg-design.js';
import type { RobustOptions } from '../../synthesis/robust/designer.js';
import type { Compensator, CompensatorStep } from '../../systems/compensator.js';
import { systemOf, type Model } from '../../systems/system.js';
import {
  aChoice,
  aFlag,
  aFunction,
  aNumber,
  aRecord,
  aText,
  kindOf,
  listOf,
  objectWith,
  optional,
  optionsOf,
  resultWith,
  type Kind,
} from './checked.js';

export const aMatrix: Kind<Matrix> = (value, path) => matrixArgument(value, path);

export const aSquareMatrix: Kind<Matrix> = (value, path) => {
  const matrix = matrixArgument(value, path);
  if (matrix.rows === matrix.cols) return matrix;
  throw badKey(path, `is ${shapeOf(matrix)}, but it must be square.`);
};

export const aTime = aChoice('continuous', 'discrete');

/** `[]` cannot tell its size, so it takes the one that the other matrices leave it. */
function sized(matrix: Matrix, rows: number, cols: number): Matrix {
  return matrix.rows + matrix.cols === 0 && rows * cols === 0 && rows + cols > 0 ? zeros(rows, cols) : matrix;
}

const modelMembers = objectWith<Model>('a model, such as { time, A, B, C }', {
  A: aMatrix,
  B: aMatrix,
  C: aMatrix,
  D: optional(aMatrix),
  time: aTime,
  period: optional(aNumber),
  channels: optional(aRecord),
  noise: optional(
    objectWith('an object with V, W and Y', { V: optional(aMatrix), W: optional(aMatrix), Y: optional(aMatrix) }),
  ),
});

/** Any model that a function returns, or one with lists of rows. */
export const aModel: Kind<Model> = (value, path) => {
  const model = modelMembers(isRecord(value) ? modelKeys(value) : value, path);
  const { A, B, C, D } = model;
  if (model.period) periodArgument({ ...model }, path);
  const whole = A.rows || !D ? model : { ...model, B: sized(B, 0, D.cols), C: sized(C, D.rows, 0) };
  // Refuses sizes that do not fit.
  systemOf(whole);
  return whole;
};

/** A compensator whose matrices may be lists of rows. */
export interface CompensatorInput extends Omit<Compensator, 'steps'> {
  readonly steps: readonly (Readonly<Record<'F' | 'K' | 'L', MatrixInput>> & { readonly D?: MatrixInput })[];
}

export const someNumbers = listOf(aNumber);

const compensatorMembers = objectWith<Compensator>('a compensator, such as { initialState, steps: [{ F, K, L }] }', {
  steps: listOf(objectWith('a step { F, K, L }', { F: aMatrix, K: aMatrix, L: aMatrix, D: optional(aMatrix) })),
  initialState: someNumbers,
  periodic: optional(aFlag),
});

/** @param readings How many values each step reads, for a step with no next state whose K is `[]`. */
export function compensatorArgument(value: unknown, path: KeyPath, readings: readonly number[] = []): Compensator {
  const compensator = compensatorMembers(value, path);
  const given = (value as CompensatorInput).steps;
  if (given.length === 0) throw badKey([...path, 'steps'], 'is empty.');
  if (compensator.steps === given) return compensator;
  const steps = compensator.steps.map((step, i, all): CompensatorStep => {
    const { D } = step;
    const F = sized(step.F, 0, step.L.cols);
    const K = isMatrix(given[i].K) ? step.K : sized(step.K, 0, D?.cols ?? readings.at(i) ?? all.at(i - 1)?.K.cols ?? 0);
    const L = sized(step.L, D?.rows ?? 0, F.cols);
    if (K.rows === F.rows && L.cols === F.cols && (!D || (D.rows === L.rows && D.cols === K.cols)))
      return { ...step, F, K, L };
    const sizes = Object.entries({ F, K, L, ...(D && { D }) }).map(([name, part]) => `${name} is ${shapeOf(part)}`);
    throw badKey([...path, 'steps', i], `has sizes that do not fit: ${sizes.join(', ')}.`);
  });
  return { ...compensator, steps };
}

export const aCompensator: Kind<Compensator> = (value, path) => compensatorArgument(value, path);

/** What the solvers see of a problem, which a program may also put together itself. */
export const someStages = kindOf<LqgProblem>(
  'an LQG problem, as parseProblem or loadProblem returns it',
  (value) => isRecord(value) && Array.isArray(value.stages) && isRecord(value.stages[0]) && isMatrix(value.stages[0].A),
);

export const anLqgProblem: Kind<Problem> = (value, path) => {
  if (isRecord(value) && value.kind === 'robust' && isRecord(value.goal))
    throw badKey(path, 'has a norm or stability as its objective, but an LQG problem is needed here.');
  return someStages(value, path) as Problem;
};

export const aRobustProblem = resultWith<RobustProblem>(
  'a problem as parseRobustProblem or loadRobustProblem returns it',
  'goal',
  'document',
);

export const aProblem = kindOf<Problem | RobustProblem>(
  'a problem as parseProblem or parseRobustProblem returns it',
  (value) => isRecord(value) && isRecord(value.document) && (Array.isArray(value.stages) || isRecord(value.goal)),
);

/** A design of any kind. */
export const aDesign: Kind<AnyDesign> = (value, path) => {
  if (isRecord(value) && typeof value.format === 'string' && value.format.startsWith('minloop-design'))
    throw badKey(path, 'is the content of a design file. Read it with readDesign first.');
  if (!isRecord(value) || value.steps === undefined || !isRecord(value.problem ?? value.document))
    throw wrongKind(path, 'a design, as a function that designs, imports or loads one returns it', value);
  if (value.problem !== undefined) aProblem(value.problem, [...path, 'problem']);
  return aCompensator(value, path) as AnyDesign;
};

export const aRobustDesign: Kind<AnyDesign> = (value, path) => {
  const design = aDesign(value, path);
  if ('problem' in design && 'goal' in design.problem) return design;
  throw badKey(path, 'must be a design for a norm or for stability, as designRobust returns it.');
};

/** The content of a file, which its own parser checks. */
export const someContent: Kind = (value, path) => plainContent(aRecord(value, path));

export const aScenario: Kind = (value, path) => {
  if (typeof value === 'string' || (isRecord(value) && 'document' in value)) return value;
  if (isRecord(value)) return plainContent(value);
  throw wrongKind(path, 'the name of a scenario, or its keys', value);
};

const anOrder = kindOf(
  'a whole number, a list of them, full or auto',
  (value) => value === 'full' || value === 'auto' || [value].flat().every((order) => typeof order === 'number'),
);

export const DESIGN_OPTIONS: Record<keyof DesignOptions | keyof RobustOptions, Kind> = {
  order: anOrder,
  maxLoss: aNumber,
  feedthrough: aFlag,
  method: aText,
  seed: aNumber,
  starts: aNumber,
  threads: aNumber,
  onProgress: aFunction,
};

export const designOptions = optionsOf<DesignOptions>(DESIGN_OPTIONS);

/** A design of any kind, as its board runs it. */
export const aSampledDesign: Kind<Design> = (value, path) => boardDesign(aDesign(value, path));
