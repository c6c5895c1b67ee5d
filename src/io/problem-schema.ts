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
const seconds = z.number('a time in seconds, 0 or more').nonnegative();
const share = z.union(
  [
    z.number('a share such as 0.02 or 2%').nonnegative(),
    z
      .string()
      .regex(/^\d+\.?\d*\s*%$/, 'a share such as 0.02 or 2%')
      .transform((text) => parseFloat(text) / 100),
  ],
  'a share such as 0.02 or 2%',
);
const timing = {
  every: wholeNumber(1, MAX_STEPS).optional(),
  phase: wholeNumber(0, MAX_STEPS).optional(),
  delay: seconds.optional(),
  loss: share.refine((probability) => probability < 1, 'a probability below 1').optional(),
};
const channelList = z.array(
  z.union([wholeNumber(0, 10_000), z.string()], "a channel's number or name"),
  'a list of channels',
);
const instant = keys({ at: seconds, update: channelList.optional(), sample: channelList.optional() });
const matrices = z.array(matrix, 'a list of matrices').optional();

const sensor = keys({ ...signal, ...timing, range: bounds.optional(), pin: analogPin.optional() });
const actuator = keys({
  ...signal,
  ...timing,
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
  plant: keys({
    time: oneOf('continuous', 'discrete'),
    A: matrix,
    B: matrix,
    C: matrix,
    D: matrix.optional(),
    whiteParameters: keys({ A: matrices, B: matrices, C: matrices }).optional(),
  }),
  noise: keys({ V: matrix, W: matrix, Y: matrix.optional() }),
  cost: keys({ Q: matrix, R: matrix, M: matrix.optional(), Z: matrix.optional() }),
  initial: keys({ mean: matrix.optional(), covariance: matrix.optional() }).optional(),
  sampling: keys({
    period: positiveNumber.optional(),
    instants: z.array(instant, 'a list of instants').min(1).optional(),
    end: positiveNumber.optional(),
    adc: oneOf('point', 'averaging').optional(),
    computationDelay: seconds.optional(),
  }).optional(),
  horizon: z
    .union([wholeNumber(1, MAX_STEPS), z.literal('infinite')], 'a whole number of steps, or infinite')
    .optional(),
  order: z
    .union([ceiling, z.array(ceiling), oneOf('full', 'auto')], 'a whole number, a list of them, full or auto')
    .optional(),
  maxLoss: share.optional(),
  feedthrough: flag.optional(),
  states: channels(keys(signal)),
  inputs: channels(actuator),
  outputs: channels(sensor),
  board: keys({
    start: oneOf('signal', 'immediate').optional(),
    startPin: pin.optional(),
    end: oneOf('safe', 'hold', 'restart', 'steady').optional(),
  }).optional(),
});

/** The content of a problem file. */
export type ProblemDocument = z.infer<typeof problemSchema>;
