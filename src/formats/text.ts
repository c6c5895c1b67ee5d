import { MinloopError } from '../errors.js';

function encodingOf(bytes: Uint8Array): string {
  // Without a byte-order mark, UTF-16 shows in the zero byte of its first character.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, '\n');
  const damage = [text.indexOf('\uFFFD'), text.indexOf('\0')].find((index) => index >= 0);
  if (damage === undefined) return text;
  const line = text.slice(0, damage).split('\n').length;
  throw new MinloopError('input', `${name}:${line}: This is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
}
