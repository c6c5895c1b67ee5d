import { z } from 'zod';
import { finiteNumber, flag, keys, oneOf, positiveNumber, wholeNumber } from '../../formats/schema.js';
import { bounds, formulas, matrix, MAX_STEPS, name, namedNumbers, seconds, share } from './field-schemas.js';

function byName<Value extends z.ZodType>(value: Value): z.ZodOptional<z.ZodRecord<z.ZodString, Value>> {
  return z.record(z.string(), value, 'a set of names').optional();
}

const probability = share.refine((value) => value <= 1, 'a share up to 100%');
const window = { from: seconds.optional(), to: seconds.optional() };

export const eventsSchema = z
  .array(
    keys({ at: seconds, setpoints: formulas, loads: formulas, kicks: namedNumbers, parameters: formulas }),
    'a list of events',
  )
  .optional();

/** A bare number could be taken for an amount as well as a share, so a share has its sign. */
export const spreadSchema = byName(
  z.union([bounds, z.string().regex(/^\d+\.?\d*\s*%$/)], 'a pair [low, high], or a share such as 20%'),
);

const fault = keys({
  sensor: z.string('a name').optional(),
  actuator: z.string('a name').optional(),
  ...window,
  delay: positiveNumber.optional(),
  gain: z.union([finiteNumber, share], 'a number, or a share such as 50%').optional(),
  offset: finiteNumber.optional(),
  stuck: z.union([z.literal(true), finiteNumber], 'true or a value').optional(),
  dropped: probability.optional(),
});

const expectations = keys({
  holds: flag.optional(),
  cost: positiveNumber.optional(),
  settle: byName(keys({ within: positiveNumber, by: seconds, ...window, each: flag.optional() })),
  overshoot: byName(
    z.union([share, keys({ most: share, ...window, each: flag.optional() })], 'a share such as 10%, or a set of keys'),
  ),
  tracking: byName(keys({ peak: positiveNumber.optional(), rms: positiveNumber.optional(), ...window })),
  bounds: byName(bounds),
  saturation: probability.optional(),
  busy: probability.optional(),
  fault: oneOf('reading', 'deadline', 'arithmetic').optional(),
});

export const scenarioSchema = keys({
  name: name.optional(),
  seed: wholeNumber(0, 1e15).optional(),
  steps: wholeNumber(1, MAX_STEPS).optional(),
  duration: positiveNumber.optional(),
  costFrom: seconds.optional(),
  noise: z.number('a factor, 0 or more').nonnegative().optional(),
  initial: namedNumbers,
  disturbances: namedNumbers,
  plant: keys({
    parameters: formulas,
    equations: formulas,
    where: formulas,
    A: matrix.optional(),
    B: matrix.optional(),
    C: matrix.optional(),
    D: matrix.optional(),
  }).optional(),
  spread: spreadSchema,
  events: eventsSchema,
  faults: z.array(fault, 'a list of faults').optional(),
  expect: expectations.optional(),
});

export const scenariosSchema = z.array(scenarioSchema, 'a list of scenarios');

/** A scenario as a file or a test writes it. */
export type ScenarioDocument = z.input<typeof scenarioSchema>;
