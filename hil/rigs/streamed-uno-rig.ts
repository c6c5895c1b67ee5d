import { Loop } from '../../runtime/loop.js';
import { readWiring } from '../../runtime/wiring.js';
import { MinloopError } from '../../src/errors.js';
import { UNO } from '../../targets/boards/uno/board.js';
import { BoardClient } from '../../targets/host/board-client.js';
import { StreamFeeder } from '../../targets/host/stream-feeder.js';
import { chooseTier, windowBytes } from '../../targets/host/tiers.js';
import { tableId } from '../../targets/protocol/messages.js';
import { EmulatedLine } from '../emulators/emulated-line.js';
import type { PlantAtPins } from '../sim/plant.js';
import type { StepSetting } from '../sim/run-plan.js';
import type { Rig, StepOutcome } from './rig.js';
import { UnoRig } from './uno-rig.js';

/** The emulated Uno with no table of its own, fed over its serial port by a host that answers once in each period. */
export class StreamedUnoRig implements Rig {
  readonly cyclesPerSecond = UNO.cyclesPerSecond;
  private readonly rig: UnoRig;
  private readonly line: EmulatedLine;
  private readonly knobs: (number | undefined)[];
  private client?: BoardClient;
  private feeder?: StreamFeeder;

  constructor(
    private readonly table: Uint8Array,
    plant: PlantAtPins,
    every: readonly number[],
    image: string,
  ) {
    this.rig = new UnoRig(table, image, plant, every);
    this.knobs = readWiring(table).sensors.map(({ setpoint }) => setpoint?.pin);
    this.line = new EmulatedLine(this.rig.board);
  }

  get overflows(): number {
    return this.rig.overflows;
  }

  get resolutions(): number[] {
    return this.rig.resolutions;
  }

  async start(): Promise<void> {
    const { table, line } = this;
    const loop = new Loop(table);
    const client = (this.client = await line.until(BoardClient.connect(line.connector)));
    const { bytesPerSecond } = client.requests.link;
    chooseTier(table, loop, client.info, { bytesPerSecond, canFlash: false, only: 'stream' });
    this.feeder = await line.until(StreamFeeder.begin(client, table, windowBytes(loop.header, client.info)));
    // The rig sees for itself whether the board starts.
    if (loop.settings.start === 'immediate') client.start(tableId(table)).catch(() => undefined);
    await line.serve();
    this.rig.start();
  }

  async step(index: number, setting: StepSetting): Promise<StepOutcome> {
    if (setting.setpoints.some((value, k) => value !== undefined && this.knobs[k] === undefined))
      throw new MinloopError('input', 'While it streams, the bench moves a setpoint only by a knob. Try --board node.');
    await this.line.serve();
    return this.rig.step(index, setting);
  }

  finish(): void {
    this.rig.finish();
  }

  async close(): Promise<void> {
    this.feeder?.stop();
    await this.client?.close();
  }
}
