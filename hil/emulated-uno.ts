import * as avr from 'avr8js';
import { fromIntelHex } from '../targets/intel-hex.js';
import { FIRMWARE_STATES, PWM_OUTPUTS, UNO, type FirmwareState } from '../targets/uno/board.js';

const [GPIOR0, GPIOR1, GPIOR2] = [0x3e, 0x4a, 0x4b];
/** The registers and I/O space that come before RAM. */
const RAM_START = 0x100;

export type PinLevel = 'high' | 'low' | 'floating';

/** An ATmega328P on avr8js, seen from its pins. */
export class EmulatedUno {
  readonly cpu: avr.CPU;
  /** Returns the voltage on an analog input as a share of the reference. */
  analogInput: (channel: number) => number = () => 0;
  /** Told of each conversion as it starts. */
  onConversion?: (channel: number, code: number) => void;
  /** The cycle at which a PWM compare register was last written. */
  lastDutyWrite = 0;
  private readonly ports: avr.AVRIOPort[];

  constructor(intelHex: string) {
    const cpu = (this.cpu = new avr.CPU(new Uint16Array(fromIntelHex(intelHex, UNO.flashBytes).buffer), UNO.ramBytes));
    this.ports = [avr.portDConfig, avr.portBConfig, avr.portCConfig].map((config) => new avr.AVRIOPort(cpu, config));
    for (const config of [avr.timer0Config, avr.timer1Config, avr.timer2Config]) new avr.AVRTimer(cpu, config);
    for (const { compare } of PWM_OUTPUTS.values()) {
      const timerHook = cpu.writeHooks[compare];
      cpu.writeHooks[compare] = (...write) => ((this.lastDutyWrite = cpu.cycles), timerHook(...write));
    }
    const adc = new avr.AVRADC(cpu, avr.adcConfig);
    adc.onADCRead = (input) => {
      const channel = input.type === avr.ADCMuxInputType.SingleEnded ? input.channel : -1;
      // The data sheet's ideal converter makes its first transition at half a code, so it rounds.
      const code = Math.min(UNO.adcCodes - 1, Math.max(0, Math.round(this.analogInput(channel) * UNO.adcCodes) || 0));
      this.onConversion?.(channel, code);
      cpu.addClockEvent(() => adc.completeADCRead(code), adc.sampleCycles);
    };
  }

  get cycles(): number {
    return this.cpu.cycles;
  }

  get state(): FirmwareState {
    return FIRMWARE_STATES[this.cpu.data[GPIOR0]];
  }

  /** Runs up to a cycle count, or until `stop` says so. Returns whether it did. */
  runUntil(cycles: number, stop?: () => boolean): boolean {
    const { cpu } = this;
    while (cpu.cycles < cycles) {
      avr.avrInstruction(cpu);
      cpu.tick();
      if (stop?.()) return true;
    }
    return false;
  }

  level(pin: number): PinLevel {
    const [port, bit] = this.locate(pin);
    const state = port.pinState(bit);
    return state === avr.PinState.High ? 'high' : state === avr.PinState.Low ? 'low' : 'floating';
  }

  setInput(pin: number, high: boolean): void {
    const [port, bit] = this.locate(pin);
    port.setPin(bit, high);
  }

  /** Calls `listener` whenever any output changes. */
  watchPins(listener: () => void): void {
    for (const port of this.ports) port.addListener(listener);
  }

  /** The count last written for a PWM pin. */
  compareValue(pin: number): number {
    const { top = 0, compare = 0 } = PWM_OUTPUTS.get(pin) ?? {};
    return top > 255 ? this.cpu.dataView.getUint16(compare, true) : this.cpu.data[compare];
  }

  /** The firmware's own output array, whose address it publishes in GPIOR1 and GPIOR2. */
  outputValues(count: number, isFloat: boolean): number[] {
    const address = Math.max(RAM_START, this.cpu.data[GPIOR1] | (this.cpu.data[GPIOR2] << 8));
    return Array.from({ length: count }, (_, j) =>
      this.cpu.dataView[isFloat ? 'getFloat32' : 'getInt32'](address + 4 * j, true),
    );
  }

  private locate(pin: number): [avr.AVRIOPort, number] {
    if (pin < 8) return [this.ports[0], pin];
    return pin < UNO.firstAnalogPin ? [this.ports[1], pin - 8] : [this.ports[2], pin - UNO.firstAnalogPin];
  }
}
