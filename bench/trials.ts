// Monte Carlo trials beside a plain loop, and what tuning gains.
import { runTrials, tune } from '../hil/index.js';
import { estimate, type Estimate } from '../hil/trials/statistics.js';
import { design, type Design } from '../src/index.js';
import { squareRoot } from '../src/numerics/linalg/cholesky.js';
import type { Matrix } from '../src/numerics/linalg/matrix.js';
import { Random } from '../src/numerics/linalg/random.js';
import { factoredStages } from '../src/synthesis/lqg/core/factored-stage.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

const COUNT = 10_000;

/** Adds A x to `sum`. */
function times({ rows, cols, data }: Matrix, x: number[], sum = new Array<number>(rows).fill(0)): number[] {
  for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) sum[i] += data[i * cols + j] * x[j];
  return sum;
}

function form(x: number[], weight: Matrix, y = x): number {
  return times(weight, y).reduce((sum, value, k) => sum + value * x[k], 0);
}

/** The linear loop of a finite horizon, one trial after the other, with no limit and no check. */
function plainLoop({ problem, steps, initialState }: Design): Estimate {
  const [random, factored, spread] = [new Random(1), factoredStages(problem), squareRoot(problem.initialCovariance)];
  const normals = ({ cols }: Matrix): number[] => Array.from({ length: cols }, () => random.normal());
  const trial = (): number => {
    let [x, state, cost] = [times(spread, normals(spread), Array.from(problem.initialMean.data)), [...initialState], 0];
    for (const [i, { A, B, C, Q, M, R, offset }] of problem.stages.entries()) {
      const [{ F, K, L }, { processRoot, sensorRoot }] = [steps[i], factored[i].forward];
      const [u, noise] = [times(L, state).map((value) => -value), normals(processRoot)];
      cost += form(x, Q) + 2 * form(x, M, u) + form(u, R) + offset;
      state = times(F, state, times(K, times(C, x, times(sensorRoot, noise))));
      x = times(A, x, times(B, u, times(processRoot, noise)));
    }
    return cost + form(x, problem.Z);
  };
  return estimate(Array.from({ length: COUNT }, trial));
}

function costText(mean: number, standardError: number, start: number): string {
  return `${mean.toPrecision(5)} ± ${standardError.toPrecision(2)} in ${((performance.now() - start) / 1000).toFixed(1)} s`;
}

export async function* trialFigures(): AsyncIterable<Figure> {
  const beam = design(exampleProblem('beam', { horizon: 300, order: 'full' }));
  let start = performance.now();
  const { meanCost, standardError } = await runTrials(beam, { count: COUNT });
  const measured = costText(meanCost, standardError, start);
  start = performance.now();
  const plain = plainLoop(beam);
  yield {
    name: 'Mean cost of 10,000 trials of the beam, 300 steps each',
    measured,
    baseline: `${costText(plain.mean, plain.standardError, start)} by a plain loop`,
    target: `${beam.cost.toPrecision(5)}, the exact cost`,
    met: Math.abs(meanCost - beam.cost) < 3 * standardError,
  };
  start = performance.now();
  const { before, after } = await tune(design(exampleProblem('positioner')));
  yield {
    name: 'Cost of the positioner after `tune`, on fresh seeds',
    measured: `${costText(after.meanCost, after.standardError, start)} (${(100 * (1 - after.meanCost / before.meanCost)).toFixed(1)}% less)`,
    baseline: `${before.meanCost.toPrecision(5)} for LQG`,
    target: '10% less',
    met: after.meanCost <= 0.9 * before.meanCost,
  };
}
