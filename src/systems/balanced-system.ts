import { rowBlock } from '../numerics/linalg/blocks.js';
import { columnNorms, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { reachRoot } from './gramians.js';
import { marginalFlags, split, unstableFlags, withoutHiddenModes } from './split.js';
import {
  dual,
  equilibrated,
  inBasis,
  isFiniteSystem,
  residualised,
  series,
  sum,
  truncated,
  type System,
} from './system.js';
import { balance, type Balancing } from '../numerics/linalg/balance.js';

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
  private readonly rest: System;
  private readonly balancing: Balancing;

  /** With `cutsUnstable`, only the modes on the edge of stability are kept whole. */
  constructor(given: System, { input, output }: Weights = {}, cutsUnstable = false) {
    const system = equilibrated(given);
    const [kept, rest] = split(system, cutsUnstable ? marginalFlags : unstableFlags);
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

/** The system itself if it is minimal, and otherwise one with the same response and the fewest states. */
export function minimalSystem(system: System): System {
  const balanced = new BalancedSystem(system);
  return (balanced.minimalOrder < system.A.rows && balanced.reduced(balanced.minimalOrder, 'truncation')) || system;
}
