import { range } from '../../../src/numerics/linalg/blocks.js';
import { squareRoot } from '../../../src/numerics/linalg/cholesky.js';
import { scale, transpose, zeros, type Matrix } from '../../../src/numerics/linalg/matrix.js';
import { multiply, product } from '../../../src/numerics/linalg/product.js';
import { simulatedStage } from '../../../src/problem/model/lasting.js';
import { nominalAt, type Problem, type Stage } from '../../../src/problem/model/problem.js';
import type { Dynamics } from '../../../src/problem/nonlinear/dynamics.js';
import type { Variant } from '../../../src/problem/plant-variant.js';
import { factoredStages } from '../../../src/synthesis/lqg/core/factored-stage.js';
import type { Centre } from '../plant.js';
import { stageAt } from '../plant-course.js';
import type { RunPlan } from '../run-plan.js';
import type { Noise } from '../run-random.js';
import { selection, type Batch, type Operator } from './batch.js';
import { normals, type BatchPlant } from './batch-plant.js';
import { lessWholeTurns } from './turns.js';

/** A stage of every run's plant, acting on all actuators and giving all sensors. */
interface Operators<Tensor> extends Record<
  'A' | 'B' | 'C' | 'D' | 'Q' | 'twiceM' | 'R' | 'process' | 'sensor',
  Operator<Tensor>
> {
  readonly white: Record<'A' | 'B' | 'C', Matrix | undefined>[];
  readonly noiseCounts: number[];
  readonly offsets: Tensor;
  readonly named: Matrix;
  /** For equations whose parameters have moved the equilibrium: what that adds to the next state, and to the outputs. */
  readonly drift?: Record<'states' | 'outputs', Tensor>;
}

interface Drawn<Tensor> {
  readonly noise: Tensor;
  readonly sizes: Tensor[];
  /** With packet loss: 1 for each value that arrives. */
  readonly read?: Tensor;
  readonly written?: Tensor;
}

/** The runs' plants over time. */
export interface LinearPlants {
  /** Steps of the same mark have the same plants. */
  markOf(step: number): number;
  /** One for all runs, or one for each. */
  variantsAt(mark: number): readonly Variant[];
}

function stageOf(problem: Problem, step: number): Stage {
  return simulatedStage(stageAt(problem, step));
}

/** The sampled plant, or the linearisation of a plant of equations. */
export class LinearBatchPlant<Tensor> implements BatchPlant<Tensor> {
  cost: Tensor;
  private x: Tensor;
  private step = 0;
  private mark = -1;
  private variants: readonly Variant[] = [];
  private problems: Problem[] = [];
  private readonly known = new Map<Stage, Operators<Tensor>>();
  private drawn: Drawn<Tensor>;

  /** @param bound Keeps a run that diverges finite, so that it does not spoil a gradient. */
  constructor(
    private readonly batch: Batch<Tensor>,
    private readonly plan: RunPlan,
    private readonly plants: LinearPlants,
    private readonly randoms: readonly Noise[],
    private readonly bound?: number,
  ) {
    this.takePlants();
    const [{ initialMean, initialCovariance }] = this.problems;
    const spread = squareRoot(initialCovariance);
    this.x = batch.sum(spread.rows, [[spread, normals(batch, randoms, [spread.cols])]], Array.from(initialMean.data));
    this.cost = batch.filled([0]);
    this.drawn = this.draw();
  }

  get live(): unknown {
    return [this.x, this.cost, Object.values(this.drawn)];
  }

  states(): Tensor {
    const { named } = this.operators;
    return this.batch.sum(named.rows, [[named, this.x]], this.nominal('states'));
  }

  kick(state: number, change: number, factor = 1): void {
    const { batch } = this;
    const entries = (ofState: number, other: number): number[] =>
      range(this.stage.A.cols).map((k) => (k === state ? ofState : other));
    const shift = change + (factor - 1) * (this.nominal('states')[state] ?? 0);
    this.x = batch.shifted(batch.apply('*', this.x, batch.row(entries(factor, 1))), entries(shift, 0));
  }

  truths(actuators: Tensor): Tensor {
    const { C, D } = this.operators;
    const nominal = this.nominal('outputs');
    return this.batch.sum(
      nominal.length,
      [
        [C, this.x],
        [D, this.deviation(actuators)],
      ],
      nominal,
    );
  }

  measure(actuators: Tensor): Tensor {
    const { batch, x } = this;
    const { C, D, sensor } = this.operators;
    const { noise, read } = this.drawn;
    const nominal = this.nominal('outputs');
    const u = this.stage.D ? this.deviation(actuators) : actuators;
    const y = batch.sum(nominal.length, [[C, x], [D, u], [sensor, noise], ...this.white('C', x)]);
    return batch.shifted(this.drifted(read ? batch.apply('*', y, read) : y, 'outputs'), nominal);
  }

  advance(actuators: Tensor, centre?: Centre): void {
    const { batch, x, stage, plan, bound } = this;
    const { A, B, Q, twiceM, R, process, offsets } = this.operators;
    const u = this.deviation(actuators);
    const states = stage.A.cols;
    const inputs = plan.run.actuators.length;
    const dx = lessWholeTurns(
      batch,
      plan.turns,
      states,
      batch.shifted(x, centre && this.variants[0].widen(centre.states), -1),
    );
    const du = batch.shifted(u, centre?.inputs, -1);
    const costs = [
      batch.dot(
        states,
        dx,
        batch.sum(states, [
          [Q, dx],
          [twiceM, du],
        ]),
      ),
      batch.dot(inputs, du, batch.sum(inputs, [[R, du]])),
      offsets,
    ];
    if (this.step >= plan.costFrom) this.cost = costs.reduce((total, cost) => batch.apply('+', total, cost), this.cost);
    this.x = batch.sum(stage.A.rows, [
      [A, x],
      [B, u],
      [process, this.drawn.noise],
      ...this.white('A', x),
      ...this.white('B', u),
    ]);
    this.x = this.drifted(this.x, 'states');
    if (bound) this.x = batch.apply('max', batch.apply('min', this.x, bound), -bound);
    if (++this.step < plan.steps) {
      this.takePlants();
      return void (this.drawn = this.draw());
    }
    const { Z } = plan.lengthened(this.problems[0]);
    this.cost = batch.apply('+', this.cost, batch.dot(Z.rows, this.x, batch.sum(Z.rows, [[Z, this.x]])));
  }

  private takePlants(): void {
    const mark = this.plants.markOf(this.step);
    if (mark === this.mark) return;
    this.mark = mark;
    this.variants = this.plants.variantsAt(mark);
    this.problems = this.variants.map((variant) => variant.problem());
  }

  private get stage(): Stage {
    return stageOf(this.problems[0], this.step);
  }

  private get operators(): Operators<Tensor> {
    const operators =
      this.known.get(this.stage) ?? this.operatorsOf(this.problems.map((problem) => stageOf(problem, this.step)));
    this.known.set(this.stage, operators);
    return operators;
  }

  private nominal(kind: 'states' | 'inputs' | 'outputs'): number[] {
    const { run } = this.plan;
    return { states: run.states, inputs: run.actuators, outputs: run.sensors }[kind].map((_, k) =>
      nominalAt(run, kind, this.step, k),
    );
  }

  private deviation(actuators: Tensor): Tensor {
    const u = this.batch.shifted(actuators, this.nominal('inputs'), -1);
    return this.drawn.written ? this.batch.apply('*', u, this.drawn.written) : u;
  }

  private white(key: 'A' | 'B' | 'C', vectors: Tensor): [Operator<Tensor>, Tensor][] {
    return this.operators.white.flatMap((term, k) =>
      term[key] ? [[term[key], this.batch.apply('*', vectors, this.drawn.sizes[k])]] : [],
    );
  }

  private operatorsOf(stages: readonly Stage[]): Operators<Tensor> {
    const { batch, plan } = this;
    const [first] = stages;
    const toSensors = transpose(selection(first.reads, plan.run.sensors.length));
    const fromActuators = selection(first.writes, plan.run.actuators.length);
    const noises = factoredStages({ stages }).map(({ forward }) => forward);
    const of = (pick: (stage: Stage) => Matrix): Operator<Tensor> => batch.operator(stages.map(pick));
    return {
      A: of(({ A }) => A),
      B: of(({ B }) => multiply(B, fromActuators)),
      C: of(({ C }) => multiply(toSensors, C)),
      D: of(({ B, C, D = zeros(C.rows, B.cols) }) => product(toSensors, D, fromActuators)),
      Q: of(({ Q }) => Q),
      twiceM: of(({ M }) => scale(multiply(M, fromActuators), 2)),
      R: of(({ R }) => product(transpose(fromActuators), R, fromActuators)),
      process: batch.operator(noises.map(({ processRoot }) => processRoot)),
      sensor: batch.operator(noises.map(({ sensorRoot }) => multiply(toSensors, sensorRoot))),
      white: first.white.map(({ A, B, C }) => ({
        A,
        B: B && multiply(B, fromActuators),
        C: C && multiply(toSensors, C),
      })),
      noiseCounts: noises.map(({ processRoot }) => processRoot.cols),
      offsets: batch.algebra.keep(
        batch.each(1, (data, at, run) => (data[at] = plan.scenario.noise ** 2 * (stages[run] ?? first).offset)),
      ),
      named: selection(range(plan.run.states.length), first.A.cols),
      drift: this.driftOf(first),
    };
  }

  private driftOf({ A, duration }: Stage): Operators<Tensor>['drift'] {
    const { batch, variants, step } = this;
    if (variants.every(({ dynamics, reference }) => dynamics === reference)) return undefined;
    const x = this.nominal('states');
    const u = this.nominal('inputs');
    const instant = { step, time: this.plan.times[step] };
    const drift = (width: number, of: (dynamics: Dynamics) => readonly number[]): Tensor =>
      batch.algebra.keep(
        batch.each(width, (data, at, run) => {
          const { dynamics, reference } = variants[run] ?? variants[0];
          const before = reference && of(reference);
          if (dynamics && before)
            data.set(
              of(dynamics).map((value, k) => value - before[k]),
              at,
            );
        }),
      );
    return {
      states: drift(A.rows, (dynamics) => dynamics.flow(x, u, instant, duration, 1e-4).x),
      outputs: drift(this.plan.run.sensors.length, (dynamics) => dynamics.values(dynamics.outputSlots, x, u, instant)),
    };
  }

  private drifted(vectors: Tensor, kind: 'states' | 'outputs'): Tensor {
    const { drift } = this.operators;
    return drift ? this.batch.apply('+', vectors, drift[kind]) : vectors;
  }

  private draw(): Drawn<Tensor> {
    const { batch, randoms, stage, plan } = this;
    const arrivals = (channels: readonly { loss: number }[], used: readonly number[]): Tensor | undefined => {
      if (!channels.some(({ loss }) => loss)) return undefined;
      return batch.each(channels.length, (data, at, run) => {
        for (const k of used)
          data[at + k] = Number(channels[k].loss === 0 || randoms[run].uniform() >= channels[k].loss);
      });
    };
    return {
      noise: normals(batch, randoms, this.operators.noiseCounts),
      sizes: stage.white.map(() => normals(batch, randoms, [1])),
      read: arrivals(plan.run.sensors, stage.reads),
      written: arrivals(plan.run.actuators, stage.writes),
    };
  }
}
