// The key `disturbances`. Each adds one state to the plant's own, or two if it is a sine.
import { badKey, short, type KeyPath } from '../../errors.js';
import { quoted } from '../../formats/schema.js';
import { padded, place, range } from '../../numerics/linalg/blocks.js';
import { add, column, fromRows, generate, transpose, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { MEMORY_STEPS, type Disturbance } from '../model/lasting.js';
import { extentOf, plantValues, sizedValue, type PlantModel } from '../model/plant.js';
import { isTracked, type Sensor, type State } from '../model/problem.js';
import type { Instant, VaryingMatrix } from '../model/varying.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { Parameters } from '../values/parameters.js';
import { derived, type Channels } from './plain-weights.js';

type Entry = NonNullable<ProblemDocument['disturbances']>[number];
type Linear = Pick<PlantModel, 'A' | 'B' | 'C' | 'D'>;

/** A disturbance that a sensor reads is taken to change this quickly, in steps, so that the loop follows the sensor. */
const READ_MEMORY_STEPS = 1000;
const LEAST_MEMORY_STEPS = 10;
const MOST_MEMORY_STEPS = 1e7;

/** The first key that asks for a lasting disturbance. */
export function disturbanceKeyIn({ disturbances, outputs = [] }: Partial<ProblemDocument>): KeyPath | undefined {
  if (disturbances?.length) return ['disturbances'];
  const k = outputs.findIndex((output) => typeof output === 'object' && output.reads);
  return k < 0 ? undefined : ['outputs', k, 'reads'];
}

/** The plant with a row of zeros in C and D for each of the last outputs, which read disturbances. */
export function withReaderRows(plant: Linear, { outputs = [] }: ProblemDocument): Linear {
  const count = outputs.filter((output) => typeof output === 'object' && output.reads).length;
  if (count === 0) return plant;
  const taller = (matrix: VaryingMatrix): VaryingMatrix => ({
    ...matrix,
    at(instant) {
      const value = matrix.at(instant);
      return padded(value, value.rows + count, value.cols);
    },
  });
  return { ...plant, C: taller(plant.C), D: plant.D && taller(plant.D) };
}

/** A name that is shared means an input before a sensor, and a sensor before a state. */
function placeOf(
  entry: Entry,
  channels: Channels,
  path: KeyPath,
): Pick<Disturbance, 'on' | 'channel'> & { unit: string } {
  const lists = { input: channels.actuators, sensor: channels.sensors, rate: channels.states };
  const kinds = entry.on ? [entry.on] : (['input', 'sensor', 'rate'] as const);
  for (const on of kinds) {
    const channel = lists[on].findIndex(({ name }) => name === entry.at);
    if (channel >= 0) return { on, channel, unit: on === 'rate' ? '' : lists[on][channel].unit };
  }
  const names = new Set(kinds.flatMap((on) => lists[on].map(({ name }) => name)));
  throw badKey([...path, 'at'], `is ${quoted(entry.at)}, which is not one of the names ${[...names].join(', ')}.`);
}

function frequencyOf({ frequency }: Entry, names: Parameters, period: number | undefined, path: KeyPath): number {
  const hertz = frequency === undefined ? 0 : names.constant(frequency, path);
  if (hertz < 0) throw badKey(path, `is ${hertz}, but must be in hertz, and not negative.`);
  if (hertz && !period) throw badKey(path, 'is in hertz, so it needs sampling.period.');
  if (period && 2 * hertz * period >= 1)
    throw badKey(path, `is ${hertz} Hz, but must be below half the sampling rate, ${short(0.5 / period)} Hz.`);
  return hertz;
}

function memoryOf({ memory }: Entry, isRead: boolean, period: number | undefined, path: KeyPath): number {
  if (memory === undefined) return isRead ? READ_MEMORY_STEPS : MEMORY_STEPS;
  if (!period) throw badKey(path, 'is in seconds, so it needs sampling.period.');
  if (memory >= LEAST_MEMORY_STEPS * period && memory <= MOST_MEMORY_STEPS * period) return memory / period;
  const [least, most] = [LEAST_MEMORY_STEPS, MOST_MEMORY_STEPS].map((steps) => short(steps * period));
  throw badKey(path, `is ${memory}, but at this period it must be from ${least} to ${most} s.`);
}

function checkReaders(sensors: readonly Sensor[], disturbances: readonly Disturbance[]): void {
  for (const [k, sensor] of sensors.entries()) {
    const path = ['outputs', k, 'reads'];
    if (sensor.reads === undefined) continue;
    if (!disturbances.some(({ readers }) => readers.includes(k))) {
      const names = disturbances.map(({ name }) => name).join(', ');
      throw badKey(
        path,
        `is ${quoted(sensor.reads)}, but ${names ? `the disturbances are ${names}` : 'there are no disturbances'}.`,
      );
    }
    if (sensors.slice(k).some(({ reads }) => reads === undefined))
      throw badKey(path, "makes this a disturbance's sensor, so list it after the plant's own outputs.");
    if (isTracked(sensor) || sensor.maxError)
      throw badKey(path, 'cannot go with setpoint, integral or maxError, as no input moves a disturbance.');
  }
}

/** @param period The mean length of a step, if it is known in seconds. */
export function readDisturbances(
  { disturbances: entries = [] }: ProblemDocument,
  channels: Channels,
  names: Parameters,
  period: number | undefined,
): Disturbance[] {
  const { states, sensors } = channels;
  const list: Disturbance[] = [];
  let next = states.length;
  for (const [k, entry] of entries.entries()) {
    const path = ['disturbances', k];
    const { on, channel, unit } = placeOf(entry, channels, path);
    const frequency = frequencyOf(entry, names, period, [...path, 'frequency']);
    const name = entry.name ?? `${entry.at} ${frequency ? `${short(frequency, 6)} Hz` : 'bias'}`;
    if (
      list.some((other) => other.on === on && other.channel === channel && other.frequency === frequency && !entry.name)
    )
      throw badKey(path, 'repeats the place and the frequency of an earlier one.');
    if ([...states, ...list].some((other) => other.name === name))
      throw badKey(path, `is named ${quoted(name)}, which is taken. Give it another name.`);
    if (on === 'sensor' && !frequency && sensors[channel].integral)
      throw badKey(
        path,
        `is a bias of ${entry.at}, whose integrator would hold the biased reading at the setpoint. In place of integral, give a constant disturbance at an input.`,
      );
    const readers = range(sensors.length).filter((j) => sensors[j].reads === name);
    const memory = memoryOf(entry, readers.length > 0, period, [...path, 'memory']);
    const added = range(frequency ? 2 : 1, next);
    list.push({
      name,
      unit: entry.unit ?? unit,
      on,
      channel,
      size: entry.size,
      frequency,
      memory,
      states: added,
      readers,
    });
    next += added.length;
  }
  checkReaders(sensors, list);
  return list;
}

/** The states that follow the plant's own. */
export function disturbanceStates(disturbances: readonly Disturbance[]): State[] {
  return disturbances.flatMap(({ name, unit, states }) =>
    states.map((_, k) => ({ name: k ? `${name} ahead` : name, unit })),
  );
}

/** The variance of each of those states. */
export function disturbanceVariances(disturbances: readonly Disturbance[]): number[] {
  return disturbances.flatMap(({ size, states }) => states.map(() => size ** 2 / states.length));
}

function flowOf({ frequency }: Disturbance, time: PlantModel['time'], period: number): Matrix {
  const speed = 2 * Math.PI * frequency;
  const [re, im] = time === 'continuous' ? [0, speed] : [Math.cos(speed * period), Math.sin(speed * period)];
  return frequency
    ? fromRows([
        [re, im],
        [-im, re],
      ])
    : column([re]);
}

/** The plant with the disturbances' states in their places. States that only a scenario's plant has come after them. */
export function disturbedPlant(
  plant: Linear,
  disturbances: readonly Disturbance[],
  time: PlantModel['time'],
  period: number,
): Linear {
  if (disturbances.length === 0) return plant;
  const { A, B, C, D } = plant;
  const first = disturbances[0].states[0];
  const count = disturbanceStates(disturbances).length;
  const spreadOf = (states: number): Matrix =>
    generate(states + count, states, (row, col) => Number(row === (col < first ? col : col + count)));
  /** Takes the whole state to what adds to each of `rows` channels. */
  const adding = (kind: Disturbance['on'], rows: number, states: number): Matrix => {
    const into = zeros(rows, states + count);
    for (const {
      on,
      channel,
      readers,
      states: [state],
    } of disturbances)
      for (const row of [...(on === kind ? [channel] : []), ...(kind === 'sensor' ? readers : [])])
        into.data[row * into.cols + state] += 1;
    return into;
  };
  const valuesAt = (instant: Instant): Record<'A' | 'B' | 'C', Matrix> => {
    const a = A.at(instant);
    const states = extentOf(A, a, 'cols');
    const b = sizedValue(B, instant, states);
    const c = sizedValue(C, instant, undefined, states);
    const spread = spreadOf(sizedValue(A, instant, states).rows);
    const loads = adding('input', b.cols, a.rows);
    const rates = add(add(multiply(a, transpose(spread)), multiply(b, loads)), adding('rate', a.rows, a.rows));
    const whole = multiply(spread, rates);
    for (const each of disturbances) place(whole, each.states[0], each.states[0], flowOf(each, time, period));
    const read = add(multiply(c, transpose(spread)), adding('sensor', c.rows, a.rows));
    const direct = D && sizedValue(D, instant, extentOf(C, c, 'rows'), extentOf(B, b, 'cols'));
    return { A: whole, B: multiply(spread, b), C: direct ? add(read, multiply(direct, loads)) : read };
  };
  const part = (key: 'A' | 'B' | 'C', other?: VaryingMatrix): VaryingMatrix => ({
    ...plant[key],
    ...derived(plant[key].path, [plant[key], other], (instant) => valuesAt(instant)[key]),
  });
  return { A: part('A', B), B: part('B'), C: part('C', D), D };
}

/** The model with no noise and no weight on more states, after its own. */
export function withMoreStates(model: PlantModel, states: number): PlantModel {
  const pad = (matrix: VaryingMatrix, isSquare: boolean): VaryingMatrix => ({
    ...matrix,
    at: (instant) => padded(matrix.at(instant), states, isSquare ? states : matrix.at(instant).cols),
  });
  const [V, Q] = [model.V, model.Q].map((matrix) => pad(matrix, true));
  const [Y, M] = [model.Y, model.M].map((matrix) => matrix && pad(matrix, false));
  return { ...model, V, Q, Y, M };
}

/** The whole model with the disturbances' states, as yet with no noise and no weight on them. */
export function disturbedModel(model: PlantModel, disturbances: readonly Disturbance[], period: number): PlantModel {
  if (disturbances.length === 0) return model;
  if (model.white.length) throw badKey(['disturbances'], 'cannot be used with plant.whiteParameters.');
  // Sizes are checked while they are still those of the file.
  plantValues(model, { step: 0, time: 0 });
  const states = disturbances[0].states[0] + disturbanceStates(disturbances).length;
  return { ...withMoreStates(model, states), ...disturbedPlant(model, disturbances, model.time, period) };
}
