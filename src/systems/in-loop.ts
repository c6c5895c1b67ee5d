// Reduction that is weighted by what matters in the closed loop. Azhar, Zulfiqar and Liaquat 2019.
import { MinloopError, unlessFailed } from '../errors.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { add, identity, maxAbs, scale } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { peakGain } from './peak-gain.js';
import { split } from './split.js';
import {
  channels,
  difference,
  equilibrated,
  inverted,
  isFiniteSystem,
  residualised,
  sensitivities,
  series,
  sum,
  truncated,
  type System,
} from './system.js';
import { BalancedSystem, CUTS, type Cut, type Weights } from './balanced-system.js';

export interface Variant {
  /** How it was made, in words. */
  readonly name: string;
  readonly system: System;
}

/**
 * The weights for a change in `part`, which is in a loop of positive feedback with `other`: the change in the loop at
 * either side, (27) to (36), and the two small-gain tests of stability.
 */
export function loopWeights(part: System, other: System): Map<string, Weights> {
  const loop = sensitivities(other, part);
  const { rows: m, cols: l } = part.D;
  const after = channels(loop, 0, 0, m, m);
  const before = channels(loop, m, m, l, l);
  const around = channels(loop, m, 0, l, m);
  return new Map([
    ['weighted for the loop at its output', { input: around, output: after }],
    ['weighted for the loop at its input', { input: before, output: around }],
    ['weighted at its input', { input: around }],
    ['weighted at its output', { output: around }],
    ['unweighted', {}],
  ]);
}

/** Near an H∞ optimum, a controller has modes that are all but algebraic. Undefined if the cut would part a pair. */
function withoutFastest(system: System, order: number, cut: Cut): System | undefined {
  const [fast, slow] = split(equilibrated(system), ({ values }) => {
    const limit = values.map(complexAbs).sort((a, b) => a - b)[order - 1] ?? -1;
    return values.map((pole) => complexAbs(pole) > limit * (1 + 1e-6));
  });
  const rest = cut === 'truncation' ? truncated(fast, 0) : residualised(fast, 0);
  return rest && slow.A.rows === order && isFiniteSystem(slow) ? sum(slow, rest) : undefined;
}

/** Every way to cut one part of a stable loop, each balanced once for all orders. */
export class LoopReducer {
  readonly balancings: [name: string, balanced: BalancedSystem][];

  constructor(
    private readonly part: System,
    other?: System,
  ) {
    const weightings = other ? loopWeights(part, other) : new Map([['unweighted', {}]]);
    this.balancings = [...weightings].flatMap(([name, weights]) => {
      const whole = unlessFailed(() => new BalancedSystem(part, weights));
      const cut = other && whole?.kept.A.rows ? unlessFailed(() => new BalancedSystem(part, weights, true)) : undefined;
      const named: [string, BalancedSystem | undefined][] = [
        [name, whole],
        [`${name}, with its unstable modes`, cut],
      ];
      return named.filter((entry): entry is [string, BalancedSystem] => entry[1] !== undefined);
    });
  }

  variants(order: number, cuts: readonly Cut[] = CUTS): Variant[] {
    const modal = cuts.flatMap((cut) =>
      ((system) => (system ? [{ name: `${cut} of its fastest modes`, system }] : []))(
        unlessFailed(() => withoutFastest(this.part, order, cut)),
      ),
    );
    const others = this.balancings.flatMap(([name, balanced]) =>
      cuts.flatMap((cut) => {
        const system = balanced.reduced(order, cut);
        return system ? [{ name: `${cut}, ${name}`, system }] : [];
      }),
    );
    return [...others, ...modal];
  }
}

export interface ShapedPass {
  readonly system: System;
  readonly values: readonly number[];
  /** E4, the peak of (P - Pr) Pr⁻¹ H. Below 1, a loop of that shape around Pr is likely to hold P too. */
  readonly error: number;
}

/** Pr⁻¹ H, for H = ω / (s + ω). */
function inverseTimesLag(plant: System, ω: number): System {
  const { A, B, C, D, h } = plant;
  const unit = identity(D.rows);
  const plantInverse =
    maxAbs(D) > 0
      ? inverted(plant)
      : inverted({ A, B, C: add(C, multiply(C, A), 1 / ω), D: scale(multiply(C, B), 1 / ω), h });
  if (plantInverse)
    return maxAbs(D) > 0
      ? series(plantInverse, { A: scale(unit, -ω), B: scale(unit, ω), C: unit, D: scale(unit, 0), h })
      : plantInverse;
  const cause = 'A crossover needs a plant with as many inputs as outputs, whose D or else C B has an inverse.';
  throw new MinloopError('failed', `${cause} Give a weight instead.`);
}

/** The plant stage of Algorithm 2, for the loop shape `crossover` / s. Each pass is weighted by the one before. */
export function* shapedPasses(plant: System, order: number, crossover: number, cut: Cut): Generator<ShapedPass> {
  const unit = identity(plant.D.rows);
  const sensitivity = {
    A: scale(unit, -crossover),
    B: scale(unit, crossover),
    C: scale(unit, -1),
    D: unit,
    h: plant.h,
  };
  for (let input: System | undefined = inverseTimesLag(plant, crossover); input;) {
    const balanced: BalancedSystem = new BalancedSystem(plant, {
      input,
      output: cut === 'perturbation' ? sensitivity : undefined,
    });
    const system: System | undefined = balanced.reduced(order, cut);
    input = system && unlessFailed(() => inverseTimesLag(system, crossover));
    if (system)
      yield {
        system,
        values: balanced.values,
        error: input ? peakGain(series(difference(plant, system), input)).gain : Infinity,
      };
  }
}
