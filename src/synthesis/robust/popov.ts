// The scaled Popov bound on the H2 cost under constant real parameters. Erwin, Sparks and Bernstein 1998, (79) to (81).
import { lyapunovSolution, unstablePoleOf } from '../../numerics/equations/lyapunov.js';
import { quickRiccati } from '../../numerics/equations/riccati.js';
import { beside, blocks, columnBlock, padded, quadrants, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { cholesky } from '../../numerics/linalg/cholesky.js';
import { complexAbs } from '../../numerics/linalg/complex.js';
import { isSemidefinite } from '../../numerics/linalg/definiteness.js';
import { inverse, trySolve } from '../../numerics/linalg/lu.js';
import {
  add,
  innerProduct,
  isFiniteMatrix,
  maxAbs,
  plusTranspose,
  scale,
  scaleRows,
  subtract,
  symmetrize,
  transpose,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { congruence, gram, multiply, product } from '../../numerics/linalg/product.js';
import { balancedSchur, transposedForm } from '../../numerics/linalg/schur.js';
import { invariantSubspace } from '../../systems/split.js';
import type { System } from '../../systems/system.js';

type Terms = Record<'Bw' | 'Bd' | 'Cz' | 'Ce' | 'A0' | 'G' | 'X0', Matrix>;

/** For parameters within ± g. Undefined unless G is positive and the loop at the low end is stable. */
function termsOf({ A, B, C, D }: System, W: Matrix, Z: Matrix, g: number): Terms | undefined {
  const w = B.cols - W.rows;
  const z = C.rows - W.rows;
  const Bd = columnBlock(B, w);
  const Ce = rowBlock(C, z);
  const A0 = add(A, multiply(Bd, Ce), -g);
  const G = subtract(scale(Z, 1 / g), plusTranspose(product(W, Ce, Bd)));
  if (maxAbs(D) > 0 || !cholesky(G) || unstablePoleOf(balancedSchur(A0), 0)) return undefined;
  return {
    Bw: columnBlock(B, 0, w),
    Bd,
    Cz: rowBlock(C, 0, z),
    Ce,
    A0,
    G,
    X0: add(multiply(Z, Ce), product(W, Ce, A0)),
  };
}

function weightOf(P: Matrix, Ce: Matrix, W: Matrix, g: number): Matrix {
  return add(P, congruence(transpose(Ce), W), 2 * g);
}

/** The stabilising P, from the Hamiltonian's own Schur form. */
function stabilisingSolution({ Bd, Cz, A0, X0 }: Terms, Ginv: Matrix): Matrix | undefined {
  const drift = add(A0, product(Bd, Ginv, X0));
  const weight = add(gram(transpose(Cz)), congruence(transpose(X0), Ginv));
  const H = quadrants(drift, congruence(Bd, Ginv), scale(weight, -1), scale(transpose(drift), -1));
  const form = isFiniteMatrix(H) ? balancedSchur(H) : undefined;
  const flags = form?.values.map((value) => value.re < -1e-7 * complexAbs(value));
  if (!form || flags?.filter(Boolean).length !== A0.rows) return undefined;
  const basis = scaleRows(invariantSubspace(form, flags), form.scales);
  const P = trySolve(transpose(rowBlock(basis, 0, A0.rows)), transpose(rowBlock(basis, A0.rows)));
  return P && isFiniteMatrix(P) && maxAbs(subtract(P, transpose(P))) <= 1e-6 * maxAbs(P) ? symmetrize(P) : undefined;
}

/** The bound, with its gradients by the loop's [A B; C D] and by the multipliers. They replace the paper's (83) to (85). */
export function popovMeasure(
  loop: System,
  W: Matrix,
  Z: Matrix,
  g: number,
): { value: number; slopes(): Record<'loop' | 'W' | 'Z', Matrix> } | undefined {
  const terms = termsOf(loop, W, Z, g);
  const Ginv = terms && inverse(terms.G);
  const P = terms && Ginv && stabilisingSolution(terms, Ginv);
  if (!P) return undefined;
  const { Bw, Bd, Cz, Ce, A0, X0 } = terms;
  const V = gram(Bw);
  const whole = weightOf(P, Ce, W, g);
  const slopes = (): Record<'loop' | 'W' | 'Z', Matrix> => {
    const Bdt = transpose(Bd);
    const Cet = transpose(Ce);
    const F = multiply(Ginv, add(multiply(Bdt, P), X0));
    const Q = lyapunovSolution(transposedForm(balancedSchur(add(A0, multiply(Bd, F)))), 0, V);
    const Y = multiply(F, Q);
    const S = congruence(F, Q);
    const half = add(multiply(P, Q), product(Cet, W, Y));
    const rates = add(add(multiply(Y, transpose(A0)), multiply(S, Bdt)), multiply(Ce, V), g);
    const byBd = add(add(multiply(P, transpose(Y)), product(Cet, W, S)), multiply(half, Cet), -g);
    const byCe = add(add(multiply(Z, Y), multiply(W, add(rates, multiply(Ce, V), g))), multiply(Bdt, half), -g);
    const byB = beside(multiply(whole, Bw), byBd);
    const byC = stack(multiply(Cz, Q), byCe);
    return {
      loop: scale(blocks([half, byB], [padded(byC, byC.rows, byC.cols + byB.cols)]), 2),
      W: plusTranspose(multiply(rates, Cet)),
      Z: add(plusTranspose(multiply(Y, Cet)), S, -1 / g),
    };
  };
  const value = innerProduct(whole, V);
  return value > 0 ? { value, slopes } : undefined;
}

/**
 * The bound that these multipliers prove, by the QZ solver and its check of the residual; Infinity if they prove none.
 * The theorem needs W ≥ 0, which the paper leaves out.
 */
export function popovBound(loop: System, W: Matrix, Z: Matrix, g = 1): number {
  const terms = isSemidefinite(W) && cholesky(Z) ? termsOf(loop, W, Z, g) : undefined;
  if (!terms) return Infinity;
  const { Bw, Bd, Cz, Ce, A0, G, X0 } = terms;
  const solution = quickRiccati({
    A: A0,
    B: Bd,
    Q: gram(transpose(Cz)),
    R: scale(symmetrize(G), -1),
    S: transpose(X0),
    time: 'continuous',
  });
  return solution ? innerProduct(weightOf(solution.X, Ce, W, g), gram(Bw)) : Infinity;
}
