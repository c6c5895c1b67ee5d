import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Loop } from '../../runtime/loop.js';
import { hasExtras } from '../../runtime/wiring.js';
import { addToIntelHex } from '../intel-hex.js';
import { UNO } from './board.js';
import { fitToUno } from './fit.js';

/** The prebuilt firmware with the table merged in, as Intel HEX for avrdude. No compiler is needed. */
export function unoImage(table: Uint8Array): string {
  const wiring = fitToUno(table);
  const {
    header: { format, length },
    settings,
  } = new Loop(table);
  const image = settings.servo || hasExtras(wiring) ? `${format}-full` : format;
  const firmware = readFileSync(
    createRequire(import.meta.url).resolve(`#package/targets/uno/firmware/${image}.hex`),
    'utf8',
  );
  return addToIntelHex(firmware, UNO.tableAddress, table.subarray(0, length));
}
