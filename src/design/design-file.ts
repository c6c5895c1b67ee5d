import { z } from 'zod';
import { badKey, counted, formatPath, MinloopError, type KeyPath } from '../errors.js';
import { checkShape, finiteNumber, flag, keys, oneOf, positiveNumber, quoted, wholeNumber } from '../formats/schema.js';
import { columnBlock, rowBlock } from '../numerics/linalg/blocks.js';
import { fromRows, maxAbs, subtract, toRows, type Matrix } from '../numerics/linalg/matrix.js';
import {
  designPeriod,
  taggedDesign,
  type AnyDesign,
  type BareDesign,
  type ControllerDesign,
  type Design,
  type IntegralAction,
  type LqgDesign,
  type RobustDesign,
} from '../problem/design.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import { nominalAt, type Stage } from '../problem/model/problem.js';
import { isSamePoint, operatingPointOf, problemWithPoint } from '../problem/operating-points.js';
import { readRobustProblem } from '../problem/robust-problem.js';
import { uncertainSize } from '../problem/robust/goal.js';
import { OBJECTIVES } from '../problem/schemas/objectives.js';
import { bareSchema } from '../problem/schemas/problem-schema.js';
import { gainsOf } from '../synthesis/lqg/core/closed-loop.js';
import { restated } from '../synthesis/robust/result.js';
import { servoCompensator, servoOf } from '../synthesis/tracking/drifting-loads.js';
import { ordersOf, type Compensator, type CompensatorStep } from '../systems/compensator.js';

const FORMAT = 'minloop-design-1';

const rows = z.array(z.unknown(), 'a list of rows');
const step = keys({ F: rows, K: rows, L: rows, D: rows.optional() });
const integralSchema = keys({ drift: rows, lags: z.array(finiteNumber, 'a list of numbers').min(1) }).optional();
const schedulePoint = keys({
  operatingPoint: z.record(z.string(), finiteNumber, 'a set of names'),
  cost: finiteNumber,
  fullOrderCost: finiteNumber.optional(),
  initialState: z.array(finiteNumber, 'a list of numbers'),
  step,
  integral: integralSchema,
});
const designSchema = keys({
  format: z.literal(FORMAT),
  time: oneOf('discrete', 'continuous'),
  objective: oneOf(...OBJECTIVES, 'none').optional(),
  cost: finiteNumber.nullable(),
  isFloorApproximate: flag.optional(),
  shaped: step.optional(),
  multipliers: keys({
    W: rows.optional(),
    Z: rows.optional(),
    scales: z.array(positiveNumber, 'a list of numbers').optional(),
  }).optional(),
  periodic: flag.optional(),
  fullOrderCost: finiteNumber.optional(),
  problem: z.unknown(),
  orders: z.array(wholeNumber(0, 10_000), 'a list of orders'),
  initialState: z.array(finiteNumber, 'a list of numbers'),
  feedforward: keys({ states: rows, inputs: rows }).optional(),
  sampledFrom: keys({ way: z.string('text'), step }).optional(),
  steady: keys({
    cost: finiteNumber,
    fullOrderCost: finiteNumber.optional(),
    step,
    integral: integralSchema,
  }).optional(),
  integral: integralSchema,
  gainSchedule: z.array(schedulePoint, 'a list of operating points').optional(),
  steps: z.array(step, 'a list of steps'),
});

/** A step with its matrices as lists of rows. */
export type StepRows = { F: number[][]; K: number[][]; L: number[][]; D?: number[][] };

export function stepRows({ F, K, L, D }: CompensatorStep): StepRows {
  return { F: toRows(F), K: toRows(K), L: toRows(L), ...(D && { D: toRows(D) }) };
}

/** JSON with one key on each line, and one line for each of the `steps`. */
export function jsonWithSteps(fields: object, steps: readonly object[]): string {
  const lines = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `  ${JSON.stringify(key)}: ${JSON.stringify(value)},\n`);
  return `{\n${lines.join('')}  "steps": [\n${steps.map((step) => `    ${JSON.stringify(step)}`).join(',\n')}\n  ]\n}\n`;
}

function integralRows(integral: IntegralAction | undefined): object | undefined {
  return integral && { ...integral, drift: toRows(integral.drift) };
}

function fieldsOf(design: ControllerDesign): object {
  if (design.kind === 'lqg') {
    const { cost, fullOrderCost, problem } = design;
    return { time: 'discrete', cost, fullOrderCost, problem: problem.document };
  }
  if (design.kind === 'bare')
    return { time: design.time, objective: 'none', cost: null, problem: design.document, periodic: design.periodic };
  const { time, cost, fullOrderCost, isFloorApproximate, problem, shaped, multipliers: proof } = design;
  const multipliers =
    proof?.kind === 'popov' ? { W: toRows(proof.W), Z: toRows(proof.Z) } : proof && { scales: proof.scales };
  return {
    time,
    objective: problem.objective,
    cost,
    fullOrderCost,
    isFloorApproximate,
    problem: problem.document,
    shaped: shaped && stepRows(shaped),
    multipliers,
  };
}

/**
 * The JSON text of a design file, which holds the problem too. `parseAnyDesign` reads its content back. Throws nothing.
 */
export function formatDesign(given: AnyDesign): string {
  const design = taggedDesign(given);
  const { feedforward } = design;
  const from = design.kind === 'bare' ? undefined : design.sampledFrom;
  const { steady: after, integral, gainSchedule } = design.kind === 'lqg' ? design : {};
  const steady = after && {
    cost: after.cost,
    fullOrderCost: after.fullOrderCost,
    step: stepRows(after.steps[0]),
    integral: integralRows(after.integral),
  };
  const fields = {
    format: FORMAT,
    ...fieldsOf(design),
    orders: ordersOf(design),
    initialState: design.initialState,
    steady,
    feedforward: feedforward && { states: toRows(feedforward.states), inputs: toRows(feedforward.inputs) },
    sampledFrom: from && { way: from.way, step: stepRows(from.step) },
    integral: integralRows(integral),
    gainSchedule: gainSchedule?.designs.map((point) => ({
      operatingPoint: operatingPointOf(point.problem),
      cost: point.cost,
      fullOrderCost: point.fullOrderCost,
      initialState: point.initialState,
      step: stepRows(point.steps[0]),
      integral: integralRows(point.integral),
    })),
  };
  return jsonWithSteps(fields, design.steps.map(stepRows));
}

function readSized(content: unknown[], height: number, width: number, path: KeyPath): Matrix {
  if (content.length !== height || !content.every((row) => Array.isArray(row) && row.length === width)) {
    throw badKey(path, `must be ${height} by ${width}, to match the orders and the plant.`);
  }
  for (const [i, row] of (content as unknown[][]).entries()) {
    const j = row.findIndex((entry) => !Number.isFinite(entry));
    if (j >= 0) throw badKey([...path, i, j], `must be a finite number, but it is ${quoted(row[j])}.`);
  }
  return fromRows(content as number[][], width);
}

type Sizes = readonly [inputs: number, outputs: number];
type DesignFile = z.infer<typeof designSchema>;

function readStep(
  { F, K, L, D }: z.infer<typeof step>,
  [inputs, outputs]: Sizes,
  order: number,
  next: number,
  path: KeyPath,
): CompensatorStep {
  return {
    F: readSized(F, next, order, [...path, 'F']),
    K: readSized(K, next, outputs, [...path, 'K']),
    L: readSized(L, inputs, order, [...path, 'L']),
    ...(D && { D: readSized(D, inputs, outputs, [...path, 'D']) }),
  };
}

function embedded<Own>(parse: () => Own, path?: KeyPath): Own {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    const message = `In ${formatPath(path ?? ['problem'])}: ${error.message}`;
    throw new MinloopError(error.kind, message, path ?? ['problem', ...(error.path ?? [])]);
  }
}

function readSteps(file: DesignFile, sizes: readonly Sizes[], periodic: boolean): Compensator {
  const { orders, initialState } = file;
  for (const [key, wanted] of [
    ['steps', sizes.length],
    ['orders', sizes.length + Number(!periodic)],
    ['initialState', orders[0]],
  ] as const) {
    if (file[key].length !== wanted)
      throw badKey([key], `has ${counted(file[key].length, 'entry', 'entries')}, not ${wanted}.`);
  }
  const steps = file.steps.map((content, i) =>
    readStep(content, sizes[i], orders[i], orders[(i + 1) % orders.length], ['steps', i]),
  );
  return { initialState, steps, periodic };
}

function statedCost({ cost }: DesignFile): number {
  if (cost === null) throw badKey(['cost'], 'must be a finite number, but it is empty.');
  return cost;
}

/** The design with the loads that its last states integrate. Those must still be integrators, of the held sensors alone. */
function withIntegral<Own extends Design>(design: Own, stored: DesignFile['integral'], path: KeyPath): Own {
  if (!stored) return design;
  const { problem, steps, initialState } = design;
  const count = problem.sensors.filter(({ integral }) => integral).length;
  if (stored.lags.length !== count || count > initialState.length || !problem.periodic)
    throw badKey([...path, 'lags'], `must have one number for each of the ${counted(count, 'output')} with integral.`);
  const drift = readSized(stored.drift, problem.actuators.length, count, [...path, 'drift']);
  const whole = { ...design, integral: { drift, lags: stored.lags } };
  const { loads, core, integral } = servoOf(whole);
  const [{ F, K }] = servoCompensator(problem, loads, gainsOf(problem, core), integral).steps;
  const first = F.rows - count;
  const differences = [
    rowBlock(subtract(F, steps[0].F), first),
    columnBlock(subtract(F, steps[0].F), first),
    rowBlock(subtract(K, steps[0].K), first),
  ];
  if (differences.every((difference) => maxAbs(difference) === 0)) return whole;
  throw badKey(
    path,
    'says that the last states are integrators, but they are not. The design was changed after it was made.',
  );
}

/** The design with those of its operating points, if its problem has any. */
function withGainSchedule(design: LqgDesign, stored: DesignFile['gainSchedule']): LqgDesign {
  const { gainSchedule: points, stages, sensors } = design.problem;
  if (stored?.length !== points?.at.length)
    throw badKey(['gainSchedule'], 'must have one entry for each point of problem.schedule.at.');
  if (!stored || !points) return design;
  const order = design.initialState.length;
  const designs = stored.map(({ operatingPoint, step: content, integral, ...rest }, k): Design => {
    const path = ['gainSchedule', k];
    const problem = embedded(() => problemWithPoint(design.problem, operatingPoint), [...path, 'operatingPoint']);
    const reading = nominalAt(problem, 'outputs', 0, points.sensor);
    if (!isSamePoint(points, reading, points.at[k]))
      throw badKey(
        [...path, 'operatingPoint'],
        `has ${sensors[points.sensor].name} = ${reading}, but problem.schedule.at says ${points.at[k]}.`,
      );
    if (rest.initialState.length !== order)
      throw badKey(
        [...path, 'initialState'],
        `has ${counted(rest.initialState.length, 'entry', 'entries')}, not ${order}.`,
      );
    if (!integral !== !design.integral) throw badKey([...path, 'integral'], 'must be there at every point or at none.');
    const steps = [readStep(content, [stages[0].B.cols, stages[0].C.rows], order, order, [...path, 'step'])];
    return withIntegral({ ...rest, problem, steps, periodic: true }, integral, [...path, 'integral']);
  });
  return { ...design, gainSchedule: { ...points, designs } };
}

function readLqg(file: DesignFile): LqgDesign {
  if (file.time !== 'discrete') throw badKey(['time'], 'must be discrete, as an LQG design is of the sampled plant.');
  const problem = embedded(() => readLqgProblem(file.problem));
  const sizesOf = ({ B, C }: Stage): Sizes => [B.cols, C.rows];
  const compensator = readSteps(file, problem.stages.map(sizesOf), problem.periodic);
  const design = {
    kind: 'lqg' as const,
    problem,
    cost: statedCost(file),
    fullOrderCost: file.fullOrderCost,
    ...compensator,
  };
  const { afterwards } = problem;
  if (!file.steady !== !afterwards) throw badKey(['steady'], 'must be there if, and only if, board.end is steady.');
  if (!file.steady || !afterwards)
    return withGainSchedule(withIntegral(design, file.integral, ['integral']), file.gainSchedule);
  const { step: stored, integral, ...costs } = file.steady;
  const order = file.orders[problem.stages.length];
  const steady = {
    initialState: new Array<number>(order).fill(0),
    steps: [readStep(stored, sizesOf(afterwards.stages[0]), order, order, ['steady', 'step'])],
  };
  return {
    ...design,
    steady: withIntegral({ ...costs, ...steady, problem: afterwards, periodic: true }, integral, [
      'steady',
      'integral',
    ]),
  };
}

function readRobust(file: DesignFile): RobustDesign {
  const problem = embedded(() => readRobustProblem(file.problem, undefined, file.time === 'discrete'));
  const { inputs, outputs, h } = problem.goal.plants[0];
  const size = uncertainSize(problem.goal);
  const time = h ? 'discrete' : 'continuous';
  if (file.time !== time) throw badKey(['time'], `must be ${time}, as the problem is.`);
  const { fullOrderCost, isFloorApproximate, shaped, multipliers: { W, Z, scales } = {} } = file;
  const popov = W &&
    Z && {
      kind: 'popov' as const,
      W: readSized(W, size, size, ['multipliers', 'W']),
      Z: readSized(Z, size, size, ['multipliers', 'Z']),
    };
  return restated({
    ...{ kind: 'robust', problem, time, cost: statedCost(file), fullOrderCost, isFloorApproximate },
    ...readSteps(file, [[inputs, outputs]], true),
    shaped: shaped && readStep(shaped, [inputs, outputs], shaped.F.length, shaped.F.length, ['shaped']),
    multipliers: popov ?? (scales && { kind: 'smallGain', scales }),
  });
}

function readBare(file: DesignFile): BareDesign {
  const { time, steps, periodic = true } = file;
  const widths = steps
    .flatMap(({ K, D = [] }) => [...K, ...D])
    .flatMap((row) => (Array.isArray(row) ? [row.length] : []));
  if (widths.length === 0) throw badKey(['steps'], 'holds no controller.');
  const compensator = readSteps(
    file,
    steps.map(() => [steps[0].L.length, widths[0]]),
    periodic,
  );
  return { kind: 'bare', time, document: embedded(() => checkShape(bareSchema, file.problem)), ...compensator };
}

/** The design with the keys that only an imported controller has. */
function withImportKeys(design: ControllerDesign, { feedforward, sampledFrom }: DesignFile): ControllerDesign {
  const [{ F, K, L }] = design.steps;
  if (feedforward && !(design.periodic && design.steps.length === 1))
    throw badKey(['feedforward'], 'is only for a controller that does not change with time.');
  if (
    sampledFrom &&
    (design.kind === 'bare' || !designPeriod(design) || (design.kind === 'robust' && design.time === 'continuous'))
  )
    throw badKey(['sampledFrom'], 'is only for a discrete design with a plant and a period.');
  const order = sampledFrom?.step.F.length ?? 0;
  return {
    ...design,
    ...(feedforward && {
      feedforward: {
        states: readSized(feedforward.states, F.rows, K.cols, ['feedforward', 'states']),
        inputs: readSized(feedforward.inputs, L.rows, K.cols, ['feedforward', 'inputs']),
      },
    }),
    ...(sampledFrom && {
      sampledFrom: {
        ...sampledFrom,
        step: readStep(sampledFrom.step, [L.rows, K.cols], order, order, ['sampledFrom', 'step']),
      },
    }),
  };
}

/**
 * Checks the content of a design file, and gives the design as it was made.
 * @throws MinloopError that names the key at fault.
 */
export function readDesign(content: unknown): ControllerDesign {
  const format = (content as { format?: unknown } | null)?.format;
  if (format === undefined) throw badKey([], 'is not a design file. Make one with: minloop design PROBLEM -o DESIGN');
  if (format !== FORMAT)
    throw badKey(['format'], `is ${quoted(format)}, but this minloop reads "${FORMAT}". Upgrade it.`);
  const file = checkShape(designSchema, content);
  const read = file.objective === undefined ? readLqg : file.objective === 'none' ? readBare : readRobust;
  return withImportKeys(read(file), file);
}
