import { badKey, counted, type KeyPath } from '../errors.js';
import { clone, zeros } from '../linalg/matrix.js';
import { evaluate } from '../model/expression.js';
import { whenText, type VaryingMatrix } from '../model/varying.js';
import { fastestOf, type Formula, type Parameters } from './parameters.js';
import { quoted } from './schema.js';

/** An entry as typed, with its place in the file and in the matrix. */
interface Entry {
  readonly content: unknown;
  readonly path: KeyPath;
  readonly index: number;
}

function fromEntries(rows: number, cols: number, entries: Entry[], path: KeyPath, names: Parameters): VaryingMatrix {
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

function readRows(rows: unknown[], path: KeyPath, names: Parameters): VaryingMatrix {
  const cols = Array.isArray(rows[0]) ? rows[0].length : 0;
  const entries = rows.flatMap((row, i) => {
    if (!Array.isArray(row)) {
      throw badKey(path, 'must be a list of rows. Write [[1, 2]] for one row, or [[1], [2]] for one column.');
    }
    if (row.length !== cols) {
      throw badKey([...path, i], `has ${counted(row.length, 'entry', 'entries')}, but the first row has ${cols}.`);
    }
    return row.map((content: unknown, j) => ({ content, path: [...path, i, j], index: i * cols + j }));
  });
  return fromEntries(rows.length, cols, entries, path, names);
}

function readSteps(list: unknown[], path: KeyPath, names: Parameters): VaryingMatrix {
  if (list.length === 0) throw badKey([...path, 'steps'], 'is empty.');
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

/** A matrix field: a list of rows, a single entry, `{ diagonal: [...] }` or `{ steps: [...] }`. */
export function readMatrix(
  content: unknown,
  path: KeyPath,
  names: Parameters,
  forms: readonly ('diagonal' | 'steps')[] = ['diagonal', 'steps'],
): VaryingMatrix {
  if (Array.isArray(content)) return readRows(content, path, names);
  if (typeof content !== 'object' || content === null)
    return fromEntries(1, 1, [{ content, path, index: 0 }], path, names);

  const fields = Object.entries(content as Record<string, unknown>);
  const choices = forms.map((form) => `{ ${form}: [...] }`).join(' or ');
  const stray = fields.find(([key]) => !forms.some((form) => form === key));
  if (stray) throw badKey([...path, stray[0]], `is not a known key. Give a list of rows, or ${choices}.`);
  const [form, list] = fields.at(0) ?? [];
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
  if (!Array.isArray(content) || content.some(Array.isArray)) return readMatrix(content, path, names, ['diagonal']);
  const entries = content.map((entry: unknown, index) => ({ content: entry, path: [...path, index], index }));
  return fromEntries(content.length, 1, entries, path, names);
}
