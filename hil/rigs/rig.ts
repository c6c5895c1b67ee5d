import type { Motion } from '../../src/problem/nonlinear/motion.js';
import type { StepSetting } from '../sim/run-plan.js';

export interface StepOutcome {
  /** What the board read; undefined for a sensor that it did not convert. */
  readonly readings: (number | undefined)[];
  /** What each reading should be: a knob's value as the board read it. */
  readonly targets: number[];
  /** The setpoints that a knob or a host has given the board. */
  readonly setpoints: (number | undefined)[];
  /** Those of them that came for this step as references, if any did. */
  readonly motions?: (Motion | undefined)[];
  /** In a table with moves: where each move is as this step reads. */
  readonly references?: (number | undefined)[];
  /** What the runtime gives, to the bit. */
  readonly outputs: number[];
  /** The mean of each actuator's output over the step. */
  readonly drives: number[];
  /** What the board asks of each actuator by the end of the step. */
  readonly commands: number[];
  readonly busyCycles: number;
  /** From the tick to the last write of a duty cycle. */
  readonly latencyCycles: number;
  readonly clipped: boolean;
  readonly saturated: boolean;
}

/** A board in the loop. Each call throws a `BoardFailure` if the board does not do what the TypeScript runtime does. */
export interface Rig {
  /** What the counts of cycles in its outcomes are counts of. */
  readonly cyclesPerSecond: number;
  /** How many steps saturated a fixed-point value. */
  readonly overflows: number;
  /** The longest step, if the outcomes do not have it. */
  readonly longestCycles?: number;
  /** False if some of the outputs could not be compared with the runtime's. */
  readonly isCompared?: boolean;
  /** With converters: for each sensor, the change of its true value that one count can hide. */
  readonly resolutions?: readonly number[];
  readonly warnings?: readonly string[];
  start(): void | Promise<void>;
  /** Runs one period. The plant is measured and foreseen, but not moved. */
  step(index: number, setting: StepSetting): StepOutcome | Promise<StepOutcome>;
  /** Checks that the run ends as the table says. */
  finish(): void | Promise<void>;
  close?(): Promise<void>;
}
