// How far a fitted model can be trusted.
import { quoted } from '../formats/schema.js';
import { block, range, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { solve } from '../numerics/linalg/lu.js';
import {
  at,
  columnNorms,
  frobeniusNorm,
  maxAbs,
  scale,
  subtract,
  transpose,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { Random } from '../numerics/linalg/random.js';
import { spectralRadius } from '../numerics/linalg/schur.js';
import { fittedRows, NOISE_FLOOR, placeOf, type Log, type ScaledLog } from './log.js';
import { innovationForm, predict, type Predictor } from './predictor.js';
import { moved, type Estimate, type Frame } from './refine.js';

/**
 * On the samples that were not fitted. A fit is 1 - |y - ŷ| / |y - mean y|: 1 is perfect, and 0 no better than
 * the mean.
 */
export interface OutputFit {
  readonly name: string;
  /** The fit of the prediction one step ahead. */
  readonly prediction: number | null;
  /** The fit from the inputs alone; null if the model is not stable. Both are null if the output stands still. */
  readonly simulation: number | null;
  /** The root mean square error one step ahead, in the output's unit. */
  readonly error: number;
}

/** How well a log determines the effect of one input. */
export interface InputEffect {
  readonly name: string;
  /** The likely error of the response to a pulse in this input, as a share of that response. */
  readonly uncertainty: number;
}

export interface Assessment {
  readonly stable: boolean;
  readonly fit: OutputFit[];
  readonly effects: InputEffect[];
  readonly warnings: string[];
}

const POOR_FIT = 0.5;
const MAX_UNCERTAINTY = 0.2;
const MAX_ERROR_GROWTH = 1.5;
const OUTLIER = 8;
const DRAWS = 24;
const ENOUGH_MEMORIES = 40;

function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

function rootMeanSquares(errors: Matrix): number[] {
  return columnNorms(errors).map((norm) => norm / Math.sqrt(errors.rows));
}

/** [D; C B; C A B; ...] */
function pulseResponse(model: Predictor, steps: number): Matrix {
  const { A, B } = innovationForm(model);
  const parameters = [model.D];
  for (let k = 0, state = B; k < steps; k++, state = multiply(A, state)) parameters.push(multiply(model.C, state));
  return stack(...parameters);
}

/**
 * Carries the covariance (Rᵀ R)⁻¹ of the parameters to the pulse response, over the time that the predictor remembers.
 * That takes the order as right, so the distance to the nearest rival of higher order counts too.
 */
function uncertainties({ model, R }: Estimate, rivals: readonly Estimate[], direct: boolean): number[] {
  const count = R.cols - 1;
  const memory = Math.min(200, Math.ceil(2 / Math.max(1 - spectralRadius(model.F), 1e-9)));
  const growth = Math.log(Math.max(1, spectralRadius(innovationForm(model).A)));
  const steps = 2 * model.F.rows + Math.min(memory, Math.ceil(3 / growth));
  const response = pulseResponse(model, steps);
  const draws = solve(block(R, 0, 0, count, count), new Random(1).normalMatrix(count, DRAWS));
  const changes = range(DRAWS).map((k) => {
    const draw = block(draws, 0, k, count, 1);
    // A small step keeps the change linear.
    const size = Math.min(1e-3, 1e-6 / maxAbs(rowBlock(draw, count - model.C.data.length)));
    const [ahead, behind] = [size, -size].map((by) => pulseResponse(moved(model, direct, scale(draw, by)), steps));
    return scale(subtract(ahead, behind), 0.5 / size);
  });
  const sizes = columnNorms(response);
  const distances = rivals.map((rival) => columnNorms(subtract(pulseResponse(rival.model, steps), response)));
  const nearest = (j: number): number => (rivals.length ? Math.min(...distances.map((distance) => distance[j])) : 0);
  return columnNorms(stack(...changes)).map((norm, j) => Math.max(norm / Math.sqrt(DRAWS), nearest(j)) / sizes[j]);
}

/** Whether the error of one output is correlated with its own recent past, by more than chance and enough to matter. */
function isPatterned({ rows, cols, data }: Matrix, output: number): boolean {
  const [variance, ...covariances] = range(21).map((lag) => {
    let sum = 0;
    for (let j = output + lag * cols; j < data.length; j += cols) sum += data[j] * data[j - lag * cols];
    return sum;
  });
  return covariances.reduce((sum, value) => sum + (value / variance) ** 2, 0) > 0.05 + 60 / rows;
}

function outlierIn(errors: Matrix, output: number): number | undefined {
  const sizes = Float64Array.from({ length: errors.rows }, (_, k) => Math.abs(at(errors, k, output)));
  const typical = Math.max(sizes.toSorted()[Math.floor(0.95 * sizes.length)] / 2, NOISE_FLOOR);
  const row = sizes.findIndex((size) => size > OUTLIER * typical);
  return row < 0 ? undefined : row;
}

/** The gain K, and so V, is learnt only from how disturbances play out over the time that the predictor remembers. */
function disturbanceWarnings({ model, spread }: Estimate, fitted: number): string[] {
  // In output-normal coordinates, |K|² is the share of an error's square by which it moves all later predictions.
  const K = multiply(innovationForm(model).K, transpose(spread));
  if (fitted * frobeniusNorm(K) ** 2 < 20 + 10 * K.data.length) {
    return [
      'The log shows no disturbance, so V is next to zero and a controller designed with it will hardly use its ' +
        'sensors. Log under the loads that it must reject, or give the noise yourself.',
    ];
  }
  const memories = fitted * (1 - spectralRadius(model.F));
  if (memories >= ENOUGH_MEMORIES) return [];
  return [
    `The log spans only ${Math.round(memories)} times the memory of the predictor, so V and Y are rough and a ` +
      'controller designed with them may be far from the best. Log for longer.',
  ];
}

/** Tests the estimate on the unused samples, and against `rivals`, the fits of the next higher orders. */
export function assess(
  log: Log,
  { samples, units }: ScaledLog,
  { white, colour, direct }: Frame,
  estimate: Estimate,
  rivals: readonly Estimate[],
): Assessment {
  const { rows, inputs: m } = samples;
  const fitted = fittedRows(rows);
  const errorsOf = (blindFrom: number): Matrix => multiply(predict(estimate.model, white, blindFrom).errors, colour);
  const stable = spectralRadius(innovationForm(estimate.model).A) < 1;
  const errors = errorsOf(Infinity);
  const seen = rootMeanSquares(rowBlock(errors, 0, fitted));
  const unseen = rootMeanSquares(rowBlock(errors, fitted));
  const simulated = stable ? rootMeanSquares(rowBlock(errorsOf(fitted), fitted)) : undefined;
  const noise = multiply(estimate.spread, colour);
  const warnings: string[] = [];

  const fit = log.outputs.map(({ name }, j): OutputFit => {
    const tested = range(rows - fitted, fitted).map((k) => at(samples, k, m + j));
    const mean = tested.reduce((sum, value) => sum + value) / tested.length;
    const swing = Math.sqrt(tested.reduce((sum, value) => sum + (value - mean) ** 2, 0) / tested.length);
    const fitOf = (error?: number): number | null =>
      error === undefined || swing < 3 * NOISE_FLOOR ? null : 1 - error / swing;
    const prediction = fitOf(unseen[j]);
    const simulation = fitOf(simulated?.[j]);
    const label = quoted(name);
    if (prediction === null)
      warnings.push(`${label} stands still in the last fifth of the log, so its fit is untested.`);
    else if (prediction < POOR_FIT)
      warnings.push(`The fit of ${label} one step ahead is poor, at ${percent(prediction)}. Drive the plant harder.`);
    else if (simulation !== null && simulation < POOR_FIT)
      warnings.push(
        `The fit of ${label} in simulation is poor, at ${percent(simulation)}. That is to be expected if the plant ` +
          'integrates or is strongly disturbed. Otherwise it may not be linear.',
      );
    if (unseen[j] > (MAX_ERROR_GROWTH + 3 / Math.sqrt(rows - fitted)) * seen[j])
      warnings.push(
        `The error in ${label} is ${(unseen[j] / seen[j]).toPrecision(3)} times as large on unused samples as on ` +
          'fitted ones. The plant may have changed, or left its linear range.',
      );
    if (isPatterned(rowBlock(errors, 0, fitted), j))
      warnings.push(`The errors in ${label} follow a pattern, so the model misses some dynamics. Try a higher order.`);
    const outlier = outlierIn(errors, j);
    if (outlier !== undefined)
      warnings.push(
        `${placeOf(log, outlier)}: ${label} is far from its prediction. A glitch here would bias the model.`,
      );
    if (Math.abs(at(noise, j, j)) < 100 * NOISE_FLOOR)
      warnings.push(
        `${label} has next to no noise of its own, so V, W and Y do not describe a real sensor. If the log is of a ` +
          'real machine, this column may be computed from others, and the model may be of that computation.',
      );
    return { name, prediction, simulation, error: unseen[j] * units[m + j] };
  });

  const effects = uncertainties(estimate, rivals, direct).map((uncertainty, j) => ({
    name: log.inputs[j].name,
    uncertainty,
  }));
  for (const { name, uncertainty } of effects) {
    if (uncertainty <= MAX_UNCERTAINTY) continue;
    warnings.push(
      `The effect of ${quoted(name)} is uncertain by ${percent(uncertainty)}. Vary it more, or log for longer, ` +
        'before you design with this model.',
    );
  }
  warnings.push(...disturbanceWarnings(estimate, fitted));
  return { stable, fit, effects, warnings };
}
