// The limits of an output.
import { HIGHEST_FIXED, LOWEST_FIXED } from '../../runtime/format.js';
import type { RunSettings } from '../../runtime/sections.js';
import type { Body } from './builder.js';
import { constant, less, notFinite, outside, select } from './expressions.js';
import type { Expression, Place } from './ir.js';

/** Clamps an output. `onLimit` may write what else happens at a limit, with the limited value. */
export function limitOutput(
  body: Body,
  value: Place,
  { low, high }: RunSettings,
  actuator: number,
  onLimit?: (limited: Expression) => void,
): void {
  const [least, most] = [low[actuator], high[actuator]];
  if (value.type === 'fixed' && least === LOWEST_FIXED && most === HIGHEST_FIXED) return;
  body.rarely(outside(value, least, most), () => {
    if (value.type === 'real') body.rarely(notFinite(value), () => body.push({ kind: 'fault', status: 'notFinite' }));
    const bounds = [least, most].filter(Number.isFinite).map((bound) => constant(value.type, bound));
    if (bounds.length === 0) return;
    const bound = bounds.length === 1 ? bounds[0] : select(less(value, bounds[0]), bounds[0], bounds[1]);
    const limited = onLimit ? body.keep('limit', bound) : bound;
    onLimit?.(limited);
    body.assign(value, limited);
  });
}
