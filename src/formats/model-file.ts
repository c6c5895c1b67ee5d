import { MinloopError } from '../errors.js';
import { columnBlock, range } from '../numerics/linalg/blocks.js';
import { fromRows, isFiniteMatrix, maxAbs, type Matrix } from '../numerics/linalg/matrix.js';
import { ByteSpan, type Compression } from './binary.js';
import { parseNumberMatrix } from './csv.js';
import { interpretText } from './document.js';
import { isKeys, readLiteralValue, variablesOfDocument, type Keys } from './json-reader.js';
import { MAT_HEADER_BYTES, readMat } from './mat-reader.js';
import { NPY_MAGIC, readNpy, readNpz } from './numpy-reader.js';
import { readOctaveText } from './octave-reader.js';
import { quoted } from './schema.js';
import { readScript } from './script-reader.js';
import { decodeText } from './text.js';
import { fileFault, UNNAMED, UNPACK_ADVICE, type Numbers, type Value, type Variables } from './variables.js';

const SAVE_AGAIN = "Load it, and save it again with save('model.mat', '-v7')";
const MAX_NAMES_SHOWN = 12;

/** The named values of a file of any kind. */
export class ModelFile {
  constructor(
    readonly name: string,
    readonly variables: Variables,
    /** The content, if the file is a set of keys in JSON or YAML. */
    readonly document?: Keys,
  ) {}

  has(variable: string): boolean {
    return this.variables.has(variable);
  }

  /** An error that says what the file lacks, and what it has instead. */
  lacks(wanted: string): Error {
    if (this.has(UNNAMED) && this.valueIfReadable(UNNAMED) === undefined) {
      return fileFault(
        this.name,
        'It is empty, or not a MAT-file, an .npz, Octave text, JSON, YAML or a MATLAB script',
      );
    }
    const names = [...this.variables.keys()];
    const shown = names.slice(0, MAX_NAMES_SHOWN).join(', ') + (names.length > MAX_NAMES_SHOWN ? ' and more' : '');
    const held = this.has(UNNAMED) ? 'one matrix with no name. Give it as, say, A: { file: ... }' : shown || 'nothing';
    const container = names.find((name) => this.variables.get(name)?.isContainer);
    const advice = container ? `. ${container} is an object or a struct, which is not read. ${UNPACK_ADVICE}` : '';
    return fileFault(this.name, `There is no ${wanted}. The file holds ${held}${advice}`);
  }

  value(variable: string): Value {
    const found = this.variables.get(variable);
    if (!found) throw this.lacks(`variable ${quoted(variable)}`);
    return found.read();
  }

  /** For a name that may well belong to something unrelated. */
  valueIfReadable(variable: string): Value | undefined {
    try {
      return this.variables.get(variable)?.read();
    } catch (error) {
      if (error instanceof MinloopError) return undefined;
      throw error;
    }
  }

  numbers(variable: string, allowsPages = false): Numbers {
    const value = this.value(variable);
    if (typeof value === 'string') throw fileFault(this.name, `${variable} is the text ${quoted(value)}, not numbers`);
    if (value.pages && !allowsPages) throw fileFault(this.name, `${variable} has 3 dimensions, but a matrix has 2`);
    if (![value.re, value.im].every((part) => !part || isFiniteMatrix(part))) {
      throw fileFault(this.name, `${variable} holds a NaN or an infinity`);
    }
    return value;
  }

  matrix(variable: string): Matrix {
    return this.pages(variable, false)[0];
  }

  /** A matrix for each step, or one alone. */
  pages(variable: string, allowsMany = true): Matrix[] {
    const { re, im, pages = 1 } = this.numbers(variable, allowsMany);
    if (im && maxAbs(im) > 0) throw fileFault(this.name, `${variable} is complex, but it must be real`);
    return range(pages).map((k) => columnBlock(re, (k * re.cols) / pages, re.cols / pages));
  }
}

function onlyMatrix(read: () => Value): Variables {
  return new Map([[UNNAMED, { read }]]);
}

/** Version 4 has no signature. It starts with a type, two sizes, a flag, and the length of a name. */
function isMatVersion4(bytes: Uint8Array): boolean {
  if (bytes.length < 20) return false;
  return [true, false].some((littleEndian) => {
    const [type, , , isComplex, nameLength] = new ByteSpan(bytes, '', littleEndian).numbers('u4', 5);
    return type < 5000 && isComplex <= 1 && nameLength > 1 && bytes[19 + nameLength] === 0;
  });
}

function readBinary(bytes: Uint8Array, file: string, compression: Compression): Variables | undefined {
  const head = String.fromCharCode(...bytes.subarray(0, MAT_HEADER_BYTES));
  if (head.startsWith(NPY_MAGIC)) return onlyMatrix(() => readNpy(bytes, file, UNNAMED));
  if (head.startsWith('PK\x03\x04') || head.startsWith('PK\x05\x06')) return readNpz(bytes, file, compression);
  if (['\0\x01IM', '\x01\0MI'].includes(head.slice(MAT_HEADER_BYTES - 4))) return readMat(bytes, file, compression);
  const unread: [boolean, string][] = [
    [head.startsWith('MATLAB 7.3') || head.startsWith('\x89HDF'), 'a MAT-file of version 7.3, or other HDF5'],
    [head.startsWith('MATLAB 5.0'), 'a MAT-file with a damaged header'],
    [head.startsWith('Octave-1-'), "in Octave's own binary format"],
    [head.startsWith('\x1f\x8b'), 'compressed with gzip'],
    [isMatVersion4(bytes), 'a MAT-file of version 4'],
  ];
  const kind = unread.find(([matches]) => matches)?.[1];
  if (kind) throw fileFault(file, `This is ${kind}, which is not read. ${SAVE_AGAIN}`);
  return undefined;
}

function readTextual(text: string, file: string): ModelFile {
  if (/^[#%] name: .*\n+[#%] type: /m.test(text)) return new ModelFile(file, readOctaveText(text, file));
  // Comments say nothing of the kind.
  const start = text.slice(Math.max(0, text.search(/^[ \t]*[^\s#%]/m))).trimStart();
  if (/^(?:```|\/[/*])/.test(start)) throw fileFault(file, 'It starts with a ``` fence or a // comment. Remove that');
  if (/^(?:\{|\[\s*\[|---|- +[[-]|["']?\w+["']?:\s)/.test(start)) {
    const content = interpretText(text, file, (parsed) => parsed);
    return new ModelFile(file, variablesOfDocument(content, file), isKeys(content) ? content : undefined);
  }
  if (/^(?!sep=)[ \t]*(?:[a-z]\w*[ \t]*=|clear\b|clc\b)/im.test(text))
    return new ModelFile(file, readScript(text, file));
  const read = (): Value =>
    start.startsWith('[') ? readLiteralValue(text, file, UNNAMED) : { re: fromRows(parseNumberMatrix(text, file)) };
  return new ModelFile(file, onlyMatrix(read));
}

/** Tells the kind of a file from its content, never from its name. */
export function parseModelFile(bytes: Uint8Array, file: string, compression: Compression): ModelFile {
  const variables = readBinary(bytes, file, compression);
  return variables ? new ModelFile(file, variables) : readTextual(decodeText(bytes, file), file);
}
