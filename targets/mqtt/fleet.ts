import { randomBytes, type KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { MqttClient } from 'mqtt';
import { Loop } from '../../runtime/loop.js';
import { DeployError, LinkError, messageOf } from '../errors.js';
import { BoardClient } from '../host/board-client.js';
import { pushTable } from '../host/push.js';
import type { PushOptions, PushResult } from '../host/push-options.js';
import { checkReferences } from '../host/setpoints.js';
import type { Connector } from '../protocol/link.js';
import type { BoardStatus } from '../protocol/messages.js';
import type { Reference } from '../protocol/references.js';
import { connectBroker, disconnect, type BrokerOptions } from './connection.js';
import { DeviceLink, parseObject } from './device-link.js';
import type { DeviceStatus } from './gateway.js';
import { readKey } from './signing.js';
import { checkDeviceName, isDeviceName, Topics } from './topics.js';

/** The broker of a fleet, and the key that signs its commands. */
export interface FleetOptions extends BrokerOptions {
  /** An Ed25519 private key in PEM, for devices that obey only signed commands. */
  readonly signingKey?: string;
}

/** The outcome of a push to one device of a fleet. */
export type DeviceResult = { readonly device: string } & (
  ({ readonly ok: true } & PushResult) | { readonly ok: false; readonly error: string }
);

/** The outcome of references for one device of a fleet. */
export type ReferenceResult = { readonly device: string } & (
  { readonly ok: true; readonly status: BoardStatus } | { readonly ok: false; readonly error: string }
);

/** Retained messages have no end mark, so the list counts as whole once none has come for this long. */
const QUIET_MS = 200;
const MAX_PUSHES_AT_ONCE = 256;

/**
 * The devices under one prefix of a broker, over one connection.
 * @throws {DeployError} if an option or a device's name is wrong, the broker cannot be reached, or a name stands for no
 * device. A push that fails on one device is in its `DeviceResult`.
 */
export class Fleet {
  /** By name, as their retained messages have it. */
  readonly devices = new Map<string, DeviceStatus>();
  private readonly links = new Set<DeviceLink>();
  /** The devices that have been given references. */
  private readonly boards = new Map<string, Promise<BoardClient>>();

  private constructor(
    private readonly client: MqttClient,
    private readonly topics: Topics,
    private readonly key?: KeyObject,
  ) {
    client.on('message', (topic, payload) => this.hear(topic, payload));
    client.on('connect', () => {
      const linkTopics = Array.from(this.links).flatMap((link) => link.topics);
      client.subscribe([topics.of('+', 'status'), ...new Set(linkTopics)], () => undefined);
    });
  }

  static async connect(options: FleetOptions): Promise<Fleet> {
    const topics = new Topics(options.prefix);
    const key = options.signingKey === undefined ? undefined : readKey(options.signingKey, 'private');
    const clientId = `minloop-${randomBytes(7).toString('hex')}`;
    const fleet = new Fleet(await connectBroker(options, { clientId }, () => undefined), topics, key);
    try {
      await fleet.client.subscribeAsync(topics.of('+', 'status'));
    } catch (error) {
      options.onWarning?.(`The devices cannot be listed: ${messageOf(error)}.`);
    }
    for (let count = -1; count !== fleet.devices.size; await sleep(QUIET_MS)) count = fleet.devices.size;
    return fleet;
  }

  /** The devices that these names stand for so far. In a name, `*` stands for any text in those that are known. */
  matching(patterns: readonly string[]): string[] {
    const known = [...this.devices.keys()].sort(new Intl.Collator('en', { numeric: true }).compare);
    const matches = (pattern: string): string[] => {
      checkDeviceName(pattern.replaceAll('*', '_'));
      const shape = new RegExp(`^${pattern.replaceAll('.', '\\.').replace(/\*+/g, '.*')}$`);
      return pattern.includes('*') ? known.filter((name) => shape.test(name)) : [pattern];
    };
    return [...new Set(patterns.flatMap(matches))];
  }

  /** The same, but each name must stand for at least one. */
  select(patterns: readonly string[]): string[] {
    const empty = patterns.find((pattern) => this.matching([pattern]).length === 0);
    if (empty) throw new DeployError('failed', `No device under ${this.topics.prefix}/ matches ${empty}.`);
    return this.matching(patterns);
  }

  connector(device: string): Connector {
    checkDeviceName(device);
    return async () => {
      const { online, error } = this.devices.get(device) ?? {};
      if (online === false)
        throw new LinkError(`${device} is offline${typeof error === 'string' ? `: ${error}` : '.'}`);
      const link: DeviceLink = new DeviceLink(this.client, this.topics, device, this.key, () => this.release(link));
      this.links.add(link);
      // While the broker is away, the next connection subscribes. A subscription goes ahead of what is published after it.
      if (this.client.connected) this.client.subscribe(link.topics, () => undefined);
      return Promise.resolve(link);
    };
  }

  /** Pushes to all at once. One that fails does not hold up the others. */
  async push(
    table: Uint8Array,
    devices: readonly string[],
    { onResult, ...options }: PushOptions & { readonly onResult?: (result: DeviceResult) => void } = {},
  ): Promise<DeviceResult[]> {
    // Bad input is the caller's fault, and not each device's.
    new Loop(table);
    devices.forEach(checkDeviceName);
    const results: DeviceResult[] = [];
    const queue = devices.entries();
    const work = async (): Promise<void> => {
      for (const [index, device] of queue) {
        results[index] = await pushTable(this.connector(device), table, options).then(
          (result): DeviceResult => ({ device, ok: true, ...result }),
          (error): DeviceResult => ({ device, ok: false, error: messageOf(error) }),
        );
        onResult?.(results[index]);
      }
    };
    await Promise.all(Array.from({ length: Math.min(devices.length, MAX_PUSHES_AT_ONCE) }, work));
    return results;
  }

  /**
   * Gives each device the same references, as `BoardClient.setReferences` does. The links stay open for the next call.
   * One that fails does not hold up the others, and each takes them in its own next step.
   */
  async setReferences(references: readonly Reference[], devices: readonly string[]): Promise<ReferenceResult[]> {
    checkReferences(references);
    devices.forEach(checkDeviceName);
    return Promise.all(devices.map((device) => this.refer(device, references)));
  }

  async close(): Promise<void> {
    for (const device of [...this.boards.keys()]) this.hangUp(device);
    return disconnect(this.client);
  }

  private async refer(device: string, references: readonly Reference[]): Promise<ReferenceResult> {
    const board = this.boards.get(device) ?? BoardClient.connect(this.connector(device));
    this.boards.set(device, board);
    try {
      return { device, ok: true, status: await (await board).setReferences(references) };
    } catch (error) {
      // It may be back with other firmware, so the next call shakes hands again.
      if (this.boards.get(device) === board) this.hangUp(device);
      return { device, ok: false, error: messageOf(error) };
    }
  }

  private hangUp(device: string): void {
    this.boards
      .get(device)
      ?.then((board) => board.close())
      .catch(() => undefined);
    this.boards.delete(device);
  }

  private release(link: DeviceLink): void {
    this.links.delete(link);
    const isShared = Array.from(this.links).some(({ name }) => name === link.name);
    if (!isShared && this.client.connected) this.client.unsubscribe(link.topics, () => undefined);
  }

  private hear(topic: string, payload: Buffer): void {
    const { device, leaf } = this.topics.split(topic);
    if (leaf === 'status' && isDeviceName(device)) {
      const status = parseObject(payload);
      if (typeof status.online === 'boolean') this.devices.set(device, status as unknown as DeviceStatus);
      else this.devices.delete(device);
    }
    for (const link of this.links) if (link.name === device) link.hear(leaf, payload);
  }
}
