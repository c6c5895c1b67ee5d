import type { NumberFormat } from '../../runtime/format.js';
import type { GuideSettings } from '../../runtime/guide-section.js';
import type { CycleModel } from '../../targets/hardware/profile.js';
import type { Piece } from './plan.js';
import type { TableStep } from './realise.js';
import { servoVectors } from './servo-items.js';
import { isBlockStep, multiplications, storedVectors, vectorLengths } from './stored-step.js';
import { shiftFor, vectorBytes } from './vectors.js';

function shiftedBits(step: TableStep, format: NumberFormat): number {
  const vectors = [...storedVectors(step), ...servoVectors(step.servo ?? {})];
  // Only a left shift saturates, which the portable kernel does by a call for each bit.
  return vectors
    .map((vector) => shiftFor(vector, format))
    .reduce((bits, shift) => bits + (shift > 0 || (format === 'q15' && !step.servo) ? Math.abs(shift) : -shift / 8), 0);
}

function trimRows({ servo = {} }: TableStep): number {
  return (servo.integral?.length ?? 0) + (servo.integralWindup?.length ?? 0);
}

/** An upper estimate of the longest step by a board's cycle model, for the runtime alone. */
export function worstCycles(
  pieces: readonly Piece<TableStep>[],
  format: NumberFormat,
  sensors: number,
  actuators: number,
  model: CycleModel,
): number {
  const costs = { ...model.kernel[format], ...(pieces[0].steps[0].servo && model.withServo[format]) };
  const isPartial = ({ reads, writes }: TableStep): boolean => reads.length < sensors || writes.length < actuators;
  const cyclesOf = (step: TableStep, repeats: boolean): number => {
    const extras = servoVectors(step.servo ?? {}).map(({ length }) => length);
    const lengths = vectorLengths(step);
    const bytes = lengths.reduce((total, length) => total + vectorBytes(length, format), 0);
    return (
      costs.step +
      model.fields +
      (repeats ? model.repeat : 0) +
      (isPartial(step) ? model.namedChannel * (sensors + actuators) : 0) +
      costs.product * multiplications(step) +
      costs.vector * Math.max(lengths.length, step.L.rows + step.C.cols) +
      (costs.shiftedBit && costs.shiftedBit * shiftedBits(step, format)) +
      (isBlockStep(step) ? costs.blockRow * step.C.rows : model.pivot * step.pivots.length) +
      costs.sensor * sensors +
      (model.withServo[format].turning ?? 0) * (step.servo?.turning?.length ?? 0) +
      extras.reduce((total, length) => total + costs.vector + costs.product * length, 0) +
      (model.withServo[format].trim ?? 0) * trimRows(step) +
      costs.actuator * step.L.rows * (step.D ? 2 : 1) +
      model.tableBlock * Math.ceil(bytes / 200)
    );
  };
  const longest = pieces.flatMap(({ steps, runs }, k) =>
    steps.map((step, i) => cyclesOf(step, i === 0 && (runs !== 1 || k > 0))),
  );
  return Math.ceil(longest.reduce((a, b) => Math.max(a, b)));
}

/** No step with this many products is estimated to take less. */
export function leastCycles(format: NumberFormat, products: number, model: CycleModel): number {
  return model.kernel[format].step + model.fields + model.kernel[format].product * products;
}

/** An upper estimate of the floating-point operations in a guide's longest step. A division counts as four. */
function guideOperations({ channels, leads, feeds, governors }: GuideSettings): number {
  const ofRows = (rows: readonly number[][]): number => 2 * rows.flat().filter(Boolean).length + rows.length;
  const ofChannels = channels.map(({ wrap, maxAcceleration }) => 22 + (maxAcceleration ? 40 : 0) + (wrap ? 50 : 0));
  const ofGovernors = governors.map(
    ({ count, updates, constraints }) => 12 * count + ofRows(updates) + ofRows(constraints) + 6 * constraints.length,
  );
  return [...ofChannels, ...ofGovernors].reduce((sum, count) => sum + count, ofRows(leads) + ofRows(feeds));
}

/** An upper estimate of what a guide adds to the longest step. A product in f32 is two operations. */
export function guideCycles(guide: GuideSettings, model: CycleModel): number {
  return Math.ceil(model.kernel.f32.step + (model.kernel.f32.product / 2) * guideOperations(guide));
}
