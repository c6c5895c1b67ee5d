import { MinloopError } from '../../../errors.js';
import { range } from '../../../numerics/linalg/blocks.js';
import { diagonal, identity, scale, zeros } from '../../../numerics/linalg/matrix.js';
import { Random } from '../../../numerics/linalg/random.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { factoredStages } from '../core/factored-stage.js';
import { meanSquareRadius } from './cycle.js';
import { iterateToFixedPoint } from './fixed-point.js';
import { ProjectionIteration } from './projection.js';
import { closeLoop } from './steady-loop.js';

/** The results of the two tests of `compensatability`. */
export interface Compensatability {
  /** Test 1: whether the optimal projection equations converge with unit weights and noise on the state alone. */
  readonly converges: boolean;
  /** Test 2: the least growth per step of the loop's second moment that was found. Below 1 is stable. */
  readonly radius: number;
}

/** The compensators that `compensatability` asks about. */
export interface CompensatabilityOptions {
  /** Default: the plant's own. */
  readonly order?: number;
  /** Whether u may depend on the same step's y. Default false. */
  readonly feedthrough?: boolean;
  /** Seeds the random start. Default 1. */
  readonly seed?: number;
}

const MAX_ITERATIONS = 5000;

/**
 * The two tests of Van Willigenburg and De Koning 2014, 4.1 and 4.2, of whether a compensator can make a time-invariant
 * plant mean-square stable. At full order they are necessary and sufficient; below it, a failure proves nothing.
 * @throws {MinloopError} of kind `input` unless the plant is time-invariant and the horizon infinite.
 */
export function compensatability(problem: LqgProblem, options: CompensatabilityOptions = {}): Compensatability {
  if (!problem.periodic || problem.stages.length > 1) {
    throw new MinloopError('input', 'The compensatability tests need a time-invariant plant and an infinite horizon.');
  }
  const [stage] = problem.stages;
  const n = stage.A.rows;
  const m = stage.B.cols;
  const l = stage.C.rows;
  const { order = n, feedthrough = false, seed = 1 } = options;
  const random = new Random(seed);
  const iterationWith = (weight: number): ProjectionIteration => {
    const state = scale(identity(n), weight);
    const none = { R: zeros(m, m), M: zeros(n, m), W: zeros(l, l), Y: zeros(n, l) };
    // The paper starts P and S at zero, which only rounding would move when there is no noise either.
    const [past, future] = [0, 1].map(() => ({
      error: identity(n),
      estimate: diagonal(range(n).map(() => 0.5 + random.uniform())),
    }));
    return new ProjectionIteration(
      { ...problem, stages: [{ ...stage, ...none, Q: state, V: state }] },
      order,
      feedthrough,
      past,
      future,
    );
  };

  const free = iterationWith(0);
  for (let count = 0, growth = NaN; count < MAX_ITERATIONS; count++) {
    free.normalise();
    free.iterate(0.25);
    if (Math.abs(free.sizes[0] - growth) < 1e-13) break;
    growth = free.sizes[0];
  }
  // The radius is that of the compensator itself: below full order, the iteration's own growth may be out of reach.
  const radius = meanSquareRadius([closeLoop(factoredStages(problem)[0].forward, free.gains()[0])]) ** 2;
  return { converges: iterateToFixedPoint(iterationWith(1), MAX_ITERATIONS, 1e-9), radius };
}
