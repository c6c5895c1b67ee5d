import { Composer, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, Parser, type CST, type Document } from 'yaml';
import { MinloopError, type KeyPath } from '../errors.js';

/** JSON above this size skips the YAML parser, which takes about a second per megabyte. */
const LARGE_TEXT = 200_000;
/** Above this size, finding the line of an error would take longer than the user cares to wait. */
const LOCATABLE_TEXT = 5_000_000;
const MAX_YAML_TEXT = 20_000_000;
const MAX_NESTING = 64;
const MAX_ALIAS_USES = 10_000;
/** How many values aliases may add to those that the text spells out. */
const MAX_ALIASED_VALUES = 20_000_000;

const TOO_DEEP = `It nests deeper than the limit of ${MAX_NESTING} levels`;

/** Stops at once in text that nests too deep, which would otherwise be parsed whole and then overflow the stack. */
function* shallowTokens(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document and the scalar in hand.
    if (parser.stack.length > MAX_NESTING + 2) throw new MinloopError('input', TOO_DEEP);
  }
  yield* parser.end();
}

function parseYaml(text: string): { document: Document; another?: Document; lines: LineCounter } {
  const lines = new LineCounter();
  const composer = new Composer({ merge: true, logLevel: 'error' });
  const [document, another] = composer.compose(shallowTokens(text, lines), true, text.length);
  return { document, another, lines };
}

/** Walks content as its readers will, so an alias counts at each use, and one inside itself nests without end. */
function checkExtent(content: unknown, textLength: number, name: string): void {
  let allowance = textLength + MAX_ALIASED_VALUES;
  const visit = (value: unknown, depth: number): void => {
    if (typeof value !== 'object' || value === null) return;
    if (depth > MAX_NESTING) throw new MinloopError('input', `${name}: ${TOO_DEEP}.`);
    const members: unknown[] = Array.isArray(value) ? value : Object.values(value);
    if ((allowance -= members.length) < 0) {
      throw new MinloopError('input', `${name}: Its aliases add more than the limit of ${MAX_ALIASED_VALUES} values.`);
    }
    for (const member of members) visit(member, depth + 1);
  };
  visit(content, 1);
}

/** The line of the deepest part of `path` that the text has. */
function lineOf(text: string, path: KeyPath): number | undefined {
  if (text.length > LOCATABLE_TEXT) return undefined;
  const { document, lines } = parseYaml(text);
  let node: unknown = document.contents;
  let offset: number | undefined;
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
      : undefined;
    node = isSeq(node) ? node.items[Number(key)] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0];
  }
  return offset === undefined ? undefined : lines.linePos(offset).line;
}

function parseText(text: string, name: string): unknown {
  if (text.length > LARGE_TEXT && /^\s*(\{\s*"|\[\s*\[\s*[-\d])/.test(text)) {
    try {
      return JSON.parse(text);
    } catch (error) {
      if (text.length > LOCATABLE_TEXT) throw new MinloopError('input', `${name}: ${(error as Error).message}.`);
    }
  }
  if (text.length > MAX_YAML_TEXT) {
    throw new MinloopError('input', `${name}: It is above the limit of ${MAX_YAML_TEXT / 1e6} MB for YAML. Use JSON.`);
  }
  let where = name;
  try {
    const { document, another, lines } = parseYaml(text);
    const fault = document.errors.at(0) ?? document.warnings.at(0);
    if (!fault && !another) return document.toJS({ maxAliasCount: MAX_ALIAS_USES });
    where = `${name}:${lines.linePos(fault?.pos[0] ?? another?.range?.[0] ?? 0).line}`;
    throw fault ?? new Error('It holds more than one document');
  } catch (error) {
    if (error instanceof MinloopError) throw new MinloopError('input', `${name}: ${error.message}.`);
    throw new MinloopError('input', `${where}: This is not valid YAML or JSON. ${(error as Error).message}.`);
  }
}

/** Parses YAML or JSON and hands the content to `interpret`, whose errors gain the file's name and their line. */
export function interpretText<T>(text: string, name: string, interpret: (content: unknown) => T): T {
  const content = parseText(text, name);
  checkExtent(content, text.length, name);
  try {
    return interpret(content);
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    const line = error.path && lineOf(text, error.path);
    throw new MinloopError(error.kind, `${name}${line ? `:${line}` : ''}: ${error.message}`, error.path);
  }
}
