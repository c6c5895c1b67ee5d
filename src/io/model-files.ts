// Models in files of their own.
import { dirname, extname } from 'node:path';
import { stringify } from 'yaml';
import { MinloopError } from '../errors.js';
import { zeros } from '../linalg/matrix.js';
import type { Model } from '../systems/system.js';
import { interpretText } from './document.js';
import { readBytes, readText } from './files.js';
import { readFilePlant } from './models/file-plant.js';
import { readTiming } from './models/file-timing.js';
import { isKeys } from './models/json-reader.js';
import { MAX_MODEL_BYTES } from './models/limits.js';
import { formatMat } from './models/mat-writer.js';
import { parseModelFile, type ModelFile } from './models/model-file.js';
import { formatNpz } from './models/numpy-writer.js';
import { fileFault } from './models/variables.js';
import { modelFields, readModel, type FieldContext } from './system-fields.js';

export function openModelFile(path: string): ModelFile {
  return parseModelFile(readBytes(path, MAX_MODEL_BYTES), path);
}

/** A sample time above zero does not tell, as a continuous model may be saved with one. */
export function timeOf(file: ModelFile, given?: Model['time']): Model['time'] {
  const { time, implied } = readTiming(file);
  const own = time ?? implied?.time;
  if (given && own && given !== own) throw fileFault(file.name, `It says that it is ${own}, and not ${given}`);
  const known = given ?? own;
  if (known) return known;
  throw fileFault(
    file.name,
    'It does not say whether it is continuous or discrete. Give it a key time, or pass --time',
  );
}

/** A model file of any kind that a plant may be read from, or the plant of a problem file. */
export function loadModel(path: string, given?: Model['time']): Model {
  const file = openModelFile(path);
  if (isKeys(file.document?.plant)) {
    return interpretText(readText(path), path, (content) => {
      const { plant, parameters, sampling } = content as {
        plant: Record<string, unknown>;
        sampling?: { period?: number };
      } & Pick<FieldContext, 'parameters'>;
      const model = readModel(plant, ['plant'], { time: given, parameters, folder: dirname(path) });
      return { ...model, period: model.time === 'discrete' ? (model.period ?? sampling?.period) : undefined };
    });
  }
  const time = timeOf(file, given);
  const { A = zeros(0, 0), B = zeros(0, 0), C = zeros(0, 0), D } = readFilePlant(file, {}, time);
  try {
    const model = readModel(modelFields({ time, A, B, C, D }), [], {});
    return { ...model, period: time === 'discrete' ? readTiming(file).period : undefined };
  } catch (error) {
    throw error instanceof MinloopError ? new MinloopError(error.kind, `${path}: ${error.message}`) : error;
  }
}

/** As a .mat, .npz or YAML file by the path's ending, and otherwise as JSON. */
export function formatModelFile(model: Model, path: string): string | Uint8Array {
  const [kind, fields] = [extname(path).toLowerCase(), modelFields(model)];
  if (kind === '.mat' || kind === '.npz') {
    const { A, B, C, D = zeros(C.rows, B.cols), time, period = -1 } = model;
    const arrays = Object.entries({ A, B, C, D }).map(([name, { rows, cols, data }]) => ({
      name,
      shape: [rows, cols],
      data,
    }));
    return (kind === '.mat' ? formatMat : formatNpz)([
      ...arrays,
      { name: 'time', text: time },
      { name: 'Ts', shape: [], data: [time === 'discrete' ? period : 0] },
    ]);
  }
  const lines = Object.entries(fields).map(([key, value]) => `${JSON.stringify(key)}: ${JSON.stringify(value)}`);
  return /^\.ya?ml$/.test(kind) ? stringify(fields, { collectionStyle: 'flow' }) : `{\n  ${lines.join(',\n  ')}\n}\n`;
}
