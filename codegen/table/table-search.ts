import type { NumberFormat } from '../../runtime/format.js';
import { STEPS_AFTER_HANDOVER, type BoardController } from '../../src/design/board/controller.js';
import { planGuide, wantsGuide } from '../../src/design/board/guide.js';
import { hasPlant, usesServo, type Problem } from '../../src/problem/model/problem.js';
import { continued } from '../../src/synthesis/lqg/handover.js';
import { largestOrder, type Compensator } from '../../src/systems/compensator.js';
import { partIntegrators, type Parted } from '../../src/systems/integrators.js';
import { wiringProfile } from '../../targets/boards/registry.js';
import { denseRatio } from './cycles.js';
import { KnotSearch } from './knot-search.js';
import { KnotFinder, type SpanBytes } from './knots.js';
import { Packer, type FormPacker, type Packed, type PackerSetting } from './pack.js';
import { exactPlans, expandPlan, type Plan } from './plan.js';
import { RepeatFinder, type ByteModel, type Run } from './repeats.js';
import { SchedulePacker } from './schedule-pack.js';
import { followsTrajectory } from './servo.js';
import type { SteadyForm } from './steady-forms.js';
import { withoutBank } from './trims.js';
import { vectorBytes } from './vectors.js';

/** The share of a table that the numbers and checksums of its blocks add. */
const FRAMING = 1.04;
const MAX_ATTEMPTS = 6;
/**
 * How many times as long as a plain step a dense join may take: always, and where it makes the table `WORTHY_SAVING` times
 * smaller than plain cycles do.
 */
const SLOWEST_JOIN = { always: 2, ifWorthy: 3 };
const WORTHY_SAVING = 1.5;
/** The bits of a coefficient that count; in q31 the state's own rounding sets them. */
const USEFUL_BITS = { f32: 24, q31: 24, q15: 16 } as const;
/** About how many copies of a step make a plain cycle, until that is known. */
const USUAL_COPIES = { f32: 5, q31: 5, q15: 8 } as const;

/** How a table's repeats are joined to the steps around them: by dense steps, or in plain cycles, with none. */
type Joins = 'dense' | 'plain';

/** How much a basis may magnify rounding, if that is to cost about a tenth of `loss`. */
function magnificationFor(format: NumberFormat, loss: number): number {
  return Math.max(10, 0.03 * Math.sqrt(Math.min(loss, 0.1)) * 2 ** USEFUL_BITS[format]);
}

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
  /** The flash for a table on the board, if one was named. */
  private readonly room: number;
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
    this.room = (wiredFor && this.setting.profile.capacity?.tableBytes) || Infinity;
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
    const ratio = this.joinRatio(format);
    if (ratio <= SLOWEST_JOIN.always) return this.repeatedWithinLoss(format, tolerance, 'dense');
    const plain = this.repeatedWithinLoss(format, tolerance, 'plain');
    const size = plain?.bytes.length ?? this.estimatedBytes(format);
    const mayBeWorthy = ratio <= SLOWEST_JOIN.ifWorthy;
    if (!mayBeWorthy && size <= this.room) return plain;
    const dense = this.repeatedWithinLoss(format, tolerance, 'dense');
    const denseSize = dense?.bytes.length ?? Infinity;
    const isNeeded = size > this.room && denseSize <= this.room;
    return isNeeded || (mayBeWorthy && (!plain || WORTHY_SAVING * denseSize < size)) ? dense : plain;
  }

  /** Tables whose repeats lose the least that brings them from `exactBytes` down to `maxBytes`, or as near as they get. */
  withinBytes(format: NumberFormat, exactBytes: number, maxBytes: number, maxCycles = Infinity): Packed[] {
    if (followsTrajectory(this.design)) return this.knotSearch(format)?.withinBytes(maxBytes) ?? [];
    const dense = this.repeatedWithinBytes(format, exactBytes, maxBytes, 'dense');
    if (dense.some(({ cycles }) => cycles <= maxCycles) || maxCycles === Infinity || this.design.steady) return dense;
    return [...dense, ...this.repeatedWithinBytes(format, exactBytes, maxBytes, 'plain')];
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

  /** By how much dense joins would lengthen the longest step. A handover has such a step as it is. */
  private joinRatio(format: NumberFormat): number {
    const { design } = this;
    const { sensors, actuators } = design.problem;
    const ratio = denseRatio(
      largestOrder(design),
      sensors.length,
      actuators.length,
      format,
      this.setting.profile.cycles,
      usesServo(design.problem),
    );
    return design.steady ? 1 : ratio;
  }

  private repeatedWithinLoss(format: NumberFormat, tolerance: number, joins: Joins): Packed | undefined {
    for (let attempt = 0, budget = (joins === 'dense' ? 0.95 : 0.9) * tolerance; attempt < MAX_ATTEMPTS; attempt++) {
      const runs = this.runsWhere(format, joins, (found) => total(found, 'loss') <= budget).meeting;
      let least = Infinity;
      for (const table of runs.length ? this.withRuns(runs, format, joins, tolerance) : []) {
        if (table.loss <= tolerance) return table;
        least = Math.min(least, table.loss);
      }
      if (runs.length === 0 || least === Infinity) return undefined;
      budget = total(runs, 'loss') * Math.max(0.1, (0.9 * tolerance) / least);
    }
    return undefined;
  }

  private repeatedWithinBytes(format: NumberFormat, exactBytes: number, maxBytes: number, joins: Joins): Packed[] {
    for (let attempt = 0, needed = exactBytes - maxBytes; attempt < MAX_ATTEMPTS; attempt++) {
      const { failing, meeting } = this.runsWhere(format, joins, (found) => total(found, 'savedBytes') < needed);
      const runs = failing.length ? failing : meeting;
      const tables = runs.length ? [...this.withRuns(runs, format, joins, 2 * total(runs, 'loss'))] : [];
      const fits = tables.some(({ bytes }) => bytes.length <= maxBytes);
      if (fits || tables.length === 0 || total(runs, 'savedBytes') < needed) return tables;
      needed = total(runs, 'savedBytes') + Math.min(...tables.map(({ bytes }) => bytes.length)) - maxBytes;
    }
    return [];
  }

  /** The tables with these runs that may lose less than `loss`, the one to prefer first. */
  private *withRuns(runs: readonly Run[], format: NumberFormat, joins: Joins, loss: number): Generator<Packed> {
    const { design, finder, setting, parted } = this;
    if (!finder) return;
    this.onProgress?.(`checking ${runs.length} repeats in ${format}`);
    const plan = finder.planWith(runs);
    if (joins === 'dense') {
      yield* this.forms(new Packer(design, plan, setting, parted), format);
      return;
    }
    const shorter = finder.toTheEnds(plan, 0.97 * loss);
    for (const chosen of shorter ? [shorter, plan] : [plan]) {
      const packer = new Packer(design, chosen, setting);
      for (const share of [1, 1 / 400]) {
        const table = packer.pack(format, 'canonical', magnificationFor(format, share * loss));
        if (isSound(table)) yield table;
      }
    }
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
    let form: SteadyForm | undefined;
    return new KnotSearch(this.knotFinder, this.spanBytes(format), (plan) => {
      this.onProgress?.(`checking ${plan.pieces.length} pieces of the trajectory in ${format}`);
      const packer = new Packer(design, plan, this.setting, this.parted);
      const tables = form ? [packer.pack(format, form)].filter(isSound) : [...this.forms(packer, format)];
      // What runs after a handover takes the fastest form that loses next to nothing more than the best.
      const sound = tables.some(({ flaw }) => !flaw) ? tables.filter(({ flaw }) => !flaw) : tables;
      const least = Math.min(...sound.map(({ loss }) => loss));
      const chosen = sound.find(({ loss }) => loss <= least + 0.02 * Math.abs(least));
      form = chosen?.form;
      return chosen;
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

  private byteModel(format: NumberFormat, joins: Joins = 'dense'): ByteModel {
    const { steps } = this.plans[0].pieces[0];
    const vectors = (count: number, length: number): number => count * vectorBytes(length, format);
    const step = (i: number): number => {
      const { F, K, L, D } = steps[i];
      const dropped = F.cols + K.cols - F.rows;
      return (
        FRAMING * (1 + dropped + vectors(L.rows, L.cols) + (D ? vectors(D.rows, D.cols) : 0) + vectors(dropped, F.rows))
      );
    };
    const dense = (order: number, length: number): number =>
      FRAMING * (6 + vectors(order, order) + vectors(order, length === 1 ? Math.min(2, order) : order));
    // The main run can mostly be entered from the first step. Any other needs a lead of about a cycle for each state and sensor.
    const plain = (order: number, _: number, isMain: boolean): number =>
      step(steps.length >> 1) *
      USUAL_COPIES[format] *
      (isMain ? 1.5 : 1.5 + order / this.design.problem.sensors.length);
    return { step, overhead: joins === 'dense' ? dense : plain };
  }

  /** The runs on either side of the price of cost at which `holds` starts to be true. A higher price buys fewer. */
  private runsWhere(
    format: NumberFormat,
    joins: Joins,
    holds: (runs: Run[]) => boolean,
  ): { meeting: Run[]; failing: Run[] } {
    const { design } = this;
    const sides = { meeting: [] as Run[], failing: [] as Run[] };
    if (design.periodic || (design.cost === 0 && hasPlant(design.problem))) return sides;
    this.onProgress?.('looking for repeats');
    this.finder ??= new RepeatFinder(...this.asChecked(), design.steps.length);
    const model = this.byteModel(format, joins);
    for (let [cheap, dear] = [0, 16]; dear - cheap > 0.02;) {
      const middle = (cheap + dear) / 2;
      const runs = this.finder.runsAt(10 ** middle, model);
      if (holds(runs)) [dear, sides.meeting] = [middle, runs];
      else [cheap, sides.failing] = [middle, runs];
    }
    return sides;
  }
}
