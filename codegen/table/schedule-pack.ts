// Packs the designs of a gain schedule into one step, in one form, one basis and one set of exponents.
import { HIGHEST_FIXED, type NumberFormat } from '../../runtime/format.js';
import type { Wiring } from '../../runtime/wiring.js';
import { readingsBetween } from '../../src/analysis/gain-schedule.js';
import type { LoopSizes, SignalSize } from '../../src/analysis/signal-sizes.js';
import { lossOf, type BoardController } from '../../src/design/board/controller.js';
import { boardController } from '../../src/design/design.js';
import { beside } from '../../src/numerics/linalg/blocks.js';
import { add, identity, maxAbs, subtract } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Design, GainSchedule } from '../../src/problem/design.js';
import { isTracked, type Problem } from '../../src/problem/model/problem.js';
import { operatingProblems } from '../../src/problem/operating-points.js';
import { blendOf, frozenDesign, placeAmong } from '../../src/synthesis/gain-schedule/blend.js';
import { pointName } from '../../src/synthesis/gain-schedule/schedule-design.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
import { bankOf, partIntegrators, type Parted } from '../../src/systems/integrators.js';
import { decodeTable, nearestPoint, type DecodedTable } from './decode.js';
import { encodeTable, type TableContent } from './encode.js';
import { Packer, unlessMisfit, type FormPacker, type Packed, type PackerSetting } from './pack.js';
import { exactPlans } from './plan.js';
import type { TableStep } from './realise.js';
import { roundFor, scheduledCycles } from './schedule-round.js';
import { scheduleTarget, type ScheduleTarget } from './schedule-target.js';
import { decodedBank, withBank, withoutBank } from './trims.js';
import { FormatMisfit } from './vectors.js';
import { deriveWiring } from './wiring.js';

function widest(sizes: readonly SignalSize[]): SignalSize {
  const most = (key: keyof SignalSize): number => Math.max(...sizes.map((size) => size[key]));
  const lowest = Math.min(...sizes.map((size) => size.lowest));
  return { typical: most('typical'), peak: most('peak'), lowest, highest: most('highest') };
}

/** Sizes that cover those of every point. */
function covering(all: readonly LoopSizes[]): LoopSizes {
  const ofChannels = (side: 'sensors' | 'actuators'): SignalSize[] =>
    all[0][side].map((_, k) => widest(all.map((sizes) => sizes[side][k])));
  return {
    sensors: ofChannels('sensors'),
    actuators: ofChannels('actuators'),
    stateRoot: (step) => all.map((sizes) => sizes.stateRoot(step)).reduce((left, right) => beside(left, right)),
  };
}

/** Each design's integrators apart from its other states, unless that would take any of them out of the common basis. */
function partedAlike(designs: readonly Design[]): (Parted | undefined)[] {
  const parts = designs.map((design) => design.integral && partIntegrators(design));
  const keepsBasis = (parted?: Parted): boolean =>
    parted !== undefined && maxAbs(subtract(parted.toParts, identity(parted.toParts.rows))) === 0;
  return parts.every(keepsBasis) ? parts : parts.map(() => undefined);
}

/** A point's step with the items of another's that the equilibrium's blend takes. */
function withTargetsOf(step: TableStep, { blend, servo }: TableStep): TableStep {
  return { ...step, blend, servo: { ...step.servo, setpoints: servo?.setpoints, turning: servo?.turning } };
}

/** The loop between two points. */
interface Between {
  readonly reading: number;
  readonly problem: Problem;
  /** Of the designs' own blend. */
  readonly cost: number;
}

/** Packs a design that has a gain schedule. The only form that all its points can share is the dense one. */
export class SchedulePacker implements FormPacker {
  readonly misfits = new Map<NumberFormat, string>();
  readonly forms = ['delta'] as const;
  /** Of the design at the problem's own operating point, which gives the table its sections, and then of each point. */
  private readonly packers: Packer[];
  private readonly isParted: boolean;
  private readonly sizes: LoopSizes;
  private readonly wiring: Wiring;
  private readonly target: ScheduleTarget;
  private readonly betweens: Between[];

  constructor(
    private readonly design: BoardController,
    private readonly schedule: GainSchedule,
    private readonly setting: PackerSetting,
  ) {
    const designs = [design, ...schedule.designs.map((point) => boardController(point))];
    const parts = partedAlike(designs);
    this.isParted = parts[0] !== undefined;
    this.packers = designs.map((point, k) => {
      const shared = { ...setting, isScheduled: true, guidePlan: k ? undefined : setting.guidePlan };
      return new Packer(point, exactPlans(withoutBank(point, parts[k]))[0], shared, parts[k]);
    });
    this.sizes = covering(this.packers.map(({ sizes }) => sizes));
    this.wiring = deriveWiring(design.problem, this.sizes, setting.profile.pins);
    this.target = scheduleTarget(design.problem, schedule);
    const problemAt = operatingProblems(design.problem);
    this.betweens = schedule.at
      .slice(1)
      .flatMap((to, k) => readingsBetween(schedule.at[k], to))
      .flatMap((reading) => {
        const problem = problemAt(reading);
        if (!problem) return [];
        const blend = { ...frozenDesign(schedule, reading, problem), integral: undefined };
        return [{ reading, problem, cost: evaluateCost(problem, blend) }];
      });
  }

  pack(format: NumberFormat): Packed | undefined {
    return unlessMisfit(this.misfits, format, () => {
      const bytes = this.encode(format);
      return bytes && { bytes, format, form: 'delta', ...this.check(decodeTable(bytes)) };
    });
  }

  private encode(format: NumberFormat): Uint8Array | undefined {
    const { packers, sizes, wiring, target, schedule } = this;
    const formed = packers.map((packer) => packer.formed(format, 'delta', sizes));
    if (!formed.every((point) => point !== undefined)) return undefined;
    const workPeak = Math.max(...formed.map((point) => point.workPeak));
    const partialSums = wiring.actuators.map((_, j) => Math.max(...formed.map((point) => point.partialSums?.[j] ?? 0)));
    const [home, ...points] = packers.map((packer, k) =>
      packer.content({ ...formed[k], workPeak, partialSums }, format, sizes, wiring),
    );
    const stepOf = (point: TableContent): TableStep => {
      const [step] = point.pieces[0].steps;
      return { ...step, blend: { points: [], turns: [], intercepts: this.intercepts(home, point) } };
    };
    const steps = points.map(stepOf);
    const ordered = target.falls ? steps.map((step, k) => withTargetsOf(step, steps[steps.length - 1 - k])) : steps;
    const pointsOf = (sensor: number): number[] => {
      const values = points.map((point) => nominalsOf(point)[sensor] - nominalsOf(home)[sensor]).sort((a, b) => a - b);
      if (values.some((value, k) => k > 0 && Math.fround(value) === Math.fround(values[k - 1])))
        throw new FormatMisfit(`Two points of the schedule are too near for ${format} to tell them apart.`);
      return storable(values, format);
    };
    const shared = {
      points: pointsOf(schedule.sensor),
      targetPoints: target.sensor === undefined ? undefined : pointsOf(target.sensor),
    };
    const untimed = ordered.map((step) => ({
      ...step,
      blend: { ...shared, turns: [], intercepts: step.blend?.intercepts ?? [] },
    }));
    const { stride, turns, values } = roundFor(untimed, home, this.setting.profile);
    const variants = untimed.map((step) => ({ ...step, blend: { ...step.blend, turns } }));
    return encodeTable({
      ...home,
      settings: {
        ...home.settings,
        // The first readings say where the plant starts.
        initialState: home.settings.initialState.map(() => 0),
        schedule: { sensor: schedule.sensor, target: target.sensor, points: points.length, stride, values },
      },
      variants: variants.map((step) => [{ runs: 0, steps: [step] }]),
    });
  }

  /** What a point's tangent to the equilibria adds to the table's nominal values, where the setpoints are at theirs. */
  private intercepts(home: TableContent, point: TableContent): number[] {
    const { sensors } = this.design.problem;
    const { setpoints = [], turning = [] } = point.pieces[0].steps[0].servo ?? {};
    const moves = nominalsOf(point).map((value, k) => value - nominalsOf(home)[k]);
    const intercepts = moves.map((move, k) => {
      if (this.target.isFixed || (k < sensors.length && isTracked(sensors[k]))) return 0;
      const intercept = [...setpoints, ...turning].reduce(
        (rest, { sensor, vectors }) => rest - [...vectors[1], ...vectors[2]][k] * moves[sensor],
        move,
      );
      // Where the equilibria lie on a line, only the error of their trims is left.
      return Math.abs(intercept) > 1e-7 * Math.abs(move) ? intercept : 0;
    });
    return storable(intercepts, home.format);
  }

  private check(table: DecodedTable): Omit<Packed, 'bytes' | 'format' | 'form'> {
    const { design, schedule, wiring, setting } = this;
    const copies = table.points ?? [];
    const checks = copies.map((copy, k) => this.packers[k + 1].check(copy));
    const named = (k: number): string => pointName(design.problem, schedule.at[k]);
    const between = this.checkBetween(copies);
    const loss = Math.max(between.loss, ...checks.map((check) => check.loss));
    const flawed = checks.findIndex(({ flaw }) => flaw);
    const steps = copies.map(({ pieces }) => pieces[0].steps[0]);
    const stride = table.settings.schedule?.stride ?? 1;
    const nearest = checks[nearestPoint(steps[0].blend?.points ?? [])];
    const atPoints = checks.flatMap(({ warnings }, k) => warnings.map((warning) => `At ${named(k)}: ${warning}`));
    return {
      ...nearest,
      cost: design.cost * (1 + loss),
      loss,
      flaw: flawed < 0 ? undefined : `${checks[flawed].flaw}, at ${named(flawed)}`,
      headroom: nearest.headroom && Math.min(...checks.map(({ headroom = 0 }) => headroom)),
      operations: nearest.operations + Math.ceil(nearest.operations / stride),
      cycles: scheduledCycles(steps, table, steps[0].blend?.turns ?? [], setting.profile.cycles),
      ...(setting.guidePlan && { guidePlan: setting.guidePlan }),
      wiring,
      warnings: [...between.warnings, ...(setting.guidePlan?.warnings ?? []), ...atPoints],
    };
  }

  /** The frozen loops between the points, with the blend of the stored numbers. */
  private checkBetween(copies: readonly DecodedTable[]): { loss: number; warnings: string[] } {
    const { schedule, design, betweens } = this;
    const lossAt = ({ reading, problem, cost }: Between): number => {
      const { below, weight } = placeAmong(schedule.at, reading);
      const [first, second] = copies.slice(below, below + 2);
      const [from, to] = [first, second].map(decodedBank).map(({ output, gain }) => multiply(output, gain));
      const core = blendOf(first.compensator, second.compensator, weight);
      const bank = this.isParted ? bankOf(add(from, subtract(to, from), weight)) : undefined;
      return lossOf(evaluateCost(problem, withBank(core, bank)), cost);
    };
    const lost = betweens
      .filter(({ cost }) => cost === Infinity)
      .map(({ reading }) => pointName(design.problem, reading));
    return {
      loss: Math.max(-Infinity, ...betweens.filter(({ cost }) => cost < Infinity).map(lossAt)),
      warnings: lost.length
        ? [`The blend of the designs does not hold the plant at ${lost[0]}. Add points to schedule.at.`]
        : [],
    };
  }
}

function nominalsOf({ settings }: TableContent): number[] {
  return settings.servo?.nominals ?? [];
}

/** @throws {FormatMisfit} if a value is too large for fixed point. */
function storable(values: number[], format: NumberFormat): number[] {
  if (format === 'f32') return values;
  if (values.some((value) => Math.abs(value) > HIGHEST_FIXED))
    throw new FormatMisfit(`The schedule's equilibria are too far apart for ${format}.`);
  return values.map(Math.round);
}
