import type { ActuatorWiring } from '../../runtime/wiring.js';
import { MinloopError } from '../../src/errors.js';
import { topOf } from '../../targets/boards/uno/board.js';
import { driveOf, driveValue, type Drive } from '../../targets/hardware/channels.js';
import type { EmulatedUno } from './emulated-uno.js';

/** An ideal H-bridge on the emulated pins. It gives the full scale while PWM and enable are high, reversed by direction. */
export class Bridge {
  /** The compare value at full duty. */
  readonly top: number;
  readonly drive: Drive;
  /** The waveform, as 1, 0 or -1, and its integral over cycles. */
  private value = 0;
  private area = 0;
  private changedAt = 0;
  private averagedAt = 0;

  constructor(
    private readonly board: EmulatedUno,
    readonly actuator: ActuatorWiring,
    frequency?: number,
  ) {
    const drive = driveOf(actuator);
    if (!drive) throw new MinloopError('input', `${actuator.name} has no pins or no fullScale in the table.`);
    this.drive = drive;
    this.top = topOf(drive.pwm, frequency);
    board.watchPins(() => this.update());
  }

  /** The duty that the registers ask for, in counts: negative in reverse, and zero while disabled. */
  get signedDuty(): number {
    return this.sign * this.board.compareValue(this.drive.pwm) || 0;
  }

  /** What the registers ask for, in the plant's units. */
  get command(): number {
    return driveValue(this.drive, this.signedDuty / this.top);
  }

  /** The mean of the output's waveform since the last call, less the dead band. */
  takeMean(): number {
    this.update();
    const mean = this.area / (this.changedAt - this.averagedAt || 1);
    this.area = 0;
    this.averagedAt = this.changedAt;
    return driveValue(this.drive, mean);
  }

  private get sign(): number {
    const { board, drive } = this;
    if (drive.enable !== undefined && board.level(drive.enable) !== 'high') return 0;
    switch (drive.kind) {
      case 'one-way pwm':
        return 1;
      case 'pwm with direction':
        return board.level(drive.direction) === 'high' ? -1 : 1;
    }
  }

  private update(): void {
    const { board, drive } = this;
    this.area += this.value * (board.cycles - this.changedAt);
    this.changedAt = board.cycles;
    this.value = board.level(drive.pwm) === 'high' ? this.sign : 0;
  }
}
