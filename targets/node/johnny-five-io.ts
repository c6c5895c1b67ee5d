import { setTimeout as sleep } from 'node:timers/promises';
import type { Wiring } from '../../runtime/wiring.js';
import { DeployError } from '../errors.js';
import {
  analogReading,
  driveLevels,
  driveOf,
  drivePins,
  sensorOf,
  type Drive,
  type Sensor,
} from '../hardware/channels.js';
import type { BoardIo } from './board-io.js';
import { boardOn, openFirmata, whenReady, type FiveBoard, type OpenedBoard } from './johnny-five-board.js';

/**
 * Where johnny-five finds its pins: on a Firmata board at a serial port, through an I/O plug-in, or on a board that you
 * have made.
 */
export type JohnnyFiveSource =
  /** A board with StandardFirmata. The default baud rate is its 57,600. */
  | { readonly port: string; readonly baudRate?: number }
  /** An instance of one of johnny-five's I/O plug-ins. */
  | { readonly plugin: object }
  /** A `five.Board` of your own, made with `sigint: false`. */
  | { readonly board: object };

/** StandardFirmata reports no faster. */
const SAMPLING_MS = 10;
const TIMING_MS = 400;
const FIRST_REPORT_MS = 3000;
/** A reading that is older than this many report intervals, and than the least, counts as lost. */
const STALE_REPORTS = 10;
const LEAST_STALE_MS = 250;

/** An analog input, which reports on a schedule of its own. */
interface Input {
  code: number;
  reportedAt: number;
  reports: number;
}

const PIN_MODES = { analog: 'ANALOG', edges: 'INPUT', pwm: 'PWM', output: 'OUTPUT' } as const;

class JohnnyFiveIo implements BoardIo {
  shortestPeriod = 0;
  private readonly board: FiveBoard;
  private readonly inputs = new Map<number, Input>();
  private sensors: { reading: Input; knob?: Input; range: readonly [number, number] }[] = [];
  private drives: Drive[] = [];
  /** What each pin was last given, as the line has no room for writes that change nothing. */
  private readonly written = new Map<number, number>();
  private readonly buttons = new Set<number>();
  private button?: { pin: number; start: () => void };
  private staleAfter = Infinity;
  private isLost = false;

  constructor(private readonly opened: OpenedBoard) {
    this.board = opened.board;
    for (const event of ['close', 'disconnect', 'error']) this.board.on(event, () => (this.isLost = true));
  }

  async configure(wiring: Wiring, start: () => void): Promise<void> {
    const { board } = this;
    const { sensors, drives } = this.checked(wiring);
    this.write(new Float64Array(this.drives.length), false);
    this.written.clear();
    this.drives = drives;
    // The enable pin goes low first.
    for (const drive of drives)
      for (const { pin, mode } of drivePins(drive).reverse()) board.pinMode(pin, board.MODES[PIN_MODES[mode]]);
    this.write(new Float64Array(drives.length), false);
    board.io.setSamplingInterval?.(SAMPLING_MS);
    this.sensors = sensors.map(({ input, range }, k) => {
      const knobInput = wiring.sensors[k].setpoint?.pin;
      const knob = knobInput === undefined ? undefined : this.input(knobInput);
      return { reading: this.input(input), knob, range };
    });
    this.button = wiring.startPin === undefined ? undefined : { pin: wiring.startPin, start };
    if (this.button) this.watchButton(this.button.pin);
    await this.timeReports();
  }

  read(y: Float64Array, setpoints: Float64Array): void {
    const oldest = performance.now() - this.staleAfter;
    const codes = (this.board.RESOLUTION.ADC ?? 1023) + 1;
    for (let k = 0; k < this.sensors.length; k++) {
      const { reading, knob, range } = this.sensors[k];
      y[k] = reading.reportedAt >= oldest ? analogReading(reading.code, range, codes) : NaN;
      if (knob) setpoints[k] = analogReading(knob.code, range, codes);
    }
  }

  write(u: Float64Array, running: boolean): void {
    if (this.isLost) throw new Error('the board was unplugged, and its pins keep their last values');
    const top = this.board.RESOLUTION.PWM ?? 255;
    let isEnabled = running;
    for (let j = 0; j < this.drives.length; j++) {
      const drive = this.drives[j];
      const { duty, reverse } = driveLevels(drive, u[j], top);
      // The two writes arrive a millisecond apart, in which the old duty must not drive the wrong way.
      if (duty && drive.kind === 'pwm with direction' && this.written.get(drive.direction) !== Number(reverse)) {
        this.set('analogWrite', drive.pwm, 0);
        this.set('digitalWrite', drive.direction, Number(reverse));
      }
      this.set('analogWrite', drive.pwm, duty);
      isEnabled ||= duty > 0;
    }
    for (let j = 0; j < this.drives.length; j++) this.set('digitalWrite', this.drives[j].enable, Number(isEnabled));
  }

  async close(): Promise<void> {
    if (!this.isLost) for (const channel of this.inputs.keys()) this.board.io.reportAnalogPin?.(channel, 0);
    await this.opened.release();
  }

  private set(how: 'analogWrite' | 'digitalWrite', pin: number | undefined, value: number): void {
    if (pin === undefined || this.written.get(pin) === value) return;
    this.written.set(pin, value);
    this.board[how](pin, value);
  }

  private checked({ sensors, actuators, startPin, pwmFrequency }: Wiring): {
    sensors: Extract<Sensor, { kind: 'analog' }>[];
    drives: Drive[];
  } {
    const { io, MODES } = this.board;
    const need = (key: string, pin: number | undefined, mode: keyof typeof MODES): void => {
      if (pin !== undefined && !io.pins.at(pin)?.supportedModes.includes(MODES[mode]))
        throw new Error(`${key} is pin ${pin}, which has no ${mode} mode on this board`);
    };
    if (pwmFrequency) throw new Error('johnny-five cannot set board.pwmFrequency');
    need('board.startPin', startPin, 'INPUT');
    return {
      sensors: sensors.map((wiring, k) => {
        const sensor = sensorOf(wiring);
        if (!sensor) throw new Error(`outputs[${k}] has no pin or no range`);
        if (sensor.kind === 'encoder')
          throw new Error(`outputs[${k}] is an encoder, whose edges johnny-five cannot count`);
        for (const channel of [sensor.input, wiring.setpoint?.pin ?? sensor.input])
          if (channel >= io.analogPins.length)
            throw new Error(`outputs[${k}] needs A${channel}, which this board lacks`);
        return sensor;
      }),
      drives: actuators.map((wiring, j) => {
        const drive = driveOf(wiring);
        if (!drive) throw new Error(`inputs[${j}] has no pins or no fullScale`);
        for (const { key, pin, mode } of drivePins(drive)) need(`inputs[${j}].${key}`, pin, PIN_MODES[mode]);
        return drive;
      }),
    };
  }

  private input(channel: number): Input {
    const known = this.inputs.get(channel);
    if (known) return known;
    const input = { code: NaN, reportedAt: -Infinity, reports: 0 };
    this.inputs.set(channel, input);
    this.board.pinMode(channel, this.board.MODES.ANALOG);
    this.board.analogRead(channel, (code) => {
      input.code = code;
      input.reportedAt = performance.now();
      input.reports++;
    });
    return input;
  }

  /** Only a fresh press counts. Writing high to an input turns on its pull-up. */
  private watchButton(pin: number): void {
    let releasedAt = Infinity;
    this.board.pinMode(pin, this.board.MODES.INPUT);
    this.board.digitalWrite(pin, 1);
    if (this.buttons.has(pin)) return;
    this.buttons.add(pin);
    this.board.digitalRead(pin, (level) => {
      if (!level && performance.now() - releasedAt > 20 && this.button?.pin === pin) this.button.start();
      releasedAt = level ? Math.min(releasedAt, performance.now()) : Infinity;
    });
  }

  /** A reading may be a whole report interval old, and that should be no more than half a period. */
  private async timeReports(): Promise<void> {
    const inputs = [...this.inputs.values()];
    for (const start = performance.now(); inputs.some(({ reports }) => !reports); await sleep(SAMPLING_MS))
      if (performance.now() - start > FIRST_REPORT_MS) throw new Error('its analog inputs do not report');
    const start = performance.now();
    const before = inputs.map(({ reports }) => reports);
    await sleep(TIMING_MS);
    const fewest = Math.min(...inputs.map(({ reports }, k) => reports - before[k]));
    const interval = (performance.now() - start) / Math.max(1, fewest);
    this.shortestPeriod = (2 * interval) / 1000;
    this.staleAfter = Math.max(LEAST_STALE_MS, STALE_REPORTS * interval);
  }
}

/**
 * Analog sensors and H-bridges through johnny-five, on the pins that the table names.
 * @throws {DeployError} if johnny-five is not installed, or the board cannot be opened or does not become ready.
 */
export async function johnnyFiveIo(source: JohnnyFiveSource): Promise<BoardIo> {
  if ('port' in source) return new JohnnyFiveIo(await openFirmata(source.port, source.baudRate));
  const board = 'board' in source ? (source.board as FiveBoard) : source.plugin && boardOn(source.plugin);
  if (!board) throw new DeployError('input', 'johnny-five needs a port, a plugin or a board.');
  return new JohnnyFiveIo({ board: await whenReady(board, 'The johnny-five board'), release: () => sleep(100) });
}
