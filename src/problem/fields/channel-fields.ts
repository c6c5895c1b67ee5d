import { badKey, counted, type KeyPath } from '../../errors.js';
import type { Actuator, Bounds, ChannelTiming, Sensor, Signal, State } from '../model/problem.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { Parameters } from '../values/parameters.js';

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

function readLimits(given: readonly [number | null, number | null], path: KeyPath): Bounds {
  const low = given[0] ?? -Infinity;
  const high = given[1] ?? Infinity;
  if (low >= high) throw badKey(path, `must be [low, high] with low below high, but is [${low}, ${high}].`);
  if (low === -Infinity && high === Infinity) throw badKey(path, 'bound nothing. Give a number for one side at least.');
  return [low, high];
}

export function readStates(document: ProblemDocument, count: number): State[] {
  return named(document.states, 'states', 'x', count).map(({ limits, ...state }, index) => ({
    ...state,
    ...(limits && { limits: readLimits(limits, ['states', index, 'limits']) }),
  }));
}

function analogNumber(pin: number | string | undefined): number | undefined {
  return typeof pin === 'string' ? Number(pin.slice(1)) : pin;
}

export function readSensors(document: ProblemDocument, count: number, names: Parameters): Sensor[] {
  return named(document.outputs, 'outputs', 'y', count).map(
    ({ pin, encoder, wrap, setpoint, integral, limits, ...sensor }, index) => {
      const path = ['outputs', index];
      if (sensor.range && sensor.range[0] === sensor.range[1])
        throw badKey([...path, 'range'], 'must have two different ends.');
      if (sensor.plausible && !(sensor.plausible[0] < sensor.plausible[1]))
        throw badKey([...path, 'plausible'], 'must be [low, high] with low below high.');
      if (encoder && pin !== undefined)
        throw badKey([...path, 'pin'], 'is an analog input, so it cannot go with an encoder.');
      if (encoder?.speed && (wrap || encoder.start !== undefined))
        throw badKey([...path, 'encoder', 'speed'], 'cannot go with wrap or start.');
      const [per = 2 * Math.PI, start] = (['per', 'start'] as const).map((key) =>
        encoder?.[key] === undefined ? undefined : names.constant(encoder[key], [...path, 'encoder', key]),
      );
      if (per === 0) throw badKey([...path, 'encoder', 'per'], 'must not be zero.');
      const knob =
        typeof setpoint === 'object'
          ? setpoint
          : { value: typeof setpoint === 'number' ? setpoint : undefined, pin: undefined };
      return {
        ...sensor,
        ...timingOf(sensor),
        pin: analogNumber(pin),
        ...(encoder && { encoder: { ...encoder, per, start, speed: encoder.speed ?? false } }),
        ...(wrap && { wrap: wrap === true ? 2 * Math.PI : wrap }),
        ...(setpoint !== undefined &&
          setpoint !== false && { setpoint: { ...knob, value: knob.value, pin: analogNumber(knob.pin) } }),
        ...(integral && { integral }),
        ...(limits && { limits: readLimits(limits, [...path, 'limits']) }),
      };
    },
  );
}

function checkActuator({ limits, fullScale, safe, pins, deadBand = 0 }: Actuator, path: KeyPath): void {
  if (deadBand && !(fullScale && deadBand < fullScale))
    throw badKey([...path, 'deadBand'], 'needs a fullScale above it.');
  if (!limits) return;
  const [low, high] = limits;
  const complain = (key: string, complaint: string): Error => badKey([...path, key], complaint);
  if (low >= high) throw complain('limits', `must be [low, high] with low below high, but is [${low}, ${high}].`);
  if (fullScale && Math.max(-low, high) > fullScale - deadBand)
    throw complain('limits', `go past the fullScale of ${fullScale}${deadBand ? ', less the dead band' : ''}.`);
  if (pins && pins.direction === undefined && low < 0) {
    throw complain('limits', `go down to ${low}, but without pins.direction the board cannot drive a negative value.`);
  }
  if (safe < low || safe > high) throw complain('safe', `is ${safe}, outside the limits [${low}, ${high}].`);
}

export function readActuators(document: ProblemDocument, count: number): Actuator[] {
  return named(document.inputs, 'inputs', 'u', count).map((entry, index) => {
    const { fullScale, pins } = entry;
    const oneWay = pins !== undefined && pins.direction === undefined;
    const reach = (fullScale ?? Infinity) - (entry.deadBand ?? 0);
    const limits = entry.limits ?? (fullScale || oneWay ? ([oneWay ? 0 : -reach, reach] as const) : undefined);
    const actuator = { ...entry, ...timingOf(entry), limits, safe: entry.safe ?? 0 };
    checkActuator(actuator, ['inputs', index]);
    return actuator;
  });
}
