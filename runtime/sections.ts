import type { BlockReader } from './block-reader.js';
import {
  END_ACTIONS,
  HIGHEST_FIXED,
  LOWEST_FIXED,
  malformed,
  MAX_FRACTION_BITS,
  Section,
  SECTION_SKIPPABLE,
  servoValues,
  START_MODES,
  unsupported,
} from './format.js';
import { guideValues, readGuide, type GuideSettings } from './guide-section.js';
import type { TableHeader } from './header.js';
import { readSchedule, type ScheduleSettings } from './schedule.js';

/** What a table with setpoints, offsets or rate limits holds beside its compensator. */
export interface ServoSettings {
  /** For each sensor: the period at which it wraps, or 0. */
  wraps: number[];
  /** For each actuator: the most that an update may change it, or 0. With `carries`, it need not be whole. */
  rates: number[];
  /** For each sensor and then each actuator: its value in the first step if nothing strays. */
  nominals: number[];
  /** For each sensor. */
  setpoints: number[];
  /** Whether the trims and the rate limits carry what rounding leaves over, and the outputs start at their safe values. */
  carries?: boolean;
  /** As read from a fixed-point table that carries: each rate is stored times two to this power. */
  rateBits?: number[];
}

/** The sections that a runtime must obey. Values are as the table stores them: in fixed point, whole numbers. */
export interface RunSettings {
  end: (typeof END_ACTIONS)[number];
  start: (typeof START_MODES)[number];
  /** For each actuator. */
  low: number[];
  high: number[];
  safe: number[];
  initialState: number[];
  /** For each sensor and then each actuator: the stored value is that in the plant's units times two to this power. */
  exponents: number[];
  servo?: ServoSettings;
  /** There if the table has moves or limits on states, or takes references. */
  guide?: GuideSettings;
  /** There if the table blends the designs of several operating points. */
  schedule?: ScheduleSettings;
  /** True if the nominal values may move along polynomials while steps repeat. */
  spline?: boolean;
}

/** Calls `visit` with each section's tag and its place in `reader.bytes`, and leaves the reader at the first record. */
export function forEachSection(
  reader: BlockReader,
  visit?: (tag: number, at: number, length: number, skippable: boolean) => void,
): void {
  for (let tag = reader.byte(); tag !== Section.end; tag = reader.byte()) {
    const at = reader.claim(3);
    const flags = reader.bytes[at];
    const length = reader.view.getUint16(at + 1, true);
    const payload = reader.claim(length);
    visit?.(tag, payload, length, (flags & SECTION_SKIPPABLE) !== 0);
  }
}

export function floatsAt({ view }: BlockReader, at: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => view.getFloat32(at + 4 * index, true));
}

/** Values of four bytes each, in the table's number format. */
export function valuesAt(reader: BlockReader, at: number, count: number): number[] {
  return reader.header.format === 'f32'
    ? floatsAt(reader, at, count)
    : Array.from({ length: count }, (_, k) => reader.view.getInt32(at + 4 * k, true));
}

/** How many values of the work memory a step may use. Those of a guide are out of its reach. */
export function stepRoom(header: TableHeader, settings: RunSettings): number {
  return settings.guide ? scheduleTop(header, settings) : header.workValues;
}

/** The place in the work memory below which a schedule keeps its blended items. */
export function scheduleTop({ workValues, sensors, actuators }: TableHeader, { servo, guide }: RunSettings): number {
  return workValues - servoValues(sensors, actuators, servo?.carries) - (guide ? guideValues(guide) : 0);
}

export function readRunSettings(reader: BlockReader): RunSettings {
  const { sensors, actuators, maxOrder, format, workValues } = reader.header;
  const [lowest, highest] = format === 'f32' ? [-Infinity, Infinity] : [LOWEST_FIXED, HIGHEST_FIXED];
  const each = (value: number): number[] => new Array<number>(actuators).fill(value);
  const settings: RunSettings = {
    end: 'safe',
    start: 'signal',
    low: each(lowest),
    high: each(highest),
    safe: each(0),
    initialState: [],
    exponents: new Array<number>(sensors + actuators).fill(0),
  };
  forEachSection(reader, (tag, at, length, skippable) => {
    const values = (count: number): number[] => {
      if (length !== 4 * count) throw malformed(`section ${tag} has the wrong length`);
      return valuesAt(reader, at, count);
    };
    if (settings.schedule && (tag === Section.servo || (tag >= Section.carryingServo && tag <= Section.schedule)))
      throw malformed(`section ${tag} follows its schedule`);
    if (tag === Section.run) {
      if (length !== 2) throw malformed('the run section has the wrong length');
      const [end, start] = reader.bytes.subarray(at, at + 2);
      if (end >= END_ACTIONS.length || start >= START_MODES.length) throw unsupported('a way to start or end');
      settings.end = END_ACTIONS[end];
      settings.start = START_MODES[start];
    } else if (tag === Section.limits) {
      const limits = values(2 * actuators);
      settings.low = limits.slice(0, actuators);
      settings.high = limits.slice(actuators);
    } else if (tag === Section.safe) settings.safe = values(actuators);
    else if (tag === Section.initialState) settings.initialState = values(Math.min(length >> 2, maxOrder));
    else if (tag === Section.exponents && skippable && length === sensors + actuators) {
      settings.exponents = settings.exponents.map((_, k) => reader.view.getInt8(at + k));
    } else if (tag === Section.servo || tag === Section.carryingServo) {
      const carries = tag === Section.carryingServo || settings.servo?.carries;
      if (settings.guide) throw malformed('its servo follows its guide');
      if (workValues < maxOrder + sensors + servoValues(sensors, actuators, carries))
        throw malformed('its servo has no memory');
      const list = values(3 * sensors + 2 * actuators);
      const [wraps, rates, nominals, setpoints] = [sensors, actuators, sensors + actuators, sensors].map((count) =>
        list.splice(0, count),
      );
      settings.servo = { wraps, rates, nominals, setpoints, ...(carries && { carries }) };
      if (carries && format !== 'f32') {
        const rateBits = rates.map((stored) => stored & MAX_FRACTION_BITS);
        Object.assign(settings.servo, { rateBits, rates: rates.map((stored, j) => stored / 2 ** rateBits[j]) });
      }
    } else if (tag === Section.guide) {
      if (!settings.servo || settings.guide) throw malformed('its guide does not follow its servo');
      settings.guide = readGuide(reader, at, length);
      if (stepRoom(reader.header, settings) < maxOrder + sensors) throw malformed('its guide has no memory');
    } else if (tag === Section.schedule) {
      if (!settings.servo) throw malformed('its schedule does not follow its servo');
      settings.schedule = readSchedule(reader, at, length, scheduleTop(reader.header, settings) - maxOrder - sensors);
    } else if (tag === Section.spline) {
      if (length) throw malformed('the spline section is not empty');
      settings.spline = true;
    } else if (!skippable) throw unsupported(`section ${tag}`);
  });
  return settings;
}
