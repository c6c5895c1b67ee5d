// Repeats with no dense step.
//
// A canonical step cannot choose its basis: each basis vector is the effect of one earlier measurement. So a cycle of canonical
// steps closes only in a basis of the effects of measurements that lie whole cycles apart. The companion form is the case of a
// cycle of one step, and at fast sampling its vectors are nearly parallel. A longer cycle of the same step spreads them out.
import { beside, columnBlock, pickColumns, range } from '../../src/numerics/linalg/blocks.js';
import { inverse, solve, trySolve } from '../../src/numerics/linalg/lu.js';
import {
  at,
  column,
  columnNorms,
  divideRows,
  frobeniusNorm,
  identity,
  isFiniteMatrix,
  rowNorms,
  scale,
  scaleColumns,
  subtract,
  transpose,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../src/numerics/linalg/product.js';
import { pseudoInverse } from '../../src/numerics/linalg/svd.js';
import { rootOfSum } from '../../src/synthesis/lqg/finite/tied-gains.js';
import type { CompensatorStep } from '../../src/systems/compensator.js';
import { pivotsOfPermutation } from './steady-forms.js';
import type { CanonicalStep } from './stored-step.js';

/** A step on measurements in the table's units, and their typical sizes in those. */
export interface SizedStep {
  readonly step: CompensatorStep;
  readonly typical: readonly number[];
}

/** One measurement of a cycle, whose effects from the last `length` cycles are basis vectors. */
interface Chain {
  readonly phase: number;
  readonly sensor: number;
  readonly typical: number;
  /** Its effects at the end of a cycle, the latest first. The one after the last that is in the basis is there too. */
  readonly effects: Matrix[];
  length: number;
}

/** How many times a piece's steps may be written out to make one cycle. */
const COPIES = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 42, 54, 70, 90, 128];
const MAX_EXCHANGES = 40;

/** Chooses the chains whose vectors span the largest volume, in units of their typical sizes and in the metric of `whitening`. */
function chainsOf(cycle: readonly SizedStep[], whitening: Matrix): Chain[] {
  const chains: Chain[] = [];
  let transition = identity(whitening.rows);
  for (let phase = cycle.length - 1; phase >= 0; phase--) {
    const { step, typical } = cycle[phase];
    for (const [sensor, size] of typical.entries())
      chains.push({
        phase,
        sensor,
        typical: size,
        effects: [multiply(transition, columnBlock(step.K, sensor, 1))],
        length: 0,
      });
    transition = multiply(transition, step.F);
  }
  const vectorOf = (chain: Chain, age: number): Matrix => scale(multiply(whitening, chain.effects[age]), chain.typical);
  const lengthen = (chain: Chain): void => {
    chain.effects[chain.length + 1] ??= multiply(transition, chain.effects[chain.length]);
    chain.length++;
  };
  const nextVectors = (): Matrix => beside(...chains.map((chain) => vectorOf(chain, chain.length)));
  if (chains.length === 0) return chains;
  // What is left of a vector once those chosen are taken out of it.
  let outside = identity(whitening.rows);
  for (let count = 0; count < whitening.rows; count++) {
    const left = multiply(outside, nextVectors());
    const norms = columnNorms(left);
    const best = norms.indexOf(Math.max(...norms));
    if (!(norms[best] > 0)) return [];
    outside = subtract(outside, gram(scale(columnBlock(left, best, 1), 1 / norms[best])));
    lengthen(chains[best]);
  }
  // By Cramer's rule, an exchange multiplies the volume by the coefficient of the vector that leaves in the one that enters.
  for (let exchanges = 0; exchanges < MAX_EXCHANGES; exchanges++) {
    const places = chains.flatMap((chain) => range(chain.length).map((age) => ({ chain, age })));
    const shares = trySolve(beside(...places.map(({ chain, age }) => vectorOf(chain, age))), nextVectors());
    let best: { gain: number; from?: Chain; to?: Chain } = { gain: 1.05 };
    for (const [row, { chain: from, age }] of places.entries()) {
      for (const [col, to] of chains.entries()) {
        const gain = shares && age === from.length - 1 && to !== from ? Math.abs(at(shares, row, col)) : 0;
        if (gain > best.gain) best = { gain, from, to };
      }
    }
    if (!best.from || !best.to) break;
    best.from.length--;
    lengthen(best.to);
  }
  return chains.filter(({ length }) => length > 0);
}

/** A cycle of canonical steps that ends in the basis that it starts in. */
export class PlainCycle {
  readonly basis: Matrix;
  /** The typical size of each state. */
  readonly sizes: number[];

  private constructor(
    private readonly cycle: readonly SizedStep[],
    private readonly chains: readonly Chain[],
  ) {
    this.basis = beside(...chains.flatMap(({ effects, length }) => effects.slice(0, length)));
    this.sizes = chains.flatMap(({ typical, length }) => range(length).map(() => typical));
  }

  /**
   * The shortest cycle, of at most `maxCopies` of these steps, whose basis magnifies rounding by no more than `magnification`.
   * @param stateRoot A square root of the second moment of the state before them.
   */
  static of(
    steps: readonly SizedStep[],
    stateRoot: Matrix,
    magnification: number,
    maxCopies: number,
  ): PlainCycle | undefined {
    const order = stateRoot.rows;
    if (order === 0 || steps.some(({ step }) => step.F.rows !== order)) return undefined;
    const root = rootOfSum([gram(stateRoot)]);
    for (const copies of COPIES.filter((count) => count <= maxCopies)) {
      const cycle = range(copies).flatMap(() => steps);
      const chains = chainsOf(cycle, inverse(root));
      if (chains.length === 0) continue;
      const found = new PlainCycle(cycle, chains);
      // Each stored state is rounded in proportion to its own size, and its basis vector carries that into the compensator's.
      const spreads = trySolve(found.basis, root);
      const errors = spreads && scaleColumns(solve(root, found.basis), rowNorms(spreads));
      if (errors && frobeniusNorm(errors) <= magnification * Math.sqrt(order)) return found;
    }
    return undefined;
  }

  get length(): number {
    return this.cycle.length;
  }

  /** How many cycles lead from any basis to this one. */
  get leadCycles(): number {
    return Math.max(...this.chains.map(({ length }) => length));
  }

  /** The steps of one cycle, from its own basis. */
  steps(): CanonicalStep[] | undefined {
    let place = 0;
    return this.walk(
      this.basis,
      this.chains.map(({ length }) => range(length).map(() => place++)),
      1,
    );
  }

  /** The steps of the first `leadCycles`, which replace the vectors of another basis one by one. */
  leadFrom(basis: Matrix): CanonicalStep[] | undefined {
    return this.walk(
      basis,
      this.chains.map(() => []),
      this.leadCycles,
    );
  }

  /** @param held For each chain: the places in `from` of its vectors, the latest first. */
  private walk(from: Matrix, held: number[][], cycles: number): CanonicalStep[] | undefined {
    const { chains, cycle } = this;
    const order = from.cols;
    const stored: CanonicalStep[] = [];
    let basis = from;
    for (let i = 0; i < cycles * cycle.length; i++) {
      const { F, K, L, D } = cycle[i % cycle.length].step;
      const R = beside(multiply(F, basis), K);
      const kept = range(order);
      for (const [c, { phase, sensor, length }] of chains.entries()) {
        // A chain that is shorter than the lead starts late, so that no vector of it grows older than it will in the cycle.
        if (phase !== i % cycle.length || (held[c].length < length && cycles - Math.floor(i / cycle.length) > length))
          continue;
        const place = held[c].length === length ? held[c].pop() : spareFor(R, kept, order + sensor, held.flat())?.place;
        if (place === undefined) return undefined;
        kept[place] = order + sensor;
        held[c].unshift(place);
      }
      // Until they are replaced, the other vectors are renewed as in any walk. They would fade, and turn parallel.
      for (const entry of range(K.cols, order).filter((other) => !kept.includes(other))) {
        const spare = spareFor(R, kept, entry, held.flat());
        if (spare && spare.share > 1) kept[spare.place] = entry;
      }
      const isLast = i === cycles * cycle.length - 1;
      const next = isLast ? held.flat().map((place) => kept[place]) : kept;
      const dropped = range(K.cols, order).map((entry) => (kept.includes(entry) ? kept.indexOf(entry) : entry));
      const isMoved = next.some((entry, place) => entry !== kept[place]);
      const C = trySolve(pickColumns(R, next), pickColumns(R, dropped));
      if (!C || !isFiniteMatrix(C)) return undefined;
      stored.push({
        L: multiply(L, basis),
        ...(D && { D }),
        pivots: isMoved ? pivotsOfPermutation([...next, ...dropped]) : dropped,
        C,
      });
      basis = pickColumns(R, next);
    }
    return stored;
  }
}

/** Of the places that no chain holds, the one whose vector has the largest share in column `entering` of R. */
function spareFor(
  R: Matrix,
  kept: readonly number[],
  entering: number,
  taken: readonly number[],
): { place: number; share: number } | undefined {
  const spare = range(kept.length).filter((place) => kept[place] === place && !taken.includes(place));
  const shares = spare.length ? trySolve(pickColumns(R, kept), columnBlock(R, entering, 1)) : undefined;
  return (
    shares &&
    spare.map((place) => ({ place, share: Math.abs(shares.data[place]) })).sort((a, b) => b.share - a.share)[0]
  );
}

/**
 * The first steps of a horizon, in the bases that lead to `end`. A step that keeps none of its measurements is z⁺ = z + C y, where
 * z = T x and T = T⁺ F. So the bases follow backward from the last, and the state has that order from the start. They get worse with
 * every step in which the compensator's modes decay at different rates.
 * @returns Undefined if an output then sums terms that are more than `magnification` times its own size.
 */
export function pulledBack(
  steps: readonly SizedStep[],
  initialState: readonly number[],
  end: Matrix,
  stateRoot: (step: number) => Matrix,
  magnification: number,
): { steps: CanonicalStep[]; initialState: number[] } | undefined {
  const order = end.rows;
  const stored = new Array<CanonicalStep>(steps.length);
  let T = inverse(end);
  let [terms, outputs] = [0, 0];
  for (let i = steps.length - 1; i >= 0; i--) {
    const { F, K, L, D } = steps[i].step;
    if (F.cols > order) return undefined;
    const C = multiply(T, K);
    T = multiply(T, F);
    const spreads = rowNorms(multiply(T, stateRoot(i))).map((spread) => spread || 1);
    const rows = transpose(divideRows(transpose(multiply(L, pseudoInverse(divideRows(T, spreads), 1e-13))), spreads));
    const output = multiply(L, stateRoot(i));
    const missed = frobeniusNorm(subtract(product(rows, T, stateRoot(i)), output));
    if (!(missed <= 1e-4 * frobeniusNorm(output))) return undefined;
    terms += frobeniusNorm(scaleColumns(rows, spreads)) ** 2;
    outputs += frobeniusNorm(output) ** 2;
    stored[i] = { L: rows, ...(D && { D }), pivots: range(K.cols, order), C };
  }
  if (!(terms <= magnification ** 2 * outputs)) return undefined;
  return { steps: stored, initialState: Array.from(multiply(T, column(initialState)).data) };
}
