import { badKey, counted, type KeyPath } from '../errors.js';
import type { Actuator, ChannelTiming, Sensor, Signal } from '../model/problem.js';
import type { ProblemDocument } from './problem-schema.js';

type Typed = Partial<Signal>;

/** Gives each of `count` channels a unique name, by default its letter and its number. */
function named<Entry extends Typed>(
  entries: readonly (string | Entry)[] | undefined,
  key: string,
  letter: string,
  count: number,
): (Partial<Entry> & Signal)[] {
  if (entries && entries.length !== count) {
    throw badKey(
      [key],
      `lists ${counted(entries.length, 'name')}, but the plant has ${counted(count, key.slice(0, -1))}.`,
    );
  }
  const seen = new Set<string>();
  return Array.from({ length: count }, (_, index) => {
    const entry = entries?.[index];
    const fields: Partial<Entry> = typeof entry === 'object' ? entry : {};
    const name = typeof entry === 'string' ? entry : (entry?.name ?? `${letter}${index}`);
    if (seen.has(name)) throw badKey([key, index], `repeats the name ${JSON.stringify(name)}.`);
    seen.add(name);
    return { ...fields, name, unit: fields.unit ?? '' };
  });
}

function timingOf({ every = 1, phase = 0, delay = 0, loss = 0 }: Partial<ChannelTiming>): ChannelTiming {
  return { every, phase, delay, loss };
}

export function readStates(document: ProblemDocument, count: number): Signal[] {
  return named(document.states, 'states', 'x', count);
}

export function readSensors(document: ProblemDocument, count: number): Sensor[] {
  return named(document.outputs, 'outputs', 'y', count).map(({ pin, ...sensor }, index) => {
    if (sensor.range && sensor.range[0] === sensor.range[1]) {
      throw badKey(['outputs', index, 'range'], 'must have two different ends.');
    }
    return { ...sensor, ...timingOf(sensor), pin: typeof pin === 'string' ? Number(pin.slice(1)) : pin };
  });
}

function checkActuator({ limits, fullScale, safe, pins }: Actuator, path: KeyPath): void {
  if (!limits) return;
  const [low, high] = limits;
  const complain = (key: string, complaint: string): Error => badKey([...path, key], complaint);
  if (low >= high) throw complain('limits', `must be [low, high] with low below high, but is [${low}, ${high}].`);
  if (fullScale && Math.max(-low, high) > fullScale) throw complain('limits', `go past the fullScale of ${fullScale}.`);
  if (pins && pins.direction === undefined && low < 0) {
    throw complain('limits', `go down to ${low}, but without pins.direction the board cannot drive a negative value.`);
  }
  if (safe < low || safe > high) throw complain('safe', `is ${safe}, outside the limits [${low}, ${high}].`);
}

export function readActuators(document: ProblemDocument, count: number): Actuator[] {
  return named(document.inputs, 'inputs', 'u', count).map((entry, index) => {
    const { fullScale, pins } = entry;
    const oneWay = pins !== undefined && pins.direction === undefined;
    const reach = fullScale ?? Infinity;
    const limits = entry.limits ?? (fullScale || oneWay ? ([oneWay ? 0 : -reach, reach] as const) : undefined);
    const actuator = { ...entry, ...timingOf(entry), limits, safe: entry.safe ?? 0 };
    checkActuator(actuator, ['inputs', index]);
    return actuator;
  });
}
