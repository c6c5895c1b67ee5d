import { HIGHEST_FIXED, LOWEST_FIXED, type NumberFormat } from '../../runtime/format.js';
import type { RunSettings } from '../../runtime/sections.js';
import type { Wiring } from '../../runtime/wiring.js';
import type { LoopSizes } from '../../src/analysis/signal-sizes.js';
import { scaleColumns, scaleRows } from '../../src/numerics/linalg/matrix.js';
import { isTracked, type Problem, type StepSchedule } from '../../src/problem/model/problem.js';
import type { CompensatorStep } from '../../src/systems/compensator.js';
import type { Plan } from './plan.js';
import type { TableStep } from './realise.js';

/** How many times its predicted peak a fixed-point value may grow before it saturates. */
const HEADROOM = 32;
/** The same above a bound, for readings that pass their ranges. */
const WORST_CASE_HEADROOM = 2;
/** The most that the headroom grows to let a loop use the whole of a sensor's given range. */
const MAX_HEADROOM = 1024;
/** A setpoint may jump across its whole range, and an actuator at its limit may be asked for many times that. */
const JUMP_HEADROOM = 32;
const MAX_JUMP_HEADROOM = 2 ** 17;

/** For each sensor, the power of two nearest its typical size; in floating point, 1. */
export function sensorUnitsOf({ sensors }: LoopSizes, format: NumberFormat): number[] {
  return sensors.map(({ typical }) => (format === 'f32' || !typical ? 1 : 2 ** Math.round(Math.log2(typical))));
}

/** The step in other units: it reads y times `perSensor`, and writes u times `perActuator`. */
export function inUnits<Step extends Partial<CompensatorStep> & Pick<CompensatorStep, 'L'>>(
  step: Step,
  { reads, writes }: StepSchedule,
  perSensor: readonly number[],
  perActuator: readonly number[],
): Step {
  const ins = reads.map((channel) => 1 / perSensor[channel]);
  const outs = writes.map((channel) => perActuator[channel]);
  const { K, L, D } = step;
  return {
    ...step,
    L: scaleRows(L, outs),
    ...(K && { K: scaleColumns(K, ins) }),
    ...(D && { D: scaleRows(scaleColumns(D, ins), outs) }),
  };
}

/** The largest exponent at which `size` stays within 31 bits. */
function exponentFor(size: number): number {
  return Math.max(-100, Math.min(100, 30 - Math.floor(Math.log2(size || 1))));
}

function largestFinite(...values: (number | undefined)[]): number {
  return Math.max(0, ...values.map((value) => (Number.isFinite(value) ? Math.abs(value ?? 0) : 0)));
}

export interface ScalingSetting {
  readonly problem: Problem;
  readonly format: NumberFormat;
  readonly wiring: Wiring;
  readonly sizes: LoopSizes;
  /** The peak of any value in the work memory, in the units of `sensorUnitsOf`. */
  readonly workPeak: number;
  /** What each output's sum may reach on the way, beyond its own peak. */
  readonly partialSums?: readonly number[];
  /** Whether the sizes are bounds, and not predictions. */
  readonly isWorstCase: boolean;
}

export interface Scaled {
  readonly pieces: Plan<TableStep>['pieces'];
  readonly settings: RunSettings;
  /** The stored state is the plan's times two to this power. */
  readonly stateExponent: number;
}

/** How many times its predicted peak any value must be able to grow. */
function headroomOf({ problem, sizes, isWorstCase }: ScalingSetting, ranges: readonly number[]): number {
  if (isWorstCase) return WORST_CASE_HEADROOM;
  const ratios = ranges.map((range, k) => (sizes.sensors[k].peak ? (2 * range) / sizes.sensors[k].peak : 0));
  const usual = Math.min(MAX_HEADROOM, Math.max(HEADROOM, ...ratios));
  if (!problem.sensors.some(isTracked)) return usual;
  const jumps = [
    ...ratios.filter((_, k) => problem.sensors[k].setpoint),
    ...problem.actuators.map(({ limits = [] }, j) => largestFinite(...limits) / (sizes.actuators[j].peak || Infinity)),
  ];
  return Math.min(MAX_JUMP_HEADROOM, Math.max(usual, JUMP_HEADROOM * Math.max(...jumps)));
}

/** The plan and the run settings in the numbers that the table stores. The user never picks a shift. */
export function scaleForTable(plan: Plan<TableStep>, setting: ScalingSetting): Scaled {
  const { problem, format, wiring, sizes } = setting;
  const { actuators, board } = problem;
  const units = sensorUnitsOf(sizes, format);
  let state = 0;
  let outputs = actuators.map(() => 0);
  if (format !== 'f32') {
    const ranges = wiring.sensors.map(({ range = [] }) => largestFinite(...range));
    const headroom = headroomOf(setting, ranges);
    const reaches = wiring.sensors.map(({ encoder }, k) => {
      const { lowest, highest } = sizes.sensors[k];
      return largestFinite(
        ranges[k],
        ...(problem.nominal ? [lowest, highest] : []),
        Math.abs(encoder?.atReset ?? 0) + (problem.sensors[k].wrap ?? 0),
      );
    });
    state = exponentFor(Math.max(headroom * setting.workPeak, ...reaches.map((reach, k) => (2 * reach) / units[k])));
    outputs = actuators.map(({ limits = [], safe }, j) =>
      exponentFor(
        largestFinite(
          headroom * (sizes.actuators[j].peak + (setting.partialSums?.[j] ?? 0)),
          2 *
            largestFinite(
              ...limits,
              safe,
              wiring.actuators[j].fullScale,
              sizes.actuators[j].lowest,
              sizes.actuators[j].highest,
            ),
        ),
      ),
    );
  }
  const stored = (value: number, exponent: number, round = Math.round): number =>
    format === 'f32' ? value : Math.max(LOWEST_FIXED, Math.min(HIGHEST_FIXED, round(value * 2 ** exponent))) + 0;
  // Limits round inward, so that an output never passes them.
  const low = actuators.map(({ limits }, j) => stored(limits?.[0] ?? -Infinity, outputs[j], Math.ceil));
  const high = actuators.map(({ limits }, j) => stored(limits?.[1] ?? Infinity, outputs[j], Math.floor));
  const perSensor = units.map(() => 1);
  const perActuator = outputs.map((exponent) => 2 ** (exponent - state));
  return {
    stateExponent: state,
    pieces: plan.pieces.map((piece) => ({
      ...piece,
      steps: piece.steps.map((step) => inUnits(step, step, perSensor, perActuator)),
    })),
    settings: {
      start: board.start,
      end: board.end === 'steady' ? 'safe' : board.end,
      low,
      high,
      safe: actuators.map(({ safe }, j) => Math.max(low[j], Math.min(high[j], stored(safe, outputs[j])))),
      initialState: plan.initialState.map((value) => stored(value, state)),
      exponents: [...units.map((unit) => state - Math.round(Math.log2(unit))), ...outputs],
    },
  };
}
