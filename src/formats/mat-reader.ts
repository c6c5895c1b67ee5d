import type { Matrix } from '../numerics/linalg/matrix.js';
import { ByteSpan, widthOf, type Compression, type NumberType } from './binary.js';
import { MAX_MATRIX_SIDE } from './limits.js';
import {
  checkVariableCount,
  damaged,
  fromList,
  fromPlaces,
  pagedShape,
  unusable,
  type Value,
  type Variable,
  type Variables,
} from './variables.js';

export const MAT_HEADER_BYTES = 128;
export const ELEMENT = { int8: 1, int32: 5, uint16: 4, uint32: 6, double: 9, array: 14, compressed: 15 } as const;
export const CLASS = { cell: 1, struct: 2, object: 3, char: 4, sparse: 5, double: 6, uint64: 15, opaque: 17 } as const;
const COMPLEX_FLAG = 0x800;
const LOGICAL_FLAG = 0x200;
/** Enough of a compressed variable to hold its name. */
const HEAD_BYTES = 1024;

// prettier-ignore
const STORED_TYPES: Partial<Record<number, NumberType>> = {
  1: 'i1', 2: 'u1', 3: 'i2', 4: 'u2', 5: 'i4', 6: 'u4', 7: 'f4', 9: 'f8', 12: 'i8', 13: 'u8', 16: 'u1', 17: 'u2', 18: 'u4',
};

/** A run of elements, each a type, a length and its data. */
class Elements {
  private offset = 0;

  constructor(private readonly span: ByteSpan) {}

  get done(): boolean {
    return this.offset >= this.span.bytes.length;
  }

  next(): { type: number; body: ByteSpan } {
    const { span, offset } = this;
    const tag = span.number('u4', offset);
    // Up to four bytes of data share eight bytes with their tag.
    if (tag >>> 16) {
      this.offset += 8;
      return { type: tag & 0xffff, body: span.part(offset + 4, 4).part(0, tag >>> 16) };
    }
    const length = span.number('u4', offset + 4);
    this.offset += 8 + (tag === ELEMENT.compressed ? length : Math.ceil(length / 8) * 8);
    return { type: tag, body: span.part(offset + 8, length) };
  }

  /** MATLAB stores numbers in the smallest type that holds them, whatever their class. */
  numbers(least: number, most: number = least): Float64Array {
    const { type, body } = this.next();
    const stored = STORED_TYPES[type];
    const count = stored ? body.bytes.length / widthOf(stored) : NaN;
    if (stored && Number.isInteger(count) && count >= least && count <= most) return body.numbers(stored);
    throw damaged(body.file, "a variable's data do not match its size");
  }
}

interface ArrayHead {
  readonly flags: number;
  readonly sizes: number[];
  readonly name: string;
  readonly data: Elements;
}

function readHead(body: ByteSpan): ArrayHead {
  const data = new Elements(body);
  const [flags] = data.numbers(2);
  const sizes = (flags & 0xff) === CLASS.opaque ? [] : [...data.numbers(1, 64)];
  return { flags, sizes, name: data.next().body.text(), data };
}

/** Gives a reader of the real part and then, if there is one, of the imaginary part. */
function sparseParts({ data, name }: ArrayHead, shape: [number, number], file: string): () => Matrix {
  const capacity = MAX_MATRIX_SIDE ** 2;
  const rowOf = data.numbers(0, capacity);
  const starts = data.numbers(shape[1] + 1);
  const count = starts[shape[1]];
  const inOrder = starts.every((start, j) => Number.isInteger(start) && (j ? start >= starts[j - 1] : start === 0));
  if (!inOrder || count > rowOf.length) throw damaged(file, `the columns of ${name} are out of order`);
  const colOf = new Float64Array(count);
  starts.forEach((start, j) => colOf.fill(j, start, starts[j + 1]));
  return () => {
    const matrix = fromPlaces(shape, rowOf, colOf, data.numbers(count, capacity));
    if (!matrix) throw damaged(file, `an entry of ${name} lies outside it`);
    return matrix;
  };
}

function readValue(head: ArrayHead, file: string): Value {
  const { flags, sizes, name, data } = head;
  const { rows, cols, pages } = pagedShape(sizes, file, name);
  if ((flags & 0xff) === CLASS.char) return String.fromCharCode(...data.numbers(0, 4 * MAX_MATRIX_SIDE));
  const part =
    (flags & 0xff) === CLASS.sparse
      ? sparseParts(head, [rows, cols], file)
      : () => fromList(rows, cols, data.numbers(rows * cols), 'columns');
  return { re: part(), im: flags & COMPLEX_FLAG ? part() : undefined, logical: Boolean(flags & LOGICAL_FLAG), pages };
}

function variableOf({ flags, name }: ArrayHead, file: string, body: () => ByteSpan): Variable {
  const kind = flags & 0xff;
  if (kind >= CLASS.char && kind <= CLASS.uint64) return { read: () => readValue(readHead(body()), file) };
  if (kind === CLASS.cell) return unusable(file, name, "a cell array (tfdata and zpkdata need the option 'v')");
  if (kind === CLASS.struct) return unusable(file, name, 'a struct', true);
  return unusable(file, name, 'an object', kind === CLASS.object || kind === CLASS.opaque);
}

/** The variables of a level 5 MAT-file, which is what MATLAB's versions 5 to 7 write. */
export function readMat(bytes: Uint8Array, file: string, compression: Compression): Variables {
  const littleEndian = String.fromCharCode(bytes[MAT_HEADER_BYTES - 2]) === 'I';
  const elements = new Elements(new ByteSpan(bytes, file, littleEndian).part(MAT_HEADER_BYTES));
  const variables: Variables = new Map();
  for (let count = 1; !elements.done; count++) {
    checkVariableCount(count, file);
    const { type, body } = elements.next();
    const isCompressed = type === ELEMENT.compressed;
    if (!isCompressed && type !== ELEMENT.array) throw damaged(file, 'it holds something other than a variable');
    const head = readHead(
      isCompressed
        ? body.part(0, Math.min(HEAD_BYTES, body.bytes.length)).inflated(compression, 'start').part(8)
        : body,
    );
    const whole = (): ByteSpan => (isCompressed ? new Elements(body.inflated(compression, 'zlib')).next().body : body);
    // MATLAB keeps the insides of objects in a last variable with no name.
    if (head.name) variables.set(head.name, variableOf(head, file, whole));
  }
  return variables;
}
