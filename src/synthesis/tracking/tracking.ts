import { MinloopError } from '../../errors.js';
import { beside, blockDiagonal, pickRows, quadrants, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { equilibratingScales } from '../../numerics/linalg/equilibrate.js';
import { solve } from '../../numerics/linalg/lu.js';
import {
  add,
  at,
  columnNorms,
  divideRows,
  generate,
  identity,
  magnitudes,
  maxAbs,
  scale,
  scaleColumns,
  scaleRows,
  shifted,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { multiply } from '../../numerics/linalg/product.js';
import { eigenvalues, spectralRadius } from '../../numerics/linalg/schur.js';
import type { Design } from '../../problem/design.js';
import { hasPlant, isTracked, type Problem } from '../../problem/model/problem.js';
import type { Compensator } from '../../systems/compensator.js';
import { loopFromInput } from '../lqg/core/load-response.js';
import { evaluateCost } from '../lqg/cost.js';

/** How the equilibrium moves with each setpoint: a column for each of `sensors`. */
export interface Targets {
  readonly sensors: number[];
  readonly states: Matrix;
  readonly inputs: Matrix;
  readonly outputs: Matrix;
}

export interface Integrators {
  /** What each step adds to the actuators' trims, for an error in each sensor. */
  readonly gain: Matrix;
  /** For each sensor that has one: its time constant, in steps. */
  readonly timeConstants: ReadonlyMap<number, number>;
  /** The design's cost with the integrators in the loop. */
  readonly cost: number;
  /** The compensator with them as states of its own. */
  readonly compensator: Compensator;
}

/** An integrator that is left to choose is the fastest whose answer to a load overshoots by no more than this. */
const OVERSHOOT = 0.05;
const FASTEST_RATE = 0.5;
const SLOWEST_RATE = 1e-6;

function refusal({ sensors }: Problem, held: readonly number[], cause: string): MinloopError {
  return new MinloopError(
    'failed',
    `No constant input can hold ${held.map((k) => sensors[k].name).join(' and ')} ${cause}.`,
  );
}

/** X with A X = B, if there is one. Each equation is judged by the size of its own terms, in units that A chooses. */
export function exactSolution(A: Matrix, B: Matrix): Matrix | undefined {
  const { rows, cols } = equilibratingScales(A);
  const left = scaleColumns(scaleRows(A, rows), cols);
  const sizes = columnNorms(scaleRows(B, rows)).map((size) => 1 / (size || 1));
  const right = scaleColumns(scaleRows(B, rows), sizes);
  const isSolution = (X: Matrix): boolean => {
    const scaled = scaleColumns(divideRows(X, cols), sizes);
    const residual = subtract(multiply(left, scaled), right);
    const terms = multiply(magnitudes(left), magnitudes(scaled));
    const floor = 1e-9 * Math.min(maxAbs(terms), 1e3);
    return residual.data.every((value, k) => Math.abs(value) <= 1e-6 * terms.data[k] + floor) && maxAbs(terms) < 1e9;
  };
  return [minNormSolution(A, B), scaleRows(minNormSolution(left, scaleRows(B, rows)), cols)].find(isSolution);
}

/** Solves x = A x + B u and y = C x + D u for the held outputs, in a constant single-rate problem. */
export function setpointTargets(problem: Problem): Targets | undefined {
  if (!hasPlant(problem)) return stillTargets(problem);
  const [{ A, B, C, D = zeros(C.rows, B.cols) }] = problem.stages;
  const held = range(C.rows).filter((k) => isTracked(problem.sensors[k]));
  const sensors = held.filter((k) => problem.sensors[k].setpoint);
  if (sensors.length === 0) return undefined;
  const system = stack(beside(subtract(A, identity(A.rows)), B), pickRows(beside(C, D), held));
  const X = exactSolution(
    system,
    generate(system.rows, sensors.length, (i, j) => Number(held[i - A.rows] === sensors[j])),
  );
  if (!X) throw refusal(problem, held, 'at another setpoint');
  const all = multiply(beside(C, D), X);
  const outputs = generate(all.rows, all.cols, (k, j) => (held.includes(k) ? 0 : at(all, k, j)));
  return { sensors, states: rowBlock(X, 0, A.rows), inputs: rowBlock(X, A.rows), outputs };
}

/** What the compensator is told of each setpoint, besides its sensor's error. */
export function toldTargets(problem: Problem): Targets | undefined {
  return problem.tracking === 'error' ? stillTargets(problem) : setpointTargets(problem);
}

/** Setpoints that move nothing but their own sensors' offsets. */
function stillTargets(problem: Problem): Targets | undefined {
  const [{ A, B, C }] = problem.stages;
  const sensors = range(C.rows).filter((k) => problem.sensors[k].setpoint);
  const [states, inputs, outputs] = [A.rows, B.cols, C.rows].map((rows) => zeros(rows, sensors.length));
  return sensors.length ? { sensors, states, inputs, outputs } : undefined;
}

/** The most that an integrator passes its final value after a step in the load, whose place it then takes. */
function overshootOf(system: Matrix, count: number, rate: number): number {
  let leap = system;
  for (let steps = 2; steps * rate < 0.05; steps *= 2) leap = multiply(leap, leap);
  const first = system.rows - count;
  let state = stack(zeros(first, count), identity(count));
  let worst = 0;
  for (let sample = 0; sample < 1000; sample++) {
    state = multiply(leap, state);
    worst = Math.max(worst, ...range(count).map((k) => -at(state, first + k, k)));
  }
  return worst;
}

/**
 * Integrators around a steady design, which trim u by the inverse of the closed loop's static gain (Davison's tuning
 * regulator). Whatever the model's errors, a loop that settles has then no error left.
 */
export function designIntegrators(design: Design): Integrators | undefined {
  const { problem } = design;
  const sensors = range(problem.sensors.length).filter((k) => problem.sensors[k].integral);
  if (sensors.length === 0 || design.integral) return undefined;
  const integrating = eigenvalues(design.steps[0].F).filter(({ re, im }) => Math.hypot(re - 1, im) < 1e-9).length;
  if (!hasPlant(problem)) {
    if (integrating >= sensors.length) return undefined;
    throw new MinloopError(
      'failed',
      'With no plant, no integrator can be designed. Leave out integral, or import the controller with its plant.',
    );
  }
  const { Φ, Γ, Cy, Dy } = loopFromInput(problem, design);
  const count = sensors.length;
  const settled = solve(subtract(identity(Φ.rows), Φ), Γ);
  const Ct = pickRows(Cy, sensors);
  const Dt = pickRows(Dy, sensors);
  const staticGain = add(multiply(Ct, settled), Dt);
  const inverse = exactSolution(staticGain, identity(count));
  // Changing each entry of the loop by a share ε changes each static gain by at most ε times these.
  const pushes = add(magnitudes(Γ), multiply(shifted(magnitudes(Φ), 1), magnitudes(settled)));
  const influence = transpose(solve(transpose(subtract(identity(Φ.rows), Φ)), transpose(Ct)));
  const terms = add(multiply(magnitudes(influence), pushes), magnitudes(Dt));
  // A gain that is only what is left of terms that cancel is none.
  if (!inverse || spectralRadius(multiply(terms, magnitudes(inverse))) > (integrating ? 1e10 : 1e13)) {
    // A compensator that integrates by itself leaves no error to trim.
    const isTrimmed = staticGain.data.every((gain, k) => Math.abs(gain) <= 1e-7 * terms.data[k]);
    if (integrating >= count && isTrimmed) return undefined;
    throw refusal(
      problem,
      sensors,
      integrating
        ? 'against a load by a trim, as the controller has integrators of its own. Leave out integral where it has one'
        : 'against a load',
    );
  }

  const { duration } = problem.stages[0];
  const given = sensors
    .map((k) => problem.sensors[k].integral)
    .map((time) => (typeof time === 'number' ? duration / time : undefined));
  const ratesWith = (chosen: number): number[] => given.map((rate) => rate ?? chosen);
  const loopWith = (rates: number[]): Matrix => {
    const pull = generate(count, count, (i, j) => (i === j ? -rates[i] : 0));
    return quadrants(
      Φ,
      multiply(Γ, inverse),
      multiply(pull, Ct),
      add(identity(count), multiply(pull, multiply(Dt, inverse))),
    );
  };
  const isStable = (rates: number[]): boolean => spectralRadius(loopWith(rates)) < 1;
  const isCalm = (rate: number): boolean =>
    isStable(ratesWith(2 * rate)) &&
    overshootOf(loopWith(given.map((givenRate) => Math.min(givenRate ?? rate, rate))), count, rate) <= OVERSHOOT;
  let chosen = FASTEST_RATE;
  while (given.includes(undefined) && chosen > SLOWEST_RATE && !isCalm(chosen)) chosen /= 1.2;
  const rates = ratesWith(chosen);
  if (!isStable(rates)) {
    throw new MinloopError(
      'failed',
      'The integrators are too fast, and make the loop unstable. Give integral a longer time, or true.',
    );
  }

  const reads = generate(count, problem.sensors.length, (i, k) => (sensors[i] === k ? rates[i] : 0));
  const [{ F, K, L, D }] = design.steps;
  const step = { F: blockDiagonal(F, identity(count)), K: stack(K, reads), L: beside(L, inverse), ...(D && { D }) };
  const compensator = {
    initialState: [...design.initialState, ...sensors.map(() => 0)],
    steps: [step],
    periodic: true,
  };
  return {
    compensator,
    gain: scale(multiply(inverse, reads), -1),
    timeConstants: new Map(sensors.map((k, i) => [k, 1 / rates[i]])),
    cost: evaluateCost(problem, compensator),
  };
}

/** The linear loop that a board runs: a steady design with its integrators, and any other as it is. */
export function withIntegrators(design: Design): Design {
  const integrators = design.periodic ? designIntegrators(design) : undefined;
  return integrators ? { ...design, ...integrators.compensator, cost: integrators.cost } : design;
}
