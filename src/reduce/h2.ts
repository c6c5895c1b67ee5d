import { MinloopError } from '../errors.js';
import { pickColumns, range } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { at, diagonal, identity, transpose } from '../numerics/linalg/matrix.js';
import { Random } from '../numerics/linalg/random.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { squaredH2 } from '../systems/gramians.js';
import { bilinear, difference, inBasis, truncated, type System } from '../systems/system.js';
import type { BalancedSystem } from '../systems/balanced-system.js';
import { H2Error, type Fit } from './h2-error.js';
import { homotopy } from './homotopy.js';
import { projectionPasses, RANKINGS } from '../systems/projection.js';

export const H2_METHODS = ['h2', 'projection', 'homotopy'] as const;

export interface H2Options {
  /** Seeds the random starts. Default 1. */
  readonly seed?: number;
  /** How many there are. Default: more for a smaller model. */
  readonly starts?: number;
  /** Told what an H2 method is doing. */
  readonly onProgress?: (activity: string) => void;
}

/** Starts are tried on a truncation with this many more states than the order. */
const SPARE_STATES = 40;

function cheapest(fits: readonly (Fit | undefined)[], count: number): Fit[] {
  const sorted = fits.filter((fit) => fit !== undefined).sort((a, b) => a.cost - b.cost);
  return sorted.filter(({ cost }, k) => k === 0 || cost > sorted[k - 1].cost * (1 + 1e-9)).slice(0, count);
}

/** The best pass of the projection iteration, for each ranking. */
function projections(error: H2Error, order: number, limit: number): Fit[] {
  return RANKINGS.flatMap((ranking) => {
    const fits: (Fit | undefined)[] = [];
    for (const { model } of projectionPasses(error.plant, order, ranking)) {
      const last = fits.at(-1);
      const fit = error.fit(model, true);
      if (fits.push(fit) >= limit || (last && fit && Math.abs(fit.cost - last.cost) < 1e-13 * fit.cost)) break;
    }
    return cheapest(fits, 1);
  });
}

/** Balanced states drawn by their shares of the cost, or real poles drawn over the plant's range. Draw 0 takes the largest shares. */
function drawnStart(
  plant: System,
  values: readonly number[],
  order: number,
  random: Random,
  draw: number,
): System | undefined {
  const { A, B, h } = plant;
  if (draw % 3 < 2) {
    const power = draw % 3 ? 0.5 : 1;
    const merits = range(A.rows).map(
      (k) => (values[k] ** 2 * Math.abs(at(A, k, k))) ** power / (draw ? -Math.log(random.uniform()) : 1),
    );
    const fromNew = pickColumns(
      identity(A.rows),
      range(A.rows)
        .sort((a, b) => merits[b] - merits[a])
        .slice(0, order),
    );
    return inBasis(plant, { fromNew, toNew: transpose(fromNew) });
  }
  const sizes = eigenvalues(A).map(complexAbs);
  const poles = range(order).map(() => -sizes[random.integer(0, sizes.length - 1)] * Math.exp(random.normal()));
  const start = bilinear(
    { ...truncated(plant, order), A: diagonal(poles), B: random.normalMatrix(order, B.cols), h: 0 },
    h,
  );
  return start && { ...start, D: plant.D };
}

function search(
  error: H2Error,
  values: readonly number[],
  order: number,
  { seed = 1, starts, onProgress }: H2Options,
): Fit[] {
  const { plant } = error;
  const isSmall = plant.A.rows <= 20;
  const first = truncated(plant, order);
  const random = new Random(seed);
  const models = [
    first,
    ...(plant.h ? [] : projections(error, order, isSmall ? 40 : 8)).map(({ model }) => model),
    homotopy(plant, order)?.model,
    ...range(1 + (starts ?? (isSmall ? 24 : 9))).map((draw) => drawnStart(plant, values, order, random, draw)),
  ];
  const fits = models.map((model, k) => {
    onProgress?.(`start ${k + 1} of ${models.length}`);
    const fit = model && error.iterate(model, 20);
    return fit && error.descend(fit, 1e-6, 60);
  });
  return cheapest(fits, 3).map((fit) => error.descend(error.descend(fit, 1e-10, 300), 1e-14, 600));
}

/** The stable model of this order with the least H2 error that the method finds. It is never worse than truncation. */
export function reduceH2(
  balanced: BalancedSystem,
  order: number,
  method: (typeof H2_METHODS)[number],
  options: H2Options = {},
): System {
  const whole = balanced.balanced();
  const plant = balanced.balanced(order + SPARE_STATES);
  if (order === 0) return truncated(whole, 0);
  if (method === 'projection' && plant.h)
    throw new MinloopError(
      'input',
      'The method projection is for a continuous model. Use h2, which takes either kind.',
    );
  const error = new H2Error(plant);
  let fits =
    method === 'h2'
      ? search(error, balanced.values, order, options)
      : cheapest(method === 'projection' ? projections(error, order, 150) : [homotopy(plant, order)], 1);
  if (method === 'h2') {
    const full = whole.A.rows > plant.A.rows ? new H2Error(whole) : error;
    options.onProgress?.('finishing on the whole model');
    const best = cheapest(
      [...fits.map(({ model }) => model), truncated(whole, order)].map((model) => full.iterate(model, 5)),
      1,
    );
    fits = best.map((fit) => full.descend(fit, 1e-12, 60));
  }
  const models = [truncated(whole, order), ...fits.map(({ model }) => model)];
  const costs = models.map((model) => squaredH2(difference(whole, model)));
  return models[costs.indexOf(Math.min(...costs))];
}
