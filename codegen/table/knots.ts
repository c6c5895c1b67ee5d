// Compresses a trajectory. Between two knots one step repeats, while the nominal values move along polynomials.
import { MAX_SPLINE_TERMS } from '../../runtime/spline.js';
import { columnBlock, range } from '../../src/numerics/linalg/blocks.js';
import { at, innerProduct, subtract, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply, product } from '../../src/numerics/linalg/product.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { compensatorOf, gainsOf } from '../../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import { ledgerOf } from '../../src/synthesis/lqg/finite/crossover.js';
import {
  curvaturesOf,
  inSmoothBases,
  tieGains,
  type Curvature,
  type Stretch,
} from '../../src/synthesis/lqg/finite/tied-gains.js';
import type { Compensator, CompensatorStep } from '../../src/systems/compensator.js';
import type { Plan } from './plan.js';
import { MAX_SPLINE_RUNS, splineMisfits } from './spline-fit.js';

/** The steps from `first` to `end`: stored one by one, or as a cycle that runs more than once. */
interface Span {
  readonly first: number;
  readonly end: number;
  readonly runs: number;
  /** The degree of its polynomials; 0 if the nominal values stand still. */
  readonly terms: number;
  readonly bytes: number;
  /** An estimate of the rise in cost, as a share of the cost. */
  readonly loss: number;
}

/** A way to cut the horizon, with estimates of its bytes and its loss. */
export interface Knots {
  readonly spans: readonly Span[];
  readonly bytes: number;
  readonly loss: number;
}

/** The bytes of one step with its nominal values, as it is stored alone or, with `terms`, in a piece that repeats. */
export interface SpanBytes {
  alone(step: number): number;
  repeated(step: number, terms: number): number;
  /** What it adds to make a step that is stored alone dense. */
  joining(step: number): number;
  readonly mark: number;
}

const LONGEST_CYCLE = 24;
/** On a longer horizon the knots keep to a grid, which has at most `COARSEST_GRID` runs between its points. */
const KNOT_PLACES = 500;
const COARSEST_GRID = 15;
/** Every length up to this many grid points is tried, and fewer and fewer beyond. */
const DENSE_LENGTHS = 16;
/** How many evaluations of the cost the search for the gains may take, and how many steps in all. */
const EVALUATIONS = { least: 12, most: 150, steps: 60_000 };

function runningSums(values: readonly number[]): number[] {
  const sums = [0];
  for (const value of values) sums.push(sums[sums.length - 1] + value);
  return sums;
}

/** Chooses the knots of a trajectory's table, and designs the steps between them. */
export class KnotFinder {
  private readonly stretch: Stretch;
  private readonly gains: Matrix[];
  private readonly curvatures: Curvature[];
  /** After how many steps the channels and intervals repeat. */
  private readonly cycle: number;
  /** For each sensor and then each actuator: its nominal values, and the running sums of what a squared error in them costs. */
  private readonly channels: { values: number[]; weights: number[] }[];
  /** For each step: what it would cost to give it the gain of a cycle later; infinite if that has another shape. */
  private readonly drifts: number[];
  private readonly losses = new Map<number, number[]>();

  /**
   * @param horizon Only the steps before this one are cut. The last of them stays alone, and ends at the exact nominal values.
   * @param cost What a loss is a share of.
   */
  constructor(
    private readonly problem: Problem,
    private readonly compensator: Compensator,
    private readonly horizon: number,
    private readonly cost: number,
  ) {
    const design = gainsOf(problem, compensator);
    const ledger = ledgerOf(problem, design);
    const stages = factoredStages(problem).slice(0, horizon);
    const feedthrough = compensator.steps.some((step) => step.D);
    this.stretch = { stages, first: ledger.moments[0], last: ledger.costsToGo[horizon], feedthrough };
    this.gains = inSmoothBases(stages, design.gains.slice(0, horizon), ledger);
    this.curvatures = curvaturesOf(this.stretch, this.gains);
    const shapes = this.gains.map(({ rows, cols }, i) => {
      const { reads, writes, duration, A } = problem.stages[i];
      return JSON.stringify([reads, writes, duration, A.rows, A.cols, rows, cols]);
    });
    const matches = (length: number): number => shapes.filter((shape, i) => shape === shapes[i + length]).length;
    const counts = range(LONGEST_CYCLE, 1).map(matches);
    this.cycle = 1 + counts.indexOf(Math.max(...counts));
    this.drifts = this.gains.map((gain, i) => {
      if (shapes[i] !== shapes[i + this.cycle]) return Infinity;
      const change = subtract(this.gains[i + this.cycle], gain);
      return Math.max(0, innerProduct(change, product(this.curvatures[i].results, change, this.curvatures[i].inputs)));
    });
    this.channels = [
      ...problem.sensors.map((_, k) => this.channel('outputs', k)),
      ...problem.actuators.map((_, j) => this.channel('inputs', j)),
    ];
  }

  /** The knots of least bytes plus `price` times their loss, by dynamic programming. */
  knotsAt(price: number, bytes: SpanBytes): Knots {
    const { horizon, cycle } = this;
    const grid = Math.min(COARSEST_GRID, Math.ceil(horizon / cycle / KNOT_PLACES));
    // For each step: the best way to get there, and the best after which a piece may repeat.
    type Route = { worth: number; span?: Span; earlier?: Route };
    const best: Route[] = [{ worth: 0 }];
    const entries: Route[] = [{ worth: Infinity }];
    const better = (a: Route, b: Route): Route => (b.worth < a.worth ? b : a);
    const after = (earlier: Route, span: Span): Route => ({
      worth: earlier.worth + span.bytes + price * span.loss,
      span,
      earlier,
    });
    for (let end = 1; end <= horizon; end++) {
      const alone = { first: end - 1, end, runs: 1, terms: 0, bytes: bytes.alone(end - 1), loss: 0 };
      const { F } = this.compensator.steps[end - 1];
      let repeated: Route = { worth: Infinity };
      for (let cells = 1; end < horizon && end % grid === 0; cells += Math.ceil(cells / DENSE_LENGTHS)) {
        const runs = cells * grid;
        const first = end - runs * cycle;
        if (first < 1 || runs > MAX_SPLINE_RUNS) break;
        if (runs === 1) continue;
        this.lossesOf(first, runs).forEach((loss, terms) => {
          const size = range(cycle, first).reduce((sum, i) => sum + bytes.repeated(i, terms), bytes.mark);
          repeated = better(repeated, after(entries[first], { first, end, runs, terms, bytes: size, loss }));
        });
      }
      best[end] = better(after(best[end - 1], alone), repeated);
      // The step that joins a piece that repeats is dense, and a dense step keeps its order.
      const joining = F.rows === F.cols ? alone.bytes + bytes.joining(end - 1) : Infinity;
      entries[end] = better(after(best[end - 1], { ...alone, bytes: joining }), repeated);
    }
    const spans: Span[] = [];
    for (let route: Route | undefined = best[horizon]; route?.span; route = route.earlier) spans.push(route.span);
    const total = (key: 'bytes' | 'loss'): number => spans.reduce((sum, span) => sum + span[key], 0);
    return { spans: spans.reverse(), bytes: total('bytes'), loss: total('loss') };
  }

  /** The compensator of least cost with these knots. */
  planWith({ spans }: Knots): Plan {
    const { problem, stretch, horizon } = this;
    const { initialState } = this.compensator;
    const groups = spans.flatMap(({ first, end, runs }) => {
      const length = (end - first) / runs;
      return range(length, first).map((step) => range(runs).map((run) => step + run * length));
    });
    const evaluations = Math.max(EVALUATIONS.least, Math.min(EVALUATIONS.most, EVALUATIONS.steps / horizon));
    const gains = tieGains(stretch, this.gains, this.curvatures, groups, evaluations);
    const { steps } = compensatorOf(
      { ...problem, stages: problem.stages.slice(0, horizon) },
      { initialState, gains },
      stretch.feedthrough,
    );
    const pieces: { steps: CompensatorStep[]; runs: number; splineTerms: number }[] = [];
    for (const { first, end, runs, terms } of spans) {
      const last = pieces.at(-1);
      if (runs === 1 && last?.runs === 1) last.steps.push(steps[first]);
      else pieces.push({ steps: steps.slice(first, first + (end - first) / runs), runs, splineTerms: terms });
    }
    return { initialState, pieces };
  }

  private channel(kind: 'outputs' | 'inputs', channel: number): { values: number[]; weights: number[] } {
    const weights = this.gains.map((gain, i) => {
      const { reads, writes } = this.problem.stages[i];
      const { results } = this.curvatures[i];
      const place = (kind === 'outputs' ? reads : writes).indexOf(channel);
      if (place < 0) return 0;
      if (kind === 'inputs') return at(results, place, place);
      const effect = columnBlock(gain, place, 1);
      return innerProduct(effect, multiply(results, effect));
    });
    return {
      values: range(this.horizon + 1).map((i) => nominalAt(this.problem, kind, i, channel)),
      weights: runningSums(weights),
    };
  }

  /** Estimates of what one piece loses, with polynomials of each degree from 0. They take the errors of its steps as unrelated. */
  private lossesOf(first: number, runs: number): number[] {
    const key = first * (MAX_SPLINE_RUNS + 1) + runs;
    const known = this.losses.get(key);
    if (known) return known;
    const { cycle } = this;
    const length = runs * cycle;
    let ofGains = 0;
    // The gains are taken to move along a line, and the shared one to lie at their mean.
    for (let step = first; step < first + cycle; step++) {
      const travelled = runningSums(range(runs - 1).map((run) => Math.sqrt(this.drifts[step + run * cycle])));
      const mean = travelled.reduce((a, b) => a + b) / runs;
      ofGains += travelled.reduce((sum, distance) => sum + (distance - mean) ** 2, 0);
    }
    const { F } = this.compensator.steps[first];
    const returns = F.cols === this.compensator.steps[first + length - 1].F.rows;
    const losses =
      returns && ofGains < Infinity ? range(1 + Math.min(runs, MAX_SPLINE_TERMS)).map(() => ofGains / this.cost) : [];
    for (const { values, weights } of this.channels) {
      const weight = (weights[first + length + 1] - weights[first + 1]) / length / this.cost;
      const misfits = splineMisfits(values, first, length);
      losses.forEach((_, terms) => (losses[terms] += weight * misfits[terms]));
    }
    this.losses.set(key, losses);
    return losses;
  }
}
