import { badKey, counted, MinloopError, type KeyPath } from '../../errors.js';
import { plainNumber } from '../../formats/decimal.js';
import { evaluate, parseExpression } from '../../formats/expression.js';
import { sizeComplaint } from '../../formats/limits.js';
import { splitLiteral } from '../../formats/literal.js';
import { quoted } from '../../formats/schema.js';
import { clone, zeros } from '../../numerics/linalg/matrix.js';
import { whenText, type VaryingMatrix } from '../model/varying.js';
import { fastestOf, type Formula, type Parameters } from './parameters.js';

/** Of all the diagonal matrices in one list of steps, which take far more memory than text. */
const MAX_DIAGONAL_ENTRIES = 100_000_000;

/** An entry as typed, with its place in the file and in the matrix. */
interface Entry {
  readonly content: unknown;
  readonly path: KeyPath;
  readonly index: number;
}

function fromEntries(
  rows: number,
  cols: number,
  entries: Iterable<Entry>,
  path: KeyPath,
  names: Parameters,
): VaryingMatrix {
  const tooLarge = sizeComplaint(rows, cols);
  if (tooLarge) throw badKey(path, `${tooLarge}.`);
  const constant = zeros(rows, cols);
  const formulas: (Entry & Formula)[] = [];
  for (const entry of entries) {
    const { content } = entry;
    if (typeof content === 'string') formulas.push({ ...entry, ...names.parse(content, entry.path) });
    else if (typeof content === 'number' && Number.isFinite(content)) constant.data[entry.index] = content;
    else throw badKey(entry.path, `must be a finite number or an expression, but it is ${quoted(content)}.`);
  }
  const matrix: VaryingMatrix = {
    path,
    varies: fastestOf(formulas.map((formula) => formula.varies)),
    usesClock: formulas.some((formula) => formula.varies !== 'never'),
    at(instant) {
      if (formulas.length === 0) return constant;
      const values = names.valuesAt(instant);
      const result = clone(constant);
      for (const formula of formulas) {
        const value = (result.data[formula.index] = evaluate(formula.expression, values));
        if (Number.isFinite(value)) continue;
        throw badKey(formula.path, `is ${quoted(formula.content)}, which gives ${value}${whenText(instant, matrix)}.`);
      }
      return result;
    },
  };
  return matrix;
}

function* entriesOfRows(rows: unknown[], cols: number, path: KeyPath): Generator<Entry> {
  for (const [i, row] of rows.entries()) {
    if (!Array.isArray(row)) {
      throw badKey(path, 'must be a list of rows. Write [[1, 2]] for one row, or [[1], [2]] for one column.');
    }
    if (row.length !== cols) {
      throw badKey([...path, i], `has ${counted(row.length, 'entry', 'entries')}, but the first row has ${cols}.`);
    }
    for (let j = 0; j < cols; j++) yield { content: row[j] as unknown, path: [...path, i, j], index: i * cols + j };
  }
}

function readRows(rows: unknown[], path: KeyPath, names: Parameters): VaryingMatrix {
  const cols = Array.isArray(rows[0]) ? rows[0].length : 0;
  return fromEntries(rows.length, cols, entriesOfRows(rows, cols, path), path, names);
}

/**
 * The rows of a MATLAB literal, or undefined if `content` is none. Unquoted in YAML, `[0, 1; -2, -0.5]` arrives cut at
 * its commas, as the list `[0, "1; -2", -0.5]`. A list that was cut into just its entries is an ordinary list.
 */
export function literalRows(content: unknown, path: KeyPath): (number | string)[][] | undefined {
  const isText = (part: unknown): part is string => typeof part === 'string';
  const isCut =
    Array.isArray(content) && content.some(isText) && content.every((part) => isText(part) || typeof part === 'number');
  const text = isCut ? `[${content.join(', ')}]` : content;
  if (!isText(text) || !/^\s*\[/.test(text)) return undefined;
  let rows;
  try {
    rows = splitLiteral(text);
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    const hint = /[%#]|\.\.\./.test(text) && !text.includes('\n') ? ' YAML joins lines, unless they follow a "|".' : '';
    throw badKey(path, `is not a matrix in MATLAB's notation: ${error.message}.${hint}`);
  }
  if (isCut && rows.length === 1 && rows[0].length === content.length) return undefined;
  return rows.map((row) => row.map((entry) => (Number.isFinite(plainNumber(entry)) ? plainNumber(entry) : entry)));
}

function isExpression(text: string): boolean {
  try {
    parseExpression(text);
    return true;
  } catch {
    return false;
  }
}

/** The entries of a plain list, or of a literal that is one row or column. A list of valid entries is no literal. */
function listedEntries(content: unknown, path: KeyPath): unknown[] | undefined {
  const list = Array.isArray(content) ? (content as unknown[]) : undefined;
  if (list?.every((entry) => typeof entry !== 'string' || isExpression(entry))) return list;
  const rows = literalRows(content, path);
  if (rows && rows.length > 1 && rows[0].length > 1) throw badKey(path, 'must be one row or one column.');
  return rows?.flat() ?? list;
}

function readSteps(list: unknown[], path: KeyPath, names: Parameters): VaryingMatrix {
  if (list.length === 0) throw badKey([...path, 'steps'], 'is empty.');
  const sideOf = (step: unknown): number => (step as { diagonal?: unknown[] } | null)?.diagonal?.length ?? 0;
  if (list.reduce((total: number, step) => total + sideOf(step) ** 2, 0) > MAX_DIAGONAL_ENTRIES) {
    throw badKey([...path, 'steps'], `expands to more than the limit of ${MAX_DIAGONAL_ENTRIES} entries.`);
  }
  const steps = list.map((content, step) => readMatrix(content, [...path, 'steps', step], names, ['diagonal']));
  const varies = fastestOf(['step', ...steps.map((matrix) => matrix.varies)]);
  const usesClock = steps.some((matrix) => matrix.usesClock);
  return {
    path,
    varies,
    usesClock,
    length: steps.length,
    at: (instant) => steps[instant.step % steps.length].at(instant),
  };
}

/** A matrix field: a list of rows, a MATLAB literal, a single entry, `{ diagonal: [...] }` or `{ steps: [...] }`. */
export function readMatrix(
  content: unknown,
  path: KeyPath,
  names: Parameters,
  forms: readonly ('diagonal' | 'steps')[] = ['diagonal', 'steps'],
): VaryingMatrix {
  const rows = literalRows(content, path) ?? content;
  if (Array.isArray(rows)) return readRows(rows, path, names);
  if (typeof content !== 'object' || content === null)
    return fromEntries(1, 1, [{ content, path, index: 0 }], path, names);

  const fields = Object.entries(content as Record<string, unknown>);
  const choices = forms.map((form) => `{ ${form}: [...] }`).join(' or ');
  const stray = fields.find(([key]) => !forms.some((form) => form === key));
  if (stray) throw badKey([...path, stray[0]], `is not a known key. Give a list of rows, or ${choices}.`);
  const [form, given] = fields.at(0) ?? [];
  const list = form === 'diagonal' ? listedEntries(given, [...path, form]) : given;
  if (fields.length !== 1 || !Array.isArray(list)) throw badKey(path, `must be a list of rows, or ${choices}.`);
  if (form === 'steps') return readSteps(list, path, names);
  const size = list.length;
  const entries = list.map((entry: unknown, k) => ({
    content: entry,
    path: [...path, 'diagonal', k],
    index: k * (size + 1),
  }));
  return fromEntries(size, size, entries, path, names);
}

/** A column, which may also be typed as a plain list. */
export function readVector(content: unknown, path: KeyPath, names: Parameters): VaryingMatrix {
  const list = listedEntries(content, path);
  if (!list || list.some(Array.isArray)) return readMatrix(content, path, names, ['diagonal']);
  const entries = list.map((entry: unknown, index) => ({ content: entry, path: [...path, index], index }));
  return fromEntries(list.length, 1, entries, path, names);
}
