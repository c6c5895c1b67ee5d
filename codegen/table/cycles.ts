import type { NumberFormat } from '../../runtime/format.js';
import type { GuideSettings } from '../../runtime/guide-section.js';
import type { ServoSettings } from '../../runtime/sections.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { zeros } from '../../src/numerics/linalg/matrix.js';
import type { CycleModel, ServoCycles } from '../../targets/hardware/profile.js';
import type { Piece } from './plan.js';
import type { TableStep } from './realise.js';
import { servoVectors } from './servo-items.js';
import { isBlockStep, multiplications, storedVectors, vectorLengths } from './stored-step.js';
import { shiftFor, vectorBytes } from './vectors.js';

function shiftedBits(step: TableStep, format: NumberFormat): number {
  const vectors = [...storedVectors(step), ...servoVectors(step.servo ?? {})];
  return vectors.reduce((bits, vector) => bits + Math.abs(shiftFor(vector, format)), 0);
}

/** The wrap periods and rate limits of a servo, each 0 for none. */
type ServoSizes = Pick<ServoSettings, 'wraps' | 'rates'>;

/** What a servo adds to a step besides its vectors. */
function servoCycles({ servo, reads, writes }: TableStep, costs: ServoCycles, { wraps, rates }: ServoSizes): number {
  if (!servo) return 0;
  const { setpoints = [], turning = [], integral = [], integralWindup = [], nominals, spline } = servo;
  // A setpoint that turns takes turns off its move, and off its change.
  const wrapped = [...reads, ...turning.flatMap(({ sensor }) => [sensor, sensor])];
  const counts: Required<ServoCycles> = {
    output: writes.length,
    trim: integral.length + integralWindup.length,
    setpoint: setpoints.length + turning.length,
    turning: turning.length,
    wrap: wrapped.filter((sensor) => wraps[sensor] > 0).length,
    rate: writes.filter((actuator) => rates[actuator] > 0).length,
    nominal: (nominals?.length ?? 0) + (spline?.rows.length ?? 0),
    spline: spline ? 1 : 0,
  };
  const names = Object.keys(counts) as (keyof ServoCycles)[];
  return names.reduce((total, name) => total + counts[name] * (costs[name] ?? 0), 0);
}

/**
 * An upper estimate of the longest step by a board's cycle model, for the runtime alone, at its limits and with new setpoints.
 * @param sizes Without them, every sensor is taken to wrap, and every actuator to have a rate limit.
 */
export function worstCycles(
  pieces: readonly Piece<TableStep>[],
  format: NumberFormat,
  sensors: number,
  actuators: number,
  model: CycleModel,
  sizes: ServoSizes = { wraps: new Array<number>(sensors).fill(1), rates: new Array<number>(actuators).fill(1) },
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
      servoCycles(step, model.withServo[format], sizes) +
      extras.reduce((total, length) => total + costs.vector + costs.product * length, 0) +
      costs.actuator * step.L.rows * (step.D ? 2 : 1) +
      model.tableBlock * Math.ceil(bytes / 200)
    );
  };
  const longest = pieces.flatMap(({ steps, runs }, k) =>
    steps.map((step, i) => cyclesOf(step, i === 0 && (runs !== 1 || k > 0))),
  );
  return Math.ceil(longest.reduce((a, b) => Math.max(a, b)));
}

/** How many times as long as a canonical step of this order a dense one is, by a board's cycle model. */
export function denseRatio(
  order: number,
  sensors: number,
  actuators: number,
  format: NumberFormat,
  model: CycleModel,
  hasServo: boolean,
): number {
  const common = {
    L: zeros(actuators, order),
    C: zeros(order, sensors),
    reads: range(sensors),
    writes: range(actuators),
    duration: 1,
    ...(hasServo && { servo: {} }),
  };
  const [dense, plain] = [
    { ...common, blockSize: order, E: zeros(order, order) },
    { ...common, pivots: range(sensors) },
  ].map(
    (step) =>
      worstCycles([{ steps: [step], runs: 1 }], format, sensors, actuators, model, { wraps: [], rates: [] }) -
      model.fields,
  );
  return dense / plain;
}

/** No step with this many products is estimated to take less. */
export function leastCycles(format: NumberFormat, products: number, model: CycleModel): number {
  return model.kernel[format].step + model.fields + model.kernel[format].product * products;
}

/** An upper estimate of the floating-point operations in a guide's longest step. A division counts as four. */
export function guideOperations({ channels, leads, feeds, governors }: GuideSettings): number {
  const ofRows = (rows: readonly number[][]): number =>
    rows.flat().reduce((sum, coefficient) => sum + (coefficient ? 2 : 0.2), 0.5 * rows.length);
  const ofChannels = channels.map(({ wrap, maxAcceleration }) => 17 + (maxAcceleration ? 30 : 0) + (wrap ? 30 : 0));
  const ofGovernors = governors.map(({ first, count, updates, constraints }) => {
    const wrapped = channels.slice(first, first + count).filter(({ wrap }) => wrap).length;
    // A constraint ends in its two bounds, and may cut the share by a division.
    const bounded = ofRows(constraints.map((row) => row.slice(0, -2))) + 7 * constraints.length;
    return 11 * count + 28 * wrapped + ofRows(updates) + bounded;
  });
  return [...ofChannels, ...ofGovernors].reduce((sum, count) => sum + count, ofRows(leads) + ofRows(feeds));
}

/** An upper estimate of what a guide adds to the longest step. A product in f32 is two operations. */
export function guideCycles(guide: GuideSettings, model: CycleModel): number {
  return Math.ceil(model.kernel.f32.step + (model.kernel.f32.product / 2) * guideOperations(guide));
}
