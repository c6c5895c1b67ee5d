// How one group of setpoints keeps its bounds: by moves alone, or by a governor.
import { columnBlock, range } from '../../numerics/linalg/blocks.js';
import { at, fromRows, toRows } from '../../numerics/linalg/matrix.js';
import { Random } from '../../numerics/linalg/random.js';
import type { Governor } from '../../problem/model/guide.js';
import type { Bounds } from '../../problem/model/problem.js';
import { admissibleSet, type AdmissibleSet, type Inequality } from './admissible.js';
import { sizeOf, type BoundedLoop } from './bounded-loop.js';
import { arrivalSteps, valueOf } from './governed-run.js';
import { extremes, within } from './groups.js';
import { moveTime, provedMoves, type GroupLead, type Move } from './move-bound.js';
import { mayRest, prunedRows } from './pruning.js';

/** Setpoints are distances from the operating point here. */
export interface Keeping {
  readonly box: readonly Bounds[];
  /** With no governor, they keep the bounds by themselves. */
  readonly moves: readonly Move[];
  readonly governor?: Omit<Governor, 'first' | 'count'>;
  /** Whether the setpoints also bound each other at rest, so that not every corner of the box can be reached. */
  readonly isJoint: boolean;
  /** Whether a governor that started at such a corner could stay there for good. */
  readonly mayStick?: boolean;
  /** For each setpoint: a long change from the operating point, and about the steps that it takes. */
  readonly trips: readonly { readonly change: number; readonly steps: number }[];
}

export interface KeepingRequest {
  readonly loop: BoundedLoop;
  readonly ranges: readonly Bounds[];
  /** The setpoints of a run that has been given none. */
  readonly first: readonly number[];
  readonly lead: GroupLead;
  readonly period: number;
  readonly moves: readonly Move[];
  /** References bypass a move, so only a governor will do for them. */
  readonly takesReferences: boolean;
}

/** A move that nobody asked for slows small steps too, so it must take under this share of a governor's time. */
const CLEARLY_SOONER = 0.6;

function governorOf({ model: { E, P } }: AdmissibleSet, rows: readonly Inequality[]): Keeping['governor'] {
  const weights = fromRows(
    rows.map((row) => [...row.weights]),
    E.rows + 2 * P.cols,
  );
  return {
    drift: E,
    push: P,
    ofState: columnBlock(weights, 0, E.rows),
    ofSetpoints: columnBlock(weights, E.rows, P.cols),
    ofChange: columnBlock(weights, E.rows + P.cols),
    low: rows.map(({ low }) => low),
    high: rows.map(({ high }) => high),
  };
}

const TRIED_STARTS = 5000;

/** Whether some point of the box is past a row at rest, and would have to go further past it on its way to `first`. */
function mayStick({ box, model }: AdmissibleSet, rows: readonly Inequality[], first: readonly number[]): boolean {
  const random = new Random(1);
  const none = range(model.E.rows).fill(0);
  return range(TRIED_STARTS).some(() => {
    // A start is clamped, so it often lies on a face.
    const start = box.map(([low, high]) => within([low, high], low + (1.5 * random.uniform() - 0.25) * (high - low)));
    const resting = Float64Array.of(...none, ...start, ...start.map(() => 0));
    const heading = Float64Array.of(
      ...none,
      ...start.map(() => 0),
      ...box.map((ends, i) => within(ends, first[i]) - start[i]),
    );
    return rows.some((row) =>
      valueOf(row, heading) > 0
        ? valueOf(row, resting) > row.high
        : valueOf(row, heading) < 0 && valueOf(row, resting) < row.low,
    );
  });
}

export function keepBounds({ loop, ranges, first, lead, period, moves, takesReferences }: KeepingRequest): Keeping {
  const set = admissibleSet(loop, ranges);
  const { box, settling } = set;
  const origin = box.map(() => 0);
  const alone = (i: number, change: number): number[] => origin.with(i, change);
  // Half way to the further end, or less where the others would have to move too.
  const changes = box.map(([low, high], i) => {
    let change = (high >= -low ? high : low) / 2;
    while (change !== 0 && !mayRest(set, alone(i, 1.1 * change))) change = Math.trunc(1e6 * 0.8 * change) / 1e6;
    return change;
  });
  const distances = changes.map(Math.abs);
  const isJoint = toRows(loop.S).some((gains, s) => {
    const [least, most] = extremes(gains, box);
    return (
      least < loop.signals[s].low - 1e-9 * sizeOf(loop.signals[s]) ||
      most > loop.signals[s].high + 1e-9 * sizeOf(loop.signals[s])
    );
  });
  const movingSteps = (move: Move, i: number): number =>
    move.maxAcceleration < Infinity && distances[i] ? moveTime(move, distances[i]) / period : 0;
  // The output trails its governed setpoint, and trails a move only if that has no lead.
  const trailing = settling / 2;
  const governedTrips = (rows: readonly Inequality[]): Keeping['trips'] =>
    changes.map((change, i) => ({
      change,
      steps: change && Math.max(arrivalSteps(set, rows, origin, alone(i, change)) + trailing, movingSteps(moves[i], i)),
    }));
  const proved =
    takesReferences || distances.includes(0) ? undefined : provedMoves(set.model, box, lead, period, moves, distances);
  if (proved) {
    const trips = changes.map((change, i) => ({
      change,
      steps: movingSteps(proved[i], i) + (at(lead.speed, i, i) ? 0 : trailing),
    }));
    const unpruned = governedTrips([...set.fixed, ...set.predictions.map(({ row }) => row)]);
    const isSooner = trips.every(
      ({ steps }, i) => steps <= (moves[i].maxAcceleration < Infinity ? 1.1 : CLEARLY_SOONER) * unpruned[i].steps,
    );
    if (proved === moves || isSooner) return { box, moves: proved, isJoint, trips };
  }
  const rows = prunedRows(set);
  return {
    box,
    moves,
    governor: governorOf(set, rows),
    isJoint,
    mayStick: isJoint && mayStick(set, rows, first),
    trips: governedTrips(rows),
  };
}
