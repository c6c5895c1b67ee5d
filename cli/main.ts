#!/usr/bin/env node
import { CommanderError } from 'commander';
import { TableError } from '../runtime/format.js';
import { MinloopError } from '../src/errors.js';
import { DeployError } from '../targets/errors.js';
import { printable } from './output.js';
import { program } from './program.js';

const FAILED = 1;
const BAD_INPUT = 2;

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode && BAD_INPUT;
  if (!(error instanceof MinloopError || error instanceof TableError || error instanceof DeployError)) throw error;
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${printable(error.message)}\n`);
  return 'kind' in error && error.kind === 'failed' ? FAILED : BAD_INPUT;
}

// A reader such as `head` may close the pipe early, which is no error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});
try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitCodeOf(error);
}
