import { badKey, counted } from '../errors.js';
import { padded, range } from '../linalg/blocks.js';
import { zeros, type Matrix } from '../linalg/matrix.js';
import { withPacketLoss } from '../model/packet-loss.js';
import { extentOf, positiveValue, sizedValue, type Extent, type PlantModel } from '../model/plant.js';
import type { Actuator, LqgProblem, Problem, Sensor, Stage } from '../model/problem.js';
import { isSynchronous, sampleStages, sampleWithSequel } from '../model/sampling.js';
import type { Schedule } from '../model/schedule.js';
import type { Instant, VaryingMatrix } from '../model/varying.js';
import { readActuators, readSensors, readStates } from './channel-fields.js';
import { interpretText } from './document.js';
import { readText } from './files.js';
import { readMatrix, readVector } from './matrix-field.js';
import { Parameters } from './parameters.js';
import { problemSchema, type ProblemDocument } from './problem-schema.js';
import { readSchedule } from './schedule-fields.js';
import { checkShape } from './schema.js';

function readModel({ plant, noise, cost }: ProblemDocument, names: Parameters): PlantModel {
  const read = (section: string, key: string, content: unknown): VaryingMatrix =>
    readMatrix(content, [section, key], names);
  const optional = (section: string, key: string, content: unknown): VaryingMatrix | undefined =>
    content === undefined ? undefined : read(section, key, content);
  const white = (['A', 'B', 'C'] as const).flatMap((key) =>
    (plant.whiteParameters?.[key] ?? []).map((content, k) => ({
      key,
      matrix: readMatrix(content, ['plant', 'whiteParameters', key, k], names),
    })),
  );
  if (white.length && plant.time === 'continuous') {
    throw badKey(['plant', 'whiteParameters'], 'are drawn afresh at each step, so they need a discrete plant.');
  }
  return {
    time: plant.time,
    A: read('plant', 'A', plant.A),
    B: read('plant', 'B', plant.B),
    C: read('plant', 'C', plant.C),
    D: optional('plant', 'D', plant.D),
    V: read('noise', 'V', noise.V),
    W: read('noise', 'W', noise.W),
    Y: optional('noise', 'Y', noise.Y),
    Q: read('cost', 'Q', cost.Q),
    R: read('cost', 'R', cost.R),
    M: optional('cost', 'M', cost.M),
    white,
  };
}

/** The largest numbers of states, sensors and actuators, and whether any of them changes with the step. */
function sizesOf(model: PlantModel): { states: number; sensors: number; actuators: number; change: boolean } {
  const [states, sensors, actuators] = (
    [
      [model.A, 'cols'],
      [model.C, 'rows'],
      [model.B, 'cols'],
    ] as const
  ).map(([matrix, side]) => new Set(range(matrix.length ?? 1).map((step) => matrix.at({ step, time: 0 })[side])));
  const sizes = {
    states: Math.max(0, ...states),
    sensors: Math.max(0, ...sensors),
    actuators: Math.max(0, ...actuators),
  };
  if (sizes.states === 0) throw badKey(['plant', 'A'], 'is empty, so the plant has no state.');
  if (sizes.actuators === 0) throw badKey(['plant', 'B'], 'has no columns, so there is nothing to control.');
  const { rows, cols } = model.A.at({ step: (model.A.length ?? 1) - 1, time: 0 });
  return {
    ...sizes,
    change:
      [states, sensors, actuators].some((seen) => seen.size > 1) || (model.A.length !== undefined && rows !== cols),
  };
}

/** The initial state and the weight of the final one. Each is zero unless given, and for held and delayed values. */
function readEnds(
  { initial = {}, cost }: ProblemDocument,
  names: Parameters,
  model: PlantModel,
  { steps, end: endTime }: Schedule,
  stages: readonly Stage[],
): Pick<LqgProblem, 'Z' | 'initialMean' | 'initialCovariance'> {
  const [start, end] = [
    { step: 0, time: 0 },
    { step: steps.length, time: endTime },
  ];
  const first = extentOf(model.A, model.A.at(start), 'cols');
  const last = extentOf(model.A, model.A.at({ step: steps.length - 1, time: steps[steps.length - 1].start }), 'rows');
  const square = (content: unknown, path: string[], instant: Instant, extent: Extent, size: number): Matrix =>
    padded(
      content === undefined
        ? zeros(0, 0)
        : positiveValue(readMatrix(content, path, names, ['diagonal']), instant, extent, false),
      size,
      size,
    );
  const mean =
    initial.mean === undefined
      ? zeros(0, 1)
      : sizedValue(readVector(initial.mean, ['initial', 'mean'], names), start, first);
  if (mean.cols !== 1) throw badKey(['initial', 'mean'], 'must be a list with one number for each state.');
  return {
    initialMean: padded(mean, stages[0].A.cols, 1),
    initialCovariance: square(initial.covariance, ['initial', 'covariance'], start, first, stages[0].A.cols),
    Z: square(cost.Z, ['cost', 'Z'], end, last, stages[stages.length - 1].A.rows),
  };
}

function withLosses(stages: Stage[], sensors: readonly Sensor[], actuators: readonly Actuator[]): Stage[] {
  const [sensorLoss, actuatorLoss] = [sensors, actuators].map((channels) => channels.map(({ loss }) => loss));
  if (![...sensorLoss, ...actuatorLoss].some((loss) => loss > 0)) return stages;
  if (stages.some((stage) => stage.D)) throw badKey(['plant', 'D'], 'cannot be used with packet loss.');
  const lossy = new Map([...new Set(stages)].map((stage) => [stage, withPacketLoss(stage, sensorLoss, actuatorLoss)]));
  return stages.map((stage) => lossy.get(stage) ?? stage);
}

/** Checks the content of a problem file, given as plain objects and lists, and samples its plant. */
export function parseProblem(content: unknown): Problem {
  const document = checkShape(problemSchema, content);
  const { order = 'full', feedthrough = false, maxLoss, sampling, board } = document;
  const names = new Parameters(document.parameters ?? {}, Boolean(sampling?.period ?? sampling?.instants));
  const model = readModel(document, names);
  const sizes = sizesOf(model);
  const [sensors, actuators] = [readSensors(document, sizes.sensors), readActuators(document, sizes.actuators)];
  const schedule = readSchedule(document, model, { sensors, actuators });
  const { periodic, steps, end } = schedule;
  if (sizes.change && (model.time === 'continuous' || !isSynchronous(schedule))) {
    throw badKey(['plant'], 'changes its sizes, which only a discrete plant with no rates or delays may do.');
  }
  const ceilings = steps.length + Number(!periodic);
  if (Array.isArray(order) && order.length !== ceilings) {
    throw badKey(
      ['order'],
      `lists ${counted(order.length, 'ceiling')}, but ${counted(steps.length, 'step needs', 'steps need')} ${ceilings}.`,
    );
  }
  const handsOver = board?.end === 'steady' && !periodic;
  if (handsOver && (sizes.change || sampling?.instants || [...sensors, ...actuators].some(({ every }) => every > 1))) {
    throw badKey(['board', 'end'], 'can be steady only for a plant of fixed sizes at one rate.');
  }
  const sampled = handsOver
    ? sampleWithSequel(model, schedule)
    : { stages: sampleStages(model, schedule), sequel: undefined };
  const stages = withLosses(sampled.stages, sensors, actuators);
  const problem: Problem = {
    stages,
    periodic,
    span: model.time === 'continuous' ? end : steps.length,
    ...readEnds(document, names, model, schedule, stages),
    document,
    time: model.time,
    order,
    maxLoss,
    feedthrough,
    computationDelay: sampling?.computationDelay ?? 0,
    averaging: schedule.averaging,
    states: readStates(document, sizes.states),
    sensors,
    actuators,
    board: { start: board?.start ?? 'signal', startPin: board?.startPin, end: board?.end ?? 'safe' },
  };
  if (!sampled.sequel) return problem;
  const size = sampled.sequel.A.rows;
  const atRest = { Z: zeros(size, size), initialMean: zeros(size, 1), initialCovariance: zeros(size, size) };
  const cycle = {
    stages: withLosses([sampled.sequel], sensors, actuators),
    periodic: true,
    span: problem.span / steps.length,
  };
  return { ...problem, afterwards: { ...problem, ...atRest, ...cycle } };
}

/** Reads a problem file in YAML or JSON. An error names the file and the line. */
export function loadProblem(path: string): Problem {
  return interpretText(readText(path), path, parseProblem);
}
