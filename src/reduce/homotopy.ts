// The minimal-parameter homotopy of Ge 1992, in input normal form.
import { beside, columnBlock } from '../numerics/linalg/blocks.js';
import {
  add,
  at,
  diagonalOf,
  generate,
  plusTranspose,
  scale,
  scaleColumns,
  scaleRows,
  transpose,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { gram, multiply } from '../numerics/linalg/product.js';
import { descend, type Objective } from '../numerics/optimise/quasi-newton.js';
import { truncated, type System } from '../systems/system.js';
import { BalancedSystem } from '../systems/balanced-system.js';
import { H2Error, type Fit } from './h2-error.js';

const STEPS = 10;
/** The form divides by differences of squared Hankel values, so it is left where two are this close. */
const CLOSE = 0.05;

/** The error as a function of x = [B Cᵀ] alone: A follows from Gramians that are I and diagonal. (5), (12) to (14). */
export function inputNormalObjective(error: H2Error): { objective: Objective; modelAt: (x: Matrix) => System } {
  const inputs = error.plant.B.cols;
  const parts = (x: Matrix): { model: System; V: Matrix; ω: number[] } => {
    const B = columnBlock(x, 0, inputs);
    const Ct = columnBlock(x, inputs);
    const V = gram(B);
    const W = gram(Ct);
    const ω = diagonalOf(W).map((entry, k) => entry / at(V, k, k));
    const A = generate(x.rows, x.rows, (i, j) =>
      i === j ? -at(V, i, i) / 2 : (ω[j] * at(V, i, j) - at(W, i, j)) / (ω[i] - ω[j]),
    );
    return { model: { ...error.plant, A, B, C: transpose(Ct) }, V, ω };
  };
  const objective: Objective = (x) => {
    const { model, V, ω } = parts(x);
    const fit = error.fit(model, true);
    const slope: NonNullable<ReturnType<Objective>>['slope'] = () => {
      if (!fit) return undefined;
      const by = fit.slope();
      const M = generate(x.rows, x.rows, (i, j) => (i === j ? 0 : at(by.A, i, j) / (ω[i] - ω[j])));
      const byω = ω.map(
        (_, k) =>
          ω.reduce(
            (total, __, i) => total + at(M, i, k) * (at(V, i, k) + at(model.A, i, k)) - at(M, k, i) * at(model.A, k, i),
            0,
          ) / at(V, k, k),
      );
      const byV = generate(x.rows, x.rows, (i, j) =>
        i === j ? -at(by.A, i, i) / 2 - byω[i] * ω[i] : ω[j] * at(M, i, j),
      );
      const byW = generate(x.rows, x.rows, (i, j) => (i === j ? byω[i] : -at(M, i, j)));
      return {
        gradient: beside(
          add(by.B, multiply(plusTranspose(byV), model.B)),
          add(transpose(by.C), multiply(plusTranspose(byW), transpose(model.C))),
        ),
        precondition: (vector) => generate(x.rows, x.cols, (i, j) => at(vector, i, j) / (j < inputs ? 2 * ω[i] : 2)),
      };
    };
    return fit && { cost: fit.cost, slope };
  };
  return { objective, modelAt: (x) => parts(x).model };
}

/** The nearest minimum: in input normal form where that exists, and otherwise with all entries free. */
function corrected(error: H2Error, start: System, tolerance: number): Fit | undefined {
  const fit = error.fit(start);
  if (!fit) return undefined;
  const balanced = new BalancedSystem(fit.model);
  const { values } = balanced;
  const isApart = values.every((value, k) => k === 0 || value < (1 - CLOSE) * values[k - 1]);
  if (start.h || !isApart || balanced.minimalOrder < start.A.rows) return error.descend(fit, tolerance, 400);
  const { B, C } = balanced.balanced();
  const { objective, modelAt } = inputNormalObjective(error);
  const x = beside(
    scaleRows(
      B,
      values.map((value) => value ** -0.5),
    ),
    transpose(scaleColumns(C, values.map(Math.sqrt))),
  );
  const end = descend(objective, x, tolerance, 400);
  return (end && error.fit(modelAt(end.x))) ?? fit;
}

/** Follows the optimum from a plant for which truncation is exact, as the couplings of the balanced one are turned on. */
export function homotopy(balanced: System, order: number): Fit | undefined {
  const { A, B, C } = balanced;
  const isKept = (k: number): number => Number(k < order);
  const first = {
    A: generate(A.rows, A.rows, (i, j) => (isKept(i) === isKept(j) ? at(A, i, j) : 0)),
    B: generate(B.rows, B.cols, (i, j) => isKept(i) * at(B, i, j)),
    C: generate(C.rows, C.cols, (i, j) => isKept(j) * at(C, i, j)),
  };
  let fit: Fit | undefined = { model: truncated(balanced, order), cost: 0 };
  for (let step = 1; fit && step <= STEPS; step++) {
    const blend = (key: keyof typeof first): Matrix =>
      add(scale(first[key], 1 - step / STEPS), balanced[key], step / STEPS);
    fit = corrected(
      new H2Error({ ...balanced, A: blend('A'), B: blend('B'), C: blend('C') }),
      fit.model,
      step < STEPS ? 1e-5 : 1e-13,
    );
  }
  return fit;
}
