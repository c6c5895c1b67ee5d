import { buildTable, type BuildOptions, type BuiltTable } from '../codegen/build.js';
import { decodeTable } from '../codegen/decode.js';
import { encodeTable } from '../codegen/encode.js';
import { ASSUMED_PERIOD } from '../codegen/pack.js';
import { counted, MinloopError } from '../src/errors.js';
import { scale } from '../src/linalg/matrix.js';
import { Random } from '../src/linalg/random.js';
import { gainsOf, runForward } from '../src/lqg/closed-loop.js';
import type { Design } from '../src/lqg/design.js';
import { continued } from '../src/lqg/handover.js';
import { clamp } from '../src/lqg/search.js';
import { nominalAt, unrolled, type Problem } from '../src/model/problem.js';
import { BoardFailure } from './failure.js';
import { NonlinearPlant } from './nonlinear-plant.js';
import type { BenchPlant } from './plant.js';
import type { Rig, StepOutcome, StepSetting } from './rig.js';
import { SimulatedPlant } from './simulated-plant.js';
import { costFailure, leavesNominal, settlingOf } from './verdict.js';

export interface HilOptions extends BuildOptions {
  /** Seeds the plant's initial state and noise. Default 1. */
  readonly seed?: number;
  /** How many steps of an infinite horizon to run. Default: about 3 s of them, from 20 to 1,000, after the scenario. */
  readonly steps?: number;
  /** An Intel HEX image to test against the design. Default: the one that `build --target uno` writes. */
  readonly image?: string;
  /** False runs the table's nominal outputs alone, to show what the feedback is worth. */
  readonly feedback?: boolean;
}

export interface TraceRow {
  readonly time: number;
  readonly states: number[];
  readonly readings: (number | undefined)[];
  /** What each actuator gave the plant in the step. */
  readonly drives: number[];
}

export interface HilReport {
  readonly passed: boolean;
  readonly failure?: string;
  readonly warnings: string[];
  /** How many steps ran. */
  readonly steps: number;
  /** Of this one random run, and the mean over all such runs. For an infinite horizon, both are averages over the run. */
  readonly cost: number;
  readonly expectedCost: number;
  /** With setpoints or loads, which the costs do not allow for: each held sensor's mean error in the last tenth of the run. */
  readonly steadyErrors?: Record<string, number>;
  /** The longest step, conversions included, and the shortest period. */
  readonly worstCycles: number;
  readonly periodCycles: number;
  /** What those are counts of: on other boards than the Uno, the ticks of a timer. */
  readonly cyclesPerSecond: number;
  /** With feedthrough: the longest time from a tick to its output, in seconds. */
  readonly latency?: number;
  /** How many steps saturated a fixed-point value. */
  readonly overflows: number;
  readonly table: BuiltTable;
  readonly trace: TraceRow[];
}

const DEFAULT_SECONDS = 3;

/** How many steps of an infinite horizon to run. */
function stepsOf(problem: Problem, steps?: number): number {
  if (!problem.periodic) {
    if (steps !== undefined)
      throw new MinloopError('input', 'The number of steps can be set only for an infinite horizon.');
    return 0;
  }
  if (steps !== undefined && !(Number.isInteger(steps) && steps >= 1 && steps <= 1e6)) {
    throw new MinloopError('input', `The number of steps must be from 1 to 1000000, but it is ${steps}.`);
  }
  const cycle = problem.stages.reduce((total, stage) => total + (stage.duration || ASSUMED_PERIOD), 0);
  const perSecond = problem.stages.length / cycle;
  return (
    steps ?? Math.ceil((problem.scenario.at(-1)?.at ?? 0) * perSecond) + clamp(DEFAULT_SECONDS * perSecond, 20, 1000)
  );
}

function withoutFeedback(table: Uint8Array): Uint8Array {
  const content = decodeTable(table);
  const pieces = content.pieces.map(({ steps, runs }) => ({
    runs,
    steps: steps.map((step) => ({
      ...step,
      L: scale(step.L, 0),
      C: scale(step.C, 0),
      ...(step.D && { D: scale(step.D, 0) }),
      ...(step.servo && { servo: { ...step.servo, integral: undefined } }),
    })),
  }));
  return encodeTable({ ...content, pieces });
}

/** The setpoints and loads that the scenario has reached by a step. */
function settingAt(problem: Problem, step: number, time: number, isEndless: boolean): StepSetting {
  const past = problem.scenario.filter(({ at }) => at <= time * (1 + 1e-9));
  const [setpoints, loads] = (['setpoints', 'loads'] as const).map(
    (key) => new Map(past.flatMap((event) => event[key])),
  );
  return {
    targets: problem.sensors.map(
      ({ setpoint }, k) =>
        (isEndless ? (setpoints.get(k) ?? setpoint?.value) : undefined) ?? nominalAt(problem, 'outputs', step, k),
    ),
    loads: problem.actuators.map((_, j) => loads.get(j) ?? 0),
  };
}

function plantOf(problem: Problem, horizon: number, random: Random): BenchPlant {
  if (problem.nominal?.states) return new NonlinearPlant(problem, horizon, random);
  const slow = problem.sensors.findIndex(
    ({ encoder }, k) => encoder && problem.stages.some(({ reads }) => !reads.includes(k)),
  );
  if (slow >= 0)
    throw new MinloopError(
      'input',
      `The bench can turn the encoder of outputs[${slow}] between its readings only if the plant is given as equations.`,
    );
  return new SimulatedPlant(problem, random);
}

function latencyWarnings({ computationDelay }: Problem, latency: number, period: number): string[] {
  const measured = `The output comes ${latency.toPrecision(2)} s after its tick`;
  if (Math.abs(latency - computationDelay) <= 0.1 * period) return [];
  return [
    `${measured}, but the design assumes ${computationDelay} s. Set sampling.computationDelay, and design again.`,
  ];
}

/** One run of a design against its simulated plant, on whichever board: what it needs, what happened, and the verdict. */
export class BenchRun {
  readonly table: BuiltTable;
  /** What the board is to run. */
  readonly bytes: Uint8Array;
  readonly problem: Problem;
  readonly plant: BenchPlant;
  private readonly design: Design;
  private readonly run: Pick<Problem, 'stages' | 'span'> & Parameters<typeof runForward>[0];
  private readonly hasFeedthrough: boolean;
  private readonly trace: TraceRow[] = [];
  private readonly outcomes: StepOutcome[] = [];
  private time = 0;
  private failure?: string;

  constructor(
    private readonly given: Design,
    private readonly options: HilOptions,
  ) {
    const steps = stepsOf(given.problem.afterwards ?? given.problem, options.steps);
    this.hasFeedthrough = given.steps.some((step) => step.D);
    if (this.hasFeedthrough && given.problem.stages.some((stage) => stage.D)) {
      const loop =
        'With both feedthrough and plant.D, u and y depend on each other at one instant, which no board can do.';
      throw new MinloopError('input', `${loop} Set sampling.computationDelay, and design again.`);
    }
    this.table = buildTable(given, options);
    this.design = continued(this.table.design, steps);
    const problem = (this.problem = this.design.problem);
    this.run = problem.periodic ? unrolled(problem, steps) : problem;
    const horizon = given.periodic ? Infinity : given.steps.length;
    this.plant = plantOf({ ...problem, ...this.run }, horizon, new Random(options.seed ?? 1));
    this.bytes = options.feedback === false ? withoutFeedback(this.table.bytes) : this.table.bytes;
  }

  /** Each step in turn. Its outcome must be recorded before the next is asked for. */
  *steps(): Generator<[index: number, setting: StepSetting]> {
    const { given, problem, run } = this;
    for (let index = 0; index < run.stages.length; index++) {
      yield [index, settingAt(problem, index, this.time, given.periodic || index >= given.steps.length)];
      this.options.onProgress?.(`step ${index + 1} of ${run.stages.length}`);
    }
  }

  /** Notes what the board did in a step, and moves the plant. */
  record({ loads }: StepSetting, outcome: StepOutcome): void {
    const { problem, plant, trace, time } = this;
    // A plant that models the computation delay must not get the board's own on top of it.
    const drives = this.hasFeedthrough && problem.computationDelay > 0 ? outcome.commands : outcome.drives;
    this.time += this.run.stages[trace.length].duration || ASSUMED_PERIOD;
    this.outcomes.push(outcome);
    trace.push({ time, states: plant.state.slice(0, problem.states.length), readings: outcome.readings, drives });
    plant.advance(drives.map((value, j) => value + loads[j]));
  }

  /** Takes a `BoardFailure` as the end of the run, and throws any other error again. */
  fail(error: unknown): void {
    if (!(error instanceof BoardFailure)) throw error;
    this.failure = error.message;
  }

  report({ cyclesPerSecond, overflows }: Rig): HilReport {
    const { problem, run, table, trace, outcomes } = this;
    const span = problem.periodic ? run.span : 1;
    const [cost, expectedCost] = [this.plant.cost / span, runForward(run, gainsOf(problem, this.design)) / span];
    const settling =
      !this.failure && leavesNominal(problem) ? settlingOf(table.design, table.wiring, outcomes) : undefined;
    const failure = this.failure ?? (settling ? settling.failure : costFailure(problem, cost, expectedCost));
    const most = (key: 'busyCycles' | 'latencyCycles'): number =>
      outcomes.reduce((top, outcome) => Math.max(top, outcome[key]), 0);
    const period = run.stages.reduce((least, stage) => Math.min(least, stage.duration || ASSUMED_PERIOD), Infinity);
    const latency = (this.hasFeedthrough && most('latencyCycles') / cyclesPerSecond) || undefined;
    const tally = (count: number, what: string): string[] => (count ? [`${what} in ${counted(count, 'step')}.`] : []);
    const warnings = [
      ...table.warnings,
      ...tally(outcomes.filter(({ clipped }) => clipped).length, 'A sensor left its range'),
      ...tally(outcomes.filter(({ saturated }) => saturated).length, 'An actuator was at its limit'),
      ...tally(overflows, 'A fixed-point value saturated'),
      ...(latency ? latencyWarnings(problem, latency, period) : []),
    ];
    const periodCycles = Math.round(Math.fround(Math.fround(period) * cyclesPerSecond));
    return {
      ...{ passed: !failure, failure, warnings, steps: trace.length },
      ...{ cost, expectedCost, steadyErrors: settling?.steadyErrors },
      ...{ worstCycles: most('busyCycles'), periodCycles, cyclesPerSecond, latency },
      ...{ overflows, table, trace },
    };
  }
}
