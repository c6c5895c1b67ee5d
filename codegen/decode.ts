import { BlockReader } from '../runtime/block-reader.js';
import { Status, TableError, usesChannel } from '../runtime/format.js';
import type { TableHeader } from '../runtime/header.js';
import { Loop } from '../runtime/loop.js';
import { RecordCursor } from '../runtime/records.js';
import { floatsAt, forEachSection } from '../runtime/sections.js';
import { readWiring } from '../runtime/wiring.js';
import { range } from '../src/linalg/blocks.js';
import { fromRows, scale, transpose, type Matrix } from '../src/linalg/matrix.js';
import type { Compensator } from '../src/model/compensator.js';
import { expandCanonical } from './canonical.js';
import type { TableContent, TableStep } from './encode.js';

export interface DecodedTable extends TableContent {
  readonly header: TableHeader;
  /** The dense matrices of the rounded coefficients, in the plant's units. */
  readonly compensator: Compensator;
}

function readStep(reader: BlockReader, record: RecordCursor): TableStep {
  const vectors = (count: number, length: number): Matrix =>
    fromRows(
      range(count).map(() => floatsAt(reader, reader.claim(4 * length), length)),
      length,
    );
  const L = scale(vectors(record.writeCount, record.order), -1);
  const D = record.feedthrough ? scale(vectors(record.writeCount, record.readCount), -1) : undefined;
  const at = record.claimPivots();
  return {
    L,
    ...(D && { D }),
    pivots: Array.from(reader.bytes.subarray(at, at + record.dropped)),
    C: transpose(vectors(record.dropped, record.nextOrder)),
    reads: range(reader.header.sensors).filter((channel) => usesChannel(record.reads, channel)),
    writes: range(reader.header.actuators).filter((channel) => usesChannel(record.writes, channel)),
    duration: record.interval,
  };
}

/** Verifies a table and reads all of it back, with the runtime's own reader. */
export function decodeTable(table: Uint8Array): DecodedTable {
  const { header, settings } = new Loop(table);
  if (table.length > header.length) {
    throw new TableError(Status.malformed, `The table is damaged: it has ${table.length} bytes, not ${header.length}.`);
  }
  const reader = new BlockReader(table);
  forEachSection(reader);
  const record = new RecordCursor(reader, header.steps > 0);
  record.begin(settings.initialState.length);
  const steps: TableStep[] = [];
  while (record.next()) steps.push(readStep(reader, record));
  const compensator = expandCanonical({ initialState: settings.initialState, steps });
  return { header, settings, wiring: readWiring(table), steps, compensator };
}
