import { InvalidArgumentError, Option } from 'commander';
import type { BuildOptions, BuiltTable } from '../codegen/table/build.js';
import type { Dashboard } from '../dashboard/index.js';
import { MinloopError } from '../src/errors.js';
import { textOf, withBoards, withFleet, withHostOptions, type HostFlags } from './connection.js';
import { loadController } from './controller-file.js';
import { interruptibly, untilAborted } from './interruption.js';
import { command, compiledOption, seconds, wholeNumber, withBuildOptions } from './options.js';
import { printResult } from './output.js';

interface Flags extends BuildOptions, HostFlags {
  demo?: boolean;
  listen?: { host?: string; port: number };
  tokenFile?: string;
  every?: number;
  duration?: number;
  json?: boolean;
}

/** How often the broker's list is looked through for new devices. */
const DISCOVERY_MS = 500;

function address(text: string): Flags['listen'] {
  const [, host, port] = /^(?:\[?(.+?)\]?:)?(\d{1,5})$/.exec(text) ?? [];
  if (!port) throw new InvalidArgumentError('It must be a port, or HOST:PORT.');
  return { host, port: Number(port) };
}

async function tablesOf(paths: readonly string[], flags: Flags): Promise<BuiltTable[]> {
  const { design, loadProblem } = await import('../src/index.js');
  const { packageFile } = await import('../src/node/package-file.js');
  const { buildTable } = await import('../codegen/build.js');
  const designs =
    flags.demo && paths.length === 0
      ? [design(loadProblem(packageFile('examples/heater.yaml')))]
      : await Promise.all(paths.map((path) => loadController(path, flags)));
  return designs.map((made) => buildTable(made, flags));
}

async function serve(
  dashboard: Dashboard,
  tables: BuiltTable[],
  flags: Flags,
  wait: () => Promise<void>,
): Promise<void> {
  if (flags.demo) {
    const { LiveUno } = await import('../hil/rigs/live-uno.js');
    const { BoardClient, tableId } = await import('../targets/index.js');
    const uno = new LiveUno(tables[0]);
    try {
      await (await BoardClient.connect(uno.connector, { timeout: 30 })).start(tableId(tables[0].bytes));
      dashboard.add('emulated Uno', uno.connector);
      return await wait();
    } finally {
      await uno.close();
    }
  }
  if (flags.port !== undefined)
    return withBoards(flags, (boards) => (boards.forEach((connector, name) => dashboard.add(name, connector)), wait()));
  return withFleet(flags, (fleet) => {
    const discover = (): void =>
      fleet.matching(flags.device ?? ['*']).forEach((name) => dashboard.add(name, fleet.connector(name)));
    discover();
    const timer = setInterval(discover, DISCOVERY_MS).unref();
    return wait().finally(() => clearInterval(timer));
  });
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { Dashboard } = await import('../dashboard/live/dashboard.js');
  const { listen, every, timeout, duration, demo, port, mqtt, json } = flags;
  if (!demo && port === undefined && mqtt === undefined)
    throw new MinloopError('input', 'Say where the boards are, with --port or --mqtt, or try --demo.');
  const token = (await textOf(flags.tokenFile))?.trim() ?? (process.env.MINLOOP_DASHBOARD_TOKEN || undefined);
  const tables = await tablesOf(paths, flags);
  const dashboard = await Dashboard.start({ ...listen, token, tables, every, timeout });
  const wait = (signal: AbortSignal): Promise<void> => {
    printResult(json, { url: dashboard.url }, [
      ['Open', `${dashboard.url}${token ? '#token= and then the token' : ''}`],
    ]);
    // The boards are let go of while their links are still there.
    return untilAborted([signal], duration).then(() => dashboard.close());
  };
  await interruptibly((signal) => serve(dashboard, tables, flags, () => wait(signal))).catch(async (error) => {
    await dashboard.close();
    throw error;
  });
}

export const dashboardCommand = withHostOptions(
  withBuildOptions(
    command('dashboard', 'serve a live page of signals, timing and faults, with start, stop and setpoints', '--demo'),
  )
    .argument('[designs...]', 'design files, for the predicted bands of the tables that they build to')
    .addOption(
      new Option('--demo', 'run a heater, or the design given, on the emulated Uno').conflicts(['port', 'mqtt']),
    )
    .addOption(compiledOption())
    .option('--listen <address>', 'a port, or HOST:PORT (default: 127.0.0.1:8484)', address)
    .option(
      '--token-file <path>',
      'holds the token that a host beyond loopback needs (default: $MINLOOP_DASHBOARD_TOKEN)',
    )
    .option('--every <steps>', 'the steps between samples (default: about 50 samples a second)', wholeNumber)
    .option('--duration <seconds>', 'when to end (default: on Ctrl-C)', seconds),
).action(run);
