// Alternating projection between the convex conditions and the rank. Nagahara, Ogura and Yamamoto 2022.
import { block, symmetricBlocks } from '../../../numerics/linalg/blocks.js';
import {
  add,
  diagonal,
  frobeniusNorm,
  identity,
  onSlabs,
  scale,
  subtract,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { mapEigenvalues } from '../../../numerics/linalg/symmetric-eigen.js';
import { contragredient } from '../../../systems/projection.js';
import { Lmi, type LmiSolution } from '../../../numerics/semidefinite/lmi.js';
import type { Pair, Synthesis } from './synthesis.js';

const ρ = 100;
const MAX_STEPS = 1000;

/** A pair near (X, Y) for which [X I; I Y] has this rank, by ADMM. (25) to (29). */
function projectOnRank(X: Matrix, Y: Matrix, rank: number): [Matrix, Matrix] {
  const n = X.rows;
  let low = zeros(2 * n, 2 * n);
  let U = zeros(2 * n, 2 * n);
  let pair = [X, Y];
  for (let step = 0, change = Infinity; step < MAX_STEPS && change > 1e-10 * frobeniusNorm(low); step++) {
    const pull = subtract(low, U);
    pair = [X, Y].map((target, k) => scale(add(target, block(pull, k * n, k * n, n, n), ρ / 2), 1 / (1 + ρ / 2)));
    const whole = add(symmetricBlocks(pair[0], identity(n), pair[1]), U);
    const next = mapEigenvalues(whole, (value, k) => (k < rank ? Math.abs(value) : 0));
    change = frobeniusNorm(subtract(next, low));
    [low, U] = [next, subtract(whole, next)];
  }
  return [pair[0], pair[1]];
}

/**
 * Each round's projection on the conditions, from zero on. (16). The last is not feasible if that is why they end.
 * Distance depends on the coordinates, so with `rebalances` each round takes those in which its X and Y are equal.
 */
export function* alternate(
  first: Synthesis,
  order: number,
  level: number,
  rounds: number,
  rebalances: boolean,
): Generator<LmiSolution<keyof Pair> & { synthesis: Synthesis }> {
  const conditions = (synthesis: Synthesis): Lmi<keyof Pair> =>
    synthesis.constrain(new Lmi(synthesis.unknowns), () => level, 1e-7);
  const n = first.states;
  const none = zeros(0, 0);
  let synthesis = first;
  let lmi = conditions(first);
  let pair = [zeros(n, n), zeros(n, n)];
  for (let round = 0; round < rounds; round++) {
    const [X, Y] = onSlabs(() => projectOnRank(pair[0], pair[1], n + order));
    const solution = lmi.project({ X, Y, D: none, T: none });
    yield { ...solution, synthesis };
    if (!solution.isFeasible) return;
    pair = [solution.values.X, solution.values.Y];
    const { values, toNew } = contragredient(pair[1], pair[0]);
    if (!rebalances || values.length < n) continue;
    synthesis = synthesis.inStates(toNew);
    [lmi, pair] = [conditions(synthesis), [diagonal(values), diagonal(values)]];
  }
}
