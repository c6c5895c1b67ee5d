import { unlessFailed } from '../errors.js';
import { growthRate } from '../numerics/equations/time-base.js';
import { balance, type Balancing } from '../numerics/linalg/balance.js';
import { rowBlock } from '../numerics/linalg/blocks.js';
import { columnNorms, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { PoleVerdict } from './edge-poles.js';
import { signalUnits } from './general-plant.js';
import { reachRoot } from './gramians.js';
import { inNaturalStates, inSignalUnits, powerOfTwo, typicalSpeed } from './natural-units.js';
import { splitByFlags, withoutHiddenModes } from './split.js';
import {
  dual,
  inBasis,
  isFiniteSystem,
  residualised,
  series,
  shiftPoles,
  sum,
  truncated,
  type System,
} from './system.js';

/** Truncation is exact at high frequency. Singular perturbation is exact at zero, and adds feedthrough. */
export const CUTS = ['truncation', 'perturbation'] as const;
export type Cut = (typeof CUTS)[number];

/** The error that counts is output (G - Gr) input. */
export interface Weights {
  readonly input?: System;
  readonly output?: System;
}

/** Hankel values below this share of the largest are rounding. */
const NEGLIGIBLE = 1e-12;

function weightedRoot(system: System, weight?: System): Matrix {
  return rowBlock(reachRoot(weight ? series(system, weight) : system), 0, system.A.rows);
}

/** A system as a part that is kept whole, and the rest in balanced coordinates. Enns 1984; Azhar 2019, (18) to (26). */
export class BalancedSystem {
  /** The modes that are not stable, without any that no input reaches or no output sees. */
  readonly kept: System;
  /** How many such hidden ones there were. */
  readonly hiddenUnstable: number;
  /** The Hankel values of the rest, largest first. */
  readonly values: readonly number[];
  readonly minimalOrder: number;
  /** The other modes, with D, and with any that are hidden. */
  readonly rest: System;
  readonly verdict: PoleVerdict;
  private readonly balancing: Balancing;

  /** With `cutsUnstable`, only the modes on the edge of stability are kept whole. */
  constructor(given: System, { input, output }: Weights = {}, cutsUnstable = false) {
    this.verdict = new PoleVerdict(given);
    const { form, poles, points } = this.verdict;
    const system = inNaturalStates(given, [...form.scales]);
    const flags = poles.map((pole, k) => Boolean(points[k]) || (!cutsUnstable && growthRate(pole, system.h) > 0));
    const [kept, rest] = splitByFlags(system, { ...form, scales: poles.map(() => 1) }, flags);
    const reach = weightedRoot(rest, input);
    const observe = weightedRoot(dual(rest), output && dual(output));
    [this.kept, this.rest, this.balancing] = [withoutHiddenModes(kept, system), rest, balance(reach, observe)];
    this.hiddenUnstable = kept.A.rows - this.kept.A.rows;
    const values = (this.values = this.balancing.values.slice(0, rest.A.rows));
    // The size of the terms that the values are sums of, whatever the units of the states.
    const seen = columnNorms(transpose(observe));
    const terms = columnNorms(transpose(reach)).reduce((total, size, k) => total + size * seen[k], 0);
    this.minimalOrder =
      this.kept.A.rows + values.filter((value) => value > Math.max(NEGLIGIBLE * values[0], 1e-14 * terms)).length;
  }

  /** The rest, balanced, with as many states as leave the whole at this order. */
  balanced(order = this.minimalOrder): System {
    return inBasis(this.rest, this.balancing.basis(Math.min(order, this.minimalOrder) - this.kept.A.rows));
  }

  /** Undefined if the order is below that of the kept part, or if the dropped states have no steady values. */
  reduced(order: number, cut: Cut): System | undefined {
    const stableOrder = Math.min(order, this.minimalOrder) - this.kept.A.rows;
    if (stableOrder < 0) return undefined;
    const part =
      cut === 'truncation' ? truncated(this.balanced(order), stableOrder) : residualised(this.balanced(), stableOrder);
    return part && isFiniteSystem(part) ? sum(this.kept, part) : undefined;
  }

  /** Without weights, the peak gain of either cut's error lies between these. */
  errorBounds(order: number): [least: number, most: number] {
    const dropped = this.values.slice(Math.max(0, order - this.kept.A.rows));
    return [dropped.at(0) ?? 0, 2 * dropped.reduceRight((total, value) => total + value, 0)];
  }
}

/** A second opinion is taken for up to this many states, and overrules the first only by a value above this share. */
const MAX_RECHECKED = 100;
const CLEARLY_THERE = 1e-9;

/**
 * A system with the same response and the fewest states, which is the given one if that is minimal. A mode may seem hidden
 * only because a channel in large units, or a very slow pole, dwarfs it. So it must also be hidden in natural units, and
 * with every pole moved away from the edge.
 */
export function minimalSystem(system: System, balanced = new BalancedSystem(system)): System {
  const n = system.A.rows;
  if (balanced.minimalOrder === n) return system;
  let best = balanced.reduced(balanced.minimalOrder, 'truncation') ?? system;
  if (n > MAX_RECHECKED) return best;
  const speed = typicalSpeed(system);
  const { inputs, outputs } = signalUnits(system, 1.1 * speed);
  const back = {
    inputs: inputs.map((unit) => 1 / powerOfTwo(unit)),
    outputs: outputs.map((unit) => 1 / powerOfTwo(unit)),
  };
  for (const rate of [0, 0.37 * Math.min(speed, 1 / system.h)]) {
    const view = unlessFailed(() => new BalancedSystem(shiftPoles(inSignalUnits(system, { inputs, outputs }), -rate)));
    if (!view) continue;
    const clear = view.kept.A.rows + view.values.filter((value) => value > CLEARLY_THERE * view.values[0]).length;
    if (Math.min(clear, view.minimalOrder) <= best.A.rows) continue;
    const found = view.minimalOrder < n && view.reduced(view.minimalOrder, 'truncation');
    best = found ? inSignalUnits(shiftPoles(found, rate), back) : system;
  }
  return best;
}
