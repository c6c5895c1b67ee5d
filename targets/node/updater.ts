import { Status, TableError } from '../../runtime/format.js';
import { DeployError, messageOf } from '../errors.js';
import { wiringChanges } from '../host/takeover.js';
import type { Result } from '../protocol/codes.js';
import type { Clock } from '../protocol/link.js';
import type { BoardStatus } from '../protocol/messages.js';
import { shortestPeriodOf, type BoardIo } from './board-io.js';
import { OpenTable } from './open-table.js';
import type { Runner } from './runner.js';

/** Node's timers count up to this many milliseconds. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** A table that this board cannot take, with the protocol's word for why. */
export class Misfit extends DeployError {
  constructor(
    readonly result: Result,
    message: string,
  ) {
    super('input', message);
  }
}

/** How tables take over on a Node board, as firmware/device_update.h has it on a chip. */
export class Updater {
  phase: BoardStatus['update'] = 'none';
  /** The table that was last confirmed. */
  kept?: OpenTable;
  private shortestPeriod = 0;
  private wired?: OpenTable;
  private trialMilliseconds = 0;
  private cancelTrial?: () => void;

  constructor(
    private readonly runner: Runner,
    private readonly io: BoardIo,
    private readonly clock: Clock,
    private readonly hooks: { start(): void; expire(): void },
  ) {}

  /** Verifies a table while the loop goes on. */
  open(bytes: Uint8Array, place: BoardStatus['place']): OpenTable {
    try {
      return new OpenTable(bytes, place, () => this.runner.tick());
    } catch (error) {
      if (!(error instanceof TableError)) throw error;
      throw new Misfit(error.status === Status.unsupported ? 'unsupported' : 'damaged', error.message);
    }
  }

  /** Makes a table the active one of a board at rest. If it does not fit, the old one stays. */
  async install(table: OpenTable): Promise<void> {
    const old = this.runner.table;
    try {
      await this.wire(table);
      this.checkPeriod(table);
      this.runner.adopt(table);
    } catch (error) {
      if (old) await this.wire(old).catch(() => this.runner.settle('faulted', 'wiring'));
      throw error;
    }
  }

  async commit(table: OpenTable, trialMilliseconds: number, warmSteps: number): Promise<void> {
    const { runner } = this;
    this.trialMilliseconds = trialMilliseconds;
    if (runner.isRunning) {
      if (!this.isWiredFor(table)) throw new Misfit('wiring', 'The new table is wired differently.');
      this.checkPeriod(table);
      if (!runner.follow(table)) throw new Misfit('damaged', 'The new table has no first step.');
      this.join(table, warmSteps, 'trial');
    } else {
      if (runner.state === 'finished') runner.settle('waiting');
      await this.install(table);
      [runner.state, runner.fault] = ['waiting', 'none'];
      this.settle();
      this.enter('trial');
    }
  }

  /** Ends a trial with its table kept. */
  keep(): void {
    this.endTrial();
    this.kept = this.runner.table;
  }

  /** Goes back to the table that was last confirmed. If that one cannot join the run, the run ends. */
  async revert(): Promise<void> {
    const { runner, kept } = this;
    this.endTrial();
    if (runner.table === kept) return;
    kept?.rewind();
    const canJoin = kept && runner.isRunning && this.isWiredFor(kept) && runner.follow(kept) && kept.loop.isCycling;
    if (canJoin) return this.join(kept, 1, 'none');
    if (runner.isRunning) runner.settle('waiting');
    runner.table = undefined;
    if (kept)
      await this.install(kept).then(
        () => this.settle(),
        () => runner.settle('faulted', 'wiring'),
      );
  }

  /** A warm-up whose run has ended has nothing more to wait for. */
  finishWarmUp(): void {
    const { warmUp, isRunning } = this.runner;
    if (warmUp && !isRunning) warmUp.done(true);
  }

  endTrial(): void {
    this.cancelTrial?.();
    this.runner.warmUp = undefined;
    this.phase = 'none';
  }

  /** What another table left on the pins gives way to the active one's safe values. */
  private settle(): void {
    const { runner } = this;
    if (runner.isHolding) runner.mode = 'pins';
    if (runner.state === 'faulted') runner.settle('faulted', runner.fault);
    else if (runner.isHolding || runner.state === 'finished') runner.settle('waiting');
  }

  /** A trial is timed from the takeover. */
  private enter(phase: BoardStatus['update']): void {
    this.phase = phase;
    if (phase !== 'trial') return;
    this.cancelTrial = this.clock.after(Math.min(this.trialMilliseconds, LONGEST_TIMER), () => this.hooks.expire());
  }

  private join(table: OpenTable, warmSteps: number, phase: BoardStatus['update']): void {
    const { runner } = this;
    const done = (hasWorked: boolean): void => {
      if (!hasWorked && phase === 'trial') return this.endTrial();
      this.enter(phase);
      runner.adopt(table);
      if (!hasWorked) runner.settle('faulted', 'arithmetic');
    };
    // Only a table that is one endless cycle has no first step, and can join a run anywhere.
    if (!table.loop.isCycling) return done(true);
    const left = table.loop.header.period === runner.table?.loop.header.period ? Math.max(1, warmSteps) : 1;
    this.phase = 'warming';
    runner.warmUp = { table, left, isCold: true, done };
  }

  private isWiredFor({ wiring }: OpenTable): boolean {
    return this.wired !== undefined && wiringChanges(this.wired.wiring, wiring).length === 0;
  }

  private async wire(table: OpenTable): Promise<void> {
    if (this.isWiredFor(table)) return;
    this.wired = undefined;
    try {
      await this.io.configure?.(table.wiring, () => this.hooks.start());
      this.shortestPeriod = shortestPeriodOf(this.io, table.wiring.sensors.length, table.safe);
    } catch (error) {
      throw new Misfit('wiring', `The I/O cannot take this table: ${messageOf(error).replace(/\.$/, '')}.`);
    }
    this.wired = table;
  }

  private checkPeriod({ loop }: OpenTable): void {
    if (loop.intervals.shortest >= this.shortestPeriod * (1 - 1e-6)) return;
    const [has, needs] = [loop.intervals.shortest, this.shortestPeriod].map((time) => Number(time.toPrecision(3)));
    throw new Misfit(
      'period',
      `The table steps every ${has} s, but the I/O needs ${needs} s. Design for a longer period.`,
    );
  }
}
