// Where telemetry goes. No sink ever waits: what its consumer cannot take is dropped, and counted.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createWriteStream, fstatSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WebSocket } from 'ws';
import { DeployError, messageOf } from '../errors.js';
import { connectBroker, disconnect, type BrokerOptions } from '../mqtt/connection.js';
import { Outbox } from '../mqtt/outbox.js';
import { checkDeviceName, Topics } from '../mqtt/topics.js';
import { formatter, TELEMETRY_FORMATS, type TelemetryFormat } from '../telemetry/formats.js';
import type { TelemetryRecord } from '../telemetry/records.js';

/** Where samples go. One that is not ready drops a sample and counts it, so `write` never waits. */
export interface TelemetrySink {
  write(record: TelemetryRecord): void;
  readonly dropped: number;
  close(): Promise<void>;
}

/** The format of a telemetry sink and, for MQTT, how to log in. */
export interface SinkOptions extends Omit<BrokerOptions, 'url'> {
  /** Default `json`. */
  readonly format?: TelemetryFormat;
  /** Names the topic, and is the tag in line protocol. Default `board`. */
  readonly device?: string;
  /** Told when standard output has no reader any more. */
  readonly onClosed?: () => void;
}

/** Takes text while `isReady`. */
interface Outlet {
  readonly isReady: boolean;
  /** What it has lost after taking it. */
  readonly lost?: number;
  send(text: string): void;
  close(): Promise<unknown>;
}

const MAX_UNSENT_BYTES = 2 ** 18;
const MAX_UNSENT_DATAGRAMS = 1000;
const MAX_QUEUED_MESSAGES = 200;
const RECONNECT_MS = 1000;
const DRAIN_MS = 1000;

/** Waits a little for what is on its way. */
async function drained(isEmpty: () => boolean): Promise<void> {
  for (const end = performance.now() + DRAIN_MS; !isEmpty() && performance.now() < end;) await sleep(5);
}

function standardOutput({ onClosed }: SinkOptions): Outlet {
  // Node writes to a file or a terminal while the process waits, and to a pipe without waiting.
  const kind = fstatSync(1);
  const stream: Writable =
    kind.isFIFO() || kind.isSocket() ? process.stdout : createWriteStream('', { fd: 1, autoClose: false });
  let isClosed = false;
  stream.on('error', () => ((isClosed = true), onClosed?.()));
  return {
    get isReady() {
      return !isClosed && stream.writableLength < MAX_UNSENT_BYTES;
    },
    send: (text) => void stream.write(`${text}\n`),
    close: () => drained(() => isClosed || stream.writableLength === 0),
  };
}

async function datagrams(url: URL): Promise<Outlet> {
  if (!Number(url.port))
    throw new DeployError('input', 'A UDP destination needs its port, as in udp://127.0.0.1:9870.');
  const socket = createSocket(url.hostname.startsWith('[') ? 'udp6' : 'udp4');
  socket.connect(Number(url.port), url.hostname.replace(/^\[|\]$/g, ''));
  await once(socket, 'connect').catch((error) => {
    socket.close();
    throw new DeployError('failed', `Cannot reach ${url.host}: ${messageOf(error)}.`);
  });
  let unsent = 0;
  let lost = 0;
  const sent = (error: Error | null): void => void (unsent--, (lost += error ? 1 : 0));
  // The system reports, a datagram later, that nothing listens there.
  socket.on('error', () => lost++);
  return {
    get isReady() {
      return unsent < MAX_UNSENT_DATAGRAMS;
    },
    get lost() {
      return lost;
    },
    send: (text) => (unsent++, socket.send(text, sent)),
    close: () => drained(() => unsent === 0).then(() => socket.close()),
  };
}

/** A client, as PlotJuggler expects. It keeps trying a server that is away. */
async function webSocket(url: URL, { ca, onWarning }: SinkOptions): Promise<Outlet> {
  const { WebSocket: Client } = await import('ws');
  let isClosed = false;
  let hasWarned = false;
  let [socket, timer]: [WebSocket?, NodeJS.Timeout?] = [];
  const connect = (): Promise<unknown> => {
    const opened = (socket = new Client(url, { ca, handshakeTimeout: 3 * RECONNECT_MS, maxPayload: 1024 }));
    opened.on(
      'error',
      (error) =>
        void (hasWarned || isClosed || ((hasWarned = true), onWarning?.(`${url.host} is away: ${error.message}.`))),
    );
    opened.on('close', () => void (isClosed || (timer = setTimeout(() => void connect(), RECONNECT_MS))));
    return once(opened, 'open').catch(() => undefined);
  };
  await connect();
  return {
    get isReady() {
      return socket?.readyState === Client.OPEN && socket.bufferedAmount < MAX_UNSENT_BYTES;
    },
    send: (text) => socket?.send(text),
    async close() {
      isClosed = true;
      clearTimeout(timer);
      socket?.close();
      await drained(() => socket?.readyState === Client.CLOSED);
      socket?.terminate();
    },
  };
}

async function broker(url: URL, { device = 'board', ...options }: SinkOptions): Promise<Outlet> {
  checkDeviceName(device);
  const topic = new Topics(options.prefix).of(device, 'telemetry');
  const client = await connectBroker({ ...options, url: url.href }, { waits: true }, () => undefined);
  const outbox = new Outbox(client, topic, MAX_QUEUED_MESSAGES);
  let left = 0;
  return {
    isReady: true,
    get lost() {
      return outbox.dropped + left;
    },
    send: (text) => outbox.publish(text),
    close: () =>
      drained(() => !client.connected || outbox.queued === 0).then(() => ((left = outbox.queued), disconnect(client))),
  };
}

function outletFor(destination: string, options: SinkOptions): Outlet | Promise<Outlet> {
  if (destination === 'stdout' || destination === '-') return standardOutput(options);
  const url = URL.canParse(destination) ? new URL(destination) : undefined;
  if (url?.password) throw new DeployError('input', "A password in a destination's URL shows in the process list.");
  if (url?.hostname && url.protocol === 'udp:') return datagrams(url);
  if (url && /^wss?:$/.test(url.protocol)) return webSocket(url, options);
  if (url && /^mqtts?:$/.test(url.protocol)) return broker(url, options);
  throw new DeployError('input', 'Telemetry goes to stdout, udp://HOST:PORT, ws://HOST:PORT or mqtt://HOST.');
}

/**
 * Opens a destination for telemetry.
 * @param destination `stdout`, or a URL with udp, ws, wss, mqtt or mqtts.
 * @throws {DeployError} if the format or the destination is wrong, or the destination cannot be opened.
 */
export async function openSink(destination: string, options: SinkOptions = {}): Promise<TelemetrySink> {
  const { format = 'json', device = 'board' } = options;
  if (!TELEMETRY_FORMATS.includes(format))
    throw new DeployError('input', `The format must be one of ${TELEMETRY_FORMATS.join(', ')}.`);
  const outlet = await outletFor(destination, options);
  const textOf = formatter(format, device, !destination.includes(':'));
  let refused = 0;
  return {
    write: (record) => (outlet.isReady ? outlet.send(textOf(record)) : void refused++),
    get dropped() {
      return refused + (outlet.lost ?? 0);
    },
    close: async () => void (await outlet.close()),
  };
}
