// The linear closed loop as a guide drives it.
import type { Matrix } from '../../numerics/linalg/matrix.js';

/** What something adds to the loop's next state, to every sensor's value and to every actuator's. */
export interface LoopTerms {
  readonly next: Matrix;
  readonly y: Matrix;
  readonly u: Matrix;
}

/**
 * [z⁺; y; u] = free z + ofSetpoints g + ofFeed f, in deviations from the operating point. The first entries of z are the
 * plant's state. g is what the board took as its setpoints at the end of the step before, and f is added to its outputs.
 */
export interface SetpointLoop {
  /** The sensor of each entry of g, in rising order. */
  readonly sensors: readonly number[];
  /** In seconds, as a board steps. */
  readonly period: number;
  /** In steps: by then every response has died away. */
  readonly horizon: number;
  readonly free: LoopTerms;
  readonly ofSetpoints: LoopTerms;
  readonly ofFeed: LoopTerms;
}
