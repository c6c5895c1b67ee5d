import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { packageFile } from '../src/node/package-file.js';
import { sendThreadWarningsTo } from '../src/node/threads.js';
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
import { warn } from './output.js';
import { pushCommand } from './push.js';
import { reduceCommand } from './reduce.js';
import { replayCommand } from './replay.js';
import { runCommand } from './run.js';
import { trialsCommand } from './trials.js';
import { tuneCommand } from './tune.js';

sendThreadWarningsTo((warning) => warn([warning]));

const { version, description } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as Record<
  string,
  string
>;
export const program = new Command('minloop').description(description).version(version).exitOverride();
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
