import { decodeTable, type DecodedTable } from '../codegen/table/decode.js';
import { MAGIC, TableError } from '../runtime/format.js';
import { viewOf } from '../runtime/header.js';
import { readBytes } from '../src/node/files.js';
import { boardsWith } from '../targets/boards/registry.js';
import { warn } from './output.js';

/** The table within an image from `build --target` of any board; any other bytes as they are. */
function withoutImage(bytes: Uint8Array): Uint8Array {
  if (bytes[0] !== ':'.charCodeAt(0)) return bytes;
  const text = new TextDecoder().decode(bytes);
  const found = Array.from(boardsWith('images').values()).flatMap(({ images }) => {
    try {
      return [images.tableIn(text)];
    } catch {
      return [];
    }
  });
  return found.find((table) => table.length >= 4 && viewOf(table).getUint32(0, true) === MAGIC) ?? found.at(0) ?? bytes;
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

/** The bytes of a table. A design file is built first, with the defaults of `build`. */
export async function loadOrBuildTable(path: string): Promise<Uint8Array> {
  const head = Buffer.from(readBytes(path).subarray(0, 64)).toString('latin1');
  // A brace comes first in JSON, after any byte-order mark and the zeros of UTF-16.
  if (!/^[\s\0\xef\xbb\xbf\xfe\xff]*\{/.test(head)) return loadTable(path).bytes;
  const { loadDesign } = await import('../src/node/design-files.js');
  const { buildTable } = await import('../codegen/build.js');
  const { bytes, warnings } = buildTable(loadDesign(path));
  warn(warnings);
  return bytes;
}
