import type { Runner } from './runner.js';

/** A timer fires a millisecond or so off its time, so it is set to wake this much early. */
const TIMER_MARGIN_MS = 2;
/** A nap ends a little late too, so the last of a wait is spent spinning. Its length is fixed, as another would be boxed. */
const NAP_MS = 0.2;
const SPIN_MS = 0.35;
/** With direct I/O, how long a fast loop keeps the event loop waiting. */
const HOLD_MS = 10;

/**
 * Runs each step at its instant. The instants are sums of the table's intervals, so lateness never adds up to drift.
 * The event loop is blocked only for the last of each wait, and gets a turn after each step unless the I/O is direct.
 */
export class Pacer {
  private readonly cell = new Int32Array(new SharedArrayBuffer(4));
  private timer?: NodeJS.Timeout;
  private immediate?: NodeJS.Immediate;
  /** Fires at each turn of the event loop while steps hold it, and allocates far less than a new immediate would. */
  private repeater?: NodeJS.Timeout;
  /** The length of the steps since the event loop's last turn, and the instant up to which that is counted. */
  private held = 0;
  private lastDue = 0;

  constructor(
    private readonly runner: Runner,
    private readonly isDirect: boolean,
  ) {}

  /** Call when a run starts or ends. */
  update(): void {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.wait(false);
  }

  private get isNear(): boolean {
    this.runner.readClock();
    return this.runner.isTimed && this.runner.due - this.runner.now <= TIMER_MARGIN_MS + 1;
  }

  private wait(hasHeld: boolean): void {
    const { runner } = this;
    if (hasHeld) return void (this.repeater ??= setInterval(this.turn, 1));
    clearInterval(this.repeater);
    this.repeater = undefined;
    if (this.isNear) this.immediate = setImmediate(this.turn);
    else if (runner.isTimed)
      this.timer = setTimeout(this.turn, Math.min(runner.due - runner.now - TIMER_MARGIN_MS, 1e9));
  }

  /** Naps or spins a little. Returns whether the step is still to come. */
  private pass(): boolean {
    const { runner } = this;
    runner.readClock();
    if (runner.due - runner.now > SPIN_MS) Atomics.wait(this.cell, 0, 0, NAP_MS);
    return runner.now < runner.due;
  }

  /** Returns whether to go on to the next step without a turn of the event loop. */
  private step(): boolean {
    const { runner } = this;
    while (this.pass());
    runner.tick();
    this.held += runner.due - this.lastDue;
    this.lastDue = runner.due;
    return this.isDirect && this.held < HOLD_MS && this.isNear;
  }

  // This runs too seldom to be optimised, and code that is not boxes every fraction. So it handles none.
  private readonly turn = (): void => {
    this.held = 0;
    if (this.isNear) while (this.step());
    this.wait(this.isDirect && this.isNear);
  };
}
