import type { NumberFormat } from '../../runtime/format.js';
import type { Wiring } from '../../runtime/wiring.js';
import type { Rounding } from '../../src/analysis/rounding-cost.js';
import type { LoopSizes } from '../../src/analysis/signal-sizes.js';
import { STEPS_AFTER_HANDOVER, type BoardController } from '../../src/design/board/controller.js';
import type { GuidePlan } from '../../src/design/board/guide.js';
import { MinloopError } from '../../src/errors.js';
import { integralTimes, type Design } from '../../src/problem/design.js';
import { ASSUMED_PERIOD, hasPlant, usesServo, type StepSchedule } from '../../src/problem/model/problem.js';
import { continued } from '../../src/synthesis/lqg/handover.js';
import type { Compensator } from '../../src/systems/compensator.js';
import type { Parted } from '../../src/systems/integrators.js';
import type { ProfileWith } from '../../targets/hardware/profile.js';
import { roundingVariances, workPeak, worstRoundings } from './check.js';
import { guideCycles, worstCycles } from './cycles.js';
import { decodeTable, type DecodedTable } from './decode.js';
import { encodeTable, type TableContent } from './encode.js';
import { expandPieces, expandPlan, type Piece, type Plan } from './plan.js';
import { realise, withFullFloats, type RealisedPlan, type TableStep } from './realise.js';
import { inUnits, scaleForTable, sensorUnitsOf, type ScalingSetting } from './scaling.js';
import { ServoPacker } from './servo.js';
import { STEADY_FORMS, type SteadyForm } from './steady-forms.js';
import { expandStep, multiplications } from './stored-step.js';
import { coreSizes, decodedBank, partialSums, withBank } from './trims.js';
import { FormatMisfit } from './vectors.js';
import { deriveWiring, rangeWarnings } from './wiring.js';

export { ASSUMED_PERIOD };

/** A table, and what it costs as decoded from its own bytes. */
export interface Packed {
  readonly bytes: Uint8Array;
  readonly format: NumberFormat;
  /** How what repeats is realised; undefined if nothing does. */
  readonly form?: SteadyForm;
  /** The largest order, and how many steps the table stores. */
  readonly order: number;
  readonly storedSteps: number;
  /** The design's objective, with the rounded coefficients. With no plant, it is the relative error of the response. */
  readonly cost: number;
  /** The share by which that, with the noise of the arithmetic, is worse than the design's. */
  readonly loss: number;
  /** What rounding may do that the sensors or the drives would show, such as a limit cycle. */
  readonly flaw?: string;
  /** In fixed point: how many times its predicted peak any value may grow before it saturates. */
  readonly headroom?: number;
  /** Multiplications in the longest step, and an upper estimate of its cycles on the board's chip. */
  readonly operations: number;
  readonly cycles: number;
  /** Each integrator's time constant in seconds, and the design's steady cost with them all. */
  readonly integrators?: { readonly seconds: Record<string, number>; readonly cost: number };
  /** What the table's guide does, if it has one. */
  readonly guidePlan?: GuidePlan;
  readonly wiring: Wiring;
  readonly warnings: string[];
}

/** What all the tables of one design have in common. */
export interface PackerSetting {
  readonly profile: ProfileWith<'pins' | 'cycles'>;
  readonly guidePlan?: GuidePlan;
  /** Whether the design is one of a gain schedule's. */
  readonly isScheduled?: boolean;
}

export interface FormPacker {
  /** For each format: a number that the table needs and that it cannot hold. */
  readonly misfits: Map<NumberFormat, string>;
  readonly forms: readonly SteadyForm[];
  /** Undefined if there is no such form, or if its numbers do not fit the format. */
  pack(format: NumberFormat, form: SteadyForm): Packed | undefined;
}

/** A plan in the form that its table stores, before it is scaled. */
interface Formed extends Pick<ScalingSetting, 'workPeak' | 'partialSums'> {
  readonly realised: RealisedPlan;
  readonly compensator: () => Compensator;
}

/** A basis that is singular, or a coefficient that overflows, rules out one form only. */
export function unlessMisfit(
  misfits: FormPacker['misfits'],
  format: NumberFormat,
  pack: () => Packed | undefined,
): Packed | undefined {
  try {
    return pack();
  } catch (error) {
    if (!(error instanceof MinloopError && error.kind === 'failed')) throw error;
    if (error instanceof FormatMisfit) misfits.set(format, error.message);
    return undefined;
  }
}

/** Packs one plan of a design, in any number format and form. */
export class Packer implements FormPacker {
  readonly misfits = new Map<NumberFormat, string>();
  /** The design as it is checked: with a handover, a finite one that goes on for a while. */
  private readonly checked: Design;
  private readonly plan: Plan;
  readonly sizes: LoopSizes;
  private readonly wiring: Wiring;
  private readonly servo?: ServoPacker;

  /** @param plan Without the steady state that the design may hand over to. */
  constructor(
    private readonly design: BoardController,
    plan: Plan,
    private readonly setting: PackerSetting,
    private readonly parted?: Parted,
  ) {
    const { steady } = design;
    this.checked = continued(design, STEPS_AFTER_HANDOVER);
    this.plan = steady
      ? { ...plan, pieces: [...plan.pieces, { steps: (parted?.core ?? steady).steps, runs: STEPS_AFTER_HANDOVER }] }
      : plan;
    this.sizes = design.signals.sizes(withBank(expandPlan(this.plan), parted?.bank, this.steadyFrom));
    this.wiring = deriveWiring(design.problem, this.sizes, setting.profile.pins);
    this.servo =
      usesServo(design.problem) || parted || setting.isScheduled
        ? new ServoPacker(design, this.checked.problem, parted, setting.guidePlan?.guide, setting.isScheduled)
        : undefined;
  }

  /** The first step of what runs forever. */
  private get steadyFrom(): number {
    return this.design.steady ? this.design.steps.length : 0;
  }

  get forms(): readonly SteadyForm[] {
    const hasForms = this.plan.pieces.some(({ runs, splineTerms }) => runs !== 1 && splineTerms === undefined);
    return hasForms ? STEADY_FORMS : STEADY_FORMS.slice(0, 1);
  }

  /** @param magnification As `realise` takes it, for a table with no dense step. */
  pack(format: NumberFormat, form: SteadyForm, magnification?: number): Packed | undefined {
    return unlessMisfit(this.misfits, format, () => {
      const formed = this.formed(format, form, this.sizes, magnification);
      const bytes = formed && encodeTable(this.content(formed, format, this.sizes, this.wiring));
      return (
        bytes && { bytes, format, form: this.forms.length > 1 ? form : undefined, ...this.check(decodeTable(bytes)) }
      );
    });
  }

  /** The pieces with the one after a handover run `runs` times. */
  private lasting<Step>(pieces: readonly Piece<Step>[], runs: number): readonly Piece<Step>[] {
    return this.design.steady ? pieces.with(-1, { ...pieces[pieces.length - 1], runs }) : pieces;
  }

  formed(format: NumberFormat, form: SteadyForm, sizes: LoopSizes, magnification?: number): Formed | undefined {
    const { design, parted } = this;
    const { problem } = this.checked;
    const scheduleOf = (step: number): StepSchedule => {
      const { reads, writes, duration } = problem.stages[step];
      return { reads, writes, duration: duration || ASSUMED_PERIOD };
    };
    const sensorUnits = sensorUnitsOf(sizes, format);
    const formed = realise(this.plan, {
      form,
      sizes: parted ? coreSizes(sizes, parted, this.steadyFrom) : sizes,
      scheduleOf,
      sensorUnits,
      magnification,
    });
    if (!formed) return undefined;
    const same = problem.actuators.map(() => 1);
    const dense = ({ steps, runs }: Piece<TableStep>): Plan['pieces'][number] => ({
      runs,
      steps: steps.map((step) => inUnits(expandStep(step), step, sensorUnits, same)),
    });
    const wholeOf = (plan: RealisedPlan): Compensator =>
      withBank(expandPlan({ ...plan, pieces: plan.pieces.map(dense) }), parted?.bank, this.steadyFrom);
    let realised = formed;
    if (format === 'f32' && design.signals.isWorstCase)
      design.signals.visit(
        wholeOf(formed),
        (_, peaks) => (realised = withFullFloats(formed, peaks.slice(problem.sensors.length))),
      );
    const compensator = (): Compensator => wholeOf(realised);
    const peak =
      format === 'f32' ? 0 : workPeak(design.signals, compensator(), expandPieces(realised.pieces), sensorUnits);
    if (!(peak < Infinity)) return undefined;
    return { realised, compensator, workPeak: peak, partialSums: parted && partialSums(design, parted, compensator()) };
  }

  content(
    { realised, compensator, ...peaks }: Formed,
    format: NumberFormat,
    sizes: LoopSizes,
    wiring: Wiring,
  ): TableContent {
    const { isWorstCase } = this.design.signals;
    const scaled = scaleForTable(realised, {
      problem: this.checked.problem,
      format,
      wiring,
      sizes,
      isWorstCase,
      ...peaks,
    });
    const { pieces, settings } = this.servo?.addTo(scaled, compensator(), format, realised.basis) ?? scaled;
    return { format, wiring, settings, pieces: this.lasting(pieces, 0) };
  }

  check(table: DecodedTable): Omit<Packed, 'bytes' | 'format' | 'form'> {
    const { design, sizes, wiring } = this;
    const { profile, guidePlan } = this.setting;
    const { header, units, plan, pieces, format } = table;
    const compensator = withBank(
      expandPlan({ ...plan, pieces: this.lasting(plan.pieces, STEPS_AFTER_HANDOVER) }),
      this.parted && decodedBank(table),
      this.steadyFrom,
    );
    const stored = expandPieces(this.lasting(pieces, STEPS_AFTER_HANDOVER));
    const rounding: Rounding = (step, gain, inputSizes) => roundingVariances(table, stored[step], gain, inputSizes);
    const {
      cost,
      loss,
      flaw,
      warnings = [],
    } = design.judge.assess({
      compensator,
      rounding,
      pathErrors: this.plan.pieces.some(({ splineTerms }) => splineTerms !== undefined)
        ? this.servo?.pathErrors(table)
        : undefined,
      worstRounding: (step, gain, inputSizes) => worstRoundings(table, stored[step], gain, inputSizes),
    });
    let headroom: number | undefined;
    if (format !== 'f32' && loss < Infinity) {
      const peak =
        workPeak(
          design.signals,
          compensator,
          stored,
          units.sensors.map((unit) => unit / units.state),
        ) / units.state;
      headroom = 2 ** 31 / Math.max(peak, ...sizes.actuators.map((size, j) => size.peak / units.actuators[j]));
    }
    const steps = pieces.flatMap((piece) => piece.steps);
    const designed = integralTimes(design);
    const integrators = this.servo?.integrators;
    const seconds = Array.from(
      integrators?.timeConstants ?? [],
      ([k, count]) => [wiring.sensors[k].name, count * header.period] as const,
    );
    return {
      order: header.maxOrder,
      storedSteps: steps.length,
      cost,
      loss,
      flaw,
      headroom,
      operations: steps.reduce((most, step) => Math.max(most, multiplications(step)), 0),
      cycles:
        worstCycles(pieces, format, header.sensors, header.actuators, profile.cycles, table.settings.servo) +
        (table.settings.guide ? guideCycles(table.settings.guide, profile.cycles) : 0),
      ...(guidePlan && { guidePlan }),
      integrators: designed
        ? { seconds: designed, cost: (design.steady ?? design).cost }
        : integrators && { seconds: Object.fromEntries(seconds), cost: integrators.cost },
      wiring,
      warnings: [
        ...warnings,
        ...(guidePlan?.warnings ?? []),
        ...(hasPlant(design.problem) ? rangeWarnings(design.problem, sizes) : []),
      ],
    };
  }
}
