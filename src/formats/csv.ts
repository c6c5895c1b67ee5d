import { parse } from 'csv-parse/sync';
import { counted, MinloopError } from '../errors.js';
import { plainNumber } from './decimal.js';
import { MAX_MATRIX_SIDE, sizeComplaint } from './limits.js';
import { quoted } from './schema.js';

export interface NumberRow {
  readonly line: number;
  /** One value for each column asked for; undefined where the cell is empty. */
  readonly values: (number | undefined)[];
  /** An empty row that may be mere layout: before or after the data, or a bare line between rows of several cells. */
  readonly spacing: boolean;
}

export interface NumberTable {
  readonly hasHeader: boolean;
  readonly rows: NumberRow[];
}

interface Line {
  readonly line: number;
  readonly cells: string[];
}

/** Empty lines and comments included. */
const MAX_MATRIX_LINES = 5 * MAX_MATRIX_SIDE;
/** A cell that is meant as a value, even if it is not a valid one, and so cannot be a column's name. */
const VALUE_LIKE = /^([+\u2212-]?[.,]?\d|[+-]?(nan|inf|infinity)$|#[a-z/0]+[!?]?$)/i;

/** The separator is told from the last line, which holds only data. */
function delimiterOf(text: string): string {
  const lines = text.split('\n').filter((line) => /\d/.test(line) && !line.startsWith('#'));
  const last = (lines.at(-1) ?? '').replace(/"[^"]*"/g, '0');
  return ['\t', ';', '|', ','].find((delimiter) => last.includes(delimiter)) ?? (/\S +\S/.test(last) ? ' ' : ',');
}

export function splitLines(text: string, name: string): { lines: Line[]; delimiter: string } {
  const declared = /^sep=(.)\n/i.exec(text);
  const delimiter = declared?.[1] ?? delimiterOf(text);
  let body = declared ? text.slice(declared[0].length - 1) : text;
  if (delimiter === ' ') body = body.replace(/ +/g, ' ').replace(/^ | $/gm, '');
  try {
    const options = { delimiter, relax_column_count: true, relax_quotes: true, info: true };
    const records = parse(body, options) as unknown as { record: string[]; info: { lines: number } }[];
    const lines = records.map(({ record, info }) => ({ line: info.lines, cells: record.map((cell) => cell.trim()) }));
    return { lines: lines.filter(({ cells }) => !/^#( |$)/.test(cells[0])), delimiter };
  } catch (error) {
    throw new MinloopError('input', `${name}: ${(error as Error).message}.`);
  }
}

function isBlank({ cells }: Line): boolean {
  return cells.every((cell) => cell === '');
}

function holdsValues({ cells }: Line): boolean {
  return cells.some((cell) => VALUE_LIKE.test(cell));
}

function hasPoints(lines: readonly Line[]): boolean {
  return lines.some(({ cells }) => cells.some((cell) => cell.includes('.') && !Number.isNaN(plainNumber(cell))));
}

/** A comma is a decimal mark only in a semicolon file with no decimal points, or where it cannot group thousands. */
function cellValue(cell: string, commaIsDecimal: boolean, complain: (complaint: string) => Error): number {
  if (!commaIsDecimal && /^[+\u2212-]?[1-9]\d{0,2},\d{3}$/.test(cell)) {
    throw complain(`is ${quoted(cell)}, where the comma may mark decimals or thousands. Use a decimal point.`);
  }
  const value = plainNumber(cell.replace('\u2212', '-').replace(',', '.'));
  if (!Number.isFinite(value)) throw complain(`is ${quoted(cell)}, which is not a finite number.`);
  return value;
}

/** Where each wanted column is: by name if the header has them all, and else by position. */
function findColumns(header: Line | undefined, wanted: readonly string[], name: string): number[] | undefined {
  if (!header) return undefined;
  const where = `${name}:${header.line}`;
  const found = wanted.map((column) => {
    const exact = header.cells.includes(column);
    const matches = header.cells.flatMap((cell, k) =>
      (exact ? cell === column : cell.toLowerCase() === column.toLowerCase()) ? [k] : [],
    );
    if (matches.length > 1) throw new MinloopError('input', `${where}: Two columns are named ${quoted(column)}.`);
    return matches.at(0) ?? -1;
  });
  if (!found.includes(-1)) return found;
  // Headers that count from 1, as y1, y2, are positions in another notation, not misplaced names.
  const countsFromOne = header.cells.every((cell, k) => cell.toLowerCase() === `y${k + 1}`);
  if (countsFromOne || found.every((index, k) => index < 0 || index === k)) return undefined;
  throw new MinloopError('input', `${where}: The header has no column ${quoted(wanted[found.indexOf(-1)])}.`);
}

/** Reads the columns named `wanted` from CSV text. The header is optional, and titles above it are passed over. */
export function parseNumberTable(text: string, name: string, wanted: readonly string[]): NumberTable {
  const { lines, delimiter } = splitLines(text, name);
  // A header that `csvText` wrote has an apostrophe before a name that looks like a formula.
  wanted = wanted.map((column) =>
    lines[0]?.cells.includes(`'${column.trim()}`) ? `'${column.trim()}` : column.trim(),
  );
  const isNamed = ({ cells }: Line): boolean => wanted.length > 0 && wanted.every((column) => cells.includes(column));
  const named = lines.findIndex(isNamed);
  const first = named >= 0 ? named + 1 : lines.findIndex(holdsValues);
  if (first < 0 || lines.slice(first).every(isBlank))
    throw new MinloopError('input', `${name}: There is no row of numbers.`);
  const headerIndex = lines.slice(0, first).findLastIndex((line) => !isBlank(line));
  // A line with one filled cell above several columns is a title.
  const header = [lines[headerIndex] as Line | undefined].find((line) => wanted.length < 2 || line?.cells[1]);
  const columns = findColumns(header, wanted, name);
  const width = columns && header ? header.cells.findLastIndex((cell) => cell !== '') + 1 : wanted.length;
  const body = lines.slice(headerIndex + 1);
  const firstFilled = body.findIndex((line) => !isBlank(line));
  const lastFilled = body.findLastIndex((line) => !isBlank(line));

  const commaIsDecimal = delimiter === ';' && !hasPoints(body);
  const rows = body.map(({ line, cells }, index): NumberRow => {
    const complain = (complaint: string): MinloopError => new MinloopError('input', `${name}:${line}: ${complaint}`);
    if (cells.slice(width).some((cell) => cell !== '') || (cells.length < width && cells.some((cell) => cell !== ''))) {
      const hint =
        delimiter === ',' && cells.length > width
          ? ' Write decimals with a point, or name the columns in a header.'
          : '';
      throw complain(`This row has ${counted(cells.length, 'value')}, not ${width} (${wanted.join(', ')}).${hint}`);
    }
    const values = wanted.map((column, k) => {
      const cell = cells.at(columns?.[k] ?? k) ?? '';
      if (cell === '') return undefined;
      return cellValue(cell, commaIsDecimal, (complaint) => complain(`${column} ${complaint}`));
    });
    const isBare = width > 1 && cells.length === 1 && cells[0] === '';
    return { line, values, spacing: index < firstFilled || index > lastFilled || isBare };
  });
  return { hasHeader: header !== undefined, rows };
}

/** Refuses far too many rows or columns before the CSV parser spends time on them. */
function checkMatrixText(text: string, name: string): void {
  const tooLarge = new MinloopError(
    'input',
    `${name}: The text is above the limit of ${MAX_MATRIX_SIDE} rows or columns.`,
  );
  if (text.split('\n', MAX_MATRIX_LINES + 1).length > MAX_MATRIX_LINES) throw tooLarge;
  let rows = 0;
  for (const [line] of text.matchAll(/\d.*/g)) {
    // Twice the limit leaves room for titles and for decimal commas.
    const most = 2 * MAX_MATRIX_SIDE;
    if (++rows > most || line.split(/[\s,;|]+/, most + 3).length > most + 2) throw tooLarge;
  }
}

/** Reads one matrix from CSV or from columns parted by spaces. Titles, comments and empty margins are passed over. */
export function parseNumberMatrix(text: string, name: string): number[][] {
  const uncommented = text.replace(/^[ \t]*(?:%|#(?![A-Z/0]+[!?]|N\/A|#)).*$/gm, '');
  checkMatrixText(uncommented, name);
  const { lines, delimiter } = splitLines(uncommented, name);
  const first = lines.findIndex(holdsValues);
  if (first < 0) throw new MinloopError('input', `${name}: There is no row of numbers.`);
  const body = lines.slice(first).filter((line) => !isBlank(line));
  const left = Math.min(...body.slice(0, MAX_MATRIX_SIDE).map(({ cells }) => cells.findIndex((cell) => cell !== '')));
  const widthOf = ({ cells }: Line): number => cells.findLastIndex((cell) => cell !== '') + 1 - left;
  const width = widthOf(body[0]);
  const tooLarge = sizeComplaint(body.length, width);
  if (tooLarge) throw new MinloopError('input', `${name}: The matrix ${tooLarge}.`);
  const commaIsDecimal = delimiter === ';' && !hasPoints(body);
  const hasCommas = body.some(({ cells }) => cells.some((cell) => cell.includes(',')));
  return body.map((row) => {
    const complain = (complaint: string): MinloopError =>
      new MinloopError('input', `${name}:${row.line}: ${complaint}`);
    if (widthOf(row) !== width) {
      throw complain(`This row has ${counted(widthOf(row), 'value')}, but the first row has ${width}.`);
    }
    return row.cells.slice(left, left + width).map((cell, k) => {
      const complainOfCell = (complaint: string): Error => complain(`Column ${left + k + 1} ${complaint}`);
      if (cell === '') throw complainOfCell('is empty. Write 0 for a zero, and leave out labels and indices.');
      if (hasCommas && /^[+\u2212-]?[1-9]\d{0,2}\.\d{3}$/.test(cell)) {
        throw complainOfCell(`is ${quoted(cell)}, where the point may mark thousands, as other cells have commas.`);
      }
      if (k > 0 && /^0\d/.test(cell) && /^[, ]$/.test(delimiter)) {
        throw complainOfCell(
          `is ${quoted(cell)}, which looks like the end of a split number. Use a decimal point, and no thousands separator.`,
        );
      }
      return cellValue(cell, commaIsDecimal, complainOfCell);
    });
  });
}

/** A name as a CSV cell. One that a spreadsheet would run as a formula gets a leading apostrophe. */
export function csvText(text: string): string {
  const inert = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\n\r\t]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
