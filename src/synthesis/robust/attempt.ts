import { unlessFailed } from '../../errors.js';
import type { RobustDesign } from '../../problem/design.js';
import type { Candidate, Goal } from '../../problem/robust/goal.js';
import type { RobustProblem } from '../../problem/robust/problem.js';
import { checkedDesign } from './result.js';

/** One run of a method: what it is asked for, and the best design that it has come to. */
export class Attempt {
  best?: RobustDesign;
  /** Whether the convex conditions, which every order must meet, were proven to have no solution. */
  isInfeasible = false;

  /** @param order Undefined seeks the lowest. */
  constructor(
    readonly problem: RobustProblem,
    readonly order: number | undefined,
    readonly floor: number,
    readonly report: (activity: string) => void,
  ) {}

  get goal(): Goal {
    return this.problem.goal;
  }

  /** Whether there is nothing more to want. */
  get isDone(): boolean {
    const { best, order = 0, goal, problem } = this;
    return (
      best !== undefined &&
      (goal.norm === 'stabilize' ? best.initialState.length <= order : best.cost <= (problem.level ?? 0))
    );
  }

  /** Checks a candidate on the true loop, keeps it if it is the best so far, and gives it back if it passes. */
  offer(candidate: Candidate | undefined): RobustDesign | undefined {
    const design = candidate && unlessFailed(() => checkedDesign(this.problem, candidate));
    const merit = ({ cost, initialState }: RobustDesign): number =>
      this.goal.norm === 'stabilize' ? initialState.length : cost;
    if (design && !(this.best && merit(this.best) <= merit(design))) this.best = design;
    return design;
  }
}

/** Lowers the level by bisection for as long as `reach` finds a design near it. */
export function bisectLevel(attempt: Attempt, reach: (level: number) => RobustDesign | undefined, steps = 7): void {
  const { problem, floor } = attempt;
  if (problem.level) return void reach(problem.level);
  let low = floor;
  let high = 2 * floor;
  for (let count = 0; count < 8 && !reach(high); count++) [low, high] = [high, 4 * high];
  for (let step = 0; attempt.best && step < steps && attempt.best.cost > 1.002 * floor; step++) {
    high = Math.min(high, attempt.best.cost);
    const level = Math.sqrt(Math.min(low, high / 1.01) * high);
    if ((reach(level)?.cost ?? Infinity) <= 1.001 * level) high = level;
    else low = level;
  }
}
