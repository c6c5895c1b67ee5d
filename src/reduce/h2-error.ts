import { lyapunovSolution, unstablePoleOf } from '../numerics/equations/lyapunov.js';
import { solveSylvester } from '../numerics/equations/sylvester.js';
import { beside, columnBlock } from '../numerics/linalg/blocks.js';
import { trySolve } from '../numerics/linalg/lu.js';
import {
  add,
  at,
  diagonalOf,
  generate,
  innerProduct,
  isFiniteMatrix,
  scale,
  scaleColumns,
  columnNorms,
  subtract,
  transpose,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { gram, multiply } from '../numerics/linalg/product.js';
import { balancedSchur, transposedForm, type BalancedSchur } from '../numerics/linalg/schur.js';
import { descend, type Objective } from '../numerics/optimise/quasi-newton.js';
import { inBasis, isFiniteSystem, type System } from '../systems/system.js';
import { BalancedSystem } from '../systems/balanced-system.js';

export interface Fit {
  readonly model: System;
  /** The squared H2 norm of the error. It is a difference, so it is sure only to about 1e-14 of the plant's. */
  readonly cost: number;
}

export interface FitSlope extends Record<'A' | 'B' | 'C', Matrix> {
  /** The blocks of the error system's two Gramians that join the plant to the model. */
  readonly X: Matrix;
  readonly Y: Matrix;
}

/** The error between one stable plant, whose Schur form is found once, and reduced models of it. Ge 1992, (6) to (10). */
export class H2Error {
  readonly squaredNorm: number;
  private readonly form: BalancedSchur;
  private readonly dualForm: BalancedSchur;

  constructor(readonly plant: System) {
    this.form = balancedSchur(plant.A);
    this.dualForm = transposedForm(this.form);
    this.squaredNorm = innerProduct(gram(transpose(plant.C)), lyapunovSolution(this.dualForm, plant.h, gram(plant.B)));
  }

  /** Undefined unless the model is stable. Unless it `keepsC`, it gets the best C for its A and B. */
  fit(given: System, keepsC = false): (Fit & { slope(): FitSlope }) | undefined {
    const { A, B, C, h } = this.plant;
    const form = isFiniteSystem(given) ? balancedSchur(given.A) : undefined;
    if (!form || unstablePoleOf(form, h)) return undefined;
    const dualForm = transposedForm(form);
    const X = solveSylvester(this.dualForm, dualForm, h, multiply(B, transpose(given.B)));
    const P = lyapunovSolution(dualForm, h, gram(given.B));
    const CX = multiply(C, X);
    const best = keepsC || !isFiniteMatrix(P) || !isFiniteMatrix(CX) ? transpose(given.C) : trySolve(P, transpose(CX));
    if (!best) return undefined;
    const model = { ...given, C: transpose(best) };
    const CP = multiply(model.C, P);
    const stepped = (dynamics: Matrix, M: Matrix): Matrix => (h ? add(M, multiply(dynamics, M), h) : M);
    const cost = this.squaredNorm + innerProduct(model.C, add(CP, CX, -2));
    const slope = (): FitSlope => {
      const Y = solveSylvester(this.form, form, h, scale(multiply(transpose(C), model.C), -1));
      const Q = lyapunovSolution(form, h, gram(best));
      const Yt = transpose(Y);
      return {
        ...{ X, Y, A: scale(add(multiply(Q, stepped(model.A, P)), multiply(Yt, stepped(A, X))), 2) },
        ...{ B: scale(add(multiply(Q, model.B), multiply(Yt, B)), 2), C: scale(subtract(CP, CX), 2) },
      };
    };
    // Clearly below zero, it is rounding in a model that is nearly not minimal.
    return cost > -1e-12 * this.squaredNorm
      ? { model, cost: Math.max(cost, 1e-18 * this.squaredNorm), slope }
      : undefined;
  }

  /** Projects the plant on the subspaces that the model's own Gramians give, again and again. Žigić 1992, (11) to (13). */
  iterate(start: System, passes: number): Fit | undefined {
    let fit = this.fit(start);
    let best = undefined as Fit | undefined;
    for (let pass = 0, last = Infinity; fit && pass <= passes && Math.abs(fit.cost - last) > 1e-13 * fit.cost; pass++) {
      best = best && best.cost < fit.cost ? best : fit;
      last = fit.cost;
      const [fromNew, left] = (({ X, Y }) => [X, Y])(fit.slope()).map((M) =>
        scaleColumns(
          M,
          columnNorms(M).map((norm) => 1 / (norm || 1)),
        ),
      );
      const toNew =
        isFiniteMatrix(fromNew) && isFiniteMatrix(left)
          ? trySolve(multiply(transpose(left), fromNew), transpose(left))
          : undefined;
      fit = toNew && this.fit(inBasis(this.plant, { fromNew, toNew }));
    }
    return best;
  }

  /** Descends on the error over A and B, from the model's balanced form. */
  descend({ model: given, cost }: Fit, tolerance: number, evaluations: number): Fit {
    const order = given.A.rows;
    const balanced = new BalancedSystem(given);
    if (balanced.minimalOrder < order || balanced.kept.A.rows) return { model: given, cost };
    const start = balanced.balanced();
    const { values } = balanced;
    const rates = diagonalOf(start.A).map(Math.abs);
    const modelAt = (x: Matrix): System => ({ ...start, A: columnBlock(x, 0, order), B: columnBlock(x, order) });
    // In balanced coordinates the Hessian is about diagonal.
    const precondition = (vector: Matrix): Matrix =>
      generate(
        order,
        vector.cols,
        (i, j) => (at(vector, i, j) * (j < order ? (rates[i] + rates[j]) / (2 * values[j]) : 1)) / (2 * values[i]),
      );
    const objective: Objective = (x) => {
      const fit = this.fit(modelAt(x));
      return (
        fit && { cost: fit.cost, slope: () => (({ A, B }) => ({ gradient: beside(A, B), precondition }))(fit.slope()) }
      );
    };
    const end = descend(objective, beside(start.A, start.B), tolerance, evaluations);
    const fit = end && this.fit(modelAt(end.x));
    return fit && fit.cost < cost ? fit : { model: given, cost };
  }
}
