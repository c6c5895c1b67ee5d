// What ../turns.ts does for one run, for a batch.
import { range } from '../../../src/numerics/linalg/blocks.js';
import type { Problem } from '../../../src/problem/model/problem.js';
import { explicitRanges } from '../frame.js';
import { wrapSpans, type Turn } from '../turns.js';
import type { Batch } from './batch.js';

/** What the sensors show of these values: each wrapped if it wraps, and then clipped to its range. */
export function shownBy<Tensor>(batch: Batch<Tensor>, problem: Problem): (values: Tensor) => Tensor {
  const spans = wrapSpans(problem);
  const ranges = explicitRanges(problem);
  const wraps = problem.sensors.map(({ wrap = 0 }) => wrap);
  const turnsFrom = (values: Tensor, end: number): Tensor => {
    const beyond = batch.apply('-', values, batch.row(spans.map((span) => span?.[end] ?? 0)));
    return batch.apply('/', beyond, batch.row(wraps.map((wrap) => wrap || 1)));
  };
  return (values) => {
    let y = values;
    if (wraps.some(Boolean)) {
      const above = batch.apply('max', batch.apply('ceil', turnsFrom(y, 1)), 0);
      const below = batch.apply('min', batch.apply('floor', turnsFrom(y, 0)), 0);
      y = batch.apply('-', y, batch.apply('*', batch.apply('+', above, below), batch.row(wraps)));
    }
    if (ranges.every(([low]) => low === -Infinity)) return y;
    const [low, high] = [0, 1].map((end) => batch.row(ranges.map((range) => range[end])));
    return batch.apply('min', batch.apply('max', y, low), high);
  };
}

/** Deviations of `width` states, less the whole turns that those in `counted` have. */
export function lessWholeTurns<Tensor>(
  batch: Batch<Tensor>,
  turns: readonly Turn[],
  width: number,
  deviations: Tensor,
  counted = deviations,
): Tensor {
  if (turns.length === 0) return deviations;
  const rowOf = (entries: readonly number[]): Tensor => batch.row(range(width).map((k) => entries[k] ?? 0));
  let rest = counted;
  for (const { shift, gauge } of turns) {
    const count = batch.apply('round', batch.dot(width, rest, rowOf(gauge)));
    rest = batch.apply('-', rest, batch.apply('*', count, rowOf(shift)));
  }
  return counted === deviations ? rest : batch.apply('+', deviations, batch.apply('-', rest, counted));
}
