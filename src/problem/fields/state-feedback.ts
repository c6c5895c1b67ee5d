// Plain LQR: every state is measured and no sensor has noise. The gain needs no noise, but the cost and the signals' sizes do.
import { unlessFailed } from '../../errors.js';
import { solveLyapunov } from '../../numerics/equations/lyapunov.js';
import { tryRiccati } from '../../numerics/equations/riccati.js';
import { range } from '../../numerics/linalg/blocks.js';
import { equilibratingScales } from '../../numerics/linalg/equilibrate.js';
import {
  add,
  at,
  diagonal,
  diagonalOf,
  identity,
  rowNorms,
  scaleColumns,
  scaleRows,
  subtract,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { spanOf } from '../../numerics/linalg/qr.js';
import { extentOf, plantValues, positiveValue, type PlantModel } from '../model/plant.js';
import type { Sensor } from '../model/problem.js';
import { constant, type VaryingMatrix } from '../model/varying.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import {
  completeWeights,
  DEFAULT_DISTURBANCE,
  effortOf,
  type Channels,
  type Weights,
  type WeightSetting,
} from './plain-weights.js';

const START = { step: 0, time: 0 };
/** As shares of its size in the loop: a sensor's noise, and what is added to a state in a step where an observer needs it. */
const SENSOR_NOISE = 1e-7;
const STATE_NOISE = 1e-2;

/** Whether y = C x tells the whole of x, in whatever units. */
export function tellsEveryState(C: Matrix): boolean {
  if (C.rows < C.cols) return false;
  const { rows, cols } = equilibratingScales(C);
  return spanOf(scaleColumns(scaleRows(C, rows), cols), 1e-9).cols === C.cols;
}

export function isStateFeedback(document: ProblemDocument, C: VaryingMatrix, sensors: readonly Sensor[]): boolean {
  const { noise = {}, objective, disturbances = [] } = document;
  if ((noise.W ?? noise.Y ?? objective) !== undefined || disturbances.length) return false;
  if (sensors.some((sensor) => sensor.noise) || sensors.every(({ encoder }) => encoder)) return false;
  return tellsEveryState(C.at(START));
}

/** Whether the controller needs states of its own all the same. */
export function needsObserver(
  { sampling = {}, feedthrough, plant }: ProblemDocument,
  { sensors, actuators }: Channels,
): boolean {
  const isLate = [...sensors, ...actuators].some(({ delay, every, loss }) => delay > 0 || every > 1 || loss > 0);
  const isIndirect = feedthrough === false || plant.D !== undefined || sampling.adc === 'averaging';
  return isLate || isIndirect || Boolean(sampling.computationDelay) || sensors.some(({ integral }) => integral);
}

/** The standard deviation of each state under the regulator. It is 1 where that is not known. */
function stateSizes(model: PlantModel): number[] {
  const { time } = model;
  const { A, B, Q, R, M, V } = plantValues(model, START);
  const K = A.rows === A.cols ? tryRiccati({ A, B, Q, R, S: M, time }).solution?.K : undefined;
  const variances = K && unlessFailed(() => diagonalOf(solveLyapunov(subtract(A, multiply(B, K)), V, time)));
  const most = Math.max(0, ...(variances ?? []));
  return range(A.cols).map((k) => Math.sqrt(variances && variances[k] > 1e-24 * most ? variances[k] : most || 1));
}

/**
 * The weights of such a problem. Its inputs stray as in plain terms, where an input's effort is 1 / √R unless its
 * limits tell it, and its sensors' noise is too faint to matter.
 * @param hasObserver Whether integrators or delays need one. Each state then strays a little, so that it trusts the sensors.
 */
export function stateFeedbackWeights(given: Partial<Weights>, setting: WeightSetting, hasObserver: boolean): Weights {
  const { plant, period, actuators, sensors, averaging } = setting;
  const W = constant(identity(sensors.length), ['noise', 'W']);
  const isStated = given.V ?? [...setting.states, ...actuators].some(({ disturbance }) => disturbance !== undefined);
  const inputs = extentOf(plant.B, plant.B.at(START), 'cols');
  const R = given.R && positiveValue(given.R, START, inputs, true);
  const straying = actuators.map((actuator, j) =>
    isStated || !R || effortOf(actuator) < Infinity
      ? { ...actuator, ...(!isStated && { disturbance: DEFAULT_DISTURBANCE * effortOf(actuator) }) }
      : { ...actuator, disturbance: DEFAULT_DISTURBANCE / Math.sqrt(at(R, j, j)) },
  );
  const weights = completeWeights({ ...given, W }, { ...setting, actuators: straying });
  const sizes = stateSizes({ ...plant, ...weights, white: [] });
  const readings = rowNorms(scaleColumns(plant.C.at(START), sizes));
  const faint = diagonal(readings.map((size) => (SENSOR_NOISE * (size || 1)) ** 2 * (averaging ? period : 1)));
  const stray = diagonal(sizes.map((size) => (STATE_NOISE * size) ** 2 / (plant.time === 'continuous' ? period : 1)));
  const { V } = weights;
  return {
    ...weights,
    V: hasObserver ? { ...V, at: (instant) => add(V.at(instant), stray) } : V,
    W: constant(faint, W.path),
  };
}
