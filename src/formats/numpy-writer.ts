import { joinBytes, latin1, packed, type Compression } from './binary.js';
import { NPY_MAGIC } from './numpy-reader.js';
import type { NamedArray, NamedText } from './variables.js';
import { formatZip } from './zip.js';

const ALIGNMENT = 64;

function formatNpy(entry: NamedArray | NamedText): Uint8Array {
  const [type, shape, body] =
    'text' in entry
      ? [`<U${entry.text.length}`, [], packed('u4', latin1(entry.text))]
      : ['<f8', entry.shape, packed('f8', entry.data)];
  const start = latin1(`${NPY_MAGIC}\x01\0`);
  const fields = `{'descr': '${type}', 'fortran_order': False, 'shape': (${shape.map((size) => `${size},`).join(' ')})}`;
  const unpadded = start.length + 2 + fields.length + 1;
  const header = `${fields}${' '.repeat(-unpadded & (ALIGNMENT - 1))}\n`;
  return joinBytes([start, packed('u2', [header.length]), latin1(header), body]);
}

export function formatNpz(arrays: readonly (NamedArray | NamedText)[], compression: Compression): Uint8Array {
  return formatZip(new Map(arrays.map((array) => [`${array.name}.npy`, formatNpy(array)])), compression);
}
