// Models in files of their own.
import { dirname, extname } from 'node:path';
import { stringify } from 'yaml';
import { MinloopError } from '../errors.js';
import { interpretText } from '../formats/document.js';
import { isKeys, type Keys } from '../formats/json-reader.js';
import { MAX_MODEL_BYTES } from '../formats/limits.js';
import { formatMat } from '../formats/mat-writer.js';
import { parseModelFile, type ModelFile } from '../formats/model-file.js';
import { formatNpz } from '../formats/numpy-writer.js';
import { checkShape } from '../formats/schema.js';
import { zeros } from '../numerics/linalg/matrix.js';
import { readStatedPlant } from '../problem/fields/general-plant-fields.js';
import { modelFields, readModel } from '../problem/fields/system-fields.js';
import { readFilePlant } from '../problem/models/file-plant.js';
import { readTiming, timeOf } from '../problem/models/file-timing.js';
import { identifiedDefaults, MODEL_FORMAT } from '../problem/models/identified.js';
import { inlineModelFiles } from '../problem/models/inline.js';
import { plainContent } from '../problem/models/model-values.js';
import { problemSchema } from '../problem/schemas/problem-schema.js';
import { innerOf } from '../systems/general-plant.js';
import { modelOf, type Model } from '../systems/system.js';
import { readBytes, readText } from './files.js';
import { filesIn } from './named-files.js';
import { zlib } from './zlib.js';

export function openModelFile(path: string): ModelFile {
  return parseModelFile(readBytes(path, MAX_MODEL_BYTES), path, zlib);
}

function plantOfProblem(path: string): Model {
  return interpretText(readText(path), path, (content) => {
    const document = checkShape(problemSchema, inlineModelFiles(content, filesIn(dirname(path))));
    const model = modelOf(innerOf(readStatedPlant({ ...document, weights: undefined }, 'stabilize').physical));
    const {
      sampling,
      plant: { offsets },
    } = document;
    return {
      ...model,
      period: model.time === 'discrete' ? sampling?.period : undefined,
      channels: offsets && { offsets },
    };
  });
}

/**
 * A model file of any kind that a plant may be read from, or the plant of a problem file.
 * @param usual The time base of a file that does not say, if none is `given`.
 * @throws {MinloopError} of kind `input` if the file cannot be read or holds no whole model, or if nothing says whether
 * it is continuous or discrete.
 */
export function loadModel(path: string, given?: Model['time'], usual?: Model['time']): Model {
  const file = openModelFile(path);
  if (isKeys(file.document?.plant)) return plantOfProblem(path);
  return modelIn(file, timeOf(file, given, usual));
}

/** The model that a file holds, with the names, offsets and noise of one that was identified. */
export function modelIn(file: ModelFile, time: Model['time']): Model {
  const { A = zeros(0, 0), B = zeros(0, 0), C = zeros(0, 0), D } = readFilePlant(file, {}, time);
  const {
    problem: { inputs, outputs, noise },
    plant: { offsets },
  } = identifiedDefaults(file);
  const channels = (inputs ?? outputs ?? offsets) ? { inputs, outputs, offsets } : undefined;
  try {
    const model = readModel(modelFields({ time, A, B, C, D }), [], {});
    const covariances = Object.keys(noise ?? {}).map((name) => [name, file.matrix(name)] as const);
    return {
      ...model,
      period: time === 'discrete' ? readTiming(file).period : undefined,
      channels,
      ...(covariances.length > 0 && { noise: Object.fromEntries(covariances) }),
    };
  } catch (error) {
    throw error instanceof MinloopError ? new MinloopError(error.kind, `${file.name}: ${error.message}`) : error;
  }
}

/** What a file at this path would not hold of a model that was identified. */
export function lossesInFile({ channels, noise }: Model, path: string): string[] {
  if (!channels) return [];
  const isBinary = /\.(mat|npz)$/i.test(path);
  if (noise && !isBinary) return [];
  return [
    `The result has no noise model${isBinary ? ', names or offsets. A .json file keeps the last two' : ', so a problem that uses it must state the noise'}.`,
  ];
}

/**
 * The content of a file that `loadModel` reads: .mat, .npz or YAML by the ending of `path`, and otherwise JSON. It
 * writes no file. Throws nothing.
 */
export function formatModelFile(model: Model, path: string): string | Uint8Array {
  const kind = extname(path).toLowerCase();
  const extras = Object.entries(plainContent({ ...model.noise, ...model.channels }) as Keys).filter(
    ([, value]) => value,
  );
  const fields = {
    ...(extras.length && { format: MODEL_FORMAT }),
    ...modelFields(model),
    ...Object.fromEntries(extras),
  };
  if (kind === '.mat' || kind === '.npz') {
    const { A, B, C, D = zeros(C.rows, B.cols), time, period = -1 } = model;
    const arrays = Object.entries({ A, B, C, D }).map(([name, { rows, cols, data }]) => ({
      name,
      shape: [rows, cols],
      data,
    }));
    const variables = [
      ...arrays,
      { name: 'time', text: time },
      { name: 'Ts', shape: [], data: [time === 'discrete' ? period : 0] },
    ];
    return kind === '.mat' ? formatMat(variables) : formatNpz(variables, zlib);
  }
  const lines = Object.entries(fields).map(([key, value]) => `${JSON.stringify(key)}: ${JSON.stringify(value)}`);
  return /^\.ya?ml$/.test(kind) ? stringify(fields, { collectionStyle: 'flow' }) : `{\n  ${lines.join(',\n  ')}\n}\n`;
}
