// A move between two equilibria, as a problem asks for it and as a planner answers.
import type { Bounds } from '../model/problem.js';
import type { Dynamics, Vector } from './dynamics.js';
import type { Point } from './trim.js';

export interface PathGoal {
  readonly from: Point;
  readonly to: Point;
  readonly steps: number;
  readonly period: number;
  /** For each state and then each input. */
  readonly limits: readonly Bounds[];
}

/** The state before each step and after the last, and the inputs held in each step. */
export interface Path {
  readonly states: Vector[];
  readonly inputs: Vector[];
}

/** Undefined if it finds no path. */
export type PathPlanner = (dynamics: Dynamics, goal: PathGoal) => Path | undefined;
