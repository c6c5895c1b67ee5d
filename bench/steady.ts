import { figure } from '../cli/output.js';
import { design, MinloopError, parseProblem, type DesignOptions } from '../src/index.js';
import { range } from '../src/numerics/linalg/blocks.js';
import { zeros } from '../src/numerics/linalg/matrix.js';
import { multiply, multiplyByBlocks } from '../src/numerics/linalg/product.js';
import { Random } from '../src/numerics/linalg/random.js';
import { randomLqg, sharedCases } from './plants.js';
import { fastest, skipped, type Figure } from './report.js';

function productFigure(): Figure {
  const [a, result] = [new Random(1).normalMatrix(70, 70), zeros(70, 70)];
  const [simd, plain] = [fastest(300, () => multiply(a, a)), fastest(300, () => multiplyByBlocks(a, a, result))];
  const microseconds = (ms: number): string => `${figure(1000 * ms, 3)} µs`;
  return {
    name: 'Product of 70 by 70 matrices',
    measured: microseconds(simd),
    baseline: `${microseconds(plain)} in JavaScript`,
    target: 'faster',
    met: simd < plain,
  };
}

export function* steadyFigures(): Generator<Figure> {
  yield productFigure();
  const cases = [...sharedCases<{ problem: unknown }>('random-lqg')].map(([name, { problem }]) => ({
    name,
    problem: parseProblem(problem),
  }));
  if (cases.length === 0) {
    yield skipped('Random LQG cases');
    return;
  }
  for (const [label, limit, isLarge] of [
    ['up to 30 states', 3, false],
    ['50 states', 30, true],
  ] as const) {
    const timed = cases
      .filter(({ problem }) => problem.states.length > 30 === isLarge)
      .map(({ name, problem }) => ({ name, problem, seconds: fastest(1, () => design(problem)) / 1000 }));
    const [{ name, problem, seconds }] = timed.sort((a, b) => b.seconds - a.seconds);
    yield {
      name: `Slowest random LQG case, ${label}`,
      measured: `${figure(seconds, 2)} s (${name})`,
      baseline: `${figure(fastest(1, () => design(problem, { threads: 1 })) / 1000, 2)} s on one thread`,
      target: `about ${limit} s`,
      met: seconds <= 1.1 * limit,
    };
  }
}

function isSolved(content: object, options: DesignOptions): boolean {
  try {
    return design(parseProblem(content), options).cost < Infinity;
  } catch (error) {
    if (error instanceof MinloopError) return false;
    throw error;
  }
}

/** The two computer experiments of Van Willigenburg and De Koning 2000, Section 7, on plants drawn afresh. */
export function* experimentFigures(): Generator<Figure> {
  const stable = range(300).filter(
    (seed) => !isSolved(randomLqg(seed, 2 + (seed % 29), 1, 0.95).content, { order: 1 }),
  );
  yield {
    name: '300 stable plants of 2 to 30 states, at order 1',
    measured: `${stable.length} unsolved`,
    baseline: '2.5% in the paper',
    target: 'none',
    met: stable.length === 0,
  };
  const unstable = range(40)
    .map((seed) => randomLqg(seed, 49 + (seed % 2), 5, 1.25))
    .filter(({ content, unstable: order }) => !isSolved(content, { order }));
  yield {
    name: '40 unstable plants of 49 and 50 states, at the order of their unstable part',
    measured: `${unstable.length} unsolved`,
    baseline: '17.5% in the paper',
    target: 'no more',
    met: unstable.length <= 7,
  };
}
