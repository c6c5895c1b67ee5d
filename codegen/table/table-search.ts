import type { NumberFormat } from '../../runtime/format.js';
import { STEPS_AFTER_HANDOVER, type BoardController } from '../../src/design/board/controller.js';
import { planGuide, wantsGuide } from '../../src/design/board/guide.js';
import { hasPlant, type Problem } from '../../src/problem/model/problem.js';
import { continued } from '../../src/synthesis/lqg/handover.js';
import type { Compensator } from '../../src/systems/compensator.js';
import { partIntegrators, type Parted } from '../../src/systems/integrators.js';
import { wiringProfile } from '../../targets/boards/registry.js';
import { KnotSearch } from './knot-search.js';
import { KnotFinder, type SpanBytes } from './knots.js';
import { Packer, type FormPacker, type Packed, type PackerSetting } from './pack.js';
import { exactPlans, expandPlan, type Plan } from './plan.js';
import { RepeatFinder, type ByteModel, type Run } from './repeats.js';
import { SchedulePacker } from './schedule-pack.js';
import { followsTrajectory } from './servo.js';
import { withoutBank } from './trims.js';
import { vectorBytes } from './vectors.js';

/** The share of a table that the numbers and checksums of its blocks add. */
const FRAMING = 1.04;
const MAX_ATTEMPTS = 6;

function total(runs: readonly Run[], key: 'loss' | 'savedBytes'): number {
  return runs.reduce((sum, run) => sum + run[key], 0);
}

/** Whether a table works at all: its loop is stable, and in fixed point its peaks fit. */
function isSound(table: Packed | undefined): table is Packed {
  return table !== undefined && table.loss < Infinity && (table.headroom ?? 1) >= 1;
}

export interface TableOptions {
  readonly wiredFor?: string;
  readonly references?: boolean;
  readonly onProgress?: (activity: string) => void;
}

/** Makes the tables of one design: as it is, or with repeats that spend a given loss or save given bytes. */
export class TableSearch {
  private readonly plans: Plan[];
  /** The plans hold a steady controller without its integrators, which the table keeps as trims. */
  private readonly parted?: Parted;
  private readonly setting: PackerSetting;
  private readonly onProgress?: (activity: string) => void;
  private packers?: FormPacker[];
  private finder?: RepeatFinder;
  private knotFinder?: KnotFinder;

  constructor(
    private readonly design: BoardController,
    { wiredFor, references, onProgress }: TableOptions = {},
  ) {
    this.onProgress = onProgress;
    this.setting = {
      profile: wiringProfile(wiredFor),
      guidePlan: references || wantsGuide(design.problem) ? planGuide(design, references) : undefined,
    };
    this.parted = design.steady ? design.steady.integral && partIntegrators(design.steady) : partIntegrators(design);
    this.plans = exactPlans(withoutBank(design, this.parted));
  }

  /** The design with no lossy repeats, in each form that works; the cheapest first. */
  exact(format: NumberFormat): Packed[] {
    this.onProgress?.(`packing in ${format}`);
    const { gainSchedule } = this.design;
    this.packers ??= gainSchedule
      ? [new SchedulePacker(this.design, gainSchedule, this.setting)]
      : this.plans.map((plan) => new Packer(this.design, plan, this.setting, this.parted));
    const tables = this.packers.flatMap((packer) => [...this.forms(packer, format)]);
    return tables.sort((a, b) => a.cycles - b.cycles || a.bytes.length - b.bytes.length);
  }

  /** Why `exact` gave no table, where the format cannot hold a number that the table needs. */
  misfit(format: NumberFormat): string | undefined {
    return this.packers?.map(({ misfits }) => misfits.get(format)).find(Boolean);
  }

  /** A table whose repeats lose at most `tolerance` with its rounding, if repeats save anything. */
  withinLoss(format: NumberFormat, tolerance: number): Packed | undefined {
    if (followsTrajectory(this.design)) return this.knotSearch(format)?.withinLoss(tolerance);
    for (let attempt = 0, budget = 0.95 * tolerance; attempt < MAX_ATTEMPTS; attempt++) {
      const runs = this.runsWhere(format, (found) => total(found, 'loss') <= budget).meeting;
      let least = Infinity;
      for (const table of runs.length ? this.withRuns(runs, format) : []) {
        if (table.loss <= tolerance) return table;
        least = Math.min(least, table.loss);
      }
      if (runs.length === 0 || least === Infinity) return undefined;
      budget = total(runs, 'loss') * Math.max(0.1, (0.9 * tolerance) / least);
    }
    return undefined;
  }

  /** Tables whose repeats lose the least that brings them from `exactBytes` down to `maxBytes`, or as near as they get. */
  withinBytes(format: NumberFormat, exactBytes: number, maxBytes: number): Packed[] {
    if (followsTrajectory(this.design)) return this.knotSearch(format)?.withinBytes(maxBytes) ?? [];
    for (let attempt = 0, needed = exactBytes - maxBytes; attempt < MAX_ATTEMPTS; attempt++) {
      const { failing, meeting } = this.runsWhere(format, (found) => total(found, 'savedBytes') < needed);
      const runs = failing.length ? failing : meeting;
      const tables = runs.length ? [...this.withRuns(runs, format)] : [];
      const fits = tables.some(({ bytes }) => bytes.length <= maxBytes);
      if (fits || tables.length === 0 || total(runs, 'savedBytes') < needed) return tables;
      needed = total(runs, 'savedBytes') + Math.min(...tables.map(({ bytes }) => bytes.length)) - maxBytes;
    }
    return [];
  }

  /** The size of the table with no lossy repeats, near enough to aim by. */
  estimatedBytes(format: NumberFormat): number {
    const model = this.byteModel(format);
    return this.plans[0].pieces[0].steps.reduce((sum, _, i) => sum + model.step(i), 120);
  }

  private *forms(packer: FormPacker, format: NumberFormat): Generator<Packed> {
    for (const form of packer.forms) {
      const table = packer.pack(format, form);
      if (isSound(table)) yield table;
    }
  }

  private withRuns(runs: readonly Run[], format: NumberFormat): Iterable<Packed> {
    this.onProgress?.(`checking ${runs.length} repeats in ${format}`);
    return this.finder ? this.forms(new Packer(this.design, this.finder.planWith(runs), this.setting), format) : [];
  }

  /** The exact plan in its problem. After a handover, both go on for a while. */
  private asChecked(): [Problem, Compensator] {
    const checked = continued(
      { ...withoutBank(this.design, this.parted), ...expandPlan(this.plans[0]) },
      STEPS_AFTER_HANDOVER,
    );
    return [checked.problem, checked];
  }

  private knotSearch(format: NumberFormat): KnotSearch | undefined {
    const { design } = this;
    if (design.periodic || !(design.cost > 0) || design.judge.measure !== 'cost') return undefined;
    this.knotFinder ??= new KnotFinder(...this.asChecked(), design.steps.length, design.cost);
    return new KnotSearch(this.knotFinder, this.spanBytes(format), (plan) => {
      this.onProgress?.(`checking ${plan.pieces.length} pieces of the trajectory in ${format}`);
      const tables = [...this.forms(new Packer(design, plan, this.setting, this.parted), format)];
      // What runs after a handover takes the fastest form that loses next to nothing more than the best.
      const least = Math.min(...tables.map(({ loss }) => loss));
      return (
        tables.find(({ loss, flaw }) => !flaw && loss <= least + 0.02 * Math.abs(least)) ??
        tables.find(({ flaw }) => !flaw) ??
        tables.at(0)
      );
    });
  }

  private spanBytes(format: NumberFormat): SpanBytes {
    const { steps } = this.plans[0].pieces[0];
    const { sensors, actuators, antiWindup } = this.design.problem;
    const channels = sensors.length + actuators.length;
    const model = this.byteModel(format);
    const ofServo = (i: number): number =>
      1 + (antiWindup ? steps[i].L.rows * vectorBytes(steps[i].F.rows, format) : 0);
    const joining = (i: number): number => FRAMING * steps[i].F.rows * vectorBytes(steps[i].F.rows, format);
    return {
      mark: FRAMING * 6,
      joining,
      alone: (i) => model.step(i) + FRAMING * (ofServo(i) + 4 * channels),
      repeated: (i, terms) =>
        model.step(i) + joining(i) + FRAMING * (ofServo(i) + (terms && 2 + channels * vectorBytes(terms, format))),
    };
  }

  private byteModel(format: NumberFormat): ByteModel {
    const { steps } = this.plans[0].pieces[0];
    const vectors = (count: number, length: number): number => count * vectorBytes(length, format);
    return {
      step(i) {
        const { F, K, L, D } = steps[i];
        const dropped = F.cols + K.cols - F.rows;
        return (
          FRAMING *
          (1 + dropped + vectors(L.rows, L.cols) + (D ? vectors(D.rows, D.cols) : 0) + vectors(dropped, F.rows))
        );
      },
      overhead: (order, length) =>
        FRAMING * (6 + vectors(order, order) + vectors(order, length === 1 ? Math.min(2, order) : order)),
    };
  }

  /** The runs on either side of the price of cost at which `holds` starts to be true. A higher price buys fewer. */
  private runsWhere(format: NumberFormat, holds: (runs: Run[]) => boolean): { meeting: Run[]; failing: Run[] } {
    const { design } = this;
    const sides = { meeting: [] as Run[], failing: [] as Run[] };
    if (design.periodic || (design.cost === 0 && hasPlant(design.problem))) return sides;
    this.onProgress?.('looking for repeats');
    this.finder ??= new RepeatFinder(...this.asChecked(), design.steps.length);
    const model = this.byteModel(format);
    for (let [cheap, dear] = [0, 16]; dear - cheap > 0.02;) {
      const middle = (cheap + dear) / 2;
      const runs = this.finder.runsAt(10 ** middle, model);
      if (holds(runs)) [dear, sides.meeting] = [middle, runs];
      else [cheap, sides.failing] = [middle, runs];
    }
    return sides;
  }
}
