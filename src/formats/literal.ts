import { counted, MinloopError } from '../errors.js';
import { MAX_MATRIX_SIDE } from './limits.js';

/** A continuation, a comment, a number, a name, a run of spaces, or any other character. */
const TOKEN = /\.\.\.[^\n]*\n?|[%#][^\n]*|(?:\d+(?:\.(?!\.\.)\d*)?|\.\d+)(?:[ed][+-]?\d+)?|\w+|[^\S\n]+|\*\*|[^]/giy;
const OPERATOR = /^(?:[-+*/^]|\*\*)$/;

function fault(clause: string): MinloopError {
  return new MinloopError('input', clause);
}

/** Empties the lines from `%{` to `%}`, so that the others keep their numbers. */
export function withoutBlockComments(text: string): string {
  let depth = 0;
  const lines = text.split('\n').map((line) => {
    const mark = /^[%#]([{}])$/.exec(line.trim())?.[1];
    depth = Math.max(0, depth + Number(mark === '{') - Number(mark === '}'));
    return depth ? '' : line;
  });
  return lines.join('\n');
}

/** Comments are dropped, and each stretch of spaces and continuations is one space. */
function* tokensOf(text: string): Generator<string> {
  let spaced = false;
  for (const [token] of withoutBlockComments(text.replaceAll('\u2212', '-')).matchAll(TOKEN)) {
    if (/^(?:\.\.\.|[%#]|[^\S\n])/.test(token)) spaced = true;
    else {
      if (spaced) yield ' ';
      spaced = false;
      yield token;
    }
  }
}

/** MATLAB takes 2^3^2 from the left and our expressions from the right, so neither may be assumed. */
function checkPowers(tokens: readonly string[]): void {
  const inPower = [false];
  for (const [k, token] of tokens.entries()) {
    const depth = inPower.length - 1;
    if (token === '(') inPower.push(false);
    else if (token === ')' && depth) inPower.pop();
    else if (token === '^' || token === '**') {
      if (inPower[depth]) throw fault('a power of a power needs parentheses');
      inPower[depth] = true;
    } else if (token === ',' || (OPERATOR.test(token) && !OPERATOR.test(tokens[k - 1] ?? ''))) inPower[depth] = false;
  }
}

/** Gathers the entries between the brackets, one token at a time. */
class RowBuilder {
  readonly rows: string[][] = [];
  private row: string[] = [];
  private entry: string[] = [];
  private depth = 0;

  /** A space parts two entries unless an operator joins them: `1 -2` is two entries, and `1 - 2` is one. */
  space(next: string | undefined, afterNext: string | undefined): void {
    if (this.entry.length === 0 || next === ',') return;
    const isBinary = OPERATOR.test(next ?? '') && (afterNext === ' ' || (next !== '+' && next !== '-'));
    if (this.depth || isBinary || OPERATOR.test(this.entry[this.entry.length - 1])) {
      // Only between two words does the space itself mean anything.
      if (/[\w.]$/.test(this.entry[this.entry.length - 1]) && /^[\w.]/.test(next ?? '')) this.entry.push(' ');
    } else this.endEntry();
  }

  add(token: string): void {
    if (token === '[') throw fault('brackets within brackets are not read. Write out the whole matrix');
    if (token === ';' || token === '\n') this.endRow();
    else if (token === ',' && !this.depth) {
      if (this.entry.length === 0) throw fault(`row ${this.rows.length + 1} has a comma with no entry before it`);
      this.endEntry();
    } else {
      this.depth += Number(token === '(') - Number(token === ')');
      this.entry.push(token);
    }
  }

  endRow(): void {
    if (this.depth) throw fault(`the parentheses of row ${this.rows.length + 1} do not match`);
    this.endEntry();
    const { rows, row } = this;
    if (row.length === 0) return;
    if (rows.length && row.length !== rows[0].length) {
      const found = counted(row.length, 'entry', 'entries');
      throw fault(`row ${rows.length + 1} has ${found}, but the first row has ${rows[0].length}`);
    }
    rows.push(row);
    this.row = [];
  }

  private endEntry(): void {
    if (this.entry.length === 0) return;
    checkPowers(this.entry);
    this.row.push(this.entry.join(''));
    this.entry = [];
    if (this.row.length > MAX_MATRIX_SIDE || this.rows.length >= MAX_MATRIX_SIDE) {
      throw fault(`it is above the limit of ${MAX_MATRIX_SIDE} rows or columns`);
    }
  }
}

/**
 * The entries, as text, of a MATLAB literal such as `[0 1; -k/m -0.5]`, which may end in `'` or `;`. The message of an
 * error is a clause, for the caller to put after the place.
 */
export function splitLiteral(text: string): string[][] {
  const stream = tokensOf(text);
  const take = (): string | undefined => stream.next().value as string | undefined;
  let opening = take();
  while (opening === ' ' || opening === '\n') opening = take();
  if (opening !== '[') throw fault('it does not start with "["');
  const builder = new RowBuilder();
  let token = take();
  let next = take();
  let afterNext = take();
  for (; token !== ']'; [token, next, afterNext] = [next, afterNext, take()]) {
    if (token === undefined) throw fault('it has no closing "]", or a comment or "..." hides it');
    if (token === ' ') builder.space(next, afterNext);
    else builder.add(token);
  }
  builder.endRow();
  const ending = [next, afterNext, ...stream].join('').replace(/\s/g, '');
  if (!/^(?:\.?')?;?$/.test(ending)) throw fault(`something other than ' or ; follows the closing "]"`);
  const { rows } = builder;
  return ending.includes("'") ? (rows.at(0) ?? []).map((_, j) => rows.map((row) => row[j])) : rows;
}
