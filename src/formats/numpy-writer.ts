import { packed } from './binary.js';
import type { NamedArray, NamedText } from '../design/design-arrays.js';
import { NPY_MAGIC } from './numpy-reader.js';
import { formatZip } from './zip.js';

const ALIGNMENT = 64;

function formatNpy(own: NamedArray | NamedText): Uint8Array {
  const [type, shape, body] =
    'text' in own
      ? [`<U${own.text.length}`, [], packed('u4', Buffer.from(own.text))]
      : ['<f8', own.shape, packed('f8', own.data)];
  const start = Buffer.from(`${NPY_MAGIC}\x01\0`, 'latin1');
  const fields = `{'descr': '${type}', 'fortran_order': False, 'shape': (${shape.map((size) => `${size},`).join(' ')})}`;
  const unpadded = start.length + 2 + fields.length + 1;
  const header = `${fields}${' '.repeat(-unpadded & (ALIGNMENT - 1))}\n`;
  return Buffer.concat([start, packed('u2', [header.length]), Buffer.from(header), body]);
}

export function formatNpz(arrays: readonly (NamedArray | NamedText)[]): Uint8Array {
  return formatZip(new Map(arrays.map((array) => [`${array.name}.npy`, formatNpy(array)])));
}
