import { DeployError, messageOf } from '../../targets/errors.js';
import type { BoardClient } from '../../targets/host/board-client.js';
import { BoardWatcher } from '../../targets/host/board-watcher.js';
import type { Connector } from '../../targets/protocol/link.js';
import { formatId } from '../../targets/protocol/messages.js';
import { describeFault } from '../../targets/protocol/wording.js';
import type { TelemetryRecord } from '../../targets/telemetry/records.js';
import { numberText } from '../ticks.js';
import type { ChannelView, DeviceView, Row } from './messages.js';
import { DEVIATIONS, type Prediction } from './prediction.js';

/** What a page that has just opened gets of the past. */
const HISTORY_ROWS = 2000;
const RETRY_MS = 2000;

function duration(seconds: number): string {
  return seconds >= 1
    ? `${numberText(seconds, 3)} s`
    : seconds >= 1e-3
      ? `${numberText(1e3 * seconds, 3)} ms`
      : `${numberText(1e6 * seconds, 3)} µs`;
}

/** One device as the dashboard sees it. */
export class DeviceFeed {
  history: Row[] = [];
  private fresh: Row[] = [];
  private watcher?: BoardWatcher;
  private failure = 'Connecting.';
  /** By sensor: those that were set from here, since the board last forgot them. */
  private readonly setpoints = new Map<number, number>();
  private seen = { table: 0, uptime: 0, isRunning: false };
  private timer?: NodeJS.Timeout;
  private opening: Promise<void>;
  private isClosed = false;

  constructor(
    readonly name: string,
    private readonly connector: Connector,
    private readonly predictions: ReadonlyMap<number, Prediction>,
    private readonly options: { readonly every?: number; readonly timeout?: number },
  ) {
    this.opening = this.open();
  }

  get view(): DeviceView {
    const { name, watcher, prediction } = this;
    const { board, status, table, dropped = 0 } = watcher ?? {};
    const channels = this.channels;
    if (!board || !status)
      return {
        name,
        state: 'offline',
        trouble: watcher?.failure ?? this.failure,
        facts: [['State', 'offline']],
        channels,
        bandNote: '',
      };
    const longest = status.longestTicks / board.info.ticksPerSecond;
    const period = table?.header.period;
    const place = status.update === 'trial' ? 'on trial' : status.place;
    const bands = `The bands are the design's mean and ${DEVIATIONS} standard deviations`;
    const about = channels.some(({ setpoint }) => setpoint)
      ? ', at rest and with no load, about the setpoints that were last sent from here'
      : '';
    const hasKnob = table?.wiring.sensors.some(({ setpoint }) => setpoint?.pin !== undefined);
    return {
      ...{ name, channels, state: status.state },
      trouble:
        status.fault === 'none'
          ? undefined
          : `The board has stopped: ${describeFault(status, table?.wiring)}. Stop clears the fault.`,
      facts: [
        [
          'State',
          `${status.state}${status.fault === 'none' ? '' : `: ${status.fault}`}${status.mode === 'pins' || status.state !== 'running' ? '' : ' on a bench'}`,
        ],
        ['Board', board.info.kind],
        ['Table', status.place === 'none' ? 'none' : `${formatId(status.table)}, ${place}`],
        [
          'Controller',
          table
            ? `order ${table.header.maxOrder}, ${table.header.format}, ${table.header.length.toLocaleString('en-US')} bytes`
            : 'unknown',
        ],
        ['Longest step', `${duration(longest)}${period ? ` of ${duration(period)}` : ''}`],
        ['Steps', status.steps.toLocaleString('en-US')],
        ['Samples dropped', dropped.toLocaleString('en-US')],
      ],
      bandNote: !prediction
        ? 'For predicted bands, name the design file of this table on the command line, with the flags that it was built with.'
        : hasKnob
          ? 'There are no bands, as the board does not tell where its knob is.'
          : `${bands}${about}.`,
    };
  }

  /** The rows since the last call. */
  take(): Row[] {
    const rows = this.fresh;
    this.fresh = [];
    if (rows.length) this.history = [...this.history, ...rows].slice(-HISTORY_ROWS);
    return rows;
  }

  async start(): Promise<void> {
    await this.board.start((await this.board.status()).table);
    this.watcher?.hurry();
  }

  async stop(): Promise<void> {
    await this.board.stop();
    this.watcher?.hurry();
  }

  async set(name: string, value: number): Promise<void> {
    await this.board.setSetpoints({ [name]: value });
    this.setpoints.set(
      this.channels.findIndex((channel) => channel.name === name),
      value,
    );
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    await this.opening;
    await this.watcher?.close();
  }

  private get board(): BoardClient {
    if (!this.watcher?.board) throw new DeployError('failed', `${this.name} is offline.`);
    return this.watcher.board;
  }

  private get prediction(): Prediction | undefined {
    return this.predictions.get(this.watcher?.status?.table ?? 0);
  }

  private get channels(): ChannelView[] {
    const { sensors = [], actuators = [] } = this.watcher?.table?.wiring ?? {};
    return [
      ...sensors.map(({ name, unit, range, setpoint }, k) => {
        const value = this.setpoints.get(k) ?? this.prediction?.problem.sensors[k].setpoint?.value;
        return {
          name,
          unit,
          isSensor: true,
          setpoint: setpoint && setpoint.pin === undefined ? { range, value } : undefined,
        };
      }),
      ...actuators.map(({ name, unit }) => ({ name, unit, isSensor: false })),
    ];
  }

  private async open(): Promise<void> {
    try {
      this.watcher = await BoardWatcher.open(this.connector, {
        ...this.options,
        isHost: true,
        onRecord: (record) => this.note(record),
        onLook: ({ status }) => status && this.follow(status.table, status.uptime, status.state === 'running'),
      });
    } catch (error) {
      this.failure = messageOf(error);
      if (!this.isClosed) this.timer = setTimeout(() => void (this.opening = this.open()), RETRY_MS);
    }
  }

  /** A board keeps its setpoints through a takeover, but not through a reset or a push at rest. */
  private follow(table: number, uptime: number, isRunning: boolean): void {
    const { seen } = this;
    if (uptime < seen.uptime || (table !== seen.table && !seen.isRunning)) this.setpoints.clear();
    this.seen = { table, uptime, isRunning };
  }

  private note({ timestamp, step, values }: TelemetryRecord): void {
    const bands = this.prediction?.bandsAt(step, this.setpoints);
    const rounded = (value = NaN): number | null => (Number.isFinite(value) ? Math.fround(value) : null);
    this.fresh.push([
      timestamp,
      ...values.flatMap((value, k) => [value, bands?.[k]?.[0], bands?.[k]?.[1]].map(rounded)),
    ]);
  }
}
