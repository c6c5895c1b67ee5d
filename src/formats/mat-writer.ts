import { joinBytes, latin1, packed } from './binary.js';
import { CLASS, ELEMENT, MAT_HEADER_BYTES } from './mat-reader.js';
import type { NamedArray, NamedText } from './variables.js';

function element(type: number, ...parts: Uint8Array[]): Uint8Array {
  const length = parts.reduce((total, part) => total + part.length, 0);
  return joinBytes([packed('u4', [type, length]), ...parts, new Uint8Array(-length & 7)]);
}

/** MATLAB stores by columns and puts the pages last, so NumPy's F[k] is F(:, :, k + 1). */
function arrayElement({ name, shape, data }: NamedArray): Uint8Array {
  const [rows = 1, cols = 1] = shape.slice(-2);
  const byColumns = new Float64Array(data.length).map((_, index) => {
    const inPage = index % (rows * cols);
    return data[index - inPage + (inPage % rows) * cols + Math.floor(inPage / rows)];
  });
  return element(
    ELEMENT.array,
    element(ELEMENT.uint32, packed('u4', [CLASS.double, 0])),
    element(ELEMENT.int32, packed('u4', [rows, cols, ...shape.slice(0, -2).reverse()])),
    element(ELEMENT.int8, latin1(name)),
    element(ELEMENT.double, packed('f8', byColumns)),
  );
}

function textElement({ name, text }: NamedText): Uint8Array {
  return element(
    ELEMENT.array,
    element(ELEMENT.uint32, packed('u4', [CLASS.char, 0])),
    element(ELEMENT.int32, packed('u4', [1, text.length])),
    element(ELEMENT.int8, latin1(name)),
    element(ELEMENT.uint16, packed('u2', latin1(text))),
  );
}

/** A level 5 MAT-file. It has no date and no compression, so the same arrays always give the same bytes. */
export function formatMat(arrays: readonly (NamedArray | NamedText)[]): Uint8Array {
  const ending = `${'\0'.repeat(8)}\0\x01IM`;
  const header = 'MATLAB 5.0 MAT-file, written by minloop'.padEnd(MAT_HEADER_BYTES - ending.length) + ending;
  return joinBytes([
    latin1(header),
    ...arrays.map((entry) => ('text' in entry ? textElement(entry) : arrayElement(entry))),
  ]);
}
