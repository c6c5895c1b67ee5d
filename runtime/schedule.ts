// Gain scheduling: each coefficient is blended between those of two operating points. c/minloop_schedule.h is its twin.
import type { Arithmetic, VectorSource } from './arithmetic.js';
import type { BlockReader } from './block-reader.js';
import { malformed, NO_TARGET } from './format.js';

/** The section of a gain schedule. */
export interface ScheduleSettings {
  /** The sensor whose reading blends the gains. */
  readonly sensor: number;
  /** The sensor whose setpoint blends the equilibrium. Without one, the reading does that too. */
  readonly target?: number;
  /** How many operating points there are. */
  readonly points: number;
  /** The steps in a round. Each item is worked out afresh in one of them, its turn. */
  readonly stride: number;
  /** How many values of the work memory keep the blended items. */
  readonly values: number;
}

/** Which blend: that of the gains, or that of the equilibrium. */
export const By = { reading: 0, target: 1 } as const;

const SECTION_BYTES = 6;
const FIXED_WEIGHT = 65536;
const { fround } = Math;

/** @param room How many values of the work memory are free. */
export function readSchedule(
  { bytes, view, header }: BlockReader,
  at: number,
  length: number,
  room: number,
): ScheduleSettings {
  if (length !== SECTION_BYTES) throw malformed('its schedule has the wrong length');
  const [sensor, target, points, stride] = bytes.subarray(at, at + 4);
  const values = view.getUint16(at + 4, true);
  if (sensor >= header.sensors || (target >= header.sensors && target !== NO_TARGET))
    throw malformed('its schedule fits no sensor');
  if (points < 2 || !stride) throw malformed('its schedule blends nothing');
  if (values > room) throw malformed('its schedule has no memory');
  return { sensor, ...(target !== NO_TARGET && { target }), points, stride, values };
}

/** Gives the arithmetic each vector of a scheduled table as a blend, in the form that other tables store. */
export class Schedule implements VectorSource {
  /** The blended items. */
  readonly view: DataView;
  readonly skipsZero = true;
  /** Which blend the next items take. */
  by: number = By.reading;

  /** For each blend: the point at or below it, and the weight of the next. */
  private readonly points = new Uint8Array(2);
  private readonly weights = new Float32Array(2);
  private readonly bytes: Uint8Array;
  private readonly isFloat: boolean;
  private readonly width: number;
  private next = 0;
  private turn = 0;
  private nextTurn = 0;
  /** The target's setpoint at the last reading, and whether that was a new one. */
  private readonly setpoint = new Float64Array(1);
  private hasMoved = false;
  /** Counts down the first two steps' beginnings and readings. Until 0 all items are due and, with a stride, take their nearest point's numbers. */
  private fresh = 4;

  /** @param top The blended items are kept just below this place in the memory. */
  constructor(
    private readonly reader: BlockReader,
    private readonly arithmetic: Arithmetic,
    readonly settings: ScheduleSettings,
    top: number,
  ) {
    const { buffer, byteOffset } = arithmetic.memory;
    this.bytes = new Uint8Array(buffer, byteOffset + 4 * (top - settings.values), 4 * settings.values);
    this.view = new DataView(buffer, this.bytes.byteOffset, this.bytes.length);
    this.isFloat = reader.header.format === 'f32';
    this.width = reader.header.format === 'q15' ? 2 : 4;
  }

  /** Whether the readings just taken are the first, at which the plant is taken to be at rest. */
  get isStarting(): boolean {
    return this.fresh === 2;
  }

  restart(): void {
    for (const list of [this.bytes, this.points, this.weights, this.setpoint]) list.fill(0);
    this.by = By.reading;
    this.turn = this.nextTurn = 0;
    this.hasMoved = false;
    this.fresh = 4;
  }

  beginStep(): void {
    if (this.fresh) this.fresh--;
    this.next = 0;
  }

  /** Call at each reading. The servo's setpoints start at `setpoints` in the memory. */
  takeTurn(setpoints: number): void {
    const { stride, target } = this.settings;
    if (stride < 2) return;
    // A setpoint that starts to move gets turn 0 out of order, so that its change acts with the new equilibrium's vectors.
    const hadMoved = this.hasMoved;
    if (target !== undefined) {
      this.hasMoved = this.arithmetic.memory[setpoints + target] !== this.setpoint[0];
      this.setpoint[0] = this.arithmetic.memory[setpoints + target];
    }
    this.turn = 0;
    if (this.hasMoved && !hadMoved) return;
    this.turn = this.nextTurn;
    this.nextTurn = (this.turn + 1) % stride;
  }

  /** Takes an item of points. Returns where they are, or -1 if this step need not look at them. */
  claimPoints(by: number): number {
    const size = 4 * this.settings.points;
    if (by === By.reading) {
      if (this.fresh) this.fresh--;
      return this.reader.claim(size);
    }
    const at = this.reader.claim(1 + size);
    return this.fresh || this.reader.bytes[at] === this.turn ? at + 1 : -1;
  }

  /** Finds where the value in `slot` lies among the points at `at`. It spends that place in the memory, and the next. */
  locate(by: number, at: number, slot: number): void {
    const { arithmetic, points, weights } = this;
    const { memory } = arithmetic;
    weights[by] = 0;
    for (points[by] = 0; points[by] + 1 < this.settings.points; points[by]++, at += 4) {
      this.load(slot + 1, this.reader.view, at);
      if (points[by] === 0 && !(memory[slot] > memory[slot + 1])) return;
      const value = memory[slot];
      this.load(slot, this.reader.view, at + 4);
      if (!(value < memory[slot])) {
        memory[slot] = value;
        continue;
      }
      arithmetic.subtract(slot, slot, slot + 1);
      const span = memory[slot];
      memory[slot] = value;
      arithmetic.subtract(slot, slot, slot + 1);
      weights[by] = this.isFloat
        ? memory[slot] / span
        : Math.min(FIXED_WEIGHT - 1, Math.floor((FIXED_WEIGHT * memory[slot]) / span));
      return;
    }
  }

  /** Blends the equilibrium as the gains are. */
  aimAtReading(): void {
    this.points[By.target] = this.points[By.reading];
    this.weights[By.target] = this.weights[By.reading];
  }

  /** Adds the next item's values to `length` values from `first`. It spends the place `spare`. */
  addIntercepts(first: number, length: number, spare: number): void {
    this.by = By.target;
    const at = this.blend(4 * length, 4, 0);
    for (let k = 0; k < length; k++) {
      this.load(spare, this.view, at + 4 * k);
      this.arithmetic.add(first + k, spare);
    }
  }

  /** Takes the next vector, whose blend has `size` bytes, and returns where that is in `view`. */
  claim(size: number): number {
    const shifts = this.isFloat ? 0 : 1;
    const kept = size && this.blend(size - shifts, this.width, shifts);
    // The first step has every item to fill, and no time for products of the gains.
    return this.fresh > 1 && this.by === By.reading ? -1 : kept;
  }

  private load(slot: number, view: DataView, at: number): void {
    this.arithmetic.memory[slot] = this.isFloat ? view.getFloat32(at, true) : view.getInt32(at, true);
  }

  /** Takes an item that has its turn, `shifts` bytes and then, for each point, `size` bytes of numbers of `width` bytes. */
  private blend(size: number, width: number, shifts: number): number {
    const { reader, bytes, next: kept } = this;
    const { points, stride } = this.settings;
    if (kept + shifts + size > bytes.length || size * points >= 0xfffe) throw malformed('its schedule has no memory');
    const item = reader.claim(1 + shifts + size * points) + 1;
    const isDue = reader.bytes[item - 1] === this.turn;
    if (stride !== 1) this.next += shifts + size;
    if (!isDue && !this.fresh) return kept;
    if (shifts) bytes[kept] = reader.bytes[item];
    const weight = this.weights[this.by];
    const from = item + shifts + size * this.points[this.by];
    if (!(this.fresh && stride !== 1) && weight !== 0) {
      for (let k = 0; k < size; k += width) this.between(kept + shifts + k, from + k, from + size + k, width);
    } else {
      const nearest = weight < (this.isFloat ? 0.5 : FIXED_WEIGHT / 2) ? from : from + size;
      for (let k = 0; k < size; k++) bytes[kept + shifts + k] = reader.bytes[nearest + k];
    }
    return kept;
  }

  /** a + w (b - a), for the table's numbers at `first` and `second`. */
  private between(into: number, first: number, second: number, width: number): void {
    const { view } = this.reader;
    const weight = this.weights[this.by];
    if (this.isFloat) {
      const from = view.getFloat32(first, true);
      return this.view.setFloat32(into, from + fround(weight * fround(view.getFloat32(second, true) - from)), true);
    }
    const from = width === 2 ? view.getInt16(first, true) : view.getInt32(first, true);
    const span = (width === 2 ? view.getInt16(second, true) : view.getInt32(second, true)) - from;
    const blend = from + Math.sign(span) * Math.floor((weight * Math.abs(span)) / FIXED_WEIGHT + 0.5);
    if (width === 2) this.view.setInt16(into, blend, true);
    else this.view.setInt32(into, blend, true);
  }
}
