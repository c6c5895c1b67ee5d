// The costs that the optimiser descends on, as functions of a pattern's parameters and of any multipliers after them.
import { blocks, padded, place, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { tryPatternedInverse } from '../../numerics/linalg/lu.js';
import {
  add,
  clone,
  column,
  diagonal,
  generate,
  identity,
  innerProduct,
  isFiniteMatrix,
  MatrixPool,
  maxAbs,
  scale,
  shifted,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../numerics/linalg/product.js';
import { balancedSchur } from '../../numerics/linalg/schur.js';
import type { KinkedCost } from '../../numerics/optimise/nonsmooth.js';
import { uncertainSize, type Goal, type Multipliers } from '../../problem/robust/goal.js';
import { gainAt, gathered, nearest, type Pattern } from '../../problem/robust/pattern.js';
import type { Limits } from '../../problem/robust/problem.js';
import { affineLoop, augmented, controllerFrom, partsOf } from '../../systems/general-plant.js';
import { gainSystem, packed, unpacked } from '../../systems/system.js';
import { scaledLoop } from './certificate.js';
import {
  abscissaMeasure,
  barrierMeasure,
  h2Measure,
  peakMeasure,
  shiftedLoop,
  softPeakMeasure,
  type Loop,
  type Measured,
  type Softening,
} from './measures.js';
import { popovMeasure } from './popov.js';

/** A summand of a cost. Its slopes are by one plant's loop, by Θ, or by the multipliers' parameters. */
interface Term {
  readonly value: number;
  slopes(): { plant?: number; loop?: Matrix; gain?: Matrix; extras?: Matrix } | undefined;
}

export interface Weighting {
  /** Of the goal's own norm. */
  readonly norm: number;
  readonly barrier: number;
  /** Of log(1 + the squared gains in their natural units). It stops gains that would grow for ever for next to nothing. */
  readonly gains: number;
  /** The rate that the barrier guards. */
  readonly decay: number;
  /** The share of the uncertainty that counts. */
  readonly range?: number;
  /** Replaces an H∞ norm. */
  readonly softening?: Softening;
}

/** Where a norm falls for ever as the gains rise, they stop at about this many of their natural units. */
const LARGEST_GAIN = 1e7;

function logged({ value, slope }: Measured, weight: number, plant: number): Term {
  return {
    value: weight * Math.log(value || 1e-300),
    slopes: () => ((byLoop) => byLoop && { plant, loop: scale(byLoop, weight / (value || 1e-300)) })(slope()),
  };
}

export class SearchObjective {
  readonly h: number;
  /** For each of the multipliers' parameters: its row and column. Popov's W has the first half, and Z the second. */
  private readonly entries: [number, number][];
  private readonly loops: (ReturnType<typeof affineLoop> & { leak?: Matrix; states: number })[];
  private readonly pools = [new MatrixPool(), new MatrixPool()];
  /** The loops from this one on are those whose poles must decay. */
  private readonly firstGuarded: number;
  private readonly hints: number[] = [];

  /** @param units The natural size of each parameter. */
  constructor(
    readonly goal: Goal,
    readonly pattern: Pattern,
    private readonly limits: Limits,
    readonly units: readonly number[],
  ) {
    this.h = goal.plants[0].h;
    const unweighted = (goal.decay && goal.unweighted) || [];
    this.firstGuarded = unweighted.length;
    this.loops = [...goal.plants, ...unweighted].map((given) => {
      const plant = augmented(given, pattern.order);
      const { D22 } = partsOf(plant);
      return { ...affineLoop(plant), leak: maxAbs(D22) > 0 ? D22 : undefined, states: plant.A.rows };
    });
    const owners = goal.uncertain.flatMap((size, k) => range(size).map(() => k));
    this.entries = owners.flatMap((owner, i) =>
      range(i + 1).flatMap((j): [number, number][] => (owners[j] === owner ? [[i, j]] : [])),
    );
  }

  /** A bound on the gains is met by θ = bound sin(x / bound). */
  gainAt({ data }: Matrix): Matrix {
    const { maxGain } = this.limits;
    return gainAt(this.pattern, maxGain ? data.map((x) => maxGain * Math.sin(x / maxGain)) : data);
  }

  positionOf(Θ: Matrix): Matrix {
    const { maxGain } = this.limits;
    const values = nearest(this.pattern, Θ);
    if (!maxGain) return values;
    const factor = Math.min(1, (0.999 * maxGain) / maxAbs(values));
    return column(values.data.map((value) => maxGain * Math.asin((factor * value) / maxGain)));
  }

  /** The position with multipliers of this size after it. */
  withMultipliers(x: Matrix, size: number, speed: number): Matrix {
    const diagonalOf = (value: number): number[] => this.entries.map(([i, j]) => (i === j ? Math.sqrt(value) : 0));
    const extras =
      this.goal.norm === 'h2'
        ? [...diagonalOf((0.02 * size) / speed), ...diagonalOf(size)]
        : range(uncertainSize(this.goal)).map(() => 0);
    return stack(rowBlock(x, 0, this.pattern.count), column(extras));
  }

  multipliersAt(x: Matrix): Multipliers | undefined {
    const extras = x.data.subarray(this.pattern.count);
    if (extras.length === 0) return undefined;
    if (this.goal.norm !== 'h2') return { kind: 'smallGain', scales: Array.from(extras, Math.exp) };
    const [W, Z] = this.factorsAt(x).map(gram);
    return { kind: 'popov', W, Z };
  }

  /** Each loop at this position, for a caller that keeps them. */
  loopsAt(x: Matrix): Loop[] | undefined {
    return this.closedWith(this.gainAt(x))?.map(({ loop }) => loop);
  }

  /** The first loop from [w; what is added to Θ's outputs] to [z; Θ's inputs]. */
  tappedLoop(x: Matrix): Loop | undefined {
    const closed = this.loopsAt(x)?.[0];
    const [{ into, from, states }] = this.loops;
    const whole = closed && blocks([packed(closed), into], [from, zeros(from.rows, into.cols)]);
    return whole && { ...unpacked(whole, states, this.h), form: closed.form };
  }

  /** The largest rate of growth, plus the decay that is asked for. */
  readonly excess: KinkedCost = (x) =>
    this.evaluate(x, (loops, Θ) => {
      const measures = loops.slice(this.firstGuarded).map(abscissaMeasure);
      const plant = measures.reduce((top, { value }, k) => (value > measures[top].value ? k : top), 0);
      const { value, slope } = measures[plant];
      return [
        { value: value + this.goal.decay, slopes: () => ({ plant: plant + this.firstGuarded, loop: slope() }) },
        ...this.speedTerms(Θ, 0),
      ];
    });

  cost({ norm, barrier, gains, decay, range: share = 1, softening }: Weighting): KinkedCost {
    return (x) =>
      this.evaluate(x, (loops, Θ) => {
        const guards = loops.slice(this.firstGuarded).map((loop, k) => {
          const measure = barrierMeasure(loop, decay);
          return measure && logged(measure, barrier, k + this.firstGuarded);
        });
        if (guards.includes(undefined)) return guards;
        return [
          ...guards,
          ...this.speedTerms(Θ, Math.min(barrier, 0.1)),
          this.gainTerm(Θ, gains),
          ...(norm ? [this.normTerm(loops.slice(0, this.goal.plants.length), x, share, softening)] : []),
        ];
      });
  }

  private factorsAt(x: Matrix): Matrix[] {
    const { entries } = this;
    const size = uncertainSize(this.goal);
    return [0, entries.length].map((offset) => {
      const factor = zeros(size, size);
      entries.forEach(([i, j], k) => (factor.data[i * size + j] = x.data[this.pattern.count + offset + k]));
      return factor;
    });
  }

  private normTerm(loops: readonly Loop[], x: Matrix, share: number, softening?: Softening): Term | undefined {
    const multipliers = this.multipliersAt(x);
    if (multipliers?.kind === 'smallGain') return this.smallGainTerm(loops[0], multipliers.scales);
    if (multipliers) {
      const bound = popovMeasure(loops[0], multipliers.W, multipliers.Z, share);
      const slopes: Term['slopes'] = () => {
        if (!bound) return undefined;
        const { loop, W, Z } = bound.slopes();
        const extras = this.factorsAt(x)
          .map((factor, k) => multiply(k ? Z : W, factor))
          .flatMap(({ cols, data }) => this.entries.map(([i, j]) => 2 * data[i * cols + j]));
        return { plant: 0, loop: scale(loop, 1 / bound.value), extras: scale(column(extras), 1 / bound.value) };
      };
      return bound && { value: Math.log(bound.value), slopes };
    }
    const measures = loops.map((loop, k) =>
      this.goal.norm === 'h2' ? h2Measure(loop) : softening ? softPeakMeasure(loop, softening) : this.peakOf(loop, k),
    );
    const terms = measures.flatMap((measure, k) => (measure ? [logged(measure, 1, k)] : []));
    return terms.length === loops.length
      ? terms.reduce((top, term) => (term.value > top.value ? term : top))
      : undefined;
  }

  private peakOf(loop: Loop, plant: number): Measured | undefined {
    const peak = peakMeasure(loop, this.hints[plant]);
    if (peak && peak.frequency > 0 && peak.frequency < Infinity) this.hints[plant] = peak.frequency;
    return peak;
  }

  private smallGainTerm(loop: Loop, scales: readonly number[]): Term | undefined {
    const { A, D, h, form } = loop;
    const n = A.rows;
    const count = scales.length;
    const withScales = { ...scaledLoop(loop, scales), form };
    const peak = this.peakOf(shiftedLoop(withScales, this.goal.decay), 0);
    const slopes: Term['slopes'] = () => {
      const raw = peak?.slope();
      if (!peak || !raw) return undefined;
      const growth = Math.exp(this.goal.decay * h);
      const slope = multiply(diagonal(range(n + count).map((i) => (i < n ? growth : 1) / peak.value)), raw);
      const picks = (size: number, units: readonly number[]): Matrix =>
        place(padded(identity(n), n + count, n + size), n, n + size - count, diagonal(units));
      const M = packed(withScales);
      const shares = generate(n + count, n + count, (i, j) => slope.data[i * M.cols + j] * M.data[i * M.cols + j]);
      const extras = range(count, n).map((k) =>
        range(n + count).reduce((sum, j) => sum + shares.data[k * M.cols + j] - shares.data[j * M.cols + k], 0),
      );
      return {
        plant: 0,
        loop: product(
          transpose(picks(D.rows, scales)),
          slope,
          picks(
            D.cols,
            scales.map((size) => 1 / size),
          ),
        ),
        extras: column(extras),
      };
    };
    return peak && { value: Math.log(peak.value || 1e-300), slopes };
  }

  /** A barrier on the controller's own poles: those of A / speed must lie within the unit circle. */
  private speedTerms(Θ: Matrix, weight: number): (Term | undefined)[] {
    const { maxPoleSpeed } = this.limits;
    const { order } = this.pattern;
    if (!maxPoleSpeed || order === 0) return [];
    const A = shifted(scale(controllerFrom(Θ, order, 0).A, 1 / maxPoleSpeed), -1);
    const guard = barrierMeasure(
      { ...gainSystem(zeros(0, 0), 1), A, B: zeros(order, 0), C: zeros(0, order), form: balancedSchur(A) },
      0,
    );
    const term = guard && logged(guard, weight, 0);
    const slopes: Term['slopes'] = () => {
      const byLoop = term?.slopes()?.loop;
      return (
        byLoop && {
          gain: place(zeros(Θ.rows, Θ.cols), Θ.rows - order, Θ.cols - order, scale(byLoop, 1 / maxPoleSpeed)),
        }
      );
    };
    return [term && { value: term.value, slopes }];
  }

  private gainTerm(Θ: Matrix, weight: number): Term {
    const { pattern, units } = this;
    const weighted = zeros(Θ.rows, Θ.cols);
    const remainder = subtract(Θ, pattern.base);
    for (const { at, parameter } of pattern.places)
      weighted.data[at] = remainder.data[at] / units[parameter] ** 2 / pattern.count;
    const size = 1 + innerProduct(weighted, remainder);
    const wall = weight && LARGEST_GAIN ** -2;
    return {
      value: weight * Math.log(size) + wall * size,
      slopes: () => ({ gain: scale(weighted, 2 * (weight / size + wall)) }),
    };
  }

  /** With D22, the gain that acts is (I - Θ D22)⁻¹ Θ. */
  private closedWith(Θ: Matrix): { loop: Loop; resolvent?: Matrix; acting: Matrix }[] | undefined {
    const closed = this.loops.flatMap(({ open, into, from, leak, states }) => {
      const resolvent =
        leak && isFiniteMatrix(Θ) ? tryPatternedInverse(subtract(identity(Θ.rows), multiply(Θ, leak))) : undefined;
      const acting = resolvent ? multiply(resolvent, Θ) : Θ;
      const M = add(open, product(into, acting, from));
      if ((leak && !resolvent) || !(maxAbs(M) < 1e100)) return [];
      const system = unpacked(M, states, this.h);
      return [{ loop: { ...system, form: balancedSchur(system.A) }, resolvent, acting }];
    });
    return closed.length === this.loops.length ? closed : undefined;
  }

  private evaluate(x: Matrix, termsOf: (loops: Loop[], Θ: Matrix) => (Term | undefined)[]): ReturnType<KinkedCost> {
    return this.pools[0].run(() => {
      const Θ = this.gainAt(x);
      const closed = this.closedWith(Θ);
      const terms =
        closed &&
        termsOf(
          closed.map(({ loop }) => loop),
          Θ,
        );
      if (!closed || !terms?.every((term) => term !== undefined)) return undefined;
      const gradient = (): Matrix | undefined => {
        let byGain = zeros(Θ.rows, Θ.cols);
        let byExtras = zeros(x.rows - this.pattern.count, 1);
        for (const term of terms) {
          const slopes = term.slopes();
          if (!slopes) return undefined;
          const { plant = 0, loop, gain, extras = byExtras } = slopes;
          const { into, from, leak } = this.loops[plant];
          const { resolvent, acting } = closed[plant];
          let byThisGain = gain ?? product(transpose(into), loop ?? zeros(into.rows, from.cols), transpose(from));
          if (!gain && leak && resolvent)
            byThisGain = product(transpose(resolvent), byThisGain, transpose(shifted(multiply(leak, acting), 1)));
          [byGain, byExtras] = [add(byGain, byThisGain), extras];
        }
        const { maxGain } = this.limits;
        const byValues = gathered(this.pattern, byGain);
        if (maxGain) byValues.data.forEach((value, k) => (byValues.data[k] = value * Math.cos(x.data[k] / maxGain)));
        const whole = stack(byValues, byExtras);
        return isFiniteMatrix(whole) ? clone(whole) : undefined;
      };
      const cost = terms.reduce((sum, { value }) => sum + value, 0);
      return cost < Infinity ? { cost, gradient: () => this.pools[1].run(gradient) } : undefined;
    });
  }
}
