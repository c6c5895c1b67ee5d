import type { ByteSource } from '../../runtime/block-reader.js';
import { Status, TableError } from '../../runtime/format.js';
import { readHeader } from '../../runtime/header.js';
import { readWiring } from '../../runtime/wiring.js';
import { DeployError, LinkError } from '../errors.js';
import { Command, Event, MODES, type Result, type RunMode } from '../protocol/codes.js';
import type { Clock, Connector } from '../protocol/link.js';
import {
  decodeInfo,
  decodeSample,
  decodeStatus,
  floats,
  words,
  type BoardInfo,
  type BoardStatus,
  type Message,
  type Sample,
  type TableDescription,
} from '../protocol/messages.js';
import { encodeReferences, type Reference } from '../protocol/references.js';
import { REFUSALS } from '../protocol/wording.js';
import { Requests, type Reply } from './requests.js';
import { checkReferences, GUIDE_ADVICE, numberReferences, settableSensor } from './setpoints.js';

/** How patient a host is with a board. */
export interface ClientOptions {
  /** Seconds to wait for each reply, which covers a board that resets as its port opens. Default 5. */
  readonly timeout?: number;
}

/** The board understood a command, and would not carry it out. Making one throws nothing. */
export class Refusal extends DeployError {
  override readonly name = 'Refusal';

  constructor(
    readonly result: Result,
    message: string,
  ) {
    super('failed', message);
  }
}

/**
 * A conversation with one board, over any link.
 * @throws {LinkError} from any request, if the link is lost or the board does not answer in time.
 * @throws {Refusal} if the board will not carry out a command, and `DeployError` for an argument that is wrong.
 */
export class BoardClient {
  /** Whether the board has reset since the link began to open. */
  restarted = false;
  private uptime = 0;

  private constructor(
    readonly requests: Requests,
    readonly info: BoardInfo,
  ) {}

  /** Opens the link and shakes hands. If that fails, the link is closed again. */
  static async connect(connector: Connector, { timeout = 5 }: ClientOptions = {}): Promise<BoardClient> {
    const link = await connector();
    const requests = new Requests(link, 1000 * timeout);
    const openedAt = requests.clock.now();
    try {
      const board = new BoardClient(requests, decodeInfo((await requests.ask(Command.hello)).body));
      board.restarted = (await board.status()).uptime < requests.clock.now() - openedAt;
      return board;
    } catch (error) {
      const wasLost = requests.lost;
      await link.close();
      if (!(error instanceof LinkError) || wasLost || !link.bytesPerSecond) throw error;
      throw new LinkError(`${error.message} Check that it has minloop's firmware, and the baud rate.`);
    }
  }

  get name(): string {
    return this.requests.link.name;
  }

  get clock(): Clock {
    return this.requests.clock;
  }

  async status(): Promise<BoardStatus> {
    return this.statusIn(await this.requests.ask(Command.status));
  }

  /** The same, but it also tells a table with `board.hostTimeout` that its host is there. */
  async keepAlive(): Promise<BoardStatus> {
    return this.statusIn(await this.requests.ask(Command.keepAlive));
  }

  /** Starts the active table, which must be the one with this id. In a bench mode no pin is driven. */
  start(table: number, mode: RunMode = 'pins'): Promise<BoardStatus> {
    return this.order('start', Command.start, words(table, MODES.indexOf(mode)));
  }

  /** Ends the run with safe outputs, and clears a fault. */
  stop(): Promise<BoardStatus> {
    return this.order('stop', Command.stop);
  }

  /** Keeps the table that is on trial. */
  confirm(table: number): Promise<BoardStatus> {
    return this.order('keep the table', Command.confirm, words(table));
  }

  /** Goes back to the table that was last confirmed. */
  revert(): Promise<BoardStatus> {
    return this.order('revert', Command.revert);
  }

  /** In the plant's units. It holds until the board takes a table while at rest, or resets. */
  setSetpoint(sensor: number, value: number): Promise<BoardStatus> {
    if (!Number.isInteger(sensor) || sensor < 0 || sensor > 255)
      return Promise.reject(new DeployError('input', `There is no sensor ${sensor}.`));
    return this.order('take the setpoint', Command.setpoint, floats([value]), words(sensor));
  }

  /** The same by the sensors' names. It checks them all against the table first, and sets none if one is wrong. */
  async setSetpoints(values: Readonly<Record<string, number>>): Promise<BoardStatus> {
    const table = await this.describe();
    if (!table) throw new DeployError('failed', `${this.name} has no stored table whose setpoints could be named.`);
    const settings = Object.entries(values).map(([name, value]) => [
      settableSensor(table.wiring, name, value, this.name),
      value,
    ]);
    for (const [sensor, value] of settings) await this.setSetpoint(sensor, value);
    return this.status();
  }

  /**
   * Says where a sensor should be when the board's next step reads it, with that reference's first two derivatives. The
   * table needs a guide. A board that is not running takes the value as a setpoint.
   */
  setReference(sensor: number | string, value: number, speed = 0, acceleration = 0): Promise<BoardStatus> {
    return this.setReferences([{ sensor, value, speed, acceleration }]);
  }

  /**
   * The same for several sensors, which all take effect in one step, or none does. With sensors by number it is one
   * message and its reply, so it can be called at every step: on a slow link, newer ones replace those that wait. A name costs a reading of the table, and is checked as
   * in `setSetpoints`.
   */
  async setReferences(references: readonly Reference[]): Promise<BoardStatus> {
    const hasNames = checkReferences(references);
    const refusal = (result: Result, cause: string): Refusal =>
      new Refusal(result, `${this.name} would not take the reference: ${cause}`);
    if (!this.info.guide)
      throw refusal('unknown', `its firmware has no guide. ${GUIDE_ADVICE} The push will say how to get the firmware.`);
    const numbered = numberReferences(references, hasNames ? (await this.describe())?.wiring : undefined, this.name);
    // The board would drop a message that is too long for it, and never answer.
    const stray = numbered.find(({ sensor }) => sensor >= this.info.maxSensors);
    if (stray) throw new DeployError('input', `There is no sensor ${stray.sensor}.`);
    const reply = await this.requests.order(Command.reference, ...encodeReferences(numbered));
    if (reply.result === 'unsupported') throw refusal(reply.result, `its table has no guide. ${GUIDE_ADVICE}`);
    return this.statusIn(this.accepted('take the reference', reply));
  }

  /** Asks for a sample of every so many steps, or with 0 for none. */
  setTelemetry(every: number): Promise<BoardStatus> {
    if (!Number.isInteger(every) || every < 0 || every > 0xffff)
      return Promise.reject(new DeployError('input', `Telemetry comes every 1 to 65535 steps, not ${every}.`));
    return this.order('send telemetry', Command.telemetry, words(every));
  }

  /** Returns a function that stops the listening. */
  onSample(listener: (sample: Sample) => void): () => void {
    const hear = ({ type, body }: Message): void => void (type === Event.sample && listener(decodeSample(body)));
    this.requests.listeners.add(hear);
    return () => this.requests.listeners.delete(hear);
  }

  /** Gives a board in a bench mode its readings. In lock step it runs one step on them, and this is its sample. */
  async sense(y: ArrayLike<number>): Promise<Sample> {
    return decodeSample(this.accepted('step', await this.requests.order(Command.sense, floats(y))).body);
  }

  /** Reads the start of the active table back. Undefined if there is none, or if it is a stream. */
  async describe(): Promise<TableDescription | undefined> {
    let known = new Uint8Array();
    const source: ByteSource = {
      read: (offset, into, at, count) =>
        offset + count <= known.length && (into.set(known.subarray(offset, offset + count), at), true),
    };
    for (;;) {
      const { result, body } = await this.requests.ask(Command.read, words(known.length));
      if (result !== 'ok' || body.length === 0) return undefined;
      known = Uint8Array.from([...known, ...body]);
      try {
        return { wiring: readWiring(source), header: readHeader(known) };
      } catch (error) {
        if (!(error instanceof TableError)) throw error;
        // Another table may have taken over between two reads.
        if (error.status !== Status.truncated) return undefined;
      }
    }
  }

  /** Any other command whose reply is a status. `what` completes "would not". */
  async order(what: string, command: number, ...body: Uint8Array[]): Promise<BoardStatus> {
    return this.statusIn(this.accepted(what, await this.requests.order(command, ...body)));
  }

  /** Throws a `Refusal` unless the reply says that all is well. */
  accepted(what: string, reply: Reply): Reply {
    if (reply.result === 'ok') return reply;
    throw new Refusal(reply.result, `${this.name} would not ${what}: ${REFUSALS[reply.result]}.`);
  }

  async close(): Promise<void> {
    this.requests.end(new LinkError(`The link to ${this.name} is closed.`));
    await this.requests.link.close();
  }

  private statusIn({ body }: Reply): BoardStatus {
    const status = decodeStatus(body);
    this.restarted ||= status.uptime < this.uptime;
    this.uptime = status.uptime;
    return status;
  }
}
