// The LQG problem that gives a robust design's signals their sizes, for its table and on the bench.
import { rowNorms } from '../analysis/signal-sizes.js';
import { beside, padded, stack } from '../numerics/linalg/blocks.js';
import {
  add,
  diagonal,
  identity,
  maxAbs,
  scale,
  toRows,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { gram, multiply } from '../numerics/linalg/product.js';
import { modelFields } from '../problem/fields/system-fields.js';
import type { Bounds } from '../problem/model/problem.js';
import type { RobustProblem } from '../problem/robust/problem.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { generalPlantKeys, robustKeys } from '../problem/schemas/robust-schema.js';
import { generalPlant, innerOf, partsOf } from '../systems/general-plant.js';
import { reachRoot } from '../systems/gramians.js';
import { lowerLft, modelOf, zoh, type System } from '../systems/system.js';

/** A sensor's noise is at least this share of its signal, which is about what a 10-bit converter adds. */
const LEAST_NOISE = 0.005;
/** A range should hold this many standard deviations of the noise or, with a setpoint to move within it, this many. */
const [DEVIATIONS, DEVIATIONS_WITH_SETPOINT] = [6, 100];

function without<Content extends object>(content: Content, keys: readonly string[]): Content {
  return Object.fromEntries(Object.entries(content).filter(([key]) => !keys.includes(key))) as Content;
}

/** The standard deviations of z, y and u in the sampled loop, for white noise that enters as B1 and D21 say. */
function deviations(
  { physical: [plant] }: RobustProblem,
  controller: System,
  B1: Matrix,
  D21: Matrix,
): Record<'z' | 'y' | 'u', number[]> {
  const own = partsOf(plant);
  const { rows: n, cols: m } = own.B;
  const C1 = stack(own.C1, own.C, zeros(m, n));
  const D12 = stack(own.D12, own.D22, identity(m));
  const whole = generalPlant({ ...own, B1, C1, D12, D21, D11: zeros(C1.rows, B1.cols) }, plant.h);
  const loop = lowerLft(plant.h ? whole : zoh(whole, controller.h), controller);
  const sizes = rowNorms(beside(multiply(loop.C, reachRoot(loop)), scale(loop.D, loop.h ** -0.5)));
  return { z: sizes.slice(0, own.C1.rows), y: sizes.slice(own.C1.rows, -m), u: sizes.slice(-m) };
}

/** How far a signal may go from its offset, either way. */
function roomIn(bounds: Bounds | undefined, offset = 0): number {
  const [low, high] = bounds ? [Math.min(...bounds), Math.max(...bounds)] : [-Infinity, Infinity];
  return offset > low && offset < high ? Math.min(offset - low, high - offset) : (high - low) / 2;
}

function noiseAndCost(problem: RobustProblem, controller: System): Pick<ProblemDocument, 'noise' | 'cost'> {
  const {
    physical: [plant],
    sensors,
    actuators,
    document,
  } = problem;
  const [own, { h }] = [partsOf(plant), controller];
  const disturbance = [own.B1, own.B, identity(own.A.rows)].find((B) => maxAbs(B) > 0) ?? own.B1;
  const D21 = disturbance === own.B1 ? own.D21 : zeros(sensors.length, disturbance.cols);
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
  const C1 = maxAbs(own.C1) > 0 ? own.C1 : own.C;
  const D12 = C1 === own.C1 ? own.D12 : own.D22;
  const effort = diagonal(
    u.map((size) => 1e-6 * (Math.hypot(...z) / size || 1) ** 2).map((weight) => (weight < Infinity ? weight : 1)),
  );
  return {
    noise: {
      V: toRows(scale(gram(processNoise), factor)),
      W: toRows(add(converters, gram(sensorNoise), factor / h)),
      ...(plant.h && { Y: toRows(scale(multiply(processNoise, transpose(sensorNoise)), factor)) }),
    },
    cost: {
      Q: toRows(gram(transpose(C1))),
      M: toRows(multiply(transpose(C1), D12)),
      R: toRows(add(effort, gram(transpose(D12)))),
    },
  };
}

/** @param controller Sampled, with its `h` in the plant's time. */
export function standInDocument(
  problem: RobustProblem,
  controller: System,
  period: number | undefined,
): ProblemDocument {
  const { document, physical, hasLqgWeights, shaping, objective } = problem;
  const { plant, inputs = [], outputs = [], states = [] } = document;
  // Weights and PID gains are about the answer to r - y.
  const isOnError = document.weights ?? problem.structure.loops.some(({ form }) => form.startsWith('pi'));
  const isRebuilt = objective === 'estimate' || shaping?.reference;
  const own = { ...without(plant, Object.keys(generalPlantKeys)), D: plant.D ?? plant.D22 };
  const rebuilt = { ...modelFields(modelOf(innerOf(physical[0]))), time: plant.time };
  const base = {
    ...without(document, [...Object.keys(robustKeys), 'order', 'maxLoss', ...(isRebuilt ? ['states', 'initial'] : [])]),
    ...{
      plant: isRebuilt ? rebuilt : own.D === 0 ? without(own, ['D']) : own,
      sampling: { ...document.sampling, period },
    },
    tracking: document.tracking ?? (isOnError ? 'error' : undefined),
    feedthrough: maxAbs(controller.D) > 0 || controller.A.rows === 0,
  };
  const { noise, cost } = noiseAndCost(problem, controller);
  const says = (key: string): boolean =>
    [...states, ...inputs, ...outputs].some((channel) => typeof channel === 'object' && key in channel);
  const hasOwn = {
    V: document.noise?.V !== undefined || says('disturbance') || (hasLqgWeights && says('maxEffort')),
    W: (document.noise?.W !== undefined || says('noise')) && !shaping?.reference,
    R: document.cost?.R !== undefined || says('maxEffort'),
  };
  const pick = <Weights extends object>(
    given: Weights | undefined,
    derived: Weights | undefined,
    keys: (keyof Weights | false)[],
  ): Weights =>
    ({ ...given, ...Object.fromEntries(keys.flatMap((key) => (key ? [[key, derived?.[key]]] : []))) }) as Weights;
  return {
    ...base,
    noise: pick(document.noise, noise, [!hasOwn.V && 'V', !hasOwn.W && 'W', !hasOwn.V && !hasOwn.W && 'Y']),
    cost: pick(document.cost, cost, [!hasLqgWeights && 'Q', !hasOwn.R && 'R', !hasLqgWeights && !hasOwn.R && 'M']),
  };
}
