import { MinloopError } from '../errors.js';
import type { Dynamics } from './predictor.js';
import { grown, shrunk, type Realiser } from './realise.js';
import { complete, refine, type Estimate, type Task } from './refine.js';

export const MAX_ORDER = 30;
const STEPS = 20;
/** How many orders past the best to try, when that one predicts as well as the long regression and when it does not. */
const PATIENCE = 2;
const LONG_PATIENCE = 6;

export interface OrderSearch {
  /** The best estimate of order n, at index n - 1. */
  readonly estimates: Estimate[];
  /** The Bayesian information criterion of each. */
  readonly scores: number[];
  readonly suggested: number;
}

export interface OrderLimits {
  /** The search goes at least this far. */
  readonly least: number;
  readonly most: number;
  /** A loss that is as good as the long regression's. */
  readonly adequateLoss: number;
}

/** Fits each order in turn, from the best of several first guesses, and suggests the one of lowest criterion. */
export function searchOrders(realisers: readonly Realiser[], task: Task, limits: OrderLimits): OrderSearch {
  const { rows, cols, inputs } = task.samples;
  // Each state brings its rows of B and K, its column of C and its first value.
  const price = (2 * cols - inputs + 1) * Math.log(rows);
  const estimates: Estimate[] = [];
  const scores = (): number[] => estimates.map(({ loss }, k) => rows * loss + price * (k + 1));
  const suggested = (): number => scores().indexOf(Math.min(...scores())) + 1;
  const fit = (order: number, guesses: readonly Dynamics[]): Estimate => {
    const [first] = guesses.map((guess) => complete(guess, task)).sort((a, b) => a.loss - b.loss);
    const toBeat = (Math.min(...scores()) - price * order) / rows;
    return refine(first, task, STEPS, Math.min(toBeat, limits.adequateLoss));
  };

  for (let order = 1; order <= limits.most; order++) {
    const guesses = realisers.flatMap((realise) => realise(order) ?? []);
    if (order > 1) guesses.push(grown(estimates[order - 2].model));
    if (!guesses.length) throw new MinloopError('failed', 'The outputs do not depend on the past of the log.');
    estimates.push(fit(order, guesses));
    const patience = estimates[suggested() - 1].loss <= limits.adequateLoss ? PATIENCE : LONG_PATIENCE;
    if (order >= Math.max(suggested() + patience, limits.least)) break;
  }
  // A lower order that stuck in a local minimum often gets out from the fit above it.
  const lowest = (): number => Math.max(1, Math.min(suggested() - 1, limits.least > 1 ? limits.least - 1 : Infinity));
  for (let order = estimates.length - 1; order >= lowest(); order--) {
    const retried = fit(order, [shrunk(estimates[order].model, task.samples)]);
    if (retried.loss < estimates[order - 1].loss) estimates[order - 1] = retried;
  }
  return { estimates, scores: scores(), suggested: suggested() };
}
