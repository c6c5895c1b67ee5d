import { block, range } from '../../../src/numerics/linalg/blocks.js';
import { squareRoot } from '../../../src/numerics/linalg/cholesky.js';
import { scale, type Matrix } from '../../../src/numerics/linalg/matrix.js';
import { plantValues } from '../../../src/problem/model/plant.js';
import type { Instant } from '../../../src/problem/model/varying.js';
import type { Dynamics } from '../../../src/problem/nonlinear/dynamics.js';
import type { FrictionFlow } from '../../../src/problem/nonlinear/friction.js';
import { Delays, type Moment } from '../delays.js';
import { frictionOf, NominalPath, type EquationPlant } from '../nonlinear-plant.js';
import type { Centre } from '../plant.js';
import type { RunPlan } from '../run-plan.js';
import type { Noise } from '../run-random.js';
import type { Batch } from './batch.js';
import { normals, type BatchPlant } from './batch-plant.js';
import { lessWholeTurns } from './turns.js';

/** The most that a piece of a step may be off, as a share of each state and its change. */
const ACCURACY = 1e-3;
const FRICTION_ACCURACY = 1e-4;
/** How many of the runs' plants, and of the path's points, are asked how many substeps they need. */
const PROBES = 8;

/** The runs' plants from one change of parameters to the next. */
interface Phase<Tensor> {
  /** The first run's. The others differ from it only in `parameters`. */
  readonly plant: EquationPlant;
  /** By their slots on the tape. */
  readonly parameters: Map<number, Tensor>;
  readonly substeps: number;
  /** With dry friction, each run stops and starts at its own times, and is integrated alone. One for all, or for each. */
  readonly alone: { readonly dynamics: Dynamics; readonly friction?: FrictionFlow }[];
}

/** A plant's own equations, by the classical Runge-Kutta method. Each state is a column. */
export class EquationBatchPlant<Tensor> implements BatchPlant<Tensor> {
  cost: Tensor;
  private step = 0;
  private readonly path: NominalPath;
  private readonly delays: Delays<Tensor>;
  /** Each run's value of the parameters that are drawn. */
  private readonly columns: Map<string, Tensor>;
  private phase: Phase<Tensor>;
  private readonly deviations: number[];
  private drawn: Record<'Q' | 'twiceM' | 'R', Matrix> & { w: Tensor; kicks: Tensor[] };

  /** @param parameters What each run has drawn. Empty if all have the same plant. */
  constructor(
    private readonly batch: Batch<Tensor>,
    private readonly plan: RunPlan,
    private readonly parameters: readonly Record<string, number>[],
    private readonly randoms: readonly Noise[],
  ) {
    const { run, design } = plan;
    const { dynamics, reference } = this.plantOf(0);
    const path = (this.path = new NominalPath(run, reference, design.periodic ? Infinity : design.steps.length));
    const spread = block(
      squareRoot(run.initialCovariance),
      0,
      0,
      dynamics.states.length,
      squareRoot(run.initialCovariance).cols,
    );
    const mean = path.at('states', 0).map((value, k) => value + run.initialMean.data[k]);
    const x = batch.entries(
      batch.sum(mean.length, [[spread, normals(batch, randoms, [spread.cols])]], mean),
      mean.length,
    );
    this.delays = new Delays(run, { time: 0, x, u: path.at('inputs', 0).map((value) => batch.filled([value])) });
    const column = (name: string): Tensor =>
      batch.algebra.keep(batch.each(1, (data, at, k) => (data[at] = parameters[k][name])));
    this.columns = new Map(Object.keys(parameters[0] ?? {}).map((name) => [name, column(name)]));
    this.deviations = mean.map((_, k) => Math.hypot(...block(spread, k, 0, 1, spread.cols).data));
    this.phase = this.presentPhase();
    this.cost = batch.filled([0]);
    this.drawn = this.draw();
  }

  get live(): unknown {
    const { history, commands } = this.delays;
    return [
      this.cost,
      this.drawn.w,
      this.drawn.kicks,
      history.map(({ x, u }) => [x, u]),
      commands.flat().map(({ value }) => value),
    ];
  }

  states(): Tensor {
    return this.batch.joined(this.delays.now.x);
  }

  kick(state: number, change: number, factor = 1): void {
    const { batch, delays } = this;
    delays.setState(state, batch.apply('+', batch.apply('*', delays.now.x[state], factor), change));
  }

  truths(actuators: Tensor): Tensor {
    const { batch, delays, step } = this;
    const now = {
      ...delays.now,
      u: delays.inputsAt(step, delays.now.time, batch.entries(actuators, delays.now.u.length)),
    };
    return batch.joined(
      this.phase.plant.dynamics.outputSlots.map((slot, k) => {
        const { x, u, time } = delays.seenBy(k, [now]);
        return this.values([slot], x, u, this.path.instant(step, time))[0];
      }),
    );
  }

  measure(actuators: Tensor): Tensor {
    return this.batch.apply('+', this.truths(actuators), this.drawn.w);
  }

  advance(actuators: Tensor, centre?: Centre): void {
    const { batch, delays, step, plan } = this;
    const states = delays.now.x.length;
    const inputs = delays.now.u.length;
    const commands = batch.entries(actuators, inputs);
    const deviation = ({ time, x }: Moment<Tensor>): Tensor =>
      batch.shifted(batch.joined(x), this.path.within(step, time, centre)[0], -1);
    const moments: Moment<Tensor>[] = [];
    const first = deviation(delays.now);
    const unwound = (moment: Moment<Tensor>): Tensor =>
      lessWholeTurns(batch, plan.turns, states, deviation(moment), first);
    const drift = this.phase.alone.length ? this.drift() : undefined;
    let moment = delays.now;
    let dx = lessWholeTurns(batch, plan.turns, states, first);
    for (const [piece, share] of delays.cuts.entries()) {
      const time = (step + share) * delays.period;
      const u = delays.inputsAt(step, moment.time, commands);
      const length = time - moment.time;
      const x = drift
        ? this.slide(moment, u, length, drift)
        : this.kicked(this.integrate(moment, u, length), piece, length);
      moments.push((moment = { time, x, u }));
      const ends = [dx, (dx = unwound(moment))];
      if (step >= plan.costFrom)
        this.addCost(ends, batch.shifted(batch.joined(u), this.path.within(step, time, centre)[1], -1), length);
    }
    delays.record(step, commands, moments);
    if (++this.step < plan.steps) {
      if (plan.plants.starts.includes(this.step)) this.phase = this.presentPhase();
      return void (this.drawn = this.draw());
    }
    const Z = block(plan.run.Z, 0, 0, states, states);
    this.cost = batch.apply('+', this.cost, batch.dot(states, dx, batch.sum(states, [[Z, dx]])));
  }

  private plantOf(run: number): EquationPlant {
    const plant = this.plan.plants.equationsAt(this.step, this.parameters[run]);
    if (plant) return plant;
    throw new TypeError('A batch of equations needs a plant of equations.');
  }

  private presentPhase(): Phase<Tensor> {
    const { plan } = this;
    const count = this.parameters.length || 1;
    const probes = range(Math.min(PROBES, count)).map((run) => this.plantOf(run));
    const [plant] = probes;
    const slotOf = (name: string): number => plant.dynamics.tape.slotOf(plan.plants.drawnName(name)) ?? -1;
    const hasFriction = probes.some(({ dynamics }) => frictionOf(plan.run, dynamics));
    return {
      plant,
      parameters: new Map([...this.columns].map(([name, values]) => [slotOf(name), values])),
      substeps: hasFriction ? 0 : this.substepsFor(probes),
      alone: range(hasFriction ? count : 0).map((run) => {
        const { dynamics } = probes.at(run) ?? this.plantOf(run);
        return { dynamics, friction: frictionOf(plan.run, dynamics) };
      }),
    };
  }

  private kicked(x: readonly Tensor[], piece: number, length: number): Tensor[] {
    const { batch } = this;
    const kicks = batch.entries(batch.apply('*', this.drawn.kicks[piece], Math.sqrt(length)), x.length);
    return x.map((value, k) => batch.apply('+', value, kicks[k]));
  }

  /** The step's noise as a constant rate, run after run. */
  private drift(): ArrayLike<number> {
    const { batch } = this;
    const terms = this.delays.driftWeights.map((weight, piece) => batch.apply('*', this.drawn.kicks[piece], weight));
    return batch.algebra.read(terms.reduce((total, term) => batch.apply('+', total, term)));
  }

  private slide(start: Moment<Tensor>, u: readonly Tensor[], length: number, drift: ArrayLike<number>): Tensor[] {
    const { batch } = this;
    const { alone } = this.phase;
    const instant = this.path.instant(this.step, start.time);
    const [states, inputs] = [start.x, u].map((columns) => columns.map((values) => batch.algebra.read(values)));
    const ends = states.map(() => new Float64Array(batch.size));
    for (let run = 0; run < batch.size; run++) {
      const x = states.map((values) => values[run]);
      const held = inputs.map((values) => values[run]);
      const rates = states.map((_, k) => drift[run * states.length + k]);
      const { dynamics, friction } = alone[run % alone.length];
      const end =
        friction?.flow(x, held, instant, length, rates, FRICTION_ACCURACY) ??
        dynamics.flow(x, held, instant, length, ACCURACY).x.map((value, k) => value + length * rates[k]);
      for (let k = 0; k < end.length; k++) ends[k][run] = end[k];
    }
    return ends.map((values) => batch.algebra.of(batch.size, 1, values));
  }

  /** By the trapezoidal rule. */
  private addCost(ends: readonly Tensor[], du: Tensor, length: number): void {
    const { batch } = this;
    const { Q, twiceM, R } = this.drawn;
    const [first, second] = ends.map((dx) =>
      batch.dot(
        Q.rows,
        dx,
        batch.sum(Q.rows, [
          [Q, dx],
          [twiceM, du],
        ]),
      ),
    );
    const rate = batch.apply(
      '+',
      batch.apply('*', batch.apply('+', first, second), 0.5),
      batch.dot(R.rows, du, batch.sum(R.rows, [[R, du]])),
    );
    this.cost = batch.apply('+', this.cost, batch.apply('*', rate, length));
  }

  private values(
    slots: readonly number[],
    x: readonly Tensor[],
    u: readonly Tensor[],
    { time, step }: Instant,
  ): Tensor[] {
    const { batch } = this;
    return this.phase.plant.dynamics.tape
      .evaluateWith([...x, ...u, time, step], this.phase.parameters, slots, (name, args) => batch.apply(name, ...args))
      .map((value) => (typeof value === 'number' ? batch.filled([value]) : value));
  }

  private integrate(start: Moment<Tensor>, u: readonly Tensor[], length: number): readonly Tensor[] {
    const { batch } = this;
    const { step, time } = this.path.instant(this.step, start.time);
    const h = length / this.phase.substeps;
    const moved = (from: readonly Tensor[], rates: readonly Tensor[], by: number): Tensor[] =>
      from.map((value, k) => batch.apply('+', value, batch.apply('*', rates[k], by)));
    let { x } = start;
    for (let k = 0; k < this.phase.substeps; k++) {
      const rates = (state: readonly Tensor[], share: number): Tensor[] =>
        this.values(this.phase.plant.dynamics.rateSlots, state, u, { step, time: time + (k + share) * h });
      const first = rates(x, 0);
      const second = rates(moved(x, first, h / 2), 0.5);
      const third = rates(moved(x, second, h / 2), 0.5);
      const fourth = rates(moved(x, third, h), 1);
      const pair = (a: Tensor[], b: Tensor[]): Tensor[] => a.map((value, i) => batch.apply('+', value, b[i]));
      x = moved(x, moved(pair(first, fourth), pair(second, third), 2), h / 6);
    }
    return x;
  }

  /** The most that any of a few plants needs, at a few points beside the path. */
  private substepsFor(plants: readonly EquationPlant[]): number {
    const { path, delays, plan, deviations } = this;
    const [start, end] = plan.plants.phaseOf(this.step);
    const length = delays.period * Math.max(...delays.cuts.map((cut, k) => cut - (delays.cuts[k - 1] ?? 0)));
    const needs = plants.flatMap(({ dynamics }) =>
      range(PROBES).map((probe) => {
        const step = start + Math.floor((probe * (end - start)) / PROBES);
        const x = path
          .at('states', step)
          .map((value, k) => value + (-1) ** (probe >> (k % 3)) * (deviations[k] || 1e-3));
        return dynamics.flow(x, path.at('inputs', step), path.instant(step, step * delays.period), length, ACCURACY)
          .substeps;
      }),
    );
    return Math.max(...needs);
  }

  private draw(): EquationBatchPlant<Tensor>['drawn'] {
    const { batch, randoms, step, delays } = this;
    const { V, W, Q, M, R } = plantValues(this.phase.plant.model, this.path.instant(step, step * delays.period));
    const sample = (root: Matrix): Tensor => batch.sum(root.rows, [[root, normals(batch, randoms, [root.cols])]]);
    const root = squareRoot(V);
    return { Q, R, twiceM: scale(M, 2), w: sample(squareRoot(W)), kicks: delays.cuts.map(() => sample(root)) };
  }
}
