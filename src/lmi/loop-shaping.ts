// Static loop shaping by sufficient inequalities. Prempain and Postlethwaite 2005, Algorithm 2.
import { quickRiccati } from '../equations/riccati.js';
import { beside, range, stack } from '../linalg/blocks.js';
import { cholesky } from '../linalg/cholesky.js';
import { inverse } from '../linalg/lu.js';
import { add, identity, plusTranspose, scale, transpose, zeros } from '../linalg/matrix.js';
import { congruence, gram, multiply } from '../linalg/product.js';
import { nullSpace } from '../linalg/qr.js';
import { generalPlant } from '../robust/plant.js';
import { dual, gainSystem, transformed, type System } from '../systems/system.js';
import { Lmi, unknown } from './lmi.js';
import { boundedReal, gainFor } from './synthesis.js';

/** The paper's grid. */
export const ALPHAS = range(80).map((k) => 10 ** (-2 + (4 * k) / 79));

/**
 * The gain for one α, and the level of its inequalities. Unless α is 1 that level bounds nothing, so the gain must be
 * scored on the true loop. The plant is continuous, minimal and has no D.
 */
export function shapingGain({ A, B, C }: System, α: number): { controller: System; level: number } | undefined {
  const [n, m, l] = [A.rows, B.cols, C.rows];
  // (6)
  const Y = quickRiccati({
    A: transpose(A),
    B: transpose(C),
    Q: gram(B),
    R: scale(identity(l), 1 / α),
    time: 'continuous',
  })?.X;
  if (!Y) return undefined;
  const B1 = multiply(Y, transpose(C));
  const [C1, D11, D12] = [stack(zeros(m, n), C), stack(zeros(m, l), identity(l)), stack(identity(m), zeros(l, m))];
  const free = transpose(nullSpace(beside(transpose(B), transpose(D12), zeros(m, l))));
  const { values, isFeasible } = new Lmi({ R: unknown.symmetric(n), γ: unknown.scalar })
    .positive(({ R }) => R, 1e-6)
    .negative(({ R }) => plusTranspose(multiply(add(A, multiply(B1, C), -1), R)), 1e-6)
    // (12)
    .negative(({ R, γ }) => congruence(free, boundedReal(dual({ A, B: B1, C: C1, D: D11, h: 0 }), R, γ.data[0])), 1e-6)
    .minimise(({ γ }) => γ.data[0], 1e-7);
  const root = isFeasible ? cholesky(values.R) : undefined;
  const plant = generalPlant({ A, B1, B, C1, C, D11, D12, D21: identity(l), D22: zeros(l, m) }, 0);
  const gain = root && gainFor({ ...plant, ...transformed(plant, inverse(root)) }, values.γ.data[0]);
  return gain && { controller: gainSystem(gain, 0), level: values.γ.data[0] };
}
