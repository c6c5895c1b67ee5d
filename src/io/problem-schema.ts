import { z } from 'zod';
import { finiteNumber, flag, keys, oneOf, positiveNumber, wholeNumber } from './schema.js';

export const MAX_STEPS = 1_000_000;

/** Entries are checked by `readMatrix`, which can say more than a schema can. */
const matrix = z.custom<unknown>((value) => value !== undefined && value !== null, 'a matrix');

const label = z.string('text').refine((text) => Buffer.byteLength(text) <= 64, 'text of at most 64 bytes');
const name = label.refine((text) => text.trim() !== '', 'a name');
const bounds = z.tuple([finiteNumber, finiteNumber], 'a pair [low, high]');
const pin = wholeNumber(0, 254);
const analogPin = z.union([pin, z.string().regex(/^A\d\d?$/, 'an analog pin such as A0')], 'an analog pin such as A0');

const signal = { name: name.optional(), unit: label.optional() };
const sensor = keys({ ...signal, range: bounds.optional(), pin: analogPin.optional() });
const actuator = keys({
  ...signal,
  fullScale: positiveNumber.optional(),
  limits: bounds.optional(),
  safe: finiteNumber.optional(),
  pins: keys({ pwm: pin, direction: pin.optional(), enable: pin.optional() }).optional(),
});

function channels<Entry extends z.ZodType>(
  entry: Entry,
): z.ZodOptional<z.ZodArray<z.ZodUnion<readonly [typeof name, Entry]>>> {
  return z.array(z.union([name, entry], 'a name or a set of keys'), 'a list').optional();
}

const ceiling = wholeNumber(0, 10_000);

export const problemSchema = keys({
  description: z.string('text').optional(),
  parameters: z
    .record(z.string(), z.union([finiteNumber, z.string()], 'a finite number or an expression'), 'a set of names')
    .optional(),
  plant: keys({ time: oneOf('continuous', 'discrete'), A: matrix, B: matrix, C: matrix, D: matrix.optional() }),
  noise: keys({ V: matrix, W: matrix, Y: matrix.optional() }),
  cost: keys({ Q: matrix, R: matrix, M: matrix.optional(), Z: matrix.optional() }),
  initial: keys({ mean: matrix.optional(), covariance: matrix.optional() }).optional(),
  sampling: keys({ period: positiveNumber }).optional(),
  horizon: wholeNumber(1, MAX_STEPS),
  order: z.union([ceiling, z.array(ceiling), z.literal('full')], 'a whole number, a list of them, or full').optional(),
  feedthrough: flag.refine((wanted) => !wanted, 'false').optional(),
  states: channels(keys(signal)),
  inputs: channels(actuator),
  outputs: channels(sensor),
  board: keys({
    start: oneOf('signal', 'immediate').optional(),
    startPin: pin.optional(),
    end: oneOf('safe', 'hold', 'restart').optional(),
  }).optional(),
});

/** The content of a problem file. */
export type ProblemDocument = z.infer<typeof problemSchema>;
