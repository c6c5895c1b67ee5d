import { slipDecoder, slipEncode } from './slip.js';

/** Time in milliseconds. An emulator brings its own. */
export interface Clock {
  now(): number;
  /** Returns a function that cancels the call. */
  after(milliseconds: number, call: () => void): () => void;
}

export const wallClock: Clock = {
  now: () => performance.now(),
  after(milliseconds, call) {
    const timer = setTimeout(call, milliseconds);
    return () => clearTimeout(timer);
  },
};

export function pause(clock: Clock, milliseconds: number): Promise<void> {
  return new Promise((resolve) => clock.after(milliseconds, resolve));
}

/** Carries whole messages to one board and back. It may lose, repeat or damage any of them. */
export interface Link {
  /** For error messages: a port's path, or a device's name. */
  readonly name: string;
  readonly clock?: Clock;
  /** What the line carries, if that is little. */
  readonly bytesPerSecond?: number;
  /** How long to wait for a reply before asking again. Default 300 ms. */
  readonly retryAfter?: number;
  /** Never throws, and queues a bounded amount. */
  send(message: Uint8Array): void;
  /** Resolves once whatever the link holds, such as a port, is released. */
  close(): Promise<void>;
  /** The link's user sets these. */
  onMessage?: (message: Uint8Array) => void;
  onLost?: (error: Error) => void;
}

/** Opens a link, afresh each time. */
export type Connector = () => Promise<Link>;

/** A link over a line of bytes. Give `receive` whatever arrives. Messages are framed by SLIP. Throws nothing. */
export function framedLink(
  line: Omit<Link, 'send'> & { write(bytes: Uint8Array): void },
): Link & { receive(bytes: Iterable<number>): void } {
  const link: ReturnType<typeof framedLink> = {
    ...line,
    send: (message) => line.write(slipEncode(message)),
    receive: slipDecoder((message) => link.onMessage?.(message)),
  };
  return link;
}
