import { MinloopError } from '../../errors.js';
import { beside, block, columnBlock, range, stack } from '../linalg/blocks.js';
import { asReal, complexAbs, type Complex } from '../linalg/complex.js';
import { checkSymmetric } from '../linalg/definiteness.js';
import { extend, extendedProduct, extendedSum, extendedTranspose, type Extended } from '../linalg/extended.js';
import { trySolve } from '../linalg/lu.js';
import {
  add,
  at,
  diagonal,
  diagonalOf,
  frobeniusNorm,
  generate,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  scaleColumns,
  scaleRows,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import { eliminateColumns } from '../linalg/qr.js';
import { GeneralisedSchur } from '../linalg/qz.js';
import { balancedSchur, balancingScales, rescaled } from '../linalg/schur.js';
import { describeMode, describePole, unreachedMode, type HiddenMode } from './hidden-modes.js';
import { lyapunovResidual, lyapunovSolution, unstablePoleOf } from './lyapunov.js';
import { checkMatrix, deltaForm, type TimeBase } from './time-base.js';

/** The regulator for the plant (A, B) and the cost xᵀ Q x + 2 xᵀ S u + uᵀ R u. Q and R need only be symmetric. */
export interface RiccatiProblem {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly Q: Matrix;
  readonly R: Matrix;
  readonly S?: Matrix;
  readonly time: TimeBase;
}

/** The stabilising solution X of a Riccati equation, and the regulator that it gives. */
export interface RiccatiSolution {
  readonly X: Matrix;
  /** For u = -K x. */
  readonly K: Matrix;
  /** The eigenvalues of A - B K, all strictly stable. */
  readonly poles: Complex[];
}

/** 0 = Q + Aᵀ X + X A + h Aᵀ X A - Lᵀ (R + h Bᵀ X B)⁻¹ L, with L = Bᵀ X (I + h A) + Sᵀ. Erwin and Bernstein, (15). */
interface Equation extends Record<'B' | 'Q' | 'R' | 'S', Matrix> {
  readonly A: Extended;
  readonly h: number;
}

/** The extended pencil (38), on [u; x; X x]. It inverts neither R nor I + h A. */
function pencil(A: Matrix, { B, Q, R, S, h }: Omit<Equation, 'A'>): [Matrix, Matrix] {
  const { rows: n, cols: m } = B;
  const At = transpose(A);
  const Bt = transpose(B);
  const zero = zeros(n, n);
  return [
    stack(beside(R, transpose(S), Bt), beside(B, A, zero), scale(beside(S, Q, At), -1)),
    stack(
      beside(zeros(m, m + n), scale(Bt, -h)),
      beside(zeros(n, m), identity(n), zero),
      beside(zeros(n, m + n), add(identity(n), At, h)),
    ),
  ];
}

/** Scales of the states that balance the pencil and keep its structure: X x is scaled inversely to x. */
function stateScales(equation: Equation): number[] {
  const { rows: n, cols: m } = equation.B;
  const [M, N] = pencil(equation.A.high, equation);
  const scales = balancingScales(
    generate(M.rows, M.rows, (i, j) => (i === j ? 0 : Math.abs(at(M, i, j)) + Math.abs(at(N, i, j)))),
  );
  return range(n).map((k) => 2 ** Math.round(Math.log2(scales[m + k] / scales[m + n + k]) / 2));
}

/** X from the stable deflating subspace of the pencil, with the states scaled by `scales`. */
function subspaceSolution({ A, B, Q, R, S, h }: Equation, scales: readonly number[]): Matrix | undefined {
  const { rows: n, cols: m } = B;
  const inverses = scales.map((factor) => 1 / factor);
  const scaledB = scaleRows(B, inverses);
  const inputScales = range(m).map(
    (j) => 1 / (Math.sqrt(Math.abs(at(R, j, j)) + h * frobeniusNorm(columnBlock(scaledB, j, 1)) ** 2) || 1),
  );
  const [M, N] = pencil(rescaled(A.high, scales), {
    B: scaleColumns(scaledB, inputScales),
    Q: scaleRows(scaleColumns(Q, scales), scales),
    R: scaleRows(scaleColumns(R, inputScales), inputScales),
    S: scaleRows(scaleColumns(S, inputScales), scales),
    h,
  });
  const compressed = eliminateColumns(beside(M, columnBlock(N, m)), m);
  const form = new GeneralisedSchur(columnBlock(compressed, m, 2 * n), columnBlock(compressed, m + 2 * n));
  if (form.reorder((a, b) => a.re * b.re + a.im * b.im + (h / 2) * complexAbs(a) ** 2 < 0) !== n) return undefined;
  const part = (left: number): Matrix =>
    asReal({ re: block(form.Zt.re, 0, left, n, n), im: block(form.Zt.im, 0, left, n, n) });
  const X = trySolve(part(0), part(n));
  return X && scaleRows(scaleColumns(symmetrize(block(X, 0, 0, n, n)), inverses), inverses);
}

function gainOf({ A, B, R, S, h }: Equation, X: Matrix): Matrix | undefined {
  // X B cancels when the input acts where X is small.
  const BtX = extendedProduct(extend(transpose(B)), extend(X));
  const stepped = (right: Extended): Matrix => scale(extendedProduct(BtX, right).high, h);
  const weight = add(R, stepped(extend(B)));
  const coupling = add(add(BtX.high, stepped(A)), transpose(S));
  if (!Number.isFinite(maxAbs(weight) + maxAbs(coupling))) return undefined;
  const K = trySolve(weight, coupling);
  return K && isFiniteMatrix(K) ? K : undefined;
}

const MAX_NEWTON_STEPS = 80;

/**
 * Newton's iteration, with the residual in extended precision. It returns only an X whose correction has settled and
 * whose loop is strictly stable, so it is the check of every answer as well as its refinement.
 */
function refine(equation: Equation, start: Matrix | undefined): RiccatiSolution | undefined {
  const { A, B, Q, R, S, h } = equation;
  for (let X = start, step = 0, last = Infinity, settled = false; X && step < MAX_NEWTON_STEPS; step++) {
    const K = gainOf(equation, X);
    if (!K) return undefined;
    const gain = extend(scale(K, -1));
    const loop = extendedSum(A, extendedProduct(extend(B), gain));
    const form = balancedSchur(loop.high);
    if (unstablePoleOf(form, h)) return undefined;
    if (settled) return { X, K, poles: form.values };
    const cross = extendedProduct(extend(S), gain);
    const effort = extendedProduct(extendedTranspose(gain), extendedProduct(extend(R), gain));
    const correction = lyapunovSolution(
      form,
      h,
      lyapunovResidual(loop, h, extendedSum(extend(Q), cross, extendedTranspose(cross), effort), X),
    );
    X = add(X, correction);
    const change = frobeniusNorm(correction) / (frobeniusNorm(X) || 1);
    // Corrections that only halve lead to a pole on the edge of stability, however small they get.
    const halving = Math.abs(change / last - 0.5) < 0.1;
    settled = change === 0 || (!halving && (change < 1e-15 || (change < 1e-9 && change > 0.9 * last)));
    last = change;
  }
  return undefined;
}

function solveEquation(equation: Equation): RiccatiSolution | undefined {
  const scales = stateScales(equation);
  const first = subspaceSolution(equation, scales);
  const solution = refine(equation, first);
  if (solution) return solution;
  // The subspace is most accurate where X is near 1, and a poor X still tells that scale.
  const byDiagonal =
    first &&
    diagonalOf(first).map((entry, k) => (entry && Number.isFinite(entry) ? 1 / Math.sqrt(Math.abs(entry)) : scales[k]));
  for (const others of [byDiagonal, scales.map(() => 1)]) {
    const retried = others && refine(equation, subspaceSolution(equation, others));
    if (retried) return retried;
  }
  // QZ cannot part eigenvalues that lie very near the edge. More weight moves them off it, and Newton brings them back.
  const size = maxAbs(scaleRows(scaleColumns(equation.Q, scales), scales)) || 1;
  const heavier = add(equation.Q, diagonal(scales.map((factor) => (1e-6 * size) / factor ** 2)));
  return refine(equation, subspaceSolution({ ...equation, Q: heavier }, scales));
}

function equationOf({ A, B, Q, R, S, time }: RiccatiProblem): Equation {
  const n = A.rows;
  const m = B.cols;
  const cross = S ?? zeros(n, m);
  for (const [name, value, rows, cols] of [
    ['A', A, n, n],
    ['B', B, n, m],
    ['Q', Q, n, n],
    ['R', R, m, m],
    ['S', cross, n, m],
  ] as const) {
    checkMatrix(name, value, rows, cols);
  }
  return { ...deltaForm(A, time), B, Q: checkSymmetric(Q, ['Q'], ''), R: checkSymmetric(R, ['R'], ''), S: cross };
}

/** Why there is no stabilising solution: a mode that no input reaches, or one on the edge that costs nothing. */
export interface Obstacle extends HiddenMode {
  readonly kind: 'unreached' | 'unweighted';
}

function obstacleOf({ A, B, Q, R, S, h }: Equation): Obstacle | undefined {
  const unreached = unreachedMode(A.high, B, h);
  if (unreached) return { ...unreached, kind: 'unreached' };
  const shift = trySolve(R, transpose(S)) ?? zeros(B.cols, B.rows);
  const unweighted = unreachedMode(
    transpose(add(A.high, multiply(B, shift), -1)),
    add(Q, multiply(S, shift), -1),
    h,
    true,
  );
  return unweighted && { ...unweighted, kind: 'unweighted' };
}

/** The stabilising solution from one attempt, for a search in which many problems have none. Its poles are in delta form. */
export function quickRiccati(problem: RiccatiProblem): RiccatiSolution | undefined {
  const equation = equationOf(problem);
  return refine(equation, subspaceSolution(equation, stateScales(equation)));
}

/** The stabilising solution, or else the mode that is in the way, if one can be named. */
export function tryRiccati(problem: RiccatiProblem): { solution?: RiccatiSolution; obstacle?: Obstacle } {
  const equation = equationOf(problem);
  const solution = solveEquation(equation);
  if (!solution) return { obstacle: obstacleOf(equation) };
  const shift = problem.time === 'discrete' ? 1 : 0;
  return { solution: { ...solution, poles: solution.poles.map(({ re, im }) => ({ re: re + shift, im })) } };
}

/**
 * The stabilising solution of an algebraic Riccati equation, by ordered QZ on the balanced extended pencil and Newton
 * refinement. For a Kalman predictor, pass Aᵀ, Cᵀ, V, W and Y; its gain is Kᵀ.
 *
 * - Continuous: Aᵀ X + X A - (X B + S) K + Q = 0, with K = R⁻¹ (X B + S)ᵀ.
 * - Discrete: Aᵀ X A - X - (Aᵀ X B + S) K + Q = 0, with K = (R + Bᵀ X B)⁻¹ (Aᵀ X B + S)ᵀ.
 * @throws {MinloopError} of kind `input` if a matrix has the wrong size or is not finite, or Q or R is not symmetric;
 * of kind `failed` if there is no stabilising solution. The message names the mode at fault, if there is one.
 */
export function solveRiccati(problem: RiccatiProblem): RiccatiSolution {
  const { solution, obstacle } = tryRiccati(problem);
  if (solution) return solution;
  let cause = 'The best loop would have a pole on the edge of stability, or within rounding of it.';
  if (obstacle) {
    const mode = describeMode(describePole(obstacle.pole, problem.time), obstacle.states, (state) => `x${state}`);
    cause =
      obstacle.kind === 'unreached'
        ? `${mode} is not stable and no input reaches it, so the plant is not stabilisable.`
        : `${mode} is on the edge of stability and Q does not weight it.`;
  }
  throw new MinloopError('failed', `There is no stabilising solution. ${cause}`);
}
