import { topOf } from '../../targets/boards/uno/board.js';
import type { UnoWiring } from '../../targets/boards/uno/fit.js';
import type { EmulatedUno } from './emulated-uno.js';

/** An ideal H-bridge on the emulated pins. It gives the full scale while PWM and enable are high, reversed by direction. */
export class Bridge {
  /** The compare value at full duty. */
  readonly top: number;
  private value = 0;
  private area = 0;
  private changedAt = 0;
  private averagedAt = 0;

  constructor(
    private readonly board: EmulatedUno,
    readonly actuator: UnoWiring['actuators'][number],
    frequency?: number,
  ) {
    this.top = topOf(actuator.pins.pwm, frequency);
    board.watchPins(() => this.update());
  }

  /** The duty that the registers ask for, in counts: negative in reverse, and zero while disabled. */
  get signedDuty(): number {
    return this.sign * this.board.compareValue(this.actuator.pins.pwm) || 0;
  }

  /** What the registers ask for, in the plant's units. */
  get command(): number {
    return this.beyondDeadBand((this.signedDuty / this.top) * this.actuator.fullScale);
  }

  /** The mean of the output's waveform since the last call, less the dead band. */
  takeMean(): number {
    this.update();
    const mean = this.area / (this.changedAt - this.averagedAt || 1);
    [this.area, this.averagedAt] = [0, this.changedAt];
    return this.beyondDeadBand(mean);
  }

  private beyondDeadBand(value: number): number {
    return Math.sign(value) * Math.max(0, Math.abs(value) - (this.actuator.deadBand ?? 0));
  }

  private get sign(): number {
    const { direction, enable } = this.actuator.pins;
    if (enable !== undefined && this.board.level(enable) !== 'high') return 0;
    return direction !== undefined && this.board.level(direction) === 'high' ? -1 : 1;
  }

  private update(): void {
    const { board, actuator } = this;
    this.area += this.value * (board.cycles - this.changedAt);
    this.changedAt = board.cycles;
    this.value = board.level(actuator.pins.pwm) === 'high' ? this.sign * actuator.fullScale : 0;
  }
}
