import { counted, MinloopError, short, unlessFailed } from '../errors.js';
import { describePole } from '../numerics/equations/hidden-modes.js';
import { block, columnBlock, rowBlock } from '../numerics/linalg/blocks.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { identity, scale } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { BalancedSystem, CUTS, minimalSystem, type Cut, type Weights } from '../systems/balanced-system.js';
import { isStable, PoleVerdict } from '../systems/edge-poles.js';
import { squaredH2 } from '../systems/gramians.js';
import { shapedPasses, type ShapedPass } from '../systems/in-loop.js';
import { inNaturalStates } from '../systems/natural-units.js';
import { peakGain } from '../systems/peak-gain.js';
import { unreachedPoles } from '../systems/split.js';
import {
  appended,
  bilinear,
  difference,
  dual,
  gainSystem,
  modelOf,
  series,
  systemOf,
  type Model,
  type System,
} from '../systems/system.js';
import { H2_METHODS, reduceH2, type H2Options } from './h2.js';
import { statedError } from './stated-error.js';

const MODEL_METHODS = [...CUTS, 'minimal', ...H2_METHODS] as const;
export type ModelMethod = (typeof MODEL_METHODS)[number];

/** How far `reduceModel` cuts, by which method, and which error counts. */
export interface ModelOptions extends H2Options {
  /** With neither this nor a budget, the order is the minimal one. */
  readonly order?: number;
  /** Takes the lowest order whose error has a peak gain within this, or within this share of the stable part's. */
  readonly maxError?: number | { readonly share: number };
  /** Default `truncation`. */
  readonly method?: ModelMethod;
  /** The error that counts is outputWeight (G - Gr) inputWeight. One with a single channel acts on each. */
  readonly inputWeight?: Model;
  /** See `inputWeight`. */
  readonly outputWeight?: Model;
  /** In rad/s: weights the error for a loop that is to cross over there. */
  readonly crossover?: number;
}

/** A reduced model, and how far it is from the one given. */
export interface ModelReduction {
  readonly model: Model;
  readonly order: number;
  readonly minimalOrder: number;
  /** How many modes are not stable, and so kept whole. */
  readonly unstableOrder: number;
  /** Of the stable part, with the weights. */
  readonly hankelValues: readonly number[];
  /** The peak gain of the error from the model as given, with the weights, and with an allowance for rounding. */
  readonly error: number;
  /** For an unweighted truncation or perturbation: twice the sum of the dropped Hankel values, and at least `error`. */
  readonly errorBound?: number;
  /** The squared H2 norm of the error, where it has one, and that of the stable part without D. */
  readonly h2Cost?: number;
  readonly h2Whole: number;
  readonly poles: Complex[];
  readonly warnings: string[];
}

const SHAPED_PASSES = 6;
/** Hidden modes are named for a model of up to this many states. */
const MAX_DIAGNOSED = 60;

function weightOf(given: Model | undefined, model: Model, side: 'input' | 'output'): System | undefined {
  if (!given) return undefined;
  const isSampled = given.time === 'continuous' && model.time === 'discrete' && model.period;
  const sampled = isSampled ? bilinear(systemOf(given), isSampled) : undefined;
  const weight = systemOf(sampled ? modelOf(sampled) : given);
  const count = side === 'input' ? model.B.cols : model.C.rows;
  const refuse = (complaint: string): MinloopError => new MinloopError('input', `The ${side} weight ${complaint}.`);
  if (given.time !== model.time && !sampled)
    throw refuse(
      `is ${given.time}, but the model is ${model.time}${given.time === 'continuous' ? ' with no period' : ''}`,
    );
  if (Math.abs((given.period ?? NaN) / (model.period ?? NaN) - 1) > 1e-7)
    throw refuse(`has a period of ${given.period}, but the model has ${model.period}`);
  if (new PoleVerdict(weight).isOnEdge) throw refuse('has a pole on the edge of stability. Move it a little inside');
  if (weight.D.data.length === 1) return appended(...new Array<System>(count).fill(weight));
  const width = side === 'input' ? weight.D.rows : weight.D.cols;
  if (width === count) return weight;
  throw refuse(`joins ${counted(width, 'channel')}, but the model has ${counted(count, side)}`);
}

function checkOptions(
  { time, B, C }: Model,
  { order, maxError, method = 'truncation', inputWeight, outputWeight, crossover }: ModelOptions,
): void {
  const refuse = (message: string): never => {
    throw new MinloopError('input', message);
  };
  const budget = typeof maxError === 'object' ? maxError.share : maxError;
  if (!MODEL_METHODS.includes(method)) refuse(`For a model, the method must be one of ${MODEL_METHODS.join(', ')}.`);
  if (B.cols * C.rows === 0) refuse('The model has no input or no output.');
  if (order !== undefined && !(Number.isInteger(order) && order >= 0))
    refuse(`The order must be a whole number, but it is ${order}.`);
  if (budget !== undefined && !(budget >= 0)) refuse(`The largest error must be 0 or more, but it is ${budget}.`);
  if (order !== undefined && budget !== undefined) refuse('Give an order or a largest error, and not both.');
  const isWeighted = inputWeight ?? outputWeight;
  if (!CUTS.includes(method as Cut) && (isWeighted ?? crossover ?? budget) !== undefined)
    refuse('Weights, a crossover and a largest error go with truncation or perturbation.');
  if (crossover !== undefined && (isWeighted || order === undefined || time !== 'continuous' || !(crossover > 0)))
    refuse(
      'A crossover is a frequency above zero. It needs a continuous model and an order, and takes no other weight.',
    );
}

function poleList(poles: readonly Complex[], time: Model['time']): string {
  return [...new Set(poles.map((pole) => describePole(pole, time)))].join(', ');
}

function hiddenModeWarnings(system: System, { balanced, minimal }: ModelReducer, time: Model['time']): string[] {
  const scaled = inNaturalStates(system);
  const isDiagnosed = minimal.A.rows < scaled.A.rows && scaled.A.rows <= MAX_DIAGNOSED;
  const [unreached, unseen] = [scaled, dual(scaled)].map((side) => (isDiagnosed ? unreachedPoles(side) : []));
  return [
    ...(unreached.length
      ? [`No input reaches ${counted(unreached.length, 'mode')}, at ${poleList(unreached, time)}.`]
      : []),
    ...(unseen.length ? [`No output sees ${counted(unseen.length, 'mode')}, at ${poleList(unseen, time)}.`] : []),
    ...(isDiagnosed && !unreached.length && !unseen.length
      ? [
          `${counted(scaled.A.rows - minimal.A.rows, 'state changes', 'states change')} the response by less than 1e-12 of its peak, which counts as hidden.`,
        ]
      : []),
    ...(balanced.hiddenUnstable && minimal.A.rows < scaled.A.rows
      ? [
          `Of the modes that are dropped as hidden, ${counted(balanced.hiddenUnstable, 'is', 'are')} not stable. If the real plant has such a mode, no controller can stabilise it.`,
        ]
      : []),
  ];
}

/** One model's reductions and their errors. The kept part is the same in each, so errors are those of the rest. */
class ModelReducer {
  readonly balanced: BalancedSystem;
  /** With the same response and the fewest states. */
  readonly minimal: System;
  /** The stable part with the fewest states, on which orders are tried quickly. */
  private readonly lean: System;

  constructor(
    private readonly system: System,
    readonly weights: Weights,
  ) {
    this.balanced = new BalancedSystem(system, weights);
    // A weight may hide a mode that the model still has.
    const unweighted = (weights.input ?? weights.output) ? new BalancedSystem(system) : this.balanced;
    this.minimal = minimalSystem(system, unweighted);
    this.lean = unweighted.balanced();
  }

  weighted(system: System): System {
    const { h, D } = system;
    return series(
      this.weights.output ?? gainSystem(identity(D.rows), h),
      system,
      this.weights.input ?? gainSystem(identity(D.cols), h),
    );
  }

  /** The stable part of a reduction. A cut has the kept modes first, and a minimal system may have them anywhere. */
  stablePart(reduced: System, isCut: boolean): System {
    const count = this.balanced.kept.A.rows;
    return isCut || this.balanced.verdict.isStable ? withoutFirst(reduced, count) : new BalancedSystem(reduced).rest;
  }

  /** The error of a reduction with this stable part, from the model as given. */
  measured(reduced: System, stablePart: System): number {
    const { system, balanced } = this;
    return statedError(
      [this.weighted(balanced.rest), this.weighted(stablePart)],
      [this.weighted(system), this.weighted(reduced)],
      eigenvalues(balanced.kept.A),
    );
  }

  /** The error can rise with the order, so this is the lowest that a bisection finds. It has yet to be measured. */
  orderWithin(budget: number, cut: Cut): number {
    const { balanced, weights } = this;
    let low = balanced.kept.A.rows;
    let high = balanced.minimalOrder;
    if (!weights.input && !weights.output) {
      while (low < high && balanced.errorBounds(low)[0] > budget) low++;
      while (high > low && balanced.errorBounds(high - 1)[1] <= budget) high--;
    }
    while (low < high) {
      const middle = high - low < 6 ? low : (low + high) >> 1;
      const reduced = balanced.reduced(middle, cut);
      const error = reduced && this.weighted(difference(this.lean, this.stablePart(reduced, true)));
      if (error && peakGain(error).gain <= budget) high = middle;
      else low = middle + 1;
    }
    return high;
  }
}

function withoutFirst({ A, B, C, D, h }: System, count: number): System {
  return {
    A: block(A, count, count, A.rows - count, A.rows - count),
    B: rowBlock(B, count),
    C: columnBlock(C, count),
    D,
    h,
  };
}

function bestPass(system: System, order: number, crossover: number, cut: Cut): ShapedPass | undefined {
  const passes = shapedPasses(system, order, crossover, cut);
  const found = [] as ShapedPass[];
  // A later pass may meet a weight that has no Gramian.
  for (
    let next = passes.next();
    !next.done;
    next = unlessFailed(() => passes.next()) ?? { done: true, value: undefined }
  )
    if (found.push(next.value) === SHAPED_PASSES) break;
  return found.sort((a, b) => a.error - b.error).at(0);
}

function refusalFor(
  { kept }: BalancedSystem,
  order: number,
  method: ModelMethod,
  time: Model['time'],
): MinloopError | undefined {
  const modes = `The model has ${counted(kept.A.rows, 'mode that is', 'modes that are')} not stable, at ${poleList(eigenvalues(kept.A), time)}`;
  if (kept.A.rows && H2_METHODS.some((name) => name === method))
    return new MinloopError(
      'failed',
      `${modes}, so it has no H2 norm and the method ${method} cannot take it. The method truncation keeps such modes whole.`,
    );
  return order < kept.A.rows
    ? new MinloopError('failed', `${modes}. They are kept whole, so the order must be ${kept.A.rows} or more.`)
    : undefined;
}

/**
 * A model Gr with fewer states than G, and the peak gain of the error G - Gr. Modes that are not stable are kept whole.
 * @throws {MinloopError} of kind `input` if the options or the weights are wrong; of kind `failed` if the method cannot
 * reach the order.
 */
export function reduceModel(model: Model, options: ModelOptions = {}): ModelReduction {
  checkOptions(model, options);
  const { method = 'truncation', maxError, order } = options;
  const reducer = new ModelReducer(systemOf(model), {
    input: weightOf(options.inputWeight, model, 'input'),
    output: weightOf(options.outputWeight, model, 'output'),
  });
  const { balanced, minimal } = reducer;
  if (maxError === undefined) return reductionTo(order ?? minimal.A.rows, model, reducer, options);
  const budget =
    typeof maxError === 'object' ? maxError.share * peakGain(reducer.weighted(balanced.rest)).gain : maxError;
  const first = reducer.orderWithin(budget, method === 'perturbation' ? method : 'truncation');
  for (const trial of new Set([first, Math.min(first + 1, minimal.A.rows), minimal.A.rows])) {
    const reduction = reductionTo(trial, model, reducer, options);
    if (reduction.error <= budget) return reduction;
  }
  const reduction = reductionTo(minimal.A.rows, model, reducer, options);
  const warning = `Rounding alone may make an error of ${short(reduction.error)}, which is above the ${short(budget)} asked for.`;
  return { ...reduction, warnings: [...reduction.warnings, warning] };
}

/** What a user should know of the order that a reduction has come to. */
function orderWarnings(asked: number, order: number, minimalOrder: number): string[] {
  if (asked === order) return [];
  return [
    order === minimalOrder
      ? `The model's minimal order is ${minimalOrder}, below the ${asked} asked for. The result has ${counted(order, 'state')}, and the same response.`
      : `The result has ${counted(order, 'state')}. The other Hankel values are below 1e-12 of the largest, too small to rank. Scale the inputs and outputs to be comparable, or keep all ${minimalOrder}.`,
  ];
}

function reductionTo(asked: number, model: Model, reducer: ModelReducer, options: ModelOptions): ModelReduction {
  const { method = 'truncation', crossover } = options;
  const { time } = model;
  const system = systemOf(model);
  const { balanced, minimal, weights } = reducer;
  const { kept, rest } = balanced;
  const minimalOrder = minimal.A.rows;
  const isCut = asked < minimalOrder;
  const order = isCut ? Math.min(asked, balanced.minimalOrder) : minimalOrder;
  const refusal = refusalFor(balanced, order, method, time);
  if (refusal) throw refusal;
  if (method === 'minimal' && isCut)
    throw new MinloopError('failed', `The minimal order is ${minimalOrder}. For ${asked}, use the method truncation.`);
  if (isCut && balanced.hiddenUnstable && minimalOrder === system.A.rows)
    throw new MinloopError(
      'failed',
      'A mode that is not stable is too faint to be parted from the others, and yet is not hidden. Keep the full order.',
    );

  const cut = method === 'perturbation' ? method : 'truncation';
  const h2Method = H2_METHODS.find((name) => order < balanced.minimalOrder && name === method);
  const pass = crossover && isCut ? bestPass(system, order, crossover, cut) : undefined;
  const reduced = isCut
    ? (pass?.system ?? (h2Method ? reduceH2(balanced, order, h2Method, options) : balanced.reduced(order, cut)))
    : minimal;
  if (!reduced)
    throw new MinloopError(
      'failed',
      `At order ${order} the dropped states have no steady values. Use truncation, or another order.`,
    );
  const isWhole = order === system.A.rows;
  const result = isWhole
    ? { ...model, D: system.D }
    : { ...modelOf(reduced), period: model.period, channels: model.channels };
  // A discrete model is rounded once more as it is written.
  const written = systemOf(result);
  const stablePart = isWhole ? rest : reducer.stablePart(written, isCut);
  const error = isWhole ? 0 : (pass?.error ?? reducer.measured(written, stablePart));
  const h2Cost = isWhole ? 0 : squaredH2(reducer.weighted(difference(rest, stablePart)));
  const hasBound = !weights.input && !weights.output && !crossover && !h2Method;
  const [last, first] = [order - 1, order].map((k) => balanced.values[k - kept.A.rows]);
  return {
    model: result,
    order,
    minimalOrder,
    unstableOrder: kept.A.rows,
    hankelValues: pass?.values ?? balanced.values,
    error,
    errorBound: hasBound ? Math.max(balanced.errorBounds(order)[1], error) : undefined,
    h2Cost: h2Cost < Infinity ? h2Cost : undefined,
    h2Whole: squaredH2({ ...rest, D: scale(rest.D, 0) }),
    poles: eigenvalues(result.A),
    warnings: [
      ...balanced.verdict.warnings(),
      ...orderWarnings(asked, order, minimalOrder),
      ...hiddenModeWarnings(system, reducer, time),
      ...(isCut && !h2Method && first > 0.98 * last
        ? [
            `This order cuts between two Hankel values that are nearly equal (${short(last)}), which can spoil the fit. Try ${order - 1} or ${order + 1}.`,
          ]
        : []),
      ...(isWhole || isStable(stablePart)
        ? []
        : ['The result has an unstable mode that the model lacks. Try another order, or a weight on one side alone.']),
    ],
  };
}
