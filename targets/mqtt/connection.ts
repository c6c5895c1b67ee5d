import type { Socket } from 'node:net';
import type { IClientOptions, MqttClient } from 'mqtt';
import { DeployError, messageOf } from '../errors.js';

/** Where an MQTT broker is, and how to log in to it. */
export interface BrokerOptions {
  /** With mqtt, mqtts, ws or wss, and no password. */
  readonly url: string;
  /** The first levels of every topic. Default `minloop`. */
  readonly prefix?: string;
  /** The account on the broker, if it needs one. */
  readonly username?: string;
  /** That account's password. */
  readonly password?: string;
  /** For TLS, in PEM: the authority to trust in place of the system's, and a client's certificate with its key. */
  readonly ca?: string;
  /** The client's certificate, in PEM. */
  readonly cert?: string;
  /** That certificate's private key, in PEM. */
  readonly key?: string;
  /** Told when the broker is lost and found again, and of other things that pass. */
  readonly onWarning?: (warning: string) => void;
}

const RECONNECT_MS = 1000;
const CONNECT_MS = 10_000;
const KEEP_ALIVE_SECONDS = 10;
const FAREWELL_MS = 2000;

/** No message repeats the text given, as it may hold a password. */
function parseBrokerUrl({ url, ca, cert, key }: BrokerOptions): URL {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed?.hostname || !/^(mqtts?|wss?):$/.test(parsed.protocol))
    throw new DeployError('input', "The broker's URL must look like mqtt://host:1883, or begin with mqtts, ws or wss.");
  if (parsed.password)
    throw new DeployError(
      'input',
      "A password in the broker's URL shows in the process list. Set MINLOOP_MQTT_PASSWORD.",
    );
  if ((ca ?? cert ?? key) !== undefined && !/^(mqtts|wss):$/.test(parsed.protocol))
    throw new DeployError('input', 'Certificates need a URL that begins with mqtts or wss.');
  if (!cert !== !key) throw new DeployError('input', 'A client certificate and its key go together.');
  return parsed;
}

/** For messages: without a user name, a path or a query, any of which may be a secret. */
function brokerName({ protocol, host }: URL): string {
  return `${protocol}//${host}`;
}

/**
 * A client that reconnects by itself and queues nothing meanwhile. With `waits`, a broker that is away at first is
 * waited for, though one that refuses the client never is. `setUp` is called before the first connection.
 */
export async function connectBroker(
  options: BrokerOptions,
  role: Pick<IClientOptions, 'clientId' | 'will'> & { waits?: boolean },
  setUp: (client: MqttClient) => void,
): Promise<MqttClient> {
  const url = parseBrokerUrl(options);
  const { password, ca, cert, key, onWarning } = options;
  const username = options.username ?? (decodeURIComponent(url.username) || undefined);
  const name = brokerName(url);
  if (password !== undefined && !username)
    throw new DeployError('input', 'A password for the broker needs a user name.');
  if (password && !/s:$/.test(url.protocol) && !/^(localhost|127\.[\d.]+|\[::1\])$/.test(url.hostname))
    onWarning?.(`${name} has no TLS, so the password crosses the network in the clear.`);
  url.username = '';
  const { connect } = (await import('mqtt')).default;
  let client: MqttClient;
  try {
    client = connect(url.href, {
      ...{ clientId: role.clientId, will: role.will, username, password, ca, cert, key },
      ...{ reconnectPeriod: RECONNECT_MS, connectTimeout: CONNECT_MS, keepalive: KEEP_ALIVE_SECONDS },
      ...{ resubscribe: false, queueQoSZero: false, reconnectOnConnackError: true, rejectUnauthorized: true },
    });
  } catch (error) {
    throw new DeployError('input', `Cannot connect to ${name}: ${messageOf(error)}.`);
  }
  let isAway = false;
  // Without this, each round trip waits 40 ms for a packet to fill.
  client.on('connect', () => (client.stream as Partial<Socket>).setNoDelay?.(true));
  client.on('connect', () => void (isAway && ((isAway = false), onWarning?.(`${name} is back.`))));
  client.on(
    'offline',
    () => void ((isAway = true), client.disconnecting || onWarning?.(`${name} is away. Trying again.`)),
  );
  setUp(client);
  return new Promise((resolve, reject) => {
    let isSettled = false;
    const fail = (cause: string, mayPass: boolean): void => {
      if (isSettled) return;
      isSettled = true;
      if (role.waits && mayPass) return resolve(client);
      client.end(true);
      reject(new DeployError('failed', `Cannot connect to ${name}: ${cause}.`));
    };
    client.once('connect', () => ((isSettled = true), resolve(client)));
    client.on('error', (error) => {
      const code = String((error as { code?: unknown }).code);
      const isUnreachable = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT)$/.test(code);
      fail(code === 'ECONNREFUSED' ? 'nothing listens there' : error.message.trim() || code, isUnreachable);
    });
    client.on('close', () => fail('it closed the connection. Check the port, and whether it needs TLS', false));
  });
}

/** Ends a client cleanly if the broker answers, and by force if not. */
export async function disconnect(client: MqttClient, farewell?: () => Promise<unknown>): Promise<void> {
  const timer = setTimeout(() => client.stream.destroy(), FAREWELL_MS);
  const closed = new Promise<void>((resolve) => client.once('close', resolve));
  if (client.connected) await Promise.race([closed, farewell?.().catch(() => undefined)]);
  const isClean = client.connected;
  await Promise.race([client.endAsync(!isClean), ...(isClean ? [closed] : [])]);
  clearTimeout(timer);
}
