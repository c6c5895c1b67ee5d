import { blockDiagonal, range } from '../../src/numerics/linalg/blocks.js';
import { trySolve } from '../../src/numerics/linalg/lu.js';
import {
  identity,
  isFiniteMatrix,
  MatrixPool,
  maxAbs,
  subtract,
  transpose,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { udClone, udFromRoot, udRegression } from '../../src/numerics/linalg/ud.js';
import type { LqgProblem, Stage } from '../../src/problem/model/problem.js';
import { compensatorOf, gainsOf, loopSignals, stageCost } from '../../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages, type FactoredStage } from '../../src/synthesis/lqg/core/factored-stage.js';
import { Sweeper } from '../../src/synthesis/lqg/core/sweep.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
import { joiningCost, ledgerOf, noiseToCome, type Ledger } from '../../src/synthesis/lqg/finite/crossover.js';
import { ordersOf, type Compensator, type CompensatorStep } from '../../src/systems/compensator.js';
import { expandPlan, type Piece, type Plan } from './plan.js';

/** Steps `first` up to `end` are replaced by a cycle of the design's own steps from `seed` on. */
export interface Run {
  readonly first: number;
  readonly end: number;
  readonly seed: number;
  readonly cycle: readonly Matrix[];
  /** The rise in cost, as a share of the cost, if this were the only run. */
  readonly loss: number;
  readonly savedBytes: number;
}

/** The bytes that steps take, in the table's number format. */
export interface ByteModel {
  step(index: number): number;
  /**
   * What a run of order `order` costs beyond its cycle's own steps: its mark, and the steps that join it.
   * @param isMain Whether it is the first that is looked for, around the middle of the horizon.
   */
  overhead(order: number, cycleLength: number, isMain: boolean): number;
}

/** The losses of a run that grows by one cycle at a time, worked out only as far as they are asked for. */
class Losses {
  private readonly known: number[] = [];

  constructor(private readonly source: Iterator<number>) {}

  at(index: number): number | undefined {
    for (let next; this.known.length <= index && !(next = this.source.next()).done;) this.known.push(next.value);
    return this.known.at(index);
  }
}

const SHORTEST_STRETCH = 6;
/** A reduced-order optimum may itself settle into a cycle a few times as long as its schedule's. */
const CYCLE_MULTIPLES = [1, 2, 3, 4];
const LONGEST_SCHEDULE = 120;

function isLike(a: Stage, b: Stage): boolean {
  if (a === b) return true;
  const shape = ({ reads, writes, duration, A, D }: Stage): string =>
    JSON.stringify([reads, writes, duration, A.rows, A.cols, !D]);
  return shape(a) === shape(b) && !(a.D && b.D && maxAbs(subtract(a.D, b.D)) > 0);
}

/** The roundest step in the middle half of a stretch. Nearby stretches then share their seed, and its losses. */
function seedOf(low: number, high: number): number {
  const grid = 2 ** Math.floor(Math.log2((high - low) / 2));
  return Math.round((low + high) / 2 / grid) * grid;
}

const pool = new MatrixPool();

/** Finds the stretches of a finite horizon that a repeated step or a short cycle can stand for. */
export class RepeatFinder {
  private readonly stages: FactoredStage[];
  private readonly gains: readonly Matrix[];
  private readonly orders: number[];
  private readonly ledger: Ledger;
  private readonly seeds = new Map<string, { cycle: Matrix[]; later: Losses; earlier: Losses } | undefined>();

  /** @param horizon Only the steps before this one may be replaced. */
  constructor(
    private readonly problem: LqgProblem,
    private readonly compensator: Compensator,
    private readonly horizon: number,
  ) {
    const design = gainsOf(problem, compensator);
    this.stages = factoredStages(problem);
    this.gains = design.gains;
    this.orders = ordersOf(compensator);
    this.ledger = ledgerOf(problem, design);
  }

  /** The runs that pay when a relative rise of 1 in the cost is worth `price` bytes, in order. */
  runsAt(price: number, bytes: ByteModel, low = 0, high = this.horizon): Run[] {
    if (high - low < SHORTEST_STRETCH) return [];
    const seed = seedOf(low, high);
    const worth = (run?: Run): number => (run ? run.savedBytes - price * run.loss : 0);
    let best: Run | undefined;
    for (const multiple of CYCLE_MULTIPLES) {
      if (best && best.end - best.first > 0.8 * (high - low)) break;
      const run = this.runAround(seed, multiple * this.scheduleCycle(seed), price, bytes, low, high);
      if (worth(run) > worth(best)) best = run;
    }
    // The steps that join a run stay in the stretches beside it, where they may join another too.
    return [
      ...this.runsAt(price, bytes, low, best?.first ?? seed + 1),
      ...(best ? [best] : []),
      ...this.runsAt(price, bytes, best?.end ?? seed, high),
    ];
  }

  /** The compensator with these runs, each entered and left by the one step that does so best. */
  planWith(runs: readonly Run[]): Plan {
    const { problem, ledger, compensator } = this;
    const held: (Matrix | undefined)[] = [...this.gains];
    const moments = ledger.moments.map((moment) => udClone(moment));
    for (const { first, end, seed, cycle } of runs) {
      for (let i = first; i < end; i++) held[i] = cycle[(i - first) % cycle.length];
      held[first - 1] = held[end] = undefined;
      moments[end] = udClone(ledger.moments[seed]);
    }
    const feedthrough = compensator.steps.some((step) => step.D);
    const { gains } = new Sweeper(
      this.stages,
      moments,
      ledger.costsToGo[this.stages.length],
      feedthrough,
      held,
    ).converge(0, 2);
    const { steps } = compensatorOf(problem, { initialState: compensator.initialState, gains }, feedthrough);
    const pieces = runs.flatMap(({ first, end, cycle }, k) => [
      { steps: steps.slice(runs[k - 1]?.end ?? 0, first), runs: 1 },
      { steps: steps.slice(first, first + cycle.length), runs: (end - first) / cycle.length },
    ]);
    return {
      initialState: compensator.initialState,
      pieces: [...pieces, { steps: steps.slice(runs.at(-1)?.end ?? 0, this.horizon), runs: 1 }],
    };
  }

  /**
   * The plan with its first cycle run from the start, its last to the end, or both, where that leaves out only the few steps in which
   * the order rises or falls. It is the shortest of those that loses at most `loss`.
   */
  toTheEnds(plan: Plan, loss: number): Plan | undefined {
    const { stages } = this.problem;
    const isShort = ({ steps }: Piece<CompensatorStep>, { steps: cycle }: Piece<CompensatorStep>): boolean =>
      steps.length <= 2 * (cycle[0].F.cols + cycle.length);
    const isPeriodic = (first: number, count: number, length: number): boolean =>
      range(count, first).every((i) => isLike(stages[i], stages[i + length]));
    const fromStart = ({ initialState, pieces: [head, { steps, runs }, ...rest] }: Plan): Plan | undefined => {
      const more = head.steps.length / steps.length;
      if (
        initialState.some(Boolean) ||
        more % 1 ||
        !isShort(head, { steps, runs }) ||
        !isPeriodic(0, head.steps.length, steps.length)
      )
        return undefined;
      return { initialState: range(steps[0].F.cols).map(() => 0), pieces: [{ steps, runs: runs + more }, ...rest] };
    };
    const toEnd = ({ initialState, pieces }: Plan): Plan | undefined => {
      const [{ steps, runs }, tail] = pieces.slice(-2);
      const { length } = tail.steps;
      if (!isShort(tail, { steps, runs }) || !isPeriodic(this.horizon - length - steps.length, length, steps.length))
        return undefined;
      const ending = [
        { steps, runs: runs + Math.floor(length / steps.length) },
        { steps: steps.slice(0, length % steps.length), runs: 1 },
      ];
      return { initialState, pieces: [...pieces.slice(0, -2), ...ending] };
    };
    const ended = this.horizon === stages.length ? toEnd(plan) : undefined;
    const shorter = [ended && fromStart(ended), ended, fromStart(plan)].filter((other) => other !== undefined);
    return shorter.find((other) => this.lossOf(evaluateCost(this.problem, expandPlan(other))) <= loss);
  }

  /** After how many steps the channels and intervals repeat, around `seed`. */
  private scheduleCycle(seed: number): number {
    const { stages } = this.problem;
    const repeatsAfter = (length: number): boolean =>
      seed + 2 * length <= this.horizon &&
      range(Math.min(LONGEST_SCHEDULE, this.horizon - seed - length - 1), seed).every((i) =>
        isLike(stages[i], stages[i + length]),
      );
    return range(LONGEST_SCHEDULE, 1).find(repeatsAfter) ?? 1;
  }

  private runAround(
    seed: number,
    length: number,
    price: number,
    bytes: ByteModel,
    low: number,
    high: number,
  ): Run | undefined {
    const key = `${seed} ${length}`;
    if (!this.seeds.has(key)) {
      const cycle = seed + length < this.horizon ? this.closedCycle(seed, length) : undefined;
      this.seeds.set(
        key,
        cycle && {
          cycle,
          later: new Losses(this.laterLosses(seed, cycle)),
          earlier: new Losses(this.earlierLosses(seed, cycle)),
        },
      );
    }
    const found = this.seeds.get(key);
    if (!found) return undefined;
    const cycleBytes = range(length, seed).reduce((total, i) => total + bytes.step(i), 0);
    const overhead = bytes.overhead(this.orders[seed], length, high - low === this.horizon);
    const bestExtent = (losses: Losses, most: number): { extra: number; loss: number } | undefined => {
      let best: { extra: number; loss: number } | undefined;
      for (let extra = 0, loss; extra <= most && (loss = losses.at(extra)) !== undefined; extra++) {
        if (!(price * loss <= 3 * (extra + 1) * cycleBytes + overhead)) break;
        if (!best || (extra - best.extra) * cycleBytes > price * (loss - best.loss)) best = { extra, loss };
      }
      return best;
    };
    const later = bestExtent(found.later, (high - 1 - seed) / length - 1);
    const earlier = later && bestExtent(found.earlier, (seed - 1 - low) / length);
    if (!earlier) return undefined;
    const first = seed - earlier.extra * length;
    const end = seed + (1 + later.extra) * length;
    const savedBytes = (earlier.extra + later.extra) * cycleBytes - overhead;
    return { first, end, seed, cycle: found.cycle, loss: Math.max(0, earlier.loss + later.loss), savedBytes };
  }

  /** The design's steps from `seed`, with the last one changed to end in the basis that the first starts from. */
  private closedCycle(seed: number, length: number): Matrix[] | undefined {
    const { moments, costsToGo } = this.ledger;
    const first = this.problem.stages[seed];
    const last = this.problem.stages[seed + length - 1];
    const states = first.A.cols;
    if (this.orders[seed + length] !== this.orders[seed] || last.A.rows !== states) return undefined;
    // The two bases are matched through the plant's state: Gᵀ estimates it, and H takes that to the compensator's.
    const H = transpose(udRegression(costsToGo[seed], states));
    const [earlier, later] = [seed, seed + length].map((i) => multiply(H, udRegression(moments[i], states)));
    const back = trySolve(earlier, later);
    if (!back || !isFiniteMatrix(back)) return undefined;
    const cycle = this.gains.slice(seed, seed + length);
    return cycle.with(-1, multiply(blockDiagonal(identity(last.B.cols), back), cycle[length - 1]));
  }

  private fits(step: number, like: number): boolean {
    return isLike(this.problem.stages[step], this.problem.stages[like]) && this.orders[step] === this.orders[like];
  }

  private lossOf(total: number): number {
    return total / this.ledger.cost - 1;
  }

  /** The loss from running the cycle once, twice and so on from `seed`, and then going back to the design. */
  private *laterLosses(seed: number, cycle: readonly Matrix[]): Generator<number> {
    const { ledger, stages } = this;
    const feedthrough = this.compensator.steps[seed].D !== undefined;
    let moment = udClone(ledger.moments[seed]);
    let spent = ledger.spent[seed];
    for (let i = seed; i + 1 < this.horizon && this.fits(i, seed + ((i - seed) % cycle.length));) {
      pool.run(() => {
        const signals = loopSignals(stages[i].forward, cycle[(i - seed) % cycle.length], moment);
        spent += stageCost(stages[i], signals);
        moment = udClone(udFromRoot(signals.next), moment);
      });
      if ((++i - seed) % cycle.length) continue;
      if (this.orders[i] !== this.orders[seed] || stages[i].forward.A.cols !== stages[seed].forward.A.cols) return;
      yield this.lossOf(
        spent + joiningCost(stages[i], moment, ledger.costsToGo[i + 1], feedthrough) + noiseToCome(ledger, i + 1),
      );
    }
  }

  /** The loss from leaving the design no cycle, one cycle and so on before `seed`. It is the dual of the above. */
  private *earlierLosses(seed: number, cycle: readonly Matrix[]): Generator<number> {
    const { ledger, stages } = this;
    const feedthrough = this.compensator.steps[seed].D !== undefined;
    let costToGo = udClone(ledger.costsToGo[seed]);
    let noise = noiseToCome(ledger, seed);
    for (let i = seed - 1; i >= 0; i--) {
      const phase = cycle.length - 1 - ((seed - 1 - i) % cycle.length);
      if (phase === cycle.length - 1) {
        // The step that joins a run is dense, and a dense step keeps its order.
        const joined =
          this.orders[i] === this.orders[seed] && joiningCost(stages[i], ledger.moments[i], costToGo, feedthrough);
        if (joined === false) return;
        yield this.lossOf(ledger.spent[i] + joined + noise);
      }
      if (!this.fits(i, seed + phase)) return;
      pool.run(() => {
        const { forward, backward, offset } = stages[i];
        const signals = loopSignals(backward, transpose(cycle[phase]), costToGo);
        noise += stageCost({ forward: backward, backward: forward, offset }, signals);
        costToGo = udClone(udFromRoot(signals.next), costToGo);
      });
    }
  }
}
