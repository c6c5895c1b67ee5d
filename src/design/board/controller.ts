// What a board runs. Packing, the bench and the trials take this alone, whatever kind of design it came from.
import type { Rounding } from '../../analysis/rounding-cost.js';
import { loopSizes, visitSignals, type LoopSizes } from '../../analysis/signal-sizes.js';
import { rowNorms } from '../../numerics/linalg/matrix.js';
import type { Design, DesignSource, Sampling } from '../../problem/design.js';
import type { Problem } from '../../problem/model/problem.js';
import { gainsOf } from '../../synthesis/lqg/core/closed-loop.js';
import type { Progress } from '../../synthesis/lqg/core/search.js';
import type { Compensator } from '../../systems/compensator.js';

/** How large the signals around a controller get. Each function takes the controller in any basis. */
export interface SignalModel {
  /** @throws MinloopError if the signals have no bound. */
  sizes(compensator: Compensator): LoopSizes;
  /** Shows `visit` the size of each entry of [y; x] at each step. False if they have no bound. */
  visit(compensator: Compensator, visit: (step: number, sizes: number[]) => void): boolean;
  /** A peak is at most this many times a size that `visit` shows. */
  readonly crest: number;
  /** Whether the peaks are the most that any readings could give, and so need little room above them. */
  readonly isWorstCase: boolean;
  /** Why fixed point cannot be scaled, as words that follow the name of the format. */
  readonly objection?: string;
}

/** A controller as decoded from its table, in the plant's units. */
export interface PackedCopy {
  readonly compensator: Compensator;
  readonly rounding: Rounding;
  /** The same for the most that each rounding can be, given the most that each entry of [y; x] is. */
  readonly worstRounding: Rounding;
  /** With a compressed trajectory: by how much each nominal value is off at each step, the sensors first. */
  readonly pathErrors?: readonly (readonly number[])[];
}

export interface Judgement {
  /** The design's own objective, with the rounded coefficients. */
  readonly cost: number;
  /** The share by which that, with the noise of the arithmetic, is worse than the design's. */
  readonly loss: number;
  readonly warnings?: string[];
  /** Why it will not do, however small the loss: words that follow "Rounding to q15". */
  readonly flaw?: string;
}

export interface Judge {
  /** What a loss is of. */
  readonly measure: 'cost' | 'decay rate' | 'response';
  /** Whether the controller sits at a smooth optimum, where rounding costs only as much as its square. */
  readonly isStationary: boolean;
  /** Refuses a controller that is not what it claims to be. */
  readonly verify?: (controller: Design) => void;
  assess(copy: PackedCopy): Judgement;
}

/**
 * A discrete compensator, u = -L x - D y and x⁺ = F x + K y, made ready for a board. `problem` has its channels, their
 * schedule and, if it came with one, the plant as the board meets it. `cost` is the design's own, and 0 with no plant.
 */
export interface BoardController extends Design {
  readonly signals: SignalModel;
  readonly judge: Judge;
  readonly sampling?: Sampling;
  readonly warnings: readonly string[];
  /** The best found for the same problem at a lower order, where such a search is part of building. */
  readonly atOrder?: (order: number, onProgress?: (progress: Progress) => void) => BoardController;
}

/** How many steps after a handover are checked along with the horizon. The steady state is checked apart. */
export const STEPS_AFTER_HANDOVER = 300;

export function lossOf(cost: number, designed: number): number {
  return cost === designed ? 0 : cost / designed - 1;
}

/** A mean and five standard deviations come to at most this many times the root mean square. */
const PEAK_OVER_RMS = Math.sqrt(26);

/** The signals of the closed loop under the problem's noise. */
export function loopSignalModel(problem: Problem): SignalModel {
  return {
    crest: PEAK_OVER_RMS,
    isWorstCase: false,
    sizes: (compensator) => loopSizes(problem, compensator),
    visit: (compensator, visit) =>
      visitSignals(problem, gainsOf(problem, compensator), (step, { input }) => visit(step, rowNorms(input))),
  };
}

/** The field `source`, by which a controller leads back to a design that is not LQG. */
export function sourceOf(
  original: DesignSource['original'],
  { sampling, warnings, judge }: Pick<BoardController, 'sampling' | 'warnings' | 'judge'>,
): DesignSource {
  return {
    original,
    sampling,
    warnings,
    benchNoise: 1,
    judge(compensator, noise) {
      const none: Rounding = () => ({ sensors: [], results: [] });
      const judged = judge.assess({ compensator, rounding: none, worstRounding: none });
      return { ...judged, loss: judged.loss + noise };
    },
  };
}
