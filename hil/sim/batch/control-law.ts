import { STEPS_AFTER_HANDOVER } from '../../../src/design/board/controller.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { column, scale, transpose, type Matrix } from '../../../src/numerics/linalg/matrix.js';
import { multiply } from '../../../src/numerics/linalg/product.js';
import type { Design } from '../../../src/problem/design.js';
import { nominalAt } from '../../../src/problem/model/problem.js';
import { continued } from '../../../src/synthesis/lqg/handover.js';
import { servoGains } from '../../../src/synthesis/tracking/anti-windup.js';
import { designIntegrators } from '../../../src/synthesis/tracking/tracking.js';
import type { CompensatorStep, Feedforward } from '../../../src/systems/compensator.js';
import type { PlannedStep, RunPlan } from '../run-plan.js';
import { selection, type Batch, type Operator } from './batch.js';

/** A design's steps and then its steady one, with what `build` puts around them, in the plant's units. */
export interface ControlLaw {
  readonly initialState: readonly number[];
  readonly steps: readonly CompensatorStep[];
  readonly antiWindup?: readonly Matrix[];
  /** How the state follows a known change in the plant's, in the part that runs forever. */
  readonly following?: Matrix;
  readonly integral?: Matrix;
  readonly feedforward?: Feedforward;
}

export function storedSteps({ steps, steady }: Design): CompensatorStep[] {
  return [...steps, ...(steady?.steps ?? [])];
}

export function controlLawOf(design: Design): ControlLaw {
  const endless = design.steady ?? (design.periodic ? design : undefined);
  const { problem, steady } = design;
  const checked = continued(design, STEPS_AFTER_HANDOVER);
  const first = servoGains(problem, checked.problem, checked);
  const after = steady && servoGains(problem, steady.problem, steady);
  const hasSetpoints = problem.sensors.some(({ setpoint }) => setpoint);
  return {
    initialState: design.initialState,
    steps: storedSteps(design),
    antiWindup: first.antiWindup && [...first.antiWindup.slice(0, design.steps.length), ...(after?.antiWindup ?? [])],
    following: endless && hasSetpoints ? (after ?? first).following[0] : undefined,
    integral: endless && designIntegrators(endless)?.gain,
    feedforward: design.feedforward,
  };
}

/** The blocks of a step's gain: u = minusL x + minusD y, and x⁺ = F x + K y. */
export type Blocks<Value> = Record<'F' | 'K' | 'minusL' | 'minusD', Value>;

export function blocksOf({ F, K, L, D }: CompensatorStep): Blocks<Matrix | undefined> {
  return { F, K, minusL: scale(L, -1), minusD: D && scale(D, -1) };
}

/** What the runtime does with a table, as docs/table.md has it, for a batch of runs. */
export class BatchController<Tensor> {
  /** The outputs: final after `prepare`, or with feedthrough after `measure`. */
  u: Tensor;
  private x: Tensor;
  private errors: Tensor;
  private excess?: Tensor;
  private trims?: Tensor;
  /** What the setpoints of the step before have done: to the sensors' offsets, the actuators', and the plant's state. */
  private moved?: Record<'outputs' | 'inputs' | 'states', readonly number[]>;
  private readonly selections = new Map<string, Matrix>();

  constructor(
    private readonly batch: Batch<Tensor>,
    private readonly plan: RunPlan,
    private readonly law: ControlLaw,
    private readonly blocks: readonly Blocks<Operator<Tensor>>[] = law.steps.map(blocksOf),
    /** Keeps a state that diverges finite. */
    private readonly bound?: number,
  ) {
    this.x = batch.filled(law.initialState);
    const { actuators } = plan.run;
    const startsSafe = law.integral !== undefined || actuators.some(({ rateLimit }) => rateLimit);
    this.u = this.errors = batch.filled(actuators.map(({ safe }) => (startsSafe ? safe : 0)));
  }

  get live(): unknown {
    return [this.u, this.x, this.trims];
  }

  prepare(step: number): void {
    if (!this.law.steps[this.indexOf(step)].D) this.output(step);
  }

  measure(step: number, y: Tensor): void {
    const { batch } = this;
    const { sensors } = this.plan.run;
    const wraps = sensors.map(({ wrap = 0 }) => wrap);
    this.errors = sensors.length ? batch.shifted(y, this.offsets('outputs', step), -1) : y;
    if (wraps.some(Boolean)) {
      const turns = batch.apply(
        'round',
        batch.apply('*', this.errors, batch.row(wraps.map((wrap) => wrap && 1 / wrap))),
      );
      this.errors = batch.apply('-', this.errors, batch.apply('*', turns, batch.row(wraps)));
    }
    if (this.law.steps[this.indexOf(step)].D) this.output(step);
  }

  advance(step: number, { targets, centre: own }: PlannedStep): void {
    const centre = this.plan.run.tracking === 'error' ? undefined : own;
    const { batch, law, plan, excess } = this;
    const index = this.indexOf(step);
    const { F, K } = this.blocks[index];
    const terms: [Operator<Tensor>, Tensor][] = [
      [F, this.x],
      [K, this.read(step)],
    ];
    if (excess && law.antiWindup) terms.push([law.antiWindup[index], this.written(step, excess)]);
    let shift: number[] | undefined;
    if (law.following && plan.isEndless(step)) {
      const states = centre?.states ?? range(law.following.cols).fill(0);
      shift = Array.from(
        multiply(law.following, column(states.map((value, k) => (this.moved?.states[k] ?? 0) - value))).data,
      );
      const outputs = targets.map(
        (target, k) => target - nominalAt(plan.run, 'outputs', step, k) + (centre?.outputs[k] ?? 0),
      );
      let inputs = centre?.inputs ?? [];
      if (law.feedforward) {
        const moves = outputs.map((move, k) => (plan.run.sensors[k].setpoint ? move : 0));
        const changes = moves.map((move, k) =>
          plan.run.sensors[k].setpoint ? move - (this.moved?.outputs[k] ?? 0) : 0,
        );
        shift = Array.from(multiply(law.feedforward.states, column(changes)).data);
        inputs = Array.from(multiply(law.feedforward.inputs, column(moves)).data);
      }
      this.moved = { states, outputs, inputs };
    }
    this.x = batch.sum(law.steps[index].F.rows, terms, shift);
    if (this.bound) this.x = batch.apply('max', batch.apply('min', this.x, this.bound), -this.bound);
    if (!law.integral || !plan.isEndless(step)) return;
    let change = batch.sum(law.integral.rows, [[law.integral, this.errors]]);
    // An integrator stands still while it would push its actuator further into a limit.
    if (excess && law.antiWindup)
      change = batch.apply('*', change, batch.apply('step', batch.apply('*', change, excess)));
    this.trims = this.trims ? batch.apply('+', this.trims, change) : change;
  }

  private indexOf(step: number): number {
    const { design } = this.plan;
    return design.periodic ? step % design.steps.length : Math.min(step, design.steps.length);
  }

  private offsets(kind: 'outputs' | 'inputs', step: number): number[] {
    const { run } = this.plan;
    return (kind === 'outputs' ? run.sensors : run.actuators).map(
      (_, k) => nominalAt(run, kind, step, k) + (this.moved?.[kind][k] ?? 0),
    );
  }

  private picked(channels: readonly number[], count: number, vectors: Tensor, isReversed = false): Tensor {
    if (channels.length === count) return vectors;
    const key = `${count} ${isReversed} ${channels.join()}`;
    const matrix =
      this.selections.get(key) ?? (isReversed ? transpose(selection(channels, count)) : selection(channels, count));
    this.selections.set(key, matrix);
    return this.batch.sum(matrix.rows, [[matrix, vectors]]);
  }

  private read(step: number): Tensor {
    return this.picked(this.plan.run.stages[step].reads, this.plan.run.sensors.length, this.errors);
  }

  private written(step: number, vectors: Tensor, isReversed = false): Tensor {
    return this.picked(this.plan.run.stages[step].writes, this.plan.run.actuators.length, vectors, isReversed);
  }

  private output(step: number): void {
    const { batch, u: before } = this;
    const { actuators, stages } = this.plan.run;
    const { writes } = stages[step];
    const { minusL, minusD } = this.blocks[this.indexOf(step)];
    const sums = batch.sum(writes.length, [
      [minusL, this.x],
      [minusD, minusD ? this.read(step) : this.x],
    ]);
    let request = batch.shifted(this.written(step, sums, true), this.offsets('inputs', step));
    if (this.trims) request = batch.apply('+', request, this.trims);
    let u = request;
    if (actuators.some(({ rateLimit }) => rateLimit)) {
      const most = batch.row(
        actuators.map(({ rateLimit = Infinity, every }) => rateLimit * every * stages[0].duration),
      );
      u = batch.apply('min', batch.apply('max', u, batch.apply('-', before, most)), batch.apply('+', before, most));
    }
    if (actuators.some(({ limits }) => limits)) {
      const [low, high] = [0, 1].map((end) =>
        batch.row(actuators.map(({ limits = [-Infinity, Infinity] }) => limits[end])),
      );
      u = batch.apply('min', batch.apply('max', u, low), high);
    }
    this.excess = u === request || !this.law.antiWindup ? undefined : batch.apply('-', u, request);
    if (writes.length === actuators.length) return void (this.u = u);
    const [fresh, held] = [true, false].map((wanted) =>
      batch.row(actuators.map((_, j) => Number(writes.includes(j) === wanted))),
    );
    this.u = batch.apply('+', batch.apply('*', u, fresh), batch.apply('*', before, held));
  }
}
