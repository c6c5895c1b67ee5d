import { readPlant } from '../src/io/plant-fields.js';
import type { ProblemDocument } from '../src/io/problem-schema.js';
import { range } from '../src/linalg/blocks.js';
import { squareRoot } from '../src/linalg/cholesky.js';
import { add, column, innerProduct, type Matrix } from '../src/linalg/matrix.js';
import { multiply } from '../src/linalg/product.js';
import type { Random } from '../src/linalg/random.js';
import { plantValues, type PlantModel, type PlantValues } from '../src/model/plant.js';
import { nominalAt, type Problem } from '../src/model/problem.js';
import type { Instant } from '../src/model/varying.js';
import type { Dynamics, Vector } from '../src/nonlinear/dynamics.js';
import type { BenchPlant } from './plant.js';

/** Each step is cut into at least this many pieces, after each of which the process noise is added. */
const PIECES = 4;

interface Moment {
  readonly time: number;
  readonly x: Vector;
  /** The inputs that acted up to this moment. */
  readonly u: Vector;
}

/** One random run of a plant's own equations, with the cost of its deviations from the nominal path. */
export class NonlinearPlant implements BenchPlant {
  cost = 0;
  private step = 0;
  private readonly dynamics: Dynamics;
  private readonly model: PlantModel;
  private readonly period: number;
  private readonly history: Moment[];
  /** For each actuator, its values and the times from which they act. */
  private readonly commands: { from: number; value: number }[][];
  /** The shares of a step at which its pieces end: wherever a delayed command starts or a delayed reading is taken. */
  private readonly cuts: number[];
  private drawn: { values: PlantValues; w: Matrix; kicks: Matrix[] };

  /** @param problem With the stages of the whole run. `horizon` is the step from which the plant stays as it is. */
  constructor(
    private readonly problem: Problem,
    private readonly horizon: number,
    private readonly random: Random,
  ) {
    const { dynamics, model } = readPlant(problem.document as ProblemDocument);
    if (!dynamics) throw new TypeError('The problem has no equations.');
    [this.dynamics, this.model, this.period] = [dynamics, model, problem.stages[0].duration];
    const spread = squareRoot(problem.initialCovariance);
    const deviation = add(problem.initialMean, multiply(spread, random.normalMatrix(spread.cols, 1))).data;
    const u = this.nominal('inputs', 0);
    this.history = [{ time: 0, x: this.nominal('states', 0).map((value, k) => value + deviation[k]), u }];
    this.commands = u.map((value) => [{ from: -Infinity, value }]);
    const shares = [...this.inputDelays, ...problem.sensors.map(({ delay }) => -delay)].map(
      (delay) => delay / this.period,
    );
    const ends = [...range(PIECES, 1).map((k) => k / PIECES), ...shares.map((share) => share - Math.floor(share))];
    this.cuts = [...new Set(ends.map((end) => Number(end.toFixed(9))))].filter((end) => end > 0).sort((a, b) => a - b);
    this.drawn = this.draw();
  }

  get state(): number[] {
    return [...this.history[this.history.length - 1].x];
  }

  measure(actuators: readonly number[]): Map<number, number> {
    const now = { ...this.history[this.history.length - 1], u: this.inputsAt(this.step * this.period, actuators) };
    return new Map(this.problem.stages[this.step].reads.map((k) => [k, this.output(k, [now]) + this.drawn.w.data[k]]));
  }

  truth(sensor: number): number {
    return this.output(sensor, []);
  }

  foresee(actuators: readonly number[]): number[] {
    const moments = this.follow(actuators);
    return this.problem.sensors.map((_, k) => this.output(k, moments));
  }

  advance(actuators: readonly number[]): void {
    const { problem, history, step } = this;
    const { Q, M, R } = this.drawn.values;
    const start = history[history.length - 1];
    const moments = this.follow(actuators);
    for (const [k, moment] of moments.entries()) {
      const before = k ? moments[k - 1] : start;
      const u = column(this.nominal('inputs', step).map((value, j) => moment.u[j] - value));
      const rates = [before, moment].map((end) => {
        const x = this.deviation(end);
        return innerProduct(x, add(multiply(Q, x), multiply(M, u), 2)) + innerProduct(u, multiply(R, u));
      });
      this.cost += ((moment.time - before.time) * (rates[0] + rates[1])) / 2;
    }
    for (const j of problem.stages[step].writes)
      this.commands[j].push({ from: start.time + this.inputDelays[j], value: actuators[j] });
    history.push(...moments);
    if (++this.step < problem.stages.length) this.drawn = this.draw();
    else {
      const x = column(range(problem.Z.rows).map((k) => this.deviation(moments[moments.length - 1]).data[k] ?? 0));
      this.cost += innerProduct(x, multiply(problem.Z, x));
    }
  }

  private get inputDelays(): number[] {
    const { actuators, feedthrough, computationDelay } = this.problem;
    return actuators.map(({ delay }) => delay + (feedthrough ? computationDelay : 0));
  }

  private nominal(kind: 'states' | 'inputs', step: number): number[] {
    return this.dynamics[kind].map((_, k) => nominalAt(this.problem, kind, step, k));
  }

  private instant(time: number): Instant {
    return { step: Math.min(this.step, this.horizon - 1), time: Math.min(time, this.horizon * this.period) };
  }

  /** From the nominal path, which between samples follows the equations too. */
  private deviation({ time, x }: Moment): Matrix {
    const { step, period } = this;
    const [start, u] = [this.nominal('states', step), this.nominal('inputs', step)];
    const nominal = this.dynamics.flow(start, u, this.instant(step * period), time - step * period).x;
    return column(x.map((value, k) => value - nominal[k]));
  }

  private inputsAt(time: number, actuators: readonly number[]): number[] {
    const soon = time + 1e-8 * this.period;
    const { writes } = this.problem.stages[this.step];
    return this.inputDelays.map((delay, j) =>
      writes.includes(j) && this.step * this.period + delay <= soon
        ? actuators[j]
        : (this.commands[j].findLast(({ from }) => from <= soon)?.value ?? NaN),
    );
  }

  /** A sensor's quantity, with its delay, at the last of `later` or else now. */
  private output(sensor: number, later: readonly Moment[]): number {
    const { history, dynamics } = this;
    const latest =
      (later.at(-1) ?? history[history.length - 1]).time - this.problem.sensors[sensor].delay + 1e-8 * this.period;
    const isPast = ({ time }: Moment): boolean => time <= latest;
    const { x, u, time } = later.findLast(isPast) ?? history.findLast(isPast) ?? history[0];
    return dynamics.values([dynamics.outputSlots[sensor]], x, u, this.instant(time))[0];
  }

  private follow(actuators: readonly number[]): Moment[] {
    let moment = this.history[this.history.length - 1];
    return this.cuts.map((share, piece) => {
      const time = (this.step + share) * this.period;
      const [u, length] = [this.inputsAt(moment.time, actuators), time - moment.time];
      const { x } = this.dynamics.flow(moment.x, u, this.instant(moment.time), length);
      return (moment = {
        time,
        u,
        x: x.map((value, k) => value + Math.sqrt(length) * this.drawn.kicks[piece].data[k]),
      });
    });
  }

  private draw(): NonlinearPlant['drawn'] {
    const values = plantValues(this.model, this.instant(this.step * this.period));
    const sample = (root: Matrix): Matrix => multiply(root, this.random.normalMatrix(root.cols, 1));
    const root = squareRoot(values.V);
    return { values, w: sample(squareRoot(values.W)), kicks: this.cuts.map(() => sample(root)) };
  }
}
