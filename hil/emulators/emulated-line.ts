import { setImmediate as turn } from 'node:timers/promises';
import { framedLink, type Clock, type Connector } from '../../targets/protocol/link.js';
import { DEFAULT_BAUD_RATE } from '../../targets/serial/serial-link.js';

/** A board that moves only when it is told to, with a serial port. */
export interface Machine {
  readonly milliseconds: number;
  advance(milliseconds: number): void;
  write(bytes: Iterable<number>): void;
  read(): Iterable<number>;
}

/** A serial line to an emulated board, whose host lives on the board's time. A run is then the same on any computer. */
export class EmulatedLine {
  readonly clock: Clock = {
    now: () => this.machine.milliseconds,
    after: (milliseconds, call) => {
      const timer = { at: this.clock.now() + milliseconds, call };
      this.timers.add(timer);
      return () => this.timers.delete(timer);
    },
  };
  private readonly timers = new Set<{ at: number; call: () => void }>();
  private link?: ReturnType<typeof framedLink>;

  constructor(private readonly machine: Machine) {}

  readonly connector: Connector = () => {
    this.link = framedLink({
      name: 'the emulated board',
      clock: this.clock,
      bytesPerSecond: DEFAULT_BAUD_RATE / 10,
      write: (bytes) => this.machine.write(bytes),
      close: () => Promise.resolve((this.link = undefined)),
    });
    return Promise.resolve(this.link);
  };

  /** The same, for a host that does not run the board itself: it runs for as long as the link is open. */
  readonly runningConnector: Connector = async () => {
    const link = await this.connector();
    let closed = (): void => undefined;
    const running = this.until(new Promise<void>((resolve) => (closed = resolve)));
    return Object.assign(link, { close: () => (closed(), running) });
  };

  /** Lets the host catch up with the board: it gets what the board has sent, and then its timers fire. */
  async serve(): Promise<void> {
    const bytes = this.machine.read();
    this.link?.receive(bytes);
    for (const timer of [...this.timers]) if (timer.at <= this.clock.now() && this.timers.delete(timer)) timer.call();
    await turn();
  }

  /** Runs the board in slices of so many milliseconds, until the host's work is done. */
  async until<Result>(work: Promise<Result>, slice = 1): Promise<Result> {
    let isDone = false;
    void Promise.allSettled([work]).then(() => (isDone = true));
    for (await this.serve(); !isDone; await this.serve()) this.machine.advance(slice);
    return work;
  }
}
