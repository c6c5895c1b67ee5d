import { MinloopError } from '../errors.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { generate } from '../numerics/linalg/matrix.js';
import { evaluate, namesIn, parseExpression } from './expression.js';
import { quoted } from './schema.js';
import { complexFromText } from './complex-text.js';
import { splitLiteral, withoutBlockComments } from './literal.js';
import {
  checkVariableCount,
  fileFault,
  fromComplexRows,
  matrixShape,
  type Numbers,
  type Value,
  type Variable,
  type Variables,
} from './variables.js';

/** Text in quotes, a continuation, a comment, a run of plain characters, or any other one. After a value, ' transposes. */
const PIECE = /(?<![\w\]).}'])'[^'\n]*'|"[^"\n]*"|\.\.\.[^\n]*\n?|[%#][^\n]*|[\w \t+*/-]+|[^]/gy;
const HARMLESS = /^(?:clc|close all|format(?: \w+)+|pkg load \w+)$/;
const CLEARING = /^(?:clear|clear all|clearvars)$/;

function* statementsOf(text: string, file: string): Generator<{ line: number; statement: string }> {
  let line = 1;
  let first = 1;
  let depth = 0;
  let statement = '';
  for (const [piece] of withoutBlockComments(text).matchAll(PIECE)) {
    if (piece.endsWith('\n')) line++;
    if (depth === 0 && /^[;,\n]$/.test(piece)) {
      if (statement.trim()) yield { line: first, statement: statement.trim() };
      [first, statement] = [line, ''];
      continue;
    }
    depth += Number(/^[[({]$/.test(piece)) - Number(/^[\])}]$/.test(piece));
    statement += /^(?:\.\.\.|[%#])/.test(piece) ? ' ' : piece;
  }
  if (depth !== 0) throw fileFault(`${file}:${first}`, 'The brackets of this statement do not match');
  if (statement.trim()) yield { line: first, statement: statement.trim() };
}

function entryValue(text: string, scalars: ReadonlyMap<string, number>): Complex {
  const complex = complexFromText(text);
  if (complex) return complex;
  const expression = parseExpression(text);
  const unknown = namesIn(expression).find((name) => !scalars.has(name));
  if (unknown) throw new MinloopError('input', `${unknown} is not a single real number that is set above it`);
  return { re: evaluate(expression, scalars), im: 0 };
}

/** A literal whose entries may use `scalars`. The message of an error is a clause. */
export function evaluateLiteral(text: string, scalars: ReadonlyMap<string, number>): Numbers {
  const numbers = fromComplexRows(splitLiteral(text).map((row) => row.map((entry) => entryValue(entry, scalars))));
  if (/[\]\s]'[\s;]*$/.test(text.slice(text.lastIndexOf(']')))) {
    // Unlike .' the plain transpose conjugates.
    numbers.im?.data.forEach((value, k, data) => (data[k] = -value));
  }
  return numbers;
}

/** The value is worked out now, while the scalars are those above it. An error waits until the value is used. */
function assigned(name: string, source: string, place: string, scalars: Map<string, number>): Variable {
  const filled = /^(zeros|ones|eye)\( *(\d+) *(?:, *(\d+) *)?\)$/.exec(source);
  let value: Value;
  try {
    if (filled) {
      const rows = Number(filled[2]);
      const cols = Number(filled.at(3) ?? filled[2]);
      const entry = (i: number, j: number): number => Number(filled[1] === 'eye' ? i === j : filled[1] === 'ones');
      scalars.delete(name);
      return { read: () => ({ re: generate(...matrixShape([rows, cols], place, name), entry) }) };
    }
    if (/^(?:'[^']*'|"[^"]*")$/.test(source)) value = source.slice(1, -1);
    // The parentheses keep `a -b` as one entry.
    else value = evaluateLiteral(source.startsWith('[') ? source : `[(${source})]`, scalars);
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    scalars.delete(name);
    return {
      isContainer: /^(?:d?ss|tf|zpk)\(/.test(source),
      read() {
        throw fileFault(place, `${name} is not a literal that can be read: ${error.message}`);
      },
    };
  }
  if (typeof value !== 'string' && value.re.data.length === 1 && !value.im) scalars.set(name, value.re.data[0]);
  else scalars.delete(name);
  return { read: () => value };
}

/** A MATLAB script of plain assignments. It is never run, so any statement that could change a matrix is refused. */
export function readScript(text: string, file: string): Variables {
  const variables: Variables = new Map();
  const scalars = new Map<string, number>();
  let count = 0;
  for (const { line, statement } of statementsOf(text, file)) {
    checkVariableCount(++count, file);
    const place = `${file}:${line}`;
    const [start, name] = /^([a-z]\w*)\s*=(?!=)\s*/i.exec(statement) ?? [];
    if (start && name && name !== 'pi')
      variables.set(name, assigned(name, statement.slice(start.length), place, scalars));
    else if (CLEARING.test(statement)) for (const known of [variables, scalars]) known.clear();
    else if (!HARMLESS.test(statement)) {
      throw fileFault(place, `${quoted(statement)} is not a plain assignment. Run the script, and save its matrices`);
    }
  }
  return variables;
}
