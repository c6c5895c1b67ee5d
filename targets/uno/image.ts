import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { readHeader } from '../../runtime/header.js';
import { addToIntelHex } from '../intel-hex.js';
import { UNO } from './board.js';
import { fitToUno } from './fit.js';

/** The prebuilt firmware with the table merged in, as Intel HEX for avrdude. No compiler is needed. */
export function unoImage(table: Uint8Array): string {
  fitToUno(table);
  const { format, length } = readHeader(table);
  const firmware = readFileSync(
    createRequire(import.meta.url).resolve(`#package/targets/uno/firmware/${format}.hex`),
    'utf8',
  );
  return addToIntelHex(firmware, UNO.tableAddress, table.subarray(0, length));
}
