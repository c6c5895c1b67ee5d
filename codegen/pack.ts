import type { NumberFormat } from '../runtime/format.js';
import type { Wiring } from '../runtime/wiring.js';
import { loopSizes, type LoopSizes } from '../src/analysis/signal-sizes.js';
import { MinloopError } from '../src/errors.js';
import type { Design } from '../src/lqg/design.js';
import type { StepSchedule } from '../src/model/problem.js';
import { shippedCost, workPeak } from './check.js';
import { decodeTable } from './decode.js';
import { encodeTable } from './encode.js';
import { expandPieces, expandPlan, type Plan } from './plan.js';
import { realise, type TableStep } from './realise.js';
import { inUnits, scaleForTable, sensorUnitsOf } from './scaling.js';
import type { SteadyForm } from './steady-forms.js';
import { expandStep } from './stored-step.js';
import { deriveWiring } from './wiring.js';

/** For a discrete plant whose problem file gives no period. */
export const ASSUMED_PERIOD = 0.01;

/** A table, and what it costs as decoded from its own bytes. */
export interface Packed {
  readonly bytes: Uint8Array;
  readonly format: NumberFormat;
  readonly pieces: Plan<TableStep>['pieces'];
  /** With the rounded coefficients, and with the noise of the arithmetic. */
  readonly cost: number;
  /** That cost over the design's, less 1. */
  readonly loss: number;
  /** In fixed point: how many times its predicted peak any value may grow before it saturates. */
  readonly headroom?: number;
  readonly wiring: Wiring;
}

/** Packs one plan of a design, in any number format and form. */
export class Packer {
  readonly sizes: LoopSizes;
  private readonly wiring: Wiring;

  constructor(
    private readonly design: Design,
    private readonly plan: Plan,
  ) {
    this.sizes = loopSizes(design.problem, expandPlan(plan));
    this.wiring = deriveWiring(design.problem, this.sizes);
  }

  /** Undefined if the plan has no such form, or if its numbers do not fit the format. */
  pack(format: NumberFormat, form: SteadyForm): Packed | undefined {
    const { sizes, wiring, design } = this;
    const { problem } = design;
    const scheduleOf = (step: number): StepSchedule => {
      const { reads, writes, duration } = problem.stages[step];
      return { reads, writes, duration: duration || ASSUMED_PERIOD };
    };
    const sensorUnits = sensorUnitsOf(sizes, format);
    let bytes: Uint8Array;
    try {
      const realised = realise(this.plan, { form, sizes, scheduleOf, sensorUnits });
      const peak = !realised ? Infinity : format === 'f32' ? 0 : this.peakOf(realised, sensorUnits);
      if (!realised || !(peak < Infinity)) return undefined;
      bytes = encodeTable({
        format,
        wiring,
        ...scaleForTable(realised, { problem, format, wiring, sizes, workPeak: peak }),
      });
    } catch (error) {
      // A basis that is singular, or a coefficient that overflows, rules out this form only.
      if (error instanceof MinloopError && error.kind === 'failed') return undefined;
      throw error;
    }

    const table = decodeTable(bytes);
    const { compensator, units, pieces } = table;
    const stored = expandPieces(pieces);
    const shipped = shippedCost(problem, compensator, stored, table);
    const cost = shipped.cost + shipped.noise;
    const packed = { bytes, format, pieces, wiring, cost, loss: cost === design.cost ? 0 : cost / design.cost - 1 };
    if (format === 'f32' || cost === Infinity) return packed;
    const peak =
      workPeak(
        problem,
        compensator,
        stored,
        units.sensors.map((unit) => unit / units.state),
      ) / units.state;
    return {
      ...packed,
      headroom: 2 ** 31 / Math.max(peak, ...sizes.actuators.map((size, j) => size.peak / units.actuators[j])),
    };
  }

  private peakOf({ initialState, pieces }: Plan<TableStep>, sensorUnits: readonly number[]): number {
    const { problem } = this.design;
    const same = problem.actuators.map(() => 1);
    const dense = pieces.map(({ steps, runs }) => ({
      runs,
      steps: steps.map((step) => inUnits(expandStep(step), step, sensorUnits, same)),
    }));
    return workPeak(problem, expandPlan({ initialState, pieces: dense }), expandPieces(pieces), sensorUnits);
  }
}
