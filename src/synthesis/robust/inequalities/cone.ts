// Cone complementarity. El Ghaoui, Oustry and AitRami 1997, Algorithm 1.
import { range } from '../../../numerics/linalg/blocks.js';
import { column, diagonal, innerProduct, trace, transpose } from '../../../numerics/linalg/matrix.js';
import { congruence } from '../../../numerics/linalg/product.js';
import { contragredient } from '../../../systems/projection.js';
import { Lmi, type LmiSolution } from '../../../numerics/semidefinite/lmi.js';
import type { Pair, Synthesis } from './synthesis.js';

/** The paper's bound on tr(X + Y). */
const TRACE_BOUND = 1e5;
/** A round that lowers the objective by less than this share of its excess has stalled. */
const STALL = 1e-3;

export class ConeIteration {
  /** The first point, well inside the conditions, or the proof that there is none. */
  readonly start: LmiSolution<keyof Pair>;
  private readonly lmi: Lmi<keyof Pair>;

  constructor(
    private readonly synthesis: Synthesis,
    level: number,
  ) {
    this.lmi = synthesis.constrain(new Lmi(synthesis.unknowns), () => level, 1e-7);
    this.lmi.positive(({ X, Y, D, T }) => column([1 - (trace(X) + trace(Y) + trace(D) + trace(T)) / TRACE_BOUND]));
    this.start = this.lmi.minimise();
  }

  /**
   * Minimises tr(Yₖ X + Xₖ Y) again and again, until that stalls. With `spared`, that many of the largest eigenvalues of
   * X Y hardly count, which aims at that order.
   */
  *rounds(from: Pair, limit: number, spared = 0): Generator<Pair> {
    const { states } = this.synthesis;
    for (let round = 0, pair = from, last = Infinity; round < limit; round++) {
      const { values, fromNew, toNew } = contragredient(pair.Y, pair.X);
      if (values.length < states) return;
      const weights = diagonal(values.map((value, k) => (k < spared ? 1e-4 / value : value)));
      const onX = congruence(fromNew, weights);
      const onY = congruence(transpose(toNew), weights);
      const { D, T } = pair;
      const excess = range(states - spared, spared).reduce(
        (sum, k) => sum + values[k] ** 2 - 1,
        innerProduct(D, T) - D.rows,
      );
      if (round > 1 && !(excess < (1 - STALL) * last && excess > 1e-9)) return;
      const next = this.lmi.minimise(
        (unknowns) =>
          innerProduct(onX, unknowns.X) +
          innerProduct(onY, unknowns.Y) +
          innerProduct(T, unknowns.D) +
          innerProduct(D, unknowns.T),
      );
      if (!next.isFeasible) return;
      yield (pair = next.values);
      last = excess;
    }
  }
}
