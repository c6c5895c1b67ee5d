// A Node board's one saved table: the record that a chip's slot begins with, and then the table.
import { mkdir, open, readFile, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { crc32 } from '../../runtime/crc32.js';
import { viewOf } from '../../runtime/header.js';
import { DeployError, messageOf } from '../errors.js';
import { tableId, words } from '../protocol/messages.js';

const RECORD_BYTES = 16;
const RECORD_LAYOUT = 1;

/** The table that was saved beside this built-in one: undefined if there is none, and empty if the record is damaged. */
export async function loadSlot(path: string, builtIn: number): Promise<Uint8Array | undefined> {
  let bytes: Uint8Array;
  try {
    bytes = await readFile(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new DeployError('input', `Cannot read ${path}: ${messageOf(error)}.`);
  }
  const view = viewOf(bytes);
  const isSealed = bytes.length >= RECORD_BYTES && crc32(bytes, 0, 12) === view.getInt32(12, true);
  // A later save would destroy whatever else the file is.
  if (!isSealed && Buffer.from(bytes.subarray(RECORD_BYTES, RECORD_BYTES + 4)).toString() !== 'MLTB')
    throw new DeployError('input', `${path} is not a file in which minloop saved a table.`);
  if (!isSealed) return new Uint8Array();
  if (bytes[8] !== RECORD_LAYOUT)
    throw new DeployError('input', `${path} was saved by a later minloop. Upgrade this one.`);
  return view.getUint32(4, true) === builtIn ? bytes.subarray(RECORD_BYTES) : undefined;
}

/** Whole or not at all, even across a power cut, and without blocking the loop. */
export async function saveSlot(path: string, builtIn: number, table: Uint8Array): Promise<void> {
  const record = words(tableId(table), builtIn, RECORD_LAYOUT);
  const temporary = `${path}.${process.pid}.new`;
  const flushed = async (name: string, flags: string, content?: Uint8Array): Promise<void> => {
    const file = await open(name, flags);
    try {
      if (content) await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
  };
  await mkdir(dirname(path), { recursive: true });
  try {
    await flushed(temporary, 'w', Buffer.concat([record, words(crc32(record, 0, record.length)), table]));
    await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
  // The rename lasts only once its folder is flushed, which Windows cannot do.
  await flushed(dirname(path), 'r').catch(() => undefined);
}
