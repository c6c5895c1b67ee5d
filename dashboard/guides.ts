// What every plot of a signal shows beside it: its unit, its setpoint and its limits.
import {
  isTracked,
  nominalAt,
  type Actuator,
  type Bounds,
  type Problem,
  type Sensor,
  type Signal,
} from '../src/problem/model/problem.js';
import type { SignalRef } from '../src/problem/model/scenario.js';
import { numberText } from './ticks.js';

/** A limit is drawn if the signal then still has this share of the plot's height. */
const LEAST_HEIGHT = 0.2;

export interface Guides {
  readonly title: string;
  /** An actuator's limits, or the readings that are plausible. */
  readonly limits?: { readonly name: string; readonly bounds: Bounds };
  /** Changes smaller than this are only rounding, and must not fill the plot. */
  readonly leastSpan: number;
}

export function guidesOf({ sensors, states, actuators }: Problem, { kind, index }: Omit<SignalRef, 'name'>): Guides {
  const { name, unit, maxError, maxEffort, range, limits, plausible }: Signal & Partial<Sensor & Actuator> = {
    outputs: sensors,
    states,
    inputs: actuators,
  }[kind][index];
  const namesake = [...sensors, ...states].find((other) => other.name === name && other.unit);
  const shownUnit = unit || (kind !== 'inputs' && namesake?.unit);
  const bounds = limits ?? plausible;
  const size = maxError ?? maxEffort ?? (range ? Math.abs(range[1] - range[0]) / 100 : 0);
  return {
    title: shownUnit ? `${name} (${shownUnit})` : name,
    limits: bounds && { name: limits ? 'limits' : 'plausible', bounds },
    leastSpan: size / 100 || 1e-12,
  };
}

/** The least and the most of the values, and no closer than `leastSpan`. */
export function extentOf(values: readonly number[], leastSpan = 0): [number, number] {
  if (values.length === 0) return [0, 1];
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const missing = Math.max(0, leastSpan - (high - low)) / 2;
  return [low - missing, high + missing];
}

/** The limits that are near enough to draw, and a label with them all. */
export function limitsInView(
  { name, bounds }: NonNullable<Guides['limits']>,
  [low, high]: Bounds,
): { levels: number[]; label: string } {
  const finite = bounds.filter(Number.isFinite);
  const levels = finite.filter((end) => high - low >= LEAST_HEIGHT * (Math.max(high, end) - Math.min(low, end)));
  const [first, second] = bounds.map((end) => numberText(end));
  return { levels, label: `${name} ${first} to ${second}${levels.length ? '' : ', out of view'}` };
}

/** Where a held sensor should be at each step, given the setpoints that the board was told. */
export function setpointsOf(
  problem: Problem,
  sensor: number,
  told: readonly (number | undefined)[],
): (number | undefined)[] {
  const { setpoint } = problem.sensors[sensor];
  if (!isTracked(problem.sensors[sensor])) return told.map(() => undefined);
  const first = problem.periodic ? 0 : problem.stages.length;
  return told.map(
    (value, step) =>
      (step < first ? undefined : (value ?? setpoint?.value)) ?? nominalAt(problem, 'outputs', step, sensor),
  );
}
