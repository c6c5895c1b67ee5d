// The keys of a problem whose objective is a norm or stability.
import { z } from 'zod';
import { keys, oneOf, positiveNumber, wholeNumber } from '../../formats/schema.js';
import { channelList, formulas, matrix, namedNumbers } from './field-schemas.js';
import { OBJECTIVES } from './objectives.js';

export const FORMS = ['free', 'pi', 'pid', 'rolloff'] as const;
export type Form = (typeof FORMS)[number];

const optional = matrix.optional();
const form = oneOf(...FORMS).optional();
/** Checked by `readWeight`. */
const weight = z.custom<unknown>((value) => value !== undefined && value !== null, 'a weight').optional();

export const generalPlantKeys = {
  B1: optional,
  C1: optional,
  D11: optional,
  D12: optional,
  D21: optional,
  D22: optional,
};

export const robustKeys = {
  objective: oneOf(...OBJECTIVES).optional(),
  decay: z.number('a rate, 0 or more').nonnegative().optional(),
  level: positiveNumber.optional(),
  weights: keys({
    ...{ sensitivity: weight, effort: weight, complementary: weight },
    ...{ input: weight, output: weight, reference: weight, emphasis: positiveNumber.optional(), noise: weight },
  }).optional(),
  structure: keys({
    form,
    loops: z
      .array(
        keys({ inputs: channelList, outputs: channelList, form, order: wholeNumber(0, 1000).optional() }),
        'a list of loops',
      )
      .min(1)
      .optional(),
    ...{ F: optional, K: optional, L: optional, D: optional },
    start: namedNumbers,
    maxGain: positiveNumber.optional(),
    maxPoleSpeed: positiveNumber.optional(),
  }).optional(),
  plants: z
    .array(
      keys({ parameters: formulas, A: optional, B: optional, C: optional, D: optional, ...generalPlantKeys }),
      'a list of plants',
    )
    .optional(),
  uncertainty: z.array(keys({ A: optional, B: optional }), 'a list of directions').optional(),
};

/** The first key of a problem file's content that only such a problem has. */
export function robustKeyIn(content: unknown): string[] | undefined {
  const fields = content as { plant?: Record<string, unknown> } & Record<string, unknown>;
  const top = Object.keys(robustKeys).find((key) => fields?.[key] !== undefined);
  const inPlant = Object.keys(generalPlantKeys).find((key) => fields?.plant?.[key] !== undefined);
  return top ? [top] : inPlant ? ['plant', inPlant] : undefined;
}
