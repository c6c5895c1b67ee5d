// Whether rounding can keep a loop from coming to rest where it should. White noise, which the cost assumes, hides that.
import { loopSizes } from '../../analysis/signal-sizes.js';
import { short } from '../../errors.js';
import { beside, columnBlock, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { trySolve } from '../../numerics/linalg/lu.js';
import { at, diagonal, rowNorms, scaleColumns, subtract, zeros } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { reachedPlant } from '../../problem/model/lasting.js';
import { actsOnError, isTracked, type Bounds, type Problem } from '../../problem/model/problem.js';
import { toGain } from '../../systems/compensator.js';
import { controllerOf, modelOf, plantOf, sensitivities, type System } from '../../systems/system.js';
import { ReachableSet } from '../../systems/worst-case.js';
import type { PackedCopy } from './controller.js';

/** A sensor shows one part in so many of its range, and a drive of its span: 12 bits and 8. */
export const SENSOR_STEPS = 4096;
export const DRIVE_STEPS = 256;
/** In standard deviations. */
const NOISE_PEAK = 3;
/** The bound takes about the fourth power of the loop's order. */
const MAX_STATES = 60;

function spanOfBounds([low, high]: Bounds = [0, 0]): number {
  return Math.abs(high - low);
}

/** The sizes of [y; x] at rest, at the furthest setpoints that the limits allow, for a controller that acts on the error. */
function restingSizes(problem: Problem, loop: System, order: number): number[] {
  const { sensors, actuators } = problem;
  const m = actuators.length;
  const settled = trySolve(loop.A, columnBlock(loop.B, m, sensors.length)) ?? zeros(loop.A.rows, sensors.length);
  const signals = subtract(columnBlock(loop.D, m, sensors.length), multiply(loop.C, settled));
  const moves = sensors.map(({ setpoint, range: ends }, k) => {
    const reaches = actuators.map(({ limits }, j) => spanOfBounds(limits) / Math.abs(at(signals, j, k)));
    return setpoint ? Math.min(spanOfBounds(ends), ...reaches.filter((reach) => reach > 0)) : 0;
  });
  return rowNorms(scaleColumns(stack(rowBlock(signals, m), rowBlock(settled, loop.A.rows - order)), moves));
}

/**
 * The worst that rounding can do to a loop with a setpoint, if its sensors or its drives would show it. The bound holds
 * for any limit cycle and any stall, as it lets every rounding be as large and as ill-timed as it can be.
 */
export function visibleRounding(problem: Problem, { compensator, worstRounding }: PackedCopy): string | undefined {
  const { sensors, actuators, stages } = problem;
  const [step] = compensator.steps;
  const order = step.F.rows;
  const [m, l] = [actuators, sensors].map(({ length }) => length);
  if (!problem.periodic || stages.length > 1 || !sensors.some(isTracked) || stages[0].A.rows + order > MAX_STATES)
    return undefined;
  const loop = sensitivities(plantOf(reachedPlant(stages[0])), controllerOf(step, 1));
  const typical = loopSizes(problem, compensator);
  const noisy = [...typical.sensors.map((size) => size.typical), ...rowNorms(typical.stateRoot(0))];
  const resting = actsOnError(problem) ? restingSizes(problem, loop, order) : [];
  const worst = worstRounding(
    0,
    toGain(step),
    noisy.map((size, k) => NOISE_PEAK * size + (resting[k] ?? 0)),
  );
  const ofResults = range(m + order).map((row) => worst.results[row] ?? 0);
  const ofChannels = [...ofResults.slice(0, m), ...range(l).map((k) => worst.sensors[k] ?? 0)];
  const ofStates = stack(zeros(loop.A.rows - order, order), diagonal(ofResults.slice(m)));
  const reach = ReachableSet.of(modelOf(loop).A, beside(scaleColumns(loop.B, ofChannels), ofStates));
  const direct = rowNorms(scaleColumns(loop.D, ofChannels));
  const swings = reach?.peaks(loop.C).map((peak, k) => peak + Math.sqrt(m + l) * direct[k]) ?? [];
  const shown = [
    ...actuators.map(({ limits }, j) => Math.max(spanOfBounds(limits) / DRIVE_STEPS, typical.actuators[j].typical / 4)),
    ...sensors.map(({ range: ends }, k) =>
      Math.max(spanOfBounds(ends) / SENSOR_STEPS, Math.sqrt(at(stages[0].W, k, k)), ends ? 0 : noisy[k]),
    ),
  ];
  const shows = range(swings.length)
    .filter((k) => swings[k] > shown[k])
    .sort((a, b) => swings[b] / shown[b] - swings[a] / shown[a])
    .at(0);
  if (shows === undefined) return undefined;
  const { name, unit } = [...actuators, ...sensors][shows];
  return `may leave ${name} cycling or stuck up to ${short(swings[shows], 2)}${unit && ` ${unit}`} from where it should rest`;
}
