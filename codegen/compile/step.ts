// The compensator's own part of a step: its outputs, and the update of its state.
import { range } from '../../src/numerics/linalg/blocks.js';
import { add, constant, isConstant } from './expressions.js';
import type { GuideCompiler } from './guide.js';
import type { Expression } from './ir.js';
import { limitOutput } from './limit.js';
import type { RawStep } from './raw-steps.js';
import type { ScheduleCompiler } from './schedule.js';
import type { ServoCompiler, Setting } from './servo.js';
import type { KeptZeros, Sums } from './sums.js';

/** Writes the two parts of each step. */
export class StepCompiler {
  /** With no servo, the sign of a zero in float can reach an output. A state that only gains terms never is -0, though. */
  private readonly keptIn: Record<'outputs' | 'state', KeptZeros>;

  constructor(
    private readonly setting: Setting,
    private readonly servo?: ServoCompiler,
    private readonly guide?: GuideCompiler,
    private readonly schedule?: ScheduleCompiler,
  ) {
    const { steps, settings } = setting;
    const onlyGains = steps.every(({ blocks }) => blocks) && !settings.initialState.some((x) => Object.is(x, -0));
    this.keptIn = { outputs: servo ? 'needed' : 'all', state: servo || onlyGains ? 'needed' : 'all' };
  }

  prepare(sums: Sums, step: RawStep): void {
    if (!step.ofReadings) this.outputs(sums, step, []);
  }

  finish(sums: Sums, step: RawStep): void {
    const { body } = sums;
    const { schedule, servo } = this;
    if (servo) schedule?.read(body, (sensor) => servo.setpointOf(sensor));
    const errors = this.errors(sums, step);
    const read = step.reads.map((k) => errors[k]);
    if (step.ofReadings) this.outputs(sums, step, read);
    const update = (): void =>
      step.blocks ? this.blockUpdate(sums, step, step.blocks, read) : this.canonicalUpdate(sums, step, read);
    schedule?.afterOutputs(body);
    if (schedule) body.rarely(schedule.isFirst, () => this.firstUpdate(sums, step), update);
    else update();
    servo?.advance(sums, step, errors);
    schedule?.end(body);
  }

  /** In a schedule's first step no gain acts, so that only the pivots move the initial state. */
  private firstUpdate(sums: Sums, step: RawStep): void {
    const { state, settings } = this.setting;
    for (let i = 0; i < step.nextOrder; i++) {
      const value = settings.initialState.at(step.blocks ? i : step.places[i]);
      if (value) sums.body.assign(state[i], constant(sums.type, value));
    }
    this.servo?.forgetExcesses(sums, step);
  }

  /** For each sensor: what the compensator reads, or zero. */
  private errors({ body, type, zero }: Sums, { reads }: RawStep): Expression[] {
    const { servo, guide } = this;
    const { sensors } = this.setting.words;
    const readingOf = (index: number): Expression => ({ kind: 'reading', type, index });
    const errorOf = (k: number): Expression => servo?.errorOf(k, readingOf(k)) ?? readingOf(k);

    const isReading = guide?.isThere;
    const errors = new Map(reads.map((k) => [k, body.declare(`e_${sensors[k]}`, isReading ? zero : errorOf(k))]));
    if (isReading)
      body.rarely(
        isReading,
        () => {
          body.note('The first step only reads: the plant is taken to be at rest there.');
          for (const k of reads) guide.startAt(body, k, readingOf(k));
        },
        () => errors.forEach((error, k) => body.assign(error, errorOf(k))),
      );
    else if (this.schedule)
      body.rarely(this.schedule.isFirst, () => {
        body.note('The first step only reads: the plant is taken to be at rest there.');
        for (const [k, error] of errors) {
          servo?.startAt(body, k, error);
          body.assign(error, zero);
        }
      });
    return sensors.map((_, k) => errors.get(k) ?? zero);
  }

  private outputs(sums: Sums, { order, writes, ofState, ofReadings }: RawStep, errors: readonly Expression[]): void {
    const { body, type } = sums;
    const { state, settings, words } = this.setting;
    const kept = this.keptIn.outputs;
    const stateTerms = sums.termsOfRows(ofState, state.slice(0, order), kept);
    const errorTerms = sums.termsOfRows(ofReadings ?? [], errors, kept);
    if (writes.length)
      body.note(`u = -L x${ofReadings ? ' - D e' : ''}${this.servo ? ' + u0 + trim' : ''}, within its limits`);
    for (const [row, j] of writes.entries()) {
      let sum = sums.dot('sum', ofState[row], stateTerms[row]);
      if (ofReadings) {
        const first = type === 'fixed' ? body.keep('of_state', sum) : sum;
        const second = sums.dot('sum', ofReadings[row], errorTerms[row]);
        sum = this.servo && isConstant(first, 0) ? second : add(first, second);
      }
      if (this.servo) {
        this.servo.output(body, j, sum);
        continue;
      }
      const value = body.declare(`u_${words.actuators[j]}`, sum);
      limitOutput(body, value, settings, j);
      body.assign({ kind: 'output', type, index: j }, value);
    }
  }

  /** x += E x + K e, a block at a time. */
  private blockUpdate(
    sums: Sums,
    step: RawStep,
    { size, rows }: NonNullable<RawStep['blocks']>,
    errors: readonly Expression[],
  ): void {
    const { body } = sums;
    const state = this.setting.state.slice(0, step.order);
    if (state.length) body.note('x+ = F x + K e, as x += (F - I) x + K e');
    const columns = step.columns.map((vector, k) => ({ name: 'd', vector, factor: errors[k] }));
    const gains = sums.termsOfColumns(columns, state.length, this.keptIn.state);
    for (let first = 0; first < state.length; first += size) {
      const block = state.slice(first, first + size);
      const blockRows = rows.slice(first, first + size);
      const terms = sums.termsOfRows(blockRows, block, this.keptIn.state === 'all' ? 'all' : 'none');
      const changeOf = (i: number): Expression | false =>
        terms[i].length > 0 && sums.dot('sum', blockRows[i], terms[i]);
      // The first state's change is used at once, so it is worked out last.
      const kept = block.map((_, i) => {
        const change = i > 0 && changeOf(i);
        return change && body.keep(`dx${first + i}`, change);
      });
      for (const [i, x] of block.entries()) {
        const change = i ? kept[i] : changeOf(0);
        body.assign(x, sums.total('sum', change ? add(change, x) : x, gains[first + i]));
      }
    }
  }

  /** Each new state is one entry of [x; e], plus a combination of those that are dropped. */
  private canonicalUpdate(
    sums: Sums,
    { order, nextOrder, places, columns }: RawStep,
    errors: readonly Expression[],
  ): void {
    const { body } = sums;
    const { state } = this.setting;
    const entries = [...state.slice(0, order), ...errors];
    const sources = places.slice(0, nextOrder).map((place) => entries[place]);
    if (nextOrder)
      body.note(
        'x+ = F x + K e, in the canonical form: each new state is an old value plus multiples of those dropped',
      );
    const dropped = columns.map((vector, k) => ({ name: 'd', vector, factor: entries[places[nextOrder + k]] }));
    const gains = sums.termsOfColumns(dropped, nextOrder, this.keptIn.state);
    // A state is written once no other needs its old value. Where they need each other, one is set aside.
    for (const pending = range(nextOrder); pending.length;) {
      const needs = (i: number): number | undefined =>
        pending.find((other) => other !== i && sources[other] === state[i]);
      const i = pending.find((candidate) => needs(candidate) === undefined) ?? pending[0];
      const other = needs(i);
      if (other !== undefined) sources[other] = body.keep('old', state[i]);
      body.assign(state[i], sums.total('sum', sources[i], gains[i]));
      pending.splice(pending.indexOf(i), 1);
    }
  }
}
