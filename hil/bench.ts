import { buildTable, type BuildOptions, type BuiltTable } from '../codegen/build.js';
import { counted } from '../src/errors.js';
import { Random } from '../src/linalg/random.js';
import type { Design } from '../src/lqg/design.js';
import { cyclesOf } from '../targets/uno/board.js';
import { unoImage } from '../targets/uno/image.js';
import { decodeTable } from '../codegen/decode.js';
import { SimulatedPlant } from './simulated-plant.js';
import { BoardFailure, UnoRig } from './uno-rig.js';

export interface HilOptions extends BuildOptions {
  /** Seeds the plant's initial state and noise. Default 1. */
  readonly seed?: number;
  /** An Intel HEX image to test against the design. Default: the one that `build --target uno` writes. */
  readonly image?: string;
  readonly onProgress?: (step: number, steps: number) => void;
}

export interface TraceRow {
  readonly time: number;
  readonly states: number[];
  readonly readings: (number | undefined)[];
  /** The mean of each actuator's waveform over the step. */
  readonly drives: number[];
}

export interface HilReport {
  readonly passed: boolean;
  readonly failure?: string;
  readonly warnings: string[];
  /** How many steps ran. */
  readonly steps: number;
  /** Of this one random run. */
  readonly cost: number;
  readonly expectedCost: number;
  /** The longest step, conversions included, and the shortest period. */
  readonly worstCycles: number;
  readonly periodCycles: number;
  readonly table: BuiltTable;
  readonly trace: TraceRow[];
}

/** A quadratic form of Gaussian noise exceeds 30 times its mean with a probability below 1e-7. */
const COST_FACTOR = 30;

/**
 * Runs the Uno firmware on an emulated ATmega328P against one random run of the design's plant. It fails on a missed
 * deadline, on any difference from the TypeScript runtime, and if the loop does not hold the plant.
 */
export function runHil(design: Design, options: HilOptions = {}): HilReport {
  const table = buildTable(design, options);
  const durations = decodeTable(table.bytes).steps.map((step) => step.duration);
  const rig = new UnoRig(table.bytes, options.image ?? unoImage(table.bytes));
  const plant = new SimulatedPlant(design.problem, new Random(options.seed ?? 1));
  const trace: TraceRow[] = [];
  let [time, worstCycles, clippedSteps, saturatedSteps] = [0, 0, 0, 0];
  let failure: string | undefined;
  try {
    rig.start();
    for (const [index, duration] of durations.entries()) {
      const { readings, drives, busyCycles, clipped, saturated } = rig.step(index, (drive) => plant.measure(drive));
      trace.push({ time, states: plant.state, readings, drives });
      time += plant.stage.duration || duration;
      plant.advance(drives);
      worstCycles = Math.max(worstCycles, busyCycles);
      clippedSteps += Number(clipped);
      saturatedSteps += Number(saturated);
      options.onProgress?.(index + 1, durations.length);
    }
    rig.finish();
  } catch (error) {
    if (!(error instanceof BoardFailure)) throw error;
    failure = error.message;
  }
  if (!failure && !(plant.cost <= COST_FACTOR * design.cost)) {
    const costs = `this run cost ${plant.cost.toPrecision(4)}, where ${design.cost.toPrecision(4)} is expected`;
    failure = `The loop did not hold the plant: ${costs}. Check the ranges and limits, and that the ADC and PWM resolve the signals.`;
  }
  const warnings = [...table.warnings];
  if (clippedSteps) warnings.push(`A sensor left its range in ${counted(clippedSteps, 'step')}.`);
  if (saturatedSteps) warnings.push(`An actuator was at its limit in ${counted(saturatedSteps, 'step')}.`);
  return {
    passed: !failure,
    failure,
    warnings,
    steps: trace.length,
    cost: plant.cost,
    expectedCost: design.cost,
    worstCycles,
    periodCycles: cyclesOf(durations.reduce((least, duration) => Math.min(least, duration))),
    table,
    trace,
  };
}
