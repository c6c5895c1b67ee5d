import type { NumberFormat } from '../../runtime/format.js';
import { block, range } from '../../src/numerics/linalg/blocks.js';
import { toRows, transpose } from '../../src/numerics/linalg/matrix.js';
import type { Piece } from './plan.js';
import type { TableStep } from './realise.js';
import { servoVectors } from './servo-items.js';
import { blockOf, isBlockStep, multiplications, vectorLengths } from './stored-step.js';
import { shiftFor, vectorBytes } from './vectors.js';

/** Cycles of the C runtime on an ATmega328P at -Os, measured on avr8js and rounded up. A test holds them to that. */
const CYCLES = {
  f32: { step: 450, product: 300, vector: 170, shiftedBit: 0, blockRow: 190, actuator: 180 },
  q31: { step: 450, product: 490, vector: 250, shiftedBit: 56, blockRow: 130, actuator: 110 },
  q15: { step: 330, product: 76, vector: 125, shiftedBit: 8, blockRow: 120, actuator: 100 },
} as const;
/** What a servo section changes. It needs the portable kernel, which in q15 is the slower one. */
const WITH_SERVO = {
  f32: { step: 600, sensor: 800, actuator: 1100 },
  q31: { step: 1100, sensor: 1100, actuator: 900 },
  q15: { step: 900, sensor: 900, actuator: 900, product: 245, vector: 250, shiftedBit: 56 },
} as const;
const PER_SENSOR = 45;
const PER_PIVOT = 80;
const PER_BLOCK_OF_TABLE = 100;
/** For a step with optional fields, or after one; and for each channel of a step that names its channels. */
const FIELDS = 330;
const PER_NAMED_CHANNEL = 160;
const PER_REPEAT = 260;

function shiftedBits(step: TableStep, format: NumberFormat): number {
  const blocks = isBlockStep(step)
    ? range(step.C.rows).map((row) => block(step.E, row, blockOf(step, row).first, 1, blockOf(step, row).size))
    : [];
  const vectors = [step.L, ...(step.D ? [step.D] : []), ...blocks, transpose(step.C)]
    .flatMap(toRows)
    .concat(servoVectors(step.servo ?? {}));
  // Only a left shift saturates, which the portable kernel does by a call for each bit.
  return vectors
    .map((vector) => shiftFor(vector, format))
    .reduce((bits, shift) => bits + (shift > 0 || (format === 'q15' && !step.servo) ? Math.abs(shift) : -shift / 8), 0);
}

/** An upper estimate of the longest step on an ATmega328P, for the runtime alone. */
export function worstCycles(
  pieces: readonly Piece<TableStep>[],
  format: NumberFormat,
  sensors: number,
  actuators: number,
): number {
  const costs = { sensor: PER_SENSOR, ...CYCLES[format], ...(pieces[0].steps[0].servo && WITH_SERVO[format]) };
  const isPartial = ({ reads, writes }: TableStep): boolean => reads.length < sensors || writes.length < actuators;
  const cyclesOf = (step: TableStep, repeats: boolean): number => {
    const extras = servoVectors(step.servo ?? {}).map(({ length }) => length);
    const lengths = vectorLengths(step);
    const bytes = lengths.reduce((total, length) => total + vectorBytes(length, format), 0);
    return (
      costs.step +
      FIELDS +
      (repeats ? PER_REPEAT : 0) +
      (isPartial(step) ? PER_NAMED_CHANNEL * (sensors + actuators) : 0) +
      costs.product * multiplications(step) +
      costs.vector * Math.max(lengths.length, step.L.rows + step.C.cols) +
      (costs.shiftedBit && costs.shiftedBit * shiftedBits(step, format)) +
      (isBlockStep(step) ? costs.blockRow * step.C.rows : PER_PIVOT * step.pivots.length) +
      costs.sensor * sensors +
      extras.reduce((total, length) => total + costs.vector + costs.product * length, 0) +
      costs.actuator * step.L.rows * (step.D ? 2 : 1) +
      PER_BLOCK_OF_TABLE * Math.ceil(bytes / 200)
    );
  };
  const longest = pieces.flatMap(({ steps, runs }, k) =>
    steps.map((step, i) => cyclesOf(step, i === 0 && (runs !== 1 || k > 0))),
  );
  return Math.ceil(longest.reduce((a, b) => Math.max(a, b)));
}

/** No step with this many products is estimated to take less. */
export function leastCycles(format: NumberFormat, products: number): number {
  return CYCLES[format].step + FIELDS + CYCLES[format].product * products;
}
