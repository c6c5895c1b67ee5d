import { solveRiccati } from '../equations/riccati.js';
import { MinloopError } from '../errors.js';
import { block } from '../linalg/blocks.js';
import { add, diagonal, identity, scale, subtract, transpose, type Matrix } from '../linalg/matrix.js';
import { gram, multiply } from '../linalg/product.js';
import { udRegression } from '../linalg/ud.js';
import type { Compensator } from '../model/compensator.js';
import type { LqgProblem } from '../model/problem.js';
import { spectralRadius } from '../linalg/schur.js';
import { gainsOf, loopMoments } from './closed-loop.js';
import { steadyMoments } from './steady/reduction.js';

/**
 * For each step, the H by which the next state of the compensator best follows a known change in the plant's: that of
 * least cost-to-go, -S₂₂⁻¹ S₂₁. It holds in any basis and at any order, and for an observer it is the identity.
 */
export function followingGains(problem: LqgProblem, compensator: Compensator): Matrix[] {
  const design = gainsOf(problem, compensator);
  const loop = problem.periodic ? steadyMoments(problem, design.gains) : loopMoments(problem, design);
  if (!loop) throw new MinloopError('failed', 'The compensator does not stabilise its plant.');
  return problem.stages.map(({ A }, i) =>
    scale(transpose(udRegression(loop.costsToGo[(i + 1) % loop.costsToGo.length], A.rows)), -1),
  );
}

/** For each step, the G in x⁺ += G (u as limited - u as asked), given the gains H of `followingGains`. */
export function antiWindupGains(problem: LqgProblem, compensator: Compensator, following: readonly Matrix[]): Matrix[] {
  const { gains } = gainsOf(problem, compensator);
  const found = problem.stages.map(({ B, C, D }, i) => {
    const G = multiply(following[i], B);
    // Through the plant's own D, the compensator has already seen some of the difference in y.
    return D ? subtract(G, multiply(block(gains[i], B.cols, 0, G.rows, C.rows), D)) : G;
  });
  return problem.periodic && found.length === 1 ? [stabilised(compensator, found[0])] : found;
}

/** At a limit the state moves by F + G L. A reduced order may leave that unstable, and the least change then mends it. */
function stabilised({ steps: [{ F, L }] }: Compensator, G: Matrix): Matrix {
  const limited = add(F, multiply(G, L));
  if (spectralRadius(limited) < 1) return G;
  const spread = gram(L);
  const R = diagonal(Array.from({ length: L.rows }, (_, j) => spread.data[j * (L.rows + 1)] || 1));
  const { K } = solveRiccati({
    A: transpose(limited),
    B: transpose(L),
    Q: scale(identity(F.rows), 1e-4),
    R,
    time: 'discrete',
  });
  return subtract(G, transpose(K));
}
