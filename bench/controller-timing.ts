// Times a controller in C on an emulated chip, through an ordinary run and then through limits and new setpoints.
import { cFiles, type COptions } from '../codegen/emit/c-source.js';
import { replay } from '../codegen/library.js';
import type { BuiltTable } from '../codegen/table/build.js';
import { runBench } from '../hil/bench.js';
import { Loop } from '../runtime/loop.js';
import { packageFile } from '../src/node/package-file.js';
import { range } from '../src/numerics/linalg/blocks.js';
import { Random } from '../src/numerics/linalg/random.js';
import type { ChipName } from '../targets/hardware/chips.js';
import { measureImage, QEMU_TICKS_PER_INSTRUCTION, runOnChip, withObject } from './chips.js';

/** How many steps of a run are those of the closed loop, and how many then go to the limits. */
export const ORDINARY_STEPS = 64;
const HARD_STEPS = 16;

/** For each step and sensor, in the plant's units. */
export interface Stimulus {
  readonly readings: readonly (readonly number[])[];
  readonly setpoints: readonly (readonly (number | undefined)[])[];
}

/** A controller as `ctl.c` and its header, and how the timing program calls it. */
export interface TimedController {
  readonly files: ReadonlyMap<string, string>;
  /** C that defines START(), STEP(y, u) and SET_SETPOINT(sensor, value). The channels take four bytes each. */
  readonly calls: string;
  /** In fixed point, for each sensor and then each actuator: its number is the value times two to this power. */
  readonly exponents?: readonly number[];
  readonly actuators: number;
}

export interface Timing {
  /** Of each step: in cycles, or on the M4 in instructions. */
  readonly times: number[];
  /** Over the closed loop's steps. */
  readonly mean: number;
  readonly longest: number;
  /** In the plant's units. */
  readonly outputs: number[][];
  /** What starting and stepping it add to an empty program, if that was asked for. */
  readonly flash?: number;
}

/** For each row of outputs: how many are at a limit. */
export function limitedCounts({ design }: BuiltTable, outputs: readonly (readonly number[])[]): number[] {
  const isAt = (value: number, limit: number): boolean => Math.abs(value - limit) < 1e-6 * (1 + Math.abs(value));
  return outputs.map(
    (row) => row.filter((value, j) => design.problem.actuators[j].limits?.some((limit) => isAt(value, limit))).length,
  );
}

/**
 * The readings of the bench's nominal run, and then seeded ones with a new value for every setpoint at every step. Those are
 * spread over the sensors' ranges, or as far beyond as it takes to bring an output to a limit.
 */
export async function stimulusFor(table: BuiltTable): Promise<Stimulus> {
  const { format, wiring, bytes, design } = table;
  const steps = design.periodic ? ORDINARY_STEPS : undefined;
  const run = await runBench(design, { board: 'node', scenario: 'nominal', steps, format });
  const trace = run.trace.slice(0, ORDINARY_STEPS);
  const { sensors, actuators } = design.problem;
  const spread = (width: number): Stimulus => {
    const random = new Random(1);
    const within = ([low, high]: readonly number[] = [-1, 1], share: number): number =>
      Math.fround((low + high) / 2 + share * (high - low) * (random.uniform() - 0.5));
    const hard = range(HARD_STEPS);
    return {
      readings: [
        ...trace.map(({ readings }) => readings.map((reading) => reading ?? 0)),
        ...hard.map(() => wiring.sensors.map((sensor) => within(sensor.range, width))),
      ],
      setpoints: [
        ...trace.map(() => sensors.map(() => undefined)),
        ...hard.map(() => wiring.sensors.map((sensor) => (sensor.setpoint ? within(sensor.range, 0.5) : undefined))),
      ],
    };
  };
  const reachesLimit = ({ readings, setpoints }: Stimulus): boolean =>
    limitedCounts(table, replay(bytes, readings, { setpoints }).outputs.slice(ORDINARY_STEPS)).some(Boolean);
  const widths = actuators.some(({ limits }) => limits) ? range(8).map((power) => 2 ** power) : [];
  return spread(widths.find((width) => reachesLimit(spread(width))) ?? 1);
}

/** The generated C of a table. In fixed point, its step is the one on whole numbers. */
export function generatedController(table: BuiltTable, options: COptions = {}): TimedController {
  const { format, wiring, bytes } = table;
  const hasSetpoints = wiring.sensors.some(({ setpoint }) => setpoint);
  return {
    files: cFiles(table, 'ctl', options),
    calls: `#include "ctl.h"
ctl_controller controller;
#define START() ctl_init(&controller)
#define STEP(y, u) ctl_step${format === 'f32' ? '' : '_fixed'}(&controller, y, u)
#define SET_SETPOINT(sensor, value) ${hasSetpoints ? 'ctl_set_setpoint(&controller, sensor, value)' : '0'}`,
    exponents: format === 'f32' ? undefined : new Loop(bytes).settings.exponents,
    actuators: wiring.actuators.length,
  };
}

function runHeader({ calls, exponents, actuators }: TimedController, { readings, setpoints }: Stimulus): string {
  const floatWord = (value = NaN): number => new Uint32Array(Float32Array.of(value).buffer)[0];
  const fixedWord = (value: number): number => Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, Math.round(value))) >>> 0;
  const readingWord = (value: number, k: number): number =>
    exponents ? fixedWord(value * 2 ** exponents[k]) : floatWord(value);
  const list = (words: number[]): string => words.map((word) => `${word}UL`).join();
  return `${calls}
#define VALUE ${exponents ? 'int32_t' : 'float'}
enum { STEPS = ${readings.length}, SENSORS = ${readings[0].length}, ACTUATORS = ${actuators} };
const uint32_t readings[] CHIP_FLASH = {${list(readings.flatMap((row) => row.map(readingWord)))}};
const uint32_t setpoints[] CHIP_FLASH = {${list(setpoints.flat().map((value) => floatWord(value)))}};
`;
}

/** On the AVR, a step must take less than 65,536 cycles. */
export function timeController(
  chip: ChipName,
  controller: TimedController,
  stimulus: Stimulus,
  withFlash = false,
): Timing {
  const { files, exponents, actuators } = controller;
  const sensors = stimulus.readings[0].length;
  const steps = range(stimulus.readings.length);
  const headers = { ...Object.fromEntries(files), 'run.h': runHeader(controller, stimulus) };
  return withObject(chip, files, 'ctl.c', (library) => {
    const program = {
      chip,
      format: 'f32',
      source: packageFile('bench/chip/time-controller.c'),
      headers,
      library,
    } as const;
    const sent = runOnChip(program);
    const place = (step: number, k: number): number => 4 * (1 + step * (1 + actuators) + k);
    if (sent.length !== place(steps.length, 1) || sent.readUInt32LE(place(steps.length, 0)))
      throw new Error(`The controller faulted on the ${chip}.`);
    const unit = chip === 'cortex-m4' ? QEMU_TICKS_PER_INSTRUCTION : 1;
    const times = steps.map((step) => Math.round((sent.readUInt32LE(place(step, 0)) - sent.readUInt32LE(0)) / unit));
    const outputAt = (at: number, j: number): number =>
      exponents ? sent.readInt32LE(at) * 2 ** -exponents[sensors + j] : sent.readFloatLE(at);
    const flashWith = (...flags: string[]): number =>
      measureImage({ ...program, flags: ['-DNO_SETPOINTS', ...flags] }).flash;
    return {
      times,
      mean: Math.round(times.slice(0, ORDINARY_STEPS).reduce((a, b) => a + b) / ORDINARY_STEPS),
      longest: Math.max(...times),
      outputs: steps.map((step) => range(actuators).map((j) => outputAt(place(step, 1 + j), j))),
      flash: withFlash ? flashWith() - flashWith('-DEMPTY') : undefined,
    };
  });
}
