// A scheduled step can leave an Uno so little time that a setpoint takes several steps to get in. The reply comes later
// still, so only the board's memory tells which step first had it.
import { servoValues } from '../../runtime/format.js';
import { viewOf } from '../../runtime/header.js';
import type { Loop } from '../../runtime/loop.js';
import { scheduleTop } from '../../runtime/sections.js';

export class SetpointProbe {
  /** Where the runtime's work memory starts in the board's RAM. */
  private address?: number;

  constructor(
    private readonly ram: Uint8Array,
    private readonly referenceRuntime: Loop,
  ) {}

  /** Call between two steps, while the board and the reference runtime hold the same blended items. */
  locate(): void {
    const { header, settings, memory } = this.referenceRuntime;
    const first = scheduleTop(header, settings) - (settings.schedule?.values ?? 0);
    const known = Buffer.from(memory.buffer, memory.byteOffset + 4 * first, 4 * (this.slotOf(0) - first));
    const found = Buffer.from(this.ram.buffer, this.ram.byteOffset, this.ram.length).indexOf(known);
    if (found >= 0) this.address ??= found - 4 * first;
  }

  /** Whether the board's runtime has another setpoint for a sensor than the reference runtime. */
  hasNew(sensor: number): boolean {
    if (this.address === undefined) return false;
    const slot = this.slotOf(sensor);
    const { memory } = this.referenceRuntime;
    return (
      viewOf(this.ram).getInt32(this.address + 4 * slot, true) !==
      new Int32Array(memory.buffer, memory.byteOffset)[slot]
    );
  }

  /** The setpoints follow the wrap periods, the rate limits and the nominal values. */
  private slotOf(sensor: number): number {
    const { workValues, sensors, actuators } = this.referenceRuntime.header;
    return workValues - servoValues(sensors, actuators) + 2 * (sensors + actuators) + sensor;
  }
}
