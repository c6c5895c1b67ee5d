import type { MqttClient } from 'mqtt';
import type { KeyObject } from 'node:crypto';
import { DeployError } from '../errors.js';
import type { Link } from '../protocol/link.js';
import { crcOf } from '../protocol/messages.js';
import { seal, type Challenge } from './signing.js';
import type { Topics } from './topics.js';

/** Room for a chunk on its way to each of several hundred devices. */
const MAX_UNSENT_BYTES = 8 * 2 ** 20;

/** Whatever is not a JSON object reads as an empty one. */
export function parseObject(payload: Buffer): Record<string, unknown> {
  try {
    return { ...(JSON.parse(payload.toString()) as object) };
  } catch {
    return {};
  }
}

/** A link to one device through a broker. It signs its messages once the device asks for that. */
export class DeviceLink implements Link {
  readonly retryAfter = 1000;
  /** What the link has to hear. */
  readonly topics: string[];
  onMessage?: Link['onMessage'];
  onLost?: Link['onLost'];
  private readonly commands: string;
  private challenge?: Challenge;
  private last?: Uint8Array;
  private hasResent = false;

  constructor(
    private readonly client: MqttClient,
    topics: Topics,
    readonly name: string,
    private readonly key: KeyObject | undefined,
    private readonly release: () => void,
  ) {
    this.topics = [topics.of(name, 'reply'), topics.of(name, 'challenge')];
    this.commands = topics.of(name, 'command');
  }

  send(message: Uint8Array): void {
    [this.last, this.hasResent] = [message, false];
    this.publish(message);
  }

  close(): Promise<void> {
    return Promise.resolve(this.release());
  }

  hear(leaf: string, payload: Buffer): void {
    if (leaf === 'reply') this.onMessage?.(payload);
    if (leaf !== 'challenge') return;
    const { session, counter, rejection, tag } = parseObject(payload);
    const { last, name } = this;
    const isChallenge = typeof session === 'string' && /^[\da-f]{32}$/.test(session) && Number.isInteger(counter);
    if (!isChallenge || !(Number(counter) >= 0 && Number(counter) < 2 ** 47)) return;
    const isOwn = last !== undefined && tag === crcOf(last);
    if (isOwn && !this.key)
      this.onLost?.(new DeployError('failed', `${name} obeys only signed commands. Pass --sign-key.`));
    if (isOwn && this.challenge && rejection === 'signature')
      this.onLost?.(new DeployError('failed', `${name} does not trust this key.`));
    const known = this.challenge?.session === session ? this.challenge.counter : 0;
    this.challenge = { session, counter: isOwn ? Number(counter) : Math.max(known, Number(counter)) };
    // Each message gets one prompt answer to a challenge. Any more wait for its retries.
    if (!isOwn || !this.key || this.hasResent) return;
    this.hasResent = true;
    this.publish(last);
  }

  private publish(message: Uint8Array): void {
    const { client, key } = this;
    if (!client.connected || client.disconnecting || client.stream.writableLength > MAX_UNSENT_BYTES) return;
    if (!key || !this.challenge) return void client.publish(this.commands, Buffer.from(message));
    this.challenge = { ...this.challenge, counter: this.challenge.counter + 1 };
    client.publish(this.commands, seal(message, this.name, this.challenge, key));
  }
}
