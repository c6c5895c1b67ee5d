import { crc32 } from 'node:zlib';
import { canonicalForm } from '../../codegen/index.js';
import { encodeTable } from '../../codegen/table/encode.js';
import { minimalRealisation } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';

/** A table for three sensors and three actuators, of which each step uses as many as its matrices have room for. */
export function tableOf(compensator, settings = {}, format = 'f32') {
  const { initialState, steps } = canonicalForm(minimalRealisation(compensator));
  const scheduled = steps.map((step, i) => {
    const { K, L } = compensator.steps[i];
    return { ...step, reads: range(K.cols, 3 - K.cols), writes: range(L.rows), duration: i % 4 === 3 ? 0.02 : 0.01 };
  });
  return tableOfPieces([{ runs: 1, steps: scheduled }], { initialState, ...settings }, format);
}

/** In fixed point, every channel has 20 bits of fraction. */
export function tableOfPieces(pieces, settings, format) {
  const channels = (letter) => range(3).map((k) => ({ name: `${letter}${k}`, unit: '' }));
  const given = {
    low: [-Infinity, -Infinity, -Infinity],
    high: [Infinity, Infinity, Infinity],
    safe: [0, 0, 0],
    ...settings,
  };
  const stored = (value) =>
    format === 'f32' ? value : Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, Math.round(value * 2 ** 20)));
  const values = Object.fromEntries(
    ['low', 'high', 'safe', 'initialState'].map((key) => [key, given[key].map(stored)]),
  );
  return encodeTable({
    format,
    settings: { start: 'signal', end: 'safe', exponents: Array(6).fill(20), ...given, ...values },
    wiring: { sensors: channels('y'), actuators: channels('u') },
    pieces,
  });
}

/** A step's measurements in the last of the three channels, as `tableOf` wires them. */
export const onChannels = (y) => [...Array(3 - y.length).fill(NaN), ...y];

/** Where each block starts, and the length of its payload, by the specification alone. */
export function blocksOf(table) {
  const bytes = Buffer.from(table);
  const blocks = [];
  for (let at = 36; at + 8 <= bytes.length; at += blocks.at(-1).length + 8)
    blocks.push({ at, length: bytes.readUInt16LE(at + 2) });
  return blocks;
}

/** A copy with `edit` applied and every checksum made good again, by zlib's CRC. */
export function resealed(table, edit) {
  const bytes = Buffer.from(table);
  edit(bytes);
  const seed = crc32(bytes.subarray(0, 32));
  bytes.writeUInt32LE(seed, 32);
  for (const { at, length } of blocksOf(table))
    bytes.writeUInt32LE(crc32(bytes.subarray(at, at + 4 + length), seed), at + 4 + length);
  return new Uint8Array(bytes);
}
