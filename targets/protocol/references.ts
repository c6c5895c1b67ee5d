// References to and from the body of a Reference command.
import { MAX_MASKED_CHANNELS, usesChannel } from '../../runtime/format.js';
import { floats, words } from './messages.js';

const MASK_BYTES = 4;
const ENTRY_BYTES = 12;

/** Where a sensor should be when the next step reads it, and how that is changing. In the plant's units and seconds. */
export interface Reference {
  /** Its number, or its name in the table. */
  readonly sensor: number | string;
  readonly value: number;
  /** Default 0. */
  readonly speed?: number;
  /** Default 0. With no speed either, the reference is a setpoint. */
  readonly acceleration?: number;
}

export interface NumberedReference extends Required<Reference> {
  readonly sensor: number;
}

/** No two may be of one sensor. */
export function encodeReferences(references: readonly NumberedReference[]): Uint8Array[] {
  const inOrder = references.toSorted((a, b) => a.sensor - b.sensor);
  return [
    words(inOrder.reduce((mask, { sensor }) => mask + 2 ** sensor, 0)),
    floats(inOrder.flatMap(({ value, speed, acceleration }) => [value, speed, acceleration])),
  ];
}

/** @param fields The body, padded with zeros to hold a reference for every bit of the mask. */
export function decodeReferences(fields: DataView): NumberedReference[] {
  const mask = fields.getUint32(0, true);
  const sensors = Array.from({ length: MAX_MASKED_CHANNELS }, (_, k) => k).filter((k) => usesChannel(mask, k));
  return sensors.map((sensor, entry) => {
    const [value, speed, acceleration] = [0, 4, 8].map((at) =>
      fields.getFloat32(MASK_BYTES + ENTRY_BYTES * entry + at, true),
    );
    return { sensor, value, speed, acceleration };
  });
}
