import { columnBlock } from '../../numerics/linalg/blocks.js';
import { type Matrix } from '../../numerics/linalg/matrix.js';
import type { Instant } from '../model/varying.js';
import type { Tape } from './tape.js';

export type Vector = readonly number[];

/** How closely two integrations of a step must agree, as a share of each state's size and its change. */
const ACCURACY = 1e-8;
const MAX_SUBSTEPS = 512;

function moved(x: Vector, rates: Vector, time: number): number[] {
  return x.map((value, k) => value + time * rates[k]);
}

/** dx/dt = f(x, u, t) and y = h(x, u, t). The tape's variables are the states, the inputs, `t` and `i`. */
export class Dynamics {
  constructor(
    readonly tape: Tape,
    readonly states: readonly string[],
    readonly inputs: readonly string[],
    readonly rateSlots: readonly number[],
    readonly outputSlots: readonly number[],
  ) {}

  values(slots: readonly number[], x: Vector, u: Vector, { time, step }: Instant): number[] {
    return this.tape.evaluate([...x, ...u, time, step], slots);
  }

  /** The derivatives of `slots` by [x; u]. */
  jacobian(slots: readonly number[], x: Vector, u: Vector, { time, step }: Instant): Matrix {
    return this.tape.jacobian([...x, ...u, time, step], slots, x.length + u.length);
  }

  /** The state after `duration` with u held, by `substeps` of the classical Runge-Kutta method. */
  integrate(start: Vector, u: Vector, { time, step }: Instant, duration: number, substeps: number): Vector {
    const h = duration / substeps;
    let x = start;
    for (let k = 0; k < substeps; k++) {
      const rates = (state: Vector, share: number): number[] =>
        this.values(this.rateSlots, state, u, { step, time: time + (k + share) * h });
      const first = rates(x, 0);
      const second = rates(moved(x, first, h / 2), 0.5);
      const third = rates(moved(x, second, h / 2), 0.5);
      const fourth = rates(moved(x, third, h), 1);
      x = x.map((value, i) => value + (h / 6) * (first[i] + 2 * (second[i] + third[i]) + fourth[i]));
    }
    return x;
  }

  /** The same with substeps doubled until they no longer matter, and how many that took. */
  flow(
    start: Vector,
    u: Vector,
    instant: Instant,
    duration: number,
    accuracy = ACCURACY,
  ): { x: Vector; substeps: number } {
    for (let substeps = 1, coarse = this.integrate(start, u, instant, duration, 1); ; substeps *= 2) {
      const x = this.integrate(start, u, instant, duration, 2 * substeps);
      const agrees = x.every(
        (value, k) =>
          Math.abs(value - coarse[k]) <= accuracy * (Math.abs(value) + Math.abs(value - start[k])) + 1e-14 &&
          Number.isFinite(value),
      );
      if (agrees || substeps === MAX_SUBSTEPS) return { x, substeps };
      coarse = x;
    }
  }
}

/** A Jacobian's parts by the states and by the inputs. */
export function splitJacobian(jacobian: Matrix, states: number): [Matrix, Matrix] {
  return [columnBlock(jacobian, 0, states), columnBlock(jacobian, states)];
}
