import type { KeyPath } from '../../errors.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';

/** The step `i` and the time `t` at which a matrix is wanted. */
export interface Instant {
  readonly step: number;
  readonly time: number;
}

/** A matrix of the problem file, which may change with the step or within it. */
export interface VaryingMatrix {
  readonly path: KeyPath;
  /** `step`: constant within a step. `time`: changes between samples too. */
  readonly varies: 'never' | 'step' | 'time';
  /** Whether an entry depends on `i` or `t`. */
  readonly usesClock: boolean;
  /** How many matrices a `steps` list holds. In an infinite horizon the list repeats. */
  readonly length?: number;
  at(instant: Instant): Matrix;
}

/** ` at step 3`, or nothing if none of the matrices varies. */
export function whenText(instant: Instant, ...matrices: (VaryingMatrix | undefined)[]): string {
  if (matrices.some((matrix) => matrix?.varies === 'time')) return ` at t = ${Number(instant.time.toPrecision(6))}`;
  return matrices.some((matrix) => matrix?.varies === 'step') ? ` at step ${instant.step}` : '';
}

export function constant(value: Matrix, path: KeyPath): VaryingMatrix {
  return { path, varies: 'never', usesClock: false, at: () => value };
}
