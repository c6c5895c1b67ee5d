import { rise } from '../cli/output.js';
import { design, fromRows, parseProblem, toRows, type Problem } from '../src/index.js';
import { add, identity, scale, transpose, type Matrix } from '../src/numerics/linalg/matrix.js';
import { gram } from '../src/numerics/linalg/product.js';
import { gainsOf } from '../src/synthesis/lqg/core/closed-loop.js';
import { balancedInLoop } from '../src/synthesis/lqg/steady/reduction.js';
import { SteadyStarts } from '../src/synthesis/lqg/steady/starts.js';
import { sharedCases } from './plants.js';
import { skipped, type Figure } from './report.js';

export const REAL_PLANTS = 'AC1 AC3 AC6 AC7 AC9 AC15 AC17 HE1 HE2 HE6 REA1 REA2 DIS1 PSM EB2 TF1'.split(' ');

type Plant = Record<'A' | 'B' | 'C' | 'B1' | 'C1', number[][]>;

/** A COMPleib plant as an LQG problem at half its order. */
export function realProblem({ A, B, C, B1, C1 }: Plant, feedthrough: boolean): Problem {
  const filled = (root: Matrix): number[][] => toRows(add(gram(root), identity(A.length), 0.001));
  return parseProblem({
    plant: { time: 'continuous', A, B, C },
    noise: { V: filled(fromRows(B1)), W: toRows(scale(identity(C.length), 0.1)) },
    cost: { Q: filled(transpose(fromRows(C1))), R: toRows(identity(B[0].length)) },
    sampling: { period: 0.01 },
    order: Math.floor(A.length / 2),
    feedthrough,
  });
}

/** The least cost of truncating or residualising the full-order compensator, balanced alone or in the loop. */
export function bestReduction(problem: Problem): number {
  const full = balancedInLoop(problem, gainsOf(problem, design(problem, { order: 'full' })).gains);
  const starts = full && new SteadyStarts({ problem, feedthrough: problem.feedthrough, full, seed: 1 });
  const task = { orders: [Number(problem.order)], draw: 0, iterations: 0, evaluations: 0, tolerance: 0 };
  const kinds = ['truncation', 'perturbation', 'ownTruncation', 'ownPerturbation'] as const;
  return Math.min(...kinds.map((start) => starts?.run({ ...task, start })?.cost ?? Infinity));
}

export function* realPlantFigures(): Generator<Figure> {
  const plants = sharedCases<Plant>('compleib');
  for (const name of REAL_PLANTS) {
    const plant = plants.get(name);
    if (!plant) {
      yield skipped('COMPleib plants');
      return;
    }
    const results = [false, true].map((feedthrough) => {
      const problem = realProblem(plant, feedthrough);
      const { cost, fullOrderCost = NaN } = design(problem);
      const reduced = bestReduction(problem);
      return {
        own: rise(cost, fullOrderCost),
        reduced: reduced < Infinity ? rise(reduced, fullOrderCost) : 'unstable',
        met: cost <= reduced * (1 + 1e-10),
      };
    });
    yield {
      name: `${name} at half order, without and with feedthrough`,
      measured: results.map(({ own: designed }) => designed).join(', '),
      baseline: results.map(({ reduced }) => reduced).join(', '),
      target: 'no worse',
      met: results.every(({ met }) => met),
    };
  }
}
