import { resolve } from 'node:path';
import { parseNumberTable } from '../formats/csv.js';
import { MAX_MODEL_BYTES } from '../formats/limits.js';
import { parseModelFile, type ModelFile } from '../formats/model-file.js';
import type { ProblemFiles } from '../problem/values/context.js';
import { readBytes, readText } from './files.js';
import { zlib } from './zlib.js';

/** The files of a folder, as a problem names them. A model file is read once. */
export function filesIn(folder: string): ProblemFiles {
  const models = new Map<string, ModelFile>();
  return {
    table: (name, columns) => parseNumberTable(readText(resolve(folder, name)), name, columns),
    model(name) {
      const file = models.get(name) ?? parseModelFile(readBytes(resolve(folder, name), MAX_MODEL_BYTES), name, zlib);
      models.set(name, file);
      return file;
    },
  };
}

/** The paths of the other files that a problem names, which an output must not replace. */
export function namedFiles(content: unknown, folder: string): string[] {
  return Object.entries(typeof content === 'object' ? (content ?? {}) : {}).flatMap(([key, value]) =>
    key === 'file' && typeof value === 'string' ? [resolve(folder, value)] : namedFiles(value, folder),
  );
}
