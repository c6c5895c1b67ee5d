import { setTimeout as sleep } from 'node:timers/promises';
import { DeployError } from '../errors.js';
import type { Connector } from '../protocol/link.js';
import type { BoardStatus, TableDescription } from '../protocol/messages.js';
import { recorder, type TelemetryRecord } from '../telemetry/records.js';
import { BoardClient, type ClientOptions } from './board-client.js';

/** What a `BoardWatcher` asks of a board, and whom it tells. */
export interface WatchOptions extends ClientOptions {
  /** A sample of every so many steps, or with 0 none. Default: about 50 a second. */
  readonly every?: number;
  /** Whether this is the host that a table with `board.hostTimeout` needs. */
  readonly isHost?: boolean;
  /** Told of each sample. */
  readonly onRecord?: (record: TelemetryRecord) => void;
  /** Told after each look at the board, and when it is lost. */
  readonly onLook?: (watcher: BoardWatcher) => void;
  /** Told each time that the board is reached. */
  readonly onConnect?: (board: BoardClient) => void;
}

const LOOK_MS = 250;
const RECONNECT_MS = 1000;
const SAMPLES_PER_SECOND = 50;

/**
 * Follows a board for as long as it is wanted, through resets, unplugging and new tables.
 * @throws {DeployError} from `open`, if the board cannot be reached the first time. A later loss shows in `failure`.
 */
export class BoardWatcher {
  /** Undefined while the board is lost, and then `failure` says why. */
  board?: BoardClient;
  failure?: string;
  status?: BoardStatus;
  table?: TableDescription;
  /** Samples that the board or its link dropped, as the gaps in their steps show. */
  dropped = 0;

  /** While another host has chosen the steps between samples, this one goes along with that. */
  imposed = 0;

  private record = recorder();
  private every = 0;
  private lastStep = Infinity;
  private isStale = true;
  private wake = new AbortController();
  private isClosed = false;
  private done: Promise<void> = Promise.resolve();

  private constructor(
    private readonly connector: Connector,
    private readonly options: WatchOptions,
  ) {}

  /** Throws if the board does not answer the first time. */
  static async open(connector: Connector, options: WatchOptions = {}): Promise<BoardWatcher> {
    const watcher = new BoardWatcher(connector, options);
    try {
      await watcher.look();
    } catch (error) {
      await watcher.board?.close();
      throw error;
    }
    watcher.done = watcher.follow();
    return watcher;
  }

  /** Looks at the board now. With `again`, it also asks for its telemetry afresh. */
  hurry(again = false): void {
    this.isStale ||= again;
    this.wake.abort();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.hurry();
    await this.done;
    if (this.every) await this.board?.setTelemetry(0).catch(() => undefined);
    await this.board?.close();
  }

  private async follow(): Promise<void> {
    for (;;) {
      // A third of the host's time leaves room for two lost messages.
      const patience = (this.options.isHost && this.table?.wiring.hostTimeout) || Infinity;
      const wait = this.board ? Math.min(LOOK_MS, (1000 * patience) / 3) : RECONNECT_MS;
      await sleep(wait, undefined, { signal: this.wake.signal }).catch(() => undefined);
      this.wake = new AbortController();
      if (this.isClosed) return;
      try {
        await this.look();
      } catch (error) {
        if (!(error instanceof DeployError)) throw error;
        const { board } = this;
        [this.board, this.failure] = [undefined, error.message];
        await board?.close();
        this.options.onLook?.(this);
      }
    }
  }

  private async connect(): Promise<BoardClient> {
    const board = await BoardClient.connect(this.connector, this.options);
    this.isStale = true;
    board.onSample((sample) => {
      if (sample.step > this.lastStep && this.every)
        this.dropped += Math.max(0, Math.round((sample.step - this.lastStep) / (this.imposed || this.every)) - 1);
      this.lastStep = sample.step;
      if (this.every) this.options.onRecord?.(this.record(sample));
    });
    this.options.onConnect?.(board);
    return board;
  }

  private async look(): Promise<void> {
    const board = (this.board ??= await this.connect());
    const status = await (this.options.isHost ? board.keepAlive() : board.status());
    const before = this.status;
    if (status.uptime < (before?.uptime ?? 0)) this.imposed = 0;
    if (this.isStale || status.table !== before?.table || status.uptime < before.uptime) {
      this.isStale = false;
      this.table = await board.describe();
      this.record = recorder(this.table);
      const usual = Math.round(1 / SAMPLES_PER_SECOND / (this.table?.header.period || Infinity));
      const every = this.options.onRecord ? (this.options.every ?? Math.min(0xffff, Math.max(1, usual))) : 0;
      [this.every, this.lastStep] = [every, Infinity];
      if (every && !this.imposed) await board.setTelemetry(every);
    }
    [this.status, this.failure] = [status, undefined];
    this.options.onLook?.(this);
  }
}
