import { counted, MinloopError } from '../errors.js';
import { parseNumberTable, splitLines } from '../formats/csv.js';
import { quoted } from '../formats/schema.js';
import { range } from '../numerics/linalg/blocks.js';
import { refusal, type Channel, type Log } from './log.js';
import { isTimeName, periodOf } from './time-stamps.js';

/** Each column is given by its name, or by its number counted from 1. */
export interface LogColumns {
  /** Default: the columns named u, u0, u1 and so on. */
  readonly inputs?: readonly string[];
  /** Default: the columns named y, y0, y1 and so on. */
  readonly outputs?: readonly string[];
  /** Default: a column named t or time, if there is one. */
  readonly time?: string;
  /** Seconds between rows. Default: from the time column. */
  readonly period?: number;
}

/** A log, and how it was read from its file. */
export interface ParsedLog extends Log {
  /** Where the period came from, in words. */
  readonly periodNote: string;
  /** The columns that play no part. */
  readonly unused: string[];
}

interface Heading {
  readonly named: boolean;
  readonly names: string[];
}

const NUMBER_LIKE = /^[+\u2212-]?[.,]?\d[\d.,]*([ed][+-]?\d+)?$/i;

/** The names above the first row of numbers, or else `column 1` and so on. */
function headingOf(text: string, name: string): Heading {
  const lines = splitLines(text, name)
    .lines.map(({ cells }) => cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1))
    .filter((cells) => cells.length > 0);
  const numbersIn = (cells: readonly string[]): number => cells.filter((cell) => NUMBER_LIKE.test(cell)).length;
  const first = lines.findIndex((line) => numbersIn(line) > 1);
  if (first < 0) throw new MinloopError('input', `${name}: There is no row with numbers for an input and an output.`);
  const above = lines.slice(0, first).findLast((line) => !numbersIn(line)) ?? [];
  if (above.length > 1) return { named: true, names: above };
  return { named: false, names: lines[first].map((_, k) => `column ${k + 1}`) };
}

/** The index of each column asked for, with the defaults that the header makes plain. */
function chooseColumns(
  { named, names }: Heading,
  columns: LogColumns,
  refuse: (complaint: string) => MinloopError,
): Record<'inputs' | 'outputs' | 'time', number[]> {
  const offer = named
    ? `The columns are ${names.map(quoted).join(', ')}.`
    : `The log has no header, so give its ${counted(names.length, 'column')} by number, counted from 1.`;
  const where = (test: (column: string) => boolean): number[] => range(names.length).filter((k) => test(names[k]));
  const find = (wanted: string): number => {
    const exact = where((column) => column === wanted);
    const matches = exact.length ? exact : where((column) => column.toLowerCase() === wanted.toLowerCase());
    if (matches.length > 1) throw refuse(`Two columns are named ${quoted(wanted)}.`);
    const index = matches.at(0) ?? (/^\d+$/.test(wanted) ? Number(wanted) - 1 : -1);
    if (!names[index]) throw refuse(`There is no column ${quoted(wanted)}. ${offer}`);
    return index;
  };
  const givenInputs = columns.inputs?.map(find);
  const givenOutputs = columns.outputs?.map(find);
  const givenTime = columns.time === undefined ? undefined : [find(columns.time)];
  const given = [givenInputs, givenOutputs, givenTime].flatMap((list) => list ?? []);
  const twice = given.find((index, k) => given.indexOf(index) < k);
  if (twice !== undefined) throw refuse(`${quoted(names[twice])} is asked for twice.`);

  const free = (test: (column: string) => boolean): number[] => where(test).filter((k) => !given.includes(k));
  const inputs = givenInputs ?? free((column) => /^u_?\d*( *[([].*[)\]])?$/i.test(column));
  const outputs = givenOutputs ?? free((column) => /^y_?\d*( *[([].*[)\]])?$/i.test(column));
  const time = givenTime ?? free(isTimeName);
  if (!inputs.length) throw refuse(`Say which columns are the inputs, with --inputs. ${offer}`);
  if (!outputs.length) throw refuse(`Say which columns are the outputs, with --outputs. ${offer}`);
  if (time.length > 1) throw refuse(`Several columns may be the time. Choose one with --time. ${offer}`);
  if (!time.length && columns.period === undefined)
    throw refuse(`Give the seconds between rows with --period, or the column of time stamps with --time. ${offer}`);
  return { inputs, outputs, time };
}

/**
 * Reads a log from CSV text. `name` is what messages call the file.
 * @throws {MinloopError} of kind `input` if a column is missing or ambiguous, a cell is empty or no number, or the
 * period cannot be found. A fault in a cell names its line.
 */
export function parseLog(text: string, name: string, columns: LogColumns = {}): ParsedLog {
  const heading = headingOf(text, name);
  const { named, names } = heading;
  const { inputs, outputs, time } = chooseColumns(heading, columns, (complaint) =>
    refusal({ source: { name, lines: [] } }, complaint),
  );
  const used = [...inputs, ...outputs, ...time];
  const read = named ? used : range(names.length);
  const table = parseNumberTable(
    text,
    name,
    read.map((index) => names[index]),
  );
  // Time stamps show whether an empty row stands for a lost sample.
  const rows = table.rows.filter(
    ({ values, spacing }) => values.some((value) => value !== undefined) || !(spacing || time.length),
  );
  const channelOf = (index: number, label: string): Channel => ({
    name: named ? names[index] : label,
    values: rows.map(({ line, values }) => {
      const value = values[read.indexOf(index)];
      if (value !== undefined) return value;
      throw new MinloopError(
        'input',
        `${name}:${line}: ${quoted(names[index])} is empty. Use a stretch without a gap.`,
      );
    }),
  });
  const source = { name, lines: rows.map(({ line }) => line) };
  const timing = time.length ? periodOf(channelOf(time[0], names[time[0]]), source, columns.period) : undefined;
  return {
    inputs: inputs.map((index, k) => channelOf(index, `u${k}`)),
    outputs: outputs.map((index, k) => channelOf(index, `y${k}`)),
    period: timing?.period ?? columns.period ?? NaN,
    source,
    periodNote: timing?.note ?? 'as given',
    unused: names.filter((column, index) => column !== '' && !used.includes(index)),
  };
}
