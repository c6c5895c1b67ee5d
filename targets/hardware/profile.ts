// All that the host knows of a board. Each folder of ../boards has one such profile.
import type { NumberFormat } from '../../runtime/format.js';

/** A board's pins, by their digital numbers, as its firmware can use them. */
export interface PinLayout {
  /** Those that a table may name. */
  readonly free: readonly number[];
  /** The digital number of A0, A1 and so on. They need not be in a row. */
  readonly analog: readonly number[];
  /** The converter gives this many codes from 0 V to its reference voltage. */
  readonly converter: { readonly codes: number; readonly volts: number };
  /** For each PWM pin, the count at full duty. */
  readonly pwm: ReadonlyMap<number, { readonly top: number }>;
  /** Where `board.pwmFrequency` works, and its least and most in hertz. Absent if it cannot be chosen. */
  readonly adjustablePwm?: { readonly pins: readonly number[]; readonly hertz: readonly [number, number] };
  /** What a channel gets that names no pins, best first. A start button gets a spare, as does any role that runs out. */
  readonly defaults: Readonly<Record<'pwm' | 'direction' | 'enable' | 'spare', readonly number[]>>;
}

/** The most that any of a board's images holds. The handshake tells of the one that is on it. */
export interface Capacity {
  readonly sensors: number;
  readonly actuators: number;
  /** Of a table that is merged into an image. */
  readonly tableBytes: number;
  /** The runtime's values, of four bytes each. */
  readonly memoryValues: number;
  /** The longest step that its clock can time, in seconds. */
  readonly longestInterval: number;
}

/** Cycles of the C runtime in one number format: for a step, and for each of the other things in it. */
export type KernelCycles = Readonly<
  Record<'step' | 'product' | 'vector' | 'shiftedBit' | 'blockRow' | 'sensor' | 'actuator', number>
>;

/**
 * What a schedule adds: for each item and channel, for an item that is blended and each of its entries, for a search and
 * each of its points, and for a byte that the first step copies. The last is saved, by a product of zero.
 */
export type ScheduleCycles = Readonly<
  Record<'item' | 'channel' | 'blend' | 'entry' | 'search' | 'point' | 'copiedByte' | 'idleEntry', number>
>;

/**
 * What a servo adds: for each output, each row for a trim, and each setpoint; on top for one that turns; for taking turns
 * off a value; and for each rate limit, nominal value that is replaced, and spline.
 */
export type ServoCycles = Readonly<
  Partial<Record<'output' | 'trim' | 'setpoint' | 'turning' | 'wrap' | 'rate' | 'nominal' | 'spline', number>>
>;

/** Upper estimates in cycles. `worstCycles` adds up the runtime's, and `timingWarnings` the firmware's. */
export interface CycleModel {
  readonly kernel: Readonly<Record<NumberFormat, KernelCycles>>;
  /** What a servo section changes, and what it adds. */
  readonly withServo: Readonly<Record<NumberFormat, Partial<KernelCycles> & ServoCycles>>;
  readonly withSchedule: Readonly<Record<NumberFormat, ScheduleCycles>>;
  readonly pivot: number;
  readonly tableBlock: number;
  /** For a step with optional fields, or after one. */
  readonly fields: number;
  /** For each channel of a step that names its channels. */
  readonly namedChannel: number;
  readonly repeat: number;
  /** The firmware's share of a step: its interrupt, its checks, and scaling the channels. */
  readonly firmware: number;
  readonly conversion: number;
  /** To copy a byte of a stream and take its CRC, within the step that needs it. */
  readonly streamedByte: number;
}

/** Prebuilt firmware, as Intel HEX. */
export interface Images {
  /** With the table merged in. The caller has checked that it fits the board. */
  withTable(table: Uint8Array): string;
  /** With no table, and able to take this one as a stream. */
  forStream(table: Uint8Array): string;
  /** The table within such an image. It throws if the text is not Intel HEX, or is too big for the board. */
  tableIn(image: string): Uint8Array;
  /** Why the image that this table needs cannot run it, if that image holds less than the board's capacity. */
  obstacle?(table: Uint8Array, streamed: boolean): string | undefined;
  /** What to tell a user about the image that this table gets. */
  warnings?(table: Uint8Array): string[];
}

/** What the bench runs a board's firmware on. */
export type Emulator =
  /** avr8js at 16 MHz, with the plant on its pins. The firmware must show its state as the Uno's does. */
  | { readonly kind: 'atmega328p' }
  /** `qemu-system-arm`, with the plant's readings sent over the link. `imagePath` is firmware that takes pushes. */
  | { readonly kind: 'qemu-arm'; readonly machine: string; imagePath(format: NumberFormat): string };

export interface BoardProfile {
  /** What its firmware calls itself in the handshake: `MINLOOP_BOARD_KIND`. */
  readonly kind: string;
  /** For messages, as in "the Uno" and "an Uno". */
  readonly name: string;
  readonly article: 'a' | 'an';
  /** With its article, as in "cycles on an ATmega328P". */
  readonly chip: string;
  readonly cyclesPerSecond: number;
  /** Where it keeps a pushed table, if a user should be told. */
  readonly slotMedium?: string;
  /** Absent on a board with no converters, which runs only on readings that it is sent. */
  readonly pins?: PinLayout;
  readonly capacity?: Capacity;
  readonly cycles?: CycleModel;
  /** Makes it a target of `build`. */
  readonly images?: Images;
  /** Writes an image to the board on a serial port. With `images`, it gives `push` its flash tier. */
  readonly flasher?: (port: string) => (image: string) => Promise<void>;
  /** Makes it a board of `hil`. */
  readonly emulator?: Emulator;
}

/** A profile that has these optional parts. */
export type ProfileWith<Part extends keyof BoardProfile> = BoardProfile & Required<Pick<BoardProfile, Part>>;

export function hasParts<Part extends keyof BoardProfile>(
  profile: BoardProfile | undefined,
  ...parts: Part[]
): profile is ProfileWith<Part> {
  return profile !== undefined && parts.every((part) => profile[part] !== undefined);
}
