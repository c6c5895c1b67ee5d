import { badKey } from '../errors.js';
import { beside, columnBlock } from '../numerics/linalg/blocks.js';
import { inverse } from '../numerics/linalg/lu.js';
import { transpose } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { assess } from './assess.js';
import { checkExcitation, liveliestSegment, movesAtOnce, showsFeedback } from './experiment.js';
import { fittedRows, namesOf, refusal, scaleLog, type Log } from './log.js';
import { plantOf, type IdentifiedModel } from './model.js';
import { fitObserver, pastsOf } from './observer.js';
import { MAX_ORDER, searchOrders } from './order.js';
import { segment, type Samples } from './predictor.js';
import { hankelRealiser } from './realise.js';
import { complete, refine } from './refine.js';

/** What to assume of the model that `identify` fits. */
export interface IdentifyOptions {
  /** The number of states. Default: the order that the log suggests. */
  readonly order?: number;
  /** Whether to estimate D. Default: only if the log clearly shows it, and shows no feedback. */
  readonly feedthrough?: boolean;
}

/** The order is chosen on at most this many readings, and the model of that order is then fitted to all. */
const SEARCH_READINGS = 16_000;
const READINGS_PER_PARAMETER = 8;
/** A rise in the loss that still counts as no worse than the long regression. */
const LOSS_SLACK = 0.02;

const CONTROLLER_AT_ONCE =
  'As the loop was closed, this is put down to the controller and D is left out. Use --feedthrough if it is the ' +
  'plant that reacts at once.';
const PLANT_AT_ONCE =
  'This is put down to the plant, and D is estimated. If a controller set the inputs from the outputs, the model ' +
  'is wrong: add a random signal to the inputs and use --no-feedthrough.';

/** The highest order that the samples can support. */
function orderLimit({ rows, cols, inputs }: Samples): number {
  const outputs = cols - inputs;
  return Math.min(MAX_ORDER, Math.floor((rows * outputs) / (READINGS_PER_PARAMETER * (cols + outputs + 1))));
}

/**
 * Fits x⁺ = A x + B u + v, y = C x + D u + w, with the covariances of the noises v and w, to the first four fifths of a
 * log, and tests it on the last fifth. Doubts about the fit are in `identification.warnings`.
 * @throws {MinloopError} of kind `input` if the log is too short for the order, has a value that is not finite, or has
 * inputs that do not excite the plant.
 */
export function identify(log: Log, { order, feedthrough }: IdentifyOptions = {}): IdentifiedModel {
  if (order !== undefined && !(Number.isInteger(order) && order >= 1 && order <= MAX_ORDER))
    throw badKey(['order'], `is ${order}, but must be a whole number from 1 to ${MAX_ORDER}.`);
  const scaled = scaleLog(log);
  const { rows, inputs: m } = scaled.samples;
  const p = log.outputs.length;
  const fitted = fittedRows(rows);
  const searched = liveliestSegment(segment(scaled.samples, 0, fitted), Math.ceil(SEARCH_READINGS / Math.min(p, 4)));
  const most = orderLimit(searched);
  if (order !== undefined && order > most)
    throw refusal(log, `${rows} samples support an order of at most ${most}, not ${order}. Log for longer.`);

  const pasts = pastsOf(searched);
  const warnings = checkExcitation(log, pasts[0]);
  const feedback = showsFeedback(pasts[0]);
  const instant = movesAtOnce(pasts[0]);
  const direct = feedthrough ?? (instant && !feedback);
  const observers = pasts.map((past) => fitObserver(past, direct, Math.ceil((order ?? 0) / p) + 1));
  const colour = observers.reduce((best, other) => (other.loss < best.loss ? other : best)).spread;
  const whiten = inverse(colour);
  const whitened = (part: Samples): Samples => ({
    ...beside(columnBlock(part, 0, m), multiply(columnBlock(part, m), whiten)),
    inputs: m,
  });

  const realisers = observers.map((observer) => hankelRealiser(observer, transpose(whiten)));
  const limits = { least: order ?? 1, most, adequateLoss: LOSS_SLACK };
  const { estimates, scores, suggested } = searchOrders(realisers, { samples: whitened(searched), direct }, limits);
  const chosen = estimates[(order ?? suggested) - 1];
  const frame = { white: whitened(scaled.samples), colour, direct };
  const task = { samples: segment(frame.white, 0, fitted), direct };
  const refined = searched.rows < fitted ? refine(complete(chosen.model, task), task, 6) : refine(chosen, task, 40);
  // The uncertainty needs the Jacobian at the estimate itself, and not at the trial that led to it.
  const estimate = refine(refined, task, 0);

  // In a closed loop, an order that is too low can fit well by describing the controller.
  const rivals = feedback ? estimates.slice(estimates.indexOf(chosen) + 1).slice(0, 2) : [];
  const assessment = assess(log, scaled, frame, estimate, rivals);
  warnings.push(...assessment.warnings);
  if (order !== undefined && order < suggested)
    warnings.push(`The log suggests order ${suggested}, so order ${order} leaves some of its dynamics out.`);
  else if (suggested === most)
    warnings.push(`Order ${most} is the highest that can be fitted to this log, and the plant may have more states.`);
  if (instant && feedthrough === undefined)
    warnings.push(
      `Inputs and outputs move together within one sample. ${feedback ? CONTROLLER_AT_ONCE : PLANT_AT_ONCE}`,
    );
  return {
    period: log.period,
    ...plantOf(estimate, scaled, frame),
    inputs: namesOf(log.inputs),
    outputs: namesOf(log.outputs),
    identification: {
      order: order ?? suggested,
      suggestedOrder: suggested,
      orders: scores.map((score, k) => ({ order: k + 1, criterion: score - scores[suggested - 1] })),
      samples: { fitted, tested: rows - fitted },
      feedback,
      ...assessment,
      warnings,
    },
  };
}
