// Maximum likelihood by Gauss-Newton steps on (F, C). The rest of the predictor is linear, and is solved for at each.
import { beside, block, columnBlock, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { regularFactor, RowCompressor } from '../numerics/linalg/least-squares.js';
import { inverse, solve } from '../numerics/linalg/lu.js';
import {
  add,
  column,
  identity,
  isFiniteMatrix,
  scale,
  scaleRows,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply, multiplyByBlocks } from '../numerics/linalg/product.js';
import { eliminateColumns } from '../numerics/linalg/qr.js';
import { multiplyBySimd } from '../numerics/linalg/simd-product.js';
import { svd } from '../numerics/linalg/svd.js';
import { spectralRadius } from '../numerics/linalg/schur.js';
import {
  logVolume,
  orthonormalised,
  outputNormal,
  predict,
  spreadOf,
  type Dynamics,
  type Predictor,
  type Samples,
} from './predictor.js';

/** The samples to fit, and whether D is free. */
export interface Task {
  readonly samples: Samples;
  readonly direct: boolean;
}

/** The terms in which an estimate is made. */
export interface Frame {
  /**
   * The whole scaled log, with its outputs mixed so that their prediction errors are about independent and of
   * size 1.
   */
  readonly white: Samples;
  /** Takes a row of such outputs back to the scaled ones. */
  readonly colour: Matrix;
  readonly direct: boolean;
}

export interface Estimate {
  readonly model: Predictor;
  /** The triangular factor of the covariance of the prediction errors. */
  readonly spread: Matrix;
  /** Minus twice the log likelihood of one sample, but for a constant. */
  readonly loss: number;
  /** The triangular factor of the whitened [∂ŷ/∂θ, y - ŷ], with θ in the order that `moved` takes. */
  readonly R: Matrix;
}

/** Where each group of parameters starts in θ, after G. */
function layoutOf({ G, D }: Predictor, direct: boolean): Record<'start' | 'bias' | 'D' | 'turn', number> {
  const start = G.data.length;
  const bias = start + G.rows;
  return { start, bias, D: bias + D.rows, turn: bias + D.rows + (direct ? D.data.length : 0) };
}

/** The directions N at right angles to [C; F]. Adding N Z changes the dynamics, and not merely their coordinates. */
function normalsOf({ F, C }: Dynamics): Matrix {
  const stacked = stack(C, F);
  return transpose(columnBlock(eliminateColumns(beside(stacked, identity(stacked.rows)), F.rows), F.rows));
}

/** The model after a change of θ = [G, start, bias, D, Z]. The change may leave out Z. */
export function moved(model: Predictor, direct: boolean, { data }: Matrix): Predictor {
  const layout = layoutOf(model, direct);
  const part = (first: number, { rows, cols }: Matrix): Matrix => ({
    rows,
    cols,
    data: data.subarray(first, first + rows * cols),
  });
  const { F, C, G, D, bias, start } = model;
  const turn = data.length > layout.turn && multiply(normalsOf(model), part(layout.turn, C));
  return {
    ...(turn ? orthonormalised(add(stack(C, F), turn)) : { F, C }),
    G: add(G, part(0, G)),
    start: add(start, part(layout.start, start)),
    bias: add(bias, part(layout.bias, bias)),
    D: direct ? add(D, part(layout.D, D)) : D,
  };
}

/** `Estimate.R`, by running the sensitivities ∂x/∂θ beside the predictor. */
function linearise(model: Predictor, { samples, direct }: Task, whiten: Matrix, withTurns: boolean): Matrix {
  const { rows, cols, data, inputs: m } = samples;
  const { rows: p, cols: n } = model.C;
  const layout = layoutOf(model, direct);
  const width = layout.turn + (withTurns ? p * n : 0) + 1;
  const { states, errors } = predict(model, samples);
  const whiteErrors = multiply(errors, transpose(whiten)).data;
  const weighted = (part: Matrix): Matrix => stack(multiply(whiten, rowBlock(part, 0, p)), rowBlock(part, p));
  const system = weighted(stack(model.C, model.F));
  const normals = weighted(normalsOf(model)).data;
  const compressor = new RowCompressor(width);
  // The first p rows are those of the Jacobian, and the others are the next sensitivities.
  const next = zeros(p + n, width);
  const out = next.data;
  const sensitivity = zeros(n, width);
  const advanced = out.subarray(p * width);
  for (let i = 0; i < n; i++) sensitivity.data[i * width + layout.start + i] = 1;
  for (let k = 0; k < rows; k++) {
    if (!multiplyBySimd(system, sensitivity, next)) multiplyByBlocks(system, sensitivity, next);
    for (let i = 0; i < n; i++) for (let j = 0; j < cols; j++) advanced[i * (width + cols) + j] += data[k * cols + j];
    for (let i = 0; withTurns && i < p + n; i++) {
      for (let a = 0, to = i * width + layout.turn; a < p; a++) {
        for (let j = 0; j < n; j++) out[to++] += normals[i * p + a] * states.data[k * n + j];
      }
    }
    for (let i = 0; i < p; i++) {
      for (let a = 0; a < p; a++) {
        const weight = whiten.data[i * p + a];
        out[i * width + layout.bias + a] = weight;
        for (let j = 0; direct && j < m; j++) out[i * width + layout.D + a * m + j] = weight * data[k * cols + j];
      }
      out[(i + 1) * width - 1] = whiteErrors[k * p + i];
      compressor.add(out, i * width);
    }
    // What has died away must not linger as denormal numbers, which are slow.
    if (k % 32 === 0) for (let j = 0; j < advanced.length; j++) if (Math.abs(advanced[j]) < 1e-40) advanced[j] = 0;
    sensitivity.data.set(advanced);
  }
  return regularFactor(compressor.factor());
}

/** Solves for the linear parameters, with the errors weighted by the inverse of the spread given. */
function settle(guess: Predictor, task: Task, weight: Matrix, withTurns: boolean): Estimate {
  const R = linearise(guess, task, transpose(inverse(weight)), withTurns);
  const linear = layoutOf(guess, task.direct).turn;
  const change = solve(block(R, 0, 0, linear, linear), block(R, 0, R.cols - 1, linear, 1));
  for (let i = 0; i < linear; i++) R.data[(i + 1) * R.cols - 1] = 0;
  const model = moved(guess, task.direct, change);
  const { errors } = predict(model, task.samples);
  const spread = isFiniteMatrix(errors) ? spreadOf(errors) : undefined;
  return { model, R, spread: spread ?? weight, loss: spread ? logVolume(spread) : Infinity };
}

/** The best predictor with these output-normal dynamics, for outputs that are whitened already. */
export function complete({ F, C }: Dynamics, task: Task): Estimate {
  const n = F.rows;
  const p = C.rows;
  const { cols, inputs } = task.samples;
  const blank = { F, C, G: zeros(n, cols), D: zeros(p, inputs), bias: zeros(p, 1), start: zeros(n, 1) };
  return settle(blank, task, identity(p), false);
}

/** The change of θ that lowers the linearised loss most with |Z| within `radius`, and that fall times the rows. */
function trustedStep(R: Matrix, linear: number, radius: number): { change: Matrix; length: number; fall: number } {
  const turns = R.cols - 1 - linear;
  const { U, values, V } = svd(block(R, linear, linear, turns, turns));
  const pull = scaleRows(multiply(transpose(U), block(R, linear, R.cols - 1, turns, 1)), values).data;
  const stepFor = (damping: number): number[] => values.map((value, k) => pull[k] / (value ** 2 + damping));
  let damping = 1e-6;
  while (Math.hypot(...stepFor(damping)) > radius) damping *= 2;
  const step = stepFor(damping);
  const Z = multiply(V, column(step));
  const left = scale(multiply(block(R, 0, linear, linear, turns), Z), -1);
  return {
    change: stack(solve(block(R, 0, 0, linear, linear), left), Z),
    length: Math.hypot(...step),
    fall: step.reduce((sum, size, k) => sum + 2 * pull[k] * size - (values[k] * size) ** 2, 0),
  };
}

const FEWEST_MEMORIES = 10;

/** Keeps the predictor's time constants well within the log. A slower pole's free transient would fit the noise. */
function withinMemory(model: Predictor, task: Task): Predictor {
  const radius = 1 - FEWEST_MEMORIES / task.samples.rows;
  return spectralRadius(model.F) > radius ? complete(outputNormal(model, radius), task).model : model;
}

/** A fall of 1 in the sum of squared whitened errors is what one useless parameter gains by chance. */
const NEGLIGIBLE_FALL = 0.3;

/** Lowers the loss by at most `steps` trials. It gives up early if its pace cannot bring the loss down to `goal`. */
export function refine(first: Estimate, task: Task, steps: number, goal = Infinity): Estimate {
  const linear = layoutOf(first.model, task.direct).turn;
  let best = settle(first.model, task, first.spread, true);
  for (let step = 0, radius = 0.3; step < steps; step++) {
    const { change, length, fall } = trustedStep(best.R, linear, radius);
    if (fall < NEGLIGIBLE_FALL) break;
    const trial = settle(withinMemory(moved(best.model, task.direct, change), task), task, best.spread, true);
    const gain = best.loss - trial.loss;
    const share = (gain * task.samples.rows) / fall;
    radius = share > 0.7 ? Math.min(1, Math.max(radius, 2 * length)) : share > 0.2 ? length : length / 3;
    if (!(gain > 0)) continue;
    best = trial;
    if (step > 1 && share > 0.2 && best.loss - 2 * (steps - step) * gain > goal) break;
  }
  return best;
}
