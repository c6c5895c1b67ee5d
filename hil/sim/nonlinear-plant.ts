import { range } from '../../src/numerics/linalg/blocks.js';
import { squareRoot } from '../../src/numerics/linalg/cholesky.js';
import { add, column, innerProduct, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Random } from '../../src/numerics/linalg/random.js';
import { plantValues, type PlantModel, type PlantValues } from '../../src/problem/model/plant.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';
import type { Instant } from '../../src/problem/model/varying.js';
import type { Dynamics } from '../../src/problem/nonlinear/dynamics.js';
import { FrictionFlow } from '../../src/problem/nonlinear/friction.js';
import { Delays, type Moment } from './delays.js';
import type { BenchPlant, Centre } from './plant.js';

/** A plant's own equations, those of its model, and the model's noise and cost. */
export interface EquationPlant {
  readonly dynamics: Dynamics;
  readonly reference: Dynamics;
  readonly model: PlantModel;
}

/** The most that a step with friction may be off, as a share of each state and its change. */
const FRICTION_ACCURACY = 1e-7;

/** What integrates a plant's equations, if they have dry friction. */
export function frictionOf(problem: Problem, dynamics: Dynamics): FrictionFlow | undefined {
  const [x, u] = (['states', 'inputs'] as const).map((kind) =>
    dynamics[kind].map((_, k) => nominalAt(problem, kind, 0, k)),
  );
  return FrictionFlow.of(dynamics, { x, u }, problem.stages[0].duration);
}

/** The model's path, from which a plant's deviations are taken. */
export class NominalPath {
  private readonly friction?: FrictionFlow;

  /** @param problem With the stages of the whole run. `horizon` is the step from which the plant stays as it is. */
  constructor(
    private readonly problem: Problem,
    private readonly reference: Dynamics,
    private readonly horizon: number,
  ) {
    this.friction = frictionOf(problem, reference);
  }

  at(kind: 'states' | 'inputs', step: number): number[] {
    return this.reference[kind].map((_, k) => nominalAt(this.problem, kind, step, k));
  }

  instant(step: number, time: number): Instant {
    return {
      step: Math.min(step, this.horizon - 1),
      time: Math.min(time, this.horizon * this.problem.stages[0].duration),
    };
  }

  /** The states and the inputs at a time within a step. Between samples the path follows the equations too. */
  within(step: number, time: number, centre?: Centre): [x: number[], u: number[]] {
    const start = step * this.problem.stages[0].duration;
    const u = this.at('inputs', step);
    const args = [this.at('states', step), u, this.instant(step, start), time - start] as const;
    const isAtRest = this.problem.nominal?.states?.length === 1;
    const x = isAtRest
      ? args[0]
      : (this.friction?.flow(...args, [], FRICTION_ACCURACY) ?? this.reference.flow(...args).x);
    return [
      x.map((value, k) => value + (centre?.states[k] ?? 0)),
      u.map((value, j) => value + (centre?.inputs[j] ?? 0)),
    ];
  }
}

/** One random run of a plant's own equations, with the cost of its deviations from the nominal path. */
export class NonlinearPlant implements BenchPlant {
  cost = 0;
  private step = 0;
  private readonly path: NominalPath;
  private readonly delays: Delays<number>;
  private friction?: FrictionFlow;
  private drawn: { values: PlantValues; w: Matrix; kicks: Matrix[] };

  constructor(
    private readonly problem: Problem,
    private equations: EquationPlant,
    horizon: number,
    private readonly random: Random,
  ) {
    const path = (this.path = new NominalPath(problem, equations.reference, horizon));
    const spread = squareRoot(problem.initialCovariance);
    const deviation = add(problem.initialMean, multiply(spread, random.normalMatrix(spread.cols, 1))).data;
    const x = path.at('states', 0).map((value, k) => value + deviation[k]);
    this.delays = new Delays(problem, { time: 0, x, u: path.at('inputs', 0) });
    this.friction = frictionOf(problem, equations.dynamics);
    this.drawn = this.draw();
  }

  get state(): number[] {
    return [...this.delays.now.x];
  }

  measure(actuators: readonly number[]): Map<number, number> {
    return new Map(
      this.problem.stages[this.step].reads.map((k) => [k, this.truth(k, actuators) + this.drawn.w.data[k]]),
    );
  }

  truth(sensor: number, actuators?: readonly number[]): number {
    const { delays, step } = this;
    return this.output(
      sensor,
      actuators ? [{ ...delays.now, u: delays.inputsAt(step, delays.now.time, actuators) }] : [],
    );
  }

  foresee(actuators: readonly number[]): number[] {
    const moments = this.follow(actuators);
    return this.problem.sensors.map((_, k) => this.output(k, moments));
  }

  /** From now on, the plant follows these equations. */
  change(equations: EquationPlant): void {
    this.equations = equations;
    this.friction = frictionOf(this.problem, equations.dynamics);
  }

  kick(state: number, change: number): void {
    this.delays.setState(state, this.delays.now.x[state] + change);
  }

  advance(actuators: readonly number[], centre?: Centre): void {
    const { problem, delays, step } = this;
    const { Q, M, R } = this.drawn.values;
    const moments = this.follow(actuators);
    const less = (values: readonly number[], nominal: number[]): Matrix =>
      column(values.map((value, k) => value - nominal[k]));
    const ends = [delays.now, ...moments].map(({ time, x, u }) => {
      const nominal = this.path.within(step, time, centre);
      return { time, x: less(x, nominal[0]), u: less(u, nominal[1]) };
    });
    for (let k = 1; k < ends.length; k++) {
      const { u, time } = ends[k];
      const rates = [ends[k - 1], ends[k]].map(
        ({ x }) => innerProduct(x, add(multiply(Q, x), multiply(M, u), 2)) + innerProduct(u, multiply(R, u)),
      );
      this.cost += ((time - ends[k - 1].time) * (rates[0] + rates[1])) / 2;
    }
    delays.record(step, actuators, moments);
    if (++this.step < problem.stages.length) this.drawn = this.draw();
    else {
      const x = column(range(problem.Z.rows).map((k) => ends[ends.length - 1].x.data[k] ?? 0));
      this.cost += innerProduct(x, multiply(problem.Z, x));
    }
  }

  /** A sensor's quantity, with its delay, at the last of `later` or else now. */
  private output(sensor: number, later: readonly Moment<number>[]): number {
    const { dynamics } = this.equations;
    const { x, u, time } = this.delays.seenBy(sensor, later);
    return dynamics.values([dynamics.outputSlots[sensor]], x, u, this.path.instant(this.step, time))[0];
  }

  private follow(actuators: readonly number[]): Moment<number>[] {
    const { delays, step } = this;
    const { friction } = this;
    const drift =
      friction &&
      delays.now.x.map((_, k) =>
        delays.driftWeights.reduce((sum, weight, piece) => sum + weight * this.drawn.kicks[piece].data[k], 0),
      );
    let moment = delays.now;
    return delays.cuts.map((share, piece) => {
      const time = (step + share) * delays.period;
      const u = delays.inputsAt(step, moment.time, actuators);
      const length = time - moment.time;
      const args = [moment.x, u, this.path.instant(step, moment.time), length] as const;
      if (drift) return (moment = { time, u, x: friction.flow(...args, drift, FRICTION_ACCURACY) });
      const { x } = this.equations.dynamics.flow(...args);
      return (moment = {
        time,
        u,
        x: x.map((value, k) => value + Math.sqrt(length) * this.drawn.kicks[piece].data[k]),
      });
    });
  }

  private draw(): NonlinearPlant['drawn'] {
    const values = plantValues(this.equations.model, this.path.instant(this.step, this.step * this.delays.period));
    const sample = (root: Matrix): Matrix => multiply(root, this.random.normalMatrix(root.cols, 1));
    const root = squareRoot(values.V);
    return { values, w: sample(squareRoot(values.W)), kicks: this.delays.cuts.map(() => sample(root)) };
  }
}
