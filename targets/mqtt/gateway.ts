import type { MqttClient } from 'mqtt';
import { BoardWatcher } from '../host/board-watcher.js';
import { asReply } from '../host/requests.js';
import { Command, Event } from '../protocol/codes.js';
import type { Connector } from '../protocol/link.js';
import { crcOf, decodeMessage, encodeMessage, fieldsOf, formatId, type Message } from '../protocol/messages.js';
import { formatter, type TelemetryFormat } from '../telemetry/formats.js';
import type { TelemetryRecord } from '../telemetry/records.js';
import { connectBroker, disconnect, type BrokerOptions } from './connection.js';
import { hasRoom, Outbox } from './outbox.js';
import { readKey, Verifier } from './signing.js';
import { checkDeviceName, Topics, type Leaf } from './topics.js';

/** The broker and the name under which a board appears, and the telemetry that it publishes. */
export interface GatewayOptions extends BrokerOptions {
  /** The board's name in its topics. */
  readonly device: string;
  /** An Ed25519 public key in PEM. With it, the device obeys only what the private key has signed, and that once. */
  readonly publicKey?: string;
  /** Telemetry of every so many steps, or with 0 none. Default: about 50 samples a second. */
  readonly every?: number;
  /** Of the telemetry topic. Default `json`. */
  readonly format?: TelemetryFormat;
  /** Told of each sample too. */
  readonly onRecord?: (record: TelemetryRecord) => void;
  /** How many samples wait while the broker is away. Default 200. */
  readonly queueLimit?: number;
}

/** The retained message on a device's status topic. Its last will is `{"online":false}`. */
export interface DeviceStatus {
  readonly online: boolean;
  /** Why a bridge has lost its board. */
  readonly error?: string;
  readonly board?: string;
  readonly signed?: boolean;
  readonly state?: string;
  readonly fault?: string;
  readonly table?: string;
  readonly update?: string;
  readonly steps?: number;
  /** Samples that were lost, between the board and the broker, since the device started. */
  readonly dropped?: number;
}

const OFFLINE = JSON.stringify({ online: false });
/** The counts in a status are refreshed this often. Any other change goes out at once. */
const REFRESH_MS = 5000;
/** How many requests are remembered until their replies come. */
const MAX_FORWARDED = 256;

/**
 * Puts a board on a broker: a Node board in this process, or one on a serial port.
 * @throws {DeployError} from `open`, if an option is wrong or the board cannot be reached.
 */
export class Gateway {
  private readonly topics: Topics;
  private readonly verifier?: Verifier;
  private readonly forwarded = new Set<number>();
  private client?: MqttClient;
  private watcher?: BoardWatcher;
  private outbox?: Outbox;
  private published = { essence: '', at: -Infinity };

  private constructor(private readonly options: GatewayOptions) {
    checkDeviceName(options.device);
    this.topics = new Topics(options.prefix);
    if (options.publicKey !== undefined)
      this.verifier = new Verifier(options.device, readKey(options.publicKey, 'public'));
  }

  /** A broker that is away is waited for, in the background. */
  static async open(connector: Connector, options: GatewayOptions): Promise<Gateway> {
    const gateway = new Gateway(options);
    try {
      await gateway.start(connector);
    } catch (error) {
      await gateway.watcher?.close();
      throw error;
    }
    return gateway;
  }

  get status(): DeviceStatus {
    const { board, status, failure, dropped = 0 } = this.watcher ?? {};
    if (!board || !status) return { online: false, error: failure };
    const { state, fault, update, steps } = status;
    const table = status.place === 'none' ? undefined : formatId(status.table);
    const counts = { steps, dropped: dropped + (this.outbox?.dropped ?? 0) };
    return { online: true, board: board.info.kind, signed: !!this.verifier, state, fault, table, update, ...counts };
  }

  /** Samples that wait for the broker. */
  get queued(): number {
    return this.outbox?.queued ?? 0;
  }

  async close(): Promise<void> {
    const { client } = this;
    this.client = undefined;
    await this.watcher?.close();
    if (client)
      await disconnect(client, () => client.publishAsync(this.topic('status'), OFFLINE, { retain: true, qos: 1 }));
  }

  private topic(leaf: Leaf): string {
    return this.topics.of(this.options.device, leaf);
  }

  private async start(connector: Connector): Promise<void> {
    const { options } = this;
    const textOf = formatter(options.format ?? 'json', options.device);
    this.watcher = await BoardWatcher.open(connector, {
      every: options.every,
      onConnect: (board) => board.requests.listeners.add((message) => this.fromBoard(message)),
      onRecord: (record) => (this.outbox?.publish(textOf(record)), options.onRecord?.(record)),
      onLook: () => this.publishStatus(),
    });
    const will = { topic: this.topic('status'), payload: Buffer.from(OFFLINE), retain: true, qos: 1 } as const;
    // With a fixed id, the broker ends a session that was left behind before this one can be taken for it.
    const clientId = `${this.topics.prefix}/${options.device}`;
    await connectBroker(options, { clientId, will, waits: true }, (client) => {
      this.client = client;
      this.outbox = new Outbox(client, this.topic('telemetry'), options.queueLimit ?? 200);
      // A retained command would be obeyed again at each connection.
      client.on('message', (_, payload, { retain }) => void (retain || this.fromBroker(payload)));
      client.on('connect', () =>
        client.subscribe(this.topic('command'), (error) => {
          if (error && client.connected) options.onWarning?.(`The broker refused ${this.topic('command')}.`);
          this.published.essence = '';
          this.publishStatus();
        }),
      );
    });
  }

  private publishStatus(): void {
    const { client, status, published } = this;
    const essence = JSON.stringify({ ...status, steps: undefined, dropped: undefined });
    const now = performance.now();
    if (!client || !hasRoom(client) || (essence === published.essence && now < published.at + REFRESH_MS)) return;
    this.published = { essence, at: now };
    client.publish(this.topic('status'), JSON.stringify(status), { retain: true });
  }

  private send(leaf: Leaf, payload: Buffer | string): void {
    if (this.client && hasRoom(this.client)) this.client.publish(this.topic(leaf), payload);
  }

  private fromBroker(payload: Buffer): void {
    const { verifier, forwarded } = this;
    const { message: bytes, rejection } = verifier?.open(payload) ?? { message: payload };
    const message = decodeMessage(bytes);
    if (!message) return;
    if (rejection)
      return this.send('challenge', JSON.stringify({ ...verifier?.challenge, rejection, tag: crcOf(bytes) }));
    forwarded.add(message.crc);
    for (const oldest of forwarded) if (forwarded.size <= MAX_FORWARDED || !forwarded.delete(oldest)) break;
    if (message.type === Command.telemetry && this.watcher)
      this.watcher.imposed = fieldsOf(message.body, 2).getUint16(0, true);
    this.watcher?.board?.requests.link.send(bytes);
  }

  private fromBoard(message: Message): void {
    const reply = asReply(message);
    // The board's own samples go out only while a remote host has asked for them.
    const forwardsSamples = Boolean(this.watcher?.imposed);
    const isWanted = reply ? this.forwarded.delete(reply.tag) : message.type !== Event.sample || forwardsSamples;
    if (!isWanted) return;
    this.send('reply', Buffer.from(encodeMessage(message.type, message.sequence, message.body)));
    // Readings and references may come at every step, and change no status.
    if (
      reply &&
      reply.command >= Command.begin &&
      reply.command !== Command.sense &&
      reply.command !== Command.reference
    )
      this.watcher?.hurry(reply.command === Command.telemetry && !forwardsSamples);
  }
}
