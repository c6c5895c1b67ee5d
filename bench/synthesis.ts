import { figure } from '../cli/output.js';
import { buildTable } from '../codegen/index.js';
import { design } from '../src/index.js';
import { finalCostToGo, gainsOf, loopMoments, runForward } from '../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../src/synthesis/lqg/core/factored-stage.js';
import { fullOrderGains } from '../src/synthesis/lqg/core/full-order.js';
import { Sweeper } from '../src/synthesis/lqg/core/sweep.js';
import { attainableOrders, balanceInLoop, plantOrders, projectGains } from '../src/synthesis/lqg/core/truncation.js';
import { exampleProblem } from './plants.js';
import { fastest, type Figure } from './report.js';

function retainedMegabytes(): number {
  globalThis.gc?.();
  globalThis.gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

/** The time of one sweep of the beam at order 4, and the memory that the solver holds. */
function measureSweep(horizon: number, runs: number): { ms: number; megabytes: number } {
  const problem = exampleProblem('beam', { horizon });
  const start = (): Sweeper => {
    const full = fullOrderGains(problem, false);
    const orders = attainableOrders(problem, plantOrders(problem).fill(4));
    const bases = balanceInLoop(problem, loopMoments(problem, full)).map((balancing, i) => balancing.basis(orders[i]));
    const { moments } = loopMoments(problem, projectGains(problem, full, bases));
    return new Sweeper(factoredStages(problem), moments, finalCostToGo(problem, 0), false);
  };
  const before = retainedMegabytes();
  const sweeper = start();
  const ms = fastest(runs, () => sweeper.sweep());
  const megabytes = retainedMegabytes() - before;
  sweeper.sweep();
  return { ms, megabytes };
}

/** Ten times the steps may take up to this many times as much, and still count as linear. */
const LINEAR = 13;

function growth(name: string, unit: string, short: number, long: number): Figure {
  return {
    name: `${name}, 10,000 steps`,
    measured: `${figure(long, 3)} ${unit} (${figure(long / short, 3)} times)`,
    baseline: `${figure(short, 3)} ${unit} at 1,000 steps`,
    target: 'linear',
    met: long / short <= LINEAR,
  };
}

export function* synthesisFigures(): Generator<Figure> {
  const { ms } = measureSweep(300, 40);
  const beam = exampleProblem('beam');
  const gains = gainsOf(beam, design(beam, { starts: 0 }));
  yield {
    name: 'Sweep of the beam, 300 steps, order 4',
    measured: `${figure(ms, 3)} ms`,
    baseline: `${figure(
      fastest(40, () => runForward(beam, gains)),
      3,
    )} ms to evaluate the cost once`,
    target: 'about 20 ms',
    met: ms <= 22,
  };
  const [short, long] = [measureSweep(1000, 20), measureSweep(10_000, 4)];
  yield growth('Sweep time', 'ms', short.ms, long.ms);
  yield growth('Sweep memory', 'MB', short.megabytes, long.megabytes);
  const endToEnd = (horizon: number, runs: number): number =>
    fastest(runs, () => buildTable(design(exampleProblem('beam', { horizon, order: 'full' })))) / 1000;
  yield growth('Full-order design and build', 's', endToEnd(1000, 3), endToEnd(10_000, 1));
}
