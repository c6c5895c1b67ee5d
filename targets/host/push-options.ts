import type { Loop } from '../../runtime/loop.js';
import type { Wiring } from '../../runtime/wiring.js';
import type { BoardInfo, BoardStatus } from '../protocol/messages.js';
import type { ClientOptions } from './board-client.js';
import type { Tier } from './tiers.js';

/** How a table is delivered, tried and kept. */
export interface PushOptions extends ClientOptions {
  /** Default: the first that fits. */
  readonly tier?: Tier;
  /** Whether to start a board that is at rest. Default: only if the table says `board.start: immediate`. */
  readonly start?: boolean;
  /** Stops a running loop for the change, instead of taking it over. */
  readonly stop?: boolean;
  /** Seconds for which a new table must run without a fault before it is kept. Default 1, or 30 if not confirmed. */
  readonly trial?: number;
  /** False leaves the table on trial: unless it is confirmed by then, the board goes back to the old one. */
  readonly confirm?: boolean;
  /** How often to begin again after a lost link or a reset. Default 3. */
  readonly retries?: number;
  /** Writes an Intel HEX image to a board of this kind, while the link is closed. Without it there is no flash tier. */
  readonly flash?: (image: string, kind?: string) => Promise<void>;
  /** Gives up: the board is left with its old table, and a stream with safe outputs. */
  readonly signal?: AbortSignal;
  /** Told what the push is doing. */
  readonly onProgress?: (activity: string) => void;
}

/** How a table was delivered, and the board's state afterwards. */
export interface PushResult {
  readonly tier: Tier;
  /** Why each earlier tier would not do. */
  readonly reasons: string[];
  /** The table's id, in hexadecimal. */
  readonly table: string;
  readonly bytes: number;
  /** `unchanged`: the board had it already. `taken over`: it joined a run. `streamed`: it ran, and is gone. */
  readonly outcome: 'unchanged' | 'stored' | 'taken over' | 'on trial' | 'streamed' | 'flashed';
  /** Whether the board reset after its port was opened, as an Uno does. */
  readonly restarted: boolean;
  readonly attempts: number;
  readonly board: BoardInfo;
  readonly status: BoardStatus;
  readonly warnings: string[];
}

/** A table on its way, and what its attempts have done so far. */
export interface Delivery {
  readonly table: Uint8Array;
  readonly id: number;
  readonly loop: Loop;
  readonly wiring: Wiring;
  readonly options: PushOptions;
  readonly warnings: Set<string>;
  /** Once the table may have driven the plant, it is never sent again unasked. */
  hasRun: boolean;
  tookOver: boolean;
  /** Whether it was this push that started the board. */
  hasStarted: boolean;
  /** Of the table that it replaces, in seconds. */
  oldPeriod: number;
}

export type Delivered = Pick<PushResult, 'outcome' | 'status'>;

export function wantsStart({ options, loop }: Delivery): boolean {
  return options.start ?? loop.settings.start === 'immediate';
}

export function stoppedFirst(why: string): string {
  return `The board is running, and ${why}. Pass --stop to end the run first.`;
}
