import { randomInt } from 'node:crypto';
import { viewOf } from '../../runtime/header.js';
import { DeployError, LinkError } from '../errors.js';
import { Command, PROTOCOL_VERSION, REPLY, RESULTS, type Result } from '../protocol/codes.js';
import { wallClock, type Clock, type Link } from '../protocol/link.js';
import { crcOf, decodeMessage, encodeMessage, words, type Message } from '../protocol/messages.js';

const RETRY_AFTER_MS = 300;
/** A board carries a reference on for only 0.25 s, so one that is lost is sent again this many times sooner. */
const REFERENCE_HASTE = 6;
/** No command but Sense and Reference has fields beyond this. */
const FIELD_BYTES = 12;
/** How often a command takes a new number because another host used its own. */
const MAX_RENUMBERINGS = 20;

export interface Reply {
  readonly command: number;
  /** The CRC of the request. */
  readonly tag: number;
  /** Of the last command that the board carried out. */
  readonly sequence: number;
  readonly result: Result;
  readonly body: Uint8Array;
}

export function asReply({ type, sequence, body }: Message): Reply | undefined {
  if (type < REPLY || body.length < 5) return undefined;
  const tag = viewOf(body).getUint32(0, true);
  const result = RESULTS.at(body[4]) ?? 'unknown';
  return { command: type - REPLY, tag, sequence, result, body: body.subarray(5) };
}

/** Pairs requests with their replies over a link that may lose or repeat either. */
export class Requests {
  readonly clock: Clock;
  /** Each is told of every whole message. */
  readonly listeners = new Set<(message: Message) => void>();
  /** Why the link ended, if it has. */
  lost?: Error;

  private readonly waiting = new Map<number, (outcome: Reply | Error) => void>();
  private sequence = 0;
  private nonce: number;
  private turn: Promise<unknown> = Promise.resolve();
  /** The command at the end of the queue, until it is sent. */
  private unsent?: { readonly command: number; readonly body: Buffer; readonly done: Promise<Reply> };

  /** @param patience How many milliseconds to wait for a reply. */
  constructor(
    readonly link: Link,
    readonly patience: number,
  ) {
    this.clock = link.clock ?? wallClock;
    // Emulated time serves as well as chance, and keeps a run repeatable.
    this.nonce = link.clock ? Math.floor(1000 * link.clock.now()) : randomInt(2 ** 32);
    link.onMessage = (bytes) => this.receive(bytes);
    link.onLost = (error) => this.end(error);
  }

  /** A command that changes nothing. Its nonce keeps a late reply to an earlier one from passing for its own. */
  ask(command: number, ...body: Uint8Array[]): Promise<Reply> {
    return this.exchange(encodeMessage(command, 0, ...body, words(++this.nonce)));
  }

  /**
   * A command that the board carries out once, however often it arrives. They go one at a time. The nonce keeps it from
   * passing for a repeat of another host's. References that are still waiting give way to newer ones for the same sensors,
   * so that a slow link never builds up a backlog of old ones.
   */
  order(command: number, ...parts: Uint8Array[]): Promise<Reply> {
    const given = Buffer.concat(parts);
    const body = Buffer.concat([given, new Uint8Array(Math.max(0, FIELD_BYTES - given.length)), words(++this.nonce)]);
    const { unsent } = this;
    if (
      command === Command.reference &&
      unsent?.command === command &&
      unsent.body.readUInt32LE() === body.readUInt32LE()
    ) {
      body.copy(unsent.body);
      return unsent.done;
    }
    const done = this.turn.then(async () => {
      if (this.unsent?.body === body) this.unsent = undefined;
      for (let tries = 0; ; tries++) {
        let copies = 0;
        const reply = await this.exchange(encodeMessage(command, this.sequence + 1, body), () => copies++);
        this.sequence = reply.sequence;
        // An earlier copy may have been carried out, before a stop or a reset that a second start or step must not undo.
        const isInDoubt = copies > 1 && (command === Command.start || command === Command.sense);
        if (reply.result !== 'stale' || isInDoubt || tries === MAX_RENUMBERINGS) return reply;
      }
    });
    this.unsent = { command, body, done };
    this.turn = done.catch(() => undefined);
    return done;
  }

  /** Sends a message again and again until its reply comes. */
  exchange(message: Uint8Array, onSend?: () => void): Promise<Reply> {
    const { link, clock, patience } = this;
    if (this.lost) return Promise.reject(this.lost);
    return new Promise((resolve, reject) => {
      const deadline = clock.now() + patience;
      const retryAfter = (link.retryAfter ?? RETRY_AFTER_MS) / (message[1] === Command.reference ? REFERENCE_HASTE : 1);
      let cancel = (): void => undefined;
      const settle = (outcome: Reply | Error): void => {
        cancel();
        this.waiting.delete(crcOf(message));
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const attempt = (): void => {
        const left = deadline - clock.now();
        if (left <= 0) return settle(new LinkError(`${link.name} did not answer within ${patience / 1000} s.`));
        cancel = clock.after(Math.min(left, retryAfter), attempt);
        onSend?.();
        link.send(message);
      };
      this.waiting.set(crcOf(message), settle);
      attempt();
    });
  }

  /** Fails every request, now and later. */
  end(error: Error): void {
    this.lost ??= error;
    for (const settle of this.waiting.values()) settle(error);
  }

  private receive(bytes: Uint8Array): void {
    const message = decodeMessage(bytes);
    if (!message) return;
    const reply = asReply(message);
    const settle = reply && this.waiting.get(reply.tag);
    if (message.version !== PROTOCOL_VERSION) {
      const versions = `version ${message.version} of the protocol, and this minloop version ${PROTOCOL_VERSION}`;
      return settle?.(new DeployError('failed', `${this.link.name} speaks ${versions}. Upgrade the older one.`));
    }
    if (settle && reply.command === Command.hello) this.sequence = reply.sequence;
    for (const listener of this.listeners) listener(message);
    if (reply) settle?.(reply);
  }
}
