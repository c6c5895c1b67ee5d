import { badKey, counted, MinloopError } from '../errors.js';
import { quoted } from '../formats/schema.js';
import { range } from '../numerics/linalg/blocks.js';
import { regularFactor } from '../numerics/linalg/least-squares.js';
import { at, generate, type Matrix } from '../numerics/linalg/matrix.js';
import { Random } from '../numerics/linalg/random.js';
import type { Samples } from './predictor.js';

/** One signal of a log, with a value for each sample. */
export interface Channel {
  readonly name: string;
  readonly values: ArrayLike<number>;
}

/**
 * Evenly spaced samples. Entry k holds the outputs read at instant k, and the inputs applied from then until
 * the next.
 */
export interface Log {
  readonly inputs: readonly Channel[];
  readonly outputs: readonly Channel[];
  /** Seconds between samples. */
  readonly period: number;
  /** For messages: the file that the log came from, and the line of each sample in it. */
  readonly source?: { readonly name: string; readonly lines: readonly number[] };
}

/** A log with each channel as (value - mean) / unit. */
export interface ScaledLog {
  readonly samples: Samples;
  readonly means: number[];
  readonly units: number[];
}

/** The share of a log, from its start, that is fitted. The rest only tests the model. */
const FITTED_SHARE = 0.8;
const ROWS_PER_CHANNEL = 50;
const MAX_CHANNELS = 16;
/** Noise added to each output, in units of its typical step, so that a log without any still has a likelihood. */
export const NOISE_FLOOR = 1e-6;

export function fittedRows(rows: number): number {
  return Math.floor(FITTED_SHARE * rows);
}

export function placeOf({ source }: Pick<Log, 'source'>, row: number): string {
  return source ? `${source.name}:${source.lines[row]}` : `Sample ${row}`;
}

export function refusal({ source }: Pick<Log, 'source'>, complaint: string): MinloopError {
  return new MinloopError('input', source ? `${source.name}: ${complaint}` : complaint);
}

export function namesOf(channels: readonly Channel[]): string[] {
  return channels.map(({ name }) => name);
}

function checkLog(log: Log): void {
  const channels = [...log.inputs, ...log.outputs];
  if (!(log.period > 0 && log.period < Infinity)) throw badKey(['period'], `is ${log.period}, but must be positive.`);
  if (!log.inputs.length || !log.outputs.length) throw refusal(log, 'A log needs an input and an output.');
  if (channels.length > MAX_CHANNELS)
    throw refusal(log, `There are ${channels.length} inputs and outputs, and the limit is ${MAX_CHANNELS}.`);
  const rows = channels[0].values.length;
  channels.forEach(({ name, values }, index) => {
    if (namesOf(channels).indexOf(name) < index) throw refusal(log, `Two channels are named ${quoted(name)}.`);
    if (values.length !== rows)
      throw refusal(log, `${quoted(name)} has ${values.length} samples, but ${quoted(channels[0].name)} has ${rows}.`);
    const bad = range(rows).find((k) => typeof values[k] !== 'number' || !(Math.abs(values[k]) < 1e100));
    if (bad !== undefined)
      throw new MinloopError('input', `${placeOf(log, bad)}: ${quoted(name)} is ${values[bad]}, which is no reading.`);
  });
  const needed = ROWS_PER_CHANNEL * channels.length;
  if (rows < needed)
    throw refusal(
      log,
      `The log has ${counted(rows, 'sample')}, but ${channels.length} channels need ${needed} or more.`,
    );
}

function rootMeanSquare(count: number, value: (k: number) => number): number {
  let sum = 0;
  for (let k = 0; k < count; k++) sum += value(k) ** 2;
  return Math.sqrt(sum / count);
}

/** Refuses an input that is a fixed mix of other inputs. The rows given have zero mean and unit spread. */
function checkIndependent(log: Log, inputs: Matrix): void {
  const R = regularFactor(inputs);
  const culprit = range(R.cols).find((j) => Math.abs(at(R, j, j)) < 1e-3 * Math.sqrt(inputs.rows));
  if (culprit === undefined) return;
  const names = namesOf(log.inputs).map(quoted);
  throw refusal(
    log,
    `The input ${names[culprit]} moves in step with ${names.slice(0, culprit).join(' and ')}, so their effects ` +
      'cannot be told apart. Drive each input with its own signal, or leave one out.',
  );
}

/** Checks a log, and scales each input by its spread and each output by its typical step. */
export function scaleLog(log: Log): ScaledLog {
  checkLog(log);
  const channels = [...log.inputs, ...log.outputs];
  const rows = channels[0].values.length;
  const inputs = log.inputs.length;
  const fitted = fittedRows(rows);
  const means = channels.map(({ values }) => range(fitted).reduce((sum, k) => sum + values[k], 0) / fitted);
  const units = channels.map(({ name, values }, j) => {
    const step = rootMeanSquare(fitted - 1, (k) => values[k + 1] - values[k]);
    if (step > 1e-14 * Math.abs(means[j]))
      return j < inputs ? rootMeanSquare(fitted, (k) => values[k] - means[j]) : step;
    const [kind, advice] = j < inputs ? ['input', 'Vary it throughout the log'] : ['output', 'Check the sensor'];
    throw refusal(
      log,
      `The ${kind} ${quoted(name)} stays at ${values[0]} through the first ${fitted} samples, which are those ` +
        `fitted. ${advice}, or leave it out.`,
    );
  });
  const random = new Random(1);
  const scaled = (k: number, j: number): number =>
    (channels[j].values[k] - means[j]) / units[j] + (j < inputs ? 0 : NOISE_FLOOR * random.normal());
  checkIndependent(log, generate(fitted, inputs, scaled));
  return { samples: { ...generate(rows, channels.length, scaled), inputs }, means, units };
}
