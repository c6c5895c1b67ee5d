// The flags by which a command reaches a board, on a port or through a broker.
import { Option, type Command } from 'commander';
import { MinloopError } from '../src/errors.js';
import type { BrokerOptions, Connector, Fleet } from '../targets/index.js';
import { seconds, wholeNumber } from './options.js';
import { warn } from './output.js';

export interface BrokerFlags {
  mqtt?: string;
  topic?: string;
  username?: string;
  passwordFile?: string;
  ca?: string;
  cert?: string;
  key?: string;
}

export interface HostFlags extends BrokerFlags {
  port?: string;
  baud?: number;
  device?: string[];
  signKey?: string;
  timeout?: number;
}

export function withBrokerOptions(base: Command): Command {
  return base
    .optionsGroup('MQTT:')
    .option('--mqtt <url>', 'the broker, such as mqtt://localhost or mqtts://broker:8883')
    .option('--topic <prefix>', 'the first levels of every topic (default: minloop)')
    .option('--username <name>', 'for the broker (default: $MINLOOP_MQTT_USERNAME)')
    .option('--password-file <path>', "holds the broker's password (default: $MINLOOP_MQTT_PASSWORD)")
    .option('--ca <pem>', "for TLS: the authority to trust, in place of the system's")
    .option('--cert <pem>', "for TLS: this client's certificate")
    .option('--key <pem>', "for TLS: that certificate's key");
}

/** Adds the options of `HostFlags`. They come last, as they begin groups of their own in the help. */
export function withHostOptions(base: Command): Command {
  base
    .option('--timeout <seconds>', 'how long to wait for each reply (default: 5)', seconds)
    .optionsGroup('Serial:')
    .addOption(new Option('--port <path>', "the board's port, such as /dev/ttyACM0 or COM3").conflicts('mqtt'))
    .addOption(new Option('--baud <rate>', 'its baud rate (default: 250000)').argParser(wholeNumber).conflicts('mqtt'));
  const names = (text: string, before: string[] = []): string[] => [
    ...before,
    ...text.split(',').map((name) => name.trim()),
  ];
  return withBrokerOptions(base)
    .addOption(
      new Option('--device <names>', 'names with commas between, where * is any text')
        .argParser(names)
        .conflicts('port'),
    )
    .addOption(
      new Option('--sign-key <pem>', 'a private key, for devices that obey only signed commands').conflicts('port'),
    );
}

/** The text of a file that a flag may name. */
export async function textOf(path: string | undefined): Promise<string | undefined> {
  const { readText } = await import('../src/node/files.js');
  return path === undefined ? undefined : readText(path);
}

export async function brokerOptions(url: string, flags: BrokerFlags): Promise<BrokerOptions> {
  const [password, ca, cert, key] = await Promise.all(
    [flags.passwordFile, flags.ca, flags.cert, flags.key].map(textOf),
  );
  return {
    ...{ url, prefix: flags.topic, ca, cert, key },
    username: flags.username ?? (process.env.MINLOOP_MQTT_USERNAME || undefined),
    password: password?.replace(/\n+$/, '') ?? (process.env.MINLOOP_MQTT_PASSWORD || undefined),
    onWarning: (warning) => warn([warning]),
  };
}

export async function withFleet<Result>(flags: HostFlags, use: (fleet: Fleet) => Promise<Result>): Promise<Result> {
  if (flags.mqtt === undefined)
    throw new MinloopError(
      'input',
      'Say where the board is, with --port or --mqtt. "minloop push --list" lists the ports.',
    );
  const { Fleet } = await import('../targets/mqtt/fleet.js');
  const fleet = await Fleet.connect({
    ...(await brokerOptions(flags.mqtt, flags)),
    signingKey: await textOf(flags.signKey),
  });
  try {
    return await use(fleet);
  } finally {
    await fleet.close();
  }
}

/** No device is ever chosen unasked. */
export function chosenDevices(fleet: Fleet, { device }: HostFlags): string[] {
  if (device) return fleet.select(device);
  const known = [...fleet.devices.keys()].sort();
  const some = known.length ? `${known.slice(0, 8).join(', ')}${known.length > 8 ? ' and more' : ''}` : 'none';
  throw new MinloopError(
    'input',
    `Name the devices with --device, or all of them with --device '*'. The broker knows ${some}.`,
  );
}

/** Calls `use` with each board that the flags name, by its name. */
export async function withBoards<Result>(
  flags: HostFlags,
  use: (boards: Map<string, Connector>) => Promise<Result>,
): Promise<Result> {
  if (flags.port === undefined)
    return withFleet(flags, (fleet) =>
      use(new Map(chosenDevices(fleet, flags).map((name) => [name, fleet.connector(name)]))),
    );
  const { serialConnector } = await import('../targets/serial/serial-link.js');
  return use(new Map([[flags.port, serialConnector(flags.port, { baudRate: flags.baud })]]));
}

export function onlyBoard(boards: Map<string, Connector>): Connector {
  if (boards.size > 1) throw new MinloopError('input', `This takes one device, but --device names ${boards.size}.`);
  return [...boards.values()][0];
}
