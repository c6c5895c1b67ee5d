// Keys of a problem file that are accepted but do nothing for a design. Each is warned of by name.
import { formatPath, short, type KeyPath } from '../errors.js';
import { maxAbs } from '../numerics/linalg/matrix.js';
import type { ControllerDesign } from '../problem/design.js';
import type { RobustProblem } from '../problem/robust/problem.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { designShortfall, shortfallWarning } from '../synthesis/margins/margin-goal.js';

type Document = Partial<ProblemDocument>;

function valueAt(document: Document, path: KeyPath): unknown {
  return path.reduce<unknown>((part, key) => (part as Record<string | number, unknown> | undefined)?.[key], document);
}

/** One warning for those of the keys that the file gives. `inputs.*.loss` stands for that key of each input. */
function unused(document: Document, names: readonly string[], reason: string): string[] {
  const paths = names.flatMap((name): KeyPath[] => {
    const [list, each, key] = name.split('.');
    if (each !== '*') return [name.split('.')];
    return ((valueAt(document, [list]) ?? []) as unknown[]).map((_, k) => [list, k, key]);
  });
  const given = paths.filter((path) => valueAt(document, path) !== undefined).map(formatPath);
  return given.length ? [`${given.join(', ')} ${given.length > 1 ? 'have' : 'has'} no effect, as ${reason}.`] : [];
}

function withoutPlant(document: Document): string[] {
  const timing = ['inputs', 'outputs'].flatMap((list) => ['delay', 'loss'].map((key) => `${list}.*.${key}`));
  const weights = [
    'inputs.*.maxEffort',
    'inputs.*.disturbance',
    'outputs.*.maxError',
    'outputs.*.noise',
    'outputs.*.reads',
  ];
  const hasEncoder = document.outputs?.some((sensor) => typeof sensor === 'object' && sensor.encoder);
  const tracking = document.tracking === 'equilibrium' ? ['tracking'] : [];
  return [
    ...unused(
      document,
      [...timing, ...weights, ...tracking, 'sampling.adc', 'sampling.computationDelay'],
      'there is no plant',
    ),
    ...unused(document, hasEncoder ? [] : ['parameters'], 'there is no plant and no encoder to use them'),
    ...unused(document, ['sampling.instants', 'sampling.end'], 'a controller with no plant steps at one period'),
  ];
}

function forNorm({ document, objective, shaping, hasLqgWeights }: RobustProblem): string[] {
  const { noise, cost, plant } = document;
  const isWidened = objective === 'estimate' || shaping?.reference;
  return [
    ...unused(document, document.order === 'auto' ? [] : ['maxLoss'], "the file's order is not auto"),
    ...unused(document, isWidened ? ['states', 'initial'] : [], 'this objective adds states of its own'),
    ...unused(document, (noise?.V ?? noise?.W) === undefined ? ['noise.Y'] : [], 'there is no noise.V or noise.W'),
    ...unused(document, !hasLqgWeights && cost?.R === undefined ? ['cost.M'] : [], 'there is no cost.Q or cost.R'),
    ...unused(document, plant.equations ? [] : ['plant.where', 'plant.operatingPoint'], 'there are no plant.equations'),
  ];
}

/** For a design of any origin. */
export function unusedKeyWarnings(design: ControllerDesign): string[] {
  if (design.kind === 'bare') return withoutPlant(design.document);
  if (design.kind === 'lqg') return [];
  const { document } = design.problem;
  return [
    ...forNorm(design.problem),
    ...unused(
      document,
      ['cost.Z', ...(document.board?.end === 'safe' ? [] : ['board.end'])],
      'the horizon is infinite',
    ),
  ];
}

/** Those that only an import has, of the problem as the user gave it. */
export function importKeyWarnings(document: Document, design: ControllerDesign): string[] {
  const { steps, feedforward, periodic } = design;
  const isDirect = steps.some(({ D }) => D && maxAbs(D) > 0);
  const hasSetpoint = document.outputs?.some(
    (sensor) => typeof sensor === 'object' && sensor.setpoint !== undefined && sensor.setpoint !== false,
  );
  const ending = design.kind !== 'robust' && periodic && document.board?.end !== 'safe' ? ['board.end'] : [];
  const { level } = document;
  const shortfall = design.kind === 'lqg' && designShortfall(design);
  return [
    ...(shortfall ? [shortfallWarning(shortfall)] : []),
    ...unused(
      document,
      ['order', ...(design.kind === 'robust' && document.order !== 'auto' ? [] : ['maxLoss']), 'structure'],
      'the controller is given, and not designed',
    ),
    ...unused(
      document,
      isDirect && document.feedthrough === false ? ['feedthrough'] : [],
      'the controller has feedthrough',
    ),
    ...unused(
      document,
      [...ending, ...(design.kind === 'lqg' && periodic ? ['cost.Z'] : [])],
      'the horizon is infinite',
    ),
    ...(design.kind === 'robust' && level && design.cost > level
      ? [`The norm, ${short(design.cost)}, is above the problem's level, ${level}.`]
      : []),
    ...(feedforward && !hasSetpoint
      ? ['The setpoint weights b and c have no effect, as no output has a setpoint. Give outputs[0].setpoint.']
      : []),
  ];
}
