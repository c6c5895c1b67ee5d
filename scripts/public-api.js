// One line for each thing that a user's program may depend on: exports and their members, flags, keys and C functions.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';

const FLAGS = ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;

function exportLines(root) {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entries = Object.entries(exports).filter(([, { types }]) => types);
  const program = ts.createProgram(
    entries.map(([, { types }]) => join(root, types)),
    { strict: true, module: ts.ModuleKind.NodeNext, types: [] },
  );
  const checker = program.getTypeChecker();
  const isOurs = ({ declarations = [] }) =>
    declarations.some((node) => !node.getSourceFile().fileName.includes('node_modules'));
  const isPublic = ({ valueDeclaration: node }) =>
    !node || !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);
  // Each member of a union has a line, so that adding one changes no other.
  const texts = (type) =>
    (type.isUnion() && type.types.some((own) => own.isStringLiteral()) ? type.types : [type]).map((own) =>
      checker.typeToString(own, undefined, FLAGS),
    );
  const members = (name, type) =>
    checker
      .getPropertiesOfType(type)
      .filter((own) => isOurs(own) && isPublic(own) && own.name !== 'prototype')
      .flatMap((own) =>
        texts(checker.getTypeOfSymbol(own)).map(
          (text) => `${name}.${own.name}${own.flags & ts.SymbolFlags.Optional ? '?' : ''}: ${text}`,
        ),
      );
  return entries.flatMap(([entry, { types }]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(root, types))))
      .flatMap((alias) => {
        const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
        const name = `minloop${entry.slice(1)} ${alias.name}`;
        const declared = symbol.flags & ts.SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : undefined;
        const value = symbol.flags & ts.SymbolFlags.Value ? checker.getTypeOfSymbol(symbol) : undefined;
        const signatures = value ? [...value.getCallSignatures(), ...value.getConstructSignatures()] : [];
        return [
          name,
          ...signatures.map((signature) => `${name}${checker.signatureToString(signature, undefined, FLAGS)}`),
          ...(value && checker.isTupleType(value)
            ? checker
                .getTypeArguments(value)
                .flatMap(texts)
                .map((text) => `${name} has ${text}`)
            : []),
          ...(declared?.isUnion() ? texts(declared).map((text) => `${name} may be ${text}`) : []),
          ...[value, declared].flatMap((type) => (type ? members(name, type) : [])),
        ];
      }),
  );
}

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
