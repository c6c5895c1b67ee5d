// The constants of the table format, which docs/table.md specifies and c/minloop.c mirrors.

/** "MLTB", read as a little-endian word. */
export const MAGIC = 0x42544c4d;
/** The version of the table format that this minloop writes and reads. */
export const FORMAT_VERSION = 1;
export const HEADER_BYTES = 36;
/** A block's number and length come before its payload, and its checksum after. */
export const BLOCK_PREFIX = 4;
export const BLOCK_SUFFIX = 4;
/** The order plus the sensors, so that a pivot fits a byte. */
export const MAX_SLOTS = 255;
/** The most sensors, and the most actuators, in a table whose steps name their channels. */
export const MAX_MASKED_CHANNELS = 32;
export const NO_PIN = 255;
/** In a schedule, in place of the sensor whose setpoint chooses the equilibrium, if the reading does. */
export const NO_TARGET = 255;
/** Fixed-point states, measurements and outputs have 32 bits. */
export const LOWEST_FIXED = -(2 ** 31);
export const HIGHEST_FIXED = 2 ** 31 - 1;

/** Listed by their codes in the table. */
export const NUMBER_FORMATS = ['f32', 'q31', 'q15'] as const;
export const END_ACTIONS = ['safe', 'hold', 'restart'] as const;
export const START_MODES = ['signal', 'immediate'] as const;
export const GUIDE_STARTS = ['nominal', 'readings', 'readings while safe'] as const;

/** How a table stores its coefficients: as float32, or in fixed point with 32 or 16 bits. */
export type NumberFormat = (typeof NUMBER_FORMATS)[number];

export const Section = {
  end: 0,
  run: 1,
  limits: 2,
  safe: 3,
  initialState: 4,
  scales: 5,
  pins: 6,
  name: 7,
  exponents: 8,
  servo: 9,
  hardware: 10,
  guard: 11,
  carryingServo: 12,
  guide: 13,
  schedule: 14,
  spline: 15,
} as const;
export const SECTION_SKIPPABLE = 1;

/** The first byte of a step record is a sum of these. */
export const StepFlag = {
  order: 0x01,
  channels: 0x02,
  interval: 0x04,
  feedthrough: 0x08,
  permuted: 0x10,
  blocks: 0x20,
} as const;
export const KNOWN_STEP_FLAGS = 0x3f;
/** In a table with a servo section, each step is followed by a byte that is a sum of these. */
export const ServoFlag = {
  antiWindup: 1,
  nominals: 2,
  setpoints: 4,
  integral: 8,
  integralWindup: 16,
  turning: 32,
  spline: 64,
} as const;
export const KNOWN_SERVO_FLAGS = 0x0f;
export const KNOWN_CARRYING_SERVO_FLAGS = 0x3f;
/** The most bits below a count that a carried term has. As a mask, it takes their number from a stored rate limit. */
export const MAX_FRACTION_BITS = 31;
/** The flags of a sensor in the hardware section. */
export const SensorFlag = { speed: 1, setpoint: 2 } as const;
export const Control = { end: 0x80, mark: 0x81, repeat: 0x82 } as const;

/** What a call reports. A negative status is a fault: the outputs are safe, and the loop stays stopped. */
export const Status = {
  ok: 0,
  /** The horizon has ended. */
  done: 1,
  notATable: -1,
  /** The table needs a later runtime, or one built for another number format. */
  unsupported: -2,
  truncated: -3,
  checksum: -4,
  /** The checksums hold, but the content breaks the format. */
  malformed: -5,
  /** The memory or the block buffer is too small for this table. */
  memory: -6,
  /** An output came out as NaN or infinity. */
  notFinite: -7,
  /** The calls of a step came in the wrong order. */
  sequence: -8,
} as const;
export type Status = (typeof Status)[keyof typeof Status];

/**
 * A table that cannot be run, here or on the board that it is meant for. `status` is the code that the C runtime gives
 * for the same fault. Making one throws nothing.
 */
export class TableError extends Error {
  override readonly name = 'TableError';

  constructor(
    readonly status: Status,
    message: string,
  ) {
    super(message);
  }
}

export function malformed(what: string): TableError {
  return new TableError(Status.malformed, `The table is malformed: ${what}.`);
}

export function unsupported(what: string): TableError {
  return new TableError(Status.unsupported, `The table uses ${what}, which this minloop does not know. Upgrade it.`);
}

/** Whether a step uses a channel. The mask of a step that uses them all is -1. Throws nothing. */
export function usesChannel(mask: number, channel: number): boolean {
  return ((mask >>> channel) & 1) === 1;
}

/** How many values at the top of the work memory a servo section takes. */
export function servoValues(sensors: number, actuators: number, carries = false): number {
  return 6 * sensors + (carries ? 7 : 5) * actuators + 2;
}
