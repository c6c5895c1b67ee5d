import { usesChannel } from '../../runtime/format.js';
import { Loop } from '../../runtime/loop.js';
import { cyclesOf, FIRMWARE_STATES, UNO } from '../../targets/boards/uno/board.js';
import { fitToUno, type UnoWiring } from '../../targets/boards/uno/profile.js';
import { analogReading, analogShare, driveLevels } from '../../targets/hardware/channels.js';
import { FAULTS } from '../../targets/protocol/codes.js';
import { Bridge } from '../emulators/bridge.js';
import { EmulatedUno } from '../emulators/emulated-uno.js';
import type { PlantAtPins } from '../sim/plant.js';
import type { StepSetting } from '../sim/run-plan.js';
import { BoardFailure } from './failure.js';
import { asStored, factorOf, isSaturated } from './reference-runtime.js';
import type { Rig, StepOutcome } from './rig.js';
import { SetpointHost } from './setpoint-host.js';
import { Shafts } from './shafts.js';

/** The firmware's clock ticks every 64 cycles and it polls, so a step may start this far from its nominal instant. */
const JITTER_CYCLES = 256;
const BOOT_SECONDS = 2;
/** Longer than the firmware's debouncing. */
const RELEASED_SECONDS = 0.03;

/** The emulated Uno, wired to bridges and sensors, and shadowed by the TypeScript runtime on the same readings. */
export class UnoRig implements Rig {
  readonly cyclesPerSecond = UNO.cyclesPerSecond;
  readonly board: EmulatedUno;
  private readonly wiring: UnoWiring;
  private readonly shafts: Shafts;
  private readonly host: SetpointHost;
  private readonly bridges: Bridge[];
  private readonly referenceRuntime: Loop;
  private readonly u: Float64Array;
  /** The cycle at which the current step should start. */
  private due = 0;
  private busy = false;
  private busyFrom = -1;
  private busyUntil = -1;

  /** @param every For each sensor, how many steps lie between its readings. */
  constructor(
    table: Uint8Array,
    image: string,
    private readonly plant: PlantAtPins,
    every: readonly number[],
  ) {
    this.wiring = fitToUno(table, { streamed: true });
    this.referenceRuntime = new Loop(table);
    this.u = new Float64Array(this.referenceRuntime.header.actuators);
    const board = (this.board = new EmulatedUno(image));
    this.bridges = this.wiring.actuators.map((actuator) => new Bridge(board, actuator, this.wiring.pwmFrequency));
    this.shafts = new Shafts(board, this.wiring.sensors, plant, every);
    this.host = new SetpointHost(board, this.referenceRuntime, this.wiring);
    board.watchPins(() => {
      if (this.busy === (board.level(UNO.busyPin) === 'high')) return;
      this.busy = !this.busy;
      if (this.busy) this.busyFrom = board.cycles;
      else this.busyUntil = board.cycles;
    });
  }

  /** Resets the board, presses start, and runs up to the first step. */
  start(): void {
    const { board } = this;
    const { startPin } = this.wiring;
    const limit = cyclesOf(BOOT_SECONDS);
    if (startPin !== undefined && this.referenceRuntime.settings.start === 'signal') {
      board.setInput(startPin, true);
      board.runUntil(limit, () => board.state !== 'booting');
      this.shafts.moveToStart();
      board.runUntil(board.cycles + cyclesOf(RELEASED_SECONDS));
      if (this.busyFrom >= 0) throw new BoardFailure('The board started before its start signal.');
      board.setInput(startPin, false);
    }
    if (!board.runUntil(board.cycles + limit, () => this.busy))
      throw new BoardFailure(`The board did not start: ${board.state}.`);
    if (this.bridges.some((bridge) => bridge.takeMean() !== 0))
      throw new BoardFailure('The board drove an output before its run.');
    this.due = board.cycles;
    this.referenceRuntime.prepare(this.u);
  }

  step(index: number, setting: StepSetting): StepOutcome {
    const { board, referenceRuntime, u, wiring, plant } = this;
    const period = cyclesOf(referenceRuntime.current.interval);
    const readings = new Array<number | undefined>(wiring.sensors.length).fill(undefined);
    const targets = [...setting.targets];
    const given = this.host.exchange(index, setting);
    const { setpoints } = given;
    let clipped = false;
    const sensorOn = (channel: number): number =>
      wiring.sensors.findIndex(({ pin, setpoint }) => pin === channel || setpoint?.pin === channel);
    board.analogInput = (channel) => {
      const k = sensorOn(channel);
      if (k < 0) return 0;
      const { pin, range } = wiring.sensors[k];
      const value = pin === channel ? (plant.measure(this.commands).get(k) ?? NaN) : setting.targets[k];
      const share = analogShare(value, range);
      clipped ||= share < 0 || share > 1;
      return share;
    };
    board.onConversion = (channel, code) => {
      const k = sensorOn(channel);
      if (k < 0) return;
      const reading = asStored(referenceRuntime, analogReading(code, wiring.sensors[k].range, UNO.adcCodes), k);
      if (wiring.sensors[k].pin === channel) readings[k] = reading;
      else referenceRuntime.setSetpoint(k, (targets[k] = setpoints[k] = reading));
    };
    for (const [k, encoder] of this.shafts.encoders)
      if (usesChannel(referenceRuntime.current.reads, k)) readings[k] = asStored(referenceRuntime, encoder.read(), k);
    this.shafts.turn(
      index,
      this.due,
      period,
      () => this.busy,
      () => this.commands,
    );
    board.runUntil(this.due + period - JITTER_CYCLES);
    this.checkTiming(index, period);
    this.due += period;
    for (const [k, value] of this.host.settle().setpoints.entries()) setpoints[k] = value ?? setpoints[k];

    referenceRuntime.measure(
      readings.map((reading) => reading ?? NaN),
      u,
    );
    this.checkPins(`At step ${index}`);
    const saturated = isSaturated(referenceRuntime, wiring, u);
    const outputs = Array.from(u);
    referenceRuntime.advance(u);
    referenceRuntime.prepare(u);
    this.checkValues(index);
    const drives = this.bridges.map((bridge) => bridge.takeMean());
    const cycles = { busyCycles: this.busyUntil - this.busyFrom, latencyCycles: board.lastDutyWrite - this.busyFrom };
    return { readings, targets, ...given, outputs, drives, commands: this.commands, ...cycles, clipped, saturated };
  }

  finish(): void {
    const { board } = this;
    if (this.referenceRuntime.settings.end === 'restart' || this.referenceRuntime.header.steps === 0) return;
    if (!board.runUntil(this.due + cyclesOf(0.01), () => board.state === 'finished')) {
      throw new BoardFailure(`The board did not finish with the horizon: ${board.state}.`);
    }
    this.checkPins('After the horizon');
  }

  get overflows(): number {
    return this.referenceRuntime.overflows;
  }

  /** The counts of a speed add up, so none of it stays hidden. */
  get resolutions(): number[] {
    return this.wiring.sensors.map(({ encoder, range }) =>
      Math.abs(encoder ? (encoder.speed ? 0 : encoder.perCount) : (range[1] - range[0]) / UNO.adcCodes),
    );
  }

  private get commands(): number[] {
    return this.bridges.map(({ command }) => command);
  }

  private checkTiming(index: number, period: number): void {
    const { board } = this;
    if (Math.abs(this.busyFrom - this.due) <= JITTER_CYCLES && !this.busy) {
      if (board.state !== 'running') throw this.stopped(index);
      return;
    }
    const isLate = board.state === 'running' || board.state === 'missed deadline';
    if (!this.busy && !isLate) throw this.stopped(index);
    if (!this.busy)
      throw new BoardFailure(`Missed deadline at step ${index}: the board did not start it on time.`, 'deadline');
    board.runUntil(board.cycles + UNO.cyclesPerSecond, () => !this.busy);
    const took = `it took ${board.cycles - this.due} cycles, and the period has ${period}`;
    throw new BoardFailure(
      `Missed deadline at step ${index}: ${took}. Lengthen the period, or lower the order.`,
      'deadline',
    );
  }

  private stopped(index: number): BoardFailure {
    const { state } = this.board;
    const fault = FAULTS.at(FIRMWARE_STATES.indexOf(state) - FIRMWARE_STATES.indexOf('finished'));
    return new BoardFailure(`At step ${index} the board stopped: ${state}.`, fault);
  }

  private get hint(): string {
    return this.shafts.encoders.size ? ' The board may have lost count of an encoder that turns too fast.' : '';
  }

  /** The registers, as the firmware's C set them, against the runtime and the drive in TypeScript. */
  private checkPins(when: string): void {
    for (const [j, { actuator, drive, top, signedDuty }] of this.bridges.entries()) {
      const { duty, reverse } = driveLevels(drive, this.u[j], top);
      const expected = reverse ? -duty : duty;
      if (signedDuty === expected) continue;
      throw new BoardFailure(
        `${when}, the duty of ${actuator.name} is ${signedDuty}/${top}, but the TypeScript runtime gives ${expected}/${top}.${this.hint}`,
      );
    }
  }

  private checkValues(index: number): void {
    const { sensors, actuators, format } = this.referenceRuntime.header;
    const values = this.board
      .outputValues(actuators, format === 'f32')
      .map((value, j) => value / factorOf(this.referenceRuntime, sensors + j));
    const j = values.findIndex((value, k) => !Object.is(value, this.u[k]));
    if (j < 0) return;
    const { name } = this.wiring.actuators[j];
    throw new BoardFailure(
      `After step ${index}, the board has ${name} = ${values[j]}, but the TypeScript runtime gives ${this.u[j]}.${this.hint}`,
    );
  }
}
