import { z } from 'zod';
import { badKey, type KeyPath } from '../../errors.js';
import type { Bounds } from '../model/problem.js';
import type { ChannelFault, Expectations, Scenario, SignalRef } from '../model/scenario.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { scenarioSchema } from '../schemas/scenario-schema.js';
import { Parameters } from '../values/parameters.js';
import { byIndex, checkParameter, indexIn, readEvents, type Context } from './event-fields.js';

type Fields = z.infer<typeof scenarioSchema>;

const NOMINAL_NAME = 'nominal';

function readSpread(spread: Fields['spread'] = {}, document: ProblemDocument, path: KeyPath): Scenario['spread'] {
  return Object.entries(spread).map(([name, given]): [string, Bounds] => {
    checkParameter(document, name, path);
    if (typeof given !== 'string' && given[0] > given[1]) throw badKey([...path, name], 'must be [low, high].');
    if (typeof given !== 'string') return [name, given];
    const value = new Parameters(document.parameters ?? {}, true).constant(name, [...path, name]);
    const reach = (Math.abs(value) * parseFloat(given)) / 100;
    return [name, [value - reach, value + reach]];
  });
}

function checkWindow({ from = 0, to = Infinity }: { from?: number; to?: number }, path: KeyPath): void {
  if (to <= from) throw badKey([...path, 'to'], `is ${to}, but must come after ${from}.`);
}

function readFault(fields: NonNullable<Fields['faults']>[number], context: Context, path: KeyPath): ChannelFault {
  const { sensor, actuator, from = 0, to = Infinity, ...effects } = fields;
  if ((sensor === undefined) === (actuator === undefined)) throw badKey(path, 'must name one sensor or one actuator.');
  if (Object.keys(effects).length === 0) throw badKey(path, 'needs one of delay, gain, offset, stuck and dropped.');
  checkWindow(fields, path);
  const channel =
    sensor === undefined
      ? indexIn(context.actuators, actuator ?? '', [...path, 'actuator'])
      : indexIn(context.sensors, sensor, [...path, 'sensor']);
  const { delay = 0, gain = 1, offset = 0, stuck, dropped = 0 } = effects;
  return { side: sensor === undefined ? 'inputs' : 'outputs', channel, from, to, delay, gain, offset, stuck, dropped };
}

/** Every signal that has a name. A sensor comes before the state whose name it shares. */
export function signalsOf({ sensors, states, actuators }: Context): SignalRef[] {
  const lists = { outputs: sensors, states, inputs: actuators };
  return (['outputs', 'states', 'inputs'] as const).flatMap((kind) =>
    lists[kind].map(({ name }, index) => ({ kind, index, name })),
  );
}

function readExpectations(fields: Fields['expect'] = {}, context: Context, path: KeyPath): Expectations {
  const all = signalsOf(context);
  const each = <Given, Read extends object>(
    key: string,
    given: Record<string, Given> = {},
    read: (value: Given) => Read,
  ): (Read & { signal: SignalRef })[] =>
    Object.entries(given).map(([name, value]) => {
      // Only the plant has a value to settle at.
      const signals =
        key === 'bounds'
          ? all
          : all.filter(({ kind }) => (key === 'tracking' ? kind === 'outputs' : kind !== 'inputs'));
      checkWindow(read(value), [...path, key, name]);
      return { ...read(value), signal: signals[indexIn(signals, name, [...path, key, name])] };
    });
  const bounds = each('bounds', fields.bounds, (pair) => ({ bounds: pair }));
  const reversed = bounds.find(({ bounds: [low, high] }) => low >= high);
  if (reversed) throw badKey([...path, 'bounds', reversed.signal.name], 'must be [low, high] with low below high.');
  return {
    ...fields,
    tracking: each('tracking', fields.tracking, (most) => most),
    holds: fields.holds ?? true,
    settle: each('settle', fields.settle, (settle) => settle),
    overshoot: each('overshoot', fields.overshoot, (most) => (typeof most === 'number' ? { most } : most)),
    bounds,
  };
}

/** The states that a scenario starts from. Each disturbance plays at its size times `noise`, unless it is named. */
function readInitial(fields: Fields, context: Context, path: KeyPath): [state: number, value: number][] {
  const { disturbances = [], states } = context;
  const places = (context.document as ProblemDocument).disturbances?.map((entry) => entry.at) ?? [];
  const named = Object.entries(fields.disturbances ?? {}).map(([name, value]): [number, number] => {
    const isAlone =
      places.filter((place) => place === name).length === 1 && disturbances.every((each) => each.name !== name);
    const k = isAlone ? places.indexOf(name) : indexIn(disturbances, name, [...path, 'disturbances', name]);
    return [disturbances[k].states[0], value];
  });
  const usual = disturbances.flatMap(({ size, states: added }) =>
    added.map((state, k): [number, number] => [state, k ? 0 : size * (fields.noise ?? 1)]),
  );
  return [...new Map([...usual, ...named, ...byIndex(fields.initial, states, [...path, 'initial'])])];
}

export function readScenario(fields: Fields, context: Context, path: KeyPath, name: string): Scenario {
  const document = context.document as ProblemDocument;
  const { seed, steps, duration, costFrom, noise = 1, plant = {}, faults = [] } = fields;
  if (steps !== undefined && duration !== undefined) throw badKey([...path, 'duration'], 'cannot go with steps.');
  for (const parameter of Object.keys(plant.parameters ?? {}))
    checkParameter(document, parameter, [...path, 'plant', 'parameters']);
  const unfit = document.plant.equations ? (['A', 'B', 'C', 'D'] as const) : (['equations', 'where'] as const);
  const stray = unfit.find((key) => plant[key] !== undefined);
  if (stray)
    throw badKey(
      [...path, 'plant', stray],
      `does not go with a plant of ${document.plant.equations ? 'equations' : 'matrices'}.`,
    );
  for (const state of Object.keys(plant.equations ?? {}))
    indexIn(context.states, state, [...path, 'plant', 'equations', state]);
  const spread = readSpread(
    fields.spread ?? document.spread,
    document,
    fields.spread ? [...path, 'spread'] : ['spread'],
  );
  return {
    ...{ name: fields.name ?? name, document: fields, seed, steps, duration, costFrom, noise, plant },
    initial: readInitial(fields, context, path),
    spread: spread.filter(([parameter]) => !Object.hasOwn(plant.parameters ?? {}, parameter)),
    events: readEvents(fields, context, [...path, 'events']),
    faults: faults.map((fault, k) => readFault(fault, context, [...path, 'faults', k])),
    expect: readExpectations(fields.expect, context, [...path, 'expect']),
  };
}

export function readScenarios(
  list: readonly Fields[],
  context: Context,
  path: KeyPath,
  taken: string[] = [],
): Scenario[] {
  const names = new Set(taken);
  return list.map((fields, k) => {
    const scenario = readScenario(fields, context, [...path, k], `scenario ${k + 1}`);
    if (names.has(scenario.name))
      throw badKey([...path, k, 'name'], `repeats the name ${JSON.stringify(scenario.name)}.`);
    names.add(scenario.name);
    return scenario;
  });
}

/** The model itself, under the events of the key `scenario`, and then those of `scenarios`. */
export function scenariosOf(context: Context): Scenario[] {
  const { scenario: events, scenarios = [] } = context.document as ProblemDocument;
  const nominal = readScenario({ events }, context, [], NOMINAL_NAME);
  return [nominal, ...readScenarios(scenarios, context, ['scenarios'], [NOMINAL_NAME])];
}
