// The lasting modes of a plant, whether the key `disturbances` or the plant itself has them, with their noise and cost.
import {
  beside,
  pickColumns,
  pickRows,
  quadrants,
  range,
  rowBlock,
  symmetricBlocks,
} from '../../numerics/linalg/blocks.js';
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import { complexAbs } from '../../numerics/linalg/complex.js';
import { equilibratingScales } from '../../numerics/linalg/equilibrate.js';
import {
  add,
  at,
  diagonal,
  fromRows,
  identity,
  maxAbs,
  rowNorms,
  scale,
  scaleColumns,
  scaleRows,
  shifted,
  subtract,
  transpose,
  unpooled,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { congruence, gram, multiply, product } from '../../numerics/linalg/product.js';
import { spanOf } from '../../numerics/linalg/qr.js';
import { MEMORY_STEPS, type Disturbance, type LastingMode } from '../model/lasting.js';
import { plantValues, type PlantModel, type PlantValues } from '../model/plant.js';
import { isTracked, type Sensor } from '../model/problem.js';
import { costAbout, steadyResponse, type Lasting } from '../model/steady-response.js';
import type { Instant, VaryingMatrix } from '../model/varying.js';
import { disturbanceVariances } from './disturbance-fields.js';
import { derived } from './plain-weights.js';

const START = { step: 0, time: 0 };
/** A mode counts as undamped if it decays by less than this in a radian, or in a step. */
const UNDAMPED = 1e-12;
/** A mode of no stated size takes this share of the effort to cancel, or reads as so many times a sensor's noise. */
const EFFORT_SHARE = 0.1;
const NOISE_FACTOR = 10;

type Found = Pick<LastingMode, 'states' | 'pole' | 'basis'>;

/** The mode of these states' block of A, if it neither grows nor decays. */
function undampedMode(A: Matrix, states: readonly number[], time: PlantModel['time']): Found | undefined {
  const [a, b, c, d] = pickColumns(pickRows(A, states), states).data;
  const isContinuous = time === 'continuous';
  if (states.length === 1)
    return a === Number(!isContinuous) ? { states, pole: { re: a, im: 0 }, basis: identity(1) } : undefined;
  const pole = { re: (a + d) / 2, im: Math.sqrt(-b * c - ((a - d) / 2) ** 2) };
  const decay = isContinuous ? pole.re / pole.im : complexAbs(pole) - 1;
  if (!(pole.im > 0 && Math.abs(decay) < UNDAMPED)) return undefined;
  return {
    states,
    pole,
    basis: fromRows([
      [1, 0],
      [(pole.re - a) / b, pole.im / b],
    ]),
  };
}

/** Among the first `count` states: each one, or pair, that is undamped and depends on nothing else. */
function plantsOwnModes(model: PlantModel, count: number): Found[] {
  const [A, B] = [model.A, model.B].map((matrix) => matrix.at(START));
  if (A.rows !== A.cols || A.rows !== B.rows) return [];
  const sourcesOf = (state: number): number[] =>
    range(A.cols + B.cols).filter((k) => k === state || (k < A.cols ? at(A, state, k) : at(B, state, k - A.cols)));
  return range(count).flatMap((state) => {
    const states = sourcesOf(state);
    const isClosed =
      states.length <= 2 &&
      states[0] === state &&
      states.every((k) => k < count && sourcesOf(k).join() === states.join());
    return (isClosed ? undampedMode(A, states, model.time) : undefined) ?? [];
  });
}

/** Whether the cost weighs a mode that acts on no other state. Then an actuator is missing, and it is no disturbance. */
function isToBeControlled({ A, Q, M }: PlantValues, { states }: Found): boolean {
  const others = range(A.rows).filter((k) => !states.includes(k));
  const ties = [pickRows(A, others), pickRows(Q, others), transpose(M)].map((rows) =>
    maxAbs(pickColumns(rows, states)),
  );
  return states.some((k) => at(Q, k, k) > 0) && ties.every((tie) => tie === 0);
}

/** Whether some constant input, at rest, gives every sensor the same reading as this constant does. */
function readsAsLoad({ A, B, C, D = zeros(C.rows, B.cols) }: PlantValues, all: readonly Found[], mode: Found): boolean {
  const unknowns = range(A.cols + B.cols).filter((k) => all.every(({ states }) => !states.includes(k)));
  const rows = [...unknowns.filter((k) => k < A.rows), ...range(C.rows, A.rows)];
  const system = pickRows(quadrants(shifted(A, -mode.pole.re), B, C, D), rows);
  const scales = equilibratingScales(pickColumns(system, unknowns));
  const scaled = scaleRows(system, scales.rows);
  const reach = spanOf(scaleColumns(pickColumns(scaled, unknowns), scales.cols), 1e-10);
  const push = pickColumns(scaled, mode.states);
  return maxAbs(subtract(push, product(reach, transpose(reach), push))) <= 1e-9 * maxAbs(push) && maxAbs(push) > 0;
}

function answersTo(
  values: PlantValues,
  modes: readonly LastingMode[],
  sensors: readonly Sensor[],
  disturbances: readonly Disturbance[],
): Lasting {
  const { B, C, D = zeros(C.rows, B.cols), Q, M, R } = values;
  const tracked = range(C.rows).filter((k) => isTracked(sensors[k]));
  const biases = disturbances.flatMap(({ on, states }) => (on === 'sensor' ? states : []));
  const truths = scaleColumns(
    C,
    range(C.cols).map((k) => Number(!biases.includes(k))),
  );
  const held = { C: pickRows(truths, tracked), D: pickRows(D, tracked) };
  // The cost is |Nᵀ x + N⁺ M u|² for N Nᵀ = Q, which are the errors, and a rest that weighs the effort alone.
  const root = squareRoot(Q);
  const errors = transpose(root);
  const aims = [
    beside(held.C, held.D),
    beside(errors, maxAbs(M) > 0 ? minNormSolution(root, M) : zeros(root.cols, B.cols)),
    transpose(squareRoot(symmetricBlocks(Q, M, R))),
  ].map((rows) => ({ rows }));
  return { modes, held, errors, responses: modes.map((mode) => steadyResponse(values, modes, mode, mode.pole, aims)) };
}

/** The covariance of a mode of the plant's own that no noise drives, from how much it does. */
function assumedCovariance({ B, C, R, W }: PlantValues, { basis }: LastingMode, response: Matrix): Matrix {
  const motion = multiply(response, basis);
  const efforts = rowNorms(rowBlock(motion, B.rows)).map((size, j) => (size * Math.sqrt(at(R, j, j))) / EFFORT_SHARE);
  const readings = rowNorms(multiply(C, rowBlock(motion, 0, B.rows))).map(
    (size, k) => size / (NOISE_FACTOR * Math.sqrt(at(W, k, k))),
  );
  const effect = Math.max(...efforts, ...readings);
  return scale(gram(basis), effect > 0 ? effect ** -2 / basis.cols : 0);
}

export interface LastingSetting {
  readonly sensors: readonly Sensor[];
  readonly disturbances: readonly Disturbance[];
  /** How many of the first states to search for modes that the plant has of its own. */
  readonly searched: number;
  /** The mean length of a step, in seconds. */
  readonly period: number;
}

/** The model with noise that lets each lasting mode drift, and with its cost about the response that cancels them. */
export function withLastingModes(
  model: PlantModel,
  { sensors, disturbances, searched, period }: LastingSetting,
): { model: PlantModel; lasting?: Lasting } {
  const isConstant = [model.A, model.B].every(({ varies }) => varies === 'never');
  const candidates = searched && isConstant && model.white.length === 0 ? plantsOwnModes(model, searched) : [];
  if (candidates.length + disturbances.length === 0) return { model };
  const values = plantValues(model, START);
  const found = [
    ...disturbances.flatMap(({ states }) => undampedMode(values.A, states, model.time) ?? []),
    ...candidates.filter((mode) => !isToBeControlled(values, mode)),
  ];
  if (found.length === 0) return { model };
  const integrators = sensors.filter(({ integral }) => integral).length;
  const plantSensors = sensors.filter(({ reads }) => reads === undefined).length;
  const meetsAnyLoad = integrators > 0 && integrators >= Math.min(values.B.cols, plantSensors);
  const modes = found.map((mode, k) => ({
    ...mode,
    memory: disturbances.at(k)?.memory ?? MEMORY_STEPS,
    isServed: meetsAnyLoad && mode.states.length === 1 && readsAsLoad(values, found, mode),
  }));
  const lasting = answersTo(values, modes, sensors, disturbances);

  // A drift of 2 P / memory in each step, against a leak of 1 / memory, keeps the covariance at P.
  const size = values.A.rows;
  const drift = modes.reduce(
    (total, mode, k) => {
      const { states, memory } = mode;
      if (states.some((state) => at(values.V, state, state) > 0)) return total;
      const covariance =
        k < disturbances.length
          ? diagonal(disturbanceVariances([disturbances[k]]))
          : assumedCovariance(values, mode, lasting.responses[k]);
      const rate = 2 / (memory * (model.time === 'continuous' ? period : 1));
      return add(total, congruence(pickColumns(identity(size), states), covariance), rate);
    },
    zeros(size, size),
  );
  // The integrators come with a drift of their own.
  const drifts = range(size).map((k) => Number(!modes.some(({ states, isServed }) => isServed && states.includes(k))));
  const { V, Y } = model;

  const sources = [model.A, model.B, model.C, model.D, model.Q, model.M, model.R];
  let known = { instant: START, cost: costAbout(values, modes, lasting.responses) };
  const costAt = (instant: Instant): typeof known.cost => {
    const isKnown = instant.step === known.instant.step && instant.time === known.instant.time;
    if (isKnown || sources.every((matrix) => !matrix || matrix.varies === 'never')) return known.cost;
    known = unpooled(() => {
      const now = plantValues(model, instant);
      return { instant, cost: costAbout(now, modes, answersTo(now, modes, sensors, disturbances).responses) };
    });
    return known.cost;
  };
  const weight = (key: 'Q' | 'M'): VaryingMatrix => ({
    ...model[key],
    ...derived(['cost', key], sources, (instant) => costAt(instant)[key]),
  });
  return {
    lasting,
    model: {
      ...model,
      Q: weight('Q'),
      M: weight('M'),
      V: { ...V, at: (instant) => scaleRows(scaleColumns(add(V.at(instant), drift), drifts), drifts) },
      Y: Y && { ...Y, at: (instant) => scaleRows(Y.at(instant), drifts) },
    },
  };
}
