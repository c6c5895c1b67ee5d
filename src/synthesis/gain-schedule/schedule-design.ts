// A design for each operating point of a schedule, such that neighbours blend well.
import { MinloopError, short, unlessFailed } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { statedOrder, type Design, type GainSchedule } from '../../problem/design.js';
import { nominalAt, type Problem, type SchedulePoints } from '../../problem/model/problem.js';
import { isSamePoint, operatingProblems } from '../../problem/operating-points.js';
import { evaluateCost } from '../lqg/cost.js';
import { designIntegrators, toldTargets } from '../tracking/tracking.js';
import { blendedDesign, frozenDesign, placeAmong } from './blend.js';
import { alignments, withPlainIntegrators } from './common-basis.js';

/** The ordinary designer, with the user's options. */
export interface PointDesigner {
  /** @param order Replaces the one that was asked for. */
  best(problem: Problem, order?: number): Design;
  /** The optimum that a descent from `start` reaches, if `start` stabilises this plant. */
  near(problem: Problem, start: Design): Design | undefined;
}

/** A blend that costs this much more than the mean of its ends is worth a search for a better neighbour. */
const POOR_BLEND = 1.02;
/** How often the way from one point to the next is halved, for a design that does not hold both plants. */
const MOST_HALVINGS = 3;

/** Such as `gap = 0.003`. */
export function pointName({ sensors, gainSchedule }: Problem, reading: number): string {
  return `${sensors[gainSchedule?.sensor ?? 0].name} = ${short(reading, 6)}`;
}

/** The full-order optimum is unique and is an observer, so it has one right basis. */
function isObserver(design: Design): boolean {
  const { problem, cost, fullOrderCost = 0 } = design;
  return !problem.margins && statedOrder(design) === problem.Z.rows && cost <= fullOrderCost * (1 + 1e-9);
}

class ScheduleDesigner {
  private readonly problemAt: (reading: number) => Problem | undefined;

  constructor(
    private readonly problem: Problem,
    private readonly points: SchedulePoints,
    private readonly designer: PointDesigner,
  ) {
    this.problemAt = operatingProblems(problem);
  }

  design(): Design {
    const { problem, points } = this;
    const gainSchedule = { ...points, designs: this.inOneBasis(this.ofOneOrder()) };
    return { ...this.atOperatingPoint(gainSchedule), problem, gainSchedule };
  }

  /** A failure names the point. */
  private bestAt(reading: number, problem: Problem | undefined, order?: number): Design {
    try {
      if (!problem) throw new MinloopError('failed', 'No equilibrium was found.');
      const found = this.designer.best(problem, order);
      // These throw if a setpoint or an integrator cannot work here.
      toldTargets(found.problem);
      designIntegrators(found);
      return withPlainIntegrators(found);
    } catch (error) {
      if (!(error instanceof MinloopError) || error.kind !== 'failed') throw error;
      throw new MinloopError('failed', `At ${pointName(this.problem, reading)}: ${error.message}`);
    }
  }

  /** Each as it is best alone, at the highest order that any needs. A few may still have no use for so many states. */
  private ofOneOrder(): Design[] {
    const { at } = this.points;
    const alone = at.map((reading) => this.bestAt(reading, this.problemAt(reading)));
    const order = Math.max(...alone.map(statedOrder));
    const designs = alone.map((found, k) =>
      statedOrder(found) < order ? this.bestAt(at[k], found.problem, order) : found,
    );
    const lacking = designs.findIndex(({ integral }) => !integral);
    if (lacking < 0 || designs.every(({ integral }) => !integral)) return designs;
    throw new MinloopError(
      'failed',
      `At ${pointName(this.problem, at[lacking])}, no integrator can be designed with the compensator, as it is at the other points. Move that point, or give integral a longer time.`,
    );
  }

  /** Outward from the middle, each takes its neighbour's basis. */
  private inOneBasis(given: readonly Design[]): Design[] {
    const orders = given.map(statedOrder);
    const isWhole = orders.map((order) => order === Math.max(...orders));
    const fromMiddle = (k: number): number => Math.abs(2 * k - given.length + 1);
    const [first] = range(given.length)
      .filter((k) => isWhole[k])
      .sort((a, b) => fromMiddle(a) - fromMiddle(b));
    const designs = [...given];
    for (const direction of [1, -1]) {
      // States that were added to a design stand for nothing, so the next takes its basis from one further back.
      let model = designs[first];
      for (let k = first + direction; k >= 0 && k < designs.length; k += direction) {
        designs[k] = this.joined(k, given[k], k - direction, designs[k - direction], model);
        if (isWhole[k]) model = designs[k];
      }
    }
    return designs;
  }

  /**
   * The design for point `k` that goes best with its neighbour. Below full order there are local optima, and a blend of
   * two kinds is neither. So the neighbour's own kind is followed here too, and the costs here and halfway decide.
   */
  private joined(k: number, best: Design, beside: number, neighbour: Design, model: Design): Design {
    const { at } = this.points;
    const aligned = alignments(best, model);
    if (aligned.length === 0)
      throw new MinloopError(
        'failed',
        `The design at ${pointName(this.problem, at[k])} cannot be put in its neighbour's basis in float64.`,
      );
    const halfway = isObserver(best) && isObserver(model) ? undefined : this.problemAt((at[k] + at[beside]) / 2);
    if (!halfway) return aligned[0];

    const rated = (design: Design): { design: Design; between: number; score: number } => {
      const between = blendedDesign(halfway, neighbour, design, 0.5).cost;
      return { design, between, score: between * design.cost };
    };
    // The earlier stays unless a later one is clearly better.
    const bestOf = (list: ReturnType<typeof rated>[]): ReturnType<typeof rated> =>
      list.reduce((kept, next) => (POOR_BLEND * next.score < kept.score ? next : kept));
    const chosen = bestOf(aligned.map(rated));
    if (chosen.between <= POOR_BLEND * Math.sqrt(best.cost * neighbour.cost)) return chosen.design;
    const followed = this.followed(neighbour, at[beside], at[k], MOST_HALVINGS);
    const others = followed ? alignments(withPlainIntegrators({ ...followed, problem: best.problem }), model) : [];
    return bestOf([chosen, ...others.map(rated)]).design;
  }

  /** The local optimum that `start` turns into on the way from one reading to another. */
  private followed(start: Design, from: number, to: number, halvings: number): Design | undefined {
    const problem = this.problemAt(to);
    const found = problem && unlessFailed(() => this.designer.near(problem, start));
    if (found || halvings === 0) return found;
    const halfway = this.followed(start, from, (from + to) / 2, halvings - 1);
    return halfway && this.followed(halfway, (from + to) / 2, to, halvings - 1);
  }

  /** What a board runs at the file's own operating point. If that is not stable, a design for the point stands in. */
  private atOperatingPoint(schedule: GainSchedule): Design {
    const { problem } = this;
    const reading = nominalAt(problem, 'outputs', 0, schedule.sensor);
    const same = schedule.designs.find((_, k) => isSamePoint(schedule, schedule.at[k], reading));
    const frozen = same ? { ...same, cost: evaluateCost(problem, same) } : frozenDesign(schedule, reading, problem);
    if (frozen.cost < Infinity) return frozen;
    const order = statedOrder(frozen);
    const standIn = this.bestAt(reading, this.problemAt(reading), order);
    const [aligned] = alignments(standIn, schedule.designs[placeAmong(schedule.at, reading).below]);
    if (aligned && !aligned.integral === !frozen.integral) return aligned;
    throw new MinloopError(
      'failed',
      `The schedule does not stabilise the plant at its operating point. Add ${pointName(problem, reading)} to schedule.at.`,
    );
  }
}

/** @throws MinloopError of kind `failed`, which names the point, if no design is found at one. */
export function designGainSchedule(problem: Problem, points: SchedulePoints, designer: PointDesigner): Design {
  return new ScheduleDesigner(problem, points, designer).design();
}
