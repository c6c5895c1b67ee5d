// Where a table can go on a board.
import { BLOCK_PREFIX, BLOCK_SUFFIX, HEADER_BYTES, TableError } from '../../runtime/format.js';
import type { TableHeader } from '../../runtime/header.js';
import type { Loop } from '../../runtime/loop.js';
import { hasExtras, readWiring } from '../../runtime/wiring.js';
import { flashableBoards, profileOfKind } from '../boards/registry.js';
import { DeployError } from '../errors.js';
import { checkFit } from '../hardware/fit.js';
import { firmwareMemory } from '../hardware/memory.js';
import { hasParts } from '../hardware/profile.js';
import type { BoardInfo } from '../protocol/messages.js';
import { streamObstacle } from './table-stream.js';

/** In the order in which `push` tries them. */
export const TIERS = ['slot', 'stream', 'flash'] as const;
/** How a table reaches a board: into a spare slot, as a stream while it runs, or flashed with the firmware. */
export type Tier = (typeof TIERS)[number];

const MAX_WINDOW_BYTES = 0x8000;

/** All the memory that a streamed table leaves. */
export function windowBytes(header: TableHeader, info: Pick<BoardInfo, 'memoryBytes'>): number {
  const buffer = Math.max(HEADER_BYTES, BLOCK_PREFIX + header.largestBlock + BLOCK_SUFFIX);
  return Math.min(MAX_WINDOW_BYTES, info.memoryBytes - firmwareMemory(header, buffer));
}

function firmwareObstacle(
  table: Uint8Array,
  { header, settings, intervals }: Loop,
  info: BoardInfo,
): string | undefined {
  if (header.version > info.tableVersion) return `the firmware reads tables up to version ${info.tableVersion}`;
  if (!info.formats.includes(header.format))
    return `the firmware runs ${info.formats.join(' or ')}, and the table is in ${header.format}`;
  if (!info.servo && (settings.servo || (profileOfKind(info.kind)?.pins && hasExtras(readWiring(table)))))
    return 'the firmware is a lean one, with no setpoints, offsets, rate limits or encoders';
  if (settings.guide && !info.guide) return 'the firmware has no guide, for moves, references or limits on states';
  if (settings.schedule && !info.schedule) return 'the firmware has no gain scheduling';
  if (settings.spline && !info.spline) return 'the firmware has no splines, for a compressed trajectory';
  if (settings.servo?.carries && !info.carries)
    return "the firmware is too old for this table's integrators, rate limits or setpoints that wrap";
  const longest = Math.floor(2 ** 31 / info.ticksPerSecond);
  if (info.kind !== 'node' && intervals.longest >= longest) return `its clock times a step of less than ${longest} s`;
  if (header.sensors > info.maxSensors || header.actuators > info.maxActuators)
    return `the firmware has up to ${info.maxSensors} sensors and ${info.maxActuators} actuators`;
  return undefined;
}

const FIRMWARE_UPDATES: Record<string, string | undefined> = {
  uno: 'Flash the new firmware over its serial port: "minloop push TABLE --port PORT --tier flash --stop".',
  ardu: 'Flash the new firmware: "minloop build DESIGN --target sketch" writes a sketch to upload.',
  node: 'Upgrade minloop on that machine, and start it again.',
};

/** What to do about firmware that lacks a table's arithmetic, as a sentence after a new line. Otherwise empty. */
export function firmwareAdvice({ settings }: Loop, { kind, carries, guide, schedule, spline }: BoardInfo): string {
  const lacking = [
    settings.servo?.carries && !carries && 'MINLOOP_SERVO',
    settings.guide && !guide && 'MINLOOP_GUIDE',
    settings.schedule && !schedule && 'MINLOOP_SCHEDULE',
    settings.spline && !spline && 'MINLOOP_SPLINE',
  ].filter(Boolean);
  if (lacking.length === 0) return '';
  const rebuild = `Flash the new firmware: build it again from this minloop's targets/firmware, with ${lacking.join(' and ')}.`;
  return `\nThe board keeps its old table. ${FIRMWARE_UPDATES[kind] ?? rebuild}`;
}

function slotObstacle(header: TableHeader, info: BoardInfo): string | undefined {
  if (!info.slotBytes) return 'the firmware takes no uploads';
  if (header.length > info.slotBytes) return `the table has ${header.length} bytes, and a slot ${info.slotBytes}`;
  const needed = firmwareMemory(header, info.inPlace ? 0 : header.length);
  return needed > info.memoryBytes ? `it needs ${needed} bytes of RAM, of ${info.memoryBytes}` : undefined;
}

function fetchObstacle({ header, intervals }: Loop, info: BoardInfo): string | undefined {
  if (!info.streams) return 'the firmware takes no streams';
  const profile = profileOfKind(info.kind);
  if (!profile?.cycles) return undefined;
  const seconds = (profile.cycles.streamedByte * header.largestBlock) / profile.cyclesPerSecond;
  if (seconds < intervals.shortest) return undefined;
  return `checking a block takes the ${profile.name} ${(1000 * seconds).toFixed(1)} ms, which is more than a step`;
}

function flashObstacle(table: Uint8Array, info: BoardInfo, canFlash: boolean): string | undefined {
  const profile = profileOfKind(info.kind);
  if (!hasParts(profile, 'images', 'flasher') || !canFlash)
    return `only ${flashableBoards()} on a serial port can be flashed`;
  try {
    return void checkFit(profile, table);
  } catch (error) {
    if (!(error instanceof TableError)) throw error;
    return error.message.replace(/^T/, 't').replace(/\.$/, '');
  }
}

export interface TierChoice {
  readonly tier: Tier;
  /** Why each earlier tier would not do. */
  readonly reasons: string[];
}

/** The first tier that can take the table, or the one asked for. */
export function chooseTier(
  table: Uint8Array,
  loop: Loop,
  info: BoardInfo,
  line: {
    readonly bytesPerSecond?: number;
    readonly canFlash: boolean;
    readonly only?: Tier;
    readonly isTimed?: boolean;
  },
): TierChoice {
  const profile = profileOfKind(info.kind);
  if (profile) checkFit(profile, table, true);
  const firmware = firmwareObstacle(table, loop, info);
  const obstacles: Record<Tier, () => string | undefined> = {
    slot: () => firmware ?? slotObstacle(loop.header, info),
    stream: () =>
      firmware ??
      fetchObstacle(loop, info) ??
      streamObstacle(table, windowBytes(loop.header, info), line.isTimed === false ? undefined : line.bytesPerSecond),
    flash: () => flashObstacle(table, info, line.canFlash),
  };
  const reasons: string[] = [];
  for (const tier of line.only ? [line.only] : TIERS) {
    const obstacle = obstacles[tier]();
    if (!obstacle) return { tier, reasons };
    reasons.push(`${tier}: ${obstacle}`);
  }
  const list = reasons.map((line) => `  ${line}`).join('\n');
  throw new DeployError('input', `The table does not fit the board.\n${list}${firmwareAdvice(loop, info)}`);
}
