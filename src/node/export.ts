import { extname } from 'node:path';
import { designArrays } from '../design/design-arrays.js';
import { MinloopError } from '../errors.js';
import { formatMat } from '../formats/mat-writer.js';
import { formatNpz } from '../formats/numpy-writer.js';
import type { AnyDesign } from '../problem/design.js';
import { zlib } from './zlib.js';

/** A MATLAB .mat file, or a NumPy .npz archive. */
export type ExportFormat = 'mat' | 'npz';

export function exportFormatOf(path: string): ExportFormat {
  const format = extname(path).slice(1).toLowerCase();
  if (format === 'mat' || format === 'npz') return format;
  throw new MinloopError('input', `Cannot write ${path}: its name must end in .mat or .npz, which sets the format.`);
}

/**
 * The bytes of a file for MATLAB or NumPy with the compensator, the sampled problem and the cost.
 * @throws {MinloopError} of kind `input` if the format is not known, or the file would pass the limit on its size.
 */
export function exportDesign(design: AnyDesign, format: ExportFormat): Uint8Array {
  if (format === 'mat') return formatMat(designArrays(design, 1));
  if (format === 'npz') return formatNpz(designArrays(design, 0), zlib);
  throw new MinloopError('input', `The format of an export must be mat or npz, but it is ${String(format)}.`);
}
