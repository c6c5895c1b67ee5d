import { badKey, counted, type KeyPath } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { matricesOf, type PlantModel } from '../model/plant.js';
import type { Actuator, ChannelTiming, Sensor, Signal } from '../model/problem.js';
import type { Schedule } from '../model/schedule.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { quoted } from '../../formats/schema.js';

const MAX_CYCLE = 10_000;

type Steps = Pick<Schedule, 'steps' | 'end'>;
type Channels = { readonly sensors: readonly Sensor[]; readonly actuators: readonly Actuator[] };
type Sampling = NonNullable<ProblemDocument['sampling']>;

function commonMultiple(a: number, b: number): number {
  let divisor = a;
  let rest = b;
  while (rest) [divisor, rest] = [rest, divisor % rest];
  return (a / divisor) * b;
}

export function channelList(
  listed: readonly (string | number)[],
  channels: readonly Signal[],
  path: KeyPath,
): number[] {
  const indices = listed.map((entry, k) => {
    const index = typeof entry === 'number' ? entry : channels.findIndex(({ name }) => name === entry);
    if (channels[index]) return index;
    throw badKey(
      [...path, k],
      `is ${quoted(entry)}, but the channels are ${channels.map(({ name }, j) => `${j} (${name})`).join(', ')}.`,
    );
  });
  if (new Set(indices).size < indices.length) throw badKey(path, 'names a channel twice.');
  return indices.sort((a, b) => a - b);
}

function listedSteps({ instants = [], end }: Sampling, { sensors, actuators }: Channels): Steps {
  if (end === undefined) throw badKey(['sampling', 'end'], 'is missing. It is the time at which the last step ends.');
  if (instants[0].at !== 0) {
    throw badKey(['sampling', 'instants', 0, 'at'], 'must be 0. To start idle, add { at: 0, update: [], sample: [] }.');
  }
  const steps = instants.map(({ at, update, sample }, k) => {
    const path = ['sampling', 'instants', k];
    const next = instants.at(k + 1)?.at ?? end;
    if (!(next - at > 1e-9 * end)) {
      throw badKey(
        k + 1 < instants.length ? ['sampling', 'instants', k + 1, 'at'] : ['sampling', 'end'],
        `is ${next}, but must come after ${at}.`,
      );
    }
    const unlisted = (channels: readonly Signal[]): number[] => (update || sample ? [] : range(channels.length));
    return {
      start: at,
      duration: Number((next - at).toPrecision(14)),
      writes: channelList(update ?? unlisted(actuators), actuators, [...path, 'update']),
      reads: channelList(sample ?? unlisted(sensors), sensors, [...path, 'sample']),
    };
  });
  return { steps, end };
}

function regularSteps(count: number, period: number, { sensors, actuators }: Channels): Steps {
  const due = (channels: readonly ChannelTiming[], step: number): number[] =>
    channels.flatMap(({ every, phase }, channel) => (step % every === phase ? [channel] : []));
  const steps = range(count).map((k) => ({
    start: k * (period || 1),
    duration: period,
    reads: due(sensors, k),
    writes: due(actuators, k),
  }));
  return { steps, end: count * (period || 1) };
}

/** The number of steps after which an endless problem repeats. */
function cycleOf(model: PlantModel, { sensors, actuators }: Channels): number {
  const lengths = [
    ...matricesOf(model).map(({ length }) => length || 1),
    ...[...sensors, ...actuators].map(({ every }) => every),
  ];
  const cycle = lengths.reduce((a, b) => Math.min(commonMultiple(a, b), MAX_CYCLE + 1), 1);
  if (cycle > MAX_CYCLE)
    throw badKey(['horizon'], `is infinite, but the rates and lists do not repeat within ${MAX_CYCLE} steps.`);
  return cycle;
}

function checkTiming(document: ProblemDocument, { sensors, actuators }: Channels): void {
  const { sampling = {}, plant, noise } = document;
  const isWhole = (delay: number): boolean => {
    const steps = delay / (sampling.period ?? NaN);
    return delay === 0 || Math.abs(steps - Math.round(steps)) < 1e-9;
  };
  const discrete = plant.time === 'discrete';
  const wholeSteps = 'must be a whole number of sampling.period, as the plant is discrete.';
  for (const key of ['instants', 'adc'] as const) {
    if (discrete && sampling[key] && sampling[key] !== 'point')
      throw badKey(['sampling', key], 'needs a continuous plant.');
  }
  if (discrete && !isWhole(sampling.computationDelay ?? 0)) throw badKey(['sampling', 'computationDelay'], wholeSteps);
  for (const [key, channels] of [
    ['outputs', sensors],
    ['inputs', actuators],
  ] as const) {
    for (const [k, { every, phase, delay }] of channels.entries()) {
      if (sampling.instants && every > 1) throw badKey([key, k, 'every'], 'cannot be used with sampling.instants.');
      if (phase >= every) throw badKey([key, k, 'phase'], `is ${phase}, but must be below every, which is ${every}.`);
      if (discrete && !isWhole(delay)) throw badKey([key, k, 'delay'], wholeSteps);
      if (key === 'outputs' && delay && noise?.Y !== undefined && sampling.adc !== 'averaging') {
        throw badKey([key, k, 'delay'], 'cannot be used with noise.Y.');
      }
    }
  }
}

function stepsOf(
  { sampling = {}, horizon }: ProblemDocument,
  model: PlantModel,
  channels: Channels,
): Steps & { periodic: boolean } {
  const { instants, period = 0 } = sampling;
  if (instants) {
    if (period) throw badKey(['sampling', 'period'], 'cannot be used with sampling.instants.');
    if (typeof horizon === 'number' && horizon !== instants.length) {
      throw badKey(
        ['horizon'],
        `is ${horizon}, but sampling lists ${counted(instants.length, 'instant')}. Leave it out.`,
      );
    }
    return { ...listedSteps(sampling, channels), periodic: horizon === 'infinite' };
  }
  if (sampling.end !== undefined)
    throw badKey(['sampling', 'end'], 'goes with sampling.instants. With a period, give horizon.');
  if (model.time === 'continuous' && !period) {
    throw badKey(
      ['sampling'],
      'is missing its period. A continuous plant needs one, as in sampling: { period: 0.01 }.',
    );
  }
  const periodic = typeof horizon !== 'number';
  return { ...regularSteps(periodic ? cycleOf(model, channels) : horizon, period, channels), periodic };
}

/** The schedule that the keys `sampling` and `horizon` and the channels' own timing describe. */
export function readSchedule(document: ProblemDocument, model: PlantModel, channels: Channels): Schedule {
  const { sampling = {}, feedthrough } = document;
  checkTiming(document, channels);
  const { steps, end, periodic } = stepsOf(document, model, channels);
  for (const { path, length, usesClock } of matricesOf(model)) {
    if (periodic && usesClock) {
      throw badKey(
        path,
        'depends on i or t, so it needs a finite horizon. For a plant that repeats, list one cycle under steps.',
      );
    }
    if (length === undefined || (periodic ? steps.length % length === 0 : length === steps.length)) continue;
    throw badKey(
      [...path, 'steps'],
      `lists ${counted(length, 'matrix', 'matrices')}, but the ${periodic ? 'cycle' : 'horizon'} is ${steps.length}.`,
    );
  }
  // Without feedthrough, u is ready before the tick and computing delays nothing.
  const computing = feedthrough ? (sampling.computationDelay ?? 0) : 0;
  return {
    steps,
    end,
    periodic,
    inputDelays: channels.actuators.map(({ delay }) => delay + computing),
    outputDelays: channels.sensors.map(({ delay }) => delay),
    averaging: sampling.adc === 'averaging',
  };
}
