import { badKey, formatPath, type KeyPath } from '../errors.js';
import { checkShape } from '../formats/schema.js';
import { beside, padded, stack } from '../numerics/linalg/blocks.js';
import { zeros } from '../numerics/linalg/matrix.js';
import { withChannels } from '../systems/general-plant.js';
import { readActuators, readSensors, readStates } from './fields/channel-fields.js';
import { disturbanceKeyIn } from './fields/disturbance-fields.js';
import { readStatedPlant, readUncertainty, statesCost, type StatedPlant } from './fields/general-plant-fields.js';
import { checkMoves } from './fields/servo-fields.js';
import { checkLimitedChannels } from './fields/limit-fields.js';
import { readOffsets, readSource } from './fields/plant-fields.js';
import { readStructure } from './fields/structure-fields.js';
import { readAt } from './fields/system-fields.js';
import { timingKeyIn } from './fields/timed-plant.js';
import { limitsOf } from './model/limits.js';
import type { Problem } from './model/problem.js';
import { inlineModelFiles } from './models/inline.js';
import type { RobustProblem } from './robust/problem.js';
import type { Objective } from './schemas/objectives.js';
import { problemSchema, type ProblemDocument } from './schemas/problem-schema.js';
import type { ProblemFiles } from './values/context.js';
import { Parameters } from './values/parameters.js';

function objectiveOf(document: ProblemDocument): Objective {
  const { objective, weights, level, plant } = document;
  if (objective) return objective;
  if (weights)
    return weights.noise ? 'estimate' : (weights.input ?? weights.output ?? weights.reference) ? 'loopshaping' : 'hinf';
  return level ? 'hinf' : plant.B1 !== undefined || statesCost(document) ? 'h2' : 'stabilize';
}

function checkKeys(document: ProblemDocument, objective: Objective, isSampled: boolean): void {
  const {
    plant,
    sampling = {},
    horizon,
    order,
    board,
    inputs = [],
    outputs = [],
    uncertainty,
    plants,
    level,
    weights,
  } = document;
  const refuse = (path: KeyPath, advice = ''): never => {
    throw badKey(
      path,
      `does not go with the objective ${objective}, which is for a constant plant at one rate.${advice}`,
    );
  };
  const lqg = document.objective
    ? ''
    : ' With a cost and noise, such as maxError and noise for each output, the problem is one for LQG, which takes it.';
  const disturbed = disturbanceKeyIn(document);
  if (disturbed)
    throw badKey(
      disturbed,
      `does not go with the objective ${objective}.${lqg || ' Put a resonance or an integrator into the weights instead.'}`,
    );
  if (typeof horizon === 'number') refuse(['horizon'], lqg);
  if (document.margins)
    throw badKey(
      ['margins'],
      `is for an LQG problem, and does not go with the objective ${objective}.${lqg || ' Weight the sensitivity, or use the objective loopshaping.'}`,
    );
  if (document.schedule) refuse(['schedule'], lqg);
  if (Array.isArray(order)) refuse(['order']);
  if (board?.end === 'steady') refuse(['board', 'end']);
  for (const key of ['whiteParameters', 'trajectory'] as const) if (plant[key]) refuse(['plant', key], lqg);
  for (const key of ['instants', 'end'] as const) if (sampling[key]) refuse(['sampling', key], lqg);
  for (const [list, channels] of Object.entries({ inputs, outputs })) {
    for (const [k, channel] of channels.entries()) {
      const { every = 1, loss } = typeof channel === 'object' ? channel : {};
      if (every > 1 || loss) refuse([list, k, loss ? 'loss' : 'every'], lqg);
    }
  }
  const timing = timingKeyIn(document);
  if (timing && objective === 'estimate')
    throw badKey(
      timing,
      'does not go with the objective estimate. Put a delay into the plant, as a Padé lag or as states.',
    );
  if (sampling.computationDelay && document.feedthrough === undefined)
    throw badKey(
      ['sampling', 'computationDelay'],
      'delays only a controller with feedthrough, so say feedthrough: true or false.',
    );
  if (isSampled && uncertainty?.length)
    throw badKey(
      ['uncertainty'],
      `cannot go with ${timing ? formatPath(timing) : 'a discrete controller on a continuous plant'}. List its corners under plants.`,
    );
  if (level && (objective === 'h2' || objective === 'stabilize'))
    throw badKey(['level'], `is an H∞ norm, so it does not go with the objective ${objective}.`);
  if (!uncertainty?.length) return;
  if (objective !== 'stabilize' && !(objective === 'h2' && plant.time === 'continuous' && !weights))
    throw badKey(
      ['uncertainty'],
      'goes with the objective stabilize, or with h2 for a continuous plant without weights. Otherwise list its corners under plants.',
    );
  if (plants?.length) throw badKey(['uncertainty'], 'cannot go with plants.');
}

/** @param isWidened Whether the objective adds states of its own, so that the file's are not the loop's. */
function checkRobustLimits(
  document: ProblemDocument,
  channels: Pick<Problem, 'sensors' | 'actuators' | 'states'>,
  isWidened: boolean,
): void {
  const limited = document.states?.findIndex((state) => typeof state === 'object' && state.limits) ?? -1;
  if (isWidened && limited >= 0)
    throw badKey(
      ['states', limited, 'limits'],
      'cannot go with an objective that adds states of its own. Limit an output.',
    );
  if (limitsOf(channels).length === 0) return;
  const nominal = document.plant.equations
    ? readSource(document, new Parameters(document.parameters ?? {}, true)).nominal
    : readOffsets(document, channels.sensors.length, channels.actuators.length);
  checkLimitedChannels({ ...channels, nominal });
}

function readVariant(document: ProblemDocument, index: number, objective: Objective, first: StatedPlant): StatedPlant {
  const { parameters, ...matrices } = document.plants?.[index] ?? {};
  const unknown = Object.keys(parameters ?? {}).find((name) => !Object.hasOwn(document.parameters ?? {}, name));
  if (unknown) throw badKey(['plants', index, 'parameters', unknown], 'is not one of the parameters.');
  if (document.plant.equations && Object.keys(matrices).length)
    throw badKey(['plants', index], 'may change only the parameters of a plant of equations.');
  const changed = {
    ...document,
    parameters: { ...document.parameters, ...parameters },
    plant: { ...document.plant, ...matrices },
  };
  const variant = readAt(['plants', index], () =>
    readStatedPlant(changed, objective, undefined, first.unsampled !== undefined),
  );
  if (variant.design.inputs === first.design.inputs && variant.design.outputs === first.design.outputs) return variant;
  throw badKey(['plants', index], 'must have as many inputs and outputs as the plant.');
}

/**
 * Checks the content of a problem file whose objective is a norm or stability. Its plant is taken as sampled if it has
 * delays or averaging sensors, or if the controller `isDiscrete`.
 */
export function readRobustProblem(content: unknown, files?: ProblemFiles, isDiscrete = false): RobustProblem {
  const given = checkShape(problemSchema, inlineModelFiles(content, files));
  const objective = objectiveOf(given);
  const isSampled =
    objective !== 'estimate' && (timingKeyIn(given) !== undefined || (isDiscrete && given.plant.time === 'continuous'));
  checkKeys(given, objective, isSampled);
  const first = readStatedPlant(given, objective, files, isSampled);
  const { design, physical, shaping } = first;
  const document = { ...given, objective, ...(given.weights && { weights: first.weights }) };
  const stated = [first, ...(given.plants ?? []).map((_, k) => readVariant(document, k, objective, first))];
  const parts = readUncertainty(document, physical);
  const n = physical.A.rows;
  const period = document.sampling?.period;
  const into = beside(zeros(n, 0), ...parts.map((part) => part.into));
  const uncertain = parts.length
    ? withChannels(design, padded(into, n + design.outputs, into.cols), stack(...parts.map(({ from }) => from)))
    : undefined;
  const references = shaping?.reference?.model.D.cols ?? 0;
  const names = new Parameters(document.parameters ?? {}, true);
  const measured =
    document.outputs?.length === design.outputs ? undefined : readSensors(document, design.outputs - references, names);
  const named =
    measured && references
      ? {
          ...document,
          outputs: [
            ...(document.outputs ?? measured.map(({ name }) => name)),
            ...measured.slice(0, references).map(({ name }) => `${name} reference`),
          ],
        }
      : document;
  const sensors = readSensors(named, design.outputs, names);
  const actuators = readActuators(document, design.inputs);
  checkMoves({ sensors, actuators }, period !== undefined || !physical.h);
  const states =
    objective !== 'estimate' && document.states ? readStates(document, (first.unsampled ?? physical).A.rows) : [];
  checkRobustLimits(document, { sensors, actuators, states }, objective === 'estimate' || references > 0);
  return {
    ...{
      kind: 'robust',
      document: named,
      objective,
      hasLqgWeights: first.hasLqgWeights,
      shaping,
      sensors,
      actuators,
      period,
    },
    goal: {
      norm: objective === 'h2' || objective === 'stabilize' ? objective : 'hinf',
      plants: uncertain ? [uncertain] : stated.map((plant) => plant.design),
      unweighted: first.unweighted && stated.map((plant) => plant.unweighted ?? plant.design),
      decay: (document.decay ?? 0) * (physical.h ? (period ?? 1) : 1),
      uncertain: parts.map((part) => part.into.cols),
    },
    physical: stated.map((plant) => plant.physical),
    ...(first.unsampled && { unsampled: first.unsampled }),
    directions: parts.map(({ direction }) => direction),
    structure: readStructure(document, actuators, sensors, design.h),
    order: typeof document.order === 'object' ? 'full' : (document.order ?? 'full'),
    feedthrough: document.feedthrough,
    level: document.level,
  };
}
