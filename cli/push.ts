import { Option } from 'commander';
import { counted, MinloopError } from '../src/errors.js';
import { profileOfKind, serialFlasher } from '../targets/boards/registry.js';
import type { DeviceResult, PushOptions, PushResult } from '../targets/index.js';
import { chosenDevices, withFleet, withHostOptions, type HostFlags } from './connection.js';
import { interruptibly } from './interruption.js';
import { command, seconds, wholeNumber } from './options.js';
import { grouped, printResult, progressLine, warn, type Row } from './output.js';

interface Flags extends HostFlags, Pick<PushOptions, 'tier' | 'start' | 'stop' | 'trial' | 'confirm' | 'retries'> {
  list?: boolean;
  json?: boolean;
}

const OUTCOMES: Record<PushResult['outcome'], string> = {
  unchanged: 'the board had it already',
  stored: 'stored',
  'taken over': 'took over the running loop, and stored',
  'on trial': 'on trial; "minloop board confirm" keeps it',
  streamed: 'streamed for one run, and not kept',
  flashed: 'flashed with its firmware',
};

async function list(flags: Flags): Promise<void> {
  if (flags.mqtt !== undefined) {
    const known = await withFleet(flags, (fleet) => Promise.resolve(fleet.devices));
    const devices = Array.from(known, ([device, status]) => ({ ...status, device }));
    const rows = devices.map(({ device, online, board, state, table }): Row => {
      return [device, online ? `${board}, ${state}, table ${table ?? 'none'}` : 'offline'];
    });
    return printResult(flags.json, { devices }, rows.length ? rows : [['Devices', 'none']]);
  }
  const ports = await (await import('../targets/serial/serial-link.js')).listPorts();
  const rows = ports.map(({ path, manufacturer, serialNumber }): Row => [
    path,
    [manufacturer, serialNumber].join(' ').trim(),
  ]);
  printResult(flags.json, { ports }, rows.length ? rows : [['Ports', 'none']]);
}

function resultRows({ tier, reasons, table, bytes, outcome, board, status, restarted }: PushResult): Row[] {
  const medium = profileOfKind(board.kind)?.slotMedium;
  const place = status.place === 'built in' ? 'in the image' : medium ? `${medium} ${status.place}` : status.place;
  return [
    ['Table', `${table}, ${grouped(bytes)} bytes: ${OUTCOMES[outcome]}`],
    ['Tier', tier === 'slot' ? `slot (${place})` : tier],
    ...reasons.map((reason): Row => ['Passed over', reason]),
    ['Board', `${board.kind}, ${status.state}${restarted ? '; it reset when its port was opened' : ''}`],
  ];
}

function printFleet(results: readonly DeviceResult[], json?: boolean): void {
  const failed = results.filter(({ ok }) => !ok).length;
  warn([...new Set(results.flatMap((result) => (result.ok ? result.warnings : [])))]);
  const line = (result: DeviceResult): string =>
    result.ok ? `${result.tier}: ${OUTCOMES[result.outcome]}; ${result.status.state}` : `FAILED: ${result.error}`;
  printResult(
    json,
    { succeeded: results.length - failed, failed, results },
    results.map((result) => [result.device, line(result)]),
  );
  if (failed) throw new MinloopError('failed', `The push failed on ${failed} of ${counted(results.length, 'device')}.`);
}

async function run(path: string | undefined, flags: Flags): Promise<void> {
  if (flags.list) return list(flags);
  if (path === undefined) throw new MinloopError('input', 'Name the table to push, or pass --list.');
  const { loadOrBuildTable } = await import('./table-file.js');
  const { pushTable, serialConnector } = await import('../targets/index.js');
  const { port, tier, start, stop, trial, confirm, retries, timeout, json } = flags;
  const table = await loadOrBuildTable(path);
  const progress = progressLine();
  await interruptibly(async (signal) => {
    const options = { tier, start, stop, trial, confirm, retries, timeout, signal };
    if (port === undefined) {
      const results = await withFleet(flags, (fleet) => {
        const devices = chosenDevices(fleet, flags);
        let done = 0;
        const onResult = (): void => (done++, progress.show(() => `Pushing: ${done} of ${devices.length} done`));
        const onProgress = (activity: string): void => progress.show(() => `Pushing: ${activity}`);
        return fleet.push(table, devices, { ...options, ...(devices.length > 1 ? { onResult } : { onProgress }) });
      });
      progress.clear();
      return printFleet(results, json);
    }
    const result = await pushTable(serialConnector(port, { baudRate: flags.baud }), table, {
      ...options,
      flash: serialFlasher(port),
      onProgress: (activity) => progress.show(() => `Pushing: ${activity}`),
    });
    progress.clear();
    warn(result.warnings);
    printResult(json, result, resultRows(result));
  });
}

export const pushCommand = withHostOptions(
  command(
    'push',
    'put a table on a board, or on a fleet, without stopping its loop',
    'motor.mlt --port /dev/ttyACM0 --start',
  )
    .argument('[table]', 'a table, an Uno image, or a design file to build with the defaults')
    .option('--list', 'list the serial ports or, with --mqtt, the devices')
    .option('--start', 'start a board that is at rest (default: as the table says)')
    .option('--no-start', 'leave it at rest')
    .option('--stop', 'end a running loop for the change, instead of taking it over')
    .addOption(
      new Option('--tier <tier>', 'where the table goes (default: the first that fits)').choices([
        'slot',
        'stream',
        'flash',
      ]),
    )
    .option(
      '--trial <seconds>',
      'how long it must run without a fault to be kept (default: 1, or 30 if not confirmed)',
      seconds,
    )
    .option('--no-confirm', 'leave it on trial: the board reverts unless you confirm it in time')
    .option('--retries <count>', 'how often to begin again after a lost link (default: 3)', wholeNumber),
).action(run);
