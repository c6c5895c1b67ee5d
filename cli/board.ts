import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Argument } from 'commander';
import { MinloopError } from '../src/errors.js';
import { DeployError } from '../targets/errors.js';
import type { BoardClient, BoardStatus, BoardWatcher, Connector } from '../targets/index.js';
import { formatId } from '../targets/protocol/messages.js';
import { describeFault } from '../targets/protocol/wording.js';
import { onlyBoard, withBoards, withHostOptions, type HostFlags } from './connection.js';
import { interruptibly, untilAborted } from './interruption.js';
import { command, repeated, seconds } from './options.js';
import { grouped, printResult, warn, type Row } from './output.js';
import { warnOfDrops, withSinks, withTelemetryOptions, type TelemetryFlags } from './telemetry.js';

const ACTIONS = ['status', 'start', 'stop', 'set', 'confirm', 'revert', 'watch'] as const;
type Action = (typeof ACTIONS)[number];
type Setter = (board: BoardClient) => Promise<BoardStatus>;

interface Flags extends HostFlags, TelemetryFlags {
  start?: boolean;
  duration?: number;
  speed?: string[];
  acceleration?: string[];
  json?: boolean;
}

/** `NAME=NUMBER`, or a number alone with an empty name. */
function parseSetting(text: string): [name: string, value: number] | undefined {
  const [, name = '', digits] = /^(?:(.+)=)?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*$/is.exec(text) ?? [];
  return digits ? [name.trim(), Number(digits)] : undefined;
}

function parseSetpoints(action: Action, texts: readonly string[]): Map<string, number> {
  if ((action === 'set') !== texts.length > 0)
    throw new MinloopError('input', 'Setpoints go with "set" alone, as in: minloop board set speed=100');
  return new Map(
    texts.map((text) => {
      const setting = parseSetting(text);
      if (!setting?.[0])
        throw new MinloopError('input', `${JSON.stringify(text)} is not a setpoint such as speed=100.5.`);
      return setting;
    }),
  );
}

/** What `--speed` or `--acceleration` gives, by the name of each setpoint. */
function parseDerivatives(flag: string, texts: readonly string[], names: readonly string[]): Map<string, number> {
  const derivatives = new Map<string, number>();
  for (const text of texts) {
    const setting = parseSetting(text);
    if (!setting)
      throw new MinloopError('input', `${flag} is ${JSON.stringify(text)}, but must be a number or NAME=NUMBER.`);
    if (!setting[0] && names.length > 1)
      throw new MinloopError(
        'input',
        `With several setpoints, ${flag} needs a name, as in ${flag} ${names[0]}=${text}.`,
      );
    const name = setting[0] || names[0];
    if (!names.includes(name))
      throw new MinloopError('input', `${flag} names ${name}, which is not being set. Add ${name}=VALUE.`);
    if (derivatives.has(name)) throw new MinloopError('input', `${flag} is given twice for ${name}.`);
    derivatives.set(name, setting[1]);
  }
  return derivatives;
}

/** What `set` does to a board: it gives references if any has a speed or an acceleration, and otherwise setpoints. */
function parseSet(action: Action, texts: readonly string[], { speed, acceleration }: Flags): Setter {
  const setpoints = parseSetpoints(action, texts);
  if (!speed && !acceleration) return (board) => board.setSetpoints(Object.fromEntries(setpoints));
  if (action !== 'set') throw new MinloopError('input', '--speed and --acceleration go with "set" alone.');
  const speeds = parseDerivatives('--speed', speed ?? [], [...setpoints.keys()]);
  const accelerations = parseDerivatives('--acceleration', acceleration ?? [], [...setpoints.keys()]);
  const references = Array.from(setpoints, ([sensor, value]) => ({
    sensor,
    value,
    speed: speeds.get(sensor),
    acceleration: accelerations.get(sensor),
  }));
  return async (board) => {
    const status = await board.setReferences(references);
    if (status.state !== 'running') warn([`${board.name} is not running, so it has taken the values as setpoints.`]);
    return status;
  };
}

async function revert(board: BoardClient): Promise<BoardStatus> {
  const before = await board.status();
  let status = await board.revert();
  for (; status.update === 'warming'; status = await board.status()) await sleep(25);
  if (status.table === before.table) warn([`${board.name} has nothing to revert: its table is the one last kept.`]);
  return status;
}

async function act(board: BoardClient, action: Action, set: Setter): Promise<BoardStatus> {
  if (action === 'stop') return board.stop();
  if (action === 'revert') return revert(board);
  if (action === 'set') return set(board);
  const status = await board.status();
  if (action === 'status') return status;
  if (status.place === 'none') throw new DeployError('failed', `${board.name} has no table. Push one.`);
  if (action === 'confirm' && status.update !== 'trial')
    throw new DeployError('failed', `No table is on trial on ${board.name}. If one was, its time has run out.`);
  if (action === 'confirm') return board.confirm(status.table);
  const patience = (await board.describe())?.wiring.hostTimeout;
  if (patience) warn([`The table stops after ${patience} s without a host. Use: minloop board watch --start`]);
  return board.start(status.table);
}

async function watch(boards: Map<string, Connector>, flags: Flags): Promise<void> {
  const { BoardWatcher } = await import('../targets/host/board-watcher.js');
  const { start, every, duration, timeout, port, telemetry = ['stdout'] } = flags;
  const connector = onlyBoard(boards);
  const [name] = boards.keys();
  const device = port === undefined ? name : basename(port).replace(/^\W|[^\w.-]/g, '_');
  let said = '';
  const onLook = ({ status, failure, table }: BoardWatcher): void => {
    const fault =
      status && status.fault !== 'none' ? `The board has stopped: ${describeFault(status, table?.wiring)}.` : '';
    if ((failure ?? fault) !== said && (said = failure ?? fault)) warn([said]);
  };
  await interruptibly((signal) =>
    withSinks(telemetry, device, flags, async ({ write, unread }) => {
      const watcher = await BoardWatcher.open(connector, { every, timeout, isHost: true, onRecord: write, onLook });
      try {
        if (start) await watcher.board?.start(watcher.status?.table ?? 0);
        // With no reader left, this is no host any more.
        await untilAborted([signal, unread], duration);
      } finally {
        await watcher.close();
      }
      warnOfDrops(watcher.dropped);
    }),
  );
}

async function run(action: Action, texts: string[], flags: Flags): Promise<void> {
  const set = parseSet(action, texts, flags);
  if (action === 'watch') return withBoards(flags, (boards) => watch(boards, flags));
  const { BoardClient } = await import('../targets/host/board-client.js');
  const one = async (name: string, connector: Connector): Promise<{ data: object; text: string }> => {
    const board = await BoardClient.connect(connector, flags);
    try {
      const status = await act(board, action, set);
      const table = status.place === 'none' ? undefined : formatId(status.table);
      const fault = status.fault === 'none' ? '' : ` (${describeFault(status, (await board.describe())?.wiring)})`;
      const held = table ? `table ${table} (${status.update === 'trial' ? 'on trial' : status.place})` : 'no table';
      if (board.restarted) warn([`${name} reset when its port was opened.`]);
      const text = `${board.info.kind}, ${status.state}${fault}, ${held}, ${grouped(status.steps)} steps`;
      return { data: { ...status, table, restarted: board.restarted, board: board.info }, text };
    } finally {
      await board.close();
    }
  };
  await withBoards(flags, async (boards) => {
    const outcomes = await Promise.allSettled(Array.from(boards, ([name, connector]) => one(name, connector)));
    if (boards.size === 1 && outcomes[0].status === 'rejected') throw outcomes[0].reason;
    const results = [...boards.keys()].map((device, k) => {
      const outcome = outcomes[k];
      if (outcome.status === 'fulfilled') return { device, ok: true, ...outcome.value };
      const error = (outcome.reason as Error).message;
      return { device, ok: false, data: { error }, text: `FAILED: ${error}` };
    });
    const rows = results.map(({ device, text }): Row => [device, text]);
    printResult(flags.json, { results: results.map(({ device, ok, data }) => ({ device, ok, ...data })) }, rows);
    if (results.some(({ ok }) => !ok)) process.exitCode = 1;
  });
}

export const boardCommand = withHostOptions(
  withTelemetryOptions(
    command(
      'board',
      'ask a board how it is, start or stop it, move a setpoint, or watch it',
      'set speed=100 --port /dev/ttyACM0',
    )
      .addArgument(
        new Argument('<action>', 'confirm keeps a table that is on trial; stop also clears a fault').choices(ACTIONS),
      )
      .argument('[setpoints...]', 'for set: NAME=VALUE')
      .option(
        '--speed <rate>',
        'for set: send a moving reference; NUMBER, or NAME=NUMBER for each of several',
        repeated,
      )
      .option('--acceleration <rate>', "for set: that reference's acceleration, in the same way", repeated)
      .option('--start', 'for watch: start the board first')
      .option('--duration <seconds>', 'for watch: when to end (default: on Ctrl-C)', seconds),
  ),
).action(run);
