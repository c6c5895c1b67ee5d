import type { LoopSizes } from '../../src/analysis/signal-sizes.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { solve } from '../../src/numerics/linalg/lu.js';
import {
  column,
  divideRows,
  frobeniusNorm,
  identity,
  scaleColumns,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { rescaled } from '../../src/numerics/linalg/schur.js';
import type { StepSchedule } from '../../src/problem/model/problem.js';
import type { CompensatorStep } from '../../src/systems/compensator.js';
import { CanonicalWalk, deltaStep, firstBasis } from './canonical.js';
import { PlainCycle, pulledBack, type SizedStep } from './plain-cycle.js';
import { expandPieces, type Piece, type Plan } from './plan.js';
import type { BlendItems } from './schedule-items.js';
import type { ServoItems } from './servo-items.js';
import { steadyForm, unitBasis, type Realised, type SteadyForm } from './steady-forms.js';
import { isBlockStep, type StoredStep } from './stored-step.js';

export type TableStep = StoredStep & StepSchedule & { readonly servo?: ServoItems; readonly blend?: BlendItems };

export interface RealiseSetting {
  readonly form: SteadyForm;
  /** Of the plan's own compensator. */
  readonly sizes: LoopSizes;
  readonly scheduleOf: (step: number) => StepSchedule;
  /** For each sensor: how much of it makes one unit of what the steps read. */
  readonly sensorUnits: readonly number[];
  /** With it every step is canonical, in bases that magnify rounding by no more than this. */
  readonly magnification?: number;
}

export interface RealisedPlan extends Plan<TableStep> {
  /** If the first piece repeats: the plan's state is this times the stored one. */
  readonly basis?: Matrix;
}

/** Walks through a plan, and puts each piece in the basis in which it is stored. */
class Realiser {
  constructor(private readonly setting: RealiseSetting) {}

  run({ initialState, pieces }: Plan): RealisedPlan | undefined {
    const firsts = [0];
    for (const { steps, runs } of pieces) firsts.push(firsts[firsts.length - 1] + steps.length * runs);
    const repeated = pieces.map((piece, k) => (piece.runs === 1 ? undefined : this.repeating(piece, firsts[k])));
    let walk = new CanonicalWalk(firstBasis({ initialState }));
    const start = repeated[0]
      ? Array.from(solve(repeated[0].basis, column(initialState)).data)
      : new Array<number>(walk.basis.cols).fill(1);
    const stored: Piece<TableStep>[] = [];
    for (const [k, piece] of pieces.entries()) {
      const repeating = repeated[k];
      if (repeating) walk = new CanonicalWalk(repeating.basis, repeating.sizes);
      const steps =
        piece.runs === 1 ? this.walkThrough(walk, piece, firsts[k], repeated.at(k + 1)?.basis) : repeating?.steps;
      if (!steps) return undefined;
      stored.push({
        ...piece,
        steps: steps.map((step, i) => ({ ...step, ...this.setting.scheduleOf(firsts[k] + i) })),
      });
    }
    return { initialState: start, pieces: stored, basis: repeated[0]?.basis };
  }

  /** Canonical steps alone. Each piece that repeats becomes the steps that lead into a `PlainCycle`, that cycle, and what is left over. */
  runPlainly({ initialState, pieces }: Plan, magnification: number): RealisedPlan | undefined {
    const { sizes, scheduleOf } = this.setting;
    const all = expandPieces(pieces);
    const sized = (first: number, count: number): SizedStep[] => range(count, first).map((i) => this.scaled(all[i], i));
    const stored: Piece<TableStep>[] = [];
    let walk = new CanonicalWalk(firstBasis({ initialState }));
    let start = new Array<number>(walk.basis.cols).fill(1);
    let done = 0;
    const append = (steps: StoredStep[] | undefined, runs = 1): boolean => {
      if (steps?.length) stored.push({ runs, steps: steps.map((step, i) => ({ ...step, ...scheduleOf(done + i) })) });
      done += runs * (steps?.length ?? 0);
      return steps !== undefined;
    };
    const walkTo = (end: number): boolean =>
      append(this.walkThrough(walk, { steps: all.slice(done, end), runs: 1 }, done));
    let end = 0;
    for (const { steps, runs } of pieces) {
      const first = end;
      end += steps.length * runs;
      if (runs === 1) continue;
      const middle = first + steps.length * (runs >> 1);
      const cycle = PlainCycle.of(sized(first, steps.length), sizes.stateRoot(middle), magnification, runs / 2);
      if (!cycle) continue;
      // The first steps are few, so their rounding may be magnified more.
      const pulled =
        done === 0 &&
        pulledBack(
          sized(0, first),
          initialState,
          cycle.basis,
          (i) => sizes.stateRoot(i),
          magnification * Math.sqrt(all.length / (first + 1)),
        );
      const cycles = Math.floor((end - first) / cycle.length) - (pulled ? 0 : cycle.leadCycles);
      if (cycles < 2) continue;
      if (pulled) start = pulled.initialState;
      const isEntered = pulled ? append(pulled.steps) : walkTo(first) && append(cycle.leadFrom(walk.basis));
      if (!isEntered || !append(cycle.steps(), cycles)) return undefined;
      walk = new CanonicalWalk(cycle.basis, cycle.sizes);
    }
    return done > 0 && walkTo(end) ? { initialState: start, pieces: stored } : undefined;
  }

  /** The step on measurements in the table's units, and their typical sizes in those. */
  private scaled({ F, K, L, D }: CompensatorStep, index: number): SizedStep {
    const { scheduleOf, sensorUnits, sizes } = this.setting;
    const { reads } = scheduleOf(index);
    const units = reads.map((channel) => sensorUnits[channel]);
    return {
      step: { F, K: scaleColumns(K, units), L, ...(D && { D: scaleColumns(D, units) }) },
      typical: reads.map((channel) => sizes.sensors[channel].typical / sensorUnits[channel] || 1),
    };
  }

  private ownBasis(index: number): Matrix | undefined {
    const root = this.setting.sizes.stateRoot(index);
    return unitBasis(identity(root.rows), root);
  }

  /** Canonical steps. If a basis to end in is given, the last step is dense, as only that can choose its basis. */
  private walkThrough(
    walk: CanonicalWalk,
    { steps }: Piece<CompensatorStep>,
    first: number,
    end?: Matrix,
  ): StoredStep[] | undefined {
    const stored: StoredStep[] = [];
    for (const [i, given] of steps.entries()) {
      const { step, typical } = this.scaled(given, first + i);
      const joins = end && end.cols > 0 && i === steps.length - 1;
      if (joins && end.cols !== walk.basis.cols) return undefined;
      const next = joins
        ? deltaStep(step, walk.basis, end)
        : walk.step(step, typical, frobeniusNorm(this.setting.sizes.stateRoot(first + i + 1)));
      if (!next) return undefined;
      stored.push(next);
    }
    return stored;
  }

  private asGiven(piece: Piece<CompensatorStep>, first: number): { basis: Matrix; steps: StoredStep[] } | undefined {
    const basis = identity(piece.steps[0].F.cols);
    const isSquare = piece.steps.every(({ F }) => F.rows > 0 && F.rows === F.cols);
    const steps = isSquare
      ? piece.steps.map((step, i) => deltaStep(this.scaled(step, first + i).step, basis, basis))
      : this.walkThrough(new CanonicalWalk(basis), piece, first, basis);
    return steps && { basis, steps };
  }

  private repeating(
    piece: Piece<CompensatorStep>,
    first: number,
  ): (Omit<Realised, 'step'> & { steps: StoredStep[] }) | undefined {
    const { form, sizes } = this.setting;
    const { length } = piece.steps;
    const hasState = piece.steps.some((step) => step.F.rows > 0);
    if (piece.splineTerms !== undefined) return this.asGiven(piece, first);
    if (length === 1 && hasState) {
      const { step, typical } = this.scaled(piece.steps[0], first);
      const realised = steadyForm(step, form, sizes.stateRoot(first), typical);
      return realised && { ...realised, steps: [realised.step] };
    }
    const bases = piece.steps.map((_, i) => this.ownBasis(first + i)).filter((basis) => basis !== undefined);
    if (bases.length < length || form === 'modal') return undefined;
    if (form === 'canonical' || !hasState) {
      const steps = this.walkThrough(new CanonicalWalk(bases[0]), piece, first, bases[0]);
      return steps && { basis: bases[0], steps };
    }
    if (bases.some((basis) => basis.cols !== bases[0].cols)) return undefined;
    return {
      basis: bases[0],
      steps: piece.steps.map((step, i) =>
        deltaStep(this.scaled(step, first + i).step, bases[i], bases[(i + 1) % length]),
      ),
    };
  }
}

/** The plan in the forms that a table stores, or undefined if its repeating pieces do not have the form asked for. */
export function realise(plan: Plan, setting: RealiseSetting): RealisedPlan | undefined {
  const realiser = new Realiser(setting);
  return setting.magnification ? realiser.runPlainly(plan, setting.magnification) : realiser.run(plan);
}

/** A float is finest, for its size, just below a power of two. */
const FULL_FLOAT = 1.95;

/** A steady block step whose states are scaled to peak where a float is finest. That can halve the stall of a slow one. */
export function withFullFloats(plan: RealisedPlan, peaks: readonly number[]): RealisedPlan {
  const { initialState, pieces, basis } = plan;
  const [step] = pieces[0].steps;
  if (!basis || !isBlockStep(step)) return plan;
  const units = initialState.map((_, k) => peaks[k] / FULL_FLOAT || 1);
  const scaled = { ...step, L: scaleColumns(step.L, units), C: divideRows(step.C, units), E: rescaled(step.E, units) };
  return {
    initialState: initialState.map((value, k) => value / units[k]),
    pieces: [{ ...pieces[0], steps: [scaled] }],
    basis: scaleColumns(basis, units),
  };
}
