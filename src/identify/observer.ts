// A high-order regression of each sample on its past. Its coefficients are the Markov parameters of the observer.
import { block, columnBlock, pickColumns, range, rowBlock } from '../numerics/linalg/blocks.js';
import { regularFactor, remainder, RowCompressor, triangularFactor } from '../numerics/linalg/least-squares.js';
import { solve } from '../numerics/linalg/lu.js';
import { columnNorms, diagonal, scale, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { coefficientsOf } from './polynomial.js';
import { logVolume, type Samples } from './predictor.js';

/** A regression's data, compressed to the triangular factor of the rows [1, φ₁ ... φ_taps, u, y]. */
export interface Past {
  readonly R: Matrix;
  /** φⱼ is [u y] through the j-th Laguerre filter with this pole. With pole 0 it is the sample j steps ago. */
  readonly pole: number;
  readonly taps: number;
  readonly rows: number;
  readonly inputs: number;
  readonly outputs: number;
}

export interface Observer {
  readonly pole: number;
  /** Θⱼ in ŷ = Σ Θⱼ φⱼ. */
  readonly parameters: Matrix[];
  /** The triangular factor of the centred φ. */
  readonly regressors: Matrix;
  /** The triangular factor of the covariance of y - ŷ. */
  readonly spread: Matrix;
  /** The log volume of the errors, corrected for what the regression has fitted of the noise. */
  readonly loss: number;
}

/** Plain delays suit dead time. The slower filters give a plant that is sampled fast a long memory in few terms. */
const SLOW_BASES = [
  { pole: 0.7, taps: 12 },
  { pole: 0.92, taps: 10 },
  { pole: 0.98, taps: 8 },
];
const MAX_DELAYS = 48;
const MAX_REGRESSORS = 160;
const ROWS_PER_REGRESSOR = 8;

/** How many samples the filters need to forget how they started. */
function settlingOf(pole: number, taps: number): number {
  return pole ? Math.ceil((2 * taps * (1 + pole)) / (1 - pole)) : taps;
}

function compressPast({ rows, cols, data, inputs }: Samples, pole: number, taps: number): Past {
  const width = 1 + (taps + 1) * cols;
  const compressor = new RowCompressor(width);
  const row = new Float64Array(width).map((_, j) => (j ? data[(j - 1) % cols] : 1));
  const settling = settlingOf(pole, taps);
  for (let k = 0; k < rows; k++) {
    for (let j = 0; j < cols; j++) row[width - cols + j] = data[k * cols + j];
    if (k >= settling) compressor.add(row);
    for (let j = 0; j < cols; j++) {
      // φ₁ = (1 - a) / (q - a) z, and φⱼ₊₁ = (1 - a q) / (q - a) φⱼ.
      let before = row[1 + j];
      row[1 + j] = pole * before + (1 - pole) * data[k * cols + j];
      for (let at = 1 + cols + j; at < width - cols; at += cols) {
        const held = row[at];
        row[at] = pole * (held - row[at - cols]) + before;
        before = held;
      }
    }
  }
  return { R: compressor.factor(), pole, taps, rows: rows - settling, inputs, outputs: cols - inputs };
}

/** The past in each basis that the log is long enough for, plain delays first. */
export function pastsOf(samples: Samples): Past[] {
  const { rows, cols } = samples;
  const most = Math.max(2, Math.floor(Math.min(MAX_REGRESSORS, rows / ROWS_PER_REGRESSOR) / cols));
  const slow = SLOW_BASES.filter(({ pole, taps }) => settlingOf(pole, taps) < rows / 3);
  return [{ pole: 0, taps: MAX_DELAYS }, ...slow].map(({ pole, taps }) =>
    compressPast(samples, pole, Math.min(taps, most)),
  );
}

/** The columns of `R` that hold the present inputs and outputs. */
export function presentColumns({ R, inputs, outputs }: Past): { u: number[]; y: number[] } {
  return { u: range(inputs, R.cols - outputs - inputs), y: range(outputs, R.cols - outputs) };
}

/** The triangular factor of the covariance that the columns `targets` keep after regression on the columns `given`. */
export function unexplained({ R, rows }: Past, targets: readonly number[], given: readonly number[]): Matrix {
  const factor = regularFactor(pickColumns(R, [...given, ...targets]));
  return scale(remainder(factor, given.length), 1 / Math.sqrt(rows - given.length));
}

/** The regression with the number of taps that Akaike's criterion prefers, but with `fewest` or more. */
export function fitObserver(past: Past, direct: boolean, fewest: number): Observer {
  const { inputs: m, outputs: p, rows } = past;
  const { u, y } = presentColumns(past);
  const leading = direct ? [0, ...u] : [0];
  const all = regularFactor(pickColumns(past.R, [...leading, ...range(past.taps * (m + p), 1), ...y]));
  const countOf = (taps: number): number => leading.length + taps * (m + p);
  const spreads = range(past.taps, 1).map((taps) =>
    scale(
      triangularFactor(rowBlock(columnBlock(all, all.cols - p), countOf(taps))),
      1 / Math.sqrt(rows - countOf(taps)),
    ),
  );
  const scores = spreads.map((spread, k) => logVolume(spread) + (p * countOf(k + 1)) / rows);
  const best = scores.indexOf(Math.min(...scores));
  const taps = Math.min(past.taps, Math.max(best + 3, fewest));
  const count = countOf(taps);
  // An input that leaves some frequencies out would otherwise get huge coefficients that cancel only in this log.
  const ridge = 3 * Math.min(...columnNorms(spreads[best]));
  const isPastInput = (j: number): boolean => j >= leading.length && j < count && (j - leading.length) % (m + p) < m;
  const kept = pickColumns(all, [...range(count), ...range(p, all.cols - p)]);
  const R = triangularFactor(kept, diagonal(range(count + p).map((j) => (isPastInput(j) ? ridge : 0))));
  const regressors = remainder(block(R, 0, 0, count, count), leading.length);
  const theta = solve(regressors, block(R, leading.length, count, regressors.rows, p));
  return {
    pole: past.pole,
    parameters: coefficientsOf(transpose(theta), m + p),
    regressors: remainder(block(all, 0, 0, count, count), leading.length),
    spread: spreads[best],
    loss: logVolume(spreads[best]),
  };
}
