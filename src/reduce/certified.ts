// Controller reduction that keeps one Lyapunov matrix of the loop, and so its stability and its level. Sou and Rantzer 2010.
import { quickRiccati } from '../numerics/equations/riccati.js';
import { unlessFailed } from '../errors.js';
import { blockDiagonal, columnBlock, rowBlock } from '../numerics/linalg/blocks.js';
import { cholesky } from '../numerics/linalg/cholesky.js';
import { inverse } from '../numerics/linalg/lu.js';
import {
  add,
  diagonal,
  diagonalOf,
  identity,
  isFiniteMatrix,
  scale,
  scaleColumns,
  shifted,
  subtract,
  trace,
  transpose,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { congruence, gram, multiply, product } from '../numerics/linalg/product.js';
import { spectralRadius } from '../numerics/linalg/schur.js';
import { svd, type Svd } from '../numerics/linalg/svd.js';
import { mapEigenvalues } from '../numerics/linalg/symmetric-eigen.js';
import { checkSize, Lmi, unknown } from '../numerics/semidefinite/lmi.js';
import { affineLoop, allowingFor, augmented, gainOf, partsOf, type GeneralPlant } from '../systems/general-plant.js';
import { reachRoot } from '../systems/gramians.js';
import { modelOf, systemOf, unpacked, type System } from '../systems/system.js';

/** How the Lyapunov matrix is chosen: by a Riccati equation, or by semidefinite programs that favour a low order. */
export const ROUTES = ['riccati', 'sdp'] as const;
export type Route = (typeof ROUTES)[number];

export interface CertifiedCut {
  readonly controller: System;
  /** Of F-check in (18). The order is the count of those that are 1 or more. */
  readonly values: readonly number[];
  /** The left side of (11) for the new controller. Below 1, it proves the claim. */
  readonly contraction: number;
}

/** The full controller must pass (11) by about this much, or the inverses of (16) lose all their digits. */
const MARGIN = 2e-5;
const GRAMIAN_FLOOR = 1e-5;
const ROUNDS = 5;

function power(M: Matrix, exponent: number): Matrix {
  return mapEigenvalues(M, (value) => value ** exponent);
}

function leading({ U, values, V }: Svd, count: number): Svd {
  return { U: columnBlock(U, 0, count), values: values.slice(0, count), V: columnBlock(V, 0, count) };
}

function rangeOf(M: Matrix): Svd {
  const whole = svd(M);
  return leading(whole, whole.values.filter((value) => value > 1e-14 * whole.values[0]).length);
}

/** A discrete loop's [A B; C D] as open + into Θ from, in some coordinates, with w and z scaled to a level of 1. */
export class ContractedLoop {
  private constructor(
    private readonly parts: Record<'open' | 'into' | 'from' | 'Θ' | 'D22', Matrix>,
    private readonly states: number,
    private readonly h: number,
  ) {}

  static of(plant: GeneralPlant, controller: System, level: number): ContractedLoop {
    const { D22 } = partsOf(plant);
    const order = controller.A.rows;
    const Θ = gainOf({ ...modelOf(allowingFor(controller, scale(D22, -1))), h: 0 });
    const parts = affineLoop(augmented({ ...plant, ...modelOf(plant) }, order));
    const states = plant.A.rows + order;
    return new ContractedLoop({ ...parts, Θ, D22 }, states, plant.h).scaled(identity(states), level ** -0.5);
  }

  /** The same in the coordinates in which X is the identity. Undefined unless X is positive definite. */
  normalised(X: Matrix): ContractedLoop | undefined {
    const root = cholesky(X);
    return root && this.scaled(transpose(root));
  }

  /** In coordinates in which the disturbance reaches all states alike, as far as it reaches them. */
  conditioned(): ContractedLoop {
    const P = gram(reachRoot(systemOf({ ...unpacked(this.closed(), this.states, 0), time: 'discrete' })));
    const largest = Math.max(...diagonalOf(P)) || 1;
    const floor = diagonal(diagonalOf(P).map((size) => GRAMIAN_FLOOR * Math.max(size, 1e-14 * largest)));
    const root = cholesky(add(P, floor));
    return root ? this.scaled(inverse(root)) : this;
  }

  /** The X of (9) for V = ε I, with the loop divided by ρ. The paper's (1/γ) I there must be γ I. */
  riccatiMatrix(ε: number, ρ = this.radius()): Matrix | undefined {
    const { A, B, C, D } = unpacked(scale(this.closed(), 1 / ρ), this.states, 0);
    const Q = shifted(gram(transpose(C)), ε);
    const R = shifted(gram(transpose(D)), -1);
    const X = unlessFailed(() => quickRiccati({ A, B, Q, R, S: multiply(transpose(C), D), time: 'discrete' }))?.X;
    return X && cholesky(X) && cholesky(scale(add(R, congruence(transpose(B), X)), -1)) ? X : undefined;
  }

  /** The X of (22), with Y weighted by the inverse of I plus its value for X = I, which counts its rank better than its trace does. */
  programMatrix(): Matrix | undefined {
    const { open } = this.parts;
    const excess = (M: Matrix, X: Matrix): Matrix =>
      subtract(
        congruence(transpose(M), blockDiagonal(X, identity(M.rows - X.rows))),
        blockDiagonal(X, identity(M.cols - X.rows)),
      );
    const { values: sizes, V } = svd(open.rows < open.cols ? gram(transpose(open)) : open);
    const weight = transpose(
      scaleColumns(
        V,
        sizes.map((size) => Math.max(1, size) ** (open.rows < open.cols ? -0.5 : -1)),
      ),
    );
    const closed = scale(this.closed(), 1 / this.radius());
    const { values, isFeasible } = new Lmi({ X: unknown.symmetric(this.states), Y: unknown.symmetric(open.cols) })
      .negative(({ X }) => excess(closed, X))
      .positive(({ X }) => X, 1e-4)
      .positive(({ Y }) => Y)
      .positive(({ X, Y }) => subtract(Y, congruence(weight, excess(open, X))))
      .minimise(({ X, Y }) => trace(Y) + 1e-7 * trace(X), 1e-6);
    return isFeasible ? values.X : undefined;
  }

  /** The gain of least rank with which the loop contracts in these coordinates, as a controller. (13) to (20). */
  cut(): CertifiedCut | undefined {
    const { into, from, Θ, D22 } = this.parts;
    const F = this.closed();
    const G = rangeOf(into);
    const H = rangeOf(from);
    const Δ = (M: Matrix, span: Matrix): Matrix =>
      inverse(subtract(identity(M.rows), gram(subtract(M, product(M, span, transpose(span))))));
    const ΔH = Δ(F, H.V);
    const left = congruence(transpose(G.U), ΔH);
    const right = congruence(transpose(H.V), Δ(transpose(F), G.U));
    const ofClosed = product(power(left, -0.5), transpose(G.U), ΔH, F, H.V, power(right, 0.5));
    const ofOpen = product(
      power(left, 0.5),
      transpose(scaleColumns(G.V, G.values)),
      Θ,
      scaleColumns(H.U, H.values),
      power(right, 0.5),
    );
    const check = subtract(ofClosed, ofOpen);
    if (!isFiniteMatrix(check)) return undefined;
    const whole = svd(check);
    const { U, values, V } = leading(whole, whole.values.filter((value) => value >= 1).length);
    const roots = values.map(Math.sqrt);
    const inverses = ({ values: sizes }: Svd): number[] => sizes.map((size) => 1 / size);
    const after = scale(product(scaleColumns(G.V, inverses(G)), power(left, -0.5), scaleColumns(U, roots)), -1);
    const before = transpose(product(scaleColumns(H.U, inverses(H)), power(right, -0.5), scaleColumns(V, roots)));
    const contraction = svd(this.closed(multiply(after, before))).values[0];
    // The new Θ is after times before, and what passes between the two is the new state.
    const toInputs = rowBlock(after, 0, D22.cols);
    const fromOutputs = columnBlock(before, 0, D22.rows);
    const A = multiply(columnBlock(before, D22.rows), rowBlock(after, D22.cols));
    const shift = { A, B: fromOutputs, C: multiply(toInputs, A), D: multiply(toInputs, fromOutputs) };
    const { h } = this;
    const controller = allowingFor({ ...shift, A: scale(shifted(A, -1), 1 / h), B: scale(shift.B, 1 / h), h }, D22);
    return { controller, values: whole.values, contraction };
  }

  private closed(Θ = this.parts.Θ): Matrix {
    return add(this.parts.open, product(this.parts.into, Θ, this.parts.from));
  }

  private radius(): number {
    return 1 - Math.min(MARGIN, 0.1 * (1 - spectralRadius(unpacked(this.closed(), this.states, 0).A)));
  }

  private scaled(toNew: Matrix, factor = 1): ContractedLoop {
    const { open, into, from } = this.parts;
    const side = (T: Matrix, size: number): Matrix => blockDiagonal(T, scale(identity(size - this.states), factor));
    const left = side(toNew, open.rows);
    const right = side(inverse(toNew), open.cols);
    const parts = { open: product(left, open, right), into: multiply(left, into), from: multiply(from, right) };
    return new ContractedLoop({ ...this.parts, ...parts }, this.states, this.h);
  }
}

export function checkProgramSize(plant: GeneralPlant, order: number): void {
  const states = plant.A.rows + order;
  checkSize([states, states + plant.D.cols - plant.inputs].map(unknown.symmetric), 'Use the method riccati.');
}

/** Controllers of a discrete plant that are proven to keep its loop stable and below the level, one for each Lyapunov matrix tried. */
export function* certifiedCuts(
  plant: GeneralPlant,
  controller: System,
  level: number,
  route: Route,
): Generator<CertifiedCut> {
  const first = unlessFailed(() => ContractedLoop.of(plant, controller, level).conditioned());
  let loop: ContractedLoop | undefined;
  for (let ε = 1, count = 0; first && ε > 1e-14 && count < 4; ε /= 10) {
    const X = first.riccatiMatrix(ε);
    const next = X && first.normalised(X);
    const cut = unlessFailed(() => next?.cut());
    if (!cut || !(cut.contraction < 1)) continue;
    [loop, count] = [loop ?? next, count + 1];
    yield cut;
  }
  for (let round = 0; route === 'sdp' && loop && round < ROUNDS; round++) {
    const before: ContractedLoop = loop;
    const X = unlessFailed(() => before.programMatrix());
    const next = (loop = X && before.normalised(X));
    const cut = unlessFailed(() => next?.cut());
    if (cut && cut.contraction < 1) yield cut;
  }
}
