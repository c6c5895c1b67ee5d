import { parse } from 'yaml';
import { parseProblem, type Problem } from '../src/index.js';
import { readText } from '../src/io/files.js';
import { packageFile } from '../targets/package-file.js';

/** One of the examples, with some of its top-level keys replaced. */
export function exampleProblem(name: string, changes: object = {}): Problem {
  return parseProblem({ ...(parse(readText(packageFile(`examples/${name}.yaml`))) as object), ...changes });
}
