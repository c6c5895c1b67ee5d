// The functions of minloop/targets, with their arguments checked. This folder imports nothing from src/.
import * as sketch from './boards/arduino/sketch.js';
import * as avrdude from './boards/uno/avrdude.js';
import * as uno from './boards/uno/profile.js';
import { DeployError } from './errors.js';
import type { PushOptions } from './host/push-options.js';
import type { BrokerOptions } from './mqtt/connection.js';
import * as client from './host/board-client.js';
import * as watcher from './host/board-watcher.js';
import * as push from './host/push.js';
import * as broker from './mqtt/embedded-broker.js';
import * as fleet from './mqtt/fleet.js';
import * as gateway from './mqtt/gateway.js';
import * as johnnyFive from './node/johnny-five-io.js';
import * as node from './node/node-board.js';
import * as link from './protocol/link.js';
import * as messages from './protocol/messages.js';
import * as serial from './serial/serial-link.js';
import * as sinks from './sinks/telemetry-sinks.js';

type Check = (value: unknown, name: string) => void;
type Checks<Options> = Record<keyof Options, Check>;

function must(wanted: string, accepts: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (accepts(value)) return;
    const found =
      value === undefined || value === null || Number.isNaN(value)
        ? String(value)
        : `of type ${(value as { constructor?: { name: string } }).constructor?.name ?? 'Object'}`;
    throw new DeployError('input', `${name} must be ${wanted}, but it is ${found}.`);
  };
}

const text = must('text', (value) => typeof value === 'string');
const number = must('a number', (value) => typeof value === 'number' && !Number.isNaN(value));
const flag = must('true or false', (value) => typeof value === 'boolean');
const callback = must('a function', (value) => typeof value === 'function');
const connector = must('a connector, such as serialConnector(path)', (value) => typeof value === 'function');
const table = must("a Uint8Array, such as a built table's bytes", (value) => value instanceof Uint8Array);
const object = must(
  'an object',
  (value) => typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Promise),
);

/** A word, and what is left of it with each letter dropped. Two words that are one slip apart share one of these. */
function slipsOf(word: string): string[] {
  const lower = word.toLowerCase();
  return [lower, ...Array.from(lower, (_, k) => lower.slice(0, k) + lower.slice(k + 1))];
}

/** @param related The options of types that extend this one. They are let through, so that one object serves both. */
function options(checks: Record<string, Check>, needed: string[] = [], related: object = {}): Check {
  const known = Object.keys(checks);
  return (value = {}, name) => {
    object(value, name);
    const given = value as Record<string, unknown>;
    const stray = Object.keys(given).find(
      (key) => given[key] !== undefined && !Object.hasOwn({ ...related, ...checks }, key),
    );
    if (stray !== undefined) {
      const near = known.find((key) => slipsOf(key).some((slip) => slipsOf(stray).includes(slip)));
      throw new DeployError(
        'input',
        `${name}.${stray} is not a known key.${near ? ` Did you mean ${near}?` : ''} The keys of ${name} are: ${known.join(', ')}.`,
      );
    }
    for (const key of known)
      if (given[key] !== undefined || needed.includes(key)) checks[key](given[key], `${name}.${key}`);
  };
}

type Run<Result = unknown> = (...given: never[]) => Result;

function guarded<Inner extends Run>(run: Inner, parameters: Record<string, Check>): Inner {
  return new Proxy(run, {
    apply(target, owner, given: unknown[]) {
      Object.entries(parameters).forEach(([name, check], k) => check(given[k], name));
      return Reflect.apply(target, owner, given) as unknown;
    },
  });
}

/** A bad argument rejects the promise. */
function guardedAsync<Inner extends Run<Promise<unknown>>>(run: Inner, parameters: Record<string, Check>): Inner {
  const inner = guarded(run, parameters);
  return new Proxy(run, { apply: async (_, owner, given) => (await Reflect.apply(inner, owner, given)) as unknown });
}

/** The class, with a check on the static method that makes its instances. */
function guardedClass<Name extends string, Class extends Record<Name, Run<Promise<unknown>>>>(
  inner: Class,
  method: Name,
  parameters: Record<string, Check>,
): Class {
  const make = guardedAsync(inner[method], parameters);
  return new Proxy(inner, { get: (target, key) => (key === method ? make : Reflect.get(target, key)) });
}

const CLIENT: Checks<client.ClientOptions> = { timeout: number };
const WATCH: Checks<watcher.WatchOptions> = {
  ...CLIENT,
  every: number,
  isHost: flag,
  onRecord: callback,
  onLook: callback,
  onConnect: callback,
};
const PUSH: Checks<PushOptions> = {
  ...CLIENT,
  tier: text,
  start: flag,
  stop: flag,
  trial: number,
  confirm: flag,
  retries: number,
  flash: callback,
  signal: object,
  onProgress: callback,
};
/** A certificate or a key may be the bytes of its file, as Node's own TLS options may. */
const pem = must('text', (value) => typeof value === 'string' || value instanceof Uint8Array);
const BROKER: Checks<Omit<BrokerOptions, 'url'>> = {
  prefix: text,
  username: text,
  password: text,
  ca: pem,
  cert: pem,
  key: pem,
  onWarning: callback,
};
const FLEET: Checks<fleet.FleetOptions> = { url: text, ...BROKER, signingKey: pem };
const GATEWAY: Checks<gateway.GatewayOptions> = {
  url: text,
  ...BROKER,
  device: text,
  publicKey: pem,
  every: number,
  format: text,
  onRecord: callback,
  queueLimit: number,
};
const SINK: Checks<sinks.SinkOptions> = { ...BROKER, format: text, device: text, onClosed: callback };
const NODE: Checks<node.NodeBoardOptions> = {
  io: object,
  table,
  stateFile: text,
  maxLate: number,
  clock: object,
  onChange: callback,
  onWarning: callback,
};

export const arduinoSketch = guarded(sketch.arduinoSketch, { table, name: text });
export const avrdudeFlasher = guarded(avrdude.avrdudeFlasher, { port: text });
export const fitToUno = guarded(uno.fitToUno, { table, options: options({ streamed: flag }) });
export const unoImage = guarded(uno.unoImage, { table });
export const tableId = guarded(messages.tableId, { table });
export const serialConnector = guarded(serial.serialConnector, { path: text, options: options({ baudRate: number }) });
export const framedLink = guarded(link.framedLink, {
  line: must(
    'an object with a function write',
    (value) => typeof (value as { write?: unknown } | null)?.write === 'function',
  ),
});
export const pushTable = guardedAsync(push.pushTable, { connector, table, options: options(PUSH) });
export const startBroker = guardedAsync(broker.startBroker, { port: (value = 0, name) => number(value, name) });
export const openSink = guardedAsync(sinks.openSink, {
  destination: text,
  options: options(SINK, [], { ...FLEET, ...GATEWAY }),
});
export const johnnyFiveIo = guardedAsync(johnnyFive.johnnyFiveIo, {
  source(value, name) {
    options({ port: text, baudRate: number, plugin: object, board: object })(value, name);
    must('an object with a port, a plugin or a board', (source) =>
      ['port', 'plugin', 'board'].some((key) => key in Object(source)),
    )(value, name);
  },
});

export const BoardClient = guardedClass(client.BoardClient, 'connect', {
  connector,
  options: options(CLIENT, [], { ...WATCH, ...PUSH }),
});
export type BoardClient = client.BoardClient;
export const BoardWatcher = guardedClass(watcher.BoardWatcher, 'open', { connector, options: options(WATCH) });
export type BoardWatcher = watcher.BoardWatcher;
export const Fleet = guardedClass(fleet.Fleet, 'connect', { options: options(FLEET, ['url'], GATEWAY) });
export type Fleet = fleet.Fleet;
export const Gateway = guardedClass(gateway.Gateway, 'open', {
  connector,
  options: options(GATEWAY, ['url', 'device'], FLEET),
});
export type Gateway = gateway.Gateway;
export const NodeBoard = guardedClass(node.NodeBoard, 'open', { options: options(NODE) });
export type NodeBoard = node.NodeBoard;
