import { decodeTable, type DecodedTable } from '../codegen/decode.js';
import { TableError } from '../runtime/format.js';
import { readBytes } from '../src/io/files.js';
import { fromIntelHex } from '../targets/intel-hex.js';
import { UNO } from '../targets/uno/board.js';

/** The table within an image from `build --target uno`; any other bytes as they are. */
function withoutImage(bytes: Uint8Array): Uint8Array {
  if (bytes[0] !== ':'.charCodeAt(0)) return bytes;
  try {
    const slot = fromIntelHex(new TextDecoder().decode(bytes), UNO.flashBytes).slice(UNO.tableAddress);
    return slot.subarray(0, new DataView(slot.buffer).getUint32(8, true));
  } catch {
    return bytes;
  }
}

/** Reads and verifies a table, or the table in an Uno image. An error names the file. */
export function loadTable(path: string): DecodedTable & { bytes: Uint8Array } {
  const bytes = withoutImage(readBytes(path));
  try {
    return { ...decodeTable(bytes), bytes };
  } catch (error) {
    throw error instanceof TableError ? new TableError(error.status, `${path}: ${error.message}`) : error;
  }
}
