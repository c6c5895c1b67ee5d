// Chooses the few rows of an admissible set that a governor needs. Seeded sequences of setpoints are played through it,
// and each prediction that they push past a bound becomes a row: a cutting-plane method over the states that it can reach.
import { range } from '../../numerics/linalg/blocks.js';
import { Random } from '../../numerics/linalg/random.js';
import type { Bounds } from '../../problem/model/problem.js';
import type { AdmissibleSet, Inequality } from './admissible.js';
import { GovernedRun, valueOf } from './governed-run.js';
import { within } from './groups.js';

/** Part of a sequence: the setpoints head for `target` for this many steps. */
interface Leg {
  readonly target: readonly number[];
  readonly steps: number;
  /** Whether `target` counts from where the governor has got to. */
  readonly isRelative: boolean;
  /** Whether the setpoints ramp there, as a reference does. */
  readonly isRamp: boolean;
}

interface Sequence {
  readonly start: readonly number[];
  readonly legs: readonly Leg[];
}

const BATCH = 100;
/** The rows are thinned after each of the first batches. They are final when this many in a row add none. */
const THINNED_BATCHES = 3;
const CLEAN_BATCHES = 4;
const MOST_BATCHES = 40;
/** A quick run checks what happens at each step, and what is predicted only at every so many. */
const QUICK_SPACING = 16;

/** Whether the loop may rest at these setpoints. */
export function mayRest({ fixed, model }: AdmissibleSet, setpoints: readonly number[]): boolean {
  const point = new Float64Array(model.E.rows + 2 * setpoints.length);
  point.set(setpoints, model.E.rows);
  return fixed.every((row) => valueOf(row, point) >= row.low && valueOf(row, point) <= row.high);
}

/** Steps of every size, towards the ends and beyond them, cut short at any time, or to and fro at one pace. */
function randomSequence(set: AdmissibleSet, random: Random): Sequence {
  const { box, reach, steps, settling } = set;
  const chance = (probability: number): boolean => random.uniform() < probability;
  const logUniform = (least: number, most: number): number => least * (most / least) ** random.uniform();
  const anywhere = ([low, high]: Bounds): number => low + random.uniform() * (high - low);
  const distance = (i: number): number => logUniform(steps[i] / 10, reach[i][1] - reach[i][0] + steps[i]);
  const duration = (): number =>
    Math.ceil(chance(0.15) ? logUniform(0.5, settling) : logUniform(settling / 20, 2 * settling));
  let start = box.map(([low, high], i) => {
    const inset = chance(0.5) ? 0 : Math.min(distance(i), high - low);
    return chance(0.3) ? anywhere([low, high]) : chance(0.5) ? low + inset : high - inset;
  });
  for (let tries = 0; tries < 200 && !mayRest(set, start); tries++) start = start.map((value) => 0.95 * value);
  const randomLeg = (): Leg => {
    const isRelative = chance(0.5);
    const target = reach.map((ends, i) => {
      if (isRelative) return chance(0.2) ? 0 : (chance(0.5) ? 1 : -1) * distance(i);
      return chance(0.3) ? anywhere(ends) : (chance(0.5) ? ends : box[i])[random.integer(0, 1)];
    });
    return { target, steps: duration(), isRelative, isRamp: chance(0.15) };
  };
  if (chance(0.75)) return { start, legs: range(5).map(randomLeg) };
  const forth = {
    target: steps.map((_, i) => (chance(0.5) ? 1 : -1) * distance(i)),
    steps: Math.ceil(duration() / 2),
    isRelative: true,
    isRamp: chance(0.2),
  };
  const back = { ...forth, target: forth.target.map((value) => -value) };
  return { start, legs: [...range(8).map((k) => (k % 2 ? back : forth)), randomLeg()] };
}

class Pruner {
  /** Places in `predictions`, in rising order. */
  kept: number[] = [];
  /** The sequences that have added a row, the most telling first. */
  private readonly hard: Sequence[] = [];
  private readonly run: GovernedRun;
  private readonly all: number[];
  private readonly present: number[];

  constructor(private readonly set: AdmissibleSet) {
    this.run = new GovernedRun(set);
    this.all = range(set.predictions.length);
    this.present = this.all.filter((k) => set.predictions[k].ahead === 0);
  }

  rows(kept: readonly number[] = this.kept): Inequality[] {
    return [...this.set.fixed, ...kept.map((k) => this.set.predictions[k].row)];
  }

  /** Adds rows until the sequence breaks no bound. Returns whether it needed any. */
  learn(sequence: Sequence): boolean {
    if (this.firstBreach(sequence, this.kept, QUICK_SPACING) === undefined) return false;
    this.hard.push(sequence);
    for (let breach; (breach = this.firstBreach(sequence, this.kept, 1)) !== undefined;)
      this.kept = [...this.kept, breach].sort((a, b) => a - b);
    return true;
  }

  /** Drops each row that the hard sequences can do without, and puts one between two neighbours where that will do. */
  thin(): void {
    const { predictions } = this.set;
    for (const row of this.kept) this.attempt(this.kept.filter((k) => k !== row));
    for (let place = 0; place + 1 < this.kept.length; place++) {
      const [first, second] = this.kept.slice(place);
      if (predictions[first].signal === predictions[second].signal)
        this.attempt(this.kept.toSpliced(place, 2, (first + second) >> 1));
    }
  }

  private attempt(kept: number[]): void {
    const failing = this.hard.findIndex((sequence) => this.firstBreach(sequence, kept, QUICK_SPACING) !== undefined);
    if (failing < 0) this.kept = kept;
    else this.hard.unshift(...this.hard.splice(failing, 1));
  }

  /** The prediction, of those not kept, that is furthest past a bound when first any is. */
  private firstBreach({ start, legs }: Sequence, kept: readonly number[], spacing: number): number | undefined {
    const { run, set } = this;
    const rows = this.rows(kept);
    const target = Float64Array.from(start);
    run.restAt(start);
    for (const leg of legs) {
      const from = [...run.setpoints];
      const to = leg.target.map((value, i) => within(set.reach[i], value + (leg.isRelative ? from[i] : 0)));
      for (let steps = 0, taken = 0; steps < leg.steps; taken++) {
        const share = leg.isRamp ? (steps + 1) / leg.steps : 1;
        for (let i = 0; i < to.length; i++) target[i] = from[i] + share * (to[i] - from[i]);
        steps += run.advance(rows, target, taken);
        const breach = this.worst(taken % spacing === 0 || steps >= leg.steps ? this.all : this.present, kept);
        if (breach !== undefined) return breach;
      }
    }
    return undefined;
  }

  private worst(checked: readonly number[], kept: readonly number[]): number | undefined {
    let worst: number | undefined;
    let most = 0;
    for (const k of checked) {
      const { exact } = this.set.predictions[k];
      const value = valueOf(exact, this.run.point);
      const excess = Math.max(value - exact.high, exact.low - value);
      if (excess <= most || kept.includes(k)) continue;
      worst = k;
      most = excess;
    }
    return worst;
  }
}

/** The rows of a governor with which some hundreds of sequences that it was not made for break no bound. */
export function prunedRows(set: AdmissibleSet): Inequality[] {
  const pruner = new Pruner(set);
  const random = new Random(1);
  for (let batch = 0, clean = 0; batch < MOST_BATCHES && clean < CLEAN_BATCHES; batch++) {
    const lessons = range(BATCH).filter(() => pruner.learn(randomSequence(set, random)));
    clean = lessons.length || batch < THINNED_BATCHES ? 0 : clean + 1;
    if (batch < THINNED_BATCHES) pruner.thin();
  }
  return pruner.rows();
}
