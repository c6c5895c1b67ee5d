// The controllers that most people ship: steady, of low order, with a setpoint and an integrator.
import { figure, grouped } from '../cli/output.js';
import { buildTable } from '../codegen/build.js';
import { cFiles } from '../codegen/emit/c-source.js';
import { replay } from '../codegen/library.js';
import type { NumberFormat } from '../runtime/format.js';
import { loadProblem } from '../src/node/library/problems.js';
import { packageFile } from '../src/node/package-file.js';
import type { Design } from '../src/problem/design.js';
import { design } from '../src/synthesis/lqg-design.js';
import { CHIPS, type ChipName } from '../targets/hardware/chips.js';
import { fixedByHand, floatByHand, handDesign, runByHand } from './by-hand.js';
import {
  generatedController,
  limitedCounts,
  ORDINARY_STEPS,
  stimulusFor,
  timeController,
  type TimedController,
  type Timing,
} from './controller-timing.js';
import type { Figure } from './report.js';

interface Case {
  readonly chip: ChipName;
  readonly format: NumberFormat;
  /** How many times as fast as float by hand the mean compiled step must be. Its longest step and flash then have targets too. */
  readonly times?: number;
  /** The most for the mean compiled step, for the longest, and for the mean interpreted one. */
  readonly most?: number;
  readonly mostLongest?: number;
  readonly mostInterpreted?: number;
}

/** The longest step and the flash, against those of float by hand. */
const LONGEST_RATIO = 1.2;
const FLASH_RATIO = 1.25;
const FLASH_ALLOWANCE = 400;
const MOST_LINES = 150;

function onEachChip(...times: [number, number, number, number]): Case[] {
  return [
    { chip: 'atmega328p', format: 'f32', times: times[0] },
    { chip: 'atmega328p', format: 'q15', times: times[1] },
    { chip: 'cortex-m0plus', format: 'q15', times: times[2] },
    { chip: 'cortex-m4', format: 'f32', times: times[3] },
  ];
}

const SERVO = onEachChip(1.3, 3.5, 7, 1.1);
const CASES: Record<string, readonly Case[]> = {
  'position-servo': SERVO.with(1, { ...SERVO[1], mostInterpreted: 3000 }).with(3, {
    ...SERVO[3],
    mostInterpreted: 250,
  }),
  'cart-pendulum': SERVO,
  'two-tanks': SERVO,
  'beam-damper': onEachChip(2.3, 7, 14, 1.8),
  buck: [
    { chip: 'cortex-m4', format: 'f32', most: 80 },
    { chip: 'cortex-m4', format: 'q31', most: 80 },
  ],
  quadrotor: [{ chip: 'cortex-m4', format: 'f32', mostLongest: 2500 }],
};

export function everydayDesign(name: string): Design {
  return design(loadProblem(packageFile(`bench/everyday/${name}.yaml`)));
}

/** The largest difference in the first `steps` rows, as a share of the largest expected output there. */
function errorOf({ outputs }: Timing, expected: readonly (readonly number[])[], steps = expected.length): number {
  const rows = expected.slice(0, steps);
  const gaps = rows.flatMap((row, i) => row.map((value, j) => Math.abs(value - outputs[i][j])));
  return Math.max(...gaps) / Math.max(...rows.flat().map(Math.abs));
}

function summary({ mean, longest, flash = NaN }: Timing): string {
  return `mean ${grouped(mean)}, longest ${grouped(longest)}, ${grouped(flash)} bytes`;
}

async function* figuresOf(name: string, made: Design, given: Case): AsyncGenerator<Figure> {
  const { chip, format, times, most, mostLongest, mostInterpreted } = given;
  const table = buildTable(made, { format, chip, compiled: true });
  const stimulus = await stimulusFor(table);
  const byHand = handDesign(made);
  const ofTable = replay(table.bytes, stimulus.readings, { setpoints: stimulus.setpoints }).outputs;
  const ofEquations = runByHand(byHand, stimulus).map(({ u }) => u);
  const timed = (controller: TimedController, expected: number[][], tolerance: number, steps?: number): Timing => {
    const timing = timeController(chip, controller, stimulus, true);
    const error = errorOf(timing, expected, steps);
    if (!(error <= tolerance)) throw new Error(`On the ${chip}, outputs of ${name} in ${format} are off by ${error}.`);
    if (!limitedCounts(table, timing.outputs).some(Boolean)) throw new Error(`No step of ${name} is at a limit.`);
    return timing;
  };
  const compiled = timed(generatedController(table), ofTable, 1e-6);
  const interpreted = timed(generatedController(table, { interpreted: true }), ofTable, 1e-6);
  const float = timed(floatByHand(byHand), ofEquations, 1e-3, ORDINARY_STEPS);
  const { title, unit } = CHIPS[chip];
  const label = `${name}, ${title.replace(/^an? /, '')} (emulated), ${format}`;
  const row = (what: string, measured: string, baseline: string, target: string, met: boolean): Figure => ({
    name: `${label}, ${what}`,
    measured,
    baseline,
    target,
    met,
  });
  const atMost = (what: string, key: 'mean' | 'longest' | 'flash', limit: number | undefined): Figure => {
    const value = compiled[key] ?? NaN;
    const measured = `${grouped(value)} ${key === 'flash' ? 'bytes' : unit}`;
    const target = limit === undefined ? 'none' : `${grouped(Math.floor(limit))} or fewer`;
    return row(what, measured, `${grouped(float[key] ?? NaN)} by hand in float`, target, value <= (limit ?? Infinity));
  };
  const speed = float.mean / compiled.mean;
  const mean = atMost('mean step', 'mean', most);
  yield times
    ? {
        ...mean,
        measured: `${mean.measured} (${figure(speed, 3)} times as fast)`,
        target: `${times} times as fast`,
        met: speed >= times,
      }
    : mean;
  yield atMost('longest step', 'longest', times ? LONGEST_RATIO * float.longest : mostLongest);
  yield atMost('flash', 'flash', times && FLASH_RATIO * (float.flash ?? NaN) + FLASH_ALLOWANCE);
  yield row(
    'estimate of the longest step',
    `${grouped(table.cycles)} ${unit}`,
    `${grouped(compiled.longest)} measured`,
    'no less',
    table.cycles >= compiled.longest,
  );
  yield row(
    'interpreted',
    summary(interpreted),
    `${summary(float)} by hand in float`,
    mostInterpreted ? `a mean of ${grouped(mostInterpreted)} or fewer` : 'none',
    interpreted.mean <= (mostInterpreted ?? Infinity),
  );
  if (format === 'f32') return;
  const fixed = timed(fixedByHand(byHand, stimulus, format === 'q15' ? 16 : 32), ofEquations, 0.2, ORDINARY_STEPS);
  const exact = replay(buildTable(made).bytes, stimulus.readings, { setpoints: stimulus.setpoints }).outputs;
  const offBy = (timing: Timing, expected: number[][]): string =>
    `off by ${figure(100 * errorOf(timing, expected, ORDINARY_STEPS), 2)}%`;
  yield row(
    'against fixed point',
    `${summary(compiled)}, ${offBy(compiled, exact)}`,
    `${summary(fixed)}, ${offBy(fixed, ofEquations)} by hand`,
    'none',
    true,
  );
}

function linesFigure(made: Design): Figure {
  const lines = [...cFiles(buildTable(made), 'ctl').values()].join('').split('\n').length;
  const interpreted = [...cFiles(buildTable(made), 'ctl', { interpreted: true }).values()].join('').split('\n').length;
  return {
    name: 'position-servo, f32, header and source',
    measured: `${lines} lines`,
    baseline: `${grouped(interpreted)} interpreted`,
    target: `under ${MOST_LINES}`,
    met: lines < MOST_LINES,
  };
}

/** `ONLY` in the environment picks a controller by name. */
export async function* everydayFigures(): AsyncGenerator<Figure> {
  for (const [name, cases] of Object.entries(CASES)) {
    if (!name.includes(process.env.ONLY ?? '')) continue;
    const made = everydayDesign(name);
    for (const given of cases) yield* figuresOf(name, made, given);
    if (name === 'position-servo') yield linesFigure(made);
  }
}
