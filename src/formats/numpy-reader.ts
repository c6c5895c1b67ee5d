import { generate } from '../numerics/linalg/matrix.js';
import { ByteSpan, isNumberType, widthOf, type Compression } from './binary.js';
import { damaged, fileFault, pagedShape, type Value, type Variables } from './variables.js';
import { readZip } from './zip.js';

export const NPY_MAGIC = '\x93NUMPY';
const MAX_HEADER_BYTES = 10_000;
const MAX_TEXT_LENGTH = 1000;

function readHeader(span: ByteSpan, name: string): { type: string; sizes: number[]; fortran: boolean; data: ByteSpan } {
  const lengthType = span.number('u1', NPY_MAGIC.length) === 1 ? 'u2' : 'u4';
  const start = 8 + widthOf(lengthType);
  const length = span.number(lengthType, 8);
  const header = span.part(start, Math.min(length, MAX_HEADER_BYTES)).text();
  const type = /'descr': *(?:'([^']*)'|\[)/.exec(header);
  const order = /'fortran_order': *(True|False)/.exec(header);
  const shape = /'shape': *\(([\dL, ]*)\)/.exec(header);
  if (!type || !order || !shape) throw damaged(span.file, `${name} has no valid header`);
  const sizes = (shape[1].match(/\d+/g) ?? []).map(Number);
  return { type: type.at(1) ?? 'record', sizes, fortran: order[1] === 'True', data: span.part(start + length) };
}

/** One array in NumPy's own format. Pickled objects are never opened. */
export function readNpy(bytes: Uint8Array, file: string, name: string): Value {
  const { type, sizes, fortran, data } = readHeader(new ByteSpan(bytes, file), name);
  // NumPy has the steps along the first axis.
  const isPaged = sizes.length === 3;
  const { rows, cols, pages } = pagedShape(isPaged ? [sizes[1], sizes[2], sizes[0]] : sizes, file, name);
  const [, byteOrder, kind, width] = /^([<>|])([a-zA-Z])(\d+)$/.exec(type) ?? [];
  const span = new ByteSpan(data.bytes, file, byteOrder !== '>');
  if ((kind === 'U' || kind === 'S') && rows * cols === 1 && Number(width) <= MAX_TEXT_LENGTH) {
    return String.fromCharCode(...span.numbers(kind === 'U' ? 'u4' : 'u1', Number(width))).replaceAll('\0', '');
  }
  const parts = kind === 'c' ? 2 : 1;
  const stored = `${{ c: 'f', b: 'u' }[kind] ?? kind}${Number(width) / parts}`;
  if (!isNumberType(stored)) {
    const held = type === '|O' ? 'Python objects' : `values of the type ${type}`;
    throw fileFault(file, `${name} holds ${held}. Save it as numpy.asarray(..., dtype=float)`);
  }
  const count = rows * cols * parts;
  if (span.bytes.length !== count * widthOf(stored)) throw damaged(file, `the data do not match the shape`);
  const values = span.numbers(stored, count);
  const steps = pages ?? 1;
  const each = cols / (pages ?? 1);
  const placeOf = (i: number, j: number): number => {
    const page = Math.floor(j / each);
    const col = j % each;
    return fortran ? page + steps * (i + rows * col) : (page * rows + i) * each + col;
  };
  const [re, im] = Array.from({ length: parts }, (_, part) =>
    generate(rows, cols, (i, j) => values[parts * placeOf(i, j) + part]),
  );
  return { re, im, logical: kind === 'b', pages };
}

export function readNpz(bytes: Uint8Array, file: string, compression: Compression): Variables {
  const arrays = [...readZip(bytes, file, compression)].filter(([path]) => path.endsWith('.npy'));
  if (arrays.length === 0) throw fileFault(file, 'This zip archive holds no NumPy array. Save a spreadsheet as CSV');
  return new Map(
    arrays.map(([path, unpack]) => {
      const name = path.slice(0, -'.npy'.length);
      return [name, { read: () => readNpy(unpack(), file, name) }];
    }),
  );
}
