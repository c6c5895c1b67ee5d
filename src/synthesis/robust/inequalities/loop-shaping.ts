// Static loop shaping by sufficient inequalities. Prempain and Postlethwaite 2005, Algorithm 2.
import { quickRiccati } from '../../../numerics/equations/riccati.js';
import { beside, range, stack } from '../../../numerics/linalg/blocks.js';
import { cholesky } from '../../../numerics/linalg/cholesky.js';
import { inverse } from '../../../numerics/linalg/lu.js';
import { add, identity, plusTranspose, scale, transpose, zeros, type Matrix } from '../../../numerics/linalg/matrix.js';
import { congruence, gram, multiply } from '../../../numerics/linalg/product.js';
import { nullSpace } from '../../../numerics/linalg/qr.js';
import { generalPlant, partsOf, type GeneralPlant } from '../../../systems/general-plant.js';
import { dual, gainSystem, transformed, type System } from '../../../systems/system.js';
import { Lmi, unknown } from '../../../numerics/semidefinite/lmi.js';
import { boundedReal, gainFor } from './synthesis.js';

/** The paper's grid. */
export const ALPHAS = range(80).map((k) => 10 ** (-2 + (4 * k) / 79));

const MAX_PASSES = 4;

/**
 * The gain for one α, and the level of its inequalities. Unless α is 1 that level bounds nothing, so the gain must be
 * scored on the true loop. The plant is continuous, minimal and has no D.
 * @param leastLevel One above the lowest gives a point well inside the inequalities, and another gain.
 */
export function shapingGain(
  { A, B, C }: System,
  α: number,
  leastLevel = 0,
): { controller: System; level: number } | undefined {
  const n = A.rows;
  const m = B.cols;
  const l = C.rows;
  // (6)
  const Y = quickRiccati({
    A: transpose(A),
    B: transpose(C),
    Q: gram(B),
    R: scale(identity(l), 1 / α),
    time: 'continuous',
  })?.X;
  if (!Y) return undefined;
  const C1 = stack(zeros(m, n), C);
  const D11 = stack(zeros(m, l), identity(l));
  const D12 = stack(identity(m), zeros(l, m));
  const B1 = multiply(Y, transpose(C));
  let plant = generalPlant({ A, B1, B, C1, C, D11, D12, D21: identity(l), D22: zeros(l, m) }, 0);
  // An R that spans many decades may miss its inequalities by rounding. They are then solved again where it is I.
  for (let pass = 1; ; pass++) {
    const found = solveShapingInequalities(plant, leastLevel);
    if (!found) return undefined;
    plant = { ...plant, ...transformed(plant, inverse(found.root)) };
    if (!found.isSound && pass < MAX_PASSES) continue;
    const gain = gainFor(plant, found.level);
    return gain && { controller: gainSystem(gain, 0), level: found.level };
  }
}

/** The level, and the Cholesky factor of its R. */
function solveShapingInequalities(
  plant: GeneralPlant,
  least: number,
): { root: Matrix; level: number; isSound: boolean } | undefined {
  const { A, B1, B, C1, C, D11, D12 } = partsOf(plant);
  const free = transpose(nullSpace(beside(transpose(B), transpose(D12), zeros(B.cols, C.rows))));
  const observer = (R: Matrix): Matrix => plusTranspose(multiply(add(A, multiply(B1, C), -1), R));
  // (12)
  const gain = (R: Matrix, γ: Matrix): Matrix =>
    congruence(free, boundedReal(dual({ A, B: B1, C: C1, D: D11, h: 0 }), R, γ.data[0]));
  const {
    values: { R, γ },
    isFeasible,
  } = new Lmi({ R: unknown.symmetric(A.rows), γ: unknown.scalar })
    .positive(({ R }) => R, 1e-6)
    .negative(({ R }) => observer(R), 1e-6)
    .negative(({ R, γ }) => gain(R, γ), 1e-6)
    .positive(({ γ }) => γ, least)
    .minimise(({ γ }) => γ.data[0], 1e-7);
  const root = isFeasible ? cholesky(R) : undefined;
  return (
    root && {
      root,
      level: γ.data[0],
      isSound: [observer(R), gain(R, γ)].every((condition) => cholesky(scale(condition, -1))),
    }
  );
}
