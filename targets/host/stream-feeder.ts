import { LinkError } from '../errors.js';
import { Command, Event } from '../protocol/codes.js';
import { pause } from '../protocol/link.js';
import { decodeProgress, encodeMessage, tableId, words, type Message, type Progress } from '../protocol/messages.js';
import type { BoardClient } from './board-client.js';
import { asReply } from './requests.js';
import { TableStream } from './table-stream.js';

/** With no news for this long, whatever is unanswered counts as lost. */
const SILENCE_MS = 20;
/** Bounds the time spent looking ahead through a long repeat. */
const STEPS_PER_TURN = 5000;

/** Keeps a board's window full, with several writes on their way at once. After a loss it goes back to the gap. */
export class StreamFeeder {
  /** Offsets in the stream: what the board has, what was sent, and how far the board has room. */
  private acknowledged = 0;
  private sent = 0;
  private limit: number;
  /** The bytes from `acknowledged` on. */
  private ahead = new Uint8Array();
  private gapAt = -1;
  private movedAt: number;
  private cancel = (): void => undefined;
  private readonly stream: TableStream;
  private readonly listener = (message: Message): void => this.hear(message);

  private constructor(
    private readonly board: BoardClient,
    table: Uint8Array,
    windowBytes: number,
    private readonly sequence: number,
  ) {
    this.stream = new TableStream(table);
    this.limit = windowBytes;
    this.movedAt = board.clock.now();
    board.requests.listeners.add(this.listener);
    this.watch();
  }

  /** Fills the window of a board that is at rest, and commits the table. It is then fed until `stop`. */
  static async begin(board: BoardClient, table: Uint8Array, windowBytes: number): Promise<StreamFeeder> {
    const { requests } = board;
    const id = tableId(table);
    const begun = board.accepted('take a stream', await requests.order(Command.begin, words(id, windowBytes, 1)));
    const feeder = new StreamFeeder(board, table, windowBytes, begun.sequence);
    try {
      await feeder.untilFull();
      await board.order('take the table', Command.commit, words(id));
      return feeder;
    } catch (error) {
      feeder.stop();
      throw error;
    }
  }

  /** Waits until the board has all that it has room for. */
  async untilFull(): Promise<void> {
    const { requests, clock, name } = this.board;
    for (const deadline = clock.now() + requests.patience; !this.isFull; await pause(clock, 2)) {
      if (requests.lost) throw requests.lost;
      if (clock.now() > deadline) throw new LinkError(`${name} stopped taking the table.`);
    }
  }

  stop(): void {
    this.cancel();
    this.board.requests.listeners.delete(this.listener);
  }

  private get isFull(): boolean {
    return this.acknowledged === this.limit || this.ahead.length === 0;
  }

  private hear(message: Message): void {
    const reply = asReply(message);
    if (message.type === Event.progress) this.note(decodeProgress(message.body), false);
    else if (reply?.command === Command.write && (reply.result === 'ok' || reply.result === 'gap'))
      this.note(decodeProgress(reply.body), reply.result === 'gap');
    else if (reply?.command === Command.keepAlive) this.note(decodeProgress(reply.body), false);
  }

  private note({ received, room }: Progress, isGap: boolean): void {
    // The board counts modulo 2³², and a late or repeated message may lag behind.
    const gained = (received - this.acknowledged) | 0;
    if (gained < 0 || gained > this.ahead.length) return;
    if (gained) this.movedAt = this.board.clock.now();
    this.acknowledged += gained;
    this.ahead = this.ahead.subarray(gained);
    this.limit = Math.max(this.limit, this.acknowledged + room);
    this.sent = Math.max(this.sent, this.acknowledged);
    // Every write after a lost one reports the same gap.
    if (isGap && this.gapAt !== this.acknowledged) this.sent = this.gapAt = this.acknowledged;
    this.send();
  }

  private send(): void {
    const { stream, board } = this;
    for (let steps = 0; stream.length < this.limit && !stream.isOver && steps < STEPS_PER_TURN; steps++) stream.step();
    const fresh = stream.take();
    if (fresh.length) this.ahead = Buffer.concat([this.ahead, fresh]);
    const end = Math.min(this.limit, stream.length);
    if (this.sent === this.acknowledged) this.movedAt = board.clock.now();
    while (this.sent < end) {
      const offset = this.sent;
      const count = Math.min(board.info.chunkBytes, end - this.sent);
      const bytes = this.ahead.subarray(offset - this.acknowledged).subarray(0, count);
      this.sent += count;
      board.requests.link.send(encodeMessage(Command.write, this.sequence, words(offset), bytes));
    }
  }

  /** The last write of a burst, or the news of fresh room, may be lost with nothing behind it to show the gap. */
  private watch(): void {
    const { clock, requests } = this.board;
    this.cancel = clock.after(SILENCE_MS, () => this.watch());
    const isWaiting = this.sent > this.acknowledged;
    if (isWaiting && clock.now() - this.movedAt >= SILENCE_MS) this.sent = this.acknowledged;
    if (!isWaiting) requests.link.send(encodeMessage(Command.keepAlive, 0));
    this.send();
  }
}
