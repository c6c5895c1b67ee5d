import { range } from '../numerics/linalg/blocks.js';
import type { Matrix } from '../numerics/linalg/matrix.js';
import { plainNumber } from './decimal.js';
import { quoted } from './schema.js';
import {
  checkVariableCount,
  damaged,
  fileFault,
  fromList,
  fromPlaces,
  matrixShape,
  pagedShape,
  unusable,
  type Value,
  type Variable,
  type Variables,
} from './variables.js';

/** A variable, or a member of one: its `# key: value` lines, and the lines of data among them. */
interface Block {
  readonly name: string;
  readonly place: string;
  readonly fields: Map<string, string>;
  readonly lines: string[];
}

const NUMERIC_TYPE = /^(?:(?:float|u?int\d+|sparse|bool|complex|diagonal) )*(?:scalar|matrix|bool)$|^null_matrix$/;

function splitBlocks(text: string, file: string): Block[] {
  const blocks: Block[] = [];
  for (const [index, line] of text.split('\n').entries()) {
    const trimmed = line.trim();
    const [, key, value] = /^[#%] (\w+): (.*)$/.exec(trimmed) ?? [];
    const block = blocks.at(-1);
    if (key === 'name') blocks.push({ name: value, place: `${file}:${index + 1}`, fields: new Map(), lines: [] });
    else if (key) block?.fields.set(key, value);
    else if (trimmed && !/^[#%]/.test(trimmed)) block?.lines.push(trimmed);
  }
  return blocks;
}

function typeOf({ fields }: Block): string {
  return (fields.get('type') ?? '').replace(/^global /, '');
}

function sizesOf({ fields, lines }: Block): number[] {
  if (fields.has('ndims')) return (lines.at(0) ?? '?').split(/\s+/).map(Number);
  return ['rows', 'columns'].map((key) => Number(fields.get(key)));
}

/** The members of a struct, an object or a cell array follow it, and look just like variables. */
function memberCount(block: Block): number {
  const type = typeOf(block);
  if (type.endsWith('string')) return 0;
  const count = type === 'cell' ? sizesOf(block).reduce((a, b) => a * b) : Number(block.fields.get('length') ?? 0);
  if (!Number.isInteger(count) || count < 0) throw damaged(block.place, `${block.name} has no valid size`);
  return count;
}

function numberIn(word: string, { place, name }: Block): number {
  const value = plainNumber(word);
  if (!Number.isFinite(value)) throw fileFault(place, `${name} holds ${quoted(word)}, which is not a finite number`);
  return value;
}

function wordsOf(lines: readonly string[], count: number, { place, name }: Block): string[] {
  const words = lines.flatMap((line) => line.split(/\s+/));
  if (words.length !== count) throw damaged(place, `${name} has ${words.length} numbers, not ${count}`);
  return words;
}

function readRange(block: Block): Value {
  const [base, limit, increment] = wordsOf(block.lines, 3, block).map((word) => numberIn(word, block));
  // With no increment, the limit's place holds the number of entries.
  const length = increment ? Math.max(0, Math.floor(((limit - base) / increment) * (1 + 1e-14)) + 1) : limit;
  const [rows, cols] = matrixShape([length], block.place, block.name);
  const entries = range(cols).map((k) => base + k * increment);
  return { re: fromList(rows, cols, entries, 'rows') };
}

function shapeOfBlock(block: Block): ReturnType<typeof pagedShape> {
  return pagedShape(typeOf(block).endsWith('matrix') ? sizesOf(block) : [], block.place, block.name);
}

/** The words that hold the values, and how to arrange these as a matrix. */
function layoutOf(block: Block): { words: string[]; arrange: (values: number[]) => Matrix | undefined } {
  const { fields, lines } = block;
  const type = typeOf(block);
  const { rows, cols } = shapeOfBlock(block);
  const shape = [rows, cols] as const;
  if (type.includes('diagonal')) {
    const places = range(Math.min(rows, cols));
    const words = wordsOf(lines, places.length, block);
    return { words, arrange: (values) => fromPlaces(shape, places, places, values) };
  }
  if (type.includes('sparse')) {
    const triples = wordsOf(lines, 3 * Number(fields.get('nnz')), block);
    const [rowWords, colWords, words] = range(3).map((first) => triples.filter((_, k) => k % 3 === first));
    const [rowOf, colOf] = [rowWords, colWords].map((list) => list.map((word) => numberIn(word, block) - 1));
    return { words, arrange: (values) => fromPlaces(shape, rowOf, colOf, values) };
  }
  const byColumns = fields.has('ndims');
  const words = wordsOf(lines.slice(Number(byColumns)), rows * cols, block);
  return { words, arrange: (values) => fromList(rows, cols, values, byColumns ? 'columns' : 'rows') };
}

function readNumbers(block: Block): Value {
  const { words, arrange } = layoutOf(block);
  const part = (pick: (word: string) => string): Matrix => {
    const matrix = arrange(words.map((word) => numberIn(pick(word), block)));
    if (!matrix) throw damaged(block.place, `an entry of ${block.name} lies outside it`);
    return matrix;
  };
  const type = typeOf(block);
  if (!type.includes('complex'))
    return { re: part((word) => word), logical: type.includes('bool'), pages: shapeOfBlock(block).pages };
  const [re, im] = [1, 2].map((side) => part((word) => /^\(([^,]*),([^,]*)\)$/.exec(word)?.[side] ?? `${word}?`));
  return { re, im };
}

function variableOf(block: Block): Variable {
  const type = typeOf(block);
  if (NUMERIC_TYPE.test(type)) return { read: () => readNumbers(block) };
  if (type === 'range' || type === 'double_range') return { read: () => readRange(block) };
  if (type.endsWith('string')) return { read: () => block.lines.join('\n') };
  return unusable(block.place, block.name, `of the type ${quoted(type)}`, /struct|class|object/.test(type));
}

/** The variables of the text that Octave's `save` writes by default. */
export function readOctaveText(text: string, file: string): Variables {
  const variables: Variables = new Map();
  let membersAhead = 0;
  for (const block of splitBlocks(text, file)) {
    if (membersAhead > 0) membersAhead--;
    else variables.set(block.name, variableOf(block));
    membersAhead += memberCount(block);
    checkVariableCount(variables.size, file);
  }
  if (membersAhead > 0) throw damaged(file, 'members of its last variable are missing');
  return variables;
}
