import { unlessFailed } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';
import { defaultThreads, openPool } from '../../numerics/parallel/pool.js';
import { withoutHiddenModes } from '../../systems/split.js';
import { equilibrated, type System } from '../../systems/system.js';
import { clamp, type SearchOptions } from '../lqg/core/search.js';
import { LocalSearch, type LocalOptimum, type LocalSearchSetting, type LocalSearchTask } from './local-search.js';

export type LocalSearchOptions = Omit<SearchOptions, 'method'>;

/** For one short descent, at full effort. That is counted in operations, never in seconds, so that a result does not depend on the machine. */
const OPERATIONS_BUDGET = 3e6;

const POWERS = [8, 40, 250];

function withoutIdleModes(plant: System): System {
  const scaled = equilibrated(plant);
  const lean = withoutHiddenModes(scaled);
  return lean.A.rows > 0 ? lean : scaled;
}

function byMerit(a: LocalOptimum, b: LocalOptimum): number {
  return Number(b.isFeasible) - Number(a.isFeasible) || b.range - a.range || a.cost - b.cost || 0;
}

/** Descends a little from many starts, further from the better ones, and to the end from the best. Those come first. */
export function multistart(
  whole: LocalSearchSetting,
  given: readonly Matrix[],
  options: LocalSearchOptions,
): LocalOptimum[] {
  // Modes that nothing reaches or sees only slow the search. The check of its result has them all.
  const plants = whole.goal.plants.map((plant) => ({
    ...plant,
    ...(unlessFailed(() => withoutIdleModes(plant)) ?? plant),
  }));
  const setting = { ...whole, goal: { ...whole.goal, plants } };
  const { goal, pattern } = setting;
  const factor = goal.norm === 'hinf' || goal.uncertain.length ? 3 : 1;
  const operations = goal.plants.reduce((sum, { A }) => sum + factor * ((A.rows + pattern.order) ** 3 + 1500), 0);
  const effort = Math.min(1, Math.max(0.15, OPERATIONS_BUDGET / operations / (120 + 4 * pattern.count)));
  const shortRun = clamp((120 + 4 * pattern.count) * Math.sqrt(effort), 60, 600);
  // An optimum that lies against a bound is reached only by lowering the barrier slowly.
  const barriers =
    goal.decay || setting.limits.maxPoleSpeed
      ? [
          [0.1, 0.03],
          [1e-2, 1e-3],
          [3e-4, 3e-5, 3e-6],
        ]
      : [
          [1e-2, 1e-3],
          [3e-4, 3e-5],
          [1e-5, goal.norm === 'h2' ? 1e-7 : 3e-6],
        ];
  const starts = options.starts ?? clamp(16 * effort, 6, 16);
  const pool = openPool<LocalSearchTask, LocalOptimum | undefined>(
    new LocalSearch(setting),
    'robust',
    setting,
    options.threads ?? (operations * shortRun > 1e6 ? defaultThreads() : 1),
  );
  const runAll = (tasks: readonly LocalSearchTask[], activity: string): LocalOptimum[] =>
    pool
      .map(tasks, (_, done) =>
        options.onProgress?.({ activity: `${activity} ${done} of ${tasks.length}`, cost: Infinity }),
      )
      .filter((optimum) => optimum !== undefined)
      .sort(byMerit);
  const fresh = (first: number, count: number, evaluations: number, gains: readonly Matrix[] = []): LocalSearchTask[] =>
    [...gains.map((gain) => ({ start: { gain }, draw: 0 })), ...range(count, first).map((draw) => ({ draw }))].map(
      (task) => ({ ...task, evaluations, barriers: barriers[0], tolerance: 1e-4 }),
    );
  try {
    const isEasy = goal.norm === 'stabilize' && goal.uncertain.length === 0;
    const opening = isEasy ? Math.min(starts, 4) : starts;
    let optima = runAll(fresh(1, opening, shortRun, given), 'start');
    // Stabilising at a low order can be the hard part, and it deserves more and longer tries.
    for (let round = 1; round <= 3 && !optima.at(0)?.isFeasible; round++) {
      const nearest = optima.slice(0, 2).map(({ gain }) => gain);
      optima = [
        ...optima,
        ...runAll(fresh(1 + round * starts, starts, 2 * round * shortRun, nearest), 'harder start'),
      ].sort(byMerit);
    }
    const stages: [kept: number, evaluations: number, weights: number[], tolerance: number][] = [
      [effort < 1 ? 2 : 4, 4 * shortRun, barriers[1], 1e-6],
      [2, 16 * shortRun * Math.max(effort, 0.7), barriers[2], 1e-8],
    ];
    for (const [kept, evaluations, weights, tolerance] of isEasy || !optima.at(0)?.isFeasible ? [] : stages) {
      const distinct = optima
        .filter(({ cost, isFeasible }, k) => isFeasible && !(Math.abs(cost - optima[k - 1]?.cost) < 1e-5))
        .slice(0, kept);
      const tasks = distinct.map((start) => ({ start, draw: 0, evaluations, barriers: weights, tolerance }));
      // Near its optimum the gain is flat over decades, and a descent that sees only the peak crawls.
      const isSoftened = goal.norm === 'hinf' && pattern.order > 0 && weights === barriers[1];
      const softened = isSoftened ? tasks.slice(0, 2).map((task) => ({ ...task, powers: POWERS })) : [];
      optima = [...runAll([...softened, ...tasks], 'refining'), ...distinct].sort(byMerit);
    }
    return optima;
  } finally {
    pool.close();
  }
}
