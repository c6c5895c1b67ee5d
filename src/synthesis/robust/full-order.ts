// Controllers with as many states as the plant, from two Riccati equations.
import { unlessFailed } from '../../errors.js';
import { quickRiccati, tryRiccati, type RiccatiProblem } from '../../numerics/equations/riccati.js';
import { beside, block, blockDiagonal, columnBlock, quadrants, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { cholesky } from '../../numerics/linalg/cholesky.js';
import { inverse, solve } from '../../numerics/linalg/lu.js';
import {
  add,
  identity,
  maxAbs,
  scale,
  scaleColumns,
  shifted,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { congruence, gram, multiply, product } from '../../numerics/linalg/product.js';
import { complementOf } from '../../numerics/linalg/qr.js';
import { eigenvalues, spectralRadius } from '../../numerics/linalg/schur.js';
import { svd } from '../../numerics/linalg/svd.js';
import { allowingFor, partsOf, type GeneralPlant, type PlantParts } from '../../systems/general-plant.js';
import { abscissaOf, between, bilinear, gainSystem, lowerLft, type System } from '../../systems/system.js';

function regulatorProblem(A: Matrix, B: Matrix, C: Matrix, D: Matrix, h: number): RiccatiProblem {
  return { A, B, Q: gram(transpose(C)), R: gram(transpose(D)), S: multiply(transpose(C), D), time: { delta: h } };
}

/** The H2 optimum of a plant that is not singular. Feedthrough helps only in discrete time. */
export function h2Controller(plant: GeneralPlant, feedthrough: boolean): System | undefined {
  const { A, B1, B, C1, C, D11, D12, D21, D22 } = partsOf(plant);
  const { h } = plant;
  const regulator = tryRiccati(regulatorProblem(A, B, C1, D12, h)).solution;
  const filter =
    regulator && tryRiccati(regulatorProblem(transpose(A), transpose(C), transpose(B1), transpose(D21), h)).solution;
  if (!filter) return undefined;
  const { K, X } = regulator;
  const L = transpose(filter.K);
  const Y = filter.X;
  let D = zeros(B.cols, C.rows);
  if (h && feedthrough) {
    // The best input for the present state and noise, as far as the innovation tells them.
    const weight = add(gram(transpose(D12)), congruence(transpose(B), X), h);
    const byNoise = solve(weight, add(multiply(transpose(D12), D11), product(transpose(B), X, B1), h));
    const cross = add(multiply(byNoise, transpose(D21)), product(K, Y, transpose(C)), h);
    D = scale(transpose(solve(add(gram(D21), congruence(C, Y), h), transpose(cross))), -1);
  }
  const output = scale(add(K, multiply(D, C)), -1);
  return allowingFor(
    { A: subtract(add(A, multiply(B, output)), multiply(L, C)), B: add(L, multiply(B, D)), C: output, D, h },
    D22,
  );
}

/** An orthogonal `turn` and a `scaling` with turn D scaling = [0; I]. */
function normaliser(D: Matrix): { turn: Matrix; scaling: Matrix } {
  const { U, values, V } = svd(D);
  return {
    turn: transpose(beside(complementOf(U), U)),
    scaling: scaleColumns(
      V,
      values.map((value) => 1 / value),
    ),
  };
}

/** X and the gains F = [F1; F2] for the disturbance and the input, if γ is above what full information allows. */
function fullInformation(
  A: Matrix,
  B1: Matrix,
  B2: Matrix,
  C: Matrix,
  D: Matrix,
  γ: number,
): { X: Matrix; F: Matrix } | undefined {
  // With w in units of 1 / γ, the equation stays well scaled however large γ is.
  const units = blockDiagonal(scale(identity(B1.cols), 1 / γ), identity(B2.cols));
  const problem = regulatorProblem(A, multiply(beside(B1, B2), units), C, multiply(D, units), 0);
  const solution = quickRiccati({
    ...problem,
    R: subtract(problem.R, blockDiagonal(identity(B1.cols), zeros(B2.cols, B2.cols))),
  });
  if (!solution) return undefined;
  const F = scale(multiply(units, solution.K), -1);
  // X is semidefinite exactly if the input's law, with the disturbance at rest, stabilises.
  const direct = multiply(block(D, D.rows - B2.cols, 0, B2.cols, B1.cols), rowBlock(F, 0, B1.cols));
  const loop = add(A, multiply(B2, add(rowBlock(F, B1.cols), direct)));
  return abscissaOf(eigenvalues(loop), 0) < 0 ? { X: solution.X, F } : undefined;
}

/** Glover and Doyle's formulas, for D12 = [0; I], D21 = [0 I] and no D22. Choi 1993, (5.8) to (5.27). */
function normalGenerator({ A, B1, B, C1, C, D11, D12, D21 }: PlantParts, γ: number): System | undefined {
  const m = B.cols;
  const l = C.rows;
  const z = C1.rows - m;
  const w = B1.cols - l;
  const Da = block(D11, 0, 0, z, w);
  const Db = block(D11, 0, w, z, l);
  const Dc = block(D11, z, 0, m, w);
  const Dd = block(D11, z, w, m, l);
  const room = (M: Matrix): Matrix => shifted(scale(gram(M), -1), γ * γ);
  if (!cholesky(room(beside(Da, Db))) || !cholesky(room(transpose(stack(Da, Dc))))) return undefined;
  const control = fullInformation(A, B1, B, C1, beside(D11, D12), γ);
  const filter =
    control && fullInformation(transpose(A), transpose(C1), transpose(C), transpose(B1), transpose(stack(D11, D21)), γ);
  const coupling = filter && scale(multiply(filter.X, control.X), γ ** -2);
  if (!coupling || !(spectralRadius(coupling) < 1)) return undefined;
  const { F } = control;
  const L = transpose(filter.F);
  const Z = inverse(subtract(identity(A.rows), coupling));
  const direct = scale(add(product(Dc, transpose(Da), solve(room(Da), Db)), Dd), -1);
  const toInput = cholesky(subtract(identity(m), congruence(Dc, inverse(room(transpose(Da))))));
  const fromOutput = cholesky(subtract(identity(l), congruence(transpose(Db), inverse(room(Da)))));
  if (!toInput || !fromOutput) return undefined;
  const drive = multiply(Z, add(B, columnBlock(L, z, m)));
  const seen = add(C, rowBlock(F, w, l));
  const gain = subtract(multiply(drive, direct), multiply(Z, columnBlock(L, z + m)));
  return {
    A: subtract(add(A, multiply(beside(B1, B), F)), multiply(gain, seen)),
    B: beside(gain, multiply(drive, toInput)),
    C: stack(subtract(rowBlock(F, w + l), multiply(direct, seen)), scale(multiply(transpose(fromOutput), seen), -1)),
    D: quadrants(direct, toInput, transpose(fromOutput), zeros(l, m)),
    h: 0,
  };
}

/** Every controller with a norm below some level: a generator, closed around any stable system of a norm below it. */
export class HinfFamily {
  /** The plant's continuous equivalent. */
  readonly parts: PlantParts;
  private readonly normal: PlantParts;
  private readonly scalings: [input: Matrix, output: Matrix];

  /** @param continuous The continuous equivalent of a plant with the time base `h`. It must not be singular. */
  constructor(
    continuous: GeneralPlant,
    readonly h: number,
  ) {
    const parts = (this.parts = partsOf(continuous));
    const left = normaliser(parts.D12);
    const right = normaliser(transpose(parts.D21));
    this.scalings = [left.scaling, transpose(right.scaling)];
    const normalised = between(
      blockDiagonal(left.turn, this.scalings[1]),
      continuous,
      blockDiagonal(transpose(right.turn), left.scaling),
    );
    this.normal = partsOf({ ...continuous, ...normalised });
  }

  /** From [y; what the free system gives] to [u; what it gets]. Undefined below the optimal level. */
  generator(γ: number): System | undefined {
    const inNormalForm = unlessFailed(() => normalGenerator(this.normal, γ));
    const [input, output] = this.scalings;
    return (
      inNormalForm &&
      between(blockDiagonal(input, identity(output.rows)), inNormalForm, blockDiagonal(output, identity(input.rows)))
    );
  }

  /** A controller for the continuous equivalent that ignores its D22, as one for the plant. */
  finished(controller: System): System | undefined {
    return unlessFailed(() => bilinear(allowingFor(controller, this.parts.D22), this.h));
  }

  /** The central controller or, without feedthrough, the one whose free system is the constant that cancels it. */
  controller(γ: number, feedthrough: boolean): System | undefined {
    const generator = this.generator(γ);
    const { rows: l, cols: m } = this.parts.D22;
    if (!generator || feedthrough) return generator && this.finished(lowerLft(generator, gainSystem(zeros(m, l), 0)));
    const direct = bilinear(generator, this.h)?.D;
    const Q = direct && unlessFailed(() => block(inverse(direct), l, m, m, l));
    const controller =
      Q && (maxAbs(Q) === 0 || svd(Q).values[0] < γ) ? this.finished(lowerLft(generator, gainSystem(Q, 0))) : undefined;
    return controller && { ...controller, D: zeros(m, l) };
  }
}

/** The least level, to this share, at which `attempt` succeeds. Undefined if it does at none. */
export function lowestLevel(attempt: (level: number) => unknown, guess: number, tolerance: number): number | undefined {
  let low = guess;
  let high = guess;
  if (attempt(guess)) for (let factor = 3; low > 1e-9 * guess && attempt((low /= factor)); factor *= 2) high = low;
  else {
    for (let factor = 3; !attempt((high *= factor)); factor *= 3) {
      if (high > 1e10 * guess) return undefined;
      low = high;
    }
  }
  while (high > low * (1 + tolerance)) {
    const middle = Math.sqrt(low * high);
    [low, high] = attempt(middle) ? [low, middle] : [middle, high];
  }
  return high;
}
