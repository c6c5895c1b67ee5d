import type { Matrix } from '../linalg/matrix.js';

/** What a step does at the board's pins. */
export interface StepSchedule {
  /** The sensors that make up y, counted from 0, in rising order. */
  readonly reads: readonly number[];
  /** The actuators that make up u. The others keep their values. */
  readonly writes: readonly number[];
  /** Seconds until the next step; 0 for a discrete plant with no period. */
  readonly duration: number;
}

/**
 * One step of a discrete LQG problem:
 *
 *     x⁺ = A x + B u + v      y = C x + D u + w      E[[v; w] [v; w]ᵀ] = [V Y; Yᵀ W]
 *
 * at a cost of xᵀ Q x + 2 xᵀ M u + uᵀ R u + offset. Any size may change from step to step.
 */
export interface Stage extends StepSchedule {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly D?: Matrix;
  readonly V: Matrix;
  readonly Y: Matrix;
  readonly W: Matrix;
  readonly Q: Matrix;
  readonly M: Matrix;
  readonly R: Matrix;
  /** The cost of the noise between two samples, which no controller can change. */
  readonly offset: number;
}

/** The discrete problem that the solvers see. Steps that are alike share one `Stage`. */
export interface LqgProblem {
  readonly stages: readonly Stage[];
  /** The weight of the final state. */
  readonly Z: Matrix;
  readonly initialMean: Matrix;
  readonly initialCovariance: Matrix;
}

export type Bounds = readonly [low: number, high: number];

export interface Signal {
  readonly name: string;
  readonly unit: string;
}

export interface Sensor extends Signal {
  /** The readings at 0 V and at the converter's reference voltage. */
  readonly range?: Bounds;
  /** The analog input: 0 for A0. */
  readonly pin?: number;
}

export interface Actuator extends Signal {
  /** The value at full duty. */
  readonly fullScale?: number;
  readonly limits?: Bounds;
  /** The value after the horizon or a fault. */
  readonly safe: number;
  readonly pins?: { readonly pwm: number; readonly direction?: number; readonly enable?: number };
}

export interface BoardSettings {
  /** Whether a run waits for the start button. */
  readonly start: 'signal' | 'immediate';
  readonly startPin?: number;
  /** What the outputs do when the horizon ends. */
  readonly end: 'safe' | 'hold' | 'restart';
}

/** A ceiling on the order, a list of N + 1 ceilings, or none. */
export type Order = number | readonly number[] | 'full';

/** A problem file, checked and sampled. */
export interface Problem extends LqgProblem {
  /** The file's own content, which a design file carries so that it works alone. */
  readonly document: unknown;
  readonly order: Order;
  readonly states: readonly Signal[];
  readonly sensors: readonly Sensor[];
  readonly actuators: readonly Actuator[];
  readonly board: BoardSettings;
}
