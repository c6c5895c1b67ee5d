import { clone, MatrixPool, type Matrix } from '../../../numerics/linalg/matrix.js';
import { udClone, udFromRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import { bestGain, knowledgeOf } from './best-gain.js';
import { loopSignals, remainingCost, retreatCostToGo, stageCost } from './closed-loop.js';
import type { FactoredStage } from './factored-stage.js';

const pools = { forward: new MatrixPool(), backward: new MatrixPool() };

/**
 * The coupled Lyapunov recursions of Van Willigenburg 2004, (11), over a stretch of steps. Each update is the exact
 * minimiser over the gain of one step, so the cost never rises from one sweep to the next.
 */
export class Sweeper {
  /** The gains as the last sweep left them. The next sweep writes over them. */
  readonly gains: Matrix[];
  cost = Infinity;
  private readonly costsToGo: UdFactors[];

  /**
   * @param moments P′ before each step: the start, which also sets the orders. All but the first are written over.
   * @param lastCostToGo S′ after the last step.
   * @param held The gains of the steps that must stay as they are.
   */
  constructor(
    private readonly stages: readonly FactoredStage[],
    private readonly moments: UdFactors[],
    lastCostToGo: UdFactors,
    private readonly feedthrough: boolean,
    private readonly held: readonly (Matrix | undefined)[] = [],
  ) {
    this.gains = new Array<Matrix>(stages.length);
    this.costsToGo = [...new Array<UdFactors>(stages.length), lastCostToGo];
  }

  /** One pass backward and one forward; returns the cost after them. */
  sweep(): number {
    const { stages, moments, costsToGo } = this;
    for (let i = stages.length - 1; i > 0; i--) {
      pools.backward.run(() => {
        costsToGo[i] = udClone(retreatCostToGo(stages[i], this.bestGainAt(i), costsToGo[i + 1]), costsToGo[i]);
      });
    }
    let cost = 0;
    for (let i = 0; i < stages.length; i++) {
      pools.forward.run(() => {
        this.gains[i] = clone(this.bestGainAt(i), this.gains[i]);
        const signals = loopSignals(stages[i].forward, this.gains[i], moments[i]);
        cost += stageCost(stages[i], signals);
        moments[i + 1] = udClone(udFromRoot(signals.next), moments[i + 1]);
      });
    }
    cost += remainingCost(costsToGo[stages.length], moments[stages.length]);
    return (this.cost = Number.isNaN(cost) ? Infinity : cost);
  }

  /** Sweeps until one lowers the cost by less than `tolerance` of it, or `limit` sweeps are done. */
  converge(tolerance: number, limit: number, onSweep?: (sweeps: number, cost: number) => void): this {
    for (let sweeps = 1; sweeps <= limit; sweeps++) {
      const before = this.cost;
      const after = this.sweep();
      onSweep?.(sweeps, after);
      if (!(before - after > tolerance * after)) break;
    }
    return this;
  }

  private bestGainAt(i: number): Matrix {
    const { rows, cols } = this.stages[i].forward.A;
    return (
      this.held.at(i) ??
      bestGain(
        this.stages[i],
        knowledgeOf(this.moments[i], cols),
        knowledgeOf(this.costsToGo[i + 1], rows),
        this.feedthrough,
      )
    );
  }
}
