import { badKey } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { identity, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Disturbance } from '../model/lasting.js';
import { extentOf, sizedValue, type PlantModel } from '../model/plant.js';
import type { Nominal } from '../model/problem.js';
import type { Lasting } from '../model/steady-response.js';
import { constant, type VaryingMatrix } from '../model/varying.js';
import { namedValues } from '../nonlinear/continuation.js';
import type { Dynamics } from '../nonlinear/dynamics.js';
import { linearise } from '../nonlinear/linearise.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { ProblemContext } from '../values/context.js';
import { readMatrix } from '../values/matrix-field.js';
import { Parameters } from '../values/parameters.js';
import { readActuators, readSensors, readStates } from './channel-fields.js';
import { disturbanceStates, disturbedModel, readDisturbances, withReaderRows } from './disturbance-fields.js';
import { Equations } from './equation-fields.js';
import { checkScheduleKeys, defaultPoint, writtenSchedule } from './gain-schedule-fields.js';
import { withLastingModes } from './lasting-modes.js';
import { completeWeights, type Channels } from './plain-weights.js';
import { isStateFeedback, needsObserver, stateFeedbackWeights } from './state-feedback.js';
import { readTrajectory } from './trajectory-fields.js';

export type Matrices = Pick<PlantModel, 'A' | 'B' | 'C' | 'D'>;

/** The plant, the noise and the cost of a problem file, before sampling. */
export interface PlantFields extends Channels {
  /** With the operating point or the trajectory written out, so that a design file keeps the one that it was made for. */
  readonly document: ProblemDocument;
  readonly names: Parameters;
  readonly model: PlantModel;
  /** Whether the numbers of states, sensors or actuators change with the step. */
  readonly changesSize: boolean;
  readonly nominal?: Nominal;
  readonly dynamics?: Dynamics;
  readonly disturbances?: readonly Disturbance[];
  readonly lasting?: Lasting;
  readonly stateFeedback?: boolean;
  /** For a plant that is not equations: its matrices with other values of the parameters, and with no disturbances. */
  matricesWith(parameters: ProblemDocument['parameters'], names: Parameters): Matrices;
}

type Source = Pick<PlantFields, 'document' | 'nominal' | 'dynamics'> & { readonly matrices: Matrices };

function optional(content: unknown, path: string[], names: Parameters): VaryingMatrix | undefined {
  return content === undefined ? undefined : readMatrix(content, path, names);
}

/** With no C, each state has a sensor. */
function everyState(A: VaryingMatrix): VaryingMatrix {
  const path = ['plant', 'C'];
  if (A.length === undefined) return constant(identity(A.at({ step: 0, time: 0 }).cols), path);
  return { ...A, path, at: (instant) => identity(A.at(instant).cols) };
}

function fromMatrices(document: ProblemDocument, names: Parameters): Source {
  const { plant } = document;
  const stray = (['where', 'operatingPoint', 'trajectory'] as const).find((key) => plant[key]);
  if (stray) throw badKey(['plant', stray], 'goes with plant.equations.');
  const [A, B, C] = (['A', 'B', 'C'] as const).map((key) => {
    const matrix = optional(plant[key], ['plant', key], names);
    if (matrix) return matrix;
    if (key === 'C') return everyState(readMatrix(plant.A, ['plant', 'A'], names));
    throw badKey(
      ['plant', key],
      'is missing. It must be a matrix, unless the plant is a file, a transfer function or equations.',
    );
  });
  const direct = plant.D === undefined ? 'D22' : 'D';
  return { document, matrices: { A, B, C, D: optional(plant[direct], ['plant', direct], names) } };
}

function fromEquations(given: ProblemDocument, context: ProblemContext): Source {
  const equations = new Equations(given);
  const { dynamics, period } = equations;
  let document = { ...given, states: given.states ?? [...dynamics.states] };
  let nominal: Nominal;
  if (given.plant.trajectory) {
    const trajectory = readTrajectory(given, equations, readActuators(given, dynamics.inputs.length), context);
    document = { ...document, plant: { ...given.plant, trajectory }, horizon: trajectory.states.length - 1 };
    nominal = equations.nominalOf(trajectory.states, trajectory.inputs);
  } else {
    const start = { step: 0, time: 0 };
    const point =
      given.schedule && !given.plant.operatingPoint
        ? defaultPoint(given, equations)
        : equations.equilibrium(given.plant.operatingPoint ?? {}, ['plant', 'operatingPoint'], start);
    document = {
      ...document,
      plant: { ...given.plant, operatingPoint: namedValues(dynamics, point) },
      ...(given.schedule && { schedule: writtenSchedule(given, equations, point) }),
    };
    nominal = equations.nominalOf([point.x], [point.u]);
  }
  return { document, nominal, dynamics, matrices: linearise(dynamics, nominal, period) };
}

export function readSource(document: ProblemDocument, names: Parameters, context: ProblemContext = {}): Source {
  if (document.plant.equations) return fromEquations(document, context);
  return { document, matrices: withReaderRows(fromMatrices(document, names).matrices, document) };
}

/** The largest numbers of states, sensors and actuators, and whether any of them changes with the step. */
function sizesOf({ A, B, C }: Matrices): { states: number; sensors: number; actuators: number; change: boolean } {
  const seen = (
    [
      [A, 'cols'],
      [C, 'rows'],
      [B, 'cols'],
    ] as const
  ).map(([matrix, side]) => new Set(range(matrix.length ?? 1).map((step) => matrix.at({ step, time: 0 })[side])));
  const [states, sensors, actuators] = seen.map((sizes) => Math.max(0, ...sizes));
  if (states === 0) throw badKey(['plant', 'A'], 'is empty, so the plant has no state.');
  if (actuators === 0) throw badKey(['plant', 'B'], 'has no columns, so there is nothing to control.');
  const { rows, cols } = A.at({ step: (A.length ?? 1) - 1, time: 0 });
  return {
    states,
    sensors,
    actuators,
    change: seen.some((sizes) => sizes.size > 1) || (A.length !== undefined && rows !== cols),
  };
}

/** The matrices, each refusing a wrong size when it is evaluated. Weights that are derived from them rely on that. */
function sized({ A, B, C, D }: Matrices, sizes: ReturnType<typeof sizesOf>): Matrices {
  const checked = (matrix: VaryingMatrix, rows?: VaryingMatrix, cols?: VaryingMatrix): VaryingMatrix => ({
    ...matrix,
    at(instant) {
      if (sizes.change) throw badKey(['plant'], 'changes its sizes, so it needs Q, R, V and W as matrices.');
      const height = rows && extentOf(rows, rows.at(instant), 'rows');
      const width = cols && extentOf(cols, cols.at(instant), 'cols');
      return sizedValue(matrix, instant, height, width);
    },
  });
  return { A, B: checked(B, A), C: checked(C, undefined, A), D: D && checked(D, C, B) };
}

export function readOffsets(
  { plant: { offsets } }: ProblemDocument,
  sensors: number,
  actuators: number,
): Nominal | undefined {
  if (!offsets) return undefined;
  const [outputs, inputs] = (
    [
      ['outputs', sensors],
      ['inputs', actuators],
    ] as const
  ).map(([key, count]) => {
    const values = offsets[key] ?? new Array<number>(count).fill(0);
    if (values.length === count) return [values];
    throw badKey(['plant', 'offsets', key], `must have one value for each of the plant's ${count} ${key}.`);
  });
  return { inputs, outputs };
}

/** What a problem for a norm implies, where an LQG problem would state it. */
export interface Implied {
  readonly matrices?: (parameters: ProblemDocument['parameters']) => Matrices;
  readonly weights?: Partial<Record<'V' | 'W' | 'Y' | 'Q' | 'R' | 'M', Matrix>>;
}

export function readPlant(given: ProblemDocument, context: ProblemContext = {}, implied: Implied = {}): PlantFields {
  const { plant, noise = {}, cost = {}, sampling = {} } = given;
  const names = new Parameters(given.parameters ?? {}, Boolean(sampling.period ?? sampling.instants));
  checkScheduleKeys(given);
  const { document, matrices, nominal, dynamics }: Source = implied.matrices
    ? { document: given, matrices: implied.matrices(given.parameters) }
    : readSource(given, names, context);
  const white = (['A', 'B', 'C'] as const).flatMap((key) =>
    (plant.whiteParameters?.[key] ?? []).map((content, k) => ({
      key,
      matrix: readMatrix(content, ['plant', 'whiteParameters', key, k], names),
    })),
  );
  if (white.length && plant.time === 'continuous') {
    throw badKey(['plant', 'whiteParameters'], 'are drawn afresh at each step, so they need a discrete plant.');
  }
  const weightOf = (
    section: string,
    key: keyof NonNullable<Implied['weights']>,
    content: unknown,
  ): VaryingMatrix | undefined => {
    const value = implied.weights?.[key];
    return value ? constant(value, [section, key]) : optional(content, [section, key], names);
  };
  const [V, W, Y] = (['V', 'W', 'Y'] as const).map((key) => weightOf('noise', key, noise[key]));
  const [Q, R, M] = (['Q', 'R', 'M'] as const).map((key) => weightOf('cost', key, cost[key]));
  const sizes = sizesOf(matrices);
  const channels = {
    states: readStates(document, sizes.states),
    sensors: readSensors(document, sizes.sensors, names),
    actuators: readActuators(document, sizes.actuators),
  };
  const period = sampling.period ?? (sampling.end ?? 1) / (sampling.instants?.length ?? 1);
  const disturbances = readDisturbances(document, channels, names, sampling.period ?? (sampling.end && period));
  if (disturbances.length && sizes.change)
    throw badKey(['disturbances'], 'cannot go with a plant that changes its sizes.');
  const setting = {
    ...channels,
    plant: { time: plant.time, ...sized(matrices, sizes) },
    period,
    averaging: sampling.adc === 'averaging',
  };
  const isLqg = !implied.weights && !document.objective;
  const stateFeedback = isLqg && !sizes.change && isStateFeedback(document, setting.plant.C, channels.sensors);
  const weights = stateFeedback
    ? stateFeedbackWeights({ Q, R, M, V }, setting, needsObserver(document, channels))
    : completeWeights({ Q, R, M, V, W }, setting);
  const isEndless = typeof document.horizon !== 'number' || document.board?.end === 'steady';
  const isListed = sampling.instants && document.horizon !== 'infinite';
  const { model, lasting } = withLastingModes(
    disturbedModel({ time: plant.time, ...matrices, ...weights, Y, white }, disturbances, period),
    { sensors: channels.sensors, disturbances, period, searched: isLqg && isEndless && !isListed ? sizes.states : 0 },
  );
  const added = disturbanceStates(disturbances);
  const path = nominal && { ...nominal, states: nominal.states?.map((row) => [...row, ...added.map(() => 0)]) };
  return {
    ...channels,
    states: [...channels.states, ...added],
    document: stateFeedback && !matrices.D ? { ...document, feedthrough: document.feedthrough ?? true } : document,
    names,
    model,
    changesSize: sizes.change,
    nominal: path ?? readOffsets(document, sizes.sensors, sizes.actuators),
    dynamics: dynamics && added.length ? new Equations(document, disturbances).dynamics : dynamics,
    ...(added.length > 0 && { disturbances }),
    lasting,
    stateFeedback,
    matricesWith: (parameters, changed) => implied.matrices?.(parameters) ?? fromMatrices(document, changed).matrices,
  };
}
