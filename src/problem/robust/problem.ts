import type { Matrix } from '../../numerics/linalg/matrix.js';
import type { GeneralPlant } from '../../systems/general-plant.js';
import type { Shaping } from '../../systems/weights.js';
import type { Actuator, Sensor } from '../model/problem.js';
import type { Objective } from '../schemas/objectives.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { Goal } from './goal.js';
import type { LoopShape, Pattern } from './pattern.js';

export const ROBUST_METHODS = ['auto', 'ccl', 'admm', 'spectral', 'shaping', 'exact'] as const;
/**
 * How `designRobust` searches. `auto` descends from many starts. The others are one published method each: cone
 * complementarity linearisation, alternating directions, the spectral augmented Lagrangian, loop shaping by
 * inequalities, and exact removal of states.
 */
export type RobustMethod = (typeof ROBUST_METHODS)[number];

export interface Structure extends Limits {
  readonly loops: readonly LoopShape[];
  /** A pattern that was written out, and the gain to start it from. */
  readonly pattern?: Pattern;
  readonly start?: Matrix;
}

/** A problem whose objective is a norm or stability, of a time-invariant plant. */
export interface RobustProblem {
  readonly kind: 'robust';
  /** The file's own content, which a design file carries so that it works alone. */
  readonly document: ProblemDocument;
  readonly objective: Objective;
  /** With the weights and the uncertainty's channels. Its time base is the controller's. */
  readonly goal: Goal;
  /** What a board is wired to, with the noise that it meets and the errors that matter. */
  readonly physical: readonly GeneralPlant[];
  /** If those are the file's plants as sampled, with their delays: the first one as the file gives it. */
  readonly unsampled?: GeneralPlant;
  /** Whether the document's own `noise` and `cost`, or its plain terms, say what those are. */
  readonly hasLqgWeights: boolean;
  /** What each uncertain parameter, at 1, adds to [A B]. */
  readonly directions: readonly Matrix[];
  readonly shaping?: Shaping;
  readonly structure: Structure;
  readonly order: number | 'full' | 'auto';
  readonly feedthrough?: boolean;
  /** An H∞ norm that is good enough. */
  readonly level?: number;
  /** In seconds. */
  readonly period?: number;
  readonly sensors: readonly Sensor[];
  readonly actuators: readonly Actuator[];
}

/** The seconds, or else the steps, in a unit of the goal's time. */
export function timeUnitOf({ physical, period }: RobustProblem): number {
  return physical[0].h ? (period ?? 1) : 1;
}

export interface Limits {
  /** No free parameter is larger. */
  readonly maxGain?: number;
  /** No pole of a continuous controller is faster, in rad/s. */
  readonly maxPoleSpeed?: number;
}
