// One start of the fixed-structure search: made, stabilised and descended from.
import { unlessFailed } from '../../errors.js';
import { lyapunovSolution } from '../../numerics/equations/lyapunov.js';
import { balance } from '../../numerics/linalg/balance.js';
import { block, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import {
  add,
  at,
  column,
  columnNorms,
  diagonalOf,
  generate,
  isFiniteMatrix,
  scale,
  transpose,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram } from '../../numerics/linalg/product.js';
import { Random } from '../../numerics/linalg/random.js';
import { spectralRadius, transposedForm } from '../../numerics/linalg/schur.js';
import { descendKinked, type KinkedCost, type Stops } from '../../numerics/optimise/nonsmooth.js';
import type { Goal, Multipliers } from '../../problem/robust/goal.js';
import { isBasisFree, nearest, type Pattern } from '../../problem/robust/pattern.js';
import type { Limits } from '../../problem/robust/problem.js';
import { controllerFrom, gainOf, innerOf, middleSpeed, signalUnits, speedsOf } from '../../systems/general-plant.js';
import { inBasis } from '../../systems/system.js';
import { frequenciesFor } from './measures.js';
import { responseMetric } from './metric.js';
import { SearchObjective, type Weighting } from './objective.js';

/** What every start of one search shares. It is plain data, so that it can go to a worker thread. */
export interface LocalSearchSetting {
  readonly goal: Goal;
  readonly pattern: Pattern;
  readonly limits: Limits;
  readonly seed: number;
}

export interface LocalSearchTask {
  /** A gain Θ, an earlier result to go on from, or nothing for a random start. */
  readonly start?: { readonly gain: Matrix; readonly position?: Matrix; readonly range?: number };
  readonly draw: number;
  readonly evaluations: number;
  /** The barrier's weights, one descent for each. */
  readonly barriers: readonly number[];
  /** For an H∞ norm: first, one descent on each of these p-norms of the gains. */
  readonly powers?: readonly number[];
  /** A descent ends when its cost falls by less than this share. */
  readonly tolerance: number;
}

export interface LocalOptimum {
  readonly gain: Matrix;
  readonly position: Matrix;
  readonly multipliers?: Multipliers;
  /** Whether every pole decays as fast as asked. If not, `cost` is by how much one does not. */
  readonly isFeasible: boolean;
  /** The share of the uncertainty that the Popov bound has been carried to. */
  readonly range: number;
  /** The logarithm of the norm, with the weight of the gains. */
  readonly cost: number;
}

/** A tenfold rise of the gains must lower the cost by about five times this share. */
const GAIN_WEIGHTS = { stabilize: 0.25, h2: 3e-6, hinf: 2e-4 };

/** A descent that starts on a kink may never leave it, so one that ends early starts again this far off. */
const SHAKES = [1e-3, 1e-2, 1e-4];

export class LocalSearch {
  private readonly objective: SearchObjective;
  private readonly speeds: number[];
  private readonly speed: number;

  constructor(private readonly setting: LocalSearchSetting) {
    const { goal, pattern, limits } = setting;
    const plant = innerOf(goal.plants[0]);
    this.speeds = speedsOf(plant).map((speed) => Math.max(speed, goal.decay));
    this.speed = Math.max(middleSpeed(plant), goal.decay);
    this.objective = new SearchObjective(goal, pattern, limits, this.unitsAt(this.speed));
  }

  run(task: LocalSearchTask): LocalOptimum | undefined {
    return unlessFailed(() => this.search(task));
  }

  private search({
    start,
    draw,
    evaluations,
    barriers,
    tolerance,
    powers = [],
  }: LocalSearchTask): LocalOptimum | undefined {
    const {
      objective,
      setting: { goal },
    } = this;
    const first = start?.position ?? this.slowed(objective.positionOf(start?.gain ?? this.randomGain(draw)));
    let x = start?.position ? first : this.stabilise(first, evaluations, draw % 3 === 2);
    const result = (cost: number, isFeasible: boolean, share = 1): LocalOptimum => ({
      gain: objective.gainAt(x),
      position: x,
      multipliers: objective.multipliersAt(x),
      isFeasible,
      cost,
      range: share,
    });
    const excess = objective.excess(x)?.cost ?? Infinity;
    if (!objective.cost({ norm: 0, barrier: 1, gains: 0, decay: goal.decay })(x)?.gradient())
      return result(Math.max(0, excess), false);
    const isUncertain = goal.uncertain.length > 0;
    const { norm, decay } = goal;
    const weighting = (barrier: number, share?: number): Weighting =>
      norm === 'stabilize' && !isUncertain
        ? { norm: 0, barrier: 1, gains: GAIN_WEIGHTS.stabilize, decay }
        : { norm: 1, barrier, gains: norm === 'stabilize' ? 0.01 : GAIN_WEIGHTS[norm], decay, range: share };
    let share = start?.range ?? 1;
    if (isUncertain && norm === 'h2' && !(start?.position && share === 1))
      [x, share] = this.widen(x, start?.range, evaluations, (trialRange) => weighting(1e-3, trialRange));
    else if (isUncertain && !start?.position) x = objective.withMultipliers(x, 1, this.speed);
    for (const power of powers) {
      const frequencies = [...new Set(objective.loopsAt(x)?.slice(0, goal.plants.length).flatMap(frequenciesFor))];
      const cost = objective.cost({ ...weighting(barriers[0]), softening: { power, frequencies } });
      const stops = { evaluations: evaluations / 2, gain: 1e-2 / power };
      x = this.descendRebalanced(cost, x, stops, [], true);
    }
    for (const barrier of share > 0 ? barriers : []) {
      const cost = objective.cost(weighting(barrier, share));
      const stops = { evaluations: evaluations / barriers.length, gain: tolerance };
      const shakes = start?.position && (norm === 'hinf' || goal.plants.length > 1) ? SHAKES : [];
      x = this.descendRebalanced(cost, x, stops, shakes, norm === 'hinf');
    }
    return result((share > 0 ? objective.cost(weighting(0, share))(x)?.cost : undefined) ?? Infinity, true, share);
  }

  /** What each parameter is when the controller works at this speed, with a loop gain of about 1. */
  private unitsAt(speed: number): number[] {
    const { goal, pattern } = this.setting;
    const { inputs, outputs } = signalUnits(innerOf(goal.plants[0]), speed);
    const states = range(pattern.order).map(() => Math.sqrt(speed));
    const rows = [...inputs, ...states];
    const cols = [...outputs.map((unit) => 1 / unit), ...states];
    // A state of a PID is in the units of its channel, or of that channel's integral.
    for (const { form, first, order, inputs: driven, outputs: seen } of pattern.loops) {
      const isDual = seen.length > driven.length;
      const count = Math.min(driven.length, seen.length);
      for (const k of form === 'pi' || form === 'pid' ? range(order) : []) {
        const rate = k < count ? 1 : speed;
        const size = isDual ? inputs[driven[k % count]] / rate : (outputs[seen[k % count]] * rate) / speed;
        [rows[inputs.length + first + k], cols[outputs.length + first + k]] = [size * speed, 1 / size];
      }
    }
    const units = new Array<number>(pattern.count);
    for (const { at: place, parameter, factor } of pattern.places)
      units[parameter] = (rows[Math.floor(place / cols.length)] * cols[place % cols.length]) / Math.abs(factor);
    return units;
  }

  private randomGain(draw: number): Matrix {
    const { goal, pattern, seed } = this.setting;
    const random = new Random(seed, draw);
    const { speeds } = this;
    const { inputs, outputs, h } = goal.plants[0];
    const drawSpeed = (): number =>
      Math.min(h ? 0.9 / h : Infinity, speeds[random.integer(0, speeds.length - 1)] * Math.exp(random.normal()));
    const units = this.unitsAt(draw % 2 ? this.speed : drawSpeed());
    const size = draw < 2 ? 1e-3 : 10 ** (3.5 * random.uniform() - 2);
    const values = units.map((unit) => unit * random.normal());
    const Θ = scale(pattern.base, 1);
    const isPole = new Set<number>();
    for (const { at: place, parameter, factor } of pattern.places) {
      const row = Math.floor(place / Θ.cols) - inputs;
      const col = (place % Θ.cols) - outputs;
      if (row >= 0 && row === col) values[parameter] = -(drawSpeed() + goal.decay) / factor;
      if (row >= 0 && row === col) isPole.add(parameter);
    }
    for (const { at: place, parameter, factor } of pattern.places) {
      const count = Number(place >= inputs * Θ.cols) + Number(place % Θ.cols >= outputs);
      Θ.data[place] += factor * values[parameter] * (isPole.has(parameter) ? 1 : [size, Math.sqrt(size), 0.3][count]);
    }
    return Θ;
  }

  /** Shrinks the free part of the controller's A until its poles are within their bound. */
  private slowed(x: Matrix): Matrix {
    const { pattern, limits, goal } = this.setting;
    const { order } = pattern;
    const { inputs, outputs } = goal.plants[0];
    let Θ = this.objective.gainAt(x);
    const radius = (): number => spectralRadius(block(Θ, inputs, outputs, order, order));
    if (!limits.maxPoleSpeed || !isFiniteMatrix(Θ)) return x;
    for (let pass = 0; pass < 60 && radius() > 0.9 * limits.maxPoleSpeed; pass++) {
      // Scaling the states' rows keeps the static gain.
      const slower = generate(Θ.rows, Θ.cols, (i, j) => at(Θ, i, j) * (i < inputs ? 1 : 0.7));
      Θ = this.objective.gainAt(this.objective.positionOf(slower));
    }
    return this.objective.positionOf(Θ);
  }

  /** Descends from x in a balanced basis or, where that fails, from x as it is. If both fail, x stays. */
  private descendRebalanced(
    cost: KinkedCost,
    x: Matrix,
    stops: Stops,
    shakes: readonly number[],
    isScaled: boolean,
  ): Matrix {
    const from = (start: Matrix | undefined): Matrix | undefined =>
      start && this.descend(cost, start, stops, shakes, isScaled);
    return from(this.rebalanced(x)) ?? from(x) ?? x;
  }

  private descend(
    cost: KinkedCost,
    x: Matrix,
    stops: Stops,
    shakes: readonly number[] = [],
    isScaled = false,
  ): Matrix | undefined {
    const {
      objective,
      setting: { pattern },
    } = this;
    const natural = nearest(pattern, objective.gainAt(x)).data.map((value, k) => Math.abs(value) / objective.units[k]);
    const typical = Math.max(1e-3, natural.toSorted()[natural.length >> 1] ?? 1);
    const extra = Math.max(0, ...x.data.subarray(pattern.count).map(Math.abs));
    const sizes = Array.from(x.data, (value, k) =>
      k < pattern.count
        ? Math.min(this.setting.limits.maxGain ?? Infinity, objective.units[k] * Math.max(natural[k], 0.3 * typical))
        : this.setting.goal.norm === 'h2'
          ? Math.max(Math.abs(value), 0.1 * extra)
          : 1,
    );
    const random = new Random(this.setting.seed);
    const tapped = isScaled && pattern.order > 0 && !this.setting.limits.maxGain ? objective.tappedLoop(x) : undefined;
    const metric = (tapped && responseMetric(tapped, pattern, sizes)) ?? sizes;
    let best = descendKinked(cost, x, metric, stops);
    let left = stops.evaluations - (best?.evaluations ?? 0);
    for (const shake of shakes) {
      if (!best || left < 0.2 * stops.evaluations) break;
      const reach = 'data' in metric ? diagonalOf(metric).map(Math.sqrt) : sizes;
      const shaken = add(best.x, column(reach.map((size) => size * random.normal())), shake);
      const next = descendKinked(cost, shaken, metric, { ...stops, evaluations: left });
      [best, left] = [next && next.cost < best.cost ? next : best, left - (next?.evaluations ?? 1)];
    }
    return best?.x;
  }

  /**
   * Moves the poles left by turns: a barrier that stands a little to the right of the worst one pushes them all, and
   * then follows. Descent on the abscissa itself takes over where that stalls, or with `isDirect` goes first.
   */
  private stabilise(start: Matrix, evaluations: number, isDirect: boolean): Matrix {
    const {
      objective,
      speeds,
      setting: { goal },
    } = this;
    const excessAt = (position: Matrix): number => objective.excess(position)?.cost ?? Infinity;
    const direct = (position: Matrix): Matrix =>
      this.descend(objective.excess, position, { evaluations, gain: 1e-9 * speeds[0], target: -1e-3 * speeds[0] }) ??
      position;
    let x = isDirect ? direct(start) : start;
    let best = { x, excess: excessAt(x) };
    const perRound = 30 + x.rows;
    for (
      let round = 0, share = 0.3, excess = best.excess;
      round * perRound < 4 * evaluations && share > 1e-4 && excess < Infinity;
      round++
    ) {
      if (excess < -1e-4 * speeds[0]) return x;
      const gap = share * (Math.abs(excess) + 0.1 * speeds[0]);
      const cost = objective.cost({ norm: 0, barrier: 1, gains: 0.1 * share, decay: goal.decay - excess - gap });
      x = this.descend(cost, x, { evaluations: perRound, gain: 1e-3 }) ?? x;
      const next = excessAt(x);
      if (!(next < excess - 0.1 * gap)) share /= 3;
      if ((excess = next) < best.excess) best = { x, excess };
    }
    return best.excess < 0 ? best.x : direct(best.x);
  }

  /** Carries the Popov bound from a small share of the uncertainty, where any stable loop has one, towards the whole. */
  private widen(
    start: Matrix,
    reached: number | undefined,
    evaluations: number,
    weighting: (share: number) => Weighting,
  ): [Matrix, number] {
    const { objective } = this;
    const costAt = (position: Matrix, share: number): number =>
      objective.cost(weighting(share))(position)?.cost ?? Infinity;
    let x = start;
    let share = reached ?? 0;
    for (let tried = 1; !share && tried > 1e-6; tried /= 4) {
      const positions = range(25, -12).map((power) => objective.withMultipliers(start, 4 ** power, this.speed));
      const costs = positions.map((position) => costAt(position, tried));
      if (Math.min(...costs) < Infinity) [x, share] = [positions[costs.indexOf(Math.min(...costs))], tried];
    }
    for (let round = 0, rise = 1; share > 0 && share < 1 && rise > 1e-3 && round < 30; round++) {
      x = this.descend(objective.cost(weighting(share)), x, { evaluations: evaluations / 3, gain: 1e-3 }) ?? x;
      for (rise = 1; rise > 1e-3 && costAt(x, Math.min(1, share * (1 + rise))) === Infinity;) rise /= 2;
      if (rise > 1e-3) share = Math.min(1, share * (1 + rise));
    }
    return [x, share];
  }

  /** The same controller in the basis in which its blocks of the loop's Gramians are equal and diagonal. */
  private rebalanced(x: Matrix): Matrix | undefined {
    const {
      objective,
      setting: { pattern, limits, goal },
    } = this;
    const { order, count } = pattern;
    const loop =
      order && isBasisFree(pattern) && !limits.maxGain && goal.norm !== 'stabilize'
        ? objective.loopsAt(x)?.[0]
        : undefined;
    if (!loop) return undefined;
    const { A, B, C, form, h } = loop;
    const gramians = [
      lyapunovSolution(transposedForm(form), h, gram(B)),
      lyapunovSolution(form, h, gram(transpose(C))),
    ];
    const [reach, observe] = gramians.map((X) => squareRoot(block(X, A.rows - order, A.rows - order, order, order)));
    const balancing = balance(reach, observe);
    if (!(balancing.values[order - 1] > 1e-7 * balancing.values[0])) return undefined;
    const balanced = inBasis(controllerFrom(objective.gainAt(x), order, h), balancing.basis(order));
    // One more factor on all the states makes B and C alike in their natural units.
    const { inputs, outputs } = signalUnits(innerOf(goal.plants[0]), this.speed);
    const ratio = Math.sqrt(
      Math.hypot(...columnNorms(transpose(balanced.C)).map((size, j) => size / inputs[j])) /
        Math.hypot(...columnNorms(balanced.B).map((size, k) => size * outputs[k])),
    );
    const values = nearest(
      pattern,
      gainOf({ ...balanced, B: scale(balanced.B, ratio), C: scale(balanced.C, 1 / ratio) }),
    );
    return isFiniteMatrix(values) ? stack(values, rowBlock(x, count)) : undefined;
  }
}
