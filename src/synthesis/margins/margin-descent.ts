// A descent on the exact cost, under a penalty on what the margins lack: the method of multipliers.
import { unlessFailed } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import {
  add,
  generate,
  innerProduct,
  isFiniteMatrix,
  scale,
  scaleColumns,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { descend, type Objective, type Slope } from '../../numerics/optimise/quasi-newton.js';
import type { MarginGoal, Problem } from '../../problem/model/problem.js';
import { rateOf } from '../../systems/system.js';
import { balancedInLoop } from '../lqg/steady/reduction.js';
import { aroundIntegrators, ServoCost, type DriftingLoads, type ServoParts } from '../tracking/drifting-loads.js';
import { diamondsOf, turnsOf, type Turn } from './clearance.js';
import { loadTime } from './load-times.js';
import { LoopResponse } from './loop-response.js';

/** What every start of one search shares. */
export interface MarginTask {
  readonly problem: Problem;
  readonly goal: MarginGoal;
  readonly loads: DriftingLoads;
  /** Of the diamonds that stand for the margins. */
  readonly slimness: number;
  /** The least rate, per step, at which a pole of the loop may decay. */
  readonly decay?: number;
  /** Of the design without margins. */
  readonly cost: number;
  /** For each integrator with a time of its own: its place, and the mean time of a load's error, to be kept. */
  readonly times: readonly { readonly place: number; readonly steps: number }[];
}

/** A function of the compensator that must reach 1. Its turns are all that lie near or below that. */
type Condition = readonly Turn[];

/** The search aims this far above the goal, which leaves room for rounding. */
const AIM = 1.003;
/** A load's error may last longer or shorter than it did by this factor. */
const TIME_FACTOR = 1.15;
/** A state is faint if its Hankel value is below this share of the largest. */
const FAINT = 0.03;
/** The penalty's weight in each round. A light one leaves the descent long strides. */
const WEIGHTS = [3, 20, 100, 300, 1000, 3000, 3000];

/** The frequency at which a load's time is measured. */
export function probeAngle(steps: number): number {
  return 0.02 / Math.max(1, steps);
}

/** The inverse of H + Σ v vᵀ from that of H, by Sherman and Morrison's formula for one v after another. */
function stiffened(inverse: Slope['precondition'], directions: readonly Matrix[]): Slope['precondition'] {
  const updates: Matrix[] = [];
  const apply = (vector: Matrix): Matrix =>
    updates.reduce((result, update) => add(result, update, -innerProduct(update, vector)), inverse(vector));
  for (const direction of directions) {
    const moved = apply(direction);
    updates.push(scale(moved, 1 / Math.sqrt(1 + Math.max(0, innerProduct(direction, moved)))));
  }
  return apply;
}

export class MarginDescent {
  private readonly cost: ServoCost;
  private readonly start: ServoParts;
  /** For each gain: 0 if it is fixed, and otherwise the factor by which the metric shortens its steps. */
  private readonly freedom: Float64Array;

  constructor(
    private readonly task: MarginTask,
    { gain: given, integral }: ServoParts,
  ) {
    const { problem, loads } = task;
    const [{ B, C }] = problem.stages;
    const balanced = balancedInLoop(aroundIntegrators(problem, loads, integral), [given]);
    const gain = balanced?.gains[0] ?? given;
    const [values = []] = balanced?.values ?? [];
    // The cost hardly feels a faint state, so its own metric would throw that state's pole about.
    const damping = (state: number): number =>
      state >= 0 && state < values.length ? Math.sqrt(values[state] / (values[state] + FAINT * values[0])) : 1;
    this.start = { gain, integral };
    this.cost = new ServoCost(problem, loads, this.start);
    this.freedom = this.cost.pointOf({
      gain: generate(gain.rows, gain.cols, (i, j) =>
        problem.feedthrough || i >= B.cols || j >= C.rows ? damping(i - B.cols) * damping(j - C.rows) : 0,
      ),
      integral: generate(integral.rows, integral.cols, () => 1),
    }).data;
  }

  /**
   * The compensator after each round, until the conditions are just met.
   * @param evaluations The most for one round.
   */
  *rounds(evaluations: number): Generator<ServoParts> {
    let point = this.cost.pointOf(this.start);
    const { problem, goal, times } = this.task;
    let targets = range(problem.actuators.length * diamondsOf(goal, 1).length + 2 * times.length + 1).map(() => AIM);
    for (const [round, weight] of WEIGHTS.entries()) {
      const end = descend(this.penalised(weight, targets), point, round ? 1e-5 : 1e-4, evaluations);
      if (!end) return;
      point = end.x;
      yield this.cost.partsAt(point);
      const least = this.conditionsAt(point, 2).map((turns) => Math.min(2, ...turns.map(({ clearance }) => clearance)));
      const isSettled = least.every((value, k) => value > AIM - 0.002 && (value < AIM + 0.002 || targets[k] === AIM));
      if (round > 0 && isSettled) return;
      // A target above the aim stands for a multiplier, which keeps its force as the weight grows.
      const kept = weight / (WEIGHTS.at(round + 1) ?? weight);
      targets = targets.map((target, k) => AIM + Math.min(0.1, kept * Math.max(0, target - least[k])));
    }
  }

  private conditionsAt(point: Matrix, reach: number): Condition[] {
    const { problem, loads, goal, times } = this.task;
    const loop = new LoopResponse(problem.stages[0], loads, this.cost.partsAt(point));
    const grid = loop.grid();
    const diamonds = diamondsOf(goal, this.task.slimness);
    const ofTimes = times.flatMap(({ place, steps }) => {
      const time = loadTime(loop, loads, place, probeAngle(steps));
      const ratio = time.steps / steps;
      const turn = (clearance: number, slope: number): Condition => [
        { clearance, isLeast: true, gradient: () => scale(time.gradient(), slope / steps) },
      ];
      return [turn(1 + TIME_FACTOR - ratio, -1), turn(TIME_FACTOR * ratio, TIME_FACTOR)];
    });
    const { decay } = this.task;
    const ofPoles = decay
      ? loop.poles.map((pole) => ({
          clearance: -rateOf(pole, 1).re / decay,
          isLeast: true,
          gradient: () => scale(loop.decayGradient(pole), 1 / decay),
        }))
      : [];
    return [...problem.actuators.flatMap((_, j) => turnsOf(loop, grid, j, diamonds, reach)), ...ofTimes, ofPoles];
  }

  /**
   * log(1 + J / J₀) + weight Σ ± (target - clearance)². The greatest turns count against the least ones, so the sum is
   * continuous where a pair of them appears.
   */
  private penalised(weight: number, targets: readonly number[]): Objective {
    return (point) => {
      const plain = this.cost.objective(point);
      const conditions = plain && unlessFailed(() => this.conditionsAt(point, Math.max(...targets)));
      if (!plain || !conditions) return undefined;
      const lacks = conditions.flatMap((turns, k) =>
        turns
          .filter(({ clearance }) => clearance < targets[k])
          .map((turn) => ({ turn, lack: targets[k] - turn.clearance, factor: turn.isLeast ? weight : -weight })),
      );
      const penalty = lacks.reduce((sum, { lack, factor }) => sum + factor * lack ** 2, 0);
      const slope = (): Slope | undefined => {
        const ofCost = plain.slope();
        if (!ofCost) return undefined;
        const size = this.task.cost + plain.cost;
        const normals = lacks.map(({ turn }) => turn.gradient());
        const gradient = lacks.reduce(
          (sum, { lack, factor }, k) => add(sum, normals[k], -2 * factor * lack),
          scale(ofCost.gradient, 1 / size),
        );
        const walls = normals
          .filter((_, k) => lacks[k].turn.isLeast)
          .map((normal) => scale(normal, Math.sqrt(2 * weight)));
        const precondition = stiffened(
          (vector) => scale(scaleColumns(ofCost.precondition(scaleColumns(vector, this.freedom)), this.freedom), size),
          walls,
        );
        return isFiniteMatrix(gradient) ? { gradient, precondition } : undefined;
      };
      return { cost: Math.log1p(plain.cost / this.task.cost) + penalty, slope };
    };
  }
}
