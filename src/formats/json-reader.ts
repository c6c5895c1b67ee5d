import { counted, MinloopError } from '../errors.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { at, generate, shapeOf } from '../numerics/linalg/matrix.js';
import { complexFromText } from './complex-text.js';
import { plainNumber } from './decimal.js';
import { quoted } from './schema.js';
import { evaluateLiteral } from './script-reader.js';
import {
  fileFault,
  fromComplexRows,
  matrixShape,
  UNNAMED,
  unusable,
  type Value,
  type Variable,
  type Variables,
} from './variables.js';

export type Keys = Record<string, unknown>;

export function isKeys(content: unknown): content is Keys {
  return typeof content === 'object' && content !== null && !Array.isArray(content);
}

export function readLiteralValue(text: string, file: string, name: string): Value {
  try {
    return evaluateLiteral(text, new Map());
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    throw fileFault(file, `${name} is not a literal that can be read: ${error.message}`);
  }
}

function readValue(content: unknown, file: string, name: string): Value {
  if (typeof content === 'string') return /^\s*\[/.test(content) ? readLiteralValue(content, file, name) : content;
  if (typeof content === 'boolean') return { ...fromComplexRows([[{ re: Number(content), im: 0 }]]), logical: true };
  const list: unknown[] = Array.isArray(content) ? content : [content];
  const rows = (list.every(Array.isArray) ? list : [list]) as unknown[][];
  const [, cols] = matrixShape([rows.length, rows.at(0)?.length ?? 0], file, name);
  const entryValue = (entry: unknown): Complex => {
    if (typeof entry === 'number') return { re: entry, im: 0 };
    const value = typeof entry === 'string' && (complexFromText(entry) ?? { re: plainNumber(entry), im: 0 });
    if (value && !Number.isNaN(value.re)) return value;
    throw fileFault(file, `An entry of ${name} is ${quoted(entry)}, not a number. Give a list of rows of numbers`);
  };
  const ragged = rows.findIndex((row) => row.length !== cols);
  if (ragged >= 0) {
    const found = counted(rows[ragged].length, 'entry', 'entries');
    throw fileFault(file, `${name}[${ragged}] has ${found}, but the first row has ${cols}`);
  }
  return fromComplexRows(rows.map((row) => row.map(entryValue)));
}

/** A list of matrices, bare or under `steps`, is taken side by side. */
function readPaged(content: unknown, file: string, name: string): Value {
  const isNested = Array.isArray(content) && Array.isArray(content[0]) && Array.isArray(content[0][0]);
  const list = isKeys(content) ? (content.steps as unknown[]) : isNested ? (content as unknown[]) : undefined;
  if (!list) return readValue(content, file, name);
  const pages = list.map((page, k) => {
    const value = readValue(page, file, `${name}[${k}]`);
    if (typeof value === 'string' || value.im) throw fileFault(file, `${name}[${k}] must be a real matrix`);
    return value.re;
  });
  const odd = pages.findIndex((page) => shapeOf(page) !== shapeOf(pages[0]));
  if (odd >= 0 || pages.length === 0) throw fileFault(file, `The steps of ${name} must be matrices of one size`);
  const [{ rows, cols }] = pages;
  return {
    re: generate(rows, cols * pages.length, (i, j) => at(pages[Math.floor(j / cols)], i, j % cols)),
    pages: pages.length > 1 ? pages.length : undefined,
  };
}

/** The variables of parsed JSON or YAML: a set of named values, or one list of rows. */
export function variablesOfDocument(content: unknown, file: string): Variables {
  const variableOf = (name: string, value: unknown): Variable =>
    isKeys(value) && !Array.isArray(value.steps)
      ? unusable(file, name, 'a set of keys')
      : { read: () => readPaged(value, file, name) };
  const named = Object.entries(isKeys(content) ? content : { [UNNAMED]: content });
  return new Map(named.filter(([, value]) => value !== null).map(([name, value]) => [name, variableOf(name, value)]));
}
