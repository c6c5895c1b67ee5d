// A schedule's loop at its points, and frozen between them: the plant linearised there, under the blended controller.
import { MinloopError, percent, short, unlessFailed } from '../errors.js';
import { range } from '../numerics/linalg/blocks.js';
import { integralWarnings, statedOrder, type Design, type GainSchedule } from '../problem/design.js';
import { nominalAt, type Problem } from '../problem/model/problem.js';
import { isSamePoint, operatingPointOf, operatingProblems } from '../problem/operating-points.js';
import { frozenDesign, placeAmong } from '../synthesis/gain-schedule/blend.js';
import { pointName } from '../synthesis/gain-schedule/schedule-design.js';
import { design } from '../synthesis/lqg-design.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { leastOf, marginsText, roundedDown, shareOfGoal, shortfallOf } from '../synthesis/margins/margin-goal.js';
import { withIntegrators } from '../synthesis/tracking/tracking.js';
import type { ChannelMargins } from '../systems/channel-margins.js';
import type { Compensator } from '../systems/compensator.js';
import { controllerOf, plantOf } from '../systems/system.js';
import { analyseSystems, marginRatio, marginWarnings } from './margins.js';
import { narrowSlopeWarnings } from './narrow-slopes.js';
import { restingError } from './schedule-offset.js';

/** The linear loop while the schedule's sensor stays at one reading. */
export interface FrozenLoop {
  /** The sensor's reading. */
  readonly at: number;
  /** Infinity if the loop is not stable. */
  readonly cost: number;
  /** At each actuator and then each sensor. There are none if the loop is not stable. */
  readonly margins: readonly ChannelMargins[];
}

/** The worst of the frozen loops between two neighbouring points. */
export interface ScheduleInterval extends FrozenLoop {
  readonly from: number;
  readonly to: number;
  /** The share by which the cost lies above that of a design for this very reading, if one was found. */
  readonly loss?: number;
}

/** How a design with `schedule` does at its points and between them. */
export interface ScheduleAnalysis {
  /** The sensor's name. */
  readonly by: string;
  /** Each with its equilibrium: the plant's states and inputs by name. */
  readonly points: readonly (FrozenLoop & { readonly operatingPoint: Readonly<Record<string, number>> })[];
  readonly between: readonly ScheduleInterval[];
  readonly warnings: string[];
}

type LoopOfDesign = FrozenLoop & { readonly design: Design };

/** The way between two points is checked in this many parts. */
const PARTS = 8;
/** Points are too far apart if a blend costs this share more than a design would, or keeps less than this of its margins. */
const MOST_LOSS = 0.25;
const LEAST_MARGIN_SHARE = 2 / 3;
/** A blend of designs that just have the margins that were asked for may lack this little of them. */
const LEAST_SHARE_OF_GOAL = 0.97;
/** No margin need be wider than this. */
const AMPLE = { phase: 45, gain: 2 };

/** The loop of any steady compensator, with its integrators among its states, around the plant of `problem`. */
export function frozenLoop(
  at: number,
  problem: Problem,
  compensator: Compensator & Pick<Design, 'integral'>,
): FrozenLoop {
  const cost = evaluateCost(problem, compensator);
  if (cost === Infinity) return { at, cost, margins: [] };
  const [stage] = problem.stages;
  const names = [...problem.actuators, ...problem.sensors].map(({ name }) => name);
  return {
    at,
    cost,
    margins: analyseSystems(plantOf(stage), controllerOf(compensator.steps[0], 1), names, stage.duration).margins,
  };
}

/** The readings at which the loop is checked between two points. */
export function readingsBetween(from: number, to: number): number[] {
  return range(PARTS - 1, 1).map((part) => from + ((to - from) * part) / PARTS);
}

/** Such as `0.003 and 0.006`. */
export function endsText({ from, to }: Pick<ScheduleInterval, 'from' | 'to'>): string {
  return `${short(from, 6)} and ${short(to, 6)}`;
}

function marginShare({ margins }: FrozenLoop): number {
  return Math.min(1, shareOfGoal(leastOf(margins), AMPLE));
}

/** The loop that is furthest below what designs at three readings lead one to expect, in cost or in margins. */
function worstOf(loops: readonly LoopOfDesign[], designed: readonly FrozenLoop[]): LoopOfDesign {
  // 1 is the threshold of a warning.
  const badness = (loop: FrozenLoop): number => {
    const { below, weight } = placeAmong(
      designed.map(({ at }) => at),
      loop.at,
    );
    const share = (value: (each: FrozenLoop) => number): number =>
      value(loop) / (value(designed[below]) ** (1 - weight) * value(designed[below + 1]) ** weight);
    return Math.max((share(({ cost }) => cost) - 1) / MOST_LOSS, (1 - share(marginShare)) / (1 - LEAST_MARGIN_SHARE));
  };
  return loops.reduce((a, b) => (badness(b) > badness(a) ? b : a));
}

class ScheduleCheck {
  readonly warnings: string[] = [];
  readonly points: FrozenLoop[];
  /** With any integrators that a board adds to the designs. */
  private readonly schedule: GainSchedule;
  private readonly order: number;
  private readonly problemAt: (reading: number) => Problem | undefined;

  constructor(
    private readonly problem: Problem,
    given: GainSchedule,
  ) {
    this.schedule = { ...given, designs: given.designs.map(withIntegrators) };
    this.points = this.schedule.designs.map((point, k) => frozenLoop(given.at[k], point.problem, point));
    this.order = statedOrder(given.designs[0]);
    this.problemAt = operatingProblems(problem);
  }

  private name(reading: number): string {
    return pointName(this.problem, reading);
  }

  private frozenAt(reading: number): LoopOfDesign | undefined {
    const problem = this.problemAt(reading);
    const design = problem && frozenDesign(this.schedule, reading, problem);
    return design && { ...frozenLoop(reading, design.problem, design), design };
  }

  /** The worst loop above point `k`. */
  interval(k: number): ScheduleInterval {
    const [first, second] = [this.points[k], this.points[k + 1]];
    const ends = { from: first.at, to: second.at };
    const readings = readingsBetween(first.at, second.at);
    const found = readings.map((reading) => this.frozenAt(reading));
    const loops = found.filter((loop) => loop !== undefined);
    if (loops.length < found.length) {
      const at = readings[found.indexOf(undefined)];
      this.warnings.push(
        `No equilibrium was found at ${this.name(at)}, between the points ${endsText(ends)}, so the loop cannot be checked there.`,
      );
      return { ...ends, at, cost: Infinity, margins: [] };
    }
    const unstable = loops.filter(({ cost }) => cost === Infinity);
    const middle = unstable.at(unstable.length >> 1) ?? loops[loops.length >> 1];
    const reference = this.designedAt(middle);
    const chosen = reference && !unstable.length ? worstOf(loops, [first, reference, second]) : middle;
    const there = chosen === middle ? reference : this.designedAt(chosen);
    const { design: blend, ...worst } = chosen;
    // Both meet the same loads.
    const loss = there && evaluateCost(blend.problem, { ...blend, integral: there.design.integral }) / there.cost - 1;
    const interval = { ...ends, ...worst, ...(loss !== undefined && { loss }) };
    this.judge(interval, there, loops);
    if (unstable.length === 0) this.checkRest(interval, loops);
    return interval;
  }

  /** The loop of a design for that very reading. */
  private designedAt({ at, design: { problem } }: LoopOfDesign): LoopOfDesign | undefined {
    const found = unlessFailed(() => withIntegrators(design(problem, { order: this.order, starts: 0 })));
    return found && { ...frozenLoop(at, problem, found), design: found };
  }

  private checkRest(interval: ScheduleInterval, loops: readonly LoopOfDesign[]): void {
    const errors = loops.map(({ at, design: blend }) => Math.abs(restingError(this.schedule, at, blend)));
    const most = Math.max(...errors);
    const { name, maxError = (interval.to - interval.from) / 10 } = this.problem.sensors[this.schedule.sensor];
    if (!(most > maxError / 2)) return;
    const fault = `rests about ${short(most, 2)} from the setpoint, as ${name} has no integral`;
    this.warnings.push(this.tooFar(interval, loops[errors.indexOf(most)].at, fault));
  }

  private tooFar(interval: ScheduleInterval, at: number, fault: string): string {
    // As few digits as keep it near.
    const point = range(15, 1)
      .map((digits) => short(at, digits))
      .find((text) => Math.abs(Number(text) - at) <= (interval.to - interval.from) / 16);
    return `The points ${endsText(interval)} are too far apart: at ${this.name(at)} their blend ${fault}. Add ${point} to schedule.at.`;
  }

  private judge(worst: ScheduleInterval, there: FrozenLoop | undefined, loops: readonly FrozenLoop[]): void {
    const { loss = 0 } = worst;
    const say = (at: number, fault: string): void => {
      this.warnings.push(this.tooFar(worst, at, fault));
    };
    const held = (loop: FrozenLoop): string => {
      const { phase, gain } = leastOf(loop.margins);
      return marginsText(roundedDown({ ...(phase < Infinity && { phase }), ...(gain < Infinity && { gain }) }));
    };
    if (worst.cost === Infinity && !there)
      this.warnings.push(
        `The loop is unstable at ${this.name(worst.at)}, between the points ${endsText(worst)}, and no design of this order was found that holds the plant there.`,
      );
    else if (worst.cost === Infinity) say(worst.at, 'is unstable');
    else if (loss > MOST_LOSS) say(worst.at, `costs ${percent(loss)} more than a design there`);
    else if (there && marginShare(worst) < LEAST_MARGIN_SHARE * marginShare(there))
      say(worst.at, `has only ${held(worst)}, where a design has ${held(there)}`);
    else if (this.problem.margins) {
      const goal = this.problem.margins;
      const atInputs = (loop: FrozenLoop): ChannelMargins[] => loop.margins.filter(({ side }) => side === 'input');
      const share = (loop: FrozenLoop): number => shareOfGoal(leastOf(atInputs(loop)), goal);
      const thinnest = loops.reduce((a, b) => (share(b) < share(a) ? b : a));
      if (share(thinnest) < LEAST_SHARE_OF_GOAL)
        say(thinnest.at, `lacks its margins, as ${shortfallOf(this.problem, atInputs(thinnest))}`);
    }
  }

  /** Beyond the ends a board keeps the last design, which must hold the plant where a run starts and is first sent. */
  checkBeyondEnds(): void {
    const { sensor, at } = this.schedule;
    const start = nominalAt(this.problem, 'outputs', 0, sensor);
    const readings = [start, this.problem.sensors[sensor].setpoint?.value ?? start];
    const lost = readings.find(
      (reading) => (reading < at[0] || reading > at[at.length - 1]) && this.frozenAt(reading)?.cost === Infinity,
    );
    if (lost === undefined) return;
    this.warnings.push(
      `The ${lost === start ? 'operating point' : 'setpoint'} ${this.name(lost)} is beyond the schedule's points, and the last design is unstable there. Add ${short(lost, 6)} to schedule.at.`,
    );
  }

  /** Names the point with the thinnest margin, unless that is the file's own, which has a warning already. */
  checkMargins(): void {
    const ratio = ({ margins }: FrozenLoop): number =>
      Math.min(...margins.map((channel) => marginRatio(channel, this.problem.margins)));
    const thinnest = this.points.reduce((a, b) => (ratio(b) < ratio(a) ? b : a));
    const start = nominalAt(this.problem, 'outputs', 0, this.schedule.sensor);
    if (ratio(thinnest) >= 1 || isSamePoint(this.schedule, thinnest.at, start)) return;
    const thin = thinnest.margins.filter((channel) => marginRatio(channel, this.problem.margins) < 1);
    this.warnings.push(...marginWarnings(thin, `That is at ${this.name(thinnest.at)}, the schedule's worst point.`));
  }
}

/**
 * The loop at each point of a schedule, and the worst between each two, with a warning where they are too far apart.
 * A frozen loop that is stable shows that the plant can rest there, not that it can get there fast.
 */
export function analyzeSchedule({ problem, gainSchedule }: Design): ScheduleAnalysis | undefined {
  if (!gainSchedule) return undefined;
  const { sensor, at, designs } = gainSchedule;
  const check = new ScheduleCheck(problem, gainSchedule);
  const lost = check.points.find(({ cost }) => cost === Infinity);
  if (lost)
    throw new MinloopError('failed', `The controller does not stabilise the plant at ${pointName(problem, lost.at)}.`);
  const between = range(at.length - 1).map((k) => check.interval(k));
  check.checkBeyondEnds();
  check.checkMargins();
  // The file's own operating point has these warnings already.
  const start = nominalAt(problem, 'outputs', 0, sensor);
  const ofPoints = designs.flatMap((point, k) =>
    isSamePoint(gainSchedule, at[k], start)
      ? []
      : [...narrowSlopeWarnings(point), ...integralWarnings(point)].map(
          (text) => `At ${pointName(problem, at[k])}: ${text}`,
        ),
  );
  return {
    by: problem.sensors[sensor].name,
    points: check.points.map((loop, k) => ({ ...loop, operatingPoint: operatingPointOf(designs[k].problem) })),
    between,
    warnings: [...check.warnings, ...ofPoints],
  };
}
