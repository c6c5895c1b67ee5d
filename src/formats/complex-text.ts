import type { Complex } from '../numerics/linalg/complex.js';
import { plainNumber } from './decimal.js';

const MAGNITUDE = String.raw`(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?`;
const COMPLEX = new RegExp(String.raw`^(?:([+-]?${MAGNITUDE})(?=[+-]))?([+-]?${MAGNITUDE})[ij]$`, 'i');

/** `-1+2j`, `-1 - 2i`, `3j` or Python's `(-1+2j)`. Undefined for any other text, a real number included. */
export function complexFromText(text: string): Complex | undefined {
  const parts = text.replaceAll('\u2212', '-').split(/([+-])/);
  const compact = parts.map((part) => part.trim()).join('');
  const match = COMPLEX.exec(compact.replace(/^\((.*)\)$/, '$1'));
  return match ? { re: plainNumber(match.at(1) ?? '0'), im: plainNumber(match[2]) } : undefined;
}
