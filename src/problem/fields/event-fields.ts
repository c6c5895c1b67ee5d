// A scenario's events, with their expressions checked over the time that they last.
import { z } from 'zod';
import { badKey, type KeyPath } from '../../errors.js';
import { quoted } from '../../formats/schema.js';
import { range } from '../../numerics/linalg/blocks.js';
import type { EventFormula, Problem, ScenarioEvent, Sensor, Signal } from '../model/problem.js';
import type { Formulas } from '../model/scenario.js';
import type { Instant } from '../model/varying.js';
import type { Motion } from '../nonlinear/motion.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { eventsSchema } from '../schemas/scenario-schema.js';
import { usesClock, withChanges } from '../values/parameter-changes.js';
import { Parameters } from '../values/parameters.js';
import { TimeFormula } from '../values/time-formula.js';
import { checkInRange } from './servo-fields.js';

type Events = z.infer<typeof eventsSchema>;
/** What the names in a scenario refer to. */
export type Context = Pick<Problem, 'states' | 'sensors' | 'actuators' | 'disturbances'> & {
  readonly document: unknown;
};

/** An expression is tried at no more steps than this as it is read. A run tries it at every one. */
const MAX_PROBES = 4000;

export function indexIn(signals: readonly Pick<Signal, 'name'>[], name: string, path: KeyPath): number {
  const index = signals.findIndex((signal) => signal.name === name);
  if (index >= 0) return index;
  const names = [...new Set(signals.map((signal) => signal.name))].join(', ');
  throw badKey(path, names ? `is not one of the names ${names}.` : 'names something of which the problem has none.');
}

export function byIndex<Value>(
  values: Record<string, Value> = {},
  signals: readonly Signal[],
  path: KeyPath,
): [number, Value][] {
  return Object.entries(values).map(([name, value]) => [indexIn(signals, name, [...path, name]), value]);
}

export function checkParameter({ parameters = {} }: ProblemDocument, name: string, path: KeyPath): void {
  indexIn(
    Object.keys(parameters).map((known) => ({ name: known })),
    name,
    [...path, name],
  );
}

/** The names that a scenario's expressions may use: by default, those of the file. */
export function namesFor(
  { parameters = {}, sampling }: ProblemDocument,
  definitions: Formulas = parameters,
): Parameters {
  return new Parameters(definitions, Boolean(sampling?.period ?? sampling?.instants));
}

/**
 * A setpoint's motion at an instant. That of a sensor that wraps loses the whole turns that take it out of its range.
 * @throws {MinloopError} if it is not finite, or is outside the range.
 */
export function setpointAt(
  formula: TimeFormula,
  { range = [-Infinity, Infinity], wrap }: Sensor,
  instant: Instant,
): Motion {
  const motion = formula.motionAt(instant);
  const low = Math.min(...range);
  const high = Math.max(...range);
  const excess = Math.max(0, motion.value - high) + Math.min(0, motion.value - low);
  const isRounding = (gap: number): boolean => Math.abs(gap) <= 1e-9 * (high - low);
  const turns = wrap && !isRounding(excess) ? Math.sign(excess) * Math.ceil(Math.abs(excess) / wrap) * wrap : 0;
  const value = Math.max(low, Math.min(high, motion.value - turns));
  if (isRounding(motion.value - turns - value)) return { ...motion, value };
  const outside = `, outside the sensor's range [${range.join(', ')}]`;
  throw formula.fault(`gives ${Number(motion.value.toPrecision(6))}`, instant.time, outside);
}

/** The first step from one time on, and some of those that follow before another. */
function probes({ sampling }: ProblemDocument, from: number, to: number): Instant[] {
  const period = sampling?.period;
  if (!period) return [{ step: 0, time: from }];
  const first = Math.ceil(from / period - 1e-9);
  const count = Math.max(1, Math.ceil(to / period - 1e-9) - first);
  const stride = Math.ceil(count / MAX_PROBES);
  return range(Math.ceil(count / stride)).map((k) => ({
    step: first + k * stride,
    time: (first + k * stride) * period,
  }));
}

/** When a run ends at the earliest, unless it is cut short. */
function leastEnd(
  { sampling, horizon, board }: ProblemDocument,
  { events = [], duration, steps }: ScenarioTiming,
): number {
  const period = sampling?.period ?? 0;
  const before = typeof horizon === 'number' ? horizon * period : 0;
  if (before && board?.end !== 'steady') return before;
  if (steps !== undefined) return before + steps * period;
  return duration ?? (events.at(-1)?.at ?? 0) + Math.min(3, 1000 * period);
}

/** The keys of a scenario that say what changes when. */
export interface ScenarioTiming {
  readonly events?: Events;
  readonly duration?: number;
  readonly steps?: number;
  readonly plant?: { readonly parameters?: Formulas };
}

/**
 * Checks each change of a parameter, over the time that it lasts.
 * @param before The definitions that the changes are made to.
 * @param endOf When the change of a parameter is replaced.
 */
function checkChanges(
  document: ProblemDocument,
  before: Formulas,
  changes: Formulas,
  path: KeyPath,
  from: number,
  endOf: (name: string) => number,
): Formulas {
  const after = withChanges(before, changes);
  const order = Object.keys(after);
  for (const name of order.filter((known) => Object.hasOwn(changes, known))) {
    // As in the file, a parameter may use those above it. Here it has its own last definition too.
    const above = Object.entries(after).slice(0, order.indexOf(name));
    const names = namesFor(document, { ...Object.fromEntries(above), [name]: before[name] });
    const formula = new TimeFormula(String(changes[name]), names, [...path, name]);
    for (const instant of probes(document, from, formula.varies ? endOf(name) : from)) formula.valueAt(instant);
  }
  return after;
}

/** Checks the parameters that a scenario changes in time, under `plant` and in its events. */
function checkParameters(document: ProblemDocument, scenario: ScenarioTiming, base: KeyPath): void {
  const { events = [], plant: { parameters: first = {} } = {} } = scenario;
  const end = leastEnd(document, scenario);
  const endAfter =
    (index: number) =>
    (name: string): number =>
      Math.min(end, events.find(({ parameters = {} }, k) => k > index && Object.hasOwn(parameters, name))?.at ?? end);
  const stated = document.parameters ?? {};
  const isTimed =
    events.some(({ parameters }) => parameters) || (usesClock(first, stated) && typeof document.horizon !== 'number');
  if (!isTimed) return;
  let definitions = checkChanges(
    document,
    stated,
    first,
    [...base.slice(0, -1), 'plant', 'parameters'],
    0,
    endAfter(-1),
  );
  for (const [index, { at, parameters = {} }] of events.entries()) {
    const path = [...base, index, 'parameters'];
    for (const [name, given] of Object.entries(parameters)) {
      checkParameter(document, name, path);
      if (
        typeof document.horizon === 'number' &&
        document.board?.end === 'steady' &&
        usesClock({ [name]: given }, stated)
      )
        throw badKey(
          [...path, name],
          `is ${quoted(given)}, but the plant's clock stops at a handover. Step it by events instead.`,
        );
    }
    definitions = checkChanges(document, definitions, parameters, path, at, endAfter(index));
  }
}

export function readEvents(scenario: ScenarioTiming, context: Context, base: KeyPath): ScenarioEvent[] {
  const { events = [] } = scenario;
  const { states, sensors, actuators } = context;
  const document = context.document as ProblemDocument;
  const end = leastEnd(document, scenario);
  const read = events.map(({ at, parameters, ...event }, index): ScenarioEvent => {
    const path = [...base, index];
    if (index > 0 && at <= events[index - 1].at)
      throw badKey([...path, 'at'], `is ${at}, but must come after ${events[index - 1].at}.`);
    const formulas: EventFormula[] = [];
    const valuesOf = (key: EventFormula['key'], signals: readonly Signal[]): [number, number][] =>
      byIndex(event[key], signals, [...path, key]).map(([channel, given]) => {
        const { name } = signals[channel];
        const place = [...path, key, name];
        const sensor = key === 'setpoints' ? sensors[channel] : undefined;
        if (sensor && !sensor.setpoint) throw badKey(place, `needs outputs[${channel}].setpoint.`);
        if (typeof given === 'number') {
          checkInRange(given, sensor?.range, place);
          return [channel, given];
        }
        const formula = new TimeFormula(given, namesFor(document), place);
        const next = events.find((later, k) => k > index && Object.hasOwn(later[key] ?? {}, name));
        const [value] = probes(document, at, formula.varies ? Math.min(end, next?.at ?? end) : at).map((instant) =>
          sensor ? setpointAt(formula, sensor, instant).value : formula.valueAt(instant),
        );
        if (formula.varies) formulas.push({ key, channel, text: given, glides: formula.glides });
        return [channel, value];
      });
    const setpoints = valuesOf('setpoints', sensors);
    const loads = valuesOf('loads', actuators);
    const kicks = byIndex(event.kicks, states, [...path, 'kicks']);
    return { at, setpoints, loads, kicks, ...(formulas.length > 0 && { formulas }), ...(parameters && { parameters }) };
  });
  checkParameters(document, scenario, base);
  return read;
}
