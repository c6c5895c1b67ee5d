import { Option } from 'commander';
import { homedir, hostname } from 'node:os';
import { join } from 'node:path';
import { MinloopError } from '../src/errors.js';
import type { BoardStatus, Connector, NodeBoard } from '../targets/index.js';
import { brokerOptions, textOf, withBrokerOptions } from './connection.js';
import { interruptibly, untilAborted } from './interruption.js';
import { command, seconds, wholeNumber } from './options.js';
import { grouped, printable, printResult, warn } from './output.js';
import {
  isStandardOutput,
  warnOfDrops,
  withSinks,
  withTelemetryOptions,
  type Sinks,
  type TelemetryFlags,
} from './telemetry.js';

interface Flags extends TelemetryFlags {
  firmata?: string;
  io?: string;
  port?: string;
  baud?: number;
  wait?: boolean;
  duration?: number;
  maxLate?: number;
  state?: string | false;
  broker?: number | true;
  device?: string;
  publicKey?: string;
  json?: boolean;
}

function say(text: string): void {
  process.stderr.write(printable(`${text}\n`));
}

function isOnline({ mqtt, broker }: Flags): boolean {
  return mqtt !== undefined || broker !== undefined;
}

function deviceOf({ device }: Flags): string {
  return (
    device ??
    hostname()
      .replace(/[^\w.-]/g, '_')
      .slice(0, 64)
  );
}

function stateFileOf(flags: Flags): string | undefined {
  if (flags.state !== undefined || !isOnline(flags)) return flags.state || undefined;
  const folder = join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'minloop');
  return join(folder, `${flags.topic ? `${encodeURIComponent(flags.topic)}@` : ''}${deviceOf(flags)}.slot`);
}

/** Keeps a board on the broker while `work` lasts. */
async function serveOnBroker(
  connector: Connector,
  flags: Flags,
  sinks: Sinks,
  work: () => Promise<void>,
): Promise<void> {
  const { Gateway, startBroker } = await import('../targets/index.js');
  const embedded =
    flags.broker === undefined ? undefined : await startBroker(flags.broker === true ? undefined : flags.broker);
  try {
    const options = await brokerOptions(embedded?.url ?? flags.mqtt ?? '', flags);
    const device = deviceOf(flags);
    const publicKey = await textOf(flags.publicKey);
    const gateway = await Gateway.open(connector, {
      ...options,
      device,
      publicKey,
      every: flags.every,
      format: flags.telemetryFormat,
      onRecord: sinks.write,
    });
    say(`Serving ${device}${embedded ? ` on its own broker, ${embedded.url}` : ''}.`);
    await work().finally(() => gateway.close());
  } finally {
    await embedded?.close();
  }
}

/** Sends a board's telemetry wherever the flags say, while `work` lasts. A loop does not end for want of a reader. */
function serve(connector: Connector, flags: Flags, work: () => Promise<void>): Promise<void> {
  return withSinks(flags.telemetry ?? [], deviceOf(flags), flags, async (sinks) => {
    if (isOnline(flags)) return serveOnBroker(connector, flags, sinks, work);
    if (!flags.telemetry) return work();
    const { BoardWatcher } = await import('../targets/host/board-watcher.js');
    const watcher = await BoardWatcher.open(connector, { every: flags.every, onRecord: sinks.write });
    await work().finally(() => watcher.close());
    warnOfDrops(watcher.dropped);
  });
}

/** Samples on standard output leave no room there for the result. */
function resultStream({ telemetry }: Flags): NodeJS.WriteStream {
  return telemetry?.some(isStandardOutput) ? process.stderr : process.stdout;
}

function printRun({ status, timing, failure, isSafe }: NodeBoard, hasFinished: boolean, flags: Flags): void {
  const [median, p99, worst] = [timing.medianLate, timing.p99Late, timing.worstLate].map((time) =>
    grouped(Math.round(1e6 * time)),
  );
  const state = failure ? 'faulted' : hasFinished ? 'finished' : 'stopped';
  printResult(
    flags.json,
    { ...timing, state, fault: status.fault, failure, safe: isSafe, steps: status.steps },
    [
      [
        'Result',
        `${state} after ${grouped(status.steps)} steps, ${isSafe ? 'with safe outputs' : 'and the outputs could NOT be made safe'}`,
      ],
      ['Jitter', `steps began ${median} µs late at the median, ${p99} at the 99th percentile and ${worst} at worst`],
      ['Overruns', grouped(timing.overruns)],
    ],
    resultStream(flags),
  );
  if (failure) throw new MinloopError('failed', `The loop stopped: ${failure}.`);
}

async function runLoop(path: string | undefined, flags: Flags, signal: AbortSignal): Promise<void> {
  const { loadOrBuildTable } = await import('./table-file.js');
  const { loadIo } = await import('./io-module.js');
  const { johnnyFiveIo, NodeBoard } = await import('../targets/index.js');
  const table = path === undefined ? undefined : await loadOrBuildTable(path);
  const { firmata, io: module, baud } = flags;
  const io = await (firmata ? johnnyFiveIo({ port: firmata, baudRate: baud }) : module ? loadIo(module) : undefined);
  const over = new AbortController();
  let hasFinished = false;
  const onChange = ({ state, fault }: BoardStatus): void => {
    if (isOnline(flags)) say(`The loop is ${state}${state === 'faulted' ? `: ${fault}` : ''}.`);
    else if (state !== 'running') over.abort();
  };
  const stateFile = stateFileOf(flags);
  const board = await NodeBoard.open({
    io,
    table,
    stateFile,
    maxLate: flags.maxLate,
    onChange,
    onWarning: (text) => warn([text]),
  });
  try {
    if (board.status.place === 'slot 0') say(`Using the table that was last pushed, from ${stateFile}.`);
    await serve(board.connector, flags, async () => {
      const isWanted = io && !flags.wait && (table || board.startsAtOnce);
      if (isWanted && !signal.aborted && !board.failure) board.start();
      await untilAborted([signal, over.signal], flags.duration);
      hasFinished = board.status.state === 'finished';
      board.stop();
    });
  } finally {
    await board.close();
  }
  printRun(board, hasFinished, flags);
}

async function run(path: string | undefined, given: Flags): Promise<void> {
  const wantsSamples = !isOnline(given) && (given.telemetryFormat ?? given.every) !== undefined;
  const flags = { ...given, telemetry: given.telemetry ?? (wantsSamples ? ['stdout'] : undefined) };
  const { port, baud, duration, json } = flags;
  const { checkDeviceName } = await import('../targets/mqtt/topics.js');
  const { serialConnector } = await import('../targets/serial/serial-link.js');
  const refuse = (message: string): Promise<never> => Promise.reject(new MinloopError('input', message));
  if (isOnline(flags)) checkDeviceName(deviceOf(flags));
  if (port !== undefined && (path !== undefined || !isOnline(flags)))
    return refuse(
      '--port bridges a board to a broker, so it takes --mqtt or --broker, and no table. For StandardFirmata, use --firmata.',
    );
  if (path === undefined && !isOnline(flags))
    return refuse('Name a table to run, or wait for one with --mqtt or --broker.');
  if (!flags.firmata && !flags.io && !isOnline(flags))
    return refuse('Say where the sensors and actuators are, with --firmata or --io.');
  if (!flags.firmata && !flags.io && port === undefined)
    warn(['With neither --firmata nor --io, the board takes tables but has no pins.']);
  await interruptibly(async (signal) => {
    // A user's module may leave timers or sockets behind, which would keep the process alive.
    if (port === undefined)
      return runLoop(path, flags, signal).finally(() => setTimeout(() => process.exit(), 500).unref());
    await serve(serialConnector(port, { baudRate: baud }), flags, () => untilAborted([signal], duration));
    printResult(
      json,
      { port, device: deviceOf(flags) },
      [['Result', `the bridge to ${port} is closed, and its board is left as it was`]],
      resultStream(flags),
    );
  });
}

export const runCommand = withBrokerOptions(
  withTelemetryOptions(
    command(
      'run',
      'run a table on this computer, or bridge a serial board to MQTT',
      'heater.mlt --firmata /dev/ttyACM0 --broker',
    )
      .argument('[table]', 'a table or a design file; without one, the board waits for a push')
      .addOption(
        new Option('--firmata <port>', 'the pins of a board with StandardFirmata, through johnny-five').conflicts('io'),
      )
      .option('--io <module>', 'a JavaScript file that exports read and write, or a johnny-five plug-in')
      .addOption(
        new Option('--port <path>', "bridge the board with minloop's firmware on this port").conflicts([
          'firmata',
          'io',
        ]),
      )
      .option('--baud <rate>', 'of that port (default: 57600 for Firmata, and 250000 for a bridge)', wholeNumber)
      .option('--wait', 'do not start until the button or a host says so')
      .option('--duration <seconds>', 'when to end (default: with the horizon, or on Ctrl-C)', seconds)
      .option(
        '--max-late <seconds>',
        'a step later than this is a fault (default: a period, and at least 0.05)',
        seconds,
      )
      .option('--state <file>', 'where a pushed table is saved (default: under ~/.local/state/minloop)')
      .option('--no-state', 'save nothing'),
  ),
)
  .addOption(
    new Option('--broker [port]', 'start a broker on loopback (default port: 1883)')
      .argParser(wholeNumber)
      .conflicts('mqtt'),
  )
  .option('--device <name>', "this device's name (default: the host name)")
  .option('--public-key <pem>', 'obey only commands that its private key has signed')
  .action(run);
