import * as avr from 'avr8js';
import { FIRMWARE_STATES, PWM_OUTPUTS, UNO, type FirmwareState } from '../../targets/boards/uno/board.js';
import { fromIntelHex } from '../../targets/hardware/intel-hex.js';
import { addPwmTimer } from './pwm-timer.js';

const GPIOR0 = 0x3e;
const GPIOR1 = 0x4a;
const GPIOR2 = 0x4b;
/** The registers and I/O space that come before RAM. */
const RAM_START = 0x100;

export type PinLevel = 'high' | 'low' | 'floating';

let parsed = { text: '', flash: new Uint8Array() as Uint8Array };

/** Parsing takes longer than booting, so the last image is kept. */
function flashOf(text: string): Uint8Array {
  if (text !== parsed.text || !text) parsed = { text, flash: fromIntelHex(text, UNO.flashBytes) };
  return parsed.flash.slice();
}

/** An ATmega328P on avr8js, seen from its pins. */
export class EmulatedUno {
  readonly cpu: avr.CPU;
  /** Returns the voltage on an analog input as a share of the reference. */
  analogInput: (channel: number) => number = () => 0;
  /** Told of each conversion as it starts. */
  onConversion?: (channel: number, code: number) => void;
  /** The cycle at which a PWM compare register was last written. */
  lastDutyWrite = 0;
  /** Bytes on their way to the serial port, and those that it has sent. */
  private readonly incoming: number[] = [];
  private readonly outgoing: number[] = [];
  private readonly compareValues = new Map<number, number>();
  private readonly usart: avr.AVRUSART;
  private readonly ports: avr.AVRIOPort[];

  /** @param eeprom Give a new board the EEPROM of an old one, and it is the same board after a power cut. */
  constructor(
    intelHex: string,
    readonly eeprom: avr.EEPROMBackend = new avr.EEPROMMemoryBackend(UNO.eepromBytes),
  ) {
    const cpu = (this.cpu = new avr.CPU(new Uint16Array(flashOf(intelHex).buffer), UNO.ramBytes));
    this.ports = [avr.portDConfig, avr.portBConfig, avr.portCConfig].map((config) => new avr.AVRIOPort(cpu, config));
    for (const config of [avr.timer0Config, avr.timer1Config]) addPwmTimer(cpu, config);
    new avr.AVRTimer(cpu, avr.timer2Config);
    for (const [pin, { compare, top = 0 }] of PWM_OUTPUTS) {
      const timerHook = cpu.writeHooks[compare];
      cpu.writeHooks[compare] = (low, ...rest) => {
        // The chip takes both bytes when the low one is written, so the high one alone must not show.
        this.compareValues.set(pin, top > 255 ? (cpu.data[compare + 1] << 8) | low : low);
        this.lastDutyWrite = cpu.cycles;
        return timerHook(low, ...rest);
      };
    }
    new avr.AVREEPROM(cpu, eeprom);
    new avr.AVRWatchdog(cpu, avr.watchdogConfig, new avr.AVRClock(cpu, UNO.cyclesPerSecond));
    this.usart = new avr.AVRUSART(cpu, avr.usart0Config, UNO.cyclesPerSecond);
    this.usart.onByteTransmit = (byte) => void this.outgoing.push(byte);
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
    const { avrInstruction } = avr;
    while (cpu.cycles < cycles) {
      const wasEnabled = cpu.interruptsEnabled;
      avrInstruction(cpu);
      // The chip runs one more instruction after interrupts are enabled, which avr-gcc relies on and avr8js leaves out.
      if (wasEnabled || !cpu.interruptsEnabled) cpu.tick();
      if (stop?.()) return true;
    }
    return false;
  }

  get milliseconds(): number {
    return (1000 * this.cycles) / UNO.cyclesPerSecond;
  }

  advance(milliseconds: number): void {
    this.runUntil(this.cycles + (milliseconds * UNO.cyclesPerSecond) / 1000);
  }

  /** The bytes arrive at the port's baud rate. One that is not read before the next is lost. */
  write(bytes: Iterable<number>): void {
    const { cpu, usart, incoming } = this;
    const cyclesPerByte = (): number => Math.round((10 * UNO.cyclesPerSecond) / usart.baudRate);
    const arrive = (): void => {
      usart.writeByte(incoming.shift() ?? 0, true);
      if (incoming.length) cpu.addClockEvent(arrive, cyclesPerByte());
    };
    const wasIdle = incoming.length === 0;
    for (const byte of bytes) incoming.push(byte);
    if (wasIdle && incoming.length) cpu.addClockEvent(arrive, cyclesPerByte());
  }

  /** What the serial port has sent since the last call. */
  read(): number[] {
    return this.outgoing.splice(0);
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
    return this.compareValues.get(pin) ?? 0;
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
