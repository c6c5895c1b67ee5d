// The two runtimes behind one interface. A job is { table, rows, kind }; a result is the statuses and the output bits.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { Loop, TableError } from '../../runtime/index.js';
import { root } from './workspace.js';

export const Kind = { memory: 0, stored: 2, streamed: 3 };

const bitsOf = (values) => Array.from(new Int32Array(Float32Array.from(values).buffer));
export const floatsOf = (bits) => Array.from(new Float32Array(Int32Array.from(bits).buffer));

export function sourceOf(table, kind) {
  if (kind === Kind.memory) return table;
  const read = (offset, into, at, count) =>
    offset + count <= table.length && !into.set(table.subarray(offset, offset + count), at);
  return { read, streamed: kind === Kind.streamed };
}

export function runInTypeScript({ table, rows, kind = Kind.memory }) {
  const u = new Float32Array(256);
  const y = new Float32Array(256);
  const result = (status, row) => ({ status, bits: bitsOf(u.subarray(0, row.length)) });
  try {
    const loop = new Loop(sourceOf(table, kind));
    return { opened: 0, steps: rows.map((row) => (y.set(row), result(loop.step(y, u), row))) };
  } catch (error) {
    if (!(error instanceof TableError)) throw error;
    return { opened: error.status, steps: rows.map((row) => result(error.status, row)) };
  }
}

/** Compiles the C runtime under the sanitizers, and returns a function that runs a list of jobs. */
export function compileC(executable) {
  const flags = '-std=c99 -O2 -Wall -Wextra -pedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all';
  const sources = ['test/support/host-runner.c', 'runtime/c/minloop.c'].map((file) => join(root, file));
  execFileSync('gcc', [...flags.split(' '), `-I${join(root, 'runtime/c')}`, ...sources, '-o', executable]);
  return (jobs) => {
    const bytes = (words) => Buffer.from(Int32Array.from(words).buffer);
    const input = jobs.flatMap(({ table, rows, kind = Kind.memory }) => [
      bytes([kind, table.length, rows.length, rows[0].length]),
      table,
      bytes(bitsOf(rows.flat())),
    ]);
    const env = { ...process.env, ASAN_OPTIONS: 'detect_leaks=0' };
    const output = execFileSync(executable, { input: Buffer.concat(input), maxBuffer: 1e9, env });
    let at = 0;
    const word = () => output.readInt32LE((at += 4) - 4);
    return jobs.map(({ rows }) => ({
      opened: word(),
      steps: rows.map((row) => ({ status: word(), bits: row.map(word) })),
    }));
  };
}
