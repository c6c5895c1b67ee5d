import { usesChannel } from '../../runtime/format.js';
import { Loop } from '../../runtime/loop.js';
import { readWiring, type Wiring } from '../../runtime/wiring.js';
import { counted } from '../../src/errors.js';
import type { Bounds } from '../../src/problem/model/problem.js';
import { Refusal, type BoardClient } from '../../targets/host/board-client.js';
import { tableId, type BoardStatus, type Sample } from '../../targets/protocol/messages.js';
import { describeFault } from '../../targets/protocol/wording.js';
import type { PlantAtPins } from '../sim/plant.js';
import type { StepSetting } from '../sim/run-plan.js';
import type { BenchSession } from './bench-session.js';
import { BoardFailure } from './failure.js';
import { Orders, referencesIn } from './orders.js';
import { asStored, isSaturated } from './reference-runtime.js';
import type { Rig, StepOutcome } from './rig.js';

export interface LinkRigOptions {
  /** Whether the board steps by its own clock, so that each reading has to reach it in time. */
  readonly realTime?: boolean;
  /** What each sensor can show. */
  readonly ranges?: readonly Bounds[];
  readonly release?: () => Promise<void>;
}

/** How long past its time a sample is waited for, before the board is asked how it is. */
const SAMPLE_PATIENCE_MS = 250;
const TOO_SLOW = 'The link is too slow for this period. Run in lock step instead.';

/**
 * Any board that speaks the wire protocol, run on readings that it is sent, and shadowed by the TypeScript runtime. No
 * pin is read or driven, so the plant sees no converter and no PWM.
 */
export class LinkRig implements Rig {
  longestCycles = 0;
  readonly warnings: string[] = [];
  private readonly board: BoardClient;
  private readonly referenceRuntime: Loop;
  private readonly wiring: Wiring;
  private readonly u: Float64Array;
  private readonly orders: Orders;
  /** In real time: the samples that have not been used yet, and how many steps had an old reading. */
  private readonly samples: Sample[] = [];
  private wake?: () => void;
  private lateSteps = 0;
  /** False once the board may have got a setpoint in another step than the reference runtime. */
  private isShadowed = true;

  constructor(
    readonly session: BenchSession,
    private readonly table: Uint8Array,
    private readonly plant: Pick<PlantAtPins, 'measure'>,
    private readonly options: LinkRigOptions = {},
  ) {
    this.board = session.board;
    this.referenceRuntime = new Loop(table);
    this.wiring = readWiring(table);
    this.u = new Float64Array(this.referenceRuntime.header.actuators);
    this.orders = new Orders(this.referenceRuntime);
  }

  get cyclesPerSecond(): number {
    return this.board.info.ticksPerSecond;
  }

  get isCompared(): boolean {
    return this.isShadowed;
  }

  get overflows(): number {
    return this.referenceRuntime.overflows;
  }

  async start(): Promise<void> {
    const { board, table, referenceRuntime } = this;
    await this.session.load(table, referenceRuntime, this.options.realTime ?? false);
    referenceRuntime.prepare(this.u);
    if (!this.options.realTime) return void (await board.start(tableId(table), 'lock step'));
    board.onSample((sample) => (this.samples.push(sample), this.wake?.()));
    await board.setTelemetry(1);
  }

  async step(index: number, setting: StepSetting): Promise<StepOutcome> {
    const { referenceRuntime, u, wiring } = this;
    // In real time the board starts with its first reading, and until then takes a reference as a setpoint.
    const hasMoved = await this.follow(
      index === 0 && this.options.realTime ? { ...setting, motions: undefined } : setting,
    );
    const { given } = this.orders;
    const measured = this.plant.measure(Array.from(u, Math.fround));
    let clipped = false;
    const y = wiring.sensors.map((_, k) => {
      const value = measured.get(k) ?? 0;
      const [low, high] = this.options.ranges?.[k] ?? [-Infinity, Infinity];
      clipped ||= measured.has(k) && (value < low || value > high);
      return asStored(referenceRuntime, Math.fround(Math.max(low, Math.min(high, value))), k);
    });
    const sample = await (this.options.realTime ? this.exchange(index, y) : this.sense(index, y));
    if (sample.step !== index)
      throw new BoardFailure(
        `At step ${index}, the board is at step ${sample.step}.${this.options.realTime ? ` ${TOO_SLOW}` : ''}`,
      );
    const readings = sample.y.map((reading, k) =>
      usesChannel(referenceRuntime.current.reads, k) ? reading : undefined,
    );
    const isLate = readings.some((reading, k) => reading !== undefined && reading !== y[k]);
    if (isLate && !this.options.realTime)
      throw new BoardFailure(`At step ${index}, the board has other readings than it was sent.`);
    this.lateSteps += Number(isLate);
    this.isShadowed &&= !(isLate && hasMoved);
    referenceRuntime.measure(sample.y, u);
    this.compare(index, sample);
    const outputs = this.isShadowed ? Array.from(u) : sample.u;
    referenceRuntime.advance(u);
    referenceRuntime.prepare(u);
    const timing = { busyCycles: 0, latencyCycles: 0 };
    const values = {
      readings,
      targets: [...setting.targets],
      ...given,
      outputs,
      drives: sample.u,
      commands: sample.u,
    };
    return { ...values, ...timing, clipped, saturated: isSaturated(referenceRuntime, wiring, outputs) };
  }

  async finish(): Promise<void> {
    const { referenceRuntime, options, lateSteps } = this;
    const isEndless = referenceRuntime.settings.end === 'restart' || referenceRuntime.header.steps === 0;
    let status = await this.status();
    // In real time, the last step has yet to run its length.
    while (
      !isEndless &&
      options.realTime &&
      status.state === 'running' &&
      status.steps <= referenceRuntime.header.steps
    )
      status = await this.status();
    if (lateSteps)
      this.warnings.push(
        `The board had an old reading in ${counted(lateSteps, 'step')}, as the new one came too late.`,
      );
    if (!this.isShadowed)
      this.warnings.push('A setpoint came late, so the outputs after it were not compared with the runtime.');
    const expected = isEndless ? 'running' : 'finished';
    if (status.state !== expected)
      throw new BoardFailure(`After the last step the board is ${status.state}, and not ${expected}.`);
  }

  async close(): Promise<void> {
    this.warnings.push(...(await this.session.close()));
    await this.options.release?.();
  }

  private async status(): Promise<BoardStatus> {
    const status = await this.board.keepAlive();
    this.longestCycles = Math.max(this.longestCycles, status.longestTicks);
    return status;
  }

  private compare(index: number, sample: Sample): void {
    const { wiring, u } = this;
    const j = wiring.actuators.findIndex((_, k) => !Object.is(sample.u[k], Math.fround(u[k])));
    if (j < 0 || !this.isShadowed) return;
    const values = `${wiring.actuators[j].name} = ${sample.u[j]}, but the TypeScript runtime gives ${Math.fround(u[j])}`;
    throw new BoardFailure(`At step ${index}, the board has ${values}.`);
  }

  /** Returns whether any setpoint has moved. */
  private async follow(setting: StepSetting): Promise<boolean> {
    const { board, orders } = this;
    const due = orders.due(setting);
    const references = referencesIn(due);
    for (const { sensor, value, motion } of due) if (!motion) await board.setSetpoint(sensor, value);
    if (references.length) await board.setReferences(references);
    orders.sent(due);
    orders.taken(due);
    return due.length > 0;
  }

  private async sense(index: number, y: number[]): Promise<Sample> {
    await this.session.fill();
    try {
      return await this.board.sense(y);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw this.failure(index, await this.status());
    }
  }

  /** Sends a step's readings, unless the board is past it already, and waits for its sample. */
  private async exchange(index: number, y: number[]): Promise<Sample> {
    const { board, samples, referenceRuntime } = this;
    if (samples.length === 0) await board.sense(y);
    if (index === 0) await board.start(tableId(this.table), 'real time');
    while (samples.length === 0) {
      let cancel = (): void => undefined;
      await new Promise<void>(
        (resolve) =>
          (cancel = board.clock.after(
            1000 * referenceRuntime.current.interval + SAMPLE_PATIENCE_MS,
            (this.wake = resolve),
          )),
      );
      cancel();
      const status = samples.length ? undefined : await this.status();
      if (status && samples.length === 0 && (status.state !== 'running' || status.steps > index + 1))
        throw this.failure(index, status);
    }
    return samples.splice(0, 1)[0];
  }

  private failure(index: number, status: BoardStatus): BoardFailure {
    const { fault, state, longestTicks } = status;
    if (fault === 'none')
      return new BoardFailure(`At step ${index} no sample came, and the board is ${state}. ${TOO_SLOW}`);
    if (fault !== 'deadline')
      return new BoardFailure(`At step ${index} the board stopped: ${describeFault(status, this.wiring)}.`, fault);
    const [took, has] = [longestTicks / this.cyclesPerSecond, this.referenceRuntime.current.interval].map((time) =>
      Math.round(1e6 * time),
    );
    const cause = took > has ? `it took ${took} µs, and the period has ${has}` : 'the board began it too late';
    return new BoardFailure(
      `Missed deadline at step ${index}: ${cause}. Lengthen the period, or lower the order.`,
      fault,
    );
  }
}
