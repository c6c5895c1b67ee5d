import type { Compensator, CompensatorStep } from '../systems/compensator.js';
import type { Problem } from './model/problem.js';
import type { Certificate, Multipliers } from './robust/goal.js';
import type { RobustProblem } from './robust/problem.js';
import type { ProblemDocument } from './schemas/problem-schema.js';

/** A controller that came with no plant. In continuous time, dx/dt = F x + K y. */
export interface BareDesign extends Compensator {
  readonly kind: 'bare';
  readonly time: 'continuous' | 'discrete';
  /** Its channels, sampling and board. */
  readonly document: Omit<ProblemDocument, 'plant'>;
}

/**
 * What a design that is not LQG was made from. Tables and the bench need signals of a known size, so such a design gets a
 * stand-in LQG problem for those, and is still judged by its own objective.
 */
export interface DesignSource {
  readonly original: RobustDesign | BareDesign;
  /** How a continuous controller was sampled, and what share of its cost or decay rate that lost. */
  readonly sampling?: { readonly period: number; readonly way: string; readonly loss: number };
  /** The factor on the stand-in's noise that gives signals within the sensors' ranges. */
  readonly benchNoise: number;
  readonly warnings: readonly string[];
  /**
   * The objective with a table's steps, and the share by which that is worse than with the design's.
   * @param noise What the arithmetic adds to the stand-in's cost, as a share.
   */
  judge(compensator: Compensator, noise: number): { cost: number; loss: number; warnings?: string[] };
}

export type AnyDesign = Design | RobustDesign | BareDesign;

/** The design as it was made, if this is what a board runs of it. */
export function originalOf(design: AnyDesign): AnyDesign {
  return ('source' in design && design.source?.original) || design;
}

/** A compensator, with the problem that it was made for. */
export interface Design extends Compensator {
  readonly problem: Problem;
  /** Evaluated from the compensator's own matrices. */
  readonly cost: number;
  /** The least cost of any order. */
  readonly fullOrderCost?: number;
  /** With `board.end: steady`: the compensator that takes over the state when the horizon ends. */
  readonly steady?: Design;
  /** There if this is what a board runs of a design that is not LQG. `problem` and `cost` are then a stand-in's. */
  readonly source?: DesignSource;
}

/** A time-invariant controller for a norm or for stability. In continuous time, dx/dt = F x + K y. */
export interface RobustDesign extends Compensator {
  readonly kind: 'robust';
  readonly problem: RobustProblem;
  readonly time: 'continuous' | 'discrete';
  /** The squared H2 norm or its Popov bound, the H∞ norm, or the spectral abscissa; in discrete time, the spectral radius. */
  readonly cost: number;
  /** How fast the slowest pole of any loop decays, per second, or per step if there is no period. */
  readonly decay: number;
  /** The least cost of any order, without the uncertainty and the decay rate. */
  readonly fullOrderCost?: number;
  /** Whether that is of a regularised problem, as this one is singular. */
  readonly isFloorApproximate?: boolean;
  /** For loop shaping: the controller of the shaped plant, which `cost` is of. The steps have the weights around it. */
  readonly shaped?: CompensatorStep;
  readonly multipliers?: Multipliers;
  readonly certificate?: Certificate;
}
