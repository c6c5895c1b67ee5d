// How fast the loads are taken to drift, which sets how fast the integrators answer them.
import { unlessFailed } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import {
  diagonal,
  identity,
  rowNorms,
  scale,
  scaleColumns,
  scaleRows,
  transpose,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../numerics/linalg/product.js';
import type { Design } from '../../problem/design.js';
import type { Problem } from '../../problem/model/problem.js';
import { crossoverMargins } from '../../systems/channel-margins.js';
import type { Compensator } from '../../systems/compensator.js';
import { CrossingFinder } from '../../systems/crossings.js';
import { unitlessSensitivities } from '../../systems/natural-units.js';
import { channels, controllerOf, plantOf } from '../../systems/system.js';
import { evaluateCost } from '../lqg/cost.js';
import { servoCompensator, type DriftingLoads } from './drifting-loads.js';
import { OffsetFree, type LoadObserver } from './load-observer.js';
import { designIntegrators, exactSolution, withIntegrators } from './tracking.js';

/** `integral: true` may multiply the cost of the noise by this much. */
const MOST_NOISE_COST = 2;
/** Of the margins that slow integrators around the loop would leave, it may spend this share, and so many degrees at most. */
const MARGIN_SHARE = 1 / 3;
const MOST_DEGREES = 13.5;
/** It also keeps this share of the phase margin without any integrator, unless that is more than these degrees. */
const LEAST_SHARE = 0.6;
const AMPLE_DEGREES = 30;
/** A factor of gain that is margin enough. */
const AMPLE_GAIN = 2;
/** A time that is asked for may multiply the cost of the noise by this much. */
const MOST_ASKED_COST = 1000;

/** A time that is asked for is met within this factor, or else given up for that of `integral: true`. */
const LATE = 1.2;

export interface LoadChoice extends LoadObserver {
  readonly loads: DriftingLoads;
}

/** The size of a load that an actuator typically meets. Only their ratios matter. */
function loadSizes({ actuators }: Problem): number[] {
  const areGiven = actuators.every(({ disturbance }) => disturbance);
  return actuators.map(({ disturbance = 0, maxEffort, limits = [-1, 1] }) =>
    areGiven ? disturbance : 0.1 * (maxEffort ?? Math.max(-limits[0], limits[1])),
  );
}

/** At each input: the phase margin in degrees, and the logarithm of the factor that its gain may change by. */
function inputReserves(problem: Problem, { steps }: Compensator): { phase: number; gain: number }[] {
  const loop = unitlessSensitivities(plantOf(problem.stages[0]), controllerOf(steps[0], 1));
  return problem.actuators.map((_, j) => {
    const { phase, gain } = crossoverMargins(new CrossingFinder(channels(loop, j, j, 1, 1)));
    return { phase: Math.min(phase, 180), gain: Math.log(Math.min(gain[1], 1 / gain[0])) };
  });
}

class LoadSearch {
  private readonly offsetFree: OffsetFree;
  private readonly directions?: Matrix;
  /** Of the loads at the inputs' typical sizes, as each held sensor would read them at rest. */
  private readonly typical: Matrix;

  constructor(
    private readonly plain: Design,
    private readonly held: readonly number[],
  ) {
    const sizes = loadSizes(plain.problem);
    this.offsetFree = new OffsetFree(plain.problem, held);
    this.typical = scaleColumns(this.offsetFree.staticGain, sizes);
    // Each integrator acts where a load that its sensor shows most likely is.
    const spread = exactSolution(gram(this.typical), identity(held.length));
    const square =
      held.length === sizes.length ? exactSolution(this.offsetFree.staticGain, identity(held.length)) : undefined;
    this.directions = square ?? (spread && scaleRows(multiply(transpose(this.typical), spread), sizes));
  }

  /** @param root Of the drift in a step, for each held sensor. */
  private choiceWith(root: Matrix): (LoadChoice & { compensator: Compensator; noiseCost: number }) | undefined {
    const { held, directions, plain } = this;
    const loads = directions && { held, directions, root };
    const observer = loads && unlessFailed(() => this.offsetFree.observerFor(loads));
    if (!loads || !observer) return undefined;
    const { gain, integral } = observer.parts;
    const core = { gains: [gain], initialState: range(plain.problem.Z.rows).map(() => 0) };
    const compensator = servoCompensator(plain.problem, loads, core, integral);
    const noiseCost = evaluateCost(plain.problem, compensator) / plain.cost;
    return noiseCost < Infinity ? { ...observer, loads, compensator, noiseCost } : undefined;
  }

  /** The fastest drift, the same share of its typical size at each input, that the noise and the margins allow. */
  fastest(): LoadChoice | undefined {
    const { problem } = this.plain;
    const sensors = problem.sensors.map((sensor) =>
      sensor.integral ? { ...sensor, integral: true as const } : sensor,
    );
    const slow = unlessFailed(() => withIntegrators({ ...this.plain, problem: { ...problem, sensors } })) ?? this.plain;
    const reserves = inputReserves(problem, slow);
    const floors = inputReserves(problem, this.plain).map(({ phase }) => Math.min(AMPLE_DEGREES, LEAST_SHARE * phase));
    const root = squareRoot(gram(this.typical));
    const allowed = (share: number): LoadChoice | undefined => {
      const choice = this.choiceWith(scale(root, share));
      if (!choice || choice.noiseCost > MOST_NOISE_COST) return undefined;
      const keeps = inputReserves(problem, choice.compensator).every(({ phase, gain }, j) => {
        const before = reserves[j];
        const spent = Math.min(MOST_DEGREES, MARGIN_SHARE * before.phase);
        return (
          phase >= Math.max(floors[j], before.phase - spent) &&
          gain >= Math.min(Math.log(AMPLE_GAIN), (1 - MARGIN_SHARE) * before.gain)
        );
      });
      return keeps ? choice : undefined;
    };
    let share = 1 / 64;
    let best = allowed(share);
    while (!best && share > 1e-12) best = allowed((share /= 4));
    for (let stride = 2; best && stride > 1.03;) {
      const next = allowed(share * stride);
      // Beyond some drift the estimate is as quick as the plant lets it be.
      const gains = next?.lags.some((lag, k) => lag < (best?.lags[k] ?? 0) / stride ** 0.1);
      if (next && gains) [best, share] = [next, share * stride];
      if (!gains || stride < 2) stride = Math.sqrt(stride);
    }
    return best;
  }

  /** @param lags In steps, for each held sensor. Each is met as nearly as the plant allows. */
  timed(lags: readonly number[]): LoadChoice | undefined {
    let sizes = rowNorms(this.typical).map((size, k) => size / Math.max(64, lags[k]));
    let best: LoadChoice | undefined;
    for (let round = 0; round < 40; round++) {
      const choice = this.choiceWith(diagonal(sizes));
      if (!choice || choice.noiseCost > MOST_ASKED_COST) {
        if (best) break;
        sizes = sizes.map((size) => size / 30);
        continue;
      }
      best = choice;
      const ratios = choice.lags.map((lag, k) => lag / lags[k]);
      if (ratios.every((ratio) => Math.abs(ratio - 1) < 0.005)) break;
      sizes = sizes.map((size, k) => size * Math.min(4, ratios[k] ** (round < 3 ? 1 : 1.5)));
    }
    return best;
  }
}

/**
 * The loads for the sensors that ask for `integral`, and their optimal observer. Undefined if no input can hold those
 * sensors against a load, or if a time is too short for any integrator. `designIntegrators` then says which.
 * @param plain The full-order design with no integrators.
 */
export function chooseLoads(plain: Design): LoadChoice | undefined {
  const { sensors, stages } = plain.problem;
  const held = range(sensors.length).filter((k) => sensors[k].integral);
  const search = new LoadSearch(plain, held);
  const asked = held
    .map((k) => sensors[k].integral)
    .map((time) => (time === true ? undefined : Number(time) / stages[0].duration));
  const isMet = (choice: LoadChoice | undefined, k: number): boolean =>
    (choice?.lags[k] ?? Infinity) <= LATE * (asked[k] ?? Infinity);
  const fastest = asked.includes(undefined) ? search.fastest() : undefined;
  if (asked.every((lag) => lag === undefined) || (asked.includes(undefined) && !fastest)) return fastest;
  const lags = asked.map((lag, k) => lag ?? fastest?.lags[k] ?? NaN);
  const timed = search.timed(lags);
  if (held.every((_, k) => isMet(timed, k))) return timed;
  if (!unlessFailed(() => designIntegrators(plain))) return undefined;
  // Straining for a time that the plant does not allow only spends the margins.
  const sound = fastest ?? search.fastest();
  if (!sound || held.every((_, k) => !isMet(timed, k))) return sound ?? timed;
  return search.timed(lags.map((lag, k) => (isMet(timed, k) ? lag : sound.lags[k])));
}
