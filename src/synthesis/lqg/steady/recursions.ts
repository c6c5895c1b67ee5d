import { clone, frobeniusNorm, MatrixPool, type Matrix } from '../../../numerics/linalg/matrix.js';
import { udClone, udFromRoot, udRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { bestGain, knowledgeOf } from '../core/best-gain.js';
import { advanceMoment, retreatCostToGo, type LoopMoments } from '../core/closed-loop.js';
import { factoredStages, type FactoredStage } from '../core/factored-stage.js';
import { dampedRoot, type Iteration } from './fixed-point.js';

const pool = new MatrixPool();

/** The coupled Lyapunov recursions in U-D factors, run round a cycle. Van Willigenburg 2004, (23). */
export class LyapunovIteration implements Iteration {
  private readonly stages: FactoredStage[];

  /** @param loop P′ and S′ before each step, to start from. They are written over. */
  constructor(
    problem: LqgProblem,
    private readonly feedthrough: boolean,
    private readonly loop: LoopMoments,
  ) {
    this.stages = factoredStages(problem);
  }

  get sizes(): number[] {
    return [this.loop.moments[0], this.loop.costsToGo[0]].map((factors) => frobeniusNorm(udRoot(factors)) ** 2);
  }

  iterate(damping: number): void {
    const { stages } = this;
    const { moments, costsToGo } = this.loop;
    const gains = this.gains();
    const damped = (fresh: UdFactors, old: UdFactors): UdFactors =>
      udClone(udFromRoot(dampedRoot(udRoot(fresh), udRoot(old), damping)), old);
    for (let i = 0, j = stages.length - 1; j >= 0; i++, j--) {
      const afterI = (i + 1) % stages.length;
      const afterJ = (j + 1) % stages.length;
      pool.run(() => {
        moments[afterI] = damped(advanceMoment(stages[i], gains[i], moments[i]), moments[afterI]);
        costsToGo[j] = damped(retreatCostToGo(stages[j], gains[j], costsToGo[afterJ]), costsToGo[j]);
      });
    }
  }

  gains(): Matrix[] {
    const { moments, costsToGo } = this.loop;
    return this.stages.map((stage, i) => {
      const { rows, cols } = stage.forward.A;
      const future = costsToGo[(i + 1) % costsToGo.length];
      return pool.run(() =>
        clone(bestGain(stage, knowledgeOf(moments[i], cols), knowledgeOf(future, rows), this.feedthrough)),
      );
    });
  }
}
