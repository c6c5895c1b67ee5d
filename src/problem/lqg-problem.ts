import { badKey, counted } from '../errors.js';
import { checkShape } from '../formats/schema.js';
import { block, padded, place } from '../numerics/linalg/blocks.js';
import { column, diagonal, subtract, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { disturbanceVariances } from './fields/disturbance-fields.js';
import { readEvents } from './fields/event-fields.js';
import { checkSchedulePoints, readSchedulePoints } from './fields/gain-schedule-fields.js';
import { checkLimits } from './fields/limit-fields.js';
import { checkMargins } from './fields/margin-fields.js';
import { readPlant, type PlantFields } from './fields/plant-fields.js';
import { scenariosOf } from './fields/scenario-fields.js';
import { readSchedule } from './fields/schedule-fields.js';
import { checkServo } from './fields/servo-fields.js';
import { withPacketLoss } from './model/packet-loss.js';
import { extentOf, positiveValue, sizedValue, type Extent } from './model/plant.js';
import { isTracked, type Actuator, type LqgProblem, type Problem, type Sensor, type Stage } from './model/problem.js';
import { isSynchronous, sampleStages, sampleWithSequel } from './model/sampling.js';
import type { Schedule } from './model/schedule.js';
import { leakingStage } from './model/steady-response.js';
import type { Instant } from './model/varying.js';
import { inlineModelFiles } from './models/inline.js';
import { problemSchema, type ProblemDocument } from './schemas/problem-schema.js';
import { robustKeyIn } from './schemas/robust-schema.js';
import type { ProblemContext } from './values/context.js';
import { readMatrix, readVector } from './values/matrix-field.js';

/** The initial state and the weight of the final one. Each is zero unless given, and for held and delayed values. */
function readEnds(
  { document: { initial = {}, cost = {} }, names, model, nominal, disturbances = [] }: PlantFields,
  { steps, end: endTime }: Schedule,
  stages: readonly Stage[],
): Pick<LqgProblem, 'Z' | 'initialMean' | 'initialCovariance'> {
  const start = { step: 0, time: 0 };
  const end = { step: steps.length, time: endTime };
  const variances = disturbanceVariances(disturbances);
  // The file knows only the plant's own states.
  const stated = (instant: Instant): Matrix => {
    const A = model.A.at(instant);
    return block(A, 0, 0, A.rows - variances.length, A.cols - variances.length);
  };
  const first = extentOf(model.A, stated(start), 'cols');
  const last = extentOf(model.A, stated({ step: steps.length - 1, time: steps[steps.length - 1].start }), 'rows');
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
  const origin = initial.mean === undefined ? undefined : nominal?.states?.[0].slice(0, first.size);
  return {
    initialMean: padded(origin ? subtract(mean, column(origin)) : mean, stages[0].A.cols, 1),
    initialCovariance: place(
      square(initial.covariance, ['initial', 'covariance'], start, first, stages[0].A.cols),
      first.size,
      first.size,
      diagonal(variances),
    ),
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

/** The infinite horizon that follows a handover. */
export function sequelOf(problem: Problem, stage: Stage): Problem {
  const size = stage.A.rows;
  const { nominal, sensors, actuators } = problem;
  return {
    ...problem,
    stages: withLosses([stage], sensors, actuators),
    periodic: true,
    span: problem.span / problem.stages.length,
    Z: zeros(size, size),
    initialMean: zeros(size, 1),
    initialCovariance: zeros(size, size),
    nominal: nominal && {
      states: nominal.states?.slice(-1),
      inputs: nominal.inputs.slice(-1),
      outputs: nominal.outputs.slice(-1),
    },
  };
}

export function sampleProblem(fields: PlantFields): { schedule: Schedule; stages: Stage[]; sequel?: Stage } {
  const { document, model, sensors, actuators, changesSize, lasting } = fields;
  const { order, sampling, board } = document;
  const schedule = readSchedule(document, model, { sensors, actuators });
  const { periodic, steps } = schedule;
  if (changesSize && (model.time === 'continuous' || !isSynchronous(schedule))) {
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
  if (handsOver && (changesSize || sampling?.instants || [...sensors, ...actuators].some(({ every }) => every > 1))) {
    throw badKey(['board', 'end'], 'can be steady only for a plant of fixed sizes at one rate.');
  }
  const sampled = handsOver
    ? sampleWithSequel(model, schedule)
    : { stages: sampleStages(model, schedule), sequel: undefined };
  const leaking = (stage: Stage, isAlone: boolean): Stage =>
    lasting ? leakingStage(stage, lasting, model.time, isAlone) : stage;
  const stages = periodic ? sampled.stages.map((stage) => leaking(stage, steps.length === 1)) : sampled.stages;
  return {
    schedule,
    stages: withLosses(stages, sensors, actuators),
    sequel: sampled.sequel && leaking(sampled.sequel, true),
  };
}

/** Checks the content of a problem file, given as plain objects and lists, and samples its plant. */
export function readLqgProblem(content: unknown, context: ProblemContext = {}): Problem {
  const robustKey = robustKeyIn(content);
  if (robustKey)
    throw badKey(
      robustKey,
      'is not a key of an LQG problem. Read this one with loadRobustProblem, and design it with designRobust.',
    );
  return problemOf(readPlant(checkShape(problemSchema, inlineModelFiles(content, context.files)), context));
}

/** Kept beside a problem, as they hold functions and a problem must be able to go to another thread. */
const fieldsOf = new WeakMap<object, PlantFields>();

/** What a problem was sampled from. */
export function modelFieldsOf(problem: Problem): PlantFields {
  const document = problem.document as ProblemDocument;
  const fields = fieldsOf.get(document) ?? readPlant(document);
  fieldsOf.set(document, fields);
  return fields;
}

/** Samples a plant with its noise and its cost. */
export function problemOf(fields: PlantFields): Problem {
  const { document, model, states, sensors, actuators, nominal } = fields;
  const { order = 'full', feedthrough = false, maxLoss, sampling, board } = document;
  const { schedule, stages, sequel } = sampleProblem(fields);
  const { periodic, steps, end } = schedule;
  const problem: Problem = {
    stages,
    periodic,
    span: model.time === 'continuous' ? end : steps.length,
    ...readEnds(fields, schedule, stages),
    document,
    time: model.time,
    order,
    maxLoss,
    feedthrough,
    ...(document.margins && { margins: document.margins }),
    computationDelay: sampling?.computationDelay ?? 0,
    ...(document.schedule && { gainSchedule: readSchedulePoints(fields) }),
    averaging: schedule.averaging,
    nominal,
    tracking: document.tracking,
    antiWindup: document.antiWindup ?? (sensors.some(isTracked) || actuators.some(({ rateLimit }) => rateLimit)),
    scenario: readEvents({ events: document.scenario }, fields, ['scenario']),
    states,
    sensors,
    actuators,
    ...(fields.disturbances && { disturbances: fields.disturbances }),
    ...(fields.stateFeedback && { stateFeedback: true }),
    board: { ...board, start: board?.start ?? 'signal', end: board?.end ?? 'safe' },
  };
  const whole = sequel ? { ...problem, afterwards: sequelOf(problem, sequel) } : problem;
  fieldsOf.set(document, fields);
  checkLimits(whole);
  checkServo(whole, document);
  checkMargins(whole);
  checkSchedulePoints(whole);
  scenariosOf(whole);
  return whole;
}
