import { MinloopError } from '../errors.js';
import { rowBlock } from '../numerics/linalg/blocks.js';
import { add, clone, maxAbs, rowNorms, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { udFromRoot, udRoot } from '../numerics/linalg/ud.js';
import { nominalAt, unrolled, type LqgProblem, type Problem } from '../problem/model/problem.js';
import { gainsOf, runForward, type Gains, type Signals } from '../synthesis/lqg/core/closed-loop.js';
import { steadyMoments } from '../synthesis/lqg/steady/reduction.js';
import type { Compensator } from '../systems/compensator.js';
import { loopMeans } from './loop-means.js';

export interface SignalSize {
  /** The root mean square over the steps that use the channel; for an infinite horizon, in the steady state. */
  readonly typical: number;
  /** The extremes, over all steps, of the nominal value with the mean and five standard deviations either side. */
  readonly lowest: number;
  readonly highest: number;
  /** The furthest that those get from the nominal value. */
  readonly peak: number;
}

export interface LoopSizes {
  readonly sensors: SignalSize[];
  readonly actuators: SignalSize[];
  /** A square root of the second moment of the compensator's state before a step. */
  stateRoot(step: number): Matrix;
}

const PEAK_DEVIATIONS = 5;
/** How many steps of an infinite horizon's start are followed for their peaks. */
const TRANSIENT_STEPS = 3000;

class Tally implements SignalSize {
  lowest = Infinity;
  highest = -Infinity;
  peak = 0;
  private squares = 0;
  private count = 0;

  get typical(): number {
    return Math.sqrt(this.squares / (this.count || 1));
  }

  add(rms: number, mean: number, isTypical: boolean, nominal: number): void {
    const spread = PEAK_DEVIATIONS * Math.sqrt(Math.max(0, rms ** 2 - mean ** 2));
    this.lowest = Math.min(this.lowest, nominal + mean - spread);
    this.highest = Math.max(this.highest, nominal + mean + spread);
    this.peak = Math.max(this.peak, Math.abs(mean) + spread);
    if (!isTypical) return;
    this.squares += rms ** 2;
    this.count++;
  }
}

/**
 * Shows `visit` the signals of every step of a finite horizon. Of an infinite one it shows a cycle of the steady state,
 * and then, as not typical, the start from the initial state. False if the loop is not stable.
 */
export function visitSignals(
  problem: LqgProblem,
  loop: Gains,
  visit: (step: number, signals: Signals, isTypical: boolean) => void,
): boolean {
  const start = problem.periodic ? steadyMoments(problem, loop.gains)?.moments[0] : undefined;
  if (problem.periodic && !start) return false;
  runForward(problem, loop, (i, signals) => visit(i, signals, true), start);
  if (problem.periodic && maxAbs(problem.initialMean) + maxAbs(problem.initialCovariance) > 0) {
    runForward(unrolled(problem, TRANSIENT_STEPS), loop, (i, signals) =>
      visit(i % problem.stages.length, signals, false),
    );
  }
  return true;
}

/** How large the signals of the closed loop get, from its exact moments. */
export function loopSizes(problem: Problem, compensator: Compensator): LoopSizes {
  const loop = gainsOf(problem, compensator);
  const [sensors, actuators] = [problem.sensors, problem.actuators].map((channels) => channels.map(() => new Tally()));
  const roots: Matrix[] = [];
  const nextMeans = loopMeans(problem, loop);
  const isStable = visitSignals(problem, loop, (i, { input, u, next }, isTypical) => {
    const { A, B, C, D, reads, writes } = problem.stages[i];
    const isSteady = problem.periodic && isTypical;
    const { y: meanY, u: meanU } = isSteady ? { y: zeros(C.rows, 1), u: zeros(B.cols, 1) } : nextMeans(i);
    const asRead = (y: Matrix, written: Matrix): Matrix => (D ? add(y, multiply(D, written)) : y);
    const readMeans = asRead(meanY, meanU).data;
    rowNorms(asRead(rowBlock(input, 0, C.rows), u)).forEach((rms, row) =>
      sensors[reads[row]].add(rms, readMeans[row], isTypical, nominalAt(problem, 'outputs', i, reads[row])),
    );
    rowNorms(u).forEach((rms, row) =>
      actuators[writes[row]].add(rms, meanU.data[row], isTypical, nominalAt(problem, 'inputs', i, writes[row])),
    );
    if (!isTypical) return;
    const compact = (signal: Matrix): Matrix => clone(udRoot(udFromRoot(signal)));
    if (i === 0) roots[0] = compact(rowBlock(input, C.rows));
    roots[i + 1] = compact(rowBlock(next, A.rows));
  });
  if (!isStable) throw new MinloopError('failed', 'The compensator does not stabilise its plant.');
  return { sensors, actuators, stateRoot: (step) => roots[step] };
}
