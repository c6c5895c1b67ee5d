// Whether rounding can keep a loop from coming to rest where it should. White noise, which the cost assumes, hides that.
import { loopSizes } from '../../analysis/signal-sizes.js';
import { short } from '../../errors.js';
import { Doubling } from '../../numerics/equations/doubling.js';
import { beside, columnBlock, padded, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { trySolve } from '../../numerics/linalg/lu.js';
import {
  add,
  at,
  column,
  diagonal,
  diagonalOf,
  magnitudes,
  rowNorms,
  scaleColumns,
  subtract,
  zeros,
} from '../../numerics/linalg/matrix.js';
import { congruence, gram, multiply } from '../../numerics/linalg/product.js';
import { reachedPlant } from '../../problem/model/lasting.js';
import { actsOnError, isTracked, type Bounds, type Problem } from '../../problem/model/problem.js';
import { toGain } from '../../systems/compensator.js';
import { controllerOf, modelOf, plantOf, sensitivities, type System } from '../../systems/system.js';
import type { PackedCopy } from './controller.js';

/** A sensor shows one part in so many of its range, and a drive of its span: 12 bits and 8. */
export const SENSOR_STEPS = 4096;
export const DRIVE_STEPS = 256;
/** In standard deviations. */
const NOISE_PEAK = 3;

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
 * What rounding may do to a loop with a setpoint, if its sensors or its drives would show it. A stall is bounded by every
 * rounding at its largest in the worst direction. For a cycle, each is taken at its largest and unrelated to the others:
 * letting them all be ill-timed too gave thirty times the cycles that occur.
 */
export function visibleRounding(problem: Problem, { compensator, worstRounding }: PackedCopy): string | undefined {
  const { sensors, actuators, stages } = problem;
  const [step] = compensator.steps;
  const order = step.F.rows;
  const [m, l] = [actuators, sensors].map(({ length }) => length);
  if (!problem.periodic || stages.length > 1 || !sensors.some(isTracked)) return undefined;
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
  const B = beside(scaleColumns(loop.B, ofChannels), ofStates);
  const D = padded(scaleColumns(loop.D, ofChannels), m + l, B.cols);
  const settled = trySolve(loop.A, B);
  const moment = Doubling.of(modelOf(loop).A)?.solve(gram(B));
  if (!settled || !moment) return undefined;
  const stalls = multiply(magnitudes(subtract(D, multiply(loop.C, settled))), column(range(B.cols).fill(1))).data;
  const swings = diagonalOf(add(congruence(loop.C, moment), gram(D))).map((square, k) => stalls[k] + Math.sqrt(square));
  // What stays within the noise's own peaks does not show.
  const shown = [
    ...actuators.map(({ limits }, j) => Math.max(spanOfBounds(limits) / DRIVE_STEPS, typical.actuators[j].typical)),
    ...sensors.map(({ range: ends, encoder }, k) => {
      const count = encoder ? Math.abs(encoder.per / encoder.counts) : spanOfBounds(ends) / SENSOR_STEPS;
      return Math.max(count, NOISE_PEAK * Math.sqrt(at(stages[0].W, k, k)), ends ? 0 : noisy[k]);
    }),
  ];
  const shows = range(swings.length)
    .filter((k) => swings[k] > shown[k])
    .sort((a, b) => swings[b] / shown[b] - swings[a] / shown[a])
    .at(0);
  if (shows === undefined) return undefined;
  const { name, unit } = [...actuators, ...sensors][shows];
  return `may leave ${name} cycling or stuck up to ${short(swings[shows], 2)}${unit && ` ${unit}`} from where it should rest`;
}
