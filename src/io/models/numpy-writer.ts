import { packed } from './binary.js';
import type { NamedArray } from './design-arrays.js';
import { NPY_MAGIC } from './numpy-reader.js';
import { formatZip } from './zip.js';

const ALIGNMENT = 64;

function formatNpy({ shape, data }: NamedArray): Uint8Array {
  const start = Buffer.from(`${NPY_MAGIC}\x01\0`, 'latin1');
  const fields = `{'descr': '<f8', 'fortran_order': False, 'shape': (${shape.map((size) => `${size},`).join(' ')})}`;
  const unpadded = start.length + 2 + fields.length + 1;
  const header = `${fields}${' '.repeat(-unpadded & (ALIGNMENT - 1))}\n`;
  return Buffer.concat([start, packed('u2', [header.length]), Buffer.from(header), packed('f8', data)]);
}

export function formatNpz(arrays: readonly NamedArray[]): Uint8Array {
  return formatZip(new Map(arrays.map((array) => [`${array.name}.npy`, formatNpy(array)])));
}
