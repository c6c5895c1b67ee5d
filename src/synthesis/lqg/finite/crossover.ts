import { MatrixPool } from '../../../numerics/linalg/matrix.js';
import { udFromRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { bestGain, knowledgeOf } from '../core/best-gain.js';
import {
  loopMoments,
  loopSignals,
  remainingCost,
  runForward,
  stageCost,
  type Gains,
  type LoopMoments,
} from '../core/closed-loop.js';
import { factoredStages, type FactoredStage } from '../core/factored-stage.js';

/** A finite-horizon loop, with its cost split at every step. */
export interface Ledger extends LoopMoments {
  readonly cost: number;
  /** The cost of the steps before each. */
  readonly spent: readonly number[];
}

export function ledgerOf(problem: LqgProblem, design: Gains): Ledger {
  const stages = factoredStages(problem);
  const spent = [0];
  const cost = runForward(problem, design, (i, signals) => spent.push(spent[i] + stageCost(stages[i], signals)));
  return { ...loopMoments(problem, design), cost, spent };
}

/** The cost from step i on that does not depend on the state there: that of the noise still to come. */
export function noiseToCome({ cost, spent, moments, costsToGo }: Ledger, i: number): number {
  return cost - spent[i] - remainingCost(costsToGo[i], moments[i]);
}

const pool = new MatrixPool();

/** The cost of the best single step from the moment `before` on to the cost-to-go `after`, that cost-to-go included. */
export function joiningCost(stage: FactoredStage, before: UdFactors, after: UdFactors, feedthrough: boolean): number {
  const { rows, cols } = stage.forward.A;
  return pool.run(() => {
    const signals = loopSignals(
      stage.forward,
      bestGain(stage, knowledgeOf(before, cols), knowledgeOf(after, rows), feedthrough),
      before,
    );
    return stageCost(stage, signals) + remainingCost(after, udFromRoot(signals.next));
  });
}

interface Route {
  /** The whole cost, if this parent is followed from here to the end. */
  readonly cost: number;
  readonly switchedAt: number;
  readonly earlier?: Route;
}

/**
 * P′ for a start that follows whichever of two local optima is better in each stretch; undefined if that is `first`
 * throughout. On a long horizon the local minima of separate stretches multiply, and no one start gets them all right.
 * A switch is priced as one optimal step between the two, which is exact once the loop has forgotten the switch before.
 */
export function crossover(
  problem: LqgProblem,
  first: Ledger,
  second: Ledger,
  feedthrough: boolean,
): UdFactors[] | undefined {
  const parents = [first, second];
  let routes: Route[] = parents.map(({ cost }) => ({ cost, switchedAt: -1 }));
  for (const [i, stage] of factoredStages(problem).entries()) {
    routes = routes.map((route, k, all) => {
      const to = parents[k];
      const from = parents[1 - k];
      const earlier = all[1 - k];
      const joined =
        from.spent[i] + joiningCost(stage, from.moments[i], to.costsToGo[i + 1], feedthrough) + noiseToCome(to, i + 1);
      const cost = earlier.cost - from.cost + joined;
      return cost < route.cost - 1e-7 * first.cost ? { cost, switchedAt: i, earlier } : route;
    });
  }
  let k = Number(routes[1].cost < routes[0].cost);
  if (!(routes[k].cost < first.cost)) return undefined;
  const moments = new Array<UdFactors>(first.moments.length);
  for (
    let route: Route | undefined = routes[k], end = moments.length;
    route;
    [end, route, k] = [route.switchedAt + 1, route.earlier, 1 - k]
  ) {
    for (let i = route.switchedAt + 1; i < end; i++) moments[i] = parents[k].moments[i];
  }
  return moments;
}
