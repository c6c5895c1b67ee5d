import { range } from '../../numerics/linalg/blocks.js';
import { at, column, generate, isFiniteMatrix, type Matrix } from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { Random } from '../../numerics/linalg/random.js';
import type { Instant } from '../model/varying.js';
import type { Dynamics, Vector } from './dynamics.js';

export interface Point {
  readonly x: Vector;
  readonly u: Vector;
}

const STARTS = 30;
const MAX_ITERATIONS = 80;
/** A residual must be this small beside the terms that make it up. */
const ACCURACY = 1e-11;
const ROUNDING = 1e-15;

/** For each equation, the size of its terms. */
export function termSizes(jacobian: Matrix, point: Vector): number[] {
  return range(jacobian.rows).map((row) =>
    point.reduce((sum, value, k) => sum + Math.abs(at(jacobian, row, k)) * (Math.abs(value) + 1e-3), 1e-300),
  );
}

/**
 * An equilibrium at which each tape slot in `fixed` has its value, by damped Gauss-Newton steps. What they leave free
 * starts from zero, and then from seeded random values. Undefined if there is none to be found.
 * @param near If given, the only start.
 */
export function trim(
  dynamics: Dynamics,
  fixed: ReadonlyMap<number, number>,
  instant: Instant,
  near?: Point,
): Point | undefined {
  const states = dynamics.states.length;
  const variables = range(states + dynamics.inputs.length);
  const free = variables.filter((slot) => !fixed.has(slot));
  const slots = [...dynamics.rateSlots, ...[...fixed.keys()].filter((slot) => slot >= variables.length)];
  const split = (point: Vector): [Vector, Vector, Instant] => [point.slice(0, states), point.slice(states), instant];
  const residualsAt = (point: Vector): number[] =>
    dynamics
      .values(slots, ...split(point))
      .map((value, row) => (row < states ? -value : (fixed.get(slots[row]) ?? 0) - value));

  const descend = (start: Vector): Vector | undefined => {
    for (let iteration = 0, point = start; iteration < MAX_ITERATIONS; iteration++) {
      const residuals = residualsAt(point);
      const jacobian = dynamics.jacobian(slots, ...split(point));
      if (residuals.every((residual) => residual === 0)) return point;
      if (!isFiniteMatrix(jacobian) || !residuals.every(Number.isFinite)) return undefined;
      const sizes = termSizes(jacobian, point);
      const misfit = (list: Vector): number => Math.hypot(...list.map((residual, row) => residual / sizes[row]));
      if (misfit(residuals) <= ACCURACY) return point;
      if (free.length === 0) return undefined;
      // A slope at the level of rounding, as sin(2π) is, must not pass for an equation of its own.
      const slopes = generate(slots.length, free.length, (row, k) => {
        const slope = at(jacobian, row, free[k]);
        return Math.abs(slope) * (1 + Math.abs(point[free[k]])) > ROUNDING * sizes[row] ? slope : 0;
      });
      const change = minNormSolution(slopes, column(residuals)).data;
      const from = point;
      const better = range(30)
        .map((halvings) => from.map((value, slot) => value + (change[free.indexOf(slot)] ?? 0) / 2 ** halvings))
        .find((trial) => misfit(residualsAt(trial)) < misfit(residuals));
      if (!better) return undefined;
      point = better;
    }
    return undefined;
  };
  const random = new Random(1);
  for (let start = 0; start < (near ? 1 : STARTS); start++) {
    const guess = (): number =>
      start < 2 ? start : (start % 2 ? 1 : Math.sign(random.normal())) * 3 ** random.normal();
    const given = near && [...near.x, ...near.u];
    const point = descend(variables.map((slot) => fixed.get(slot) ?? given?.[slot] ?? guess()));
    if (point) return { x: point.slice(0, states), u: point.slice(states) };
  }
  return undefined;
}
