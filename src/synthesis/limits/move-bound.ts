// Moves that keep the bounds by themselves. While |v| ≤ V and |a| ≤ A, a signal is within |c₁| V + ‖m‖₁ A of its value at
// rest at r, where c₁ is what a steady speed adds to it, and m is the rest of its response to one step's acceleration.
import { range } from '../../numerics/linalg/blocks.js';
import {
  add,
  at,
  column,
  generate,
  magnitudes,
  scale,
  shifted,
  subtract,
  toRows,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { GuidedSetpoint } from '../../problem/model/guide.js';
import type { Bounds } from '../../problem/model/problem.js';
import { MARGINS } from './admissible.js';
import { settledSum, tightened, type BoundedLoop } from './bounded-loop.js';
import { extremes } from './groups.js';
import { transientsOf } from './responses.js';

export type Move = Pick<GuidedSetpoint, 'maxSpeed' | 'maxAcceleration'>;

/** w = r + speed v + acceleration a, among the setpoints of one group. */
export interface GroupLead {
  readonly speed: Matrix;
  readonly acceleration: Matrix;
}

/** |c₁| and ‖m‖₁, with a row for each signal and a column for each setpoint. */
function moveGains(loop: BoundedLoop, lead: GroupLead, h: number, spans: readonly number[]): GroupLead {
  const { E, P, C, S, signals } = loop;
  const { speed: T1, acceleration: T2 } = lead;
  // δ = h v + ofLast a + T₂ a⁺, and ξ - X v is driven by a alone.
  const ofLast = subtract(shifted(scale(T1, h), (h * h) / 2), T2);
  const X = settledSum(E, scale(P, h)).sum;
  const first = multiply(P, T2);
  const second = add(add(add(first, multiply(E, first)), multiply(P, ofLast)), X, -h);
  const kicks = generate(S.rows, S.cols, (s, i) => signals[s].kick?.[i] ?? 0);
  const speed = add(add(multiply(S, T1), multiply(C, X)), kicks, h);
  const early = add(
    magnitudes(multiply(kicks, T2)),
    magnitudes(add(add(multiply(S, T2), multiply(C, first)), multiply(kicks, ofLast))),
  );
  const { samples, levels } = transientsOf(
    { ...loop, P: second },
    spans.map(() => Infinity),
  );
  // Each stride counts at the mean of its ends, and the first sample in full.
  const acceleration = samples.reduce(
    (total, sample, k) => add(total, magnitudes(sample), (2 ** levels[k] + 2 ** (levels[k - 1] ?? 0)) / 2),
    early,
  );
  return { speed: magnitudes(speed), acceleration };
}

/** The seconds that a move takes, from rest to rest. */
export function moveTime({ maxSpeed, maxAcceleration }: Move, distance: number): number {
  const top = Math.min(maxSpeed, Math.sqrt(distance * maxAcceleration));
  return distance / top + top / maxAcceleration;
}

/**
 * The moves, no faster than those `given`, that are proved to keep the bounds and that cover `distances` soonest.
 * Undefined if the setpoints can rest where no room is left. Given moves that keep the bounds are returned as they are.
 */
export function provedMoves(
  loop: BoundedLoop,
  box: readonly Bounds[],
  lead: GroupLead,
  period: number,
  given: readonly Move[],
  distances: readonly number[],
): readonly Move[] | undefined {
  const spans = box.map(([low, high]) => high - low);
  const gains = moveGains(loop, lead, period, spans);
  const rooms = toRows(loop.S).map((steady, s) => {
    const [low, high] = tightened(loop.signals[s], MARGINS.row);
    const [least, most] = extremes(steady, box);
    return Math.min(least - low, high - most);
  });
  if (!rooms.every((room) => room > 0)) return undefined;
  const usage = (gain: Matrix, sizes: readonly number[]): Float64Array => multiply(gain, column(sizes)).data;
  const withAccelerations = (accelerations: readonly number[]): Move[] | undefined => {
    const speeds = given.map(({ maxSpeed }, i) => Math.min(maxSpeed, Math.sqrt(2 * spans[i] * accelerations[i])));
    const used = usage(gains.acceleration, accelerations);
    const share = Math.min(
      1,
      ...Array.from(usage(gains.speed, speeds), (use, s) => (rooms[s] - used[s]) / (use || 1e-300)),
    );
    return share > 0
      ? speeds.map((speed, i) => ({ maxSpeed: share * speed, maxAcceleration: accelerations[i] }))
      : undefined;
  };
  // Where none is given, each starts from what it could have alone.
  const tops = given.map(({ maxAcceleration }, i) =>
    maxAcceleration < Infinity
      ? maxAcceleration
      : Math.min(distances[i] / period ** 2, ...rooms.map((room, s) => room / at(gains.acceleration, s, i))),
  );
  const timeOf = (moves: readonly Move[]): number =>
    moves.reduce((total, move, i) => total + moveTime(move, distances[i]), 0);
  const choices = range(600)
    .map((k) => withAccelerations(tops.map((top) => top * 0.97 ** k)))
    .filter((moves) => moves !== undefined);
  const isUnchanged = (moves: readonly Move[]): boolean =>
    moves.every(
      ({ maxSpeed, maxAcceleration }, i) =>
        maxAcceleration === given[i].maxAcceleration &&
        maxSpeed === Math.min(given[i].maxSpeed, Math.sqrt(2 * spans[i] * maxAcceleration)),
    );
  return choices.some(isUnchanged) ? given : choices.sort((a, b) => timeOf(a) - timeOf(b)).at(0);
}
