// Constant matrices, and systems such as weights, in a problem file or in one of their own.
import { badKey, counted, formatPath, MinloopError, type KeyPath } from '../../errors.js';
import { isKeys, type Keys } from '../../formats/json-reader.js';
import { checkShape, keys, positiveNumber, quoted } from '../../formats/schema.js';
import { fromRows, maxAbs, shapeOf, toRows, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { appended, bilinear, gainSystem, modelOf, systemOf, type Model, type System } from '../../systems/system.js';
import { samePeriod } from '../models/file-timing.js';
import { inlineModelFiles } from '../models/inline.js';
import type { ProblemFiles } from '../values/context.js';
import { readMatrix } from '../values/matrix-field.js';
import { Parameters } from '../values/parameters.js';

export interface FieldContext {
  readonly time: Model['time'];
  readonly period?: number;
  readonly parameters?: Record<string, number | string>;
  readonly files?: ProblemFiles;
}

/** A size that is not given is the matrix's own. With both given, a missing matrix or a plain 0 is all zeros. */
export function constantMatrix(
  content: unknown,
  path: KeyPath,
  names: Parameters,
  rows?: number,
  cols?: number,
): Matrix {
  const isSized = rows !== undefined && cols !== undefined;
  if (content === undefined && !isSized) throw badKey(path, 'is missing. It must be a matrix.');
  const field = readMatrix(content ?? 0, path, names, ['diagonal']);
  if (field.varies !== 'never') throw badKey(path, 'depends on i or t, but here it must be constant.');
  const value = field.at({ step: 0, time: 0 });
  if (isSized && value.data.length <= 1 && maxAbs(value) === 0) return zeros(rows, cols);
  if (value.data.length === 0 && !isSized) return zeros(rows ?? value.rows, cols ?? value.cols);
  if (value.rows === (rows ?? value.rows) && value.cols === (cols ?? value.cols)) return value;
  const wanted = isSized
    ? `be ${rows} by ${cols}`
    : `have ${rows === undefined ? counted(cols ?? 0, 'column') : counted(rows, 'row')}`;
  throw badKey(path, `is ${shapeOf(value)}, but it must ${wanted}.`);
}

export function squareMatrix(content: unknown, path: KeyPath, names: Parameters): Matrix {
  const A = constantMatrix(content, path, names);
  if (A.rows !== A.cols) throw badKey(path, `is ${shapeOf(A)}, but it must be square.`);
  return A;
}

/** Runs what reads the key `plant`, and lays its errors at `path` instead. */
export function readAt<Result>(path: KeyPath, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof MinloopError) || error.path?.[0] !== 'plant') throw error;
    const message = error.message.replace(/\bplant\./g, path.length ? `${formatPath(path)}.` : '');
    throw new MinloopError(error.kind, message, [...path, ...error.path.slice(1)]);
  }
}

/** A system in any form that a plant may have, but for equations. */
export function readModel(fields: Keys, path: KeyPath, { time, parameters = {}, files }: Partial<FieldContext>): Model {
  const problem = readAt(path, () =>
    inlineModelFiles({ plant: { ...(time && { time }), ...fields }, parameters }, files),
  ) as { plant: Keys; sampling?: { period?: number } };
  const { time: modelTime, A: a, B: b, C: c, D: d, offsets, ...others } = problem.plant;
  const [stray] = Object.keys(others);
  if (stray !== undefined || (offsets && !fields.file))
    throw badKey(
      [...path, stray ?? 'offsets'],
      'is not a known key. Give A, B, C and D; numerator and denominator; zeros, poles and gain; or a file.',
    );
  if (modelTime !== 'continuous' && modelTime !== 'discrete')
    throw badKey([...path, 'time'], `must be continuous or discrete, but it is ${quoted(modelTime)}.`);
  const names = new Parameters(parameters, true);
  const A = squareMatrix(a, [...path, 'A'], names);
  if (A.rows === 0) return { ...modelOf(gainSystem(constantMatrix(d, [...path, 'D'], names), 0)), time: modelTime };
  const B = constantMatrix(b, [...path, 'B'], names, A.rows);
  const C = constantMatrix(c, [...path, 'C'], names, undefined, A.rows);
  return {
    time: modelTime,
    A,
    B,
    C,
    D: constantMatrix(d, [...path, 'D'], names, C.rows, B.cols),
    period: modelTime === 'discrete' ? problem.sampling?.period : undefined,
  };
}

export function modelFields({ time, A, B, C, D, period }: Model): Keys {
  const rows = (matrix: Matrix): number[][] => toRows(matrix).map((row) => row.map((value) => value + 0));
  return {
    time,
    ...(period && { period }),
    A: rows(A),
    B: rows(B),
    C: rows(C),
    ...(D && (maxAbs(D) > 0 || A.rows === 0) && { D: rows(D) }),
  };
}

const slopeSchema = keys({ low: positiveNumber, crossover: positiveNumber, high: positiveNumber });

/** First order, with these gains at either end and a gain of 1 at the crossover. */
function slopeOf(fields: Keys, path: KeyPath): Model {
  const { low, crossover, high } = readAt(
    path,
    () => checkShape(keys({ plant: slopeSchema }), { plant: fields }).plant,
  );
  if (!((low - 1) * (high - 1) < 0)) throw badKey(path, 'needs one of low and high above 1, and the other below.');
  const pole = crossover * Math.sqrt((high ** 2 - 1) / (1 - low ** 2));
  return {
    time: 'continuous',
    A: fromRows([[-pole]]),
    B: fromRows([[pole]]),
    C: fromRows([[low - high]]),
    D: fromRows([[high]]),
  };
}

/** A weight, and its content with any file written out. */
export interface Weight {
  readonly system: System;
  readonly content: unknown;
}

function readOne(content: unknown, path: KeyPath, context: FieldContext): Weight {
  const h = Number(context.time === 'discrete');
  if (!isKeys(content) || content.diagonal !== undefined)
    return {
      content,
      system: gainSystem(constantMatrix(content, path, new Parameters(context.parameters ?? {}, true)), h),
    };
  const model = content.crossover === undefined ? readModel(content, path, context) : slopeOf(content, path);
  const system = systemOf(model);
  const written = content.file === undefined ? content : { ...modelFields(model), period: undefined };
  if (content.period && model.period && context.period && !samePeriod(model.period, context.period))
    throw badKey(path, `has a period of ${model.period}, but the problem has ${context.period}.`);
  if (model.time === context.time) return { system, content: written };
  const sampled = h && context.period ? bilinear(system, context.period) : undefined;
  if (!sampled)
    throw badKey(
      path,
      h
        ? 'is continuous, so with a discrete plant it needs sampling.period.'
        : 'is discrete, but the plant is continuous.',
    );
  return { system: systemOf(modelOf(sampled)), content: written };
}

/**
 * A number, a matrix, a system, or a list with a number or a system for each channel. One with a single channel acts on each.
 * @param side Which side of the weight has the `count` channels.
 */
export function readWeight(
  content: unknown,
  path: KeyPath,
  count: number,
  side: 'rows' | 'cols',
  context: FieldContext,
): Weight {
  const isList =
    Array.isArray(content) &&
    content.length > 0 &&
    content.every((entry) => !Array.isArray(entry) && !/[ ;]/.test(typeof entry === 'string' ? entry : ''));
  const parts = isList
    ? content.map((entry, k) => readOne(entry, [...path, k], context))
    : [readOne(content, path, context)];
  const joined = appended(...parts.map(({ system }) => system));
  const system = joined.D.data.length === 1 ? appended(...new Array<System>(count).fill(joined)) : joined;
  if (system.D[side] !== count)
    throw badKey(path, `has ${counted(system.D[side], side === 'rows' ? 'output' : 'input')}, but it needs ${count}.`);
  return { system, content: isList ? parts.map((part) => part.content) : parts[0].content };
}
