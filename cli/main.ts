#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { readFileSync } from 'node:fs';
import { TableError } from '../runtime/format.js';
import { MinloopError } from '../src/errors.js';
import { packageFile } from '../src/io/package-file.js';
import { DeployError } from '../targets/errors.js';
import { analyzeCommand } from './analyze.js';
import { boardCommand } from './board.js';
import { buildCommand } from './build.js';
import { dashboardCommand } from './dashboard.js';
import { designCommand } from './design.js';
import { exportCommand } from './export.js';
import { hilCommand } from './hil.js';
import { identifyCommand } from './identify.js';
import { importCommand } from './import.js';
import { initCommand } from './init.js';
import { inspectCommand } from './inspect.js';
import { printable } from './output.js';
import { pushCommand } from './push.js';
import { reduceCommand } from './reduce.js';
import { replayCommand } from './replay.js';
import { runCommand } from './run.js';
import { trialsCommand } from './trials.js';
import { tuneCommand } from './tune.js';

const [FAILED, BAD_INPUT] = [1, 2];

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode && BAD_INPUT;
  if (!(error instanceof MinloopError || error instanceof TableError || error instanceof DeployError)) throw error;
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${printable(error.message)}\n`);
  return 'kind' in error && error.kind === 'failed' ? FAILED : BAD_INPUT;
}

const { version, description } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as Record<
  string,
  string
>;
const program = new Command('minloop').description(description).version(version).exitOverride();
program.addHelpText('after', '\nExample:\n  minloop design crane.yaml -o crane.json\n  minloop hil crane.json');
for (const command of [
  initCommand,
  designCommand,
  reduceCommand,
  importCommand,
  analyzeCommand,
  buildCommand,
  inspectCommand,
  replayCommand,
  hilCommand,
  trialsCommand,
  tuneCommand,
  pushCommand,
  runCommand,
  boardCommand,
  dashboardCommand,
  identifyCommand,
  exportCommand,
]) {
  program.addCommand(command.exitOverride());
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
