// The closed loop as a governor sees it: how each signal that has bounds answers a change of the setpoints.
import { MinloopError } from '../../errors.js';
import { beside, columnBlock, padded, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { exponential } from '../../numerics/linalg/exponential.js';
import { add, identity, maxAbs, scale, shifted, toRows, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import { limitsOf, type Limit } from '../../problem/model/limits.js';
import type { PlantModel } from '../../problem/model/plant.js';
import { nominalAt, type Bounds, type Problem } from '../../problem/model/problem.js';
import type { SetpointLoop } from '../tracking/setpoint-loop.js';

/** A signal that must stay within bounds. These are distances from its value at the operating point. */
export interface BoundedSignal {
  readonly low: number;
  readonly high: number;
  /** Undefined for an input or its rate, which are bounded because saturation would void the prediction. */
  readonly limit?: Limit;
  /** For the rate of an input: what each change of setpoint adds to it at once, in the step before `C` shows any. */
  readonly kick?: readonly number[];
  /** How large it gets in ordinary use. That is its scale where a bound lies at the operating point. */
  readonly typical?: number;
}

/** ξ⁺ = ξ + E ξ + P δ and s = C ξ + S g, where ξ is how far the loop is from rest at g, and δ is the change of g. */
export interface BoundedLoop extends Record<'E' | 'P' | 'C' | 'S', Matrix> {
  readonly signals: readonly BoundedSignal[];
}

/** After 2⁴⁰ steps, a loop that has not come to rest never will. */
const MAX_DOUBLINGS = 40;

/** From Φᴺ - I to Φ²ᴺ - I. Without I, a slow pole keeps its digits. */
export function doubledLeap(leap: Matrix): Matrix {
  return add(multiply(leap, leap), leap, 2);
}

/** Σ Φⁱ G. Unlike (I - Φ)⁻¹ G, it allows a mode at 1 that G does not excite. */
export function settledSum(E: Matrix, G: Matrix): { sum: Matrix; steps: number } {
  let sum = G;
  let leap = E;
  for (let level = 0, calm = 0; level < MAX_DOUBLINGS; level++, leap = doubledLeap(leap)) {
    const rest = add(sum, multiply(leap, sum));
    sum = add(sum, rest);
    calm = maxAbs(rest) <= 1e-5 * maxAbs(sum) && 2 ** level >= E.rows ? calm + 1 : 0;
    if (calm === 2) return { sum, steps: 2 ** (level + 1) };
  }
  throw new MinloopError(
    'failed',
    'The loop does not come to rest after a change of setpoint, so no limits can be kept.',
  );
}

/** [A B] of the plant over parts of a step. There are none if it is discrete, or has delays. */
function partSteps(problem: Problem, model: PlantModel): Matrix[] {
  const instant = { step: problem.stages.length, time: 0 };
  const A = model.A.at(instant);
  const [{ A: sampled, duration }] = problem.stages;
  if (model.time === 'discrete' || sampled.rows !== A.rows || model.A.varies !== 'never') return [];
  const B = model.B.at(instant);
  const flow = padded(beside(A, B), A.rows + B.cols, A.rows + B.cols);
  const shares = spectralRadius(A) * duration > 0.5 ? [1 / 8, 1 / 4, 1 / 2, 3 / 4] : [1 / 2];
  return shares.map((share) => rowBlock(exponential(flow, share * duration), 0, A.rows));
}

/** The signals are the limited ones, at the samples and between them, and the inputs and their rates. */
export function boundedLoop(
  problem: Problem,
  model: PlantModel,
  { free, ofSetpoints, period }: SetpointLoop,
): BoundedLoop {
  const n = free.next.rows;
  const E = shifted(free.next, -1);
  const rest = settledSum(E, ofSetpoints.next).sum;
  // Each signal is a row [C S] on [ξ; g].
  const onState = (C: Matrix, D: Matrix): Matrix => beside(C, add(multiply(C, rest), D));
  const [{ A, B, C, D = zeros(C.rows, B.cols) }] = problem.stages;
  const inputs = onState(free.u, ofSetpoints.u);
  const states = rowBlock(beside(identity(n), rest), 0, A.rows);
  const instants = [states, ...partSteps(problem, model).map((part) => multiply(part, stack(states, inputs)))].map(
    (x) => ({
      states: x,
      outputs: add(multiply(C, x), multiply(D, inputs)),
    }),
  );
  const limited = limitsOf(problem).flatMap((limit) => {
    const resting = nominalAt(problem, limit.list, 0, limit.index);
    const signal: BoundedSignal = { low: limit.low - resting, high: limit.high - resting, limit };
    return instants.map((instant) => ({ signal, row: rowBlock(instant[limit.list], limit.index, 1) }));
  });
  const driven = problem.actuators.flatMap(({ limits: [low, high] = [-Infinity, Infinity], rateLimit }, j) => {
    const resting = nominalAt(problem, 'inputs', 0, j);
    const level = { signal: { low: low - resting, high: high - resting }, row: rowBlock(inputs, j, 1) };
    if (!rateLimit) return [level];
    const signal = { low: -rateLimit * period, high: rateLimit * period, kick: toRows(ofSetpoints.u)[j] };
    return [level, { signal, row: padded(multiply(rowBlock(free.u, j, 1), E), 1, inputs.cols) }];
  });
  const all = [...limited, ...driven];
  const rows = stack(...all.map(({ row }) => row));
  return {
    E,
    P: scale(rest, -1),
    C: columnBlock(rows, 0, n),
    S: columnBlock(rows, n),
    signals: all.map(({ signal }) => signal),
  };
}

/** A signal's scale: how far its nearer bound is from the operating point. */
export function sizeOf({ low, high, typical = Infinity }: BoundedSignal): number {
  return Math.min(-low || typical, high || typical);
}

/**
 * The bounds, each moved towards the operating point by a share of its distance. One that lies there is moved away by up
 * to 0.25% of the signal's size instead, as otherwise rounding could bar every move.
 */
export function tightened(signal: BoundedSignal, share: number): Bounds {
  const inward = (room: number): number => (room ? room * (1 - share) : 0.1 * sizeOf(signal) * (0.025 - share));
  return [-inward(-signal.low), inward(signal.high)];
}
