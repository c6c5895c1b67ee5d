import { badKey } from '../../errors.js';
import {
  beside,
  block,
  padded,
  pickColumns,
  pickRows,
  place,
  range,
  stack,
  symmetricBlocks,
} from '../../numerics/linalg/blocks.js';
import { exponential } from '../../numerics/linalg/exponential.js';
import {
  add,
  generate,
  identity,
  maxAbs,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { congruence, multiply } from '../../numerics/linalg/product.js';
import { integrateConstant, integrateVarying, joinIntervals, type Flow, type Interval } from './interval.js';
import type { PlantModel, PlantValues } from './plant.js';
import type { Register, StepRegisters } from './schedule.js';

/** A sampled step, whose state is the plant's followed by the held, delayed and averaged values. */
export type SampledValues = PlantValues & { readonly offset: number };

export interface StepContext {
  readonly model: PlantModel;
  readonly valuesAt: (time: number) => PlantValues;
  readonly step: number;
  readonly reads: readonly number[];
  readonly averaging: boolean;
}

/** Samples one step on the vector z = [x; registers taken over; commands written; readings begun]. */
class StepSampler {
  private readonly registers: Register[];
  private readonly values: PlantValues;
  private readonly states: number;
  private readonly size: number;

  constructor(
    private readonly context: StepContext,
    private readonly timing: StepRegisters,
  ) {
    this.registers = [...timing.before, ...timing.written, ...timing.begun];
    this.values = context.valuesAt(timing.start);
    this.states = this.values.A.rows;
    this.size = this.states + this.registers.length;
  }

  sample(): SampledValues {
    const { states, size, timing, values } = this;
    const { model, reads, averaging, step } = this.context;
    const { E, Q, V, offset } = this.wholeInterval();
    const transition = add(identity(size), E);
    if (model.time === 'continuous' && model.A.varies !== 'time')
      place(transition, 0, 0, exponential(values.A, timing.end - timing.start));
    const placesOf = (registers: Register[]): number[] =>
      registers.map((register) => states + this.registers.indexOf(register));
    const [before, after] = [timing.before, timing.after].map((registers) => [
      ...range(states),
      ...placesOf(registers),
    ]);
    const written = placesOf(timing.written);
    const part = (matrix: Matrix, rows: number[], cols: number[]): Matrix => pickColumns(pickRows(matrix, rows), cols);

    const received = this.selection(reads, (register) => register.kind === 'reading' && register.step === step);
    const y = add(received, multiply(received, this.capture(timing.start).E));
    const D = pickColumns(y, written);
    return {
      A: part(transition, after, before),
      B: part(transition, after, written),
      C: pickColumns(y, before),
      D: maxAbs(D) > 0 ? D : undefined,
      V: symmetrize(part(V, after, after)),
      // An average carries its noise in its own register, so nothing is added when it is read.
      W: averaging ? zeros(reads.length, reads.length) : part(values.W, [...reads], [...reads]),
      Y: padded(averaging ? zeros(0, 0) : pickColumns(values.Y, reads), after.length, reads.length),
      Q: symmetrize(part(Q, before, before)),
      M: part(Q, before, written),
      R: symmetrize(part(Q, written, written)),
      offset,
    };
  }

  /** The matrix that takes z to one value for each of `channels`: that of its register which passes `test`, or zero. */
  private selection(channels: readonly number[], test: (register: Register) => boolean): Matrix {
    return generate(channels.length, this.size, (row, col) => {
      const register = this.registers[col - this.states] as Register | undefined;
      return Number(register?.channel === channels[row] && test(register));
    });
  }

  /** Takes z to the state and the inputs that act on it just after `time`. */
  private plantSignals(time: number): Matrix {
    const now = time + this.timing.slack;
    const acting = this.selection(
      range(this.values.B.cols),
      ({ kind, from, to }) => kind === 'command' && from <= now && now < to,
    );
    return stack(padded(identity(this.states), this.states, this.size), acting);
  }

  private outputs({ B, C, D }: PlantValues, signals: Matrix): Matrix {
    return multiply(beside(C, D ?? zeros(C.rows, B.cols)), signals);
  }

  /** The instant at which samples are taken into their registers. */
  private capture(time: number): Interval {
    const zero = zeros(this.size, this.size);
    const isDue = ({ kind, from }: Register): boolean =>
      kind === 'reading' && Math.abs(from - time) <= this.timing.slack;
    if (this.context.averaging || !this.timing.begun.some(isDue)) return { E: zero, Q: zero, V: zero, offset: 0 };
    const into = transpose(this.selection(range(this.values.C.rows), isDue));
    return {
      E: multiply(into, this.outputs(this.context.valuesAt(time), this.plantSignals(time))),
      Q: zero,
      V: zero,
      offset: 0,
    };
  }

  /** The flow of z from `time` until the next change. An averaging register integrates y and its noise. */
  private flowFrom(time: number): (values: PlantValues) => Flow {
    const { states, size } = this;
    const signals = this.plantSignals(time);
    const now = time + this.timing.slack;
    const into = generate(size, this.values.C.rows, (row, channel) => {
      const register = this.registers[row - states] as Register | undefined;
      const isOpen =
        register?.kind === 'reading' && register.channel === channel && register.from <= now && now < register.to;
      return isOpen ? 1 / (register.to - register.from) : 0;
    });
    return (values) => {
      const { A, B, Q, M, R, V, Y, W } = values;
      const plant = padded(multiply(beside(A, B), signals), size, size);
      const cost = congruence(transpose(signals), symmetricBlocks(Q, M, R));
      if (!this.context.averaging) return { A: plant, Q: cost, V: padded(V, size, size) };
      const noise = congruence(beside(padded(identity(states), size, states), into), symmetricBlocks(V, Y, W));
      return { A: add(plant, multiply(into, this.outputs(values, signals))), Q: cost, V: noise };
    };
  }

  private segment(from: number, to: number): Interval {
    const { model, valuesAt, averaging } = this.context;
    const flowOf = this.flowFrom(from);
    if (model.time === 'discrete') {
      const { A, Q, V } = flowOf(this.values);
      return { E: subtract(A, padded(identity(this.states), this.size, this.size)), Q, V, offset: 0 };
    }
    const flowing = [
      model.A,
      model.B,
      model.Q,
      model.M,
      model.R,
      model.V,
      ...(averaging ? [model.C, model.D, model.W, model.Y] : []),
    ];
    return flowing.some((matrix) => matrix?.varies === 'time')
      ? integrateVarying((time) => flowOf(valuesAt(time)), from, to)
      : integrateConstant(flowOf(this.values), to - from);
  }

  private wholeInterval(): Interval {
    const { start, end, slack } = this.timing;
    const changes = this.registers
      .flatMap(({ from, to }) => [from, to])
      .filter((time) => time > start + slack && time < end - slack);
    const cuts = [start, ...changes.sort((a, b) => a - b), end].filter(
      (time, k, all) => k === 0 || time - all[k - 1] > slack,
    );
    const whole = cuts
      .slice(1)
      .flatMap((to, k) => [this.capture(cuts[k]), this.segment(cuts[k], to)])
      .reduce(joinIntervals);
    if (Number.isFinite(maxAbs(block(whole.E, 0, 0, this.states, this.size)) + maxAbs(whole.Q) + maxAbs(whole.V)))
      return whole;
    throw badKey(
      this.context.model.A.path,
      `grows past the range of float64 within one step of ${end - start} s. Shorten the period.`,
    );
  }
}

/** The exact step from one instant to the next, with the cost and the noise in between. Van Willigenburg 2001. */
export function sampleStep(context: StepContext, timing: StepRegisters): SampledValues {
  return new StepSampler(context, timing).sample();
}
