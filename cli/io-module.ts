import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MinloopError } from '../src/errors.js';
import { readBytes } from '../src/node/files.js';
import { messageOf } from '../targets/errors.js';
import { johnnyFiveIo, type BoardIo } from '../targets/index.js';

type Exports = Partial<BoardIo> & {
  default?: Exports | (() => Exports | Promise<Exports>);
  pinMode?: unknown;
  io?: unknown;
};

/** The I/O in a user's module: its exports or its default export, or what a default function returns. */
export async function loadIo(path: string): Promise<BoardIo> {
  readBytes(path);
  let given: Exports | undefined;
  try {
    const exports = (await import(pathToFileURL(resolve(path)).href)) as Exports;
    given = typeof exports.default === 'function' ? await exports.default() : (exports.default ?? exports);
  } catch (error) {
    throw new MinloopError('input', `${path}: ${messageOf(error)}`);
  }
  if (typeof given?.pinMode === 'function') return johnnyFiveIo(given.io ? { board: given } : { plugin: given });
  if (typeof given?.read === 'function' && typeof given.write === 'function') return given as BoardIo;
  throw new MinloopError(
    'input',
    `${path} must export read(y) and write(u, running), or a johnny-five plug-in as its default.`,
  );
}
