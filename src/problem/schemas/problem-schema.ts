import { z } from 'zod';
import { finiteNumber, flag, keys, oneOf, positiveNumber, wholeNumber } from '../../formats/schema.js';
import {
  bounds,
  channelList,
  formula,
  formulas,
  label,
  matrix,
  MAX_STEPS,
  name,
  seconds,
  share,
} from './field-schemas.js';
import { generalPlantKeys, robustKeys } from './robust-schema.js';
import { eventsSchema, scenariosSchema, spreadSchema } from './scenario-schema.js';

/** These keys are replaced by matrices before the rest is checked. */
const modelSource = z.unknown().optional();
const numbers = z.array(finiteNumber, 'a list of numbers');
const pin = wholeNumber(0, 254);
const analogPin = z.union([pin, z.string().regex(/^A\d\d?$/, 'an analog pin such as A0')], 'an analog pin such as A0');

const signal = { name: name.optional(), unit: label.optional() };
const timing = {
  every: wholeNumber(1, MAX_STEPS).optional(),
  phase: wholeNumber(0, MAX_STEPS).optional(),
  delay: seconds.optional(),
  loss: share.refine((probability) => probability < 1, 'a probability below 1').optional(),
};
const instant = keys({ at: seconds, update: channelList.optional(), sample: channelList.optional() });
const matrices = z.array(matrix, 'a list of matrices').optional();

const size = positiveNumber.optional();
const disturbance = z.number('a number, 0 or more').nonnegative().optional();
const encoder = keys({
  pins: z.tuple([pin, pin], 'a pair of pins [A, B]'),
  counts: positiveNumber,
  per: formula.optional(),
  start: formula.optional(),
  speed: flag.optional(),
});
/** JSON has no infinity, so null also stands for no bound. */
const limit = z.union(
  [finiteNumber, z.null(), z.custom<number>((value) => value === Infinity || value === -Infinity)],
  'a number, or .inf, -.inf or null for no bound',
);
const limits = z.tuple([limit, limit], 'a pair [low, high]').optional();
const state = keys({ ...signal, maxError: size, disturbance, limits });
const setpoint = keys({
  value: finiteNumber.optional(),
  pin: analogPin.optional(),
  maxSpeed: size,
  maxAcceleration: size,
  feedforward: flag.optional(),
});
const sensor = keys({
  ...signal,
  ...timing,
  range: bounds.optional(),
  plausible: bounds.optional(),
  limits,
  pin: analogPin.optional(),
  encoder: encoder.optional(),
  wrap: z.union([flag, positiveNumber], 'true, for a turn in radians, or the size of a turn').optional(),
  maxError: size,
  noise: size,
  setpoint: z.union([flag, finiteNumber, setpoint], 'true, a number or a set of keys').optional(),
  integral: z.union([flag, positiveNumber], 'true or a time in seconds').optional(),
  reads: name.optional(),
});
const actuator = keys({
  ...signal,
  ...timing,
  fullScale: positiveNumber.optional(),
  limits: bounds.optional(),
  safe: finiteNumber.optional(),
  pins: keys({ pwm: pin, direction: pin.optional(), enable: pin.optional() }).optional(),
  rateLimit: size,
  deadBand: size,
  maxEffort: size,
  disturbance,
});

const lastingDisturbance = keys({
  ...signal,
  at: name,
  on: oneOf('input', 'sensor', 'rate').optional(),
  size: positiveNumber,
  frequency: formula.optional(),
  memory: size,
});

function channels<Entry extends z.ZodType>(
  entry: Entry,
): z.ZodOptional<z.ZodArray<z.ZodUnion<readonly [typeof name, Entry]>>> {
  return z.array(z.union([name, entry], 'a name or a set of keys'), 'a list').optional();
}

const ceiling = wholeNumber(0, 10_000);

export const problemSchema = keys({
  description: z.string('text').optional(),
  parameters: formulas,
  plant: keys({
    time: oneOf('continuous', 'discrete'),
    A: matrix.optional(),
    B: matrix.optional(),
    C: matrix.optional(),
    D: matrix.optional(),
    ...generalPlantKeys,
    file: modelSource,
    numerator: modelSource,
    denominator: modelSource,
    zeros: modelSource,
    poles: modelSource,
    gain: modelSource,
    offsets: keys({ inputs: numbers.optional(), outputs: numbers.optional() }).optional(),
    equations: formulas,
    where: formulas,
    operatingPoint: formulas,
    trajectory: keys({
      from: formulas,
      to: formulas,
      duration: size,
      limits: z.record(z.string(), bounds, 'a set of names').optional(),
      file: z.string('a file name').optional(),
      states: z.array(numbers, 'a list of rows').optional(),
      inputs: z.array(numbers, 'a list of rows').optional(),
    }).optional(),
    whiteParameters: keys({ A: matrices, B: matrices, C: matrices }).optional(),
  }),
  noise: keys({ V: matrix.optional(), W: matrix.optional(), Y: matrix.optional() }).optional(),
  cost: keys({ Q: matrix.optional(), R: matrix.optional(), M: matrix.optional(), Z: matrix.optional() }).optional(),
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
  margins: keys({
    phase: z.number('an angle in degrees, above 0 and below 180').gt(0).lt(180).optional(),
    gain: z.number('a factor above 1, such as 2 for 6 dB').gt(1).optional(),
  }).optional(),
  schedule: keys({
    by: name,
    at: z.array(formula, 'a list of numbers').max(32, 'a list of at most 32 points'),
    fixed: z.array(name, 'a list of names').optional(),
  }).optional(),
  antiWindup: flag.optional(),
  tracking: oneOf('equilibrium', 'error').optional(),
  states: channels(state),
  inputs: channels(actuator),
  outputs: channels(sensor),
  disturbances: z
    .array(lastingDisturbance, 'a list of disturbances')
    .max(50, 'a list of at most 50 disturbances')
    .optional(),
  board: keys({
    start: oneOf('signal', 'immediate').optional(),
    startPin: pin.optional(),
    pwmFrequency: size,
    hostTimeout: z.number('a time from 0.05 to 1000000 seconds').min(0.05).max(1e6).optional(),
    end: oneOf('safe', 'hold', 'restart', 'steady').optional(),
  }).optional(),
  scenario: eventsSchema,
  scenarios: scenariosSchema.optional(),
  spread: spreadSchema,
  ...robustKeys,
});

/** The content of a problem file. */
export type ProblemDocument = z.infer<typeof problemSchema>;

/** What goes with a controller that has no plant. */
export const bareSchema = keys(
  problemSchema.pick({
    description: true,
    parameters: true,
    sampling: true,
    feedthrough: true,
    antiWindup: true,
    tracking: true,
    inputs: true,
    outputs: true,
    board: true,
  }).shape,
);
