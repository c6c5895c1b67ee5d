import { readFileSync } from 'node:fs';
import { HEADER_BYTES, MAGIC } from '../../../runtime/format.js';
import { viewOf } from '../../../runtime/header.js';
import { Loop } from '../../../runtime/loop.js';
import { hasExtras, readWiring } from '../../../runtime/wiring.js';
import { addToIntelHex, fromIntelHex } from '../../hardware/intel-hex.js';
import { firmwareMemory } from '../../hardware/memory.js';
import type { Images } from '../../hardware/profile.js';
import { targetFile } from '../../hardware/target-file.js';
import { UNO } from './board.js';

/** The builds of the firmware, as firmware/minloop_port.h lays them out. */
const VARIANTS = {
  lean: { suffix: '', tableAddress: UNO.tableAddress, sensors: 6, actuators: 4, memoryBytes: 896 },
  full: { suffix: '-full', tableAddress: 0x5000, sensors: 4, actuators: 2, memoryBytes: 768 },
  /** All that the full one can run, with the whole 16 KB for the table, but no uploads. */
  fixed: { suffix: '-fixed', tableAddress: UNO.tableAddress, sensors: 6, actuators: 4, memoryBytes: 704 },
  /** The full one and the fixed one, with splines. */
  spline: { suffix: '-spline', tableAddress: 0x5200, sensors: 4, actuators: 2, memoryBytes: 768 },
  splineFixed: { suffix: '-spline-fixed', tableAddress: 0x4000, sensors: 6, actuators: 4, memoryBytes: 704 },
  /** The full one, with the guide and the schedule. */
  guided: { suffix: '-guided', tableAddress: 0x7500, sensors: 4, actuators: 2, memoryBytes: 720 },
  /** The same without the guide, and quicker. */
  scheduled: { suffix: '-scheduled', tableAddress: 0x7500, sensors: 4, actuators: 2, memoryBytes: 720 },
} as const;
export type UnoVariant = keyof typeof VARIANTS;

const FLASH_END = UNO.tableAddress + UNO.tableCapacity;

/** The firmware for a table that is merged into its image or, if `streamed`, sent to it. */
export function unoFirmware(
  table: Uint8Array,
  streamed = false,
): { variant: UnoVariant; image: string } & (typeof VARIANTS)[UnoVariant] {
  const { header, settings } = new Loop(table);
  const [withUploads, withoutUploads] = settings.spline
    ? (['spline', 'splineFixed'] as const)
    : (['full', 'fixed'] as const);
  const full = VARIANTS[withUploads];
  // The lean firmware in q31 would not leave the table its 16 KB.
  const isLean = !settings.servo && !hasExtras(readWiring(table)) && header.format !== 'q31';
  const fitsFull =
    header.sensors <= full.sensors &&
    header.actuators <= full.actuators &&
    (streamed || header.length <= FLASH_END - full.tableAddress);
  const variant = settings.guide
    ? 'guided'
    : settings.schedule
      ? 'scheduled'
      : isLean
        ? 'lean'
        : fitsFull
          ? withUploads
          : withoutUploads;
  const image = readFileSync(targetFile(`boards/uno/firmware/${header.format}${VARIANTS[variant].suffix}.hex`), 'utf8');
  return { variant, image, ...VARIANTS[variant] };
}

/** The table within an image. It throws if the text is not Intel HEX. */
export function tableInImage(image: string): Uint8Array {
  const flash = fromIntelHex(image, UNO.flashBytes);
  const isTableAt = (address: number): boolean => viewOf(flash).getUint32(address, true) === MAGIC;
  const addresses = Object.values(VARIANTS).map(({ tableAddress }) => tableAddress);
  const slot = flash.slice(addresses.find(isTableAt) ?? UNO.tableAddress);
  return slot.subarray(0, Math.max(HEADER_BYTES, viewOf(slot).getUint32(8, true)));
}

function guidedObstacle(table: Uint8Array, streamed: boolean): string | undefined {
  const { header, settings } = new Loop(table);
  if (!settings.guide && !settings.schedule) return undefined;
  const { sensors, actuators, memoryBytes, tableAddress } = VARIANTS.guided;
  const refusal = (has: string, needs: string): string =>
    `The Uno's firmware for moves, references, limits on states and schedules has ${has}, but the table ${needs}. Use --target c, or --target sketch on a larger board.`;
  if (header.sensors > sensors || header.actuators > actuators)
    return refusal(`${sensors} sensors and ${actuators} actuators`, `has ${header.sensors} and ${header.actuators}`);
  const needed = firmwareMemory(header, 0);
  if (needed > memoryBytes) return refusal(`${memoryBytes} bytes of RAM`, `needs ${needed}`);
  const room = FLASH_END - tableAddress;
  return header.length > room && !streamed ? refusal(`${room} bytes of flash`, `has ${header.length}`) : undefined;
}

function splineObstacle(table: Uint8Array, streamed: boolean): string | undefined {
  const { header, settings } = new Loop(table);
  if (settings.spline && settings.guide)
    return 'The Uno has no firmware for both a guide and a compressed trajectory. Build with no --tolerance or budget, or use --target c.';
  const room = FLASH_END - VARIANTS.splineFixed.tableAddress;
  if (!settings.spline || streamed || header.length <= room) return undefined;
  return `The Uno's firmware for compressed trajectories has ${room} bytes of flash, but the table has ${header.length}. Build it with --max-bytes ${room}.`;
}

export const UNO_IMAGES: Images = {
  obstacle: (table, streamed) => guidedObstacle(table, streamed) ?? splineObstacle(table, streamed),
  withTable(table) {
    const { image, tableAddress } = unoFirmware(table);
    return addToIntelHex(image, tableAddress, table.subarray(0, new Loop(table).header.length));
  },
  forStream: (table) => unoFirmware(table, true).image,
  tableIn: tableInImage,
  warnings: (table) =>
    ['fixed', 'splineFixed'].includes(unoFirmware(table).variant)
      ? ['This table leaves no room for uploads, so push will have to flash the board each time.']
      : [],
};
