// The parameters of a scenario's plant, which its key `plant` and its events change.
import { substituted } from '../../formats/expression.js';
import type { Formulas } from '../model/scenario.js';
import type { Instant } from '../model/varying.js';

function mapTexts(formulas: Formulas, change: (text: string, name: string) => string): Formulas {
  return Object.fromEntries(
    Object.entries(formulas).map(([name, given]) => [name, typeof given === 'string' ? change(given, name) : given]),
  );
}

/** Definitions with some of them changed. In a change such as `m: 2*m`, the name is what the parameter was before. */
export function withChanges(definitions: Formulas, changes: Formulas = {}): Formulas {
  return {
    ...definitions,
    ...mapTexts(changes, (text, name) => substituted(text, new Map([[name, definitions[name]]]))),
  };
}

/** The formulas with numbers, or other expressions, in the place of `t` and `i`. */
export function withClock(formulas: Formulas, { time, step }: Record<keyof Instant, number | string>): Formulas {
  const clock = new Map([
    ['t', time],
    ['i', step],
  ]);
  return mapTexts(formulas, (text) => substituted(text, clock));
}

/** Whether any of the changes has `t` or `i` in it, or one of the file's parameters that does. */
export function usesClock(changes: Formulas = {}, stated: Formulas): boolean {
  const timed = new Map([
    ['t', 0],
    ['i', 0],
  ]);
  const isTimed = (given: number | string): boolean => substituted(String(given), timed) !== String(given);
  for (const [name, definition] of Object.entries(stated)) if (isTimed(definition)) timed.set(name, 0);
  return Object.values(changes).some(isTimed);
}
