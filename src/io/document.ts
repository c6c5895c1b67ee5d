import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from 'yaml';
import { MinloopError, type KeyPath } from '../errors.js';

/** JSON above this size skips the YAML parser, which takes about a second per megabyte. */
const LARGE_TEXT = 200_000;
/** Above this size, finding the line of an error would take longer than the user cares to wait. */
const LOCATABLE_TEXT = 5_000_000;

function parseYaml(text: string): { document: Document; lines: LineCounter } {
  const lines = new LineCounter();
  const options = { lineCounter: lines, prettyErrors: false, merge: true, logLevel: 'error' } as const;
  return { document: parseDocument(text, options), lines };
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
  if (text.length > LARGE_TEXT && /^\s*\{\s*"/.test(text)) {
    try {
      return JSON.parse(text);
    } catch (error) {
      if (text.length > LOCATABLE_TEXT) throw new MinloopError('input', `${name}: ${(error as Error).message}.`);
    }
  }
  let where = name;
  try {
    const { document, lines } = parseYaml(text);
    const fault = document.errors.at(0) ?? document.warnings.at(0);
    if (!fault) return document.toJS();
    where = `${name}:${lines.linePos(fault.pos[0]).line}`;
    throw fault.code === 'MULTIPLE_DOCS' ? new Error('It holds more than one document') : fault;
  } catch (error) {
    throw new MinloopError('input', `${where}: This is not valid YAML or JSON. ${(error as Error).message}.`);
  }
}

/** Parses YAML or JSON and hands the content to `interpret`, whose errors gain the file's name and their line. */
export function interpretText<T>(text: string, name: string, interpret: (content: unknown) => T): T {
  const content = parseText(text, name);
  try {
    return interpret(content);
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    const line = error.path && lineOf(text, error.path);
    throw new MinloopError(error.kind, `${name}${line ? `:${line}` : ''}: ${error.message}`, error.path);
  }
}
