import { MinloopError } from '../errors.js';
import type { Basis } from '../numerics/linalg/balance.js';
import { block, quadrants } from '../numerics/linalg/blocks.js';
import { trySolve } from '../numerics/linalg/lu.js';
import {
  add,
  column,
  identity,
  maxAbs,
  scale,
  scaleColumns,
  scaleRows,
  subtract,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply, product } from '../numerics/linalg/product.js';

/** u = -L x - D y, then x⁺ = F x + K y. Without D, u is ready before y arrives. */
export interface CompensatorStep {
  readonly F: Matrix;
  readonly K: Matrix;
  readonly L: Matrix;
  readonly D?: Matrix;
}

/** What every design method yields. The matrices and their sizes may change at each step. */
export interface Compensator {
  readonly initialState: readonly number[];
  readonly steps: readonly CompensatorStep[];
  /** Whether the steps repeat forever. A time-invariant compensator is one step that repeats. */
  readonly periodic?: boolean;
}

/**
 * What a setpoint does besides shifting its sensor's error, as a PID's setpoint weights ask. There is a column for each
 * sensor: what a change of its setpoint by 1 adds to the state, and for good to the outputs.
 */
export interface Feedforward {
  readonly states: Matrix;
  readonly inputs: Matrix;
}

/** The size of the state before each step and, unless the steps repeat, after the last. Throws nothing. */
export function ordersOf({ initialState, steps, periodic }: Compensator): number[] {
  return [initialState.length, ...steps.map((step) => step.F.rows)].slice(0, periodic ? -1 : undefined);
}

/** The step as one matrix Θ = [-D -L; K F], which takes [y; x] to [u; x⁺]. */
export function toGain({ F, K, L, D }: CompensatorStep): Matrix {
  return quadrants(D ? scale(D, -1) : zeros(L.rows, K.cols), scale(L, -1), K, F);
}

export function fromGain(gain: Matrix, inputs: number, outputs: number, feedthrough: boolean): CompensatorStep {
  const next = gain.rows - inputs;
  const order = gain.cols - outputs;
  return {
    F: block(gain, inputs, outputs, next, order),
    K: block(gain, inputs, 0, next, outputs),
    L: scale(block(gain, 0, outputs, inputs, order), -1),
    ...(feedthrough && { D: scale(block(gain, 0, 0, inputs, outputs), -1) }),
  };
}

/** The compensator with each sensor's reading and each actuator's output multiplied by a factor. */
export function withChannelGains(
  compensator: Compensator,
  schedule: readonly Record<'reads' | 'writes', readonly number[]>[],
  sensors: readonly number[],
  actuators: readonly number[],
): Compensator {
  const steps = compensator.steps.map(({ F, K, L, D }, i) => {
    const read = schedule[i].reads.map((k) => sensors[k]);
    const written = schedule[i].writes.map((j) => actuators[j]);
    return {
      F,
      K: scaleColumns(K, read),
      L: scaleRows(L, written),
      ...(D && { D: scaleRows(scaleColumns(D, read), written) }),
    };
  });
  return { ...compensator, steps };
}

/** The compensator in new coordinates, given one basis for each of the N + 1 states. Van Willigenburg 2002, (16). */
export function changeBasis({ initialState, steps }: Compensator, bases: readonly Basis[]): Compensator {
  return {
    initialState: Array.from(multiply(bases[0].toNew, column(initialState)).data),
    steps: steps.map((step, i) => ({
      ...step,
      F: product(bases[i + 1].toNew, step.F, bases[i].fromNew),
      K: multiply(bases[i + 1].toNew, step.K),
      L: multiply(step.L, bases[i].fromNew),
    })),
  };
}

/** The step that reads y and acts as `step` does on y + `leak` u. It accounts for a plant's own feedthrough. */
export function closeInputLoop(step: CompensatorStep, leak: Matrix): CompensatorStep {
  const { F, K, L, D } = step;
  const KLeak = multiply(K, leak);
  if (!D) return { F: subtract(F, multiply(KLeak, L)), K, L };
  const loop = add(identity(D.rows), multiply(D, leak));
  const resolvent = trySolve(loop, identity(D.rows));
  if (!resolvent || maxAbs(resolvent) > 1e12) {
    const message = 'The feedthrough of the compensator and plant.D form an algebraic loop that has no solution.';
    throw new MinloopError('failed', `${message} Design without feedthrough.`);
  }
  const closedL = multiply(resolvent, L);
  const closedD = multiply(resolvent, D);
  return { F: subtract(F, multiply(KLeak, closedL)), K: subtract(K, multiply(KLeak, closedD)), L: closedL, D: closedD };
}

export function largestOrder(compensator: Compensator): number {
  return ordersOf(compensator).reduce((a, b) => Math.max(a, b));
}
