import type { Loop } from '../../runtime/loop.js';
import { DeployError } from '../../targets/errors.js';
import { BoardClient } from '../../targets/host/board-client.js';
import { upload } from '../../targets/host/push-slot.js';
import { StreamFeeder } from '../../targets/host/stream-feeder.js';
import { chooseTier, windowBytes } from '../../targets/host/tiers.js';
import { Command } from '../../targets/protocol/codes.js';
import type { Connector } from '../../targets/protocol/link.js';
import { tableId, words } from '../../targets/protocol/messages.js';

/** The longest trial that the protocol has. */
const TRIAL_MS = 2 ** 32 - 1;

export interface SessionOptions {
  /** Ends a run on the board's own pins, which the bench otherwise leaves alone. */
  readonly stop?: boolean;
  /** Seconds to wait for each reply. */
  readonly timeout?: number;
}

/** A board that is borrowed for a test. Its table is never confirmed, so the board keeps its own. */
export class BenchSession {
  private feeder?: StreamFeeder;
  private isBorrowed = false;

  private constructor(
    readonly board: BoardClient,
    private readonly options: SessionOptions,
  ) {}

  static async open(connector: Connector, options: SessionOptions): Promise<BenchSession> {
    return new BenchSession(await BoardClient.connect(connector, options), options);
  }

  get isStreamed(): boolean {
    return this.feeder !== undefined;
  }

  /** Makes the table the active one, afresh. In lock step a stream has all the time that it needs. */
  async load(table: Uint8Array, loop: Loop, isTimed: boolean): Promise<void> {
    const { board } = this;
    const id = tableId(table);
    const status = await board.status();
    if (status.state === 'running' && status.mode === 'pins' && !this.options.stop)
      throw new DeployError('failed', `${board.name} is running its own loop. Pass --stop to end that for the test.`);
    const isBuiltIn = status.table === id && status.place === 'built in';
    const line = { canFlash: false, bytesPerSecond: board.requests.link.bytesPerSecond, isTimed };
    const tier = isBuiltIn ? 'slot' : chooseTier(table, loop, board.info, line).tier;
    this.isBorrowed = true;
    if (status.state !== 'waiting') await board.stop();
    if (isBuiltIn && !board.info.slotBytes) return;
    if (status.update !== 'none') await board.revert();
    if (tier === 'stream')
      return void (this.feeder = await StreamFeeder.begin(board, table, windowBytes(loop.header, board.info)));
    await upload(board, id, isBuiltIn ? new Uint8Array() : table);
    await board.order('take the table', Command.commit, words(id, TRIAL_MS));
  }

  /** Waits until a stream's window is as full as it gets. */
  async fill(): Promise<void> {
    await this.feeder?.untilFull();
  }

  /** Leaves the board at rest, with its own table. Returns a warning if that fails. */
  async close(): Promise<string[]> {
    const { board } = this;
    this.feeder?.stop();
    try {
      if (!this.isBorrowed) return [];
      await board.stop();
      await board.setTelemetry(0);
      // A board that had no table has a fault again.
      if (board.info.slotBytes) await board.revert();
      return [];
    } catch (error) {
      if (!(error instanceof DeployError)) throw error;
      return [`The board may still have the test's table: ${error.message} A reset brings back its own.`];
    } finally {
      await board.close();
    }
  }
}
