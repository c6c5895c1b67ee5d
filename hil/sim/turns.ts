// Sensors that wrap: what they read, and which changes of the plant's state are whole turns.
import type { SensorWiring } from '../../runtime/wiring.js';
import { pickRows, stack } from '../../src/numerics/linalg/blocks.js';
import { column, identity, subtract, transpose, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { minNormSolution } from '../../src/numerics/linalg/min-norm.js';
import { hasPlant, nominalAt, type Bounds, type Problem } from '../../src/problem/model/problem.js';
import { variantOf } from '../../src/problem/plant-variant.js';

export function wrapped(error: number, wrap = Infinity): number {
  return wrap < Infinity ? error - wrap * Math.round(error / wrap) : error;
}

/**
 * For each sensor that wraps, the span of a turn or more into which it does. That is its range, with any gap in the turn
 * shared between the ends. With no range, it is a turn either side of the start, as a board counts an encoder.
 */
export function wrapSpans(problem: Problem, wiring?: readonly SensorWiring[]): (Bounds | undefined)[] {
  return problem.sensors.map(({ wrap, range: given, encoder }, k) => {
    if (!wrap) return undefined;
    const start = encoder?.start ?? nominalAt(problem, 'outputs', 0, k);
    const [a, b] = given ?? (encoder ? undefined : wiring?.[k].range) ?? [start - wrap, start + wrap];
    const gap = Math.max(0, wrap - Math.abs(b - a)) / 2;
    return [Math.min(a, b) - gap, Math.max(a, b) + gap];
  });
}

/** A value less the fewest whole turns that bring it into a span. */
export function intoSpan(value: number, span: Bounds | undefined, wrap = 0): number {
  if (!span) return value;
  const turns = Math.max(0, Math.ceil((value - span[1]) / wrap)) + Math.min(0, Math.floor((value - span[0]) / wrap));
  return value - wrap * turns;
}

/** A change of the model's states that moves a sensor by one turn, and makes no difference to the plant. */
export interface Turn {
  readonly shift: readonly number[];
  /** Its product with a deviation of the states is how many turns that has. */
  readonly gauge: readonly number[];
}

function dot(a: readonly number[], b: ArrayLike<number>): number {
  return a.reduce((total, value, k) => total + value * b[k], 0);
}

/** The turns of a problem's model. A plant that a turn does change, such as one with a spring, has none. */
export function turnsOf(problem: Problem): Turn[] {
  const { sensors, states } = problem;
  if (!hasPlant(problem) || !sensors.some(({ wrap }) => wrap)) return [];
  const { model, dynamics } = variantOf(problem);
  const start = { step: 0, time: 0 };
  const [A, C] = [model.A, model.C].map((matrix) => matrix.at(start));
  if (A.rows !== A.cols || A.cols !== states.length || C.rows !== sensors.length) return [];
  const rates = model.time === 'continuous' ? A : subtract(A, identity(A.rows));
  const rowOf = (matrix: Matrix, k: number): number[] => Array.from(pickRows(matrix, [k]).data);
  // Beside the nominal point, so that a rate does not repeat by chance.
  const x = states.map((_, k) => nominalAt(problem, 'states', 0, k) + 0.01 * Math.sqrt(k + 2));
  const u = problem.actuators.map((_, j) => nominalAt(problem, 'inputs', 0, j));
  const ratesAt = (state: number[]): number[] =>
    dynamics?.values(dynamics.rateSlots, state, u, start) ?? states.map((_, i) => dot(rowOf(rates, i), state));
  const changesNothing = (shift: number[]): boolean => {
    const [before, after] = [x, x.map((value, k) => value + shift[k])].map(ratesAt);
    const size = Math.hypot(...shift);
    return before.every(
      (rate, i) => Math.abs(after[i] - rate) <= 1e-9 * (Math.abs(rate) + size * Math.hypot(...rowOf(rates, i))),
    );
  };
  return sensors.flatMap(({ wrap }, k) => {
    if (!wrap) return [];
    const gauge = rowOf(C, k).map((value) => value / wrap);
    const alone = gauge.map((value) => value / dot(gauge, gauge));
    const together = minNormSolution(stack(rates, transpose(column(gauge))), column([...x.map(() => 0), 1]));
    const shift = [alone, Array.from(together.data)].find(
      (candidate) => Math.abs(dot(gauge, candidate) - 1) < 1e-9 && changesNothing(candidate),
    );
    return shift ? [{ shift, gauge }] : [];
  });
}

/** The part of a deviation of the states that is whole turns. */
export function wholeTurns(turns: readonly Turn[], deviation: readonly number[]): number[] {
  return turns.reduce(
    (whole, { shift, gauge }) => {
      const count = Math.round(dot(gauge, deviation) - dot(gauge, whole));
      return whole.map((value, k) => value + count * (shift[k] ?? 0));
    },
    deviation.map(() => 0),
  );
}
