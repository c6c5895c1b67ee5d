// What a program may put into a problem, and a file cannot hold: `Matrix` values, and models that functions returned.
import { badKey, type KeyPath } from '../../errors.js';
import { isKeys, type Keys } from '../../formats/json-reader.js';
import { checkOptions, isMatrix, wrongKind, type MatrixInput } from '../../numerics/linalg/arguments.js';
import { toRows, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Model } from '../../systems/system.js';
import { samePeriod } from './file-timing.js';
import { MODEL_FORMAT } from './identified.js';

/** A model in any of the forms that functions return, with its matrices as lists of rows or as `Matrix` values. */
export interface ModelInput extends Readonly<Record<'A' | 'B' | 'C', MatrixInput>> {
  readonly time: Model['time'];
  readonly D?: MatrixInput;
  /** Of a discrete model, in seconds. */
  readonly period?: number;
  readonly channels?: Model['channels'];
  readonly noise?: Partial<Record<'V' | 'W' | 'Y', MatrixInput>>;
}

const MAX_DEPTH = 64;

/** JSON has no negative zero, so a design file would otherwise not read back the same. */
export function plainRows(matrix: Matrix): number[][] {
  return toRows(matrix).map((row) => row.map((value) => value + 0));
}

/** As a file would hold it: each `Matrix` as rows, typed arrays as lists, and no key that is undefined. */
export function plainContent(content: unknown, path: KeyPath = []): unknown {
  if (typeof content !== 'object' || content === null) return content;
  if (path.length > MAX_DEPTH) throw badKey(path.slice(0, 2), 'holds itself, or nests too deep.');
  if (isMatrix(content)) return plainRows(content);
  if (content instanceof Float64Array || content instanceof Float32Array) return [...content];
  if (Array.isArray(content)) {
    if (content.every((member) => typeof member !== 'object')) return content;
    const members = content.map((member, k) => plainContent(member, [...path, k]));
    return members.every((member, k) => Object.is(member, content[k])) ? content : members;
  }
  const before = Object.entries(content as Keys);
  const after = before.flatMap(([key, member]) =>
    member === undefined ? [] : [[key, plainContent(member, [...path, key])] as const],
  );
  const isSame = after.length === before.length && after.every(([, member], k) => Object.is(member, before[k][1]));
  return isSame ? content : Object.fromEntries(after);
}

/** The keys of a `Model`, from those of an identified model, or of a reduction that holds one. Others stay as they are. */
export function modelKeys(given: Keys): Keys {
  if (isKeys(given.model) && typeof given.order === 'number') return given.model;
  if (given.identification === undefined && given.format !== MODEL_FORMAT) return given;
  const { inputs, outputs, offsets, V, W, Y } = given;
  return {
    time: 'discrete',
    ...without(given, ['format', 'identification', 'inputs', 'outputs', 'offsets', 'V', 'W', 'Y']),
    channels: { inputs, outputs, offsets },
    ...((V ?? W) !== undefined && { noise: { V, W, ...(Y !== undefined && { Y }) } }),
  };
}

export function without(content: Keys, dropped: readonly string[]): Keys {
  return Object.fromEntries(Object.entries(content).filter(([key]) => !dropped.includes(key)));
}

export function withDefaults(content: Keys, defaults: Keys): Keys {
  const missing = Object.entries(defaults).filter(([key, value]) => value !== undefined && content[key] === undefined);
  return { ...content, ...Object.fromEntries(missing) };
}

/** A model's period is that of the problem, unless the problem lists its instants. */
export function withModelPeriod(problem: Keys, period: number | undefined): Keys {
  const { sampling = {} } = problem;
  if (!period || !isKeys(sampling) || sampling.instants !== undefined) return problem;
  return { ...problem, sampling: withDefaults(sampling, { period }) };
}

/** The period of a model that is given as a value. As in python-control, a continuous one may have 0. */
export function periodArgument({ time, period }: Keys, path: KeyPath): number | undefined {
  if (period === undefined || (period === 0 && time === 'continuous')) return undefined;
  if (typeof period !== 'number' || !(period > 0 && period < Infinity))
    throw wrongKind([...path, 'period'], 'a time in seconds, above 0', period);
  return period;
}

function isAllZero(content: unknown): boolean {
  return typeof content === 'object' && content !== null ? Object.values(content).every(isAllZero) : content === 0;
}

/** Moves a model's period, names, offsets and noise to where a problem has them, unless the problem gives its own. */
export function withModelPlant(problem: Keys): Keys {
  if (!isKeys(problem.plant)) return problem;
  const model = modelKeys(problem.plant);
  if (model === problem.plant && model.period === undefined && model.channels === undefined) return problem;
  const { channels = {}, noise, time } = model;
  checkOptions(channels, ['inputs', 'outputs', 'offsets'], ['plant', 'channels']);
  const { inputs, outputs, offsets } = channels as Keys;
  const period = periodArgument(model, ['plant']);
  if (period && time === 'continuous')
    throw badKey(['plant', 'period'], 'is for a discrete model. To sample a continuous one, give sampling.period.');
  const sampled = isKeys(problem.sampling) ? problem.sampling.period : undefined;
  if (period && typeof sampled === 'number' && !samePeriod(sampled, period))
    throw badKey(['sampling', 'period'], `is ${sampled}, but the discrete model has a period of ${period}.`);
  const hasStates = !Array.isArray(model.A) || model.A.length > 0;
  const matrices = without(model, ['period', 'channels', 'noise', ...(hasStates && isAllZero(model.D) ? ['D'] : [])]);
  const plant = withDefaults(matrices, isAllZero(offsets) ? {} : { offsets });
  return withModelPeriod(withDefaults({ ...problem, plant }, { inputs, outputs, noise }), period);
}
