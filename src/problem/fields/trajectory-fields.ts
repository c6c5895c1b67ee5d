import { badKey, counted, MinloopError } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import type { Actuator, Bounds } from '../model/problem.js';
import type { PathPlanner } from '../nonlinear/path.js';
import type { Point } from '../nonlinear/trim.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import type { ProblemContext, ProblemFiles } from '../values/context.js';
import type { Equations } from './equation-fields.js';

type Fields = NonNullable<ProblemDocument['plant']['trajectory']>;
/** A row of states and a row of inputs for each step, and one more for the end. */
type Rows = Record<'states' | 'inputs', number[][]>;

const PATH = ['plant', 'trajectory'];
const MAX_STEPS = 100_000;
/** Unless the goal says otherwise, a plan leaves the rest of each actuator's limits to the feedback. */
const SHARE_OF_LIMITS = 0.8;
/** The most that a path may stray from the equations, summed over its steps, as a share of a state's swing. */
const MAX_DEFECT = 0.1;

function stepsIn(duration: number, period: number): number {
  const steps = Math.round(duration / period);
  if (steps >= 1 && steps <= MAX_STEPS && Math.abs(steps - duration / period) < 1e-6 * steps) return steps;
  throw badKey(PATH, `lasts ${duration} s, which must be a whole number of periods, from 1 to ${MAX_STEPS}.`);
}

function limitsOf(
  equations: Equations,
  { limits = {} }: Fields,
  actuators: readonly Actuator[],
  ends: Point[],
): Bounds[] {
  const names = [...equations.dynamics.states, ...equations.dynamics.inputs];
  const stray = Object.keys(limits).find((name) => !names.includes(name));
  if (stray !== undefined) throw badKey([...PATH, 'limits', stray], `is not one of the names ${names.join(', ')}.`);
  return names.map((name, k) => {
    const [low, high] = actuators.find((actuator) => actuator.name === name)?.limits ?? [-Infinity, Infinity];
    const margin = high - low < Infinity ? ((1 - SHARE_OF_LIMITS) * (high - low)) / 2 : 0;
    const bounds: Bounds = Object.hasOwn(limits, name) ? limits[name] : [low + margin, high - margin];
    const outside = ends
      .map(({ x, u }) => [...x, ...u][k])
      .find((value) => !(value >= bounds[0] && value <= bounds[1]));
    if (outside === undefined && bounds[0] < bounds[1]) return bounds;
    throw badKey(
      [...PATH, 'limits', name],
      `is [${bounds.join(', ')}], which leaves no room for ${name} = ${outside ?? bounds[0]} at an end.`,
    );
  });
}

function planned(equations: Equations, fields: Fields, actuators: readonly Actuator[], planPath?: PathPlanner): Rows {
  if (!planPath) throw badKey(PATH, 'changes with time, but here the plant must be constant, or the path written out.');
  const { dynamics, period } = equations;
  if (fields.duration === undefined) throw badKey([...PATH, 'duration'], 'is missing. It must be a time in seconds.');
  const steps = stepsIn(fields.duration, period);
  const from = equations.equilibrium(fields.from ?? {}, [...PATH, 'from'], { step: 0, time: 0 });
  const to = equations.equilibrium(fields.to ?? {}, [...PATH, 'to'], { step: steps, time: fields.duration });
  const path = planPath(dynamics, {
    from,
    to,
    steps,
    period,
    limits: limitsOf(equations, fields, actuators, [from, to]),
  });
  if (!path) {
    const message = `No path was found that reaches the goal in ${fields.duration} s within the limits. Allow more time, or widen them.`;
    throw new MinloopError('failed', message, PATH);
  }
  const rows = (list: (readonly number[])[]): number[][] => list.map((row) => [...row]);
  return { states: rows(path.states.with(-1, to.x)), inputs: rows([...path.inputs, to.u]) };
}

/** A CSV of t, the states and the inputs, at the problem's period. Rows at other times are joined by straight lines. */
function fromFile({ dynamics, period }: Equations, file: string, files: ProblemFiles | undefined): Rows {
  if (files === undefined) throw badKey([...PATH, 'file'], 'can be read only for a problem that is itself a file.');
  const columns = ['t', ...dynamics.states, ...dynamics.inputs];
  const lines = files.table(file, columns).rows.filter(({ spacing }) => !spacing);
  const rows = lines.map(({ line, values }, k) => {
    const complain = (complaint: string): Error =>
      new MinloopError('input', `${file}:${line}: ${complaint}`, [...PATH, 'file']);
    if (values.includes(undefined)) throw complain(`${columns[values.indexOf(undefined)]} is empty.`);
    if (k > 0 && !(Number(values[0]) > Number(lines[k - 1].values[0]))) throw complain('t must rise from row to row.');
    return values as number[];
  });
  const start = rows[0][0];
  const steps = stepsIn(rows[rows.length - 1][0] - rows[0][0], period);
  const sampled = (times: number[]): number[][] => {
    let k = 0;
    return times.map((time) => {
      while (k + 2 < rows.length && rows[k + 1][0] <= time) k++;
      const share = Math.min(1, (time - rows[k][0]) / (rows[k + 1][0] - rows[k][0]));
      return rows[k].map((value, column) => value + share * (rows[k + 1][column] - value)).slice(1);
    });
  };
  const times = range(steps + 1).map((step) => start + step * period);
  const isHeld =
    rows.length === steps + 1 && rows.every(([time], step) => Math.abs(time - times[step]) < 1e-3 * period);
  const atTicks = isHeld ? rows.map((row) => row.slice(1)) : sampled(times);
  const order = dynamics.states.length;
  return {
    states: atTicks.map((row) => row.slice(0, order)),
    inputs: (isHeld ? atTicks : sampled(times.map((time) => time + period / 2))).map((row) => row.slice(order)),
  };
}

/** Refuses rows that the equations do not follow. With `rests`, they must also end in an equilibrium. */
function checkRows({ dynamics, period }: Equations, { states, inputs }: Rows, rests: boolean): void {
  for (const [key, rows] of Object.entries({ states, inputs }) as [keyof Rows, number[][]][]) {
    if (states.length > 1 && rows.length === states.length && rows.every((row) => row.length === dynamics[key].length))
      continue;
    throw badKey(
      [...PATH, key],
      `must have a row of ${counted(dynamics[key].length, 'value')} for each step, and one for the end.`,
    );
  }
  const last = states.length - 1;
  const defects = states.map((x, step) => {
    const reached = dynamics.flow(x, inputs[step], { step, time: step * period }, period).x;
    return reached.map((value, k) => Math.abs(value - states[Math.min(step + 1, last)][k]));
  });
  for (const [k, name] of dynamics.states.entries()) {
    const swing = states.reduce(
      (most, x) => Math.max(most, Math.abs(x[k] - states[0][k])),
      1e-6 * (1 + Math.abs(states[0][k])),
    );
    const ofState = defects.slice(0, last).map((defect) => defect[k]);
    if (!(ofState.reduce((a, b) => a + b) <= MAX_DEFECT * swing)) {
      const worst = ofState.reduce((top, defect, step) => (defect <= ofState[top] ? top : step), 0);
      throw badKey(
        PATH,
        `does not follow the equations: ${name} is off by ${ofState[worst].toPrecision(3)} in step ${worst} alone.`,
      );
    }
    if (rests && !(defects[last][k] * last <= MAX_DEFECT * swing))
      throw badKey(PATH, `must end in an equilibrium for the loop to go on after it, but ${name} still moves.`);
  }
}

/** The rows of `plant.trajectory`: planned, read or as given, and held at their end for the rest of the horizon. */
export function readTrajectory(
  document: ProblemDocument,
  equations: Equations,
  actuators: readonly Actuator[],
  { files, planPath }: ProblemContext,
): Rows {
  const { horizon, board, plant, sampling, feedthrough, outputs = [] } = document;
  const { file, states, inputs, ...goal } = plant.trajectory ?? {};
  if ([file, states ?? inputs, Object.keys(goal).at(0)].filter((form) => form !== undefined).length !== 1)
    throw badKey(PATH, 'must be one of { from, to, duration, limits }, { file } and { states, inputs }.');
  if (plant.operatingPoint) throw badKey(['plant', 'operatingPoint'], 'cannot be used with plant.trajectory.');
  if (horizon === 'infinite')
    throw badKey(['horizon'], 'must be finite with a trajectory. To go on after it, set board.end to steady.');
  const isLate =
    actuators.some(({ every, delay }) => every > 1 || delay > 0) ||
    outputs.some((entry) => typeof entry !== 'string' && entry.delay);
  if (isLate || (feedthrough && sampling?.computationDelay))
    throw badKey(PATH, 'needs inputs that change at every step, and no delays.');

  const given = (states ?? inputs) && { states: states ?? [], inputs: inputs ?? [] };
  const rows =
    given ?? (file === undefined ? planned(equations, goal, actuators, planPath) : fromFile(equations, file, files));
  const steps = rows.states.length - 1;
  checkRows(equations, rows, board?.end === 'steady' || (horizon ?? 0) > steps);
  if (horizon !== undefined && horizon < steps)
    throw badKey(['horizon'], `is ${horizon}, but the trajectory has ${steps} steps.`);
  const held = (list: number[][]): number[][] =>
    range((horizon ?? steps) + 1).map((step) => list[Math.min(step, steps)]);
  return { states: held(rows.states), inputs: held(rows.inputs) };
}
