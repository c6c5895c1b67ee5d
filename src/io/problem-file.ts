import { badKey, counted } from '../errors.js';
import { zeros } from '../linalg/matrix.js';
import { extentOf, matricesOf, positiveValue, sizedValue, type PlantModel } from '../model/plant.js';
import type { LqgProblem, Problem, Stage } from '../model/problem.js';
import { sampleStages } from '../model/sampling.js';
import type { VaryingMatrix } from '../model/varying.js';
import { readActuators, readSensors, readStates } from './channel-fields.js';
import { interpretText } from './document.js';
import { readText } from './files.js';
import { readMatrix, readVector } from './matrix-field.js';
import { Parameters } from './parameters.js';
import { problemSchema, type ProblemDocument } from './problem-schema.js';
import { checkShape } from './schema.js';

function readModel({ plant, noise, cost }: ProblemDocument, names: Parameters): PlantModel {
  const read = (section: string, key: string, content: unknown): VaryingMatrix =>
    readMatrix(content, [section, key], names);
  const optional = (section: string, key: string, content: unknown): VaryingMatrix | undefined =>
    content === undefined ? undefined : read(section, key, content);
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
  };
}

/** The initial state and the weight of the final one. Each is zero unless given. */
function readEnds(
  { initial = {}, cost }: ProblemDocument,
  names: Parameters,
  model: PlantModel,
  stages: readonly Stage[],
): Omit<LqgProblem, 'stages'> {
  const start = { step: 0, time: 0 };
  const end = { step: stages.length, time: stages.reduce((time, stage) => time + stage.duration, 0) };
  const first = extentOf(model.A, stages[0].A, 'cols');
  const last = extentOf(model.A, stages[stages.length - 1].A, 'rows');
  const square = (content: unknown, ...path: string[]): VaryingMatrix => readMatrix(content, path, names, ['diagonal']);
  const initialMean =
    initial.mean === undefined
      ? zeros(first.size, 1)
      : sizedValue(readVector(initial.mean, ['initial', 'mean'], names), start, first);
  if (initialMean.cols !== 1) throw badKey(['initial', 'mean'], 'must be a list with one number for each state.');
  return {
    initialMean,
    initialCovariance:
      initial.covariance === undefined
        ? zeros(first.size, first.size)
        : positiveValue(square(initial.covariance, 'initial', 'covariance'), start, first, false),
    Z:
      cost.Z === undefined ? zeros(last.size, last.size) : positiveValue(square(cost.Z, 'cost', 'Z'), end, last, false),
  };
}

/** Checks the content of a problem file, given as plain objects and lists, and samples its plant. */
export function parseProblem(content: unknown): Problem {
  const document = checkShape(problemSchema, content);
  const { horizon, order = 'full', sampling, board } = document;
  if (document.plant.time === 'continuous' && !sampling) {
    throw badKey(['sampling'], 'is missing. A continuous plant needs it, as in sampling: { period: 0.01 }.');
  }
  if (Array.isArray(order) && order.length !== horizon + 1) {
    throw badKey(['order'], `lists ${counted(order.length, 'ceiling')}, but ${horizon} steps need ${horizon + 1}.`);
  }
  const names = new Parameters(document.parameters ?? {}, sampling !== undefined);
  const model = readModel(document, names);
  for (const { path, length = horizon } of matricesOf(model)) {
    if (length === horizon) continue;
    throw badKey([...path, 'steps'], `lists ${counted(length, 'matrix', 'matrices')}, but the horizon is ${horizon}.`);
  }
  const stages = sampleStages(model, horizon, sampling?.period ?? 0);
  const most = (size: (stage: Stage) => number): number => stages.reduce((top, stage) => Math.max(top, size(stage)), 0);
  const [states, sensors, actuators] = [most((s) => s.A.cols), most((s) => s.C.rows), most((s) => s.B.cols)];
  if (states === 0) throw badKey(['plant', 'A'], 'is empty, so the plant has no state.');
  if (actuators === 0) throw badKey(['plant', 'B'], 'has no columns, so there is nothing to control.');
  return {
    stages,
    ...readEnds(document, names, model, stages),
    document,
    order,
    states: readStates(document, states),
    sensors: readSensors(document, sensors),
    actuators: readActuators(document, actuators),
    board: { start: board?.start ?? 'signal', startPin: board?.startPin, end: board?.end ?? 'safe' },
  };
}

/** Reads a problem file in YAML or JSON. An error names the file and the line. */
export function loadProblem(path: string): Problem {
  return interpretText(readText(path), path, parseProblem);
}
