// One line for each thing that a user's program may depend on: exports and their members, flags, keys and C functions.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { exportLines } from './exported-types.js';

function commandLines(command, name) {
  return [
    `${name} ${command.registeredArguments.map(({ required }) => (required ? 'ARGUMENT' : '[ARGUMENT]')).join(' ')}`.trim(),
    ...command.options.flatMap(({ long, short, required, mandatory, argChoices = [''] }) =>
      argChoices.map((choice) =>
        [name, long, short, choice || (required && 'VALUE'), mandatory && '(required)'].filter(Boolean).join(' '),
      ),
    ),
    ...command.commands.flatMap((own) => commandLines(own, `${name} ${own.name()}`)),
  ];
}

function keyLines(schema, path, whole) {
  const {
    properties = {},
    items,
    anyOf = [],
    enum: values = [],
  } = schema.$ref ? whole.$defs[schema.$ref.split('/').at(-1)] : schema;
  return [
    ...values.map((value) => `${path}: ${value}`),
    ...Object.entries(properties).flatMap(([key, own]) => [
      `${path}.${key}`,
      ...keyLines(own, `${path}.${key}`, whole),
    ]),
    ...[items, ...anyOf].flatMap((own) => (own && !own.$ref ? keyLines(own, path, whole) : [])),
  ];
}

/** Of the built package in the folder `root`. */
export async function publicApi(root) {
  const { program } = await import(pathToFileURL(join(root, 'dist/cli/program.js')).href);
  const schema = JSON.parse(readFileSync(join(root, 'minloop.schema.json'), 'utf8'));
  const headers = ['runtime/c/minloop.h', 'targets/firmware/minloop_device.h'].map((file) =>
    readFileSync(join(root, file), 'utf8'),
  );
  const prototypes = headers
    .flatMap((text) => text.match(/^\w[\w *]*\bminloop_\w+\([^;{]*\);/gm))
    .map((text) => `C ${text.replace(/\s+/g, ' ')}`);
  return [
    ...new Set([
      ...exportLines(root),
      ...commandLines(program, '$ minloop'),
      ...keyLines(schema, 'problem', schema),
      ...prototypes,
    ]),
  ].sort();
}
