import type { Wiring } from '../runtime/wiring.js';
import { loopSizes } from '../src/analysis/signal-sizes.js';
import type { Design } from '../src/lqg/design.js';
import { hasWhiteParameters } from '../src/lqg/full-order.js';
import { isTracked, nominalAt, type Problem } from '../src/model/problem.js';
import { UNO } from '../targets/uno/board.js';
import type { StepOutcome } from './rig.js';

/**
 * A quadratic form of Gaussian noise exceeds 30 times its mean with a probability below 1e-7. White parameters give
 * heavier tails, for which only Markov's bound holds.
 */
const COST_FACTOR = { gaussian: 30, white: 1000 };
/** The share of a run, at its end, by which a loop must have settled. */
const TAIL = 0.1;
const DEVIATIONS = 6;

/** Whether setpoints or loads take the plant away from the nominal values, about which its cost is known. */
export function leavesNominal(problem: Problem): boolean {
  const isMoved = problem.sensors.some(({ setpoint }, k) => {
    return (
      setpoint && (setpoint.pin !== undefined || (setpoint.value ?? NaN) - nominalAt(problem, 'outputs', Infinity, k))
    );
  });
  return isMoved || problem.scenario.length > 0;
}

export function costFailure(problem: Problem, cost: number, expected: number): string | undefined {
  if (cost <= COST_FACTOR[hasWhiteParameters(problem) ? 'white' : 'gaussian'] * expected) return undefined;
  const costs = `this run cost ${cost.toPrecision(4)}, where ${expected.toPrecision(4)} is expected`;
  return `The loop did not hold the plant: ${costs}. Check the ranges and limits, and that the ADC and PWM resolve the signals.`;
}

/**
 * Judges the end of a run. Every sensor must have stopped moving and be in its range, and one that is held must be at its
 * setpoint, unless a load pulls on it and it has no integrator. Gives the mean error of those that are held.
 */
export function settlingOf(
  design: Design,
  wiring: Wiring,
  outcomes: readonly StepOutcome[],
): { failure?: string; steadyErrors: Record<string, number> } {
  const { problem } = design.steady ?? design;
  const sizes = loopSizes(problem, design.steady ?? design).sensors;
  const tail = outcomes.slice(-Math.ceil(TAIL * outcomes.length));
  const isLoaded = problem.scenario.some(({ loads }) => loads.length);
  const failures = tail.some(({ clipped }) => clipped) ? ['a sensor is out of its range'] : [];
  const errors: [string, number][] = [];
  for (const [k, sensor] of problem.sensors.entries()) {
    const { name, wrap = Infinity, integral } = sensor;
    const { range = [0, 0], encoder } = wiring.sensors[k];
    const noise =
      DEVIATIONS * (problem.periodic ? sizes[k].typical : sizes[k].peak) +
      Math.abs(encoder?.perCount ?? (range[1] - range[0]) / UNO.adcCodes);
    const list = tail.flatMap(({ readings, targets }) => (readings[k] === undefined ? [] : [readings[k] - targets[k]]));
    const wrapped = list.map((error) => (wrap < Infinity ? error - wrap * Math.round(error / wrap) : error));
    const mean = wrapped.reduce((sum, error) => sum + error, 0) / (list.length || 1);
    if (!wrapped.every((error) => Math.abs(error - mean) <= noise)) failures.push(`${name} still moves`);
    if (!isTracked(sensor)) continue;
    errors.push([name, mean]);
    if ((integral || !isLoaded) && !(Math.abs(mean) <= noise))
      failures.push(`${name} is ${mean.toPrecision(3)} from its setpoint`);
  }
  const failure = failures.length
    ? `The loop did not settle: at the end of the run, ${failures.join(', and ')}.`
    : undefined;
  return { failure, steadyErrors: Object.fromEntries(errors) };
}
