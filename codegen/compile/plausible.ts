// The check that each reading is one that its sensor can give.
import { HIGHEST_FIXED, LOWEST_FIXED } from '../../runtime/format.js';
import type { Loop } from '../../runtime/loop.js';
import type { Wiring } from '../../runtime/wiring.js';
import { Body, type Declarations } from './builder.js';
import { all, constant, greater, less, notFinite, operation, outside, select, small, subtract } from './expressions.js';
import type { Expression, Statement } from './ir.js';

/**
 * Statements that fault on a reading outside its `plausible` bounds. A sensor that wraps may be any number of turns from them.
 * @param type `real` for readings in the plant's units, and `fixed` for those that are stored.
 * @param reads The mask of the sensors that the step reads, if it may leave some out.
 */
export function plausibility(
  { header, settings }: Loop,
  { sensors }: Wiring,
  declarations: Declarations,
  type: 'real' | 'fixed',
  reads?: Expression,
): Statement[] {
  return Body.of((body) => {
    for (const [index, { plausible }] of sensors.entries()) {
      if (!plausible) continue;
      const factor = header.format === 'f32' ? 1 : 2 ** settings.exponents[index];
      const turn = (settings.servo?.wraps[index] ?? 0) / (type === 'real' ? factor : 1);
      const [low, high] = plausible.map((bound) =>
        type === 'real' ? bound : Math.max(LOWEST_FIXED, Math.min(HIGHEST_FIXED, Math.round(bound * factor))),
      );
      const reading: Expression = { kind: 'reading', type, index };
      const fault = (): void => body.push({ kind: 'fault', status: 'implausible' });
      const byTurns = (): void => {
        if (type === 'real') body.rarely(notFinite(reading), fault);
        if (high - low >= turn) return;
        const inTurn = (value: Expression): Expression => declarations.wrapped(value, turn);
        const start = low - turn * Math.round(low / turn);
        const above = body.declare('above', inTurn(subtract(inTurn(reading), constant(type, start))));
        const distance = select(
          less(above, constant(type, 0)),
          constant(type, high - low - turn),
          constant(type, high - low),
        );
        body.rarely(greater(above, distance), fault);
      };
      const isOutside = outside(reading, low, high);
      const isRead = reads && operation('hasBit', 'small', reads, small(index));
      body.rarely(isRead ? all(isRead, isOutside) : isOutside, turn > 0 ? byTurns : fault);
    }
  });
}
