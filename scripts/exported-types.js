// What the package exports, a line for each member, parameter and choice, so that adding one changes no other line.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

export const isOurs = (symbol) =>
  (symbol?.declarations ?? []).some((node) => !node.getSourceFile().fileName.includes('node_modules'));
export const isPublic = ({ valueDeclaration: node, name }) =>
  name !== 'prototype' &&
  !(node && ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);

export const resolved = (checker, symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

class Describer {
  /** An object type with no name is spelt out where it is first met. */
  spelt = new Set();

  constructor(checker) {
    this.checker = checker;
  }

  lines(name, type) {
    const { checker } = this;
    const isNamed = isOurs(type.aliasSymbol) || (type.symbol && !type.symbol.name.startsWith('__'));
    if (type.flags & ts.TypeFlags.BooleanLike) return [`${name}: boolean`];
    if (checker.isArrayType(type)) return this.lines(`${name}[]`, checker.getTypeArguments(type)[0]);
    if (type.isUnion() && (!isNamed || type.types.some((own) => own.isStringLiteral())))
      return this.choices(name, type);
    if (type.getCallSignatures().length) return this.signatures(name, type);
    if (isNamed || checker.isTupleType(type) || !(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)))
      return [`${name}: ${checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation)}`];
    if (this.spelt.has(type)) return [`${name}: an object`];
    this.spelt.add(type);
    const entries = type.getStringIndexType();
    return [
      `${name}: an object`,
      ...(entries ? this.lines(`${name}[key]`, entries) : []),
      ...this.members(name, type, () => true),
    ];
  }

  choices(name, union) {
    const kept = union.types.filter((own) => !(name.endsWith('?') && own.flags & ts.TypeFlags.Undefined));
    return kept.flatMap((own) => this.lines(name, own));
  }

  members(name, type, isListed = (own) => !own.declarations?.length || isOurs(own)) {
    return this.checker
      .getPropertiesOfType(type)
      .filter((own) => isListed(own) && isPublic(own))
      .flatMap((own) => {
        const mark = own.flags & ts.SymbolFlags.Optional ? '?' : '';
        return this.lines(`${name}.${own.name}${mark}`, this.checker.getTypeOfSymbol(own));
      });
  }

  /** A parameter goes by its place. The count of those that are needed has a line, as one more would break callers. */
  signatures(name, type) {
    return [...type.getCallSignatures(), ...type.getConstructSignatures()].flatMap((own) => [
      `${name}() needs ${own.minArgumentCount}`,
      ...own.parameters.flatMap((parameter, i) =>
        this.lines(`${name}(${i + 1})${i < own.minArgumentCount ? '' : '?'}`, this.checker.getTypeOfSymbol(parameter)),
      ),
      ...this.lines(`${name}()`, own.getReturnType()),
    ]);
  }

  exported(name, alias) {
    const { checker } = this;
    const symbol = resolved(checker, alias);
    const declared = symbol.flags & ts.SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : undefined;
    const value = symbol.flags & ts.SymbolFlags.Value ? checker.getTypeOfSymbol(symbol) : undefined;
    const items = value && checker.isTupleType(value) ? checker.getTypeArguments(value) : [];
    return [
      name,
      ...(value ? this.signatures(name, value) : []),
      ...items.flatMap((own) => this.lines(`${name}[]`, own)),
      ...(declared?.isUnion() ? this.choices(name, declared) : []),
      ...[value, declared].flatMap((type) => (type && !checker.isTupleType(type) ? this.members(name, type) : [])),
    ];
  }
}

/**
 * The entry points of the package in the folder `root`, each with its name and its exports' symbols.
 * @param fileOf From the path of an entry point's declarations to the file that is read.
 */
export function entryPoints(root, fileOf = (types) => types) {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const files = Object.entries(exports)
    .filter(([, { types }]) => types)
    .map(([entry, { types }]) => ({ name: `minloop${entry.slice(1)}`, file: join(root, fileOf(types)) }));
  const program = ts.createProgram(
    files.map(({ file }) => file),
    { strict: true, stableTypeOrdering: true, module: ts.ModuleKind.NodeNext, types: [] },
  );
  const checker = program.getTypeChecker();
  const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  return { checker, entries: files.map(({ name, file }) => ({ name, symbols: exportsOf(file) })) };
}

/** Of the built package in the folder `root`. */
export function exportLines(root) {
  const { checker, entries } = entryPoints(root);
  const describer = new Describer(checker);
  return entries.flatMap(({ name, symbols }) =>
    symbols.flatMap((alias) => describer.exported(`${name} ${alias.name}`, alias)),
  );
}
