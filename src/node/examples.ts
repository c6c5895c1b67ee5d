import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { MinloopError } from '../errors.js';
import { writeTogether } from './files.js';
import { packageFile } from './package-file.js';

/** The names of the example problems that come with the package. */
export const EXAMPLES = [
  'motor',
  'swing-up',
  'cartpole',
  'crane',
  'beam',
  'multirate',
  'heater',
  'positioner',
  'flexible-arm',
  'estimator',
] as const;
/** One of `EXAMPLES`. */
export type ExampleName = (typeof EXAMPLES)[number];

const SCHEMA = 'minloop.schema.json';
const GUIDE = `# yaml-language-server: $schema=./${SCHEMA}
#
# A minloop problem file. Change it to your plant, and then:
#
#     minloop design FILE -o design.json                  finds the best compensator
#     minloop hil design.json --plot run.svg              tries it on an emulated Uno
#     minloop build design.json -o uno.hex --target uno   or --target c, for your own firmware
#
# plant      equations, the matrices A, B and C, a transfer function, or a model file
# inputs     for each actuator: its limits, and maxEffort unless cost gives R
# outputs    for each sensor: its range, and maxError and noise unless cost and noise give Q and W
# horizon    a number of steps, or infinite
# order      the most states that the compensator may have, or full, or auto

`;

/**
 * Writes a commented copy of an example to a new file, with the JSON Schema beside it, whose path it returns.
 * @throws {MinloopError} of kind `input` if the example is not known, or the file exists or cannot be written.
 */
export function writeExample(example: ExampleName, path: string): string {
  const schema = join(dirname(path), SCHEMA);
  if (!EXAMPLES.includes(example))
    throw new MinloopError('input', `The example must be one of ${EXAMPLES.join(', ')}.`);
  if (existsSync(path) || basename(path) === SCHEMA)
    throw new MinloopError('input', `${path} is taken. Name a new file with -o.`);
  const text = (name: string): string => readFileSync(packageFile(name), 'utf8');
  writeTogether(
    new Map([
      [path, GUIDE + text(`examples/${example}.yaml`)],
      [schema, text(SCHEMA)],
    ]),
  );
  return schema;
}
