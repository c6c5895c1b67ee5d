import type { BuildOptions, BuiltTable } from '../codegen/table/build.js';
import { decodeTable } from '../codegen/table/decode.js';
import { encodeTable, type TableContent } from '../codegen/table/encode.js';
import { ASSUMED_PERIOD } from '../codegen/table/pack.js';
import { counted, MinloopError, percent } from '../src/errors.js';
import { scale } from '../src/numerics/linalg/matrix.js';
import type { AnyDesign } from '../src/problem/design.js';
import { signalsOf } from '../src/problem/fields/scenario-fields.js';
import { hasPlant, type Problem } from '../src/problem/model/problem.js';
import type { Scenario } from '../src/problem/model/scenario.js';
import type { Motion } from '../src/problem/nonlinear/motion.js';
import { scenarioFor, type ScenarioChoice } from '../src/problem/scenario-choice.js';
import { BehaviourWatch, type Peak, type RunStep } from './checks/behaviour.js';
import { diagnose, flawFinder, passingWarnings } from './checks/diagnosis.js';
import { limitUses, limitWarnings, type LimitUse } from './checks/limit-use.js';
import { monitorsOf, type Check, type Monitor } from './checks/monitors.js';
import { TrackingWatch, type TrackingError } from './checks/tracking.js';
import { LOST_PLANT, verdictFor, type Verdict } from './checks/verdict.js';
import { BoardFailure } from './rigs/failure.js';
import type { Rig, StepOutcome } from './rigs/rig.js';
import { ScenarioPlant } from './rigs/scenario-plant.js';
import { plainSetpointWarnings, tableFor } from './scenario-table.js';
import { RunPlan, type StepSetting } from './sim/run-plan.js';

/** What one run on the bench tests, and how its table is built. */
export interface HilOptions extends BuildOptions {
  /** The name of one of the problem's, or one written out as in a file. Default: the model, under the key `scenario`. */
  readonly scenario?: ScenarioChoice;
  /** Seeds the plant's initial state and noise. Default: the scenario's, or 1. */
  readonly seed?: number;
  /** How many steps of an infinite horizon to run. Default: about 3 s of them, from 20 to 1,000, after the scenario. */
  readonly steps?: number;
  /** An Intel HEX image to test against the design. Default: the one that `build --target uno` writes. */
  readonly image?: string;
  /** False runs the table's nominal outputs alone, to show what the feedback is worth. */
  readonly feedback?: boolean;
}

/** One step of a run on the bench. `time` is in seconds. */
export interface TraceRow {
  readonly time: number;
  readonly states: number[];
  /** For each sensor: what the board read, its true value, and the setpoint that the board was given, if any. */
  readonly readings: (number | undefined)[];
  readonly truths: number[];
  readonly setpoints: (number | undefined)[];
  /** In a table with moves: where each move was at the reading. */
  readonly references?: (number | undefined)[];
  /** If the board was given references for this step: their values, speeds and accelerations. */
  readonly motions?: (Motion | undefined)[];
  /** For each actuator: what the runtime asked of it, and what it gave the plant in the step. */
  readonly outputs: number[];
  readonly drives: number[];
}

/** The verdict, the measurements and the trace of one run on the bench. */
export interface HilReport {
  readonly scenario: string;
  readonly seed: number;
  readonly passed: boolean;
  /** The messages of the checks that failed. */
  readonly failure?: string;
  readonly checks: Check[];
  readonly warnings: string[];
  /** How many steps ran. */
  readonly steps: number;
  /** Of this one random run, and the mean over all such runs. For an infinite horizon, both are averages over the run. */
  readonly cost: number;
  readonly expectedCost: number;
  /** After events, which the expected cost does not allow for: each held sensor's true mean error in the last tenth of the run. */
  readonly steadyErrors?: Record<string, number>;
  /** How each sensor followed each new setpoint, and each signal's extremes. Both are of true values, and not of readings. */
  readonly setpointSteps: RunStep[];
  readonly peaks: Peak[];
  /** For each output and state that has `limits`: how near it came to them. */
  readonly limits?: LimitUse[];
  /** How far each sensor that is held was from where it should be, over the window of `expect.tracking` or the whole run. */
  readonly trackingErrors?: TrackingError[];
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
  /** A sensor's true value, a state or an actuator's output at each step, by its name. */
  readonly signal: (name: string) => number[];
}

const COARSE_PWM =
  'The plant also gets a large ripple from the PWM, which the linear loop leaves out. Try a higher board.pwmFrequency.';

function withoutFeedback(table: Uint8Array): Uint8Array {
  const content = decodeTable(table);
  const silenced = (pieces: TableContent['pieces']): TableContent['pieces'] =>
    pieces.map(({ steps, runs }) => ({
      runs,
      steps: steps.map((step) => ({
        ...step,
        L: scale(step.L, 0),
        C: scale(step.C, 0),
        ...(step.D && { D: scale(step.D, 0) }),
        ...(step.servo && { servo: { ...step.servo, integral: undefined, integralWindup: undefined } }),
      })),
    }));
  return encodeTable({ ...content, pieces: silenced(content.pieces), variants: content.variants?.map(silenced) });
}

function latencyWarnings({ computationDelay }: Problem, latency: number, period: number): string[] {
  const measured = `The output comes ${latency.toPrecision(2)} s after its tick`;
  if (Math.abs(latency - computationDelay) <= 0.1 * period) return [];
  return [
    `${measured}, but the design assumes ${computationDelay} s. Set sampling.computationDelay, and design again.`,
  ];
}

/** Refuses an expectation that the run would have to pass over. */
function refuseUncheckable({ name, expect, document }: Scenario, problem: Problem): void {
  const written = Object.entries(document.expect ?? {}).flatMap(([key, value]) =>
    value === false || value === undefined ? [] : [key],
  );
  const refuse = (keys: string[], reason: string): void => {
    if (keys.length) throw new MinloopError('input', `In ${name}, expect.${keys[0]} cannot be checked, as ${reason}.`);
  };
  if (expect.fault)
    refuse(
      written.filter((key) => key !== 'fault' && key !== 'bounds'),
      'the expected fault ends the run. Give it a scenario of its own',
    );
  if (!hasPlant(problem))
    refuse(
      written.filter((key) => key === 'holds' || key === 'cost'),
      'the controller has no plant',
    );
}

const COLUMNS = { states: 'states', outputs: 'truths', inputs: 'outputs', readings: 'readings' } as const;

function signalIn(trace: readonly TraceRow[], problem: Problem, name: string): number[] {
  const signal = signalsOf(problem).find((known) => known.name === name);
  if (!signal) throw new MinloopError('input', `There is no signal named ${JSON.stringify(name)}.`);
  return trace.map((row) => row[COLUMNS[signal.kind]][signal.index]);
}

/** One run of a design against its simulated plant, on whichever board: what it needs, what happened, and the verdict. */
export class BenchRun {
  /** What the board is to run. */
  readonly bytes: Uint8Array;
  readonly plan: RunPlan;
  readonly plant: ScenarioPlant;
  private readonly seed: number;
  private readonly expectedCost: number;
  private readonly verdict: Verdict;
  private readonly monitors: Monitor[];
  private readonly behaviour: BehaviourWatch;
  private readonly tracking: TrackingWatch;
  private readonly hasFeedthrough: boolean;
  private readonly trace: TraceRow[] = [];
  private readonly tally = { busyCycles: 0, latencyCycles: 0, clipped: 0, saturated: 0 };
  private failure?: BoardFailure;

  constructor(
    source: AnyDesign,
    private readonly options: HilOptions,
    readonly table: BuiltTable = tableFor(source, options, [options.scenario]),
  ) {
    const given = table.design;
    const scenario = scenarioFor(given.problem, options.scenario);
    refuseUncheckable(scenario, given.problem);
    // Ranges of parameters are for trials. One run has one plant.
    const expect = { ...scenario.expect, holds: scenario.expect.holds && hasPlant(given.problem) };
    const plan = (this.plan = new RunPlan(table.design, { ...scenario, expect, spread: [] }, options.steps));
    this.seed = options.seed ?? scenario.seed ?? 1;
    this.plant = new ScenarioPlant(plan, this.seed, table.wiring.sensors);
    this.bytes = options.feedback === false ? withoutFeedback(table.bytes) : table.bytes;
    this.hasFeedthrough = given.steps.some((step) => step.D);
    this.expectedCost = plan.expectedCost();
    this.verdict = verdictFor(plan, this.expectedCost)(1);
    this.tracking = new TrackingWatch(plan, 1);
    this.monitors = [...monitorsOf(plan, 1), ...this.tracking.monitors];
    this.behaviour = new BehaviourWatch(plan);
  }

  /** Each step in turn. Its outcome must be recorded before the next is asked for. */
  *steps(): Generator<[index: number, setting: StepSetting]> {
    for (let index = 0; index < this.plan.steps; index++) {
      yield [index, this.plant.planned];
      this.options.onProgress?.(`step ${index + 1} of ${this.plan.steps}`);
    }
  }

  /** Notes what the board did in a step, and moves the plant. */
  record({ readings, setpoints, outputs, targets, clipped, ...outcome }: StepOutcome): void {
    const { plan, plant, trace, tally } = this;
    const step = trace.length;
    const { centre } = plant.planned;
    // A plant that models the computation delay must not get the board's own on top of it.
    const drives = this.hasFeedthrough && plan.run.computationDelay > 0 ? outcome.commands : outcome.drives;
    const { motions } = outcome;
    const references = outcome.references?.map((value, k) => plan.movePlace(step, k, value, readings[k]));
    const row = {
      ...{ time: plan.times[step], readings, setpoints, outputs },
      ...(references && { references }),
      ...(motions && { motions }),
      ...plant.advance(drives, outcome.commands),
    };
    trace.push(row);
    for (const monitor of [this.verdict, this.behaviour, this.tracking, ...this.monitors])
      monitor.observe?.(step, {
        targets,
        referenceOf: (k) => references?.[k],
        centre,
        clipped,
        values: (kind) => row[COLUMNS[kind]].map((value) => value ?? NaN),
      });
    for (const key of ['busyCycles', 'latencyCycles'] as const) tally[key] = Math.max(tally[key], outcome[key]);
    tally.clipped += Number(clipped);
    tally.saturated += Number(outcome.saturated);
  }

  /** Takes a `BoardFailure` as the end of the run, and throws any other error again. */
  fail(error: unknown): void {
    if (!(error instanceof BoardFailure)) throw error;
    this.failure = error;
  }

  /** @param isTimed False if the board's times are not its own. */
  report(
    {
      cyclesPerSecond,
      overflows,
      longestCycles = 0,
      warnings: rigWarnings = [],
      isCompared = true,
      resolutions = [],
    }: Rig,
    isTimed = true,
  ): HilReport {
    this.tally.busyCycles = Math.max(this.tally.busyCycles, longestCycles);
    const { plan, table, trace, tally, verdict, seed, expectedCost } = this;
    const period = plan.run.stages.reduce(
      (least, stage) => Math.min(least, stage.duration || ASSUMED_PERIOD),
      Infinity,
    );
    const periodCycles = Math.round(Math.fround(Math.fround(period) * cyclesPerSecond));
    const latency = (this.hasFeedthrough && tally.latencyCycles / cyclesPerSecond) || undefined;
    const checks = this.checks(tally.busyCycles / periodCycles, isCompared).filter(
      ({ name }) => isTimed || name !== 'busy',
    );
    // A fault that stops the board in a step has had that step.
    const isStopped = this.failure && plan.scenario.expect.fault && checks[0].passed;
    const missed = plan.missed(isStopped ? Math.min(plan.steps, trace.length + 1) : plan.steps);
    if (missed && !plan.mayMiss) checks.push({ name: 'scenario', passed: false, message: missed });
    const failure = checks.flatMap(({ passed, message }) => (passed ? [] : [message])).join(' ') || undefined;
    const inSteps = (count: number, what: string): string[] => (count ? [`${what} in ${counted(count, 'step')}.`] : []);
    const { setpointSteps, peaks, warnings: strays } = this.behaviour.report(resolutions);
    const limits = limitUses(plan.run, trace);
    const warnings = [
      ...table.warnings,
      ...limitWarnings(plan, limits),
      ...(missed && plan.mayMiss ? [missed] : []),
      ...strays,
      ...(plan.scenario.expect.holds && !failure && !this.failure ? passingWarnings(plan) : []),
      ...(plan.scenario.document.spread ? ['One run has one plant, so spread is not drawn. Use trials for that.'] : []),
      ...plainSetpointWarnings(plan.scenario, table),
      ...rigWarnings,
      ...(isTimed || plan.scenario.expect.busy === undefined
        ? []
        : ['This board shares a thread with the plant, so expect.busy is not checked.']),
      ...inSteps(tally.clipped, 'A sensor left its range'),
      ...inSteps(tally.saturated, 'An actuator was at its limit'),
      ...inSteps(overflows, 'A fixed-point value saturated'),
      ...(latency ? latencyWarnings(plan.run, latency, period) : []),
    ];
    return {
      ...{ scenario: plan.scenario.name, seed, passed: !failure, failure, checks, warnings, steps: trace.length },
      ...{ cost: this.plant.cost, expectedCost, setpointSteps, peaks, trackingErrors: this.tracking.errorsOf(0) },
      ...(limits.length > 0 && { limits }),
      steadyErrors: plan.leavesNominal && !this.failure ? (verdict.steadyErrors?.(0) ?? {}) : undefined,
      ...{ worstCycles: tally.busyCycles, periodCycles, cyclesPerSecond, latency, overflows, table, trace },
      signal: (name) => signalIn(trace, plan.run, name),
    };
  }

  private checks(busy: number, isCompared: boolean): Check[] {
    const { plan, failure, plant } = this;
    const { holds, fault, busy: mostBusy } = plan.scenario.expect;
    const isLost = Number.isNaN(plant.cost) || this.trace.at(-1)?.states.some(Number.isNaN);
    const explained = (check: Check): Check => {
      if (check.passed) return check;
      const cause = this.options.feedback === false ? 'The feedback was off.' : diagnose(plan);
      const ripple = plant.rippleEffort > plan.expectedCost(1) ? [COARSE_PWM] : [];
      return { ...check, message: [check.message, ...(isLost ? [LOST_PLANT] : []), cause, ...ripple].join(' ') };
    };
    const sound = (check: Check): Check => {
      const message = check.passed && flawFinder(plan)();
      return message ? { ...check, passed: false, message } : check;
    };
    if (fault) {
      const outcome = failure?.message ?? 'The board ran to the end.';
      const passed = failure?.fault === fault;
      const bounds = this.monitors
        .map((monitor) => monitor.check(0, plant.cost))
        .filter(({ name }) => name.startsWith('bounds'));
      return [
        { name: 'fault', passed, message: passed ? outcome : `The fault "${fault}" was expected. ${outcome}` },
        ...bounds,
      ];
    }
    if (failure)
      return [
        (failure.isOfPlant ? explained : (check: Check) => check)({
          name: 'board',
          passed: false,
          message: failure.message,
        }),
      ];
    const share = `The longest step took ${percent(busy)} of the period, with ${percent(mostBusy ?? 1)} allowed.`;
    return [
      {
        name: 'board',
        passed: true,
        message: `The board gave the runtime's outputs ${isCompared ? 'at every step' : 'for as long as they could be compared'}.`,
      },
      ...(holds ? [sound(explained(this.verdict.check(0, plant.cost)))] : []),
      ...this.monitors.map((monitor) => monitor.check(0, plant.cost)),
      ...(mostBusy === undefined ? [] : [{ name: 'busy', passed: busy <= mostBusy, measured: busy, message: share }]),
    ];
  }
}
