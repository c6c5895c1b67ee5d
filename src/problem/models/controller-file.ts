// A user's controller in a model file: state space, a transfer function, or a matrix for each step.
import { badKey, counted } from '../../errors.js';
import type { ModelFile } from '../../formats/model-file.js';
import { fileFault } from '../../formats/variables.js';
import { range } from '../../numerics/linalg/blocks.js';
import { maxAbs, scale, shapeOf, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Compensator, Feedforward } from '../../systems/compensator.js';
import type { Model } from '../../systems/system.js';
import { TRANSFER_NAMES, turnedToFit } from './file-plant.js';
import { PERIOD_NAMES, readTiming, timeOf } from './file-timing.js';
import { holdsPid, PID_NAMES, pidController, readPid, type Pid } from './pid-gains.js';

/** From y to C x + D y, whatever sign the loop gives that. The steps hold C as L. */
export interface FileController extends Compensator {
  readonly time: Model['time'];
  readonly period?: number;
  readonly feedforward?: Feedforward;
  /** If it was given by its gains. */
  readonly pid?: Pid;
}

const NAMES = [
  ['F', 'K', 'L', 'D'],
  ['A', 'B', 'C', 'D'],
  ['a', 'b', 'c', 'd'],
  ['Ak', 'Bk', 'Ck', 'Dk'],
  ['Ac', 'Bc', 'Cc', 'Dc'],
];

const SETPOINT_NAMES = ['setpoint_states', 'setpoint_inputs'];

/** Every name that a controller is read by. A file may hold others too, but a value has no cause to. */
export const CONTROLLER_KEYS = [
  ...new Set([
    ...NAMES.flat(),
    ...TRANSFER_NAMES.flat(),
    'time',
    ...PERIOD_NAMES,
    'x0',
    'initialState',
    'periodic',
    ...SETPOINT_NAMES,
    ...PID_NAMES,
  ]),
];

function readSequence(file: ModelFile, names: readonly string[]): Compensator {
  const lists = names.map((name) => (file.has(name) ? file.pages(name) : []));
  const count = Math.max(...lists.map(({ length }) => length));
  const short = lists.findIndex(({ length }) => length > 1 && length < count);
  if (short >= 0)
    throw fileFault(
      file.name,
      `${names[short]} has ${counted(lists[short].length, 'step')}, but another matrix has ${count}`,
    );
  const steps = range(count).map((i) => {
    const [F = zeros(0, 0), givenK, givenL, givenD] = lists.map((list) => list.at(list.length > 1 ? i : 0));
    const K = F.rows && givenK ? turnedToFit(givenK, 'rows', F.rows) : zeros(0, givenD?.cols ?? givenK?.cols ?? 0);
    const L = F.cols && givenL ? turnedToFit(givenL, 'cols', F.cols) : zeros(givenD?.rows ?? givenL?.rows ?? 0, 0);
    const D = givenD && maxAbs(givenD) > 0 ? givenD : undefined;
    const misfit = [
      false,
      K.rows !== F.rows,
      L.cols !== F.cols,
      D && (D.rows !== L.rows || D.cols !== K.cols),
    ].findIndex(Boolean);
    if (misfit < 0) return { F, K, L, ...(D && { D }) };
    throw fileFault(
      file.name,
      `${names[misfit]} is ${shapeOf([F, K, L, D ?? F][misfit])}${count > 1 ? ` at step ${i}` : ''}, which does not fit the other matrices`,
    );
  });
  const broken = steps.findIndex(({ F }, i) =>
    count === 1 ? F.rows !== F.cols : i > 0 && F.cols !== steps[i - 1].F.rows,
  );
  if (broken >= 0)
    throw fileFault(
      file.name,
      `${names[0]} is ${shapeOf(steps[broken].F)}${count > 1 ? ` at step ${broken}, which does not follow the step before` : ', but it must be square'}`,
    );
  const start = ['x0', 'initialState'].find((name) => file.has(name));
  const initialState = start ? [...file.matrix(start).data] : range(steps[0].F.cols).map(() => 0);
  if (initialState.length !== steps[0].F.cols)
    throw fileFault(file.name, `${start} must have one number for each of the ${steps[0].F.cols} states`);
  const repeats = file.has('periodic') && maxAbs(file.matrix('periodic')) > 0;
  return { steps, initialState, periodic: count === 1 || repeats };
}

/** A PID's setpoint weights, as an export holds them. */
function readFeedforward(file: ModelFile, { steps }: Compensator): Pick<FileController, 'feedforward'> {
  if (!SETPOINT_NAMES.some((name) => file.has(name))) return {};
  const [{ F, K, L }] = steps;
  const [states, inputs] = SETPOINT_NAMES.map((name, k) => {
    const rows = k ? L.rows : F.rows;
    const matrix = rows && file.has(name) ? turnedToFit(file.matrix(name), 'rows', rows) : zeros(rows, K.cols);
    if (steps.length === 1 && matrix.rows === rows && matrix.cols === K.cols) return matrix;
    throw fileFault(file.name, `${name} must be ${rows} by ${K.cols}, for a controller that does not change with time`);
  });
  return { feedforward: { states, inputs } };
}

/** Gains are in seconds. A sample time beside them is the period at which to run them. */
function pidIn(file: ModelFile, given: Model['time'] | undefined): FileController {
  if (timeOf(file, given, 'continuous') === 'discrete')
    throw fileFault(
      file.name,
      "A PID's gains are continuous, with times in seconds, and are sampled for the board. Leave out time, or give a discrete controller as numerator and denominator",
    );
  const pid = readPid(file);
  return { ...pidController(pid), pid, time: 'continuous', period: readTiming(file).period };
}

/** @param readModel Reads the file as a plant's would be read. */
export function readController(
  file: ModelFile,
  given: Model['time'] | undefined,
  readModel: () => Model,
): FileController {
  const isGain = file.has('D') && [...file.variables.keys()].every((name) => /^(D|time|period|dt|Ts)$/.test(name));
  const names = isGain ? NAMES[0] : NAMES.find((choice) => choice.slice(0, 3).every((name) => file.has(name)));
  const isModel =
    names !== undefined || file.has('A') || TRANSFER_NAMES.some((form) => form.every((name) => file.has(name)));
  if (!isModel && holdsPid(file)) return pidIn(file, given);
  const isPlain =
    names?.[0].toUpperCase() === 'A' &&
    file.pages(names[0]).length === 1 &&
    names.every((name) => !file.has(name) || file.pages(name).length === 1) &&
    !['x0', ...SETPOINT_NAMES].some((name) => file.has(name));
  if (!names || isPlain) {
    const { A, B, C, D = zeros(0, 0), time, period } = readModel();
    return {
      time,
      period,
      periodic: true,
      initialState: range(A.rows).map(() => 0),
      steps: [{ F: A, K: B, L: C, ...(maxAbs(D) > 0 && { D }) }],
    };
  }
  const compensator = readSequence(file, names);
  const isVarying = compensator.steps.length > 1;
  const time = timeOf(file, given ?? (isVarying ? 'discrete' : undefined));
  if (isVarying && time === 'continuous')
    throw badKey(['time'], 'is continuous, but a sequence of matrices is discrete.');
  return {
    ...compensator,
    ...readFeedforward(file, compensator),
    time,
    period: time === 'discrete' ? readTiming(file).period : undefined,
  };
}

/** As u = -L x - D y. */
export function withFeedbackSign<Own extends Compensator & Pick<FileController, 'feedforward'>>(
  controller: Own,
  sign: 'negative' | 'positive',
): Own {
  const turned = (part: Matrix): Matrix => scale(part, sign === 'negative' ? 1 : -1);
  const { feedforward } = controller;
  return {
    ...controller,
    ...(feedforward && { feedforward: { ...feedforward, inputs: turned(feedforward.inputs) } }),
    steps: controller.steps.map(({ F, K, L, D }) => ({ F, K, L: turned(L), ...(D && { D: turned(D) }) })),
  };
}
