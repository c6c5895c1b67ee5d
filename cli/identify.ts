import { InvalidArgumentError } from 'commander';
import { MinloopError } from '../src/errors.js';
import type { IdentifyOptions, LogColumns, OutputFit } from '../src/identify/index.js';
import { command, wholeNumber } from './options.js';
import { figure, grouped, printResult, warn, type Row } from './output.js';

interface Flags extends LogColumns, IdentifyOptions {
  output?: string;
  json?: boolean;
}

/** A flag that is repeated adds to its list. */
function columnList(text: string, earlier: string[] = []): string[] {
  const names = text.split(',').map((name) => name.trim());
  if (names.includes('')) throw new InvalidArgumentError('It must list columns, such as volts,load or 2,3.');
  return [...earlier, ...names];
}

function seconds(text: string): number {
  const value = Number(text);
  if (!(value > 0 && value < Infinity)) throw new InvalidArgumentError('It must be a number of seconds, such as 0.01.');
  return value;
}

function percent(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}

function fitRow({ name, prediction, simulation, error }: OutputFit): Row {
  const ahead = `${prediction === null ? 'untested' : percent(prediction)} one step ahead (error ${figure(error, 3)})`;
  return ['Fit', `${name}: ${ahead}${simulation === null ? '' : `, ${percent(simulation)} in simulation`}`];
}

async function run(path: string, { output, json, ...flags }: Flags): Promise<void> {
  const { checkOutputPath, readText, writeWhole } = await import('../src/node/files.js');
  const { formatModel, identify, parseLog } = await import('../src/identify/index.js');
  if (output === undefined) throw new MinloopError('input', 'Name the model file to write, with -o MODEL.');
  checkOutputPath(output, path);
  const log = parseLog(readText(path), path, flags);
  const model = identify(log, flags);
  writeWhole(output, formatModel(model));
  const { period, inputs, outputs, offsets, identification } = model;
  const { order, suggestedOrder, stable, samples, fit, effects, feedback, warnings } = identification;
  const { periodNote, unused } = log;
  const around = (names: string[], values: number[]): string =>
    names.map((name, k) => `${name} about ${figure(values[k], 4)}`).join(', ');
  warn(warnings);
  printResult(json, { output, period, periodNote, inputs, outputs, unused, offsets, ...identification }, [
    ['Inputs', around(inputs, offsets.inputs)],
    ['Outputs', around(outputs, offsets.outputs)],
    ...(unused.length ? [['Not used', unused.join(', ')] as const] : []),
    ['Period', `${figure(period)} s, ${periodNote}`],
    [
      'Samples',
      `${grouped(samples.fitted)} fitted, ${grouped(samples.tested)} tested${feedback ? ', in closed loop' : ''}`,
    ],
    ['Order', `${order} (suggested: ${suggestedOrder}), ${stable ? '' : 'not '}stable${model.D ? ', with D' : ''}`],
    ...fit.map(fitRow),
    ...effects.map(({ name, uncertainty }): Row => ['Effect', `${name}: uncertain by ${percent(uncertainty)}`]),
    ['Wrote', output],
  ]);
}

export const identifyCommand = command(
  'identify',
  'fit a plant and its noise to a log of inputs and outputs',
  'log.csv -o model.json --inputs volts --outputs speed --period 0.01',
)
  .argument('<log>', 'a CSV file with one row for each sample')
  .option('-o, --output <model>', 'the model file to write')
  .option('--inputs <columns>', 'names, or numbers counted from 1 (default: u, u0, u1 ...)', columnList)
  .option('--outputs <columns>', 'the same for the outputs (default: y, y0, y1 ...)', columnList)
  .option('--time <column>', 'the column of time stamps (default: t or time)')
  .option('--period <seconds>', 'the time between rows (default: from the time stamps)', seconds)
  .option('--order <order>', 'the number of states (default: the one that the log suggests)', wholeNumber)
  .option('--feedthrough', 'estimate D (default: only if the log clearly shows it)')
  .option('--no-feedthrough', 'take D as zero')
  .action(run);
