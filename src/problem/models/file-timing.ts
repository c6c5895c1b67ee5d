import type { ModelFile } from '../../formats/model-file.js';
import { quoted } from '../../formats/schema.js';
import { fileFault } from '../../formats/variables.js';
import type { Model, TimeDomain } from '../../systems/system.js';

export const PERIOD_NAMES = ['period', 'dt', 'Ts'];

export interface FileTiming {
  /** What the file states in words. */
  readonly time?: TimeDomain;
  /** What a sample time of 0, -1 or True rules in, and the words for it. */
  readonly implied?: { readonly time: TimeDomain; readonly by: string };
  readonly period?: number;
}

export function isTimeDomain(value: unknown): value is TimeDomain {
  return value === 'continuous' || value === 'discrete';
}

/** Equal but for rounding, which may be that of float32. */
export function samePeriod(a: number, b: number): boolean {
  return Math.abs(a - b) <= 1e-7 * Math.abs(b);
}

function statedTime(file: ModelFile): TimeDomain | undefined {
  // A saved workspace often has the time axis of a simulation under this name.
  const value = file.valueIfReadable('time');
  if (typeof value !== 'string') return undefined;
  if (isTimeDomain(value)) return value;
  throw fileFault(file.name, `time must be continuous or discrete, but it is ${quoted(value)}`);
}

/** MATLAB and python-control mark a continuous model by 0, and a discrete one of unknown period by -1 or True. */
export function readTiming(file: ModelFile): FileTiming {
  const found = PERIOD_NAMES.filter((name) => file.has(name)).map((name) => {
    const { data } = file.matrix(name);
    const value = file.numbers(name).logical ? -data[0] : data[0];
    if (data.length === 1 && (value >= 0 || value === -1)) return { name, value };
    throw fileFault(file.name, `${name} must be one sample time in seconds. If it is something else, rename it`);
  });
  const time = statedTime(file);
  if (found.length === 0) return { time };
  const [{ name, value }] = found;
  const other = found.find((rival) => !samePeriod(rival.value, value));
  if (other)
    throw fileFault(file.name, `It has two sample times: ${name} is ${value}, ${other.name} is ${other.value}`);
  if (value > 0) return { time, period: value };
  return { time, implied: { time: value === 0 ? 'continuous' : 'discrete', by: name } };
}

/** A sample time above zero does not tell, as a continuous model may be saved with one. */
export function timeOf(file: ModelFile, given?: Model['time'], usual?: Model['time']): Model['time'] {
  const { time, implied } = readTiming(file);
  const stated = time ?? implied?.time;
  if (given && stated && given !== stated) throw fileFault(file.name, `It says that it is ${stated}, and not ${given}`);
  const known = given ?? stated ?? usual;
  if (known) return known;
  throw fileFault(
    file.name,
    'It does not say whether it is continuous or discrete. Give it a key time, or pass --time',
  );
}
