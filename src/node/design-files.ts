// Designs in files.
import { dirname } from 'node:path';
import { formatDesign, readDesign } from '../design/design-file.js';
import { importFor, type ImportOptions } from '../design/import.js';
import { boardDesign } from '../design/released.js';
import { MinloopError } from '../errors.js';
import { interpretText } from '../formats/document.js';
import {
  untaggedDesign,
  type AnyDesign,
  type BareDesign,
  type ControllerDesign,
  type Design,
  type RobustDesign,
} from '../problem/design.js';
import { readController, withFeedbackSign } from '../problem/models/controller-file.js';
import { readBytes, readText, writeWhole } from './files.js';
import { loadModel, openModelFile } from './model-files.js';
import { filesIn } from './named-files.js';

/** Whether a file says that it is a design, and so is not a model. */
export function isDesignFile(path: string): boolean {
  // UTF-16 has a zero beside each of these characters.
  return /"format"\s*:\s*"minloop-design/.test(Buffer.from(readBytes(path)).toString('latin1').replaceAll('\0', ''));
}

/**
 * Reads a design file of any kind, and gives the design as it was made.
 * @throws MinloopError that names the file, the line and the cause.
 */
export function openDesign(path: string): ControllerDesign {
  return interpretText(readText(path), path, readDesign);
}

/**
 * As `openDesign`, but an LQG design has no `kind`.
 * @throws {MinloopError} of kind `input` if the file cannot be read, or is no whole design file of a known format.
 */
export function loadAnyDesign(path: string): AnyDesign {
  return untaggedDesign(openDesign(path));
}

/**
 * Reads a design file, and gives what a board runs of it: `boardDesign(loadAnyDesign(path))`.
 * @throws {MinloopError} as those two do.
 */
export function loadDesign(path: string): Design {
  return boardDesign(openDesign(path));
}

/**
 * Writes `formatDesign(design)` to a file, whole or not at all.
 * @throws {MinloopError} of kind `input` if the file cannot be written.
 */
export function saveDesign(path: string, design: AnyDesign): void {
  writeWhole(path, formatDesign(design));
}

/**
 * Reads a controller from a model file, and checks it on the problem's plant if there is one.
 * @throws {MinloopError} of kind `input` if the feedback's sign is not given, or the controller or the problem is
 * malformed or does not fit the other; of kind `failed` if the controller does not stabilise the plant.
 */
export function importController(path: string, options: ImportOptions): Design | RobustDesign | BareDesign {
  const { feedback, problem, time } = options;
  if (feedback !== 'negative' && feedback !== 'positive')
    throw new MinloopError('input', 'Say whether the feedback is negative, u = -K y, or positive, u = K y.');
  const controller = withFeedbackSign(
    readController(openModelFile(path), time, () => loadModel(path, time)),
    feedback,
  );
  if (problem === undefined) return importFor(controller, {}, options);
  return interpretText(readText(problem), problem, (content) =>
    importFor(controller, content, options, filesIn(dirname(problem))),
  );
}
