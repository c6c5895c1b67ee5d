// How large the signals of a controller with no plant can get, from its sensors' ranges and its outputs' limits alone.
import type { SignalSize } from '../../analysis/signal-sizes.js';
import { MinloopError, unlessFailed } from '../../errors.js';
import { beside } from '../../numerics/linalg/blocks.js';
import {
  add,
  column,
  identity,
  magnitudes,
  scale,
  scaleColumns,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import type { Problem } from '../../problem/model/problem.js';
import { conditioningGains } from '../../synthesis/tracking/anti-windup.js';
import type { Compensator } from '../../systems/compensator.js';
import { ReachableSet } from '../../systems/worst-case.js';
import type { SignalModel } from './controller.js';

/** An integrator that nothing limits is given room for so many steps of a full-scale reading. */
const LONGEST_MEMORY = 1e5;
/** A controller is stable alone if its poles lie within this. One that is nearer to the circle counts as an integrator. */
export const STABLE_RADIUS = 1 - 1e-9;

/** The largest error that each sensor can give the controller. */
export function errorSizes({ sensors }: Pick<Problem, 'sensors'>): number[] {
  return sensors.map(({ range: [low, high] = [-1, 1], setpoint, wrap }) =>
    wrap ? wrap / 2 : setpoint ? Math.abs(high - low) : Math.max(Math.abs(low), Math.abs(high)),
  );
}

export function limitSizes({ actuators }: Pick<Problem, 'actuators'>): number[] {
  return actuators.map(({ limits = [Infinity] }) => Math.max(...limits.map(Math.abs)));
}

/** The most that D y can be. */
function directPeaks(D: Matrix, errors: readonly number[]): number[] {
  return Array.from(multiply(magnitudes(D), column(errors)).data);
}

/**
 * With anti-windup the state obeys x⁺ = (F + G L) x + (K + G D) y + G u, in which u is within its limits. That is stable
 * though F is not, so an integrator gets the room that its limits need and no more.
 */
export function reachableStates(
  problem: Problem,
  compensator: Compensator,
  errors = errorSizes(problem),
): ReachableSet | undefined {
  const [{ F, K, L, D = zeros(L.rows, K.cols) }] = compensator.steps;
  const limits = limitSizes(problem);
  const start = column(compensator.initialState);
  const radius = spectralRadius(F);
  const isStable = radius < STABLE_RADIUS;
  const isLimited = problem.antiWindup && !limits.includes(Infinity);
  if (isStable || !isLimited) {
    const leak = isStable ? 1 : (1 - 1 / LONGEST_MEMORY) / radius;
    const free = ReachableSet.of(scale(F, leak), beside(scaleColumns(K, errors), start));
    const staysWithin = (peak: number, j: number): boolean => {
      const { limits: [low, high] = [0, 0], rateLimit } = problem.actuators[j];
      return !rateLimit && peak + directPeaks(D, errors)[j] <= Math.min(-low, high);
    };
    if (!isLimited || free?.peaks(L).every(staysWithin)) return free;
  }
  const [G] = conditioningGains(compensator);
  const drive = beside(scaleColumns(add(K, multiply(G, D)), errors), scaleColumns(G, limits), start);
  return ReachableSet.of(add(F, multiply(G, L)), drive);
}

function symmetric(peak: number): SignalSize {
  return { typical: peak, peak, lowest: -peak, highest: peak };
}

/** For a time-invariant controller: bounds that hold for any readings within the ranges. */
export function worstCaseSignals(problem: Problem): SignalModel {
  const errors = errorSizes(problem);
  return {
    crest: 1,
    isWorstCase: true,
    sizes(compensator) {
      const states = unlessFailed(() => reachableStates(problem, compensator));
      if (!states)
        throw new MinloopError(
          'failed',
          'This controller has a mode that is not stable and that no output shows, so nothing bounds its state. Take it out with minloop reduce.',
        );
      const [{ K, L, D = zeros(L.rows, K.cols) }] = compensator.steps;
      const direct = directPeaks(D, errors);
      const { root } = states;
      return {
        sensors: errors.map(symmetric),
        actuators: states.peaks(L).map((peak, j) => symmetric(peak + direct[j])),
        stateRoot: () => root,
      };
    },
    visit(compensator, visit) {
      const states = unlessFailed(() => reachableStates(problem, compensator));
      if (states) visit(0, [...errors, ...states.peaks(identity(compensator.initialState.length))]);
      return states !== undefined;
    },
  };
}
