import { buildTable, type BuildOptions, type BuiltTable } from '../codegen/build.js';
import { ASSUMED_PERIOD } from '../codegen/pack.js';
import { counted, MinloopError } from '../src/errors.js';
import { Random } from '../src/linalg/random.js';
import { gainsOf, runForward } from '../src/lqg/closed-loop.js';
import type { Design } from '../src/lqg/design.js';
import { hasWhiteParameters } from '../src/lqg/full-order.js';
import { continued } from '../src/lqg/handover.js';
import { clamp } from '../src/lqg/search.js';
import { unrolled, type Problem } from '../src/model/problem.js';
import { cyclesOf, UNO } from '../targets/uno/board.js';
import { unoImage } from '../targets/uno/image.js';
import { SimulatedPlant } from './simulated-plant.js';
import { BoardFailure, UnoRig, type StepOutcome } from './uno-rig.js';

export interface HilOptions extends BuildOptions {
  /** Seeds the plant's initial state and noise. Default 1. */
  readonly seed?: number;
  /** How many steps of an infinite horizon to run. Default: about 3 s of them, from 20 to 1,000. */
  readonly steps?: number;
  /** An Intel HEX image to test against the design. Default: the one that `build --target uno` writes. */
  readonly image?: string;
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
  /** The longest step, conversions included, and the shortest period. */
  readonly worstCycles: number;
  readonly periodCycles: number;
  /** With feedthrough: the longest time from a tick to its output, in seconds. */
  readonly latency?: number;
  /** How many steps saturated a fixed-point value. */
  readonly overflows: number;
  readonly table: BuiltTable;
  readonly trace: TraceRow[];
}

/**
 * A quadratic form of Gaussian noise exceeds 30 times its mean with a probability below 1e-7. White parameters give
 * heavier tails, for which only Markov's bound holds.
 */
const COST_FACTOR = { gaussian: 30, white: 1000 };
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
  return steps ?? clamp((DEFAULT_SECONDS / cycle) * problem.stages.length, 20, 1000);
}

function latencyWarnings({ computationDelay }: Problem, latency: number, period: number): string[] {
  const measured = `The output comes ${latency.toPrecision(2)} s after its tick`;
  if (Math.abs(latency - computationDelay) <= 0.1 * period) return [];
  return [
    `${measured}, but the design assumes ${computationDelay} s. Set sampling.computationDelay, and design again.`,
  ];
}

/**
 * Runs the Uno firmware on an emulated ATmega328P against one random run of the design's plant. It fails on a missed
 * deadline, on any difference from the TypeScript runtime, and if the loop does not hold the plant.
 */
export function runHil(given: Design, options: HilOptions = {}): HilReport {
  const endless = given.problem.afterwards ?? given.problem;
  const steps = stepsOf(endless, options.steps);
  const feedthrough = given.steps.some((step) => step.D);
  if (feedthrough && given.problem.stages.some((stage) => stage.D)) {
    const loop =
      'With both feedthrough and plant.D, u and y depend on each other at one instant, which no board can do.';
    throw new MinloopError('input', `${loop} Set sampling.computationDelay, and design again.`);
  }
  const table = buildTable(given, options);
  const design = continued(table.design, steps);
  const { problem } = design;
  const run = problem.periodic ? unrolled(problem, steps) : problem;
  const rig = new UnoRig(table.bytes, options.image ?? unoImage(table.bytes));
  const plant = new SimulatedPlant({ ...problem, ...run }, new Random(options.seed ?? 1));
  const trace: TraceRow[] = [];
  const outcomes: StepOutcome[] = [];
  let failure: string | undefined;
  try {
    rig.start();
    for (let index = 0, time = 0; index < run.stages.length; index++) {
      const outcome = rig.step(index, (drive) => plant.measure(drive));
      // A plant that models the computation delay must not get the board's own on top of it.
      const drives = feedthrough && problem.computationDelay > 0 ? outcome.commands : outcome.drives;
      outcomes.push(outcome);
      trace.push({ time, states: plant.state.slice(0, problem.states.length), readings: outcome.readings, drives });
      time += plant.stage.duration || ASSUMED_PERIOD;
      plant.advance(drives);
      options.onProgress?.(`emulating step ${index + 1} of ${run.stages.length}`);
    }
    rig.finish();
  } catch (error) {
    if (!(error instanceof BoardFailure)) throw error;
    failure = error.message;
  }

  const span = problem.periodic ? run.span : 1;
  const [cost, expectedCost] = [plant.cost / span, runForward(run, gainsOf(problem, design)) / span];
  if (!failure && !(cost <= COST_FACTOR[hasWhiteParameters(problem) ? 'white' : 'gaussian'] * expectedCost)) {
    const costs = `this run cost ${cost.toPrecision(4)}, where ${expectedCost.toPrecision(4)} is expected`;
    failure = `The loop did not hold the plant: ${costs}. Check the ranges and limits, and that the ADC and PWM resolve the signals.`;
  }
  const most = (key: 'busyCycles' | 'latencyCycles'): number =>
    outcomes.reduce((top, outcome) => Math.max(top, outcome[key]), 0);
  const period = run.stages.reduce((least, stage) => Math.min(least, stage.duration || ASSUMED_PERIOD), Infinity);
  const latency = feedthrough ? most('latencyCycles') / UNO.cyclesPerSecond : undefined;
  const tally = (count: number, what: string): string[] => (count ? [`${what} in ${counted(count, 'step')}.`] : []);
  const warnings = [
    ...table.warnings,
    ...tally(outcomes.filter(({ clipped }) => clipped).length, 'A sensor left its range'),
    ...tally(outcomes.filter(({ saturated }) => saturated).length, 'An actuator was at its limit'),
    ...tally(rig.overflows, 'A fixed-point value saturated'),
    ...(latency ? latencyWarnings(problem, latency, period) : []),
  ];
  const timing = { worstCycles: most('busyCycles'), periodCycles: cyclesOf(period), latency };
  return {
    passed: !failure,
    failure,
    warnings,
    steps: trace.length,
    cost,
    expectedCost,
    ...timing,
    overflows: rig.overflows,
    table,
    trace,
  };
}
