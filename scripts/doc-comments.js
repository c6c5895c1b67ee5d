// What the doc comments and the types say of each export, as plain data.
import ts from 'typescript';
import { entryPoints, isOurs, isPublic, resolved } from './exported-types.js';

const { SymbolFlags } = ts;
const FORMAT =
  ts.TypeFormatFlags.NoTruncation |
  ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope |
  ts.TypeFormatFlags.UseSingleQuotesForStringLiteralType;
const LONGEST_TYPE = 160;
const WRAPPERS = /\/library(\/\w+)?\.ts$/;

function descendants(node) {
  const found = [];
  const visit = (child) => void (found.push(child), ts.forEachChild(child, visit));
  visit(node);
  return found;
}

/** A type as it is written, on one line, without its comments or the names of modules. */
function written(node) {
  return node
    .getText()
    .replace(/\/\*[^]*?\*\/|\breadonly (?=\w+\??:)/g, '')
    .replace(/\b[a-z]\w*\.(?=[A-Z])/g, '')
    .replace(/\s+/g, ' ')
    .replace(/[;,] ([})\]])/g, ' $1')
    .replace(/([([<]) | (?=[)\]])/g, '$1')
    .replace(/^\| /, '');
}

const genericsOf = (node) => (node?.typeParameters ? `<${node.typeParameters.map(written).join(', ')}>` : '');

/** A type that is too long to read has each of its objects cut down to the keys. */
function abridged(text) {
  const plain = text.replace(/\breadonly (?=\w+\??:|\[x:)| \| undefined(?=;)/g, '').replaceAll('; }', ' }');
  if (plain.length <= LONGEST_TYPE) return plain;
  const source = ts.createSourceFile('type.ts', `type T = ${plain}`, ts.ScriptTarget.Latest, true);
  const keysOf = ({ members }) =>
    members.map(({ name, questionToken }) => (name ? name.getText() + (questionToken ? '?' : '') : '[key]'));
  const outermost = descendants(source).filter(
    (node) => ts.isTypeLiteralNode(node) && !ts.findAncestor(node.parent, ts.isTypeLiteralNode),
  );
  return outermost.reduce(
    (short, node) => short.replace(node.getText(), () => `{ ${keysOf(node).join(', ')} }`),
    plain,
  );
}

/** The text and the tags of a declaration's last doc comment. */
function commentOn(node) {
  const block = node && ts.getJSDocCommentsAndTags(node).findLast(ts.isJSDoc);
  const lines = (block?.getText() ?? '').replace(/^\/\*\*|\*\/$/g, '').replace(/^ *\*( |$)/gm, '');
  const [text, ...tags] = lines.split(/^ ?@(?=\w)/m).map((part) => part.trim());
  const tagged = (name) =>
    tags.filter((tag) => tag.split(/\s/)[0] === name).map((tag) => tag.slice(name.length).trim());
  return {
    text,
    params: tagged('param'),
    returns: tagged('returns'),
    throws: tagged('throws'),
    examples: tagged('example'),
  };
}

class Reader {
  constructor(checker) {
    this.checker = checker;
  }

  /** The function that a checked wrapper stands for: the one of the same name, or else the first that it is given. */
  wrapped(symbol) {
    const node = symbol.valueDeclaration;
    if (!node || !WRAPPERS.test(node.getSourceFile().fileName)) return undefined;
    const targetOf = (name) => {
      const found = name && this.checker.getSymbolAtLocation(name);
      return found && resolved(this.checker, found);
    };
    const namesake = descendants(node)
      .filter(ts.isIdentifier)
      .map(targetOf)
      .find(
        (target) =>
          target !== symbol &&
          target?.name === symbol.name &&
          target.flags & (SymbolFlags.Function | SymbolFlags.Class),
      );
    return (
      namesake ?? node.initializer?.arguments?.map(targetOf).find((target) => target?.flags & SymbolFlags.Function)
    );
  }

  /** What a wrapper's comment leaves out comes from the function within. */
  comment(symbol) {
    const comments = (symbol.declarations ?? []).map(commentOn);
    const outer = comments.find(({ text }) => text) ?? comments[0] ?? commentOn();
    const wrapped = this.wrapped(symbol);
    if (!wrapped) return outer;
    const inner = this.comment(wrapped);
    const tags = ['params', 'returns', 'throws', 'examples'].map((key) => [
      key,
      outer[key].length ? outer[key] : inner[key],
    ]);
    return { text: outer.text || inner.text, ...Object.fromEntries(tags) };
  }

  typeText(type, node) {
    const isSpelt =
      node && !descendants(node).some((part) => ts.isTypeQueryNode(part) || ts.isIndexedAccessTypeNode(part));
    return isSpelt ? written(node) : this.checker.typeToString(type, undefined, FORMAT);
  }

  /** The type of a member or a parameter. That an optional one may be undefined goes without saying. */
  typeOf(symbol, isOptional) {
    const node = symbol.valueDeclaration ?? symbol.declarations?.[0];
    const isGeneric = node?.parent.typeParameters?.length > 0;
    const text = this.typeText(
      this.checker.getTypeOfSymbol(symbol),
      isGeneric || (node && ts.isMethodSignature(node)) ? undefined : node?.type,
    );
    return abridged(isOptional ? text.replace(/^\((.*)\) \| undefined$/, '$1').replace(/ \| undefined$/, '') : text);
  }

  signature(name, signature) {
    const parameters = this.checker.getExpandedParameters(signature)[0].map((parameter, i) => {
      const node = parameter.valueDeclaration;
      const isRest = node?.dotDotDotToken;
      const isOptional = !isRest && (node ? this.checker.isOptionalParameter(node) : i >= signature.minArgumentCount);
      const type = this.typeOf(parameter, isOptional);
      const label = parameter.name.startsWith('__') ? nameAfter(type) : parameter.name;
      const fallback = node?.initializer?.getText();
      const isShown = /^(-?\d[\w.-]*|'.*'|true|false)$/.test(fallback);
      return `${isRest ? '...' : ''}${label}${isOptional && !isShown ? '?' : ''}: ${type}${isShown ? ` = ${fallback}` : ''}`;
    });
    const generics = genericsOf(signature.declaration);
    const result = name.startsWith('new ') ? '' : this.typeText(signature.getReturnType(), signature.declaration?.type);
    return { head: name + generics, parameters, result };
  }

  members(type, prefix = '') {
    return this.checker
      .getPropertiesOfType(type)
      .filter(
        (member) =>
          (isOurs(member) || !member.declarations?.length) && isPublic(member) && !member.name.startsWith('__'),
      )
      .map((member) => {
        const isOptional = Boolean(member.flags & SymbolFlags.Optional);
        const name = prefix + member.name + (isOptional ? '?' : '');
        const [call] =
          member.flags & SymbolFlags.Method
            ? this.checker.getNonNullableType(this.checker.getTypeOfSymbol(member)).getCallSignatures()
            : [];
        const comment = this.comment(member);
        const shape = call ? { signature: this.signature(name, call) } : { type: this.typeOf(member, isOptional) };
        return { name, comment, declaration: member.declarations?.[0], ...shape };
      });
  }

  /** The named types of ours that a function's or a constructor's declaration mentions. */
  mentionedTypes(signatures) {
    const nodes = signatures.flatMap(({ declaration }) =>
      declaration ? [...declaration.parameters.map(({ type }) => type), declaration.type] : [],
    );
    return nodes
      .flatMap((node) => (node ? descendants(node).filter(ts.isTypeReferenceNode) : []))
      .map(({ typeName }) => this.checker.getSymbolAtLocation(typeName))
      .map((symbol) => symbol && resolved(this.checker, symbol))
      .filter((symbol) => isOurs(symbol) && symbol.flags & (SymbolFlags.Interface | SymbolFlags.TypeAlias));
  }

  entry(name, symbol) {
    const { checker } = this;
    const [node] = symbol.declarations;
    const common = {
      name,
      declaration: this.wrapped(symbol)?.declarations[0] ?? node,
      comment: this.comment(symbol),
      signatures: [],
      members: [],
      mentions: [],
    };
    const value = symbol.flags & SymbolFlags.Value ? checker.getTypeOfSymbol(symbol) : undefined;
    const constructors = value?.getConstructSignatures() ?? [];
    const calls = value?.getCallSignatures() ?? [];
    if (constructors.length) {
      const open = constructors.filter(
        ({ declaration }) => !declaration || isPublic({ valueDeclaration: declaration }),
      );
      const { text, params } = commentOn(open[0]?.declaration);
      return {
        ...common,
        kind: 'class',
        comment: { ...common.comment, text: [common.comment.text, text].join('\n\n').trim(), params },
        signatures: open.map((signature) => this.signature(`new ${name}`, signature)),
        members: [...this.members(value, `${name}.`), ...this.members(constructors[0].getReturnType())],
        mentions: this.mentionedTypes(open),
      };
    }
    if (calls.length)
      return {
        ...common,
        kind: 'function',
        signatures: calls.map((signature) => this.signature(name, signature)),
        mentions: this.mentionedTypes(calls),
      };
    const type = value ?? checker.getDeclaredTypeOfSymbol(symbol);
    const isRecord = type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection) && !checker.isArrayLikeType(type);
    const members = isRecord ? this.members(type) : [];
    const kind = value ? 'constant' : 'type';
    if (members.length) return { ...common, kind, members };
    const isSpelt = node.type && !descendants(node.type).some((part) => ts.isTypeQueryNode(part));
    const text = isSpelt
      ? written(node.type)
      : checker.typeToString(type, undefined, FORMAT | ts.TypeFormatFlags.InTypeAlias);
    const generics = genericsOf(node);
    return { ...common, kind, definition: value ? `const ${name}: ${text}` : `type ${name}${generics} = ${text}` };
  }
}

/** A name for a parameter that is destructured: `options` for a `DesignOptions`. */
function nameAfter(type) {
  if (/Options\b|^\{/.test(type)) return 'options';
  if (/^(Pick|Omit|Partial|Readonly)</.test(type)) return nameAfter(type.slice(type.indexOf('<') + 1));
  return /^\w*?([A-Z][a-z]*)\b/.exec(type)?.[1].toLowerCase() ?? 'options';
}

/** For each entry point of the sources in `root`: its exports, and the types that they take or give but that no entry point exports. */
export function documentedEntryPoints(root) {
  const { checker, entries } = entryPoints(root, (types) => types.replace('dist/', '').replace('.d.ts', '.ts'));
  const reader = new Reader(checker);
  const exported = new Set(entries.flatMap(({ symbols }) => symbols.map((alias) => resolved(checker, alias))));
  const byName = (a, b) => a.name.localeCompare(b.name, 'en');
  return entries.map(({ name, symbols }) => {
    const exports = symbols.map((alias) => reader.entry(alias.name, resolved(checker, alias))).sort(byName);
    const hidden = new Set(exports.flatMap(({ mentions }) => mentions).filter((symbol) => !exported.has(symbol)));
    const supporting = [...hidden].map((symbol) => ({ ...reader.entry(symbol.name, symbol), kind: 'supporting' }));
    return { name, exports, supporting: supporting.sort(byName) };
  });
}
