import { describePole } from '../numerics/equations/hidden-modes.js';
import { counted, MinloopError, short, unlessFailed } from '../errors.js';
import type { Complex } from '../numerics/linalg/complex.js';
import { block, columnBlock, rowBlock } from '../numerics/linalg/blocks.js';
import { identity, scale } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { isStable, squaredH2 } from '../systems/gramians.js';
import { peakGain } from '../systems/peak-gain.js';
import { marginalFlags, split, unreachedPoles } from '../systems/split.js';
import {
  appended,
  bilinear,
  difference,
  dual,
  equilibrated,
  gainSystem,
  modelOf,
  series,
  systemOf,
  type Model,
  type System,
} from '../systems/system.js';
import { BalancedSystem, CUTS, type Cut, type Weights } from '../systems/balanced-system.js';
import { H2_METHODS, reduceH2, type H2Options } from './h2.js';
import { shapedPasses, type ShapedPass } from '../systems/in-loop.js';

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
  /** The error's peak gain, with the weights. */
  readonly error: number;
  /** For an unweighted truncation or perturbation: twice the sum of the dropped Hankel values. */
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
  if (split(weight, marginalFlags)[0].A.rows)
    throw refuse('has a pole on the edge of stability. Move it a little inside');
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

function hiddenModeWarnings(system: System, balanced: BalancedSystem, time: Model['time']): string[] {
  const scaled = equilibrated(system);
  const isDiagnosed = balanced.minimalOrder < scaled.A.rows && scaled.A.rows <= MAX_DIAGNOSED;
  const [unreached, unseen] = [scaled, dual(scaled)].map((side) => (isDiagnosed ? unreachedPoles(side) : []));
  return [
    ...(unreached.length
      ? [`No input reaches ${counted(unreached.length, 'mode')}, at ${poleList(unreached, time)}.`]
      : []),
    ...(unseen.length ? [`No output sees ${counted(unseen.length, 'mode')}, at ${poleList(unseen, time)}.`] : []),
    ...(isDiagnosed && !unreached.length && !unseen.length
      ? [
          `${counted(scaled.A.rows - balanced.minimalOrder, 'state changes', 'states change')} the response by less than 1e-12 of its peak, which counts as hidden.`,
        ]
      : []),
    ...(balanced.hiddenUnstable
      ? [
          `Of the modes that are dropped as hidden, ${counted(balanced.hiddenUnstable, 'is', 'are')} not stable. If the real plant has such a mode, no controller can stabilise it.`,
        ]
      : []),
  ];
}

/** One model's reductions and their errors. The kept part is the same in each, so errors are those of the rest. */
class ModelReducer {
  readonly balanced: BalancedSystem;
  readonly rest: System;

  constructor(
    system: System,
    readonly weights: Weights,
  ) {
    this.balanced = new BalancedSystem(system, weights);
    // A weight may hide a mode that the error still has.
    this.rest = (weights.input ?? weights.output) ? new BalancedSystem(system).balanced() : this.balanced.balanced();
  }

  weighted(system: System): System {
    const { h, D } = system;
    return series(
      this.weights.output ?? gainSystem(identity(D.rows), h),
      system,
      this.weights.input ?? gainSystem(identity(D.cols), h),
    );
  }

  errorOf(reduced: System): System {
    return this.weighted(difference(this.rest, withoutFirst(reduced, this.balanced.kept.A.rows)));
  }

  /** The error can rise with the order, so this is the lowest that a bisection finds. */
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
      if (reduced && peakGain(this.errorOf(reduced)).gain <= budget) high = middle;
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
  const { method = 'truncation', maxError, crossover } = options;
  const system = systemOf(model);
  const { time } = model;
  const weights = {
    input: weightOf(options.inputWeight, model, 'input'),
    output: weightOf(options.outputWeight, model, 'output'),
  };
  const reducer = new ModelReducer(system, weights);
  const { balanced, rest } = reducer;
  const { minimalOrder, kept } = balanced;
  const cut = method === 'perturbation' ? method : 'truncation';
  const budget = typeof maxError === 'object' ? maxError.share * peakGain(reducer.weighted(rest)).gain : maxError;
  const asked = budget === undefined ? (options.order ?? minimalOrder) : reducer.orderWithin(budget, cut);
  const order = Math.min(asked, minimalOrder);
  const refusal = refusalFor(balanced, order, method, time);
  if (refusal) throw refusal;
  if (method === 'minimal' && order < minimalOrder)
    throw new MinloopError('failed', `The minimal order is ${minimalOrder}. For ${order}, use the method truncation.`);
  const isCut = order < minimalOrder;
  const h2Method = H2_METHODS.find((name) => isCut && name === method);
  const pass = crossover && isCut ? bestPass(system, order, crossover, cut) : undefined;
  const reduced =
    pass?.system ?? (h2Method ? reduceH2(balanced, order, h2Method, options) : balanced.reduced(order, cut));
  if (!reduced)
    throw new MinloopError(
      'failed',
      `At order ${order} the dropped states have no steady values. Use truncation, or another order.`,
    );
  const error = reducer.errorOf(reduced);
  const isPlain = !weights.input && !weights.output && !crossover;
  const [last, first] = [order - 1, order].map((k) => balanced.values[k - kept.A.rows]);
  const h2Cost = squaredH2(error);
  const warnings = [
    ...(asked > minimalOrder
      ? [
          `The model's minimal order is ${minimalOrder}, below the ${asked} asked for. The result has ${counted(order, 'state')}, and the same response.`,
        ]
      : []),
    ...hiddenModeWarnings(system, balanced, time),
    ...(isCut && !h2Method && first > 0.98 * last
      ? [
          `This order cuts between two Hankel values that are nearly equal (${short(last)}), which can spoil the fit. Try ${order - 1} or ${order + 1}.`,
        ]
      : []),
    ...(isStable(withoutFirst(reduced, kept.A.rows))
      ? []
      : ['The result has an unstable mode that the model lacks. Try another order, or a weight on one side alone.']),
  ];
  const result =
    order === system.A.rows
      ? { ...model, D: system.D }
      : { ...modelOf(reduced), period: model.period, channels: model.channels };
  return {
    ...{
      model: result,
      order,
      minimalOrder,
      unstableOrder: kept.A.rows,
      hankelValues: pass?.values ?? balanced.values,
    },
    ...{
      error: pass?.error ?? (isCut ? peakGain(error).gain : 0),
      errorBound: isPlain && !h2Method ? balanced.errorBounds(order)[1] : undefined,
    },
    ...{
      h2Cost: h2Cost < Infinity ? h2Cost : undefined,
      h2Whole: squaredH2({ ...rest, D: scale(rest.D, 0) }),
      poles: eigenvalues(result.A),
      warnings,
    },
  };
}
