import { badKey, MinloopError, type KeyPath } from '../../errors.js';
import { isKeys, type Keys } from '../../formats/json-reader.js';
import type { ModelFile } from '../../formats/model-file.js';
import { quoted } from '../../formats/schema.js';
import { UNNAMED } from '../../formats/variables.js';
import { maxAbs } from '../../numerics/linalg/matrix.js';
import type { StateSpace, TimeDomain } from '../../systems/system.js';
import { generalPlantKeys } from '../schemas/robust-schema.js';
import type { ProblemFiles } from '../values/context.js';
import { checkNoDescriptor, readFilePlant, readGeneralMatrices, turnedToFit } from './file-plant.js';
import { isTimeDomain, readTiming, samePeriod, type FileTiming } from './file-timing.js';
import { identifiedDefaults } from './identified.js';
import { plainContent, plainRows, withDefaults, withModelPeriod, withModelPlant, without } from './model-values.js';
import { readTransferFields, TRANSFER_KEYS } from './transfer-fields.js';

const MATRIX_KEYS = {
  plant: ['A', 'B', 'C', 'D', 'whiteParameters', ...Object.keys(generalPlantKeys)],
  noise: ['V', 'W', 'Y'],
  cost: ['Q', 'R', 'M', 'Z'],
  initial: ['mean', 'covariance'],
};

/** The model files of one problem. */
class Folder {
  constructor(private readonly files: ProblemFiles | undefined) {}

  /** Opens the file that `key` names. Whatever goes wrong in `read` is laid at that key. */
  use<T>(name: unknown, key: KeyPath, read: (file: ModelFile) => T): T {
    if (typeof name !== 'string' || !name) throw badKey(key, `must be the name of a file, but it is ${quoted(name)}.`);
    if (this.files === undefined) {
      throw badKey(key, `is ${quoted(name)}, but only a problem that is loaded from a file can name other files.`);
    }
    try {
      return read(this.files.model(name));
    } catch (error) {
      if (!(error instanceof MinloopError) || error.path) throw error;
      throw badKey(key, `cannot be used. ${error.message}`);
    }
  }
}

function agreedTime(given: unknown, { time: stated, implied }: FileTiming = {}): TimeDomain {
  const path = ['plant', 'time'];
  const time = given ?? stated;
  if (time === undefined) throw badKey(path, 'is missing. It must be continuous or discrete.');
  if (!isTimeDomain(time)) throw badKey(path, `must be continuous or discrete, but it is ${quoted(time)}.`);
  if (stated && stated !== time) throw badKey(path, `is ${time}, but the model file says ${stated}.`);
  if (implied && implied.time !== time) {
    throw badKey(path, `is ${time}, but ${implied.by} in the model file marks the model as ${implied.time}.`);
  }
  return time;
}

function checkPeriod(sampling: unknown, time: unknown, period: number | undefined): void {
  const given = isKeys(sampling) ? sampling.period : undefined;
  if (time !== 'discrete' || period === undefined || typeof given !== 'number' || samePeriod(given, period)) return;
  throw badKey(['sampling', 'period'], `is ${given}, but the discrete model in the file has a period of ${period}.`);
}

function plantRows({ A, B, C, D }: Partial<StateSpace>): Keys {
  const matrices = Object.entries({ A, B, C, D: D && maxAbs(D) > 0 ? D : undefined });
  return Object.fromEntries(matrices.flatMap(([key, matrix]) => (matrix ? [[key, plainRows(matrix)]] : [])));
}

function withFilePlant(problem: Keys, plant: Keys, file: ModelFile): Keys {
  const defaults = identifiedDefaults(file);
  const timing = readTiming(file);
  const time = agreedTime(plant.time, timing);
  const general = problem.objective === undefined ? undefined : readGeneralMatrices(file, plant);
  const matrices = general
    ? Object.fromEntries(general.map(([key, matrix]) => [key, plainRows(matrix)]))
    : plantRows(readFilePlant(file, plant, time));
  const result = withDefaults(problem, defaults.problem);
  result.plant = withDefaults({ ...without(plant, ['file']), time, ...matrices }, defaults.plant);
  checkPeriod(problem.sampling, time, timing.period);
  return withModelPeriod(result, timing.period);
}

function withWholePlant(problem: Keys, folder: Folder): Keys {
  const { plant } = problem;
  if (!isKeys(plant)) return problem;
  if (TRANSFER_KEYS.some((key) => plant[key] !== undefined)) {
    const matrices = plantRows(readTransferFields(plant, problem.parameters, agreedTime(plant.time)));
    return { ...problem, plant: { ...without(plant, TRANSFER_KEYS), ...matrices } };
  }
  if (plant.file === undefined) return problem;
  return folder.use(plant.file, ['plant', 'file'], (file) => withFilePlant(problem, plant, file));
}

/** The rows for `{ file, variable }`. With no `variable`, it is the file's only matrix, or the one named as the key. */
function referencedRows(reference: Keys, path: KeyPath, problem: Keys, folder: Folder): number[][] | number[] {
  const stray = Object.keys(without(reference, ['file', 'variable'])).at(0);
  if (stray !== undefined) throw badKey([...path, stray], 'is not a known key. The keys here are: file, variable.');
  const { variable } = reference;
  if (variable !== undefined && typeof variable !== 'string') {
    throw badKey([...path, 'variable'], `must be a name, but it is ${quoted(variable)}.`);
  }
  const key = String(path[1]);
  const plant = isKeys(problem.plant) ? problem.plant : {};
  return folder.use(reference.file, [...path, 'file'], (file) => {
    const name = variable ?? (file.has(UNNAMED) ? UNNAMED : key);
    const matrix = file.matrix(name);
    if (key === 'A' && name.toUpperCase() === 'A') {
      checkNoDescriptor(file, name, matrix);
      const timing = readTiming(file);
      checkPeriod(problem.sampling, agreedTime(plant.time, timing), timing.period);
    }
    if (key === 'mean' && matrix.rows === 1) return plainRows(matrix)[0];
    const states = Array.isArray(plant.A) && plant.A.every(Array.isArray) ? plant.A.length : undefined;
    const side = ({ B: 'rows', C: 'cols' } as const)[key];
    return plainRows(side && states ? turnedToFit(matrix, side, states) : matrix);
  });
}

/** `content` with `change` applied to each member. It is the same object if no member changes. */
function mapMembers(content: unknown, change: (member: unknown, key: string | number) => unknown): unknown {
  if (typeof content !== 'object' || content === null) return content;
  const before: [string | number, unknown][] = Array.isArray(content)
    ? [...content.entries()]
    : Object.entries(content);
  const after = before.map(([key, member]) => [key, change(member, key)] as const);
  if (after.every(([, member], k) => Object.is(member, before[k][1]))) return content;
  return Array.isArray(content) ? after.map(([, member]) => member) : Object.fromEntries(after);
}

function inlineField(field: unknown, path: KeyPath, problem: Keys, folder: Folder): unknown {
  const inlineOne = (matrix: unknown, place: KeyPath): unknown =>
    isKeys(matrix) && matrix.file !== undefined ? referencedRows(matrix, place, problem, folder) : matrix;
  if (!isKeys(field) || field.file !== undefined) return inlineOne(field, path);
  return mapMembers(field, (list, key) =>
    key === 'steps' || path[1] === 'whiteParameters'
      ? mapMembers(list, (matrix, k) => inlineOne(matrix, [...path, key, k]))
      : list,
  );
}

/**
 * Replaces the file references, the transfer function, and the models and `Matrix` values in the content of a problem by
 * lists of rows, so that a design file works alone. All else is left for the schema to judge.
 */
export function inlineModelFiles(content: unknown, given?: ProblemFiles): unknown {
  if (!isKeys(content)) return content;
  const files = new Folder(given);
  let problem = withWholePlant(withModelPlant(plainContent(content) as Keys), files);
  for (const [section, keys] of Object.entries(MATRIX_KEYS)) {
    for (const key of keys) {
      const fields = problem[section];
      if (!isKeys(fields)) continue;
      const inlined = inlineField(fields[key], [section, key], problem, files);
      if (!Object.is(inlined, fields[key])) problem = { ...problem, [section]: { ...fields, [key]: inlined } };
    }
  }
  return problem;
}
