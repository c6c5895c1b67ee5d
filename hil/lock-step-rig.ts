import { usesChannel } from '../runtime/format.js';
import { Loop } from '../runtime/loop.js';
import { readWiring, type Wiring } from '../runtime/wiring.js';
import { BoardClient, Refusal } from '../targets/host/board-client.js';
import { upload } from '../targets/host/push-slot.js';
import { chooseTier } from '../targets/host/tiers.js';
import { Command } from '../targets/protocol/codes.js';
import type { Connector } from '../targets/protocol/link.js';
import { tableId, words, type Sample } from '../targets/protocol/messages.js';
import { describeFault } from '../targets/protocol/wording.js';
import { BoardFailure } from './failure.js';
import type { BenchPlant } from './plant.js';
import type { Rig, StepOutcome, StepSetting } from './rig.js';
import { asStored, isSaturated } from './twin.js';

/** The longest trial that the protocol has. The table is never confirmed, so the board keeps its own. */
const TRIAL_MS = 2 ** 32 - 1;

/**
 * Any board that speaks the wire protocol, run a step at a time on readings that it is sent, and shadowed by the
 * TypeScript runtime. No pin is read or driven, so the plant sees no converter and no PWM.
 */
export class LockStepRig implements Rig {
  private readonly twin: Loop;
  private readonly wiring: Wiring;
  private readonly u: Float64Array;
  private readonly setpoints: number[] = [];

  private constructor(
    private readonly board: BoardClient,
    private readonly table: Uint8Array,
    private readonly plant: BenchPlant,
    private readonly release?: () => Promise<void>,
  ) {
    this.twin = new Loop(table);
    this.wiring = readWiring(table);
    this.u = new Float64Array(this.twin.header.actuators);
  }

  static async open(
    connector: Connector,
    table: Uint8Array,
    plant: BenchPlant,
    release?: () => Promise<void>,
  ): Promise<LockStepRig> {
    return new LockStepRig(await BoardClient.connect(connector, { timeout: 20 }), table, plant, release);
  }

  get cyclesPerSecond(): number {
    return this.board.info.ticksPerSecond;
  }

  get overflows(): number {
    return this.twin.overflows;
  }

  async start(): Promise<void> {
    const { board, table, twin } = this;
    chooseTier(table, twin, board.info, { canFlash: false, only: 'slot' });
    await upload(board, tableId(table), table);
    await board.order('take the table', Command.commit, words(tableId(table), TRIAL_MS));
    await board.start(tableId(table), 'lock step');
    twin.prepare(this.u);
  }

  async step(index: number, { targets, loads }: StepSetting): Promise<StepOutcome> {
    const { twin, u, wiring } = this;
    await this.followSetpoints(targets);
    const measured = this.plant.measure(Array.from(u, (value, j) => Math.fround(value) + loads[j]));
    const readings = wiring.sensors.map((_, k) =>
      usesChannel(twin.current.reads, k) ? asStored(twin, Math.fround(measured.get(k) ?? NaN), k) : undefined,
    );
    const y = readings.map((reading) => reading ?? 0);
    const sample = await this.sense(index, y);
    twin.measure(y, u);
    const j = wiring.actuators.findIndex((_, k) => !Object.is(sample.u[k], Math.fround(u[k])));
    if (sample.step !== index) throw new BoardFailure(`At step ${index}, the board is at step ${sample.step}.`);
    if (j >= 0) {
      const values = `${wiring.actuators[j].name} = ${sample.u[j]}, but the TypeScript runtime gives ${Math.fround(u[j])}`;
      throw new BoardFailure(`At step ${index}, the board has ${values}.`);
    }
    const saturated = isSaturated(twin, wiring, u);
    twin.advance(u);
    twin.prepare(u);
    const { longestTicks } = await this.board.status();
    const timing = { busyCycles: longestTicks, latencyCycles: 0 };
    return {
      readings,
      targets: [...targets],
      drives: sample.u,
      commands: sample.u,
      ...timing,
      clipped: false,
      saturated,
    };
  }

  async finish(): Promise<void> {
    const { state } = await this.board.status();
    const expected = this.twin.settings.end === 'restart' || this.twin.header.steps === 0 ? 'running' : 'finished';
    if (state !== expected) throw new BoardFailure(`After the last step the board is ${state}, and not ${expected}.`);
  }

  async close(): Promise<void> {
    await this.board.close();
    await this.release?.();
  }

  private async followSetpoints(targets: readonly number[]): Promise<void> {
    for (const [k, { setpoint }] of this.wiring.sensors.entries()) {
      // Until its first change, a setpoint is the table's own.
      if (!setpoint || (this.setpoints[k] ??= targets[k]) === targets[k]) continue;
      const value = asStored(this.twin, Math.fround((this.setpoints[k] = targets[k])), k);
      await this.board.setSetpoint(k, value);
      this.twin.setSetpoint(k, value);
    }
  }

  private async sense(index: number, y: number[]): Promise<Sample> {
    try {
      return await this.board.sense(y);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const status = await this.board.status();
      if (status.fault !== 'deadline')
        throw new BoardFailure(`At step ${index} the board stopped: ${describeFault(status, this.wiring)}.`);
      const [took, has] = [status.longestTicks / this.cyclesPerSecond, this.twin.current.interval].map((time) =>
        Math.round(1e6 * time),
      );
      throw new BoardFailure(
        `Missed deadline at step ${index}: it took ${took} µs, and the period has ${has}. Lengthen the period, or lower the order.`,
      );
    }
  }
}
