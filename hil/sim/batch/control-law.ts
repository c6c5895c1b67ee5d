import { STEPS_AFTER_HANDOVER } from '../../../src/design/board/controller.js';
import { pickColumns, range } from '../../../src/numerics/linalg/blocks.js';
import { column, maxAbs, scale, transpose, type Matrix } from '../../../src/numerics/linalg/matrix.js';
import { multiply } from '../../../src/numerics/linalg/product.js';
import type { Design } from '../../../src/problem/design.js';
import { nominalAt } from '../../../src/problem/model/problem.js';
import { continued } from '../../../src/synthesis/lqg/handover.js';
import { servoGains } from '../../../src/synthesis/tracking/anti-windup.js';
import { designIntegrators, toldTargets } from '../../../src/synthesis/tracking/tracking.js';
import type { CompensatorStep } from '../../../src/systems/compensator.js';
import { widthOf } from '../frame.js';
import type { GuideLaw } from '../guide-course.js';
import type { PlannedStep, RunPlan } from '../run-plan.js';
import { ScheduleEquilibria } from '../schedule-equilibria.js';
import { setpointInputs, type SetpointInputs } from '../setpoint-inputs.js';
import { wrapped } from '../turns.js';
import { selection, type Batch, type Operator } from './batch.js';
import { BatchGuide } from './batch-guide.js';
import { BatchSchedule, type ScheduleLaw } from './batch-schedule.js';

type Moves = Record<'outputs' | 'inputs' | 'setpoints', readonly number[]>;

/** A design's steps and then its steady one, with what `build` puts around them, in the plant's units. */
export interface ControlLaw {
  readonly initialState: readonly number[];
  readonly steps: readonly CompensatorStep[];
  readonly antiWindup?: readonly Matrix[];
  /** In the part that runs forever. Its `states` are what a change adds to the compensator's. */
  readonly setpoints?: SetpointInputs;
  readonly integral?: Matrix;
  /** `controlLawOf` leaves it out. */
  readonly guide?: GuideLaw;
  /** With it, the other fields give only the shapes. */
  readonly schedule?: ScheduleLaw<ControlLaw>;
}

export function storedSteps({ steps, steady }: Design): CompensatorStep[] {
  return [...steps, ...(steady?.steps ?? [])];
}

/** @param following How the compensator's state follows a known change in the plant's. */
function setpointLaw(design: Design, following: Matrix, isScheduled: boolean): SetpointInputs | undefined {
  const { feedforward } = design;
  const law = setpointInputs(design, isScheduled);
  if (!law) return undefined;
  const states = feedforward
    ? pickColumns(feedforward.states, law.sensors)
    : scale(multiply(following, law.states), -1);
  return { ...law, states };
}

export function controlLawOf(design: Design): ControlLaw {
  const { problem, gainSchedule } = design;
  const law = plainLawOf(design, gainSchedule !== undefined);
  if (!gainSchedule) return law;
  const equilibria = new ScheduleEquilibria(problem, gainSchedule, toldTargets);
  return { ...law, schedule: { equilibria, points: gainSchedule.designs.map((point) => plainLawOf(point, true)) } };
}

function plainLawOf(design: Design, isScheduled: boolean): ControlLaw {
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
    setpoints: endless && hasSetpoints ? setpointLaw(design, (after ?? first).following[0], isScheduled) : undefined,
    integral: endless && designIntegrators(endless)?.gain,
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
  readonly guide?: BatchGuide;
  private readonly schedule?: BatchSchedule<Tensor, ControlLaw>;
  /** With a schedule: the blends of the gains beside the compensator's. */
  private readonly blends?: Record<'antiWindup' | 'jumps' | 'integral', Operator<Tensor>>;
  /** With a schedule: how far each run's setpoints would have been from their nominal values at its first readings. */
  private starts?: number[][];
  private x: Tensor;
  private errors: Tensor;
  private excess?: Tensor;
  private trims?: Tensor;
  /** What the setpoints of the step before have done: their moves, and those of the sensors' offsets and the actuators'. */
  private moved?: Moves[];
  private readonly selections = new Map<string, Matrix>();

  constructor(
    private readonly batch: Batch<Tensor>,
    private readonly plan: RunPlan,
    private readonly law: ControlLaw,
    private readonly blocks: readonly Blocks<Operator<Tensor>>[] = law.steps.map(blocksOf),
    /** Keeps a state that diverges finite. */
    private readonly bound?: number,
  ) {
    this.guide = law.guide && new BatchGuide(law.guide, batch.size);
    const schedule = (this.schedule = law.schedule && new BatchSchedule(batch, law.schedule));
    if (schedule) {
      const blend = (key: keyof Blocks<Matrix>): Operator<Tensor> =>
        schedule.operator(({ steps }) => blocksOf(steps[0])[key]);
      this.blocks = [{ F: blend('F'), K: blend('K'), minusL: blend('minusL'), minusD: blend('minusD') }];
      this.blends = {
        antiWindup: schedule.operator(({ antiWindup }) => antiWindup?.[0]),
        jumps: schedule.operator(({ setpoints }) => setpoints?.states, 'target'),
        integral: schedule.operator(({ integral }) => integral),
      };
    }
    this.x = batch.filled(schedule || this.guide?.isReading ? law.initialState.map(() => 0) : law.initialState);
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
    if (this.guide?.isReading) {
      this.guide.startAt(batch.algebra.read(y), sensors.length);
      this.errors = batch.filled(sensors.map(() => 0));
    } else {
      this.errors = sensors.length ? this.offset(y, 'outputs', step, -1) : y;
    }
    if (wraps.some(Boolean)) this.errors = batch.apply('-', this.errors, this.wholeTurns(this.errors, wraps));
    this.schedule?.read(batch.algebra.read(y), sensors.length);
    if (this.schedule && step === 0) this.startAtReadings();
    if (this.law.steps[this.indexOf(step)].D) this.output(step);
  }

  advance(step: number, setting: PlannedStep): void {
    const { batch, law, plan, excess } = this;
    const index = this.indexOf(step);
    const { F, K } = this.blocks[index];
    const terms: [Operator<Tensor>, Tensor][] = [
      [F, this.x],
      [K, this.read(step)],
    ];
    if (excess && law.antiWindup)
      terms.push([this.blends?.antiWindup ?? law.antiWindup[index], this.written(step, excess)]);
    const { setpoints } = law;
    const changes = setpoints && plan.isEndless(step) ? this.follow(setpoints, step, setting) : undefined;
    // A reading that no input moves shifts the equilibrium without any setpoint.
    if (!setpoints)
      this.moved =
        this.schedule &&
        range(batch.size).map((run) =>
          this.movesOf(
            run,
            plan.run.sensors.map(() => 0),
            [],
          ),
        );
    if (setpoints && changes) {
      terms.push([this.blends?.jumps ?? setpoints.states, changes]);
      if (maxAbs(setpoints.trims)) this.trim(batch.sum(setpoints.trims.rows, [[setpoints.trims, changes]]));
    }
    this.x = batch.sum(law.steps[index].F.rows, terms);
    if (this.bound) this.x = batch.apply('max', batch.apply('min', this.x, this.bound), -this.bound);
    if (!law.integral || !plan.isEndless(step)) return;
    let change = batch.sum(law.integral.rows, [[this.blends?.integral ?? law.integral, this.errors]]);
    // An integrator stands still while it would push its actuator further into a limit.
    if (excess && law.antiWindup)
      change = batch.apply('*', change, batch.apply('step', batch.apply('*', change, excess)));
    this.trim(change);
  }

  /** The plant is taken to be at rest at its first readings, as if they had been the setpoints. */
  private startAtReadings(): void {
    const { batch } = this;
    const { sensors } = this.plan.run;
    const errors = batch.algebra.read(this.errors);
    this.starts = range(batch.size).map((run) =>
      (this.law.setpoints?.sensors ?? []).map((k) => errors[run * sensors.length + k]),
    );
    this.errors = batch.filled(sensors.map(() => 0));
  }

  /** @param gaps For each sensor: its setpoint less its nominal value. `moves` has those that `law.setpoints` lists. */
  private movesOf(run: number, gaps: readonly number[], moves: readonly number[]): Moves {
    const along = (kind: 'outputs' | 'inputs'): number[] =>
      this.law.setpoints ? Array.from(multiply(this.law.setpoints[kind], column(moves)).data) : [];
    const setpointOf = (sensor: number): number => nominalAt(this.plan.run, 'outputs', 0, sensor) + gaps[sensor];
    const { outputs, inputs } = this.schedule?.aim(run, setpointOf, moves) ?? {
      outputs: along('outputs'),
      inputs: along('inputs'),
    };
    return {
      setpoints: moves,
      outputs: outputs.map((move, k) => gaps[k] + move),
      inputs: inputs.map((move, j) => move + (this.guide?.feedsOf(run)[j] ?? 0)),
    };
  }

  /** Moves the offsets to the targets. Gives what the errors lose by that, unless no setpoint has changed. */
  private follow(law: SetpointInputs, step: number, setting: PlannedStep): Tensor | undefined {
    const { guide, moved: before } = this;
    const { sensors, wraps } = law;
    const isThere = guide?.isReading;
    guide?.step(setting);
    this.moved = range(this.schedule ? this.batch.size : (guide?.size ?? 1)).map((run) => {
      const gaps = setting.targets.map(
        (target, k) =>
          (guide && sensors.includes(k) ? guide.setpointOf(k, run) : target) -
          nominalAt(this.plan.run, 'outputs', step, k),
      );
      const moves = sensors.map((sensor, k) => wrapped(gaps[sensor], wraps[k]));
      return this.movesOf(run, gaps, moves);
    });
    const changes = this.moved.map(({ setpoints }, run) =>
      setpoints.map((move, k) => move - (before?.[run].setpoints[k] ?? this.starts?.[run][k] ?? 0)),
    );
    if (isThere || !changes.some((list) => list.some(Boolean))) return undefined;
    const ahead = this.shifted(this.picked(sensors, setting.targets.length, this.errors), changes, -1);
    const periods = wraps.map((wrap = 0, k) => (changes.some((list) => list[k]) ? wrap : 0));
    return this.shifted(this.wholeTurns(ahead, periods), changes);
  }

  /** @param offsets One list for all the runs, or one for each. */
  private shifted(vectors: Tensor, offsets: readonly (readonly number[])[], factor: 1 | -1 = 1): Tensor {
    const { batch } = this;
    if (offsets.length === 1) return batch.shifted(vectors, offsets[0], factor);
    const each = batch.each(offsets[0].length, (data, at, run) => data.set(offsets[run], at));
    return batch.apply(factor < 0 ? '-' : '+', vectors, each);
  }

  /** The multiple of each period that is nearest to its value, and 0 for a period of 0. */
  private wholeTurns(values: Tensor, periods: readonly number[]): Tensor {
    const { batch } = this;
    const turns = batch.apply('*', values, batch.row(periods.map((period) => period && 1 / period)));
    return batch.apply('*', batch.apply('round', turns), batch.row(periods));
  }

  private trim(change: Tensor): void {
    this.trims = this.trims ? this.batch.apply('+', this.trims, change) : change;
  }

  private indexOf(step: number): number {
    const { design } = this.plan;
    return design.periodic ? step % design.steps.length : Math.min(step, design.steps.length);
  }

  /** Adds the channels' offsets, or takes them off. */
  private offset(vectors: Tensor, kind: 'outputs' | 'inputs', step: number, factor: 1 | -1 = 1): Tensor {
    const { run } = this.plan;
    const nominals =
      kind === 'inputs' && this.guide?.isSafe
        ? run.actuators.map(({ safe }) => safe)
        : range(widthOf(run, kind)).map((k) => nominalAt(run, kind, step, k));
    const offsets = this.moved?.map((moves) => nominals.map((value, k) => value + moves[kind][k]));
    return this.shifted(vectors, offsets ?? [nominals], factor);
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
    let request = this.offset(this.written(step, sums, true), 'inputs', step);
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
