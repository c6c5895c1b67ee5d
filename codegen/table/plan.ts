import { range } from '../../src/numerics/linalg/blocks.js';
import type { Design } from '../../src/problem/design.js';
import { truncated } from '../../src/synthesis/lqg/steady/reduction.js';
import { fromGain, ordersOf, toGain, type Compensator, type CompensatorStep } from '../../src/systems/compensator.js';
import { minimalRealisation } from '../../src/systems/minimal.js';

/** Steps that are stored once and run `runs` times in a row; 0 is forever. */
export interface Piece<Step> {
  readonly steps: readonly Step[];
  readonly runs: number;
  /**
   * Along a trajectory: the degree of the polynomials that its nominal values follow, or 0 if they stand still. Such a piece
   * is stored in the basis that it is given in, so that another can follow it at once.
   */
  readonly splineTerms?: number;
}

/**
 * A compensator as a table will hold it. A piece that repeats comes first, follows a step that keeps the
 * order and so can change the basis, or has `splineTerms`, as does the one before it.
 */
export interface Plan<Step = CompensatorStep> {
  readonly initialState: readonly number[];
  readonly pieces: readonly Piece<Step>[];
}

/** Every step in turn, with a piece that runs forever listed once. */
export function expandPieces<Step>(pieces: readonly Piece<Step>[]): Step[] {
  return pieces.flatMap(({ steps, runs }) => range(runs || 1).flatMap(() => steps));
}

export function expandPlan({ initialState, pieces }: Plan): Compensator {
  return { initialState, steps: expandPieces(pieces), periodic: pieces[0].runs === 0 };
}

/** A periodic design with idle states added so that its order never changes. */
function withConstantOrder(design: Design): Compensator {
  const { problem, initialState, steps } = design;
  const order = Math.max(...ordersOf(design));
  const gains = truncated(
    problem,
    steps.map(toGain),
    steps.map(() => order),
  );
  return {
    initialState: range(order).map((k) => initialState.at(k) ?? 0),
    steps: steps.map(({ K, L, D }, i) => fromGain(gains[i], L.rows, K.cols, D !== undefined)),
  };
}

/** The plans that hold a design without loss, the one that may be cheaper first. */
export function exactPlans(design: Design): Plan[] {
  const planOf = ({ initialState, steps }: Compensator, runs: number): Plan => ({
    initialState,
    pieces: [{ steps, runs }],
  });
  // Before a handover the last states matter, though nothing within the horizon observes them.
  if (design.steady) return [planOf(design, 1)];
  if (!design.periodic) return [planOf(minimalRealisation(design), 1)];
  return [design, ...(new Set(ordersOf(design)).size > 1 ? [withConstantOrder(design)] : [])].map((compensator) =>
    planOf(compensator, 0),
  );
}
