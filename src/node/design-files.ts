// Designs in files.
import { dirname } from 'node:path';
import { formatDesign, readDesign } from '../design/design-file.js';
import { importFor, type Imported, type ImportOptions } from '../design/import.js';
import { boardDesign } from '../design/released.js';
import { MinloopError } from '../errors.js';
import { interpretText } from '../formats/document.js';
import { variablesOfDocument, type Keys } from '../formats/json-reader.js';
import { ModelFile } from '../formats/model-file.js';
import { checkOptions } from '../numerics/linalg/arguments.js';
import {
  untaggedDesign,
  type AnyDesign,
  type BareDesign,
  type ControllerDesign,
  type Design,
  type RobustDesign,
} from '../problem/design.js';
import { CONTROLLER_KEYS, readController, withFeedbackSign } from '../problem/models/controller-file.js';
import { timeOf } from '../problem/models/file-timing.js';
import { modelKeys, plainContent, without } from '../problem/models/model-values.js';
import type { AnyModel, MatrixField, ProblemInput, SystemInput } from '../problem/problem-input.js';
import type { Model } from '../systems/system.js';
import { readBytes, readText, writeWhole } from './files.js';
import { loadModel, modelIn, openModelFile } from './model-files.js';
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

/** The keys of a controller file: A, B, C and D or F, K, L and D; a transfer function; D alone, for a gain; or a PID's gains. */
export interface ControllerInput extends SystemInput, Partial<Readonly<Record<'F' | 'K' | 'L', MatrixField>>> {
  readonly num?: readonly number[];
  readonly den?: readonly number[];
  /** The state at the first step. Default zero. */
  readonly x0?: readonly number[];
  /** A PID's gains in parallel form, kp + ki / s + kd s. */
  readonly kp?: number;
  readonly ki?: number;
  readonly kd?: number;
  /** In place of ki and kd, the times of the standard form, kp (1 + 1 / (Ti s) + Td s). */
  readonly Ti?: number;
  readonly Td?: number;
  /** The derivative's filter, in seconds. Default: a tenth of kd / kp. */
  readonly Tf?: number;
  /** In place of Tf, which is then Td / N, or 1 / N beside kd. */
  readonly N?: number;
  /** The setpoint's weights in the proportional and the derivative term. Default 1. */
  readonly b?: number;
  readonly c?: number;
  /** Whether a sequence of steps repeats. */
  readonly periodic?: boolean;
}

/** A controller's keys, read as its file's would be. */
function controllerFile(given: object): ModelFile {
  const content = without(modelKeys(plainContent(given) as Keys), ['channels', 'noise']);
  checkOptions(content, CONTROLLER_KEYS, ['controller']);
  return new ModelFile('controller', variablesOfDocument(content, 'controller'), content);
}

type ControllerSource = string | ControllerInput | AnyModel | object;
type ImportSettings = Omit<ImportOptions, 'problem'> & { readonly problem?: string | Partial<ProblemInput> | object };

/** As `importController`, with the gains as they were read and any warnings about the files. */
export function importWithNotes(source: ControllerSource, { problem = {}, ...options }: ImportSettings): Imported {
  const { feedback, time } = options;
  if (feedback !== 'negative' && feedback !== 'positive')
    throw new MinloopError('input', 'Say whether the feedback is negative, u = -K y, or positive, u = K y.');
  const file = typeof source === 'string' ? openModelFile(source) : controllerFile(source);
  const model = (): Model => (typeof source === 'string' ? loadModel(source, time) : modelIn(file, timeOf(file, time)));
  const controller = withFeedbackSign(readController(file, time, model), feedback);
  if (typeof problem !== 'string')
    return importFor(controller, 'document' in problem ? problem.document : problem, options);
  return interpretText(readText(problem), problem, (content) =>
    importFor(controller, content, options, filesIn(dirname(problem))),
  );
}

/**
 * A design from a controller that you already have, checked on the problem's plant if there is one.
 * @param source The path of a model file, the keys of one, or a model that a function returned.
 * @param options Its `problem` is a path, the keys of a problem file, or a problem that has been parsed.
 * @throws {MinloopError} of kind `failed` if the controller does not stabilise the plant or has the wrong sign, and `input` if it does not fit.
 */
export function importController(
  source: string | ControllerInput | AnyModel | object,
  {
    problem = {},
    ...options
  }: Omit<ImportOptions, 'problem'> & { readonly problem?: string | Partial<ProblemInput> | object },
): Design | RobustDesign | BareDesign {
  return importWithNotes(source, { problem, ...options }).design;
}
