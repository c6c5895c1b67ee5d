import { z } from 'zod';
import { MinloopError } from '../../errors.js';
import { toRows } from '../../numerics/linalg/matrix.js';
import { checkShape, finiteNumber, keys, quoted } from '../../formats/schema.js';
import type { Keys } from '../../formats/json-reader.js';
import type { ModelFile } from '../../formats/model-file.js';
import { fileFault } from '../../formats/variables.js';

export const MODEL_FORMAT = 'minloop-model-1';

const names = z.array(z.string('a name'), 'a list of names').optional();
const levels = z.array(finiteNumber, 'a list of numbers');
const extrasSchema = z.object({
  inputs: names,
  outputs: names,
  offsets: keys({ inputs: levels, outputs: levels }).optional(),
});

/** What a model from `minloop identify` adds to a problem that does not say it itself. Other files add nothing. */
export function identifiedDefaults(file: ModelFile): { problem: Keys; plant: Keys } {
  const format = file.document?.format;
  if (typeof format !== 'string' || !format.startsWith('minloop-')) return { problem: {}, plant: {} };
  if (format !== MODEL_FORMAT)
    throw fileFault(file.name, `Its format is ${quoted(format)}, but a model's is "${MODEL_FORMAT}"`);
  let extras;
  try {
    extras = checkShape(extrasSchema, file.document);
  } catch (error) {
    throw error instanceof MinloopError ? new MinloopError('input', `${file.name}: ${error.message}`) : error;
  }
  const { inputs, outputs, offsets } = extras;
  const noises = ['V', 'W', 'Y'].filter((key) => file.has(key)).map((key) => [key, toRows(file.matrix(key))] as const);
  const isOffset = offsets && [...offsets.inputs, ...offsets.outputs].some((level) => level !== 0);
  return {
    problem: { inputs, outputs, noise: noises.length ? Object.fromEntries(noises) : undefined },
    plant: isOffset ? { offsets } : {},
  };
}
