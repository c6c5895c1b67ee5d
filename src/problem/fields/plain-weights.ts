import { badKey, type KeyPath } from '../../errors.js';
import { padded } from '../../numerics/linalg/blocks.js';
import { add, diagonal, scaleRows, transpose, type Matrix } from '../../numerics/linalg/matrix.js';
import { congruence, multiply } from '../../numerics/linalg/product.js';
import type { PlantModel } from '../model/plant.js';
import type { Actuator, Sensor, State } from '../model/problem.js';
import type { Instant, VaryingMatrix } from '../model/varying.js';
import { fastestOf } from '../values/parameters.js';

export type Weights = Pick<PlantModel, 'Q' | 'R' | 'M' | 'V' | 'W'>;

export interface Channels {
  readonly states: readonly State[];
  readonly sensors: readonly Sensor[];
  readonly actuators: readonly Actuator[];
}

export interface WeightSetting extends Channels {
  readonly plant: Pick<PlantModel, 'time' | 'A' | 'B' | 'C' | 'D'>;
  /** The mean length of a step, in seconds. */
  readonly period: number;
  readonly averaging: boolean;
}

/** With no disturbance given, each input strays by this share of its largest effort. */
export const DEFAULT_DISTURBANCE = 0.1;

export function derived(
  path: KeyPath,
  sources: (VaryingMatrix | undefined)[],
  at: (instant: Instant) => Matrix,
): VaryingMatrix {
  const used = sources.filter((source) => source !== undefined);
  return {
    path,
    at,
    varies: fastestOf(used.map(({ varies }) => varies)),
    usesClock: used.some(({ usesClock }) => usesClock),
  };
}

export function effortOf({ maxEffort, limits = [0, Infinity] }: Actuator): number {
  return maxEffort ?? Math.max(-limits[0], limits[1]);
}

/** The square of each channel's value, all of which must be known. */
function squares(values: (number | undefined)[], list: string, key: string, matrix: string): number[] {
  return values.map((value, k) => {
    if (value !== undefined && value < Infinity) return value ** 2;
    throw badKey(matrix.split('.'), `is missing. Give it, or give ${list}[${k}].${key}.`);
  });
}

/** Bryson's rule: each signal weighs one over the square of the most that is tolerable. */
function costOf(
  { Q, R, M }: Partial<Weights>,
  { plant, states, sensors, actuators }: WeightSetting,
): Pick<Weights, 'Q' | 'R' | 'M'> {
  const { C, D } = plant;
  const [ofStates, ofSensors] = [states, sensors].map((list) => list.map(({ maxError = Infinity }) => maxError ** -2));
  const efforts = (): Matrix =>
    diagonal(squares(actuators.map(effortOf), 'inputs', 'maxEffort', 'cost.R').map((square) => 1 / square));
  const inputs = R ?? derived(['cost', 'R'], [], efforts);
  if (Q) return { Q, R: inputs, M };
  if (![...ofStates, ...ofSensors].some((weight) => weight > 0))
    throw badKey(['cost', 'Q'], 'is missing. Give it, or give maxError for an output or a state.');
  // The error of y = C x + D u also weighs on u.
  const form = (left: VaryingMatrix, right: VaryingMatrix, instant: Instant): Matrix =>
    multiply(transpose(left.at(instant)), scaleRows(right.at(instant), ofSensors));
  const withD = (
    key: 'R' | 'M',
    stated: VaryingMatrix | undefined,
    left: VaryingMatrix,
    right: VaryingMatrix,
  ): VaryingMatrix =>
    derived(['cost', key], [stated, left, right], (instant) =>
      stated ? add(stated.at(instant), form(left, right, instant)) : form(left, right, instant),
    );
  return {
    Q: derived(['cost', 'Q'], [C], (instant) => add(diagonal(ofStates), form(C, C, instant))),
    R: D ? withD('R', inputs, D, D) : inputs,
    M: D ? withD('M', M, C, D) : M,
  };
}

/** An error that is new at each step has, in continuous time, the intensity of its variance times the period. */
function noiseOf({ V, W }: Partial<Weights>, setting: WeightSetting): Pick<Weights, 'V' | 'W'> {
  const { plant, states, sensors, actuators, period, averaging } = setting;
  const process = (instant: Instant): Matrix => {
    const isGiven = [...states, ...actuators].some(({ disturbance }) => disturbance !== undefined);
    const sizes = actuators.map((actuator) =>
      isGiven ? (actuator.disturbance ?? 0) : DEFAULT_DISTURBANCE * effortOf(actuator),
    );
    const factor = plant.time === 'continuous' ? period : 1;
    const B = plant.B.at(instant);
    const ofStates = padded(diagonal(states.map(({ disturbance = 0 }) => factor * disturbance ** 2)), B.rows, B.rows);
    return add(ofStates, congruence(B, diagonal(squares(sizes, 'inputs', 'disturbance', 'noise.V'))), factor);
  };
  const measurement = (): Matrix => {
    // Rounding to a whole count is uniform over it. A speed is the difference of two such counts.
    const sizes = sensors.map(({ noise, encoder, every }) => {
      const rounding = encoder && Math.abs(encoder.per / encoder.counts) / Math.sqrt(12);
      return noise ?? (rounding && encoder.speed ? (Math.SQRT2 * rounding) / (every * period) : rounding);
    });
    return diagonal(
      squares(sizes, 'outputs', 'noise', 'noise.W').map(
        (variance, k) => variance * (averaging ? sensors[k].every * period : 1),
      ),
    );
  };
  return { V: V ?? derived(['noise', 'V'], [plant.B], process), W: W ?? derived(['noise', 'W'], [], measurement) };
}

/** The weights and noises that are `given` as matrices, and the rest from the channels' plain terms. */
export function completeWeights(given: Partial<Weights>, setting: WeightSetting): Weights {
  const { states, sensors, actuators } = setting;
  const lists = { states, outputs: sensors, inputs: actuators };
  for (const [term, matrix] of [
    ['maxError', 'cost.Q'],
    ['maxEffort', 'cost.R'],
    ['disturbance', 'noise.V'],
    ['noise', 'noise.W'],
  ]) {
    for (const [key, list] of given[matrix.slice(-1) as keyof Weights] ? Object.entries(lists) : []) {
      const k = list.findIndex((channel) => term in channel);
      if (k >= 0) throw badKey([key, k, term], `cannot be used with ${matrix}. Give one or the other.`);
    }
  }
  return { ...costOf(given, setting), ...noiseOf(given, setting) };
}
