// A controller with no plant that changes with time. It is judged by its response to readings that fill their ranges.
import { shippedCost } from '../../analysis/rounding-cost.js';
import { MinloopError } from '../../errors.js';
import { range, stack } from '../../numerics/linalg/blocks.js';
import {
  column,
  diagonal,
  identity,
  rowNorms,
  subtract,
  transpose,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { Random } from '../../numerics/linalg/random.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import type { Problem } from '../../problem/model/problem.js';
import { evaluateCost } from '../../synthesis/lqg/cost.js';
import { ordersOf, toGain, type Compensator } from '../../systems/compensator.js';
import { errorSizes, STABLE_RADIUS } from './bare-signals.js';
import { loopSignalModel, lossOf, type BoardController } from './controller.js';

/** Every output of every step, for readings of these sizes: constant, random, and at falling frequencies. */
function responses({ initialState, steps }: Compensator, sizes: readonly number[], length: number): Matrix[] {
  const gains = steps.map(toGain);
  const random = new Random(1);
  const signals = [
    () => 1,
    () => 2 * random.uniform() - 1,
    (i: number, k: number) => Math.sin(20 * Math.log1p(i / 7) + k),
  ];
  return signals.map((signal) => {
    let state = column(initialState);
    const outputs = range(length).map((i) => {
      const { K, L } = steps[i % steps.length];
      const result = multiply(
        gains[i % steps.length],
        stack(column(range(K.cols).map((k) => sizes[k] * signal(i, k))), state),
      );
      state = column(result.data.subarray(L.rows));
      return [...result.data.subarray(0, L.rows)];
    });
    return { rows: length, cols: outputs[0].length, data: Float64Array.from(outputs.flat()) };
  });
}

/** The worst, over the outputs, of the error's size as a share of the response's. */
function responseError(actual: readonly Matrix[], wanted: readonly Matrix[]): number {
  const [a, b] = [actual, wanted].map((parts) => stack(...parts));
  const [errors, sizes] = [subtract(a, b), b].map((signal) => rowNorms(transpose(signal)));
  return Math.max(...errors.map((error, j) => error && error / (sizes[j] || Math.max(...sizes))));
}

/** The responses of an endless controller are compared for at most this many steps. */
const LONGEST_TEST = 4000;

export function varyingChecks(problem: Problem, compensator: Compensator): Pick<BoardController, 'signals' | 'judge'> {
  const { steps, periodic } = compensator;
  const cycle = (): Matrix => steps.reduce((sofar, { F }) => multiply(F, sofar), identity(steps[0].F.cols));
  const growth = periodic ? spectralRadius(cycle()) ** (1 / steps.length) : 0;
  if (!(growth < STABLE_RADIUS))
    throw new MinloopError(
      'failed',
      'This controller is not stable, and has a cycle of steps, so it cannot be checked without its plant. Import it with one.',
    );
  const sizes = errorSizes(problem);
  const memory = periodic ? 2 / (1 - growth) : steps.length;
  // Noise this much larger has five deviations that cover what any readings within the ranges can do.
  const excess = Math.sqrt(sizes.length * Math.max(1, ...ordersOf(compensator)) * memory) / 5;
  const stages = problem.stages.map((stage) => ({
    ...stage,
    W: diagonal(stage.reads.map((k) => (excess * sizes[k]) ** 2)),
  }));
  const driven = { ...problem, stages };
  const length = periodic ? Math.ceil(Math.min(LONGEST_TEST, 20 + 5 * memory) + steps.length) : steps.length;
  const wanted = responses(compensator, sizes, length);
  return {
    signals: loopSignalModel(driven),
    judge: {
      measure: 'response',
      isStationary: false,
      assess({ compensator: copy, rounding }) {
        const noise = lossOf(shippedCost(driven, copy, rounding), evaluateCost(driven, copy));
        const loss = responseError(responses(copy, sizes, length), wanted) + excess * Math.sqrt(Math.max(0, noise));
        return { cost: loss, loss };
      },
    },
  };
}
