// Problems, and their scenarios, in files.
import { dirname, parse as parsePath } from 'node:path';
import { interpretText } from '../formats/document.js';
import { isKeys } from '../formats/json-reader.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import type { Problem } from '../problem/model/problem.js';
import type { Scenario } from '../problem/model/scenario.js';
import type { Plausible, ProblemInput } from '../problem/problem-input.js';
import { readRobustProblem } from '../problem/robust-problem.js';
import type { RobustProblem } from '../problem/robust/problem.js';
import { parseScenarios } from '../problem/scenario-choice.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { robustKeyIn } from '../problem/schemas/robust-schema.js';
import { planPath } from '../synthesis/trajectory/planner.js';
import { readText } from './files.js';
import { filesIn, namedFiles } from './named-files.js';

/** How a problem that is given as a value finds its files. */
export interface ProblemOptions {
  /** Where the files that the problem names are. Without it, it may name none. */
  readonly folder?: string;
}

/**
 * Checks the content of an LQG problem file, given as plain objects and lists, and samples its plant.
 * @throws {MinloopError} of kind `input` if a key is unknown, missing or wrong, and `path` is then that key; of kind
 * `failed` if no trajectory is found for a problem that plans one.
 */
export function parseProblem<const Given>(
  content: Plausible<Given, ProblemInput>,
  { folder }: ProblemOptions = {},
): Problem {
  return readLqgProblem(content, { files: folder === undefined ? undefined : filesIn(folder), planPath });
}

/**
 * Checks the content of a problem file whose objective is a norm or stability.
 * @throws {MinloopError} of kind `input` if a key is unknown, missing or wrong, and `path` is then that key.
 */
export function parseRobustProblem<const Given>(
  content: Plausible<Given, ProblemInput>,
  { folder }: ProblemOptions = {},
): RobustProblem {
  return readRobustProblem(content, folder === undefined ? undefined : filesIn(folder));
}

/**
 * Reads an LQG problem file in YAML or JSON. An error names the file and the line.
 * @throws {MinloopError} of kind `input` if a file cannot be read, and otherwise as `parseProblem` does.
 */
export function loadProblem(path: string): Problem {
  return interpretText(readText(path), path, (content) => parseProblem(content, { folder: dirname(path) }));
}

/**
 * A problem file of either kind, and the other files that it names. Any `changes` replace the file's own keys.
 * @param isRobust Reads it as a problem for a norm or for stability, even if no key says so.
 * @throws {MinloopError} as `loadProblem` and `loadRobustProblem` do.
 */
export function loadAnyProblem(
  path: string,
  changes: Pick<ProblemDocument, 'objective' | 'level' | 'decay'> = {},
  isRobust = false,
): { problem: Problem | RobustProblem; files: string[] } {
  const folder = dirname(path);
  return interpretText(readText(path), path, (given) => {
    const replaced = Object.entries(changes).filter(([, value]) => value !== undefined);
    const content = isKeys(given) ? { ...given, ...Object.fromEntries(replaced) } : given;
    return {
      problem: (isRobust || robustKeyIn(content) ? parseRobustProblem : parseProblem)(content, { folder }),
      files: namedFiles(content, folder),
    };
  });
}

/**
 * Reads a problem file whose objective is a norm or stability. An error names the file and the line.
 * @throws {MinloopError} of kind `input` if a file cannot be read, and otherwise as `parseRobustProblem` does.
 */
export function loadRobustProblem(path: string): RobustProblem {
  return interpretText(readText(path), path, (content) => parseRobustProblem(content, { folder: dirname(path) }));
}

/**
 * Reads a file of one scenario, of a list of them, or of such a list under the key `scenarios`.
 * @throws {MinloopError} of kind `input` if the file cannot be read, and otherwise as `parseScenario` does.
 */
export function loadScenarios(path: string, problem: Problem): Scenario[] {
  return interpretText(readText(path), path, (content) => parseScenarios(content, problem, parsePath(path).name));
}
