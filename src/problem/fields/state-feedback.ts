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
  innerProduct,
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
/** A sensor's noise, as a share of its size in the loop. */
const SENSOR_NOISE = 1e-7;
/** Where an observer needs them to, the states stray: together by this share of the cost, and each by at most this share of its size in a step. */
const STRAY_COST = 0.1;
const STRAY_SIZE = 0.01;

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

/** Under the regulator: each state's standard deviation, which is 1 where it is not known, and a noise that costs little. */
function regulated(model: PlantModel, period: number): Record<'sizes' | 'strays', number[]> {
  const { time } = model;
  const { A, B, Q, R, M, V } = plantValues(model, START);
  const { solution } = tryRiccati({ A, B, Q, R, S: M, time });
  const variances =
    solution && unlessFailed(() => diagonalOf(solveLyapunov(subtract(A, multiply(B, solution.K)), V, time)));
  const most = Math.max(0, ...(variances ?? []));
  const sizes = range(A.cols).map((k) =>
    Math.sqrt(variances && variances[k] > 1e-24 * most ? variances[k] : most || 1),
  );
  const strays = sizes.map((size, k) => {
    const affordable = solution ? (STRAY_COST * innerProduct(solution.X, V)) / (A.cols * at(solution.X, k, k)) : 0;
    return Math.min(
      (STRAY_SIZE * size) ** 2 / (time === 'continuous' ? period : 1),
      affordable > 0 ? affordable : Infinity,
    );
  });
  return { sizes, strays };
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
  const { sizes, strays } = regulated({ ...plant, ...weights, white: [] }, period);
  const readings = rowNorms(scaleColumns(plant.C.at(START), sizes));
  const faint = diagonal(readings.map((size) => (SENSOR_NOISE * (size || 1)) ** 2 * (averaging ? period : 1)));
  const { V } = weights;
  return {
    ...weights,
    V: hasObserver ? { ...V, at: (instant) => add(V.at(instant), diagonal(strays)) } : V,
    W: constant(faint, W.path),
  };
}
