import type { ProblemDocument } from './schemas/problem-schema.js';
import type { Design } from '../synthesis/lqg/design.js';
import type { Compensator } from '../systems/compensator.js';
import type { RobustDesign } from '../synthesis/robust/result.js';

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
