// Fits a guide with what keeps the limits of outputs and states, and says what that promises.
import { LinearLoop } from '../../analysis/loop-responses.js';
import { formatPath, MinloopError, short } from '../../errors.js';
import { pickColumns, pickRows, place, range } from '../../numerics/linalg/blocks.js';
import { at, column, generate, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { Design } from '../../problem/design.js';
import { modelFieldsOf } from '../../problem/lqg-problem.js';
import type { Governor, Guide } from '../../problem/model/guide.js';
import { limitsOf, type Limit } from '../../problem/model/limits.js';
import { nominalAt, type Bounds, type Problem } from '../../problem/model/problem.js';
import { boundedLoop } from '../../synthesis/limits/bounded-loop.js';
import { groupsOf } from '../../synthesis/limits/groups.js';
import { keepBounds, type Keeping } from '../../synthesis/limits/keeping.js';
import type { SetpointLoop } from '../../synthesis/tracking/setpoint-loop.js';

/** What the limits do to one setpoint. */
export interface LimitedSetpoint {
  /** The sensor's name. */
  readonly name: string;
  /** Beyond these it is clamped. */
  readonly low: number;
  readonly high: number;
  /** Whether other setpoints may keep it from getting that far. */
  readonly isJoint: boolean;
  /** A governor covers references too. A move does not. */
  readonly keptBy: 'governor' | 'move';
  /** A long change from the operating point, and about how long that takes, in seconds or else in steps. */
  readonly change: number;
  readonly time: number;
}

export interface LimitSummary {
  /** Those that some setpoint affects. */
  readonly kept: readonly Limit[];
  readonly setpoints: readonly LimitedSetpoint[];
}

/** The groups of setpoints that bear on a problem's limits. */
export interface LimitGroups extends ReturnType<typeof groupsOf> {
  readonly problem: Problem;
  readonly loop: SetpointLoop;
  /** For each setpoint: its value at the operating point, and its sensor's range as distances from that. */
  readonly origins: readonly number[];
  readonly ranges: readonly Bounds[];
}

/** A change that takes longer than this many steps of the loop's own is as good as barred. */
const BARRED_STEPS = 1e9;

/** @throws MinloopError if the loop has no steady answer to its setpoints, by which to predict it. */
export function limitGroups(controller: Design): LimitGroups {
  const { problem } = controller.steady ?? controller;
  const loop = LinearLoop.of(controller)?.fromSetpoints();
  if (!loop)
    throw new MinloopError('input', 'Limits on outputs and states need a controller that does not change with time.');
  const origins = loop.sensors.map((k) => nominalAt(problem, 'outputs', 0, k));
  const ranges = loop.sensors.map((k, i): Bounds => {
    const { range: ends = [-1, 1], wrap } = problem.sensors[k];
    return wrap
      ? [-wrap / 2, wrap / 2]
      : [Math.min(...ends, origins[i]) - origins[i], Math.max(...ends, origins[i]) - origins[i]];
  });
  const whole = boundedLoop(problem, modelFieldsOf(controller.problem).model, loop);
  return {
    ...groupsOf(
      whole,
      ranges.map(([low, high]) => high - low),
    ),
    problem,
    loop,
    origins,
    ranges,
  };
}

/** The governor for setpoints that are given as they are, and not as distances from `origins`. */
function placed(governor: NonNullable<Keeping['governor']>, first: number, origins: readonly number[]): Governor {
  const offsets = multiply(governor.ofSetpoints, column(origins)).data;
  const moved = (bounds: readonly number[]): number[] => bounds.map((bound, row) => bound + offsets[row]);
  return { ...governor, first, count: origins.length, low: moved(governor.low), high: moved(governor.high) };
}

function warningsOf({ problem, affected }: LimitGroups, setpoints: readonly LimitedSetpoint[]): string[] {
  const idle = limitsOf(problem).filter(
    ({ list, index }) => ![...affected].some((limit) => limit.list === list && limit.index === index),
  );
  return [
    ...idle.map(
      ({ list, index, name }) =>
        `${formatPath([list, index, 'limits'])} have no effect, as no setpoint moves ${name}. Limits do not act against disturbances.`,
    ),
    ...setpoints.flatMap(({ name, low, high, change, time }) => {
      const first = problem.sensors.find((sensor) => sensor.name === name)?.setpoint?.value ?? low;
      if (change === 0 || !(time < BARRED_STEPS * (problem.stages[0].duration || 1)))
        return [
          `The limits leave the setpoint of ${name} no room to move. Widen those that lie at the operating point.`,
        ];
      const nearest = Math.min(Math.max(first, low), high);
      return nearest === first
        ? []
        : [
            `The first setpoint of ${name}, ${first}, is beyond what the limits allow at rest. It is taken as ${short(nearest, 4)}.`,
          ];
    }),
  ];
}

/**
 * The guide with its setpoints clamped, and with governors or slower moves. Each group's setpoints come together.
 * @param guide With its setpoints in the order of their sensors, and with no `inputFeed` if there is any group.
 */
export function keepLimits(
  found: LimitGroups,
  guide: Guide,
  takesReferences: boolean,
): { guide: Guide; summary: LimitSummary; warnings: string[] } {
  const { groups, problem, origins, ranges, loop } = found;
  const setpoints = [...guide.setpoints];
  const governors: Governor[] = [];
  const limited: LimitedSetpoint[] = [];
  const sticking: string[] = [];
  const among = (matrix: Matrix, places: readonly number[]): Matrix => pickColumns(pickRows(matrix, places), places);
  // A move's proof knows only its own group's leads.
  const leadMask = generate(setpoints.length, setpoints.length, () => 1);
  for (const { members, loop: bounded } of groups) {
    const sensors = members.map((i) => problem.sensors[loop.sensors[i]]);
    const { box, moves, governor, isJoint, mayStick, trips } = keepBounds({
      loop: bounded,
      ranges: members.map((i) => ranges[i]),
      first: members.map((i, k) => (sensors[k].setpoint?.value ?? origins[i]) - origins[i]),
      lead: { speed: among(guide.speedLead, members), acceleration: among(guide.accelerationLead, members) },
      period: loop.period,
      moves: members.map((i) => setpoints[i]),
      takesReferences: takesReferences || sensors.some(({ setpoint }) => setpoint?.feedforward),
    });
    if (mayStick) sticking.push(...sensors.map(({ name }) => name));
    if (governor)
      governors.push(
        placed(
          governor,
          limited.length,
          members.map((i) => origins[i]),
        ),
      );
    for (const [k, i] of members.entries()) {
      const [low, high] = box[k].map((end, side) =>
        sensors[k].wrap && end === ranges[i][side] ? end * Infinity : end + origins[i],
      );
      setpoints[i] = { ...setpoints[i], ...moves[k], low, high };
      limited.push({
        name: sensors[k].name,
        low,
        high,
        isJoint,
        keptBy: governor ? 'governor' : 'move',
        change: trips[k].change,
        time: trips[k].steps * loop.period,
      });
      if (!governor)
        place(
          leadMask,
          i,
          0,
          generate(1, setpoints.length, (_, other) => Number(members.includes(other))),
        );
    }
  }
  const order = [...new Set([...groups.flatMap(({ members }) => members), ...range(setpoints.length)])];
  const reordered = (lead: Matrix): Matrix =>
    among(
      generate(lead.rows, lead.cols, (i, j) => (at(leadMask, i, j) ? at(lead, i, j) : 0)),
      order,
    );
  return {
    guide: {
      ...guide,
      setpoints: order.map((i) => setpoints[i]),
      speedLead: reordered(guide.speedLead),
      accelerationLead: reordered(guide.accelerationLead),
      governors,
      start: sticking.length ? 'nominal' : guide.start,
    },
    summary: { kept: [...found.affected], setpoints: limited },
    warnings: [
      ...warningsOf(found, limited),
      ...(sticking.length
        ? [
            `${sticking.join(' and ')} could start where they cannot rest together, so there is no soft start. The limits are kept only from a start at the operating point.`,
          ]
        : []),
    ],
  };
}
