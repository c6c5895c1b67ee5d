// The kinds of value that problem files and scenario files share.
import { z } from 'zod';
import { finiteNumber, wholeNumber } from '../../formats/schema.js';

export const MAX_STEPS = 1_000_000;

/** Entries are checked by `readMatrix`, which can say more than a schema can. */
export const matrix = z.custom<unknown>((value) => value !== undefined && value !== null, 'a matrix');
export const formula = z.union([finiteNumber, z.string()], 'a finite number or an expression');
export const formulas = z.record(z.string(), formula, 'a set of names').optional();
export const namedNumbers = z.record(z.string(), finiteNumber, 'a set of names').optional();

export const label = z
  .string('text')
  .refine((text) => new TextEncoder().encode(text).length <= 64, 'text of at most 64 bytes');
export const name = label.refine((text) => text.trim() !== '', 'a name');
export const bounds = z.tuple([finiteNumber, finiteNumber], 'a pair [low, high]');
export const seconds = z.number('a time in seconds, 0 or more').nonnegative();
export const share = z.union(
  [
    z.number('a share such as 0.02 or 2%').nonnegative(),
    z
      .string()
      .regex(/^\d+\.?\d*\s*%$/, 'a share such as 0.02 or 2%')
      .transform((text) => parseFloat(text) / 100),
  ],
  'a share such as 0.02 or 2%',
);
export const channelList = z.array(
  z.union([wholeNumber(0, 10_000), z.string()], "a channel's number or name"),
  'a list of channels',
);
