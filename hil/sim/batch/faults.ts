import { Random } from '../../../src/numerics/linalg/random.js';
import type { ChannelFault } from '../../../src/problem/model/scenario.js';
import type { RunPlan } from '../run-plan.js';
import { Stream } from '../run-random.js';
import type { Batch } from './batch.js';

/** For one fault: the value last passed on, and those that its delay may still need. */
interface Memory<Tensor> {
  readonly last?: Tensor;
  readonly past: readonly { readonly time: number; readonly value: Tensor }[];
}
export type FaultState<Tensor> = readonly Memory<Tensor>[];

/** A scenario's faults on the sensors or on the actuators, for a batch of runs. It keeps no state but its draws. */
export class Faults<Tensor> {
  readonly initial: FaultState<Tensor>;
  private readonly faults: readonly ChannelFault[];
  private readonly randoms: Random[];
  /** By step: for each fault and each run, 1 if its value is lost. */
  private readonly losses = new Map<number, number[][]>();
  private drawnSteps = 0;

  constructor(
    private readonly batch: Batch<Tensor>,
    private readonly plan: RunPlan,
    private readonly side: ChannelFault['side'],
    seeds: readonly number[],
  ) {
    this.faults = plan.scenario.faults.filter((fault) => fault.side === side);
    this.initial = this.faults.map(() => ({ past: [] }));
    const stream = side === 'outputs' ? Stream.sensorFaults : Stream.actuatorFaults;
    this.randoms = this.faults.some(({ dropped }) => dropped) ? seeds.map((seed) => new Random(seed, stream)) : [];
  }

  static tensorsOf<Tensor>(state: FaultState<Tensor>): unknown[] {
    return state.map(({ last, past }) => [last, past.map(({ value }) => value)]);
  }

  /** What becomes of a step's values, which must be finite even for channels that it does not use. */
  apply(state: FaultState<Tensor>, step: number, values: Tensor): { values: Tensor; state: FaultState<Tensor> } {
    const { batch, plan, faults } = this;
    if (faults.length === 0 || step >= plan.steps) return { values, state };
    const { reads, writes } = plan.run.stages[step];
    const [used, { length }] = this.side === 'outputs' ? [reads, plan.run.sensors] : [writes, plan.run.actuators];
    const columns = batch.entries(values, length);
    const time = plan.times[step];
    const next = faults.map((fault, index): Memory<Tensor> => {
      if (!used.includes(fault.channel)) return state[index];
      const all = [...state[index].past, { time, value: columns[fault.channel] }];
      const past = all.slice(
        Math.max(
          0,
          all.findLastIndex((entry) => entry.time <= time - fault.delay * (1 - 1e-9)),
        ),
      );
      const isActive = step >= plan.stepAt(fault.from) && step < plan.stepAt(fault.to);
      if (isActive) columns[fault.channel] = this.effect(index, step, past[0].value, state[index].last);
      return { last: columns[fault.channel], past };
    });
    return { values: batch.joined(columns), state: next };
  }

  private effect(index: number, step: number, delayed: Tensor, last = delayed): Tensor {
    const { batch } = this;
    const { gain, offset, stuck, dropped } = this.faults[index];
    const value =
      stuck === true
        ? last
        : stuck === undefined
          ? batch.apply('+', batch.apply('*', delayed, gain), offset)
          : batch.filled([stuck]);
    if (!dropped) return value;
    const lost = batch.each(1, (data, at, run) => (data[at] = this.lossesAt(step)[index][run]));
    return batch.apply('+', batch.apply('*', lost, last), batch.apply('*', batch.apply('-', 1, lost), value));
  }

  private lossesAt(step: number): number[][] {
    for (; this.drawnSteps <= step; this.drawnSteps++) {
      const draw = ({ dropped }: ChannelFault): number[] =>
        this.randoms.map((random) => Number(random.uniform() < dropped));
      this.losses.set(this.drawnSteps, this.faults.map(draw));
      this.losses.delete(this.drawnSteps - 2);
    }
    return this.losses.get(step) ?? [];
  }
}
