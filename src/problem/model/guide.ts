// What stands between the setpoints that a board is given and those that its loop sees:
//
//     setpoint ──move──▶ reference r, v, a ──lead──▶ w ──governor──▶ g, the loop's setpoint
//
// All is in the plant's units and in seconds. Step k ends by working out r and v for reading k + 1, and the a that is
// kept from then until reading k + 2. The loop takes g at once, so g first shows in the outputs of step k + 1.
import type { Matrix } from '../../numerics/linalg/matrix.js';

/** One setpoint of a guide. */
export interface GuidedSetpoint {
  readonly sensor: number;
  /** A setpoint or a reference beyond these is taken as at them. They may be infinite. */
  readonly low: number;
  readonly high: number;
  /** A new setpoint is reached in the least time within these. With an infinite `maxAcceleration` there is no move. */
  readonly maxSpeed: number;
  readonly maxAcceleration: number;
}

/**
 * A scalar reference governor (Gilbert, Kolmanovsky and Tan, 1995) for some of a guide's setpoints. Its state ξ, at first
 * 0, is how far a model of the closed loop is from rest at g. Each step takes the change δ = κ (w - g), with the largest κ
 * from 0 to 1 at which no row of `ofState ξ + ofSetpoints g + ofChange δ` moves beyond its bounds. Then g⁺ = g + δ and
 * ξ⁺ = ξ + drift ξ + push δ.
 */
export interface Governor {
  /** It governs `count` of the guide's setpoints, from the one at `first`. */
  readonly first: number;
  readonly count: number;
  readonly drift: Matrix;
  readonly push: Matrix;
  readonly ofState: Matrix;
  /** It multiplies the setpoints themselves, and not their distances from the operating point. */
  readonly ofSetpoints: Matrix;
  readonly ofChange: Matrix;
  /** For each row. They may be infinite. */
  readonly low: readonly number[];
  readonly high: readonly number[];
}

/** What a reference adds straight to the inputs: a row for each input, and a column for each of the guide's setpoints. */
export interface InputFeed {
  /** Times the reference less its sensor's nominal value. */
  readonly value: Matrix;
  readonly speed: Matrix;
  readonly acceleration: Matrix;
}

/** Moves, feedforward and governors for the setpoints of a steady loop. */
export interface Guide {
  /** Every sensor that has a setpoint, in any order. */
  readonly setpoints: readonly GuidedSetpoint[];
  /** w = r + speedLead v + accelerationLead a, which undoes the closed loop's lag. */
  readonly speedLead: Matrix;
  readonly accelerationLead: Matrix;
  /** It passes no governor, so a guide has one or the other. */
  readonly inputFeed?: InputFeed;
  readonly governors: readonly Governor[];
  /**
   * Where r and g start. From `readings`, the first step only reads, and the loop then takes the plant to be at rest
   * there. That step's outputs are the nominal ones or, with `readings while safe`, the safe ones.
   */
  readonly start: 'nominal' | 'readings' | 'readings while safe';
}
