import type { TableHeader } from '../../runtime/header.js';

/** The firmware's bytes of RAM for a table of which it holds `copied` bytes: those, the guard, and the runtime's values. */
export function firmwareMemory({ sensors, actuators, workValues }: TableHeader, copied: number): number {
  return 4 * (Math.ceil(copied / 4) + 1 + 2 * sensors + workValues + 4 * actuators);
}
