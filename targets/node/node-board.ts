import { DeployError, messageOf } from '../errors.js';
import { checkReferences, GUIDE_ADVICE, numberReferences } from '../host/setpoints.js';
import type { Result, RunMode } from '../protocol/codes.js';
import { wallClock, type Clock, type Connector } from '../protocol/link.js';
import { tableId, type BoardStatus } from '../protocol/messages.js';
import type { Reference } from '../protocol/references.js';
import { describeFault, REFUSALS } from '../protocol/wording.js';
import { NO_IO, type BoardIo } from './board-io.js';
import { CommandServer } from './command-server.js';
import type { Timing } from './jitter.js';
import { Pacer } from './pacer.js';
import { guardProcess } from './process-guard.js';
import { Runner } from './runner.js';
import { loadSlot, saveSlot } from './slot-file.js';
import { Misfit, Updater } from './updater.js';

/** The I/O, the table and the clock of a `NodeBoard`. */
export interface NodeBoardOptions {
  /** Default: none, so that the board runs only on a host's readings. */
  readonly io?: BoardIo;
  /** The built-in table. One that was pushed and saved beside it replaces it. */
  readonly table?: Uint8Array;
  /** Where a confirmed table is saved. Default: nowhere. */
  readonly stateFile?: string;
  /** A step that is later than this many seconds is a fault. Default: its own length, and at least 0.05. */
  readonly maxLate?: number;
  /** Replaces the wall clock, for a simulation. */
  readonly clock?: Clock;
  /** Told when a run starts or ends, and why a pushed table was refused. */
  readonly onChange?: (status: BoardStatus) => void;
  /** Told of an error that has no caller to be thrown to. */
  readonly onWarning?: (warning: string) => void;
}

/**
 * A board whose loop runs in this process. It speaks the same protocol as the firmware.
 * @throws {DeployError} from `open`, if an option is wrong or the I/O does not suit the table, and from a command that
 * the board refuses. A fault in a run shows in `status`.
 */
export class NodeBoard {
  private readonly runner: Runner;
  private readonly updater: Updater;
  private readonly server: CommandServer;
  private readonly clock: Clock;
  private readonly builtInId: number;
  private cancelTick?: () => void;
  private cancelSilence?: () => void;
  private unguard?: () => void;
  private closing?: Promise<void>;

  private constructor(private readonly options: NodeBoardOptions) {
    const { io = NO_IO, clock = wallClock, maxLate, table, stateFile } = options;
    const runner = (this.runner = new Runner(io, options.clock, maxLate && 1000 * maxLate));
    const pacer = options.clock ? undefined : new Pacer(runner, io.isDirect ?? false);
    const expire = (): void => this.server.inTurn(() => this.server.isOnTrial && this.updater.revert());
    this.clock = clock;
    this.builtInId = table && table.length >= 36 ? tableId(table) : 0;
    this.updater = new Updater(runner, io, clock, {
      start: () => this.server.inTurn(() => this.begin('pins')),
      expire,
    });
    this.server = new CommandServer(runner, this.updater, clock, {
      builtIn: table,
      start: (mode) => this.begin(mode),
      heard: () => this.watchHost(),
      warn: (error) => options.onWarning?.(messageOf(error)),
      save: stateFile === undefined ? undefined : (bytes) => saveSlot(stateFile, this.builtInId, bytes),
    });
    runner.onChange = () => {
      if (pacer) pacer.update();
      else this.tickByClock();
      this.watchHost();
      this.updater.finishWarmUp();
      if (runner.state === 'faulted') expire();
      options.onChange?.(this.status);
    };
  }

  /** Opens the table and sets up the I/O, without starting. Throws if the I/O cannot keep the table's period. */
  static async open(options: NodeBoardOptions = {}): Promise<NodeBoard> {
    if (options.maxLate !== undefined && !(options.maxLate > 0))
      throw new DeployError('input', `maxLate must be above 0, but it is ${options.maxLate}.`);
    const board = new NodeBoard(options);
    try {
      await board.boot();
    } catch (error) {
      await board.close();
      throw error;
    }
    if (options.io) board.unguard = guardProcess(board);
    return board;
  }

  get status(): BoardStatus {
    return this.server.status;
  }

  /** Of the present or the last run. */
  get timing(): Timing {
    return this.runner.jitter.timing;
  }

  /** Whether the active table says `board.start: immediate`. */
  get startsAtOnce(): boolean {
    return this.runner.table?.loop.settings.start === 'immediate';
  }

  /** False if the I/O has failed to take the safe outputs. */
  get isSafe(): boolean {
    return this.runner.isSafe;
  }

  /** The fault in words, if there is one. */
  get failure(): string | undefined {
    const { fault, table, error } = this.runner;
    if (fault === 'none') return undefined;
    return `${describeFault(this.runner, table?.wiring)}${fault === 'io' ? `: ${messageOf(error)}` : ''}`;
  }

  /** For a `BoardClient`, a push or a gateway in this process. */
  get connector(): Connector {
    return () => Promise.resolve(this.server.link());
  }

  start(): void {
    const result = this.begin('pins');
    if (result !== 'ok')
      throw new DeployError('failed', `Cannot start: ${this.runner.table ? REFUSALS[result] : 'there is no table'}.`);
  }

  /** Says where a sensor should be when the next step reads it, as `BoardClient.setReference` does. */
  setReference(sensor: number | string, value: number, speed = 0, acceleration = 0): void {
    this.setReferences([{ sensor, value, speed, acceleration }]);
  }

  /** The same for several sensors, which all take effect in one step, or none does. */
  setReferences(references: readonly Reference[]): void {
    checkReferences(references);
    const result = this.runner.setReferences(numberReferences(references, this.runner.table?.wiring, 'the Node board'));
    if (result === 'ok') return;
    const cause = result === 'unsupported' ? `its table has no guide. ${GUIDE_ADVICE}` : `${REFUSALS[result]}.`;
    throw new DeployError('failed', `The Node board would not take the reference: ${cause}`);
  }

  /** Ends the run with safe outputs. A fault stays, until a host's stop. */
  stop(): void {
    const { runner } = this;
    if (runner.state !== 'faulted') runner.settle('waiting');
    else if (!runner.isSafe) runner.settle('faulted', runner.fault);
  }

  /** Leaves the outputs safe, and releases the I/O. */
  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  private async shutDown(): Promise<void> {
    this.stop();
    await this.server.close();
    this.updater.endTrial();
    try {
      await this.options.io?.close?.();
    } finally {
      this.unguard?.();
    }
  }

  private async boot(): Promise<void> {
    const { table, stateFile, onWarning } = this.options;
    const { updater, runner } = this;
    const builtIn = table && updater.open(table, 'built in');
    const saved = stateFile === undefined ? undefined : await loadSlot(stateFile, this.builtInId);
    let isDamaged = false;
    try {
      if (saved) await updater.install(updater.open(saved, 'slot 0'));
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      onWarning?.(`${stateFile}: ${error.message}`);
      isDamaged = true;
    }
    if (builtIn && !runner.table) await updater.install(builtIn);
    updater.keep();
    if (isDamaged) runner.settle('faulted', 'table');
  }

  private begin(mode: RunMode): Result {
    const { runner } = this;
    if (runner.isRunning) return mode === runner.mode ? 'ok' : 'running';
    if (runner.state === 'faulted') return 'faulted';
    if (!runner.table || this.closing) return 'other table';
    runner.start(runner.table, mode);
    return runner.isRunning ? 'ok' : 'faulted';
  }

  private tickByClock(): void {
    const { runner, clock } = this;
    this.cancelTick?.();
    if (!runner.isTimed) return;
    this.cancelTick = clock.after(runner.due - clock.now(), () => (runner.tick(), this.tickByClock()));
  }

  private watchHost(): void {
    const { runner } = this;
    const seconds = Math.max(...[runner.table, runner.warmUp?.table].map((table) => table?.wiring.hostTimeout ?? 0));
    this.cancelSilence?.();
    if (!seconds || !runner.isRunning) return;
    this.cancelSilence = this.clock.after(1000 * seconds, () =>
      runner.table?.wiring.hostTimeout ? runner.settle('faulted', 'host') : this.watchHost(),
    );
  }
}
