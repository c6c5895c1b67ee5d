// A primal-dual interior-point solver: Mehrotra's predictor and corrector, with Nesterov and Todd's scaling.
import { cholesky } from '../linalg/cholesky.js';
import {
  add,
  at,
  column,
  columnNorms,
  diagonal,
  frobeniusNorm,
  generate,
  identity,
  innerProduct,
  isFiniteMatrix,
  maxAbs,
  onSlabs,
  scale,
  scaleColumns,
  scaleRows,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import { congruence, multiply, product } from '../linalg/product.js';
import { symmetricEigen, symmetricEigenvalues } from '../linalg/symmetric-eigen.js';
import { newtonSolver, objectiveAt, ScaledBlock, valueAt, type Program, type ProgramSolution } from './blocks.js';

const MAX_ITERATIONS = 80;
/** A program is infeasible if no solution is within this size, in its scaled units, and unbounded beyond it. */
const HORIZON = 1e9;

/** A block's slack S and multiplier Z, as Rᵀ S R = diag(λ) and Z = R diag(λ) Rᵀ. */
interface Pair {
  readonly R: Matrix;
  readonly λ: number[];
}

interface Direction {
  readonly x: Matrix;
  readonly S: Matrix[];
  readonly Z: Matrix[];
}

/** The same program with each block, each unknown and the objective at about unit size. x is `units` times its solution. */
export function normalised({ c, P, blocks }: Program): { program: Program; units: number[] } {
  let units = Array.from(c.data, () => 1);
  let sizes = blocks.map(() => 1);
  const norms = blocks.map(({ terms }) => columnNorms(transpose(terms)));
  for (let pass = 0; pass < 3; pass++) {
    sizes = blocks.map(
      ({ unknowns, constant }, b) =>
        unknowns.reduce((most, k, i) => Math.max(most, norms[b][i] * units[k]), 0) || frobeniusNorm(constant) || 1,
    );
    const largest = units.map(() => 0);
    blocks.forEach(({ unknowns }, b) =>
      unknowns.forEach((k, i) => (largest[k] = Math.max(largest[k], norms[b][i] / sizes[b]))),
    );
    units = largest.map((size) => 1 / (size || 1));
  }
  const scaledObjective = { c: scaleRows(c, units), P: P && scaleRows(scaleColumns(P, units), units) };
  const factor = 1 / (Math.max(maxAbs(scaledObjective.c), scaledObjective.P ? maxAbs(scaledObjective.P) : 0) || 1);
  const scaled = blocks.map(({ constant, unknowns, terms }, b) => ({
    unknowns,
    constant: scale(constant, 1 / sizes[b]),
    terms: scaleRows(
      terms,
      unknowns.map((k) => units[k] / sizes[b]),
    ),
  }));
  return {
    units,
    program: {
      c: scale(scaledObjective.c, factor),
      P: scaledObjective.P && scale(scaledObjective.P, factor),
      blocks: scaled,
    },
  };
}

/** The longest step, up to `most`, that keeps diag(λ) + step Δ semidefinite in every block. */
function longestStep(pairs: readonly Pair[], changes: readonly Matrix[], most: number): number {
  const lowest = pairs.map(
    ({ λ }, b) =>
      symmetricEigenvalues(generate(λ.length, λ.length, (i, j) => at(changes[b], i, j) / Math.sqrt(λ[i] * λ[j])))[
        λ.length - 1
      ],
  );
  return 1 / Math.max(1 / most, -Math.min(...lowest));
}

function moved({ R, λ }: Pair, S: Matrix, Z: Matrix): Pair | undefined {
  const root = cholesky(add(diagonal(λ), Z));
  const eigen = root && symmetricEigen(congruence(transpose(root), add(diagonal(λ), S)));
  if (!eigen?.values.every((value) => value > 0)) return undefined;
  return {
    R: scaleColumns(
      product(R, root ?? R, eigen.vectors),
      eigen.values.map((value) => value ** -0.25),
    ),
    λ: eigen.values.map(Math.sqrt),
  };
}

/** Returns a function that gives the Newton step in which ΔS + ΔZ takes the given values. */
function newtonSystem(
  program: Program,
  x: Matrix,
  pairs: readonly Pair[],
  scaled: readonly ScaledBlock[],
): ((targets: Matrix[]) => Direction) | undefined {
  const H = program.P ? scale(program.P, 1) : zeros(x.rows, x.rows);
  for (const block of scaled) block.addHessian(H);
  const solve = newtonSolver(H);
  const residuals = pairs.map(({ R, λ }, b) =>
    symmetrize(subtract(congruence(transpose(R), valueAt(program.blocks[b], x)), diagonal(λ))),
  );
  return (
    solve &&
    ((targets) => {
      const sums = scale(objectiveAt(program, x).gradient, -1);
      scaled.forEach((block, b) =>
        block.addAdjoint(add(diagonal(pairs[b].λ), subtract(targets[b], residuals[b])), sums),
      );
      const step = solve(sums);
      const S = scaled.map((block, b) => add(block.apply(step), residuals[b]));
      return { x: step, S, Z: targets.map((target, b) => subtract(target, S[b])) };
    })
  );
}

function stepLengths(
  { P }: Program,
  pairs: readonly Pair[],
  { S, Z }: Direction,
  share: number,
): [primal: number, dual: number] {
  const [primal, dual] = [S, Z].map((changes) => share * longestStep(pairs, changes, 1 / share));
  return P ? [Math.min(primal, dual), Math.min(primal, dual)] : [primal, dual];
}

/** One predictor and corrector. Undefined if rounding has taken over. */
function iterate(
  program: Program,
  x: Matrix,
  pairs: readonly Pair[],
  scaled: readonly ScaledBlock[],
  gap: number,
): { x: Matrix; pairs: Pair[]; length: number } | undefined {
  const stepFor = newtonSystem(program, x, pairs, scaled);
  const affine = stepFor?.(pairs.map(({ λ }) => scale(diagonal(λ), -1)));
  if (!stepFor || !affine || !isFiniteMatrix(affine.x)) return undefined;
  const [ahead, dualAhead] = stepLengths(program, pairs, affine, 1);
  const left = pairs.reduce(
    (sum, { λ }, b) =>
      sum + innerProduct(add(diagonal(λ), affine.S[b], ahead), add(diagonal(λ), affine.Z[b], dualAhead)),
    0,
  );
  const power = Math.max(1, 3 * Math.min(ahead, dualAhead) ** 2);
  const centre =
    (Math.min(1, Math.max(0, left / gap)) ** power * gap) / pairs.reduce((sum, { λ }) => sum + λ.length, 0);
  const step = stepFor(
    pairs.map(({ λ }, b) => {
      const second = symmetrize(multiply(affine.S[b], affine.Z[b]));
      return generate(
        λ.length,
        λ.length,
        (i, j) => (2 * ((i === j ? centre - λ[i] ** 2 : 0) - at(second, i, j))) / (λ[i] + λ[j]),
      );
    }),
  );
  if (!isFiniteMatrix(step.x)) return undefined;
  const [primal, dual] = stepLengths(program, pairs, step, 0.9 + 0.09 * Math.min(ahead, dualAhead));
  const next = pairs.map((pair, b) => moved(pair, scale(step.S[b], primal), scale(step.Z[b], dual)));
  return next.every((pair) => pair !== undefined) && Math.max(primal, dual) > 1e-8
    ? { x: add(x, step.x, primal), pairs: next, length: primal }
    : undefined;
}

function solveNormal(program: Program, tolerance: number): Omit<ProgramSolution, 'value'> {
  const { blocks, c } = program;
  const size = Math.max(1, ...blocks.map(({ constant }) => maxAbs(constant)));
  let x = zeros(c.rows, 1);
  let pairs = blocks.map(({ constant: { rows } }): Pair => ({
    R: scale(identity(rows), size ** -0.25),
    λ: new Array<number>(rows).fill(30 * Math.sqrt(size)),
  }));
  // How far the slacks are from the blocks' values. Each step takes off its own length.
  let infeasibility = 30 * size;
  let best = { x, error: Infinity, gap: Infinity, isFeasible: false, iteration: 0 };
  let iteration = 0;
  for (; iteration < MAX_ITERATIONS && (iteration - best.iteration < 8 || !best.isFeasible); iteration++) {
    const scaled = blocks.map((block, b) => new ScaledBlock(block, pairs[b].R));
    const { value, gradient } = objectiveAt(program, x);
    const pull = zeros(c.rows, 1);
    scaled.forEach((block, b) => block.addAdjoint(diagonal(pairs[b].λ), pull));
    const gap = pairs.reduce(
      (sum, { λ }) => sum + λ.reduce((squares, eigenvalue) => squares + eigenvalue * eigenvalue, 0),
      0,
    );
    const isFeasible = infeasibility <= tolerance;
    const error = Math.max(
      gap / (1e-3 + Math.abs(value)),
      frobeniusNorm(subtract(gradient, pull)) / (1 + frobeniusNorm(gradient)),
    );
    // Far from the optimum the value may fall as fast as the gap, which leaves the relative error as it was.
    const isClosing = best.error > 0.01 && gap < best.gap / 2;
    if (!best.isFeasible || error < best.error || isClosing) best = { x, error, gap, isFeasible, iteration };
    if (isFeasible && error <= tolerance) break;
    // A Z with ⟨Fᵢ, Z⟩ = 0 and ⟨F₀, Z⟩ < 0 proves that there is no x.
    const push = -pairs.reduce(
      (sum, { R, λ }, b) => sum + innerProduct(congruence(transpose(R), blocks[b].constant), diagonal(λ)),
      0,
    );
    if (!isFeasible && push > HORIZON * frobeniusNorm(pull))
      return { status: 'infeasible', x, isFeasible, iterations: iteration };
    if (value < -HORIZON * size && infeasibility < -tolerance * value)
      return { status: 'unbounded', x, isFeasible, iterations: iteration };
    const next = iterate(program, x, pairs, scaled, gap);
    if (!next) break;
    [x, pairs, infeasibility] = [next.x, next.pairs, infeasibility * (1 - next.length)];
  }
  const isOptimal = best.isFeasible && best.error <= 100 * tolerance;
  return { status: isOptimal ? 'optimal' : 'stalled', x: best.x, isFeasible: best.isFeasible, iterations: iteration };
}

/** @param tolerance On the constraints and the relative gap. Rounding may leave an optimal result a hundred times as far off. */
export function solveInteriorPoint(given: Program, tolerance = 1e-8): ProgramSolution {
  const { program, units } = normalised(given);
  const solution = onSlabs(() => solveNormal(program, tolerance));
  const x = column(units.map((unit, k) => unit * solution.x.data[k]));
  return { ...solution, x, value: objectiveAt(given, x).value };
}
