// Which setpoints must be governed together, and where they may rest.
import { pickColumns, pickRows, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import {
  add,
  at,
  column,
  generate,
  innerProduct,
  magnitudes,
  maxAbs,
  scaleColumns,
  toRows,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { Limit } from '../../problem/model/limits.js';
import type { Bounds } from '../../problem/model/problem.js';
import { sizeOf, type BoundedLoop, type BoundedSignal } from './bounded-loop.js';
import { transientsOf, worstGains } from './responses.js';

/** Setpoints that share a governor, with the signals that they move. */
export interface Group {
  /** Their columns in the whole loop. */
  readonly members: readonly number[];
  readonly loop: BoundedLoop;
}

/** A setpoint that can move a signal by less than this share of its size is only allowed for, by that much less room. */
const WEAK = 0.002;

/** Leaves out each signal that is a multiple of an earlier one, which takes on its bounds. */
function withoutMultiples(loop: BoundedLoop, responses: readonly (readonly number[])[]): BoundedLoop {
  const kept = new Map<number, BoundedSignal>();
  for (const [s, signal] of loop.signals.entries()) {
    const response = column(responses[s]);
    const factorOf = (other: number): number => {
      const base = column(responses[other]);
      const factor = innerProduct(base, response) / innerProduct(base, base);
      return maxAbs(add(response, base, -factor)) <= 1e-6 * maxAbs(response) ? factor : 0;
    };
    const match = [...kept].find(([other]) => factorOf(other));
    if (!match) {
      kept.set(s, signal);
      continue;
    }
    const [other, earlier] = match;
    const ends = [signal.low, signal.high].map((bound) => bound / factorOf(other));
    kept.set(other, {
      ...earlier,
      low: Math.max(earlier.low, Math.min(...ends)),
      high: Math.min(earlier.high, Math.max(...ends)),
    });
  }
  const rows = [...kept.keys()];
  return { ...loop, C: pickRows(loop.C, rows), S: pickRows(loop.S, rows), signals: [...kept.values()] };
}

/**
 * Each signal that is delayed, taken as many steps ahead. Its bounds mean the same, and the model needs no states for the
 * delay. While C P + S = 0, no change of setpoint shows in the next step, whose signal is then C Φ ξ + S g.
 */
function withoutDelays(loop: BoundedLoop): BoundedLoop {
  const { E, P, C, S, signals } = loop;
  const rows = signals.map(({ kick }, s) => {
    const steady = rowBlock(S, s, 1);
    let row = rowBlock(C, s, 1);
    for (let steps = 0; steps < E.rows && !kick; steps++) {
      const terms = add(multiply(magnitudes(row), magnitudes(P)), magnitudes(steady)).data;
      if (add(multiply(row, P), steady).data.some((value, i) => Math.abs(value) > 1e-7 * terms[i])) break;
      row = add(row, multiply(row, E));
    }
    return row;
  });
  return { ...loop, C: stack(...rows) };
}

/** A signal's typical size is what it has at rest, or after a step that an input only just allows. */
function withTypicalSizes(
  { S, signals }: BoundedLoop,
  peaks: Matrix,
  spans: readonly number[],
  effects: readonly number[][],
): BoundedSignal[] {
  const steps = spans.map((span, i) =>
    Math.min(span, ...signals.map(({ limit, low, high }, s) => (limit ? Infinity : (high - low) / at(peaks, s, i)))),
  );
  const rounding = 1e-9 * Math.max(...effects.flat());
  return signals.map((signal, s) => {
    if (Math.max(...effects[s]) <= rounding) return signal;
    const typical = Math.max(
      ...steps.map((step, i) => Math.max(at(peaks, s, i) * step, Math.abs(at(S, s, i)) * spans[i])),
    );
    const [low, high] = [signal.low, signal.high].map((bound) => (Math.abs(bound) < 1e-9 * typical ? 0 : bound));
    return { ...signal, low, high, typical };
  });
}

/** The sets into which `links` join the numbers below `count`. */
function joined(count: number, links: readonly (readonly number[])[]): number[][] {
  return links.reduce(
    (sets, link) => {
      const touched = sets.filter((set) => set.some((member) => link.includes(member)));
      const others = sets.filter((set) => !touched.includes(set));
      return touched.length ? [...others, touched.flat().sort((a, b) => a - b)] : sets;
    },
    range(count).map((member) => [member]),
  );
}

/**
 * Setpoints that move the same limited signal, or the same input at rest, form one group. Groups that use an input only
 * on the way get equal shares of its room. A setpoint that bears on no limit, even through an input, is in no group.
 * @returns Also the limits that some setpoint affects.
 */
export function groupsOf(whole: BoundedLoop, spans: readonly number[]): { groups: Group[]; affected: Set<Limit> } {
  const transients = transientsOf(whole, spans);
  const effects = toRows(scaleColumns(worstGains(whole, transients), spans));
  const signals = withTypicalSizes(whole, transients.peaks, spans, effects);
  const sizes = signals.map(sizeOf);
  const movers = effects.map((row, s) => range(row.length).filter((i) => row[i] > WEAK * sizes[s]));
  const S = generate(signals.length, spans.length, (s, i) =>
    Math.abs(at(whole.S, s, i)) * spans[i] > 1e-5 * sizes[s] ? at(whole.S, s, i) : 0,
  );
  const isJoining = (s: number): boolean => Boolean(signals[s].limit) || movers[s].some((i) => at(S, s, i) !== 0);
  const limiting = movers.filter((_, s) => signals[s].limit).flat();
  const governed = joined(spans.length, movers)
    .filter((set) => set.some((i) => limiting.includes(i)))
    .flat();
  const sets = joined(
    spans.length,
    movers.filter((_, s) => isJoining(s)),
  )
    .filter(([first]) => governed.includes(first))
    .sort((a, b) => a[0] - b[0]);
  const isMovedBy = (s: number, members: readonly number[]): boolean => movers[s].some((i) => members.includes(i));
  const groups = sets.map((members): Group => {
    const rows = range(signals.length).filter((s) => isMovedBy(s, members));
    const shares = rows.map((s): BoundedSignal => {
      const { low, high, kick } = signals[s];
      const stray = effects[s].reduce((total, effect, i) => total + (movers[s].includes(i) ? 0 : effect), 0);
      const users = sets.filter((set) => isMovedBy(s, set)).length;
      return {
        ...signals[s],
        low: Math.min(0, low + stray) / users,
        high: Math.max(0, high - stray) / users,
        kick: kick && members.map((i) => kick[i]),
      };
    });
    const loop = {
      E: whole.E,
      P: pickColumns(whole.P, members),
      C: pickRows(whole.C, rows),
      S: pickColumns(pickRows(S, rows), members),
      signals: shares,
    };
    const responses = rows.map((s) =>
      members.flatMap((i) =>
        [at(S, s, i), signals[s].kick?.[i] ?? 0, ...transients.samples.map((sample) => at(sample, s, i))].map(
          (value) => value * spans[i],
        ),
      ),
    );
    return { members, loop: withoutDelays(withoutMultiples(loop, responses)) };
  });
  return { groups, affected: new Set(signals.flatMap(({ limit }, s) => (limit && movers[s].length ? [limit] : []))) };
}

export function within([low, high]: Bounds, value: number): number {
  return Math.min(Math.max(value, low), high);
}

/** The least and the most of `gains` times a point of the box. */
export function extremes(gains: readonly number[], box: readonly Bounds[]): Bounds {
  const total = (pick: typeof Math.min): number =>
    gains.reduce((sum, gain, i) => sum + pick(gain * box[i][0], gain * box[i][1]), 0);
  return [total(Math.min), total(Math.max)];
}

/** A box around the setpoints at which every signal rests within `bounds`. For one setpoint it is exact. */
export function restingBox(S: Matrix, bounds: readonly Bounds[], ranges: readonly Bounds[]): Bounds[] {
  const box = [...ranges];
  for (let pass = 0; pass < 20; pass++) {
    for (const [s, gains] of toRows(S).entries()) {
      for (const [i, gain] of gains.entries()) {
        if (gain === 0) continue;
        const [least, most] = extremes(
          gains.map((other, k) => (k === i ? 0 : other)),
          box,
        );
        const ends = [(bounds[s][0] - most) / gain, (bounds[s][1] - least) / gain];
        box[i] = [Math.max(box[i][0], Math.min(...ends)), Math.min(box[i][1], Math.max(...ends))];
      }
    }
  }
  return box;
}
