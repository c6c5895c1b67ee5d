// A controller with no plant, made ready for a board. It is judged by its response to readings that fill their ranges.
import type { SamplingOptions } from '../analysis/sampled-design.js';
import { samplingsOf } from '../analysis/sampled-loop.js';
import { rowNorms } from '../analysis/signal-sizes.js';
import { MinloopError, short } from '../errors.js';
import { range, stack } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import {
  at,
  column,
  identity,
  maxAbs,
  subtract,
  toRows,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { Random } from '../numerics/linalg/random.js';
import { eigenvalues, spectralRadius } from '../numerics/linalg/schur.js';
import type { BareDesign, Design, DesignSource } from '../problem/design.js';
import { readActuators, readSensors } from '../problem/fields/channel-fields.js';
import { modelFields } from '../problem/fields/system-fields.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { Parameters } from '../problem/values/parameters.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { observerController } from '../synthesis/robust/floor.js';
import { ordersOf, toGain, type Compensator } from '../systems/compensator.js';
import { controllerOf, modelOf, stepOf } from '../systems/system.js';

/** Responses are compared for this many steps of an endless controller, unless it has grown this much before. */
const [LONGEST_TEST, MOST_GROWTH] = [4000, 1000];
/** An integrator is given room for so many steps of a full-scale reading. */
const [SHORTEST_MEMORY, LONGEST_MEMORY] = [20, 1e5];

/** Every output of every step, for readings of these sizes: constant, random, and at falling frequencies. */
function responses({ initialState, steps }: Compensator, sizes: readonly number[], length: number): Matrix[] {
  const [gains, random] = [steps.map(toGain), new Random(1)];
  const signals = [
    () => 1,
    () => 2 * random.uniform() - 1,
    (i: number, k: number) => Math.sin(20 * Math.log1p(i / 7) + k),
  ];
  return signals.map((signal) => {
    let state = column(initialState);
    const outputs = range(length).map((i) => {
      const { K, L } = steps[i % steps.length];
      const result = multiply(
        gains[i % steps.length],
        stack(column(range(K.cols).map((k) => sizes[k] * signal(i, k))), state),
      );
      state = column(result.data.subarray(L.rows));
      return [...result.data.subarray(0, L.rows)];
    });
    return { rows: length, cols: outputs[0].length, data: Float64Array.from(outputs.flat()) };
  });
}

/** The worst, over the outputs, of the error's size as a share of the response's. */
function responseError(own: readonly Matrix[], wanted: readonly Matrix[]): number {
  const [a, b] = [own, wanted].map((parts) => stack(...parts));
  const [errors, sizes] = [subtract(a, b), b].map((signal) => rowNorms(transpose(signal)));
  return Math.max(...errors.map((error, j) => error && error / (sizes[j] || Math.max(...sizes))));
}

/** The steps in which readings at the ends of their ranges drive every output far past its limits. No state need hold more. */
function stepsToLimits(compensator: Compensator, sizes: readonly number[], limits: readonly number[]): number {
  const [constant] = responses(compensator, sizes, LONGEST_TEST);
  const counts = limits.map((limit, j) => {
    const rise = (i: number): number => Math.abs(at(constant, i, j) - at(constant, 0, j));
    const count = range(LONGEST_TEST).findIndex(
      (i) => !(rise(i) < 4 * limit) && !(rise(2 * i < LONGEST_TEST ? 2 * i : i) < 6 * limit),
    );
    return count < 0 ? LONGEST_MEMORY : count;
  });
  return Math.max(SHORTEST_MEMORY, ...counts);
}

function discrete(
  design: BareDesign,
  period: number | undefined,
  warnings: string[],
): { compensator: Compensator; way?: string } {
  const { time, steps, initialState, periodic, document } = design;
  if (time === 'discrete') return { compensator: { steps, initialState, periodic } };
  if (!period)
    throw new MinloopError(
      'input',
      'The controller is continuous and has no plant to choose a period by. Give --period.',
    );
  const controller = controllerOf(steps[0], 0);
  const fastest = Math.max(0, ...eigenvalues(controller.A).map(complexAbs));
  if (fastest * period > 1)
    warnings.push(
      `The controller has a pole of ${short(fastest)} rad/s, which a period of ${period} s does not follow.`,
    );
  const [[way, sampled]] = samplingsOf(controller, period, document.feedthrough ?? false);
  return { compensator: { steps: [stepOf(sampled)], initialState, periodic }, way };
}

export function bareToDesign(design: BareDesign, options: SamplingOptions = {}): Design {
  const [{ document }, warnings] = [design, [] as string[]];
  const period = options.period ?? document.sampling?.period;
  if (design.time === 'discrete' && period !== (document.sampling?.period ?? period))
    throw new MinloopError('input', `The controller is discrete, for a period of ${document.sampling?.period} s.`);
  const { compensator, way } = discrete(design, period, warnings);
  const { steps, periodic } = compensator;
  const [m, l] = [steps[0].L.rows, steps[0].K.cols];
  const whole = { ...document, plant: { time: 'discrete' } } satisfies ProblemDocument;
  const sensors = readSensors(whole, l, new Parameters(document.parameters ?? {}, true));
  const sizes = sensors.map(({ range: ends = [-1, 1] }) => Math.max(...ends.map(Math.abs)));
  const growth = periodic
    ? spectralRadius(steps.reduce((cycle, { F }) => multiply(F, cycle), identity(steps[0].F.cols))) **
      (1 / steps.length)
    : 1;
  const isStable = !periodic || growth < 1 - 1e-9;
  const limits = readActuators(whole, m).map(({ limits: ends = [Infinity] }) => Math.max(...ends.map(Math.abs)));
  const room = isStable ? LONGEST_MEMORY : stepsToLimits(compensator, sizes, limits);
  // One that is not stable has no signal sizes alone, so it gets a plant that holds it.
  const holder =
    isStable || steps.length > 1 ? undefined : observerController(controllerOf(steps[0], 1), 1 / room, 100);
  if (!isStable && !holder)
    throw new MinloopError(
      'failed',
      'This controller is not stable, and has a cycle of steps or a hidden mode, so it cannot be checked without its plant. Import it with one.',
    );
  const plant = holder
    ? modelOf(holder)
    : { time: 'discrete' as const, A: zeros(1, 1), B: zeros(1, m), C: zeros(l, 1) };
  // Noise this much larger has five deviations that cover what any readings within the ranges can do.
  const memory = periodic ? Math.min(room, 2 / Math.abs(1 - growth)) : steps.length;
  const excess = Math.sqrt(l * Math.max(1, ...ordersOf(compensator)) * memory) / 5;
  const problem = readLqgProblem({
    ...document,
    ...{ antiWindup: document.antiWindup ?? (!isStable && !limits.includes(Infinity) ? true : undefined) },
    ...{ plant: modelFields(plant), sampling: { period }, horizon: periodic ? 'infinite' : steps.length },
    tracking: 'error',
    feedthrough: steps.some(({ D }) => D && maxAbs(D) > 0),
    outputs: sensors.map((sensor, k) => ({
      name: sensor.name,
      range: [-1, 1],
      ...(typeof document.outputs?.[k] === 'object' && document.outputs[k]),
    })),
    noise: { V: toRows(zeros(plant.A.rows, plant.A.rows)), W: { diagonal: sizes.map((size) => (excess * size) ** 2) } },
    cost: {
      Q: toRows(zeros(plant.A.rows, plant.A.rows)),
      R: periodic ? { steps: steps.map(() => toRows(identity(m))) } : toRows(identity(m)),
    },
  });
  if (sensors.some((sensor) => !sensor.range))
    warnings.push('A sensor has no range, so it is taken to read from -1 to 1.');
  if (!isStable && limits.includes(Infinity))
    warnings.push('The controller is not stable alone, so give its outputs limits.');
  const length = periodic
    ? Math.ceil(
        Math.min(LONGEST_TEST, growth > 1 ? Math.log(MOST_GROWTH) / Math.log(growth) : 20 + 5 * memory) + steps.length,
      )
    : steps.length;
  const wanted = responses(compensator, sizes, length);
  const judge: DesignSource['judge'] = (own, noise) => {
    const loss = responseError(responses(own, sizes, length), wanted) + excess * Math.sqrt(Math.max(0, noise));
    return { cost: loss, loss };
  };
  const sampling = way && period ? { period, way, loss: 0 } : undefined;
  return {
    ...compensator,
    problem,
    cost: evaluateCost(problem, compensator),
    source: { original: design, sampling, benchNoise: 0.2 / excess, warnings, judge },
  };
}
