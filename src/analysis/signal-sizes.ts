import { rowBlock, stack } from '../linalg/blocks.js';
import { add, column, columnNorms, frobeniusNorm, transpose, type Matrix } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import { gainsOf, runForward } from '../lqg/closed-loop.js';
import type { Design } from '../lqg/design.js';

export interface SignalSize {
  /** The root mean square over the steps that use the channel. */
  readonly typical: number;
  /** The extremes, over all steps, of the mean and five standard deviations either side of it. */
  readonly lowest: number;
  readonly highest: number;
  /** The larger of their magnitudes. */
  readonly peak: number;
}

export interface SignalSizes {
  readonly sensors: SignalSize[];
  readonly actuators: SignalSize[];
  /** The root mean square length of the compensator's state after each step. */
  readonly stateLengths: number[];
}

const PEAK_DEVIATIONS = 5;

class Tally implements SignalSize {
  lowest = Infinity;
  highest = -Infinity;
  private squares = 0;
  private count = 0;

  get typical(): number {
    return Math.sqrt(this.squares / (this.count || 1));
  }

  get peak(): number {
    return Math.max(0, -this.lowest, this.highest);
  }

  add(rms: number, mean: number): void {
    this.squares += rms ** 2;
    this.count++;
    const spread = PEAK_DEVIATIONS * Math.sqrt(Math.max(0, rms ** 2 - mean ** 2));
    this.lowest = Math.min(this.lowest, mean - spread);
    this.highest = Math.max(this.highest, mean + spread);
  }
}

function tally(tallies: Tally[], channels: readonly number[], signal: Matrix, mean: Matrix): void {
  columnNorms(transpose(signal)).forEach((rms, row) => tallies[channels[row]].add(rms, mean.data[row]));
}

/** How large the signals of the closed loop get, from its exact moments. */
export function signalSizes(design: Design): SignalSizes {
  const { problem } = design;
  const loop = gainsOf(problem, design);
  const sensors = problem.sensors.map(() => new Tally());
  const actuators = problem.actuators.map(() => new Tally());
  const stateLengths: number[] = [];
  let [plantMean, ownMean] = [problem.initialMean, column(design.initialState)];
  runForward(problem, loop, (i, { y, u, next }) => {
    const { A, B, C, D, reads, writes } = problem.stages[i];
    const meanY = multiply(C, plantMean);
    const response = multiply(loop.gains[i], stack(meanY, ownMean));
    const meanU = rowBlock(response, 0, B.cols);
    const asRead = (signal: Matrix, input: Matrix): Matrix => (D ? add(signal, multiply(D, input)) : signal);
    tally(sensors, reads, asRead(y, u), asRead(meanY, meanU));
    tally(actuators, writes, u, meanU);
    stateLengths.push(frobeniusNorm(rowBlock(next, A.rows)));
    [plantMean, ownMean] = [add(multiply(A, plantMean), multiply(B, meanU)), rowBlock(response, B.cols)];
  });
  return { sensors, actuators, stateLengths };
}
