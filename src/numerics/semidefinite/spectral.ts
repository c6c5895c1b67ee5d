// The spectral penalty solver for a quadratic cost under matrix inequalities. Apkarian, Noll, Thevenet and Tuan 2004, (22) to (29).
import {
  add,
  column,
  diagonal,
  generate,
  identity,
  innerProduct,
  maxAbs,
  onSlabs,
  scale,
  scaleColumns,
  transpose,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import { congruence, multiply } from '../linalg/product.js';
import { symmetricEigen, symmetricEigenvalues } from '../linalg/symmetric-eigen.js';
import { newtonSolver, objectiveAt, ScaledBlock, valueAt, type Program, type ProgramSolution } from './blocks.js';
import { normalised } from './interior-point.js';

const MAX_UPDATES = 60;
const MAX_NEWTON_STEPS = 40;
/** No multiplier changes by more than this factor in one update. */
const MOST_CHANGE = 10;

/** p φ(t / p) with its first two derivatives: a parabola for violations, and a logarithm well inside. */
function penalty(t: number, p: number): [value: number, slope: number, curvature: number] {
  const s = t / p;
  return s >= -0.5
    ? [p * (s + (s * s) / 2), 1 + s, 1 / p]
    : [p * (-Math.log(-2 * s) / 4 - 3 / 8), -1 / (4 * s), 1 / (4 * s * s * p)];
}

/** (25): the cost, plus tr φ(Vᵀ A(x) V) for each constraint A(x) ⪯ 0 and its multiplier V Vᵀ. */
export function penalised(
  program: Program,
  factors: readonly Matrix[],
  p: number,
  x: Matrix,
): { value: number; derivatives(): { gradient: Matrix; hessian: Matrix; next: Matrix[] } } {
  const objective = objectiveAt(program, x);
  const eigens = program.blocks.map((block, b) =>
    symmetricEigen(scale(congruence(transpose(factors[b]), valueAt(block, x)), -1)),
  );
  const parts = eigens.map(({ values }) => values.map((t) => penalty(t, p)));
  return {
    value: parts.flat().reduce((sum, [value]) => sum + value, objective.value),
    derivatives() {
      const gradient = scale(objective.gradient, 1);
      const hessian = program.P ? scale(program.P, 1) : zeros(x.rows, x.rows);
      const next = eigens.map(({ values, vectors }, b) => {
        const turned = multiply(factors[b], vectors);
        const slopes = parts[b].map(([, slope]) => slope);
        const block = new ScaledBlock(program.blocks[b], turned);
        // (27), and (28) with the divided differences of φ′.
        block.addAdjoint(scale(diagonal(slopes), -1), gradient);
        block.addHessian(
          hessian,
          generate(values.length, values.length, (i, j) =>
            Math.abs(values[i] - values[j]) > 1e-7 * (p + Math.abs(values[i]))
              ? (slopes[i] - slopes[j]) / (values[i] - values[j])
              : parts[b][i][2],
          ),
        );
        // (29)
        return scaleColumns(
          turned,
          slopes.map((slope) => Math.sqrt(Math.min(MOST_CHANGE, Math.max(1 / MOST_CHANGE, slope)))),
        );
      });
      return { gradient, hessian, next };
    },
  };
}

/** Newton's method on the penalised cost, and the multipliers that its minimum gives. */
function minimised(
  program: Program,
  factors: readonly Matrix[],
  p: number,
  start: Matrix,
  accuracy: number,
): { x: Matrix; next: Matrix[]; isMinimum: boolean } {
  for (let [x, point, count] = [start, penalised(program, factors, p, start), 0]; ; count++) {
    const { gradient, hessian, next } = point.derivatives();
    const step = newtonSolver(hessian)?.(gradient);
    const decrement = step ? innerProduct(step, gradient) : NaN;
    if (!step || !(decrement > accuracy) || count === MAX_NEWTON_STEPS)
      return { x, next, isMinimum: decrement <= accuracy };
    for (let length = 1; ; length /= 3) {
      if (length < 1e-10) return { x, next, isMinimum: false };
      const trial = penalised(program, factors, p, add(x, step, -length));
      if (!(trial.value <= point.value - 1e-4 * length * decrement)) continue;
      [x, point] = [add(x, step, -length), trial];
      break;
    }
  }
}

/** It needs no feasible start, and nears the solution from either side. It cannot prove infeasibility. */
export function solveSpectral(given: Program, start?: Matrix, tolerance = 1e-7): ProgramSolution {
  const { program, units } = normalised(given);
  let x = column(units.map((unit, k) => (start?.data[k] ?? 0) / unit));
  let factors = program.blocks.map(({ constant }) => identity(constant.rows));
  let p = 1;
  let iterations = 0;
  let isFeasible = false;
  let isOptimal = false;
  for (; iterations < MAX_UPDATES && !isOptimal && maxAbs(x) < 1e12; iterations++) {
    const size = 1e-3 + Math.abs(objectiveAt(program, x).value);
    const found = onSlabs(() =>
      minimised(program, factors, p, x, 1e-3 * Math.min(p, Math.max(tolerance * size, 1e-3 * p))),
    );
    [x, factors] = [found.x, found.next];
    const values = program.blocks.map((block) => valueAt(block, x));
    isFeasible = values.every((value) => (symmetricEigenvalues(value).at(-1) ?? 0) >= -tolerance);
    const gap = values.reduce(
      (sum, value, b) => sum + Math.abs(innerProduct(multiply(value, factors[b]), factors[b])),
      0,
    );
    isOptimal = isFeasible && gap <= 10 * tolerance * size;
    if (found.isMinimum) p = Math.max(p / 4, 1e-2 * tolerance * size);
  }
  const unscaled = column(units.map((unit, k) => unit * x.data[k]));
  return {
    status: isOptimal ? 'optimal' : 'stalled',
    x: unscaled,
    value: objectiveAt(given, unscaled).value,
    isFeasible,
    iterations,
  };
}
