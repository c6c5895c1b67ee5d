import type { MqttClient } from 'mqtt';

/** A connection that has this much unsent counts as away. */
const MAX_UNSENT_BYTES = 65_536;
const RETRY_MS = 50;

export function hasRoom(client: MqttClient): boolean {
  return client.connected && !client.disconnecting && client.stream.writableLength < MAX_UNSENT_BYTES;
}

/** Publishes to one topic. While the broker is away or slow it keeps the newest messages, and counts the rest. */
export class Outbox {
  dropped = 0;
  private readonly queue: string[] = [];
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly client: MqttClient,
    private readonly topic: string,
    private readonly limit: number,
  ) {
    client.on('connect', () => this.flush());
  }

  get queued(): number {
    return this.queue.length;
  }

  publish(payload: string): void {
    this.queue.push(payload);
    this.flush();
    if (this.queue.length <= this.limit) return;
    this.queue.shift();
    this.dropped++;
  }

  private flush(): void {
    const { client, queue } = this;
    while (queue.length && hasRoom(client)) client.publish(this.topic, queue.shift() ?? '');
    if (!queue.length || !client.connected || this.timer) return;
    this.timer = setTimeout(() => ((this.timer = undefined), this.flush()), RETRY_MS).unref();
  }
}
