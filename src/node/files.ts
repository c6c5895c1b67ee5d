import { randomBytes } from 'node:crypto';
import { basename, dirname, join, resolve } from 'node:path';
import { MinloopError } from '../errors.js';
import { decodeText } from '../formats/text.js';
import * as fs from 'node:fs';

/** Just below the longest text that Node can hold. */
const MAX_FILE_BYTES = 530_000_000;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'a part of its path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full',
};

function fileError(verb: string, path: string, error: unknown): MinloopError {
  const { code, message } = error as NodeJS.ErrnoException;
  return new MinloopError(
    code === 'ENOSPC' ? 'failed' : 'input',
    `Cannot ${verb} ${path}: ${CAUSES[code ?? ''] ?? message}.`,
  );
}

/** Undefined if there are more than `limit`. A pipe or a device does not know its size, so it is read in parts. */
function bytesWithin(descriptor: number, limit: number): Uint8Array | undefined {
  const stats = fs.fstatSync(descriptor);
  if (stats.isFile()) return stats.size > limit ? undefined : fs.readFileSync(descriptor);
  const buffer = Buffer.alloc(1 << 16);
  const parts: Buffer[] = [];
  for (let total = 0; total <= limit;) {
    const count = fs.readSync(descriptor, buffer);
    if (count === 0) return Buffer.concat(parts);
    parts.push(Buffer.from(buffer.subarray(0, count)));
    total += count;
  }
  return undefined;
}

export function readBytes(path: string, limit: number = MAX_FILE_BYTES): Uint8Array {
  let descriptor: number | undefined;
  try {
    const bytes = bytesWithin((descriptor = fs.openSync(path, 'r')), limit);
    if (!bytes) throw new Error(`it is larger than the limit of ${limit / 1e6} MB`);
    return bytes;
  } catch (error) {
    throw fileError('read', path, error);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

export function readText(path: string): string {
  return decodeText(readBytes(path), path);
}

/** Refuses an output path that is a folder, lies in no folder or is one of the inputs, before any work is spent. */
export function checkOutputPath(path: string, ...inputs: string[]): void {
  try {
    fs.accessSync(dirname(path));
    const existing = fs.statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error(CAUSES.EISDIR);
    const isInput = (input: string): boolean =>
      fs.existsSync(input) && fs.realpathSync(input) === fs.realpathSync(path);
    if (existing && inputs.some(isInput)) throw new Error('it is also an input, which would be lost');
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** The same for each of several outputs that were asked for, no two of which may be one file. */
export function checkOutputPaths(
  outputs: readonly (string | undefined)[],
  inputs: readonly (string | undefined)[],
): void {
  const [paths, sources] = [outputs, inputs].map((list) => list.filter((path) => path !== undefined));
  for (const [k, path] of paths.entries()) {
    checkOutputPath(path, ...sources);
    if (paths.slice(0, k).some((other) => resolve(other) === resolve(path)))
      throw fileError('write', path, new Error('it is named for two outputs'));
  }
}

/** Writes files whole or not at all: each beside its place first, and then all renamed into theirs. */
function writeAll(files: ReadonlyMap<string, string | Uint8Array>): void {
  const staged = new Map<string, string>();
  let current = '';
  try {
    for (const [path, content] of files) {
      const existing = fs.statSync((current = path), { throwIfNoEntry: false });
      // A rename would replace a device or a pipe, such as /dev/stdout.
      if (existing && !existing.isFile()) {
        fs.writeFileSync(path, content);
        continue;
      }
      const target = existing ? fs.realpathSync(path) : path;
      const temporary = join(dirname(target), `.${basename(target).slice(0, 100)}.${randomBytes(4).toString('hex')}`);
      staged.set(temporary, target);
      fs.writeFileSync(temporary, content, { flag: 'wx', flush: true, mode: existing?.mode });
    }
    for (const [temporary, target] of staged) fs.renameSync(temporary, (current = target));
  } catch (error) {
    for (const temporary of staged.keys()) if (fs.existsSync(temporary)) fs.rmSync(temporary);
    throw fileError('write', current, error);
  }
}

/** Writes a file whole or not at all. */
export function writeWhole(path: string, content: string | Uint8Array): void {
  writeAll(new Map([[path, content]]));
}

/** Writes several files, all or none, and makes their folders. None of them may be one of the `inputs`. */
export function writeTogether(files: ReadonlyMap<string, string | Uint8Array>, ...inputs: string[]): void {
  for (const path of files.keys()) {
    try {
      fs.mkdirSync(dirname(path), { recursive: true });
    } catch (error) {
      throw fileError('write', path, error);
    }
    checkOutputPath(path, ...inputs);
  }
  writeAll(files);
}
