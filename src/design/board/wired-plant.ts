// A robust design's plant as a board meets it: sampled, with white noise for w, and the mean square of z as its cost.
import { beside, padded, stack } from '../../numerics/linalg/blocks.js';
import {
  add,
  diagonal,
  identity,
  maxAbs,
  rowNorms,
  scale,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram, multiply } from '../../numerics/linalg/product.js';
import { readStatedPlant } from '../../problem/fields/general-plant-fields.js';
import { readPlant, type Implied, type Matrices } from '../../problem/fields/plant-fields.js';
import { timedPlant } from '../../problem/fields/timed-plant.js';
import { problemOf } from '../../problem/lqg-problem.js';
import type { Bounds, Problem } from '../../problem/model/problem.js';
import { constant } from '../../problem/model/varying.js';
import type { RobustProblem } from '../../problem/robust/problem.js';
import type { ProblemDocument } from '../../problem/schemas/problem-schema.js';
import { generalPlant, innerOf, partsOf } from '../../systems/general-plant.js';
import { reachRoot } from '../../systems/gramians.js';
import { slowed } from '../../systems/natural-units.js';
import { lowerLft, modelOf, zoh, type System } from '../../systems/system.js';

/** A sensor's noise is at least this share of its signal, which is about what a 10-bit converter adds. */
const LEAST_NOISE = 0.005;
/** A range should hold this many standard deviations of the noise or, with a setpoint to move within it, this many. */
const DEVIATIONS = 6;
const DEVIATIONS_WITH_SETPOINT = 100;

/** The standard deviations of z, y and u in the sampled loop, for white noise that enters as B1 and D21 say. */
function deviations(
  { physical, unsampled, document }: RobustProblem,
  controller: System,
  B1: Matrix,
  D21: Matrix,
): Record<'z' | 'y' | 'u', number[]> {
  const plant = unsampled ?? physical[0];
  const parts = partsOf(plant);
  const { rows: n, cols: m } = parts.B;
  const C1 = stack(parts.C1, parts.C, zeros(m, n));
  const D12 = stack(parts.D12, parts.D22, identity(m));
  const whole = generalPlant({ ...parts, B1, C1, D12, D21, D11: zeros(C1.rows, B1.cols) }, plant.h);
  const sampled = unsampled
    ? slowed(timedPlant(whole, document), controller.h)
    : plant.h
      ? whole
      : zoh(whole, controller.h);
  const loop = lowerLft(sampled, controller);
  const sizes = rowNorms(beside(multiply(loop.C, reachRoot(loop)), scale(loop.D, loop.h ** -0.5)));
  return { z: sizes.slice(0, parts.C1.rows), y: sizes.slice(parts.C1.rows, -m), u: sizes.slice(-m) };
}

/** How far a signal may go from its offset, either way. */
export function roomIn(bounds: Bounds | undefined, offset = 0): number {
  const [low, high] = bounds ? [Math.min(...bounds), Math.max(...bounds)] : [-Infinity, Infinity];
  return offset > low && offset < high ? Math.min(offset - low, high - offset) : (high - low) / 2;
}

type Weights = NonNullable<Implied['weights']>;

function noiseAndCost(problem: RobustProblem, given: System): Weights {
  const { physical, unsampled, sensors, actuators, document, period = 1 } = problem;
  // The weights are of the file's own plant, and in its time.
  const plant = unsampled ?? physical[0];
  const controller = unsampled && !plant.h ? slowed(given, period) : given;
  const parts = partsOf(plant);
  const { h } = controller;
  const disturbance = [parts.B1, parts.B, identity(parts.A.rows)].find((B) => maxAbs(B) > 0) ?? parts.B1;
  const D21 = disturbance === parts.B1 ? parts.D21 : zeros(sensors.length, disturbance.cols);
  const quiet = deviations(problem, controller, disturbance, D21).y;
  const floors = diagonal(quiet.map((size) => LEAST_NOISE * (size || Math.max(...quiet) || 1) * Math.sqrt(h)));
  const sensorNoise = beside(D21, floors);
  const processNoise = padded(disturbance, disturbance.rows, sensorNoise.cols);
  const { z, y, u } = deviations(problem, controller, processNoise, sensorNoise);
  const { inputs = [], outputs = [] } = document.plant.offsets ?? {};
  const spans = [
    ...sensors.map(
      ({ range }, k) => roomIn(range, outputs.at(k)) / Math.hypot(y[k], rowNorms(sensorNoise)[k] / Math.sqrt(h)),
    ),
    ...actuators.map(({ limits }, j) => roomIn(limits, inputs.at(j)) / u[j]),
  ];
  const fitting =
    Math.min(...spans) / (sensors.some(({ setpoint }) => setpoint) ? DEVIATIONS_WITH_SETPOINT : DEVIATIONS);
  // The sizes of a generalised plant's disturbances are the user's, so they are only ever turned down.
  const factor = fitting < (document.plant.B1 === undefined ? Infinity : 1) ? fitting ** 2 : 1;
  const converters = diagonal(
    sensors.map(
      ({ range = [0, 0], encoder }) =>
        ((encoder ? encoder.per / encoder.counts : (range[1] - range[0]) / 1024) ** 2 / 12) *
        Number(factor !== 1 || Boolean(encoder)),
    ),
  );
  const C1 = maxAbs(parts.C1) > 0 ? parts.C1 : parts.C;
  const D12 = C1 === parts.C1 ? parts.D12 : parts.D22;
  const effort = diagonal(
    u.map((size) => 1e-6 * (Math.hypot(...z) / size || 1) ** 2).map((weight) => (weight < Infinity ? weight : 1)),
  );
  return {
    V: scale(gram(processNoise), factor),
    W: scale(add(converters, gram(sensorNoise), factor / h), document.sampling?.adc === 'averaging' ? h : 1),
    Y:
      plant.h && !sensors.some(({ delay }) => delay)
        ? scale(multiply(processNoise, transpose(sensorNoise)), factor)
        : undefined,
    Q: gram(transpose(C1)),
    M: multiply(transpose(C1), D12),
    R: add(effort, gram(transpose(D12))),
  };
}

/** Those that the file does not state itself, as matrices or in plain terms. */
function impliedWeights(problem: RobustProblem, controller: System): Weights {
  const { document, hasLqgWeights, shaping } = problem;
  const { inputs = [], outputs = [], states = [], noise, cost } = document;
  const says = (key: string): boolean =>
    [...states, ...inputs, ...outputs].some((channel) => typeof channel === 'object' && key in channel);
  const hasV = noise?.V !== undefined || says('disturbance') || (hasLqgWeights && says('maxEffort'));
  const hasW = (noise?.W !== undefined || says('noise')) && !shaping?.reference;
  const hasR = cost?.R !== undefined || says('maxEffort');
  const { V, W, Y, Q, R, M } = noiseAndCost(problem, controller);
  return {
    ...(!hasV && { V }),
    ...(!hasW && { W }),
    ...(!hasV && !hasW && { Y }),
    ...(!hasLqgWeights && { Q }),
    ...(!hasR && { R }),
    ...(!hasLqgWeights && !hasR && { M }),
  };
}

/** From u to y, for an estimator and for a reference model, which add channels and states to the file's plant. */
function widenedMatrices({ document, objective }: RobustProblem, parameters: ProblemDocument['parameters']): Matrices {
  const { A, B, C, D } = modelOf(innerOf(readStatedPlant({ ...document, parameters }, objective).physical));
  return {
    A: constant(A, ['plant', 'A']),
    B: constant(B, ['plant', 'B']),
    C: constant(C, ['plant', 'C']),
    D: maxAbs(D) > 0 ? constant(D, ['plant', 'D']) : undefined,
  };
}

/** @param controller Sampled, with its `h` in the plant's time. */
export function wiredPlant(problem: RobustProblem, controller: System, period: number | undefined): Problem {
  const { document, shaping, objective, structure } = problem;
  // Weights and PID gains are about the answer to r - y.
  const isOnError = document.weights ?? structure.loops.some(({ form }) => form.startsWith('pi'));
  const isWidened = objective === 'estimate' || shaping?.reference;
  const settled: ProblemDocument = {
    ...document,
    ...(isWidened && { states: undefined, initial: undefined }),
    // A plain 0 stands for zeros of any size.
    plant:
      (document.plant.D ?? document.plant.D22) !== 0
        ? document.plant
        : { ...document.plant, D: undefined, D22: undefined },
    sampling: { ...document.sampling, period },
    tracking: document.tracking ?? (isOnError ? 'error' : undefined),
    feedthrough:
      maxAbs(controller.D) > 0 ||
      controller.A.rows === 0 ||
      Boolean(document.feedthrough && document.sampling?.computationDelay),
  };
  const implied: Implied = {
    weights: impliedWeights(problem, controller),
    matrices: isWidened ? (parameters) => widenedMatrices(problem, parameters) : undefined,
  };
  return problemOf(readPlant(settled, {}, implied));
}
