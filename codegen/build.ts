import type { NumberFormat } from '../runtime/format.js';
import { MinloopError } from '../src/errors.js';
import { evaluateCost } from '../src/lqg/cost.js';
import type { Design } from '../src/lqg/design.js';
import { ASSUMED_PERIOD, Packer, type Packed } from './pack.js';
import { exactPlans } from './plan.js';
import { STEADY_FORMS } from './steady-forms.js';
import { multiplications } from './stored-step.js';
import { rangeWarnings } from './wiring.js';

export interface BuildOptions {
  /** Default f32. */
  readonly format?: NumberFormat;
  /** The relative rise in cost that rounding may cause. Default 0.01. */
  readonly tolerance?: number;
}

export interface BuiltTable extends Omit<Packed, 'pieces'> {
  /** F, K, L and D as dense float32 matrices of the largest order, at every step. */
  readonly denseBytes: number;
  /** Multiplications in the longest step. */
  readonly operations: number;
  readonly warnings: string[];
}

const DEFAULT_TOLERANCE = 0.01;

function denseBytesOf({ steps, problem }: Design): number {
  const order = steps.reduce((most, step) => Math.max(most, step.F.rows, step.F.cols), 0);
  const [l, m] = [problem.sensors.length, problem.actuators.length];
  return 4 * steps.length * (order * (order + l + m) + (steps.some((step) => step.D) ? l * m : 0));
}

/** Puts a design in canonical form, packs it, and checks the cost of what was packed. */
export function buildTable(
  design: Design,
  { format = 'f32', tolerance = DEFAULT_TOLERANCE }: BuildOptions = {},
): BuiltTable {
  const { problem } = design;
  const designed = evaluateCost(problem, design);
  if (!(Math.abs(designed - design.cost) <= 1e-6 * design.cost)) {
    const mismatch = `The design states a cost of ${design.cost}, but its matrices and its problem give ${designed}.`;
    throw new MinloopError('input', `${mismatch} It was changed after it was made: design it again.`);
  }
  const packers = exactPlans(design).map((plan) => new Packer(design, plan));
  const forms = design.periodic ? STEADY_FORMS : STEADY_FORMS.slice(0, 1);
  const tables = packers
    .flatMap((packer) => forms.map((form) => packer.pack(format, form)))
    .filter((table) => table !== undefined);
  const best = tables.find(({ loss }) => Math.abs(loss) < 1e-10) ?? tables.sort((a, b) => a.loss - b.loss).at(0);
  if (!best || !(best.loss <= tolerance))
    throw new MinloopError('failed', `Rounding to ${format} raises the cost too much.`);
  const warnings = rangeWarnings(problem, packers[0].sizes);
  if (!problem.stages[0].duration)
    warnings.push(`The problem has no sampling.period, so a board will step every ${ASSUMED_PERIOD} s.`);
  if (problem.averaging)
    warnings.push(
      'Each reading must be the mean since the last. The firmware takes one sample, so the sensor has to average.',
    );
  const { pieces, ...table } = best;
  const operations = pieces
    .flatMap(({ steps }) => steps)
    .reduce((most, step) => Math.max(most, multiplications(step)), 0);
  return { ...table, operations, denseBytes: denseBytesOf(design), warnings };
}
