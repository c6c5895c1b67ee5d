// Follows a plant's equilibria as one quantity changes, so that all lie on one branch.
import type { Dynamics } from './dynamics.js';
import { trim, type Point } from './trim.js';

const START = { step: 0, time: 0 };
/** The longest and the shortest step, as shares of the way. */
const LONGEST = 1 / 8;
const SHORTEST = 1 / 4096;

/** A point as the key `operatingPoint` gives one. */
export function namedValues({ states, inputs }: Dynamics, { x, u }: Point): Record<string, number> {
  const values = [...x, ...u];
  return Object.fromEntries([...states, ...inputs].map((name, k) => [name, values[k]]));
}

/** The equilibria along which the tape's slot `moved` changes, while the slots `fixed` keep their values. */
export class EquilibriumBranch {
  constructor(
    private readonly dynamics: Dynamics,
    private readonly moved: number,
    private readonly fixed: readonly number[],
  ) {}

  valueAt({ x, u }: Point): number {
    return this.dynamics.values([this.moved], x, u, START)[0];
  }

  /** The equilibrium at `value` that Newton's method finds from `from`, or with `isNear` false from anywhere. */
  step(from: Point, value: number, isNear = true): Point | undefined {
    const kept = this.dynamics.values(this.fixed, from.x, from.u, START);
    const wanted = new Map(this.fixed.map((slot, k) => [slot, kept[k]])).set(this.moved, value);
    return trim(this.dynamics, wanted, START, isNear ? from : undefined);
  }

  /** The equilibrium at `value`, reached in short steps. Undefined if the branch ends before it. */
  follow(from: Point, value: number): Point | undefined {
    const first = this.valueAt(from);
    let point = from;
    for (let done = 0, stride = LONGEST; done < 1 && first !== value;) {
      const share = Math.min(1, done + stride);
      const next = this.step(point, share === 1 ? value : first + share * (value - first));
      if (next) {
        point = next;
        done = share;
      }
      stride = next ? Math.min(LONGEST, 2 * stride) : stride / 4;
      if (stride < SHORTEST) return undefined;
    }
    return point;
  }
}
