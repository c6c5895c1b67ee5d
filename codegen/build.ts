import type { NumberFormat } from '../runtime/format.js';
import type { Wiring } from '../runtime/wiring.js';
import { signalSizes } from '../src/analysis/signal-sizes.js';
import { MinloopError } from '../src/errors.js';
import { evaluateCost } from '../src/lqg/closed-loop.js';
import type { Design } from '../src/lqg/design.js';
import { minimalRealisation } from '../src/reduce/minimal.js';
import { canonicalForm } from './canonical.js';
import { decodeTable } from './decode.js';
import { encodeTable } from './encode.js';
import { deriveWiring, rangeWarnings, runSettingsOf } from './wiring.js';

export interface BuildOptions {
  /** Default f32. */
  readonly format?: NumberFormat;
  /** The relative rise in cost that rounding may cause. Default 0.01. */
  readonly tolerance?: number;
}

export interface BuiltTable {
  readonly bytes: Uint8Array;
  /** Of the table's own rounded coefficients, decoded from `bytes`. */
  readonly cost: number;
  /** That cost over the design's, less 1. */
  readonly loss: number;
  /** F, K, L and D as dense float32 matrices of the largest order, at every step. */
  readonly denseBytes: number;
  readonly wiring: Wiring;
  readonly warnings: string[];
}

const DEFAULT_TOLERANCE = 0.01;
/** For a discrete plant whose problem file gives no period. */
const ASSUMED_PERIOD = 0.01;

function denseBytesOf({ steps, problem }: Design): number {
  const order = steps.reduce((most, step) => Math.max(most, step.F.rows, step.F.cols), 0);
  const [l, m] = [problem.sensors.length, problem.actuators.length];
  return 4 * steps.length * (order * (order + l + m) + (steps.some((step) => step.D) ? l * m : 0));
}

/** Puts a design in canonical form, packs it, and checks the cost of what was packed. */
export function buildTable(design: Design, { tolerance = DEFAULT_TOLERANCE }: BuildOptions = {}): BuiltTable {
  const { problem } = design;
  const { stages } = problem;
  const minimal = { ...design, ...minimalRealisation(design) };
  const sizes = signalSizes(minimal);
  const canonical = canonicalForm(minimal, {
    measurementSizes: (i) => stages[i].reads.map((channel) => sizes.sensors[channel].typical),
    stateLengths: sizes.stateLengths,
  });
  const wiring = deriveWiring(problem, sizes);
  const bytes = encodeTable({
    settings: runSettingsOf(problem, canonical.initialState),
    wiring,
    steps: canonical.steps.map((step, i) => {
      const { reads, writes, duration } = stages[i];
      return { ...step, reads, writes, duration: duration || ASSUMED_PERIOD };
    }),
  });

  const designed = evaluateCost(problem, design);
  if (!(Math.abs(designed - design.cost) <= 1e-6 * design.cost)) {
    const mismatch = `The design states a cost of ${design.cost}, but its matrices and its problem give ${designed}.`;
    throw new MinloopError('input', `${mismatch} It was changed after it was made: design it again.`);
  }
  const cost = evaluateCost(problem, decodeTable(bytes).compensator);
  const loss = cost === designed ? 0 : cost / designed - 1;
  if (!(loss <= tolerance)) {
    const rise = `${(100 * loss).toPrecision(3)}%, more than the ${100 * tolerance}% allowed`;
    throw new MinloopError(
      'failed',
      `Rounding to float32 raises the cost by ${rise}. Try a lower order or a longer period.`,
    );
  }
  const warnings = rangeWarnings(problem, sizes);
  if (!stages[0].duration)
    warnings.push(`The problem has no sampling.period, so a board will step every ${ASSUMED_PERIOD} s.`);
  return { bytes, cost, loss, denseBytes: denseBytesOf(design), wiring, warnings };
}
