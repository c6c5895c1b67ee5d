// How a linear loop answers a reference that is made of parabolas, with several kinds of feedforward side by side.
import { beside, pickRows, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { add, shifted, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { StateSpace } from '../../systems/system.js';
import type { LoopTerms, SetpointLoop } from './setpoint-loop.js';

/** One value for each of a reference's value, speed and acceleration. */
export type Derivatives<Value> = readonly [value: Value, speed: Value, acceleration: Value];

/**
 * What the reference of one setpoint, its speed and its acceleration each add to [g; f]: the loop's setpoints, and then
 * what is fed to its inputs. Each is a column.
 */
export type ReferenceGains = Derivatives<Matrix>;

/** So many steps at one acceleration. */
export interface Segment {
  readonly steps: number;
  readonly acceleration: number;
}

/** The loop at one step, with a column for each feedforward. */
export interface ResponseSample {
  readonly step: number;
  readonly reference: Derivatives<number>;
  /** The sensors that have setpoints. */
  readonly y: Matrix;
  readonly u: Matrix;
}

/** From the start of each segment, the stride doubles after this many samples. */
const SAMPLES_PER_STRIDE = 12;

/** `base` and each term times its factor. */
export function combined(base: Matrix, terms: Derivatives<Matrix>, factors: Derivatives<number>): Matrix {
  return terms.reduce((sum, term, k) => (factors[k] ? add(sum, term, factors[k]) : sum), base);
}

/** Follows a loop in leaps of 2ᵏ steps, so that a move of a million steps takes a few hundred samples. */
export class ReferenceResponse {
  /** From [g; f] to the sensors that have setpoints, and then the actuators. */
  readonly system: StateSpace;
  /** Aᴺ - I for N = 1, 2, 4 and so on. Without I, a slow pole keeps its digits. */
  private readonly leaps: Matrix[];

  constructor(readonly loop: SetpointLoop) {
    const { free, ofSetpoints, ofFeed, sensors } = loop;
    const shown = ({ y, u }: LoopTerms): Matrix => stack(pickRows(y, sensors), u);
    this.system = {
      A: free.next,
      B: beside(ofSetpoints.next, ofFeed.next),
      C: shown(free),
      D: beside(shown(ofSetpoints), shown(ofFeed)),
    };
    this.leaps = [shifted(free.next, -1)];
  }

  /** From rest at 0, with a reference that starts at `start` with no speed. */
  *samples(kinds: readonly ReferenceGains[], segments: readonly Segment[], start = 0): Generator<ResponseSample> {
    const { A, B, C, D } = this.system;
    const { period, sensors } = this.loop;
    const through = (gain: Matrix): Derivatives<Matrix> => {
      const part = (k: number): Matrix => multiply(gain, beside(...kinds.map((kind) => kind[k])));
      return [part(0), part(1), part(2)];
    };
    const direct = through(D);
    const pushes = [through(B)];
    let z = zeros(A.rows, kinds.length);
    let value = start;
    let speed = 0;
    let step = 0;
    for (const { steps, acceleration } of segments) {
      for (let done = 0; done < steps;) {
        const reference = [value, speed, acceleration] as const;
        const shown = combined(multiply(C, z), direct, reference);
        yield { step, reference, y: rowBlock(shown, 0, sensors.length), u: rowBlock(shown, sensors.length) };
        // The last step of a segment is a sample too, so that a jump at the corner shows.
        const stride = Math.max(1, Math.min(done / SAMPLES_PER_STRIDE, steps - done - 1));
        const level = Math.floor(Math.log2(stride));
        while (pushes.length <= level) pushes.push(this.doubled(pushes[pushes.length - 1], pushes.length - 1));
        z = add(z, combined(multiply(this.leaps[level], z), pushes[level], reference));
        const time = period * 2 ** level;
        value += time * (speed + (time * acceleration) / 2);
        speed += time * acceleration;
        done += 2 ** level;
        step += 2 ** level;
      }
    }
  }

  /** What r, v and a add to the state in twice the steps. In the second half they are r + T v + T² a / 2, v + T a and a. */
  private doubled(pushes: Derivatives<Matrix>, level: number): Derivatives<Matrix> {
    const leap = this.leaps[level];
    const T = this.loop.period * 2 ** level;
    this.leaps[level + 1] ??= add(multiply(leap, leap), leap, 2);
    const [value, speed, acceleration] = pushes.map((push) => multiply(leap, push));
    return [
      combined(value, pushes, [2, 0, 0]),
      combined(speed, pushes, [T, 2, 0]),
      combined(acceleration, pushes, [(T * T) / 2, T, 2]),
    ];
  }
}
