// What a board's codes mean, in words.
import type { Wiring } from '../../runtime/wiring.js';
import type { Fault, Result } from './codes.js';
import type { BoardStatus } from './messages.js';

export const REFUSALS: Record<Result, string> = {
  ok: 'it is done',
  version: 'it speaks another version of the protocol',
  unknown: 'its firmware does not have that command',
  stale: 'a reset or another host came between, so check its status',
  argument: 'it cannot take that value',
  'no upload': 'it has restarted, or another upload has begun',
  gap: 'a part of the table is missing',
  'too big': 'the table is too big for its memory',
  damaged: 'the table that it stored fails its checks',
  unsupported: 'its firmware cannot run this table',
  wiring: "the table's pins and ranges do not fit it",
  running: 'it has to be stopped first',
  busy: 'another table is on trial',
  'other table': 'that table is not the active one, or it was a stream that has run',
  faulted: 'it has a fault, which a stop clears',
  storage: 'it could not store the table, and has gone back to the old one',
  period: "its I/O cannot keep the table's period",
};

const FAULT_CAUSES: Record<Fault, string> = {
  none: 'there is no fault',
  table: 'a table is missing or damaged',
  wiring: "the table's pins do not fit the board",
  deadline: 'a step missed its deadline',
  arithmetic: 'an output was not finite',
  reading: 'a reading was implausible',
  host: 'the host was silent for too long',
  underrun: 'the stream did not keep up',
  watchdog: 'the watchdog reset the board',
  io: 'the I/O failed',
};

export function describeFault({ fault, sensor }: Pick<BoardStatus, 'fault' | 'sensor'>, wiring?: Wiring): string {
  if (fault !== 'reading') return FAULT_CAUSES[fault];
  return `a reading of ${wiring?.sensors.at(sensor)?.name ?? `sensor ${sensor}`} was implausible`;
}
