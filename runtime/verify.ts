import type { BlockReader } from './block-reader.js';
import { malformed } from './format.js';
import { RecordCursor } from './records.js';

function checkVectors(reader: BlockReader, count: number, length: number): void {
  for (let vector = 0; vector < count; vector++) {
    const at = reader.claim(4 * length);
    for (let k = 0; k < length; k++) {
      if (!Number.isFinite(reader.view.getFloat32(at + 4 * k, true))) throw malformed('a coefficient is not finite');
    }
  }
}

/** Reads every record once, from the first, so that a stored table is known to be whole before it drives anything. */
export function verifyRecords(reader: BlockReader, initialOrder: number): void {
  const step = new RecordCursor(reader, false);
  step.begin(initialOrder);
  let steps = 0;
  while (step.next()) {
    checkVectors(reader, step.writeCount, step.order);
    if (step.feedthrough) checkVectors(reader, step.writeCount, step.readCount);
    step.claimPivots();
    checkVectors(reader, step.dropped, step.nextOrder);
    steps += step.runsLeft < 0 ? 1 : step.runsLeft || Infinity;
  }
  if (step.runsLeft >= 0) throw malformed('a mark has no repeat');
  if (!reader.exhausted) throw malformed('there are bytes after its last record');
  if (steps !== (reader.header.steps || Infinity)) throw malformed('its header miscounts its steps');
  reader.verified = true;
}
