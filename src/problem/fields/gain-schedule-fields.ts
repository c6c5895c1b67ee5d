// The key `schedule`: its checks, and the equilibrium at each of its points.
import { badKey, counted, short, type KeyPath, type MinloopError } from '../../errors.js';
import { quoted } from '../../formats/schema.js';
import { nominalAt, type Problem, type SchedulePoints, type Sensor } from '../model/problem.js';
import { EquilibriumBranch, namedValues } from '../nonlinear/continuation.js';
import { trim, type Point } from '../nonlinear/trim.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { robustKeyIn } from '../schemas/robust-schema.js';
import { Parameters } from '../values/parameters.js';
import { Equations } from './equation-fields.js';
import { checkInRange } from './servo-fields.js';

type Stated = NonNullable<ProblemDocument['schedule']>;

const START = { step: 0, time: 0 };

function outputsOf({
  outputs = [],
}: ProblemDocument): Exclude<NonNullable<ProblemDocument['outputs']>[number], string>[] {
  return outputs.map((entry) => (typeof entry === 'string' ? { name: entry } : entry));
}

/** Refuses the keys that cannot go with `schedule`. */
export function checkScheduleKeys(document: ProblemDocument): void {
  const { schedule, plant, horizon, order, inputs = [], outputs = [], states = [] } = document;
  if (!schedule) return;
  const refuse = (path: KeyPath, reason: string): MinloopError => badKey(path, `cannot go with schedule: ${reason}.`);
  const robustKey = robustKeyIn(document);
  if (robustKey) throw refuse(robustKey, 'only LQG designs are scheduled');
  if (!plant.equations)
    throw badKey(['schedule'], 'needs plant.equations. A linear plant is the same at every operating point.');
  if (plant.trajectory)
    throw refuse(['plant', 'trajectory'], 'the design along a trajectory already changes with the plant');
  if (typeof horizon === 'number')
    throw refuse(['horizon'], 'the design at each point is a steady one, for an infinite horizon');
  if (Array.isArray(order)) throw refuse(['order'], 'it is a list, and all points have one order');
  for (const [list, entries] of Object.entries({ inputs, outputs, states })) {
    for (const [k, entry] of entries.entries()) {
      if (typeof entry === 'string') continue;
      if ('every' in entry && (entry.every ?? 1) > 1)
        throw refuse([list, k, 'every'], 'a board blends designs of one rate');
      if (list !== 'inputs' && 'limits' in entry && entry.limits)
        throw refuse(
          [list, k, 'limits'],
          'the governor predicts with one linear model, which holds near one point only',
        );
    }
  }
  const sensors = outputsOf(document);
  const sensor = sensors.find(({ name }) => name === schedule.by);
  if (!sensor && sensors.length > 0) {
    const names = sensors.map(({ name }) => name).join(', ');
    throw badKey(
      ['schedule', 'by'],
      `is ${quoted(schedule.by)}, but a board can blend only by one of its outputs: ${names}.`,
    );
  }
  if (sensor?.reads)
    throw badKey(
      ['schedule', 'by'],
      `is ${quoted(schedule.by)}, which reads a disturbance, and so sets no operating point.`,
    );
}

/** The points as numbers, in the file's order. */
function statedValues(document: ProblemDocument, { by, at }: Stated): number[] {
  const names = new Parameters(document.parameters ?? {}, true);
  const values = at.map((text, k) => names.constant(text, ['schedule', 'at', k]));
  if (values.length < 2)
    throw badKey(
      ['schedule', 'at'],
      `has ${counted(values.length, 'point')}, but needs at least 2. For one, use plant.operatingPoint.`,
    );
  const sensor = outputsOf(document).find(({ name }) => name === by);
  const span = Math.max(...values) - Math.min(...values);
  for (const [k, value] of values.entries()) {
    const path = ['schedule', 'at', k];
    checkInRange(value, sensor?.range, path);
    // A board tells the points apart in float32.
    const twin = values.slice(0, k).find((other) => Math.abs(other - value) <= 1e-5 * Math.max(span, Math.abs(value)));
    if (twin !== undefined)
      throw badKey(
        path,
        twin === value
          ? `repeats the point ${value}.`
          : `is ${value}, too near ${twin} for a board to tell them apart.`,
      );
  }
  return values;
}

/** Where a file with a schedule and no operating point starts: at the sensor's setpoint, or else at the middle point. */
export function defaultPoint(document: ProblemDocument, equations: Equations): Point {
  const schedule = document.schedule as Stated;
  const values = statedValues(document, schedule).sort((a, b) => a - b);
  const setpoints = outputsOf(document).flatMap(({ name = '', setpoint }): [string, number][] => {
    const value = typeof setpoint === 'object' ? setpoint.value : setpoint;
    return typeof value === 'number' ? [[name, value]] : [];
  });
  const wanted = { [schedule.by]: values[(values.length - 1) >> 1], ...Object.fromEntries(setpoints) };
  const point = trim(equations.dynamics, equations.valuesOf(wanted, ['schedule']), START);
  if (point) return point;
  throw badKey(
    ['schedule'],
    `finds no equilibrium at ${schedule.by} = ${wanted[schedule.by]} to start from. Give plant.operatingPoint.`,
  );
}

export function branchOf(equations: Equations, { by, fixed = [] }: Stated): EquilibriumBranch {
  const slotOf = (name: string): number => [...equations.valuesOf({ [name]: 0 }, ['schedule', 'fixed']).keys()][0];
  return new EquilibriumBranch(equations.dynamics, slotOf(by), fixed.map(slotOf));
}

/**
 * The key with its points as numbers, and with `fixed` written out. By default that has the other outputs that are held,
 * and then the names in `plant.operatingPoint`, each as far as it leaves the sensor free to move.
 */
export function writtenSchedule(document: ProblemDocument, equations: Equations, start: Point): Stated {
  const schedule = document.schedule as Stated;
  const at = statedValues(document, schedule);
  if (schedule.fixed?.includes(schedule.by))
    throw badKey(['schedule', 'fixed'], `has ${quoted(schedule.by)}, which is what changes from point to point.`);
  if (schedule.fixed) return { ...schedule, at };

  const held = outputsOf(document).flatMap(({ name = '', setpoint = false, integral }) =>
    setpoint !== false || integral ? [name] : [],
  );
  const candidates = new Set([...held, ...Object.keys(document.plant.operatingPoint ?? {})]);
  candidates.delete(schedule.by);
  const first = branchOf(equations, schedule).valueAt(start);
  const farthest = at.reduce((a, b) => (Math.abs(a - first) > Math.abs(b - first) ? a : b));
  const fixed: string[] = [];
  for (const name of candidates) {
    const branch = branchOf(equations, { ...schedule, fixed: [...fixed, name] });
    if (branch.step(start, first + (farthest - first) / 32)) fixed.push(name);
  }
  return { ...schedule, at, fixed };
}

export function readSchedulePoints({
  document,
  sensors,
}: {
  document: ProblemDocument;
  sensors: readonly Sensor[];
}): SchedulePoints {
  const { by, at } = document.schedule as Stated;
  return { sensor: sensors.findIndex(({ name }) => name === by), at: at.map(Number).sort((a, b) => a - b) };
}

/** The equilibria of a problem with a schedule, from its document as that is written out. */
export class ScheduleTrims {
  private readonly equations: Equations;
  private readonly branch: EquilibriumBranch;
  /** Those found so far, by the sensor's reading. */
  private readonly known = new Map<number, Point>();

  constructor(document: ProblemDocument) {
    this.equations = new Equations(document);
    this.branch = branchOf(this.equations, document.schedule as Stated);
    const start = this.equations.equilibrium(document.plant.operatingPoint ?? {}, ['plant', 'operatingPoint'], START);
    this.known.set(this.branch.valueAt(start), start);
  }

  /** Followed from the nearest that is known. Where that branch ends, any other will do. */
  at(value: number): Record<string, number> | undefined {
    const [, nearest] = [...this.known].reduce((a, b) => (Math.abs(a[0] - value) <= Math.abs(b[0] - value) ? a : b));
    const point = this.branch.follow(nearest, value) ?? this.branch.step(nearest, value, false);
    if (point) this.known.set(value, point);
    return point && namedValues(this.equations.dynamics, point);
  }
}

/** Refuses a point with no equilibrium, with one that the inputs cannot hold, or that a wrapped reading never reaches. */
export function checkSchedulePoints(problem: Problem): void {
  const { document, actuators, sensors, gainSchedule } = problem;
  const { schedule } = document as ProblemDocument;
  if (!schedule || !gainSchedule) return;
  const { wrap = Infinity } = sensors[gainSchedule.sensor];
  const start = nominalAt(problem, 'outputs', 0, gainSchedule.sensor);
  const isState = problem.states.some(({ name }) => name === schedule.by);
  const hint = isState ? ` If no input moves ${schedule.by}, give it the rate 0.` : '';
  const trims = new ScheduleTrims(document as ProblemDocument);
  for (const [k, value] of schedule.at.entries()) {
    const path = ['schedule', 'at', k];
    if (Math.abs(Number(value) - start) > wrap / 2)
      throw badKey(
        path,
        `is ${value}, but ${schedule.by} wraps, and a board takes it to be within half a turn of its ${short(start)} at plant.operatingPoint. Move that to the middle of the points.`,
      );
    const point = trims.at(Number(value));
    const kept = schedule.fixed?.length ? `, with ${schedule.fixed.join(', ')} as at plant.operatingPoint` : '';
    if (!point)
      throw badKey(path, `is ${value}, but no equilibrium was found at ${schedule.by} = ${value}${kept}.${hint}`);
    for (const { name, limits: [low, high] = [-Infinity, Infinity] } of actuators) {
      if (point[name] < low || point[name] > high)
        throw badKey(
          path,
          `is ${value}, where the plant rests only with ${name} = ${short(point[name], 4)}, outside its limits [${low}, ${high}].`,
        );
    }
  }
}
