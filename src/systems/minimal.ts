import type { Basis } from '../numerics/linalg/balance.js';
import { beside, columnBlock, pickColumns, pickRows } from '../numerics/linalg/blocks.js';
import { largestVolumeColumns } from '../numerics/linalg/column-choice.js';
import { solve } from '../numerics/linalg/lu.js';
import {
  column,
  columnNorms,
  identity,
  magnitudes,
  scaleColumns,
  scaleRows,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { svd } from '../numerics/linalg/svd.js';
import { changeBasis, type Compensator } from './compensator.js';

function reciprocals(values: readonly number[]): number[] {
  return values.map((value) => (value > 0 ? 1 / value : 1));
}

/**
 * A basis of the range of `root`. `bound` is the size of the terms that made each entry; scaling by it keeps the units
 * of states and signals out of the decision, without magnifying a row that is only rounding error.
 */
function rangeOf(root: Matrix, bound: Matrix, tolerance: number): Basis {
  const columnScales = reciprocals(columnNorms(scaleRows(bound, reciprocals(columnNorms(transpose(bound))))));
  const rowScales = reciprocals(columnNorms(transpose(scaleColumns(bound, columnScales))));
  const { U, values } = svd(scaleRows(scaleColumns(root, columnScales), rowScales));
  const rank = values.filter((value) => value > tolerance).length;
  if (rank === root.rows) return { fromNew: identity(rank), toNew: identity(rank) };
  // The new states are some of the old ones, not mixtures, so that they keep their own units.
  const directions = transpose(columnBlock(U, 0, rank));
  const states = (largestVolumeColumns(directions) ?? []).sort((a, b) => a - b);
  const scaled = transpose(solve(pickColumns(directions, states), directions));
  const units = states.map((state) => rowScales[state]);
  return {
    fromNew: scaleColumns(scaleRows(scaled, reciprocals(rowScales)), units),
    toNew: pickRows(identity(root.rows), states),
  };
}

/**
 * The ranges of the Gramians W⁺ = F W Fᵀ + K Kᵀ, from their square roots [F √W, K]. Only the range of each root is
 * carried on, so that an unstable mode cannot outgrow the others and hide them.
 */
function gramianRanges(firstRoot: Matrix, steps: readonly { F: Matrix; K: Matrix }[], tolerance: number): Basis[] {
  const bases = [rangeOf(firstRoot, magnitudes(firstRoot), tolerance)];
  for (const [i, { F, K }] of steps.entries()) {
    const { fromNew } = bases[i];
    const bound = beside(multiply(magnitudes(F), magnitudes(fromNew)), magnitudes(K));
    bases.push(rangeOf(beside(multiply(F, fromNew), K), bound, tolerance));
  }
  return bases;
}

/**
 * The same finite-horizon compensator with the fewest states at every step: what the modified reachability Gramian (11)
 * and the observability Gramian (10) of Van Willigenburg 2002 both have room for. A step that is already minimal keeps
 * its coordinates.
 * @throws {MinloopError} of kind `input` if the steps' sizes do not fit each other.
 */
export function minimalRealisation(compensator: Compensator, tolerance = 1e-11): Compensator {
  const reachable = changeBasis(
    compensator,
    gramianRanges(column(compensator.initialState), compensator.steps, tolerance),
  );
  const duals = reachable.steps.map(({ F, L }) => ({ F: transpose(F), K: transpose(L) })).reverse();
  const lastOrder = duals.at(0)?.F.cols ?? reachable.initialState.length;
  const observed = gramianRanges(zeros(lastOrder, 0), duals, tolerance).reverse();
  return changeBasis(
    reachable,
    observed.map(({ fromNew, toNew }) => ({ fromNew: transpose(toNew), toNew: transpose(fromNew) })),
  );
}
