import { block, padded, range, stack } from '../../numerics/linalg/blocks.js';
import { exponential } from '../../numerics/linalg/exponential.js';
import { trySolve } from '../../numerics/linalg/lu.js';
import {
  add,
  column,
  columnNorms,
  diagonal,
  isFiniteMatrix,
  MatrixPool,
  scale,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { Random } from '../../numerics/linalg/random.js';
import type { Instant } from '../../problem/model/varying.js';
import type { Dynamics, Vector } from '../../problem/nonlinear/dynamics.js';
import type { Path, PathGoal } from '../../problem/nonlinear/path.js';

/** A cost's value, and its first and second derivatives, by one variable. */
type Quadratic = [value: number, slope: number, curvature: number];

const STARTS = 6;
const ROUNDS = 14;
const MAX_ITERATIONS = 60;
const FIRST_PENALTY = 30;
const PENALTY_GROWTH = 4;
/** As shares of each variable's swing: how near the goal the path must end, and how far inside its limits it aims. */
const END_ACCURACY = 1e-5;
const MARGIN = 1e-3;
const PLANNING_ACCURACY = 1e-6;

/** Iterative LQR on the least effort, with the goal and the limits in an augmented Lagrangian. */
class Planner {
  private readonly order: number;
  private readonly pool = new MatrixPool();
  private substeps = 1;
  private penalty = FIRST_PENALTY;
  private readonly swings: number[];
  /** At each step, for each variable's lower and upper limit; and for each state's goal. */
  private readonly limitPrices: number[][][];
  private readonly goalPrices: number[];
  private path: Path;

  constructor(
    private readonly dynamics: Dynamics,
    private readonly goal: PathGoal,
    start: number,
  ) {
    const { from, to, steps, period, limits } = goal;
    this.order = from.x.length;
    const [first, last] = [from, to].map(({ x, u }) => [...x, ...u]);
    const reaches = limits.map(([low, high]) => (high - low) / 2);
    const moves = first.map((value, k) => Math.abs(last[k] - value));
    const usual = Math.max(...moves.slice(0, this.order)) || 1;
    // An input with no limits is measured by how much of it would move a state that far in the time.
    const slopes = columnNorms(dynamics.jacobian(dynamics.rateSlots, from.x, from.u, this.instant(0)));
    const guess = (k: number): number => (slopes[k] > 0 ? usual / (slopes[k] * steps * period) : usual);
    this.swings = moves.map((move, k) =>
      reaches[k] < Infinity ? reaches[k] : k < this.order ? move || usual : Math.max(move, guess(k)),
    );
    this.limitPrices = range(steps).map(() => limits.map(() => [0, 0]));
    this.goalPrices = from.x.map(() => 0);
    this.substeps = Math.max(
      ...[from, to].map(({ x, u }) => {
        const nudged = x.map((value, k) => value + 0.01 * this.swings[k]);
        return dynamics.flow(nudged, u, { step: 0, time: 0 }, period, PLANNING_ACCURACY).substeps;
      }),
    );
    const random = new Random(start);
    const waves = from.u.map(() => [start && 0.5 * random.uniform(), 20 * random.uniform(), 7 * random.uniform()]);
    this.path = this.rollOut((i) =>
      waves.map(
        ([size, rate, phase], j) =>
          from.u[j] + size * this.swings[this.order + j] * Math.sin((rate * i) / steps + phase),
      ),
    );
  }

  plan(): Path | undefined {
    for (let round = 0, before = Infinity, stalled = 0; round < ROUNDS && stalled < 3; round++) {
      if (!Number.isFinite(this.merit(this.path))) return undefined;
      this.minimise();
      const miss = this.updatePrices();
      if (miss < 1) return this.path;
      stalled = round > 3 && miss > 0.9 * before ? stalled + 1 : 0;
      before = miss;
      this.penalty *= PENALTY_GROWTH;
    }
    return undefined;
  }

  private instant(step: number, share = 0): Instant {
    return { step, time: (step + share) * this.goal.period };
  }

  private rollOut(inputAt: (step: number, x: Vector) => Vector): Path {
    const { from, steps, period } = this.goal;
    const path: Path = { states: [from.x], inputs: [] };
    for (let i = 0; i < steps; i++) {
      path.inputs.push(inputAt(i, path.states[i]));
      path.states.push(this.dynamics.integrate(path.states[i], path.inputs[i], this.instant(i), period, this.substeps));
    }
    return path;
  }

  /** How far variable k is beyond its lower and its upper limit, in swings. */
  private excesses(k: number, value: number): number[] {
    const [low, high] = this.goal.limits[k];
    return [low - value, value - high].map((excess) => excess / this.swings[k] + MARGIN);
  }

  /** The cost of each state and input at one step. After the last step there are only the states. */
  private terms({ states, inputs }: Path, i: number): Quadratic[] {
    const { penalty, swings, order } = this;
    const { from, to, steps } = this.goal;
    const square = (weight: number, offset: number, unit: number): Quadratic => [
      (weight * offset ** 2) / 2,
      (weight * offset) / unit,
      weight / unit ** 2,
    ];
    if (i === steps)
      return states[i].map((value, k) =>
        square(penalty, (value - to.x[k]) / swings[k] + this.goalPrices[k] / penalty, swings[k]),
      );
    return [...states[i], ...inputs[i]].map((value, k) => {
      const rest = k < order ? value : from.u[k - order] + ((to.u[k - order] - from.u[k - order]) * i) / steps;
      const total = square(k < order ? 0 : 1 / steps, (value - rest) / swings[k], swings[k]);
      for (const [side, excess] of this.excesses(k, value).entries()) {
        const shifted = excess + this.limitPrices[i][k][side] / penalty;
        if (shifted <= 0 || (i === 0 && k < order)) continue;
        square(penalty / steps, shifted, (2 * side - 1) * swings[k]).forEach((part, which) => (total[which] += part));
      }
      return total;
    });
  }

  private merit(path: Path): number {
    return path.states.reduce((sum, _, i) => this.terms(path, i).reduce((total, [value]) => total + value, sum), 0);
  }

  /** [A B] of a step, from the Jacobian at its middle. */
  private stepJacobian(i: number): Matrix | undefined {
    const { states, inputs } = this.path;
    const middle = states[i].map((value, k) => (value + states[i + 1][k]) / 2);
    const jacobian = this.dynamics.jacobian(this.dynamics.rateSlots, middle, inputs[i], this.instant(i, 0.5));
    const size = jacobian.cols;
    if (!isFiniteMatrix(jacobian)) return undefined;
    const whole = this.pool.run(() => exponential(padded(jacobian, size, size), this.goal.period));
    return block(whole, 0, 0, this.order, size);
  }

  /** For each step, δu = k + K δx, from the Riccati recursion on the quadratic model. */
  private policy(): { k: Matrix; K: Matrix }[] | undefined {
    const { order, path } = this;
    const { steps, from } = this.goal;
    const inputs = from.u.length;
    const partsAt = (i: number): [Matrix, Matrix] => {
      const terms = this.terms(path, i);
      return [column(terms.map((term) => term[1])), diagonal(terms.map((term) => term[2]))];
    };
    let [slope, curvature] = partsAt(steps);
    const policy: { k: Matrix; K: Matrix }[] = [];
    for (let i = steps - 1; i >= 0; i--) {
      const J = this.stepJacobian(i);
      if (!J) return undefined;
      const local = partsAt(i);
      const q = add(local[0], multiply(transpose(J), slope));
      const Q = add(local[1], multiply(transpose(J), multiply(curvature, J)));
      const weight = block(Q, order, order, inputs, inputs);
      const [k, K] = [block(q, order, 0, inputs, 1), block(Q, order, 0, inputs, order)].map((right) =>
        trySolve(weight, scale(right, -1)),
      );
      if (!k || !K) return undefined;
      const closed = stack(diagonal(from.x.map(() => 1)), K);
      slope = multiply(transpose(closed), add(q, multiply(Q, stack(zeros(order, 1), k))));
      curvature = symmetrize(multiply(transpose(closed), multiply(Q, closed)));
      policy[i] = { k, K };
    }
    return policy;
  }

  private minimise(): void {
    for (let iteration = 0, merit = this.merit(this.path); iteration < MAX_ITERATIONS; iteration++) {
      const policy = this.policy();
      const { states, inputs } = this.path;
      const before = merit;
      for (let length = 1; policy && merit === before && length > 1e-4; length /= 2) {
        const trial = this.rollOut((i, x) => {
          const change = multiply(policy[i].K, column(x.map((value, k) => value - states[i][k])));
          return inputs[i].map((value, j) => value + length * policy[i].k.data[j] + change.data[j]);
        });
        const found = this.merit(trial);
        if (found < merit) [this.path, merit] = [trial, found];
      }
      if (before - merit < 1e-5 * before) return;
    }
  }

  /** Returns the worst miss of the goal or a limit, as a multiple of what is allowed. */
  private updatePrices(): number {
    const { states, inputs } = this.path;
    const { to, steps } = this.goal;
    let miss = 0;
    for (const [k, value] of states[steps].entries()) {
      const error = (value - to.x[k]) / this.swings[k];
      this.goalPrices[k] += this.penalty * error;
      miss = Math.max(miss, Math.abs(error) / END_ACCURACY);
    }
    for (const [i, prices] of this.limitPrices.entries()) {
      for (const [k, value] of [...states[i], ...inputs[i]].entries()) {
        for (const [side, excess] of i === 0 && k < this.order ? [] : this.excesses(k, value).entries()) {
          prices[k][side] = Math.max(0, prices[k][side] + this.penalty * excess);
          miss = Math.max(miss, excess / MARGIN);
        }
      }
    }
    return miss;
  }
}

/** A path of low effort that meets the goal within its limits, or undefined if none of several starts leads to one. */
export function planPath(dynamics: Dynamics, goal: PathGoal): Path | undefined {
  for (let start = 0; start < STARTS; start++) {
    const path = new Planner(dynamics, goal, start).plan();
    if (path) return path;
  }
  return undefined;
}
