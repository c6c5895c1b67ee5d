// The move and the feedforward of each setpoint, and what is to be said of them.
import { short, unlessFailed } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import type { GuidedSetpoint } from '../../problem/model/guide.js';
import { actsOnError, hasMove, hasPlant, nominalAt, type Problem, type Sensor } from '../../problem/model/problem.js';
import {
  chooseFeedforward,
  shareOf,
  type FeedforwardChoice,
  type FeedforwardRules,
} from '../../synthesis/tracking/feedforward-choice.js';
import { feedforwardKinds } from '../../synthesis/tracking/feedforward-series.js';
import { ReferenceResponse, type ReferenceGains } from '../../synthesis/tracking/reference-response.js';
import type { SetpointLoop } from '../../synthesis/tracking/setpoint-loop.js';
import { MoveTester } from '../../synthesis/tracking/test-moves.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { roomIn } from './wired-plant.js';

/** What a guide does for one setpoint. */
export interface MoveSummary {
  /** The sensor's name. */
  readonly name: string;
  /** Of a move, per second and per second squared. */
  readonly maxSpeed?: number;
  readonly maxAcceleration?: number;
  /** Whether the problem left the acceleration to be chosen. */
  readonly isDerived: boolean;
  /** Whether the move was slowed, or added, to keep the limits of outputs and states. */
  readonly isSetByLimits?: boolean;
  /** What is fed forward, and whether as a lead on the setpoint or straight to the inputs. */
  readonly feedforward: 'none' | 'speed' | 'speed and acceleration';
  readonly route: 'lead' | 'feed';
  /** The share of the loop's lag that it undoes. */
  readonly share: number;
  /** Why there is no more: the problem says so, there is no plant, or what more would make worse. */
  readonly objection?: 'off' | 'plant' | 'error' | 'overshoot' | 'effort' | 'rate' | 'gap';
  /** Of a long move in the linear loop: the largest error, that with no feedforward, and the overshoot as a share. */
  readonly predicted?: {
    readonly distance: number;
    readonly error: number;
    readonly plainError: number;
    readonly overshoot: number;
  };
}

export interface SetpointPlan {
  readonly setpoint: GuidedSetpoint;
  /** Undefined for the plain setpoint. */
  readonly gains?: ReferenceGains;
  readonly summary: MoveSummary;
  readonly warnings: readonly string[];
}

/** With no loop to judge by, a move reaches full speed in this share of the time that it takes to cross the range. */
const BLIND_RAMP = 0.05;
const LEAST_RAMP_STEPS = 10;
/** A move that asks for this much more than an actuator gives is worth a warning. */
const NOTICEABLE = 1.02;

function spanOf({ range: [low, high] = [-1, 1], wrap }: Sensor): number {
  return wrap ?? Math.abs(high - low);
}

function planOf(problem: Problem, sensor: number, choice?: FeedforwardChoice): SetpointPlan {
  const { name, setpoint = {} } = problem.sensors[sensor];
  const { maxSpeed = Infinity } = setpoint;
  const moves = hasMove(problem.sensors[sensor]);
  const period = (problem.afterwards ?? problem).stages[0].duration;
  const ramp = Math.max(LEAST_RAMP_STEPS * period, (BLIND_RAMP * spanOf(problem.sensors[sensor])) / maxSpeed);
  const maxAcceleration = moves
    ? (setpoint.maxAcceleration ?? choice?.limits.maxAcceleration ?? Number(short(maxSpeed / ramp, 2)))
    : Infinity;
  const [outcome] = choice?.outcomes ?? [];
  const summary: MoveSummary = {
    name,
    ...(moves && { maxSpeed: setpoint.maxSpeed, maxAcceleration }),
    isDerived: moves && setpoint.maxAcceleration === undefined,
    feedforward: choice?.kind.terms ?? 'none',
    route: choice?.kind.route ?? 'lead',
    share: choice?.kind.share ?? 0,
    objection: setpoint.feedforward === false ? 'off' : hasPlant(problem) ? choice?.objection : 'plant',
    ...(moves &&
      choice && {
        predicted: {
          distance: outcome.distance,
          error: outcome.error,
          plainError: choice.plain[0].error,
          overshoot: outcome.overshoot,
        },
      }),
  };
  return {
    setpoint: { sensor, low: -Infinity, high: Infinity, maxSpeed, maxAcceleration },
    gains: choice?.kind.gains,
    summary,
    warnings: [],
  };
}

function rulesOf(problem: Problem, sensor: Sensor): FeedforwardRules {
  const { maxSpeed = Infinity, maxAcceleration } = sensor.setpoint ?? {};
  return {
    move: hasMove(sensor) ? { maxSpeed, maxAcceleration } : undefined,
    longest: spanOf(sensor) / 2,
    // An error that wraps has half a turn each way, of which a load may need half.
    widestGap: sensor.wrap ? sensor.wrap / 4 : spanOf(sensor),
    rooms: problem.actuators.map(({ limits }, j) => roomIn(limits, nominalAt(problem, 'inputs', Infinity, j))),
    rateLimits: problem.actuators.map(({ rateLimit = Infinity }) => rateLimit),
  };
}

function demandWarnings(problem: Problem, name: string, rules: FeedforwardRules, choice: FeedforwardChoice): string[] {
  const advice = 'It will lag, and may overshoot. Lower its maxAcceleration or its maxSpeed.';
  const demands = [
    ['efforts', rules.rooms, 'what the limits of $ leave it from the operating point'],
    ['rates', rules.rateLimits, 'the rateLimit of $'],
  ] as const;
  return demands.flatMap(([key, bounds, words]) => {
    const { share, actuator } = shareOf(choice.outcomes, key, bounds);
    const bound = words.split('$').join(problem.actuators[actuator].name);
    return share > NOTICEABLE ? [`A move of ${name} asks for ${short(share)} times ${bound}. ${advice}`] : [];
  });
}

/**
 * One plan for each setpoint, in the order of their sensors.
 * @param mayFeed Whether anything may go straight to the inputs.
 */
export function planSetpoints(problem: Problem, loop: SetpointLoop | undefined, mayFeed: boolean): SetpointPlan[] {
  const sensors = range(problem.sensors.length).filter((k) => problem.sensors[k].setpoint);
  const response = loop && new ReferenceResponse(loop);
  const frequencies = response && unlessFailed(() => new FrequencyResponse(response.system));
  if (!frequencies) return sensors.map((sensor) => planOf(problem, sensor));
  const held = sensors.map((k) => problem.sensors[k]);
  const sizes = [
    ...held.map((sensor) => (held.every(({ maxError }) => maxError) && sensor.maxError) || spanOf(sensor)),
    ...problem.actuators.map(({ limits: [low, high] = [-1, 1] }) => high - low),
  ];
  return held.map((sensor, index) => {
    const tester = new MoveTester(response, frequencies, index, sizes);
    if (!tester.follows) return planOf(problem, sensors[index]);
    const rules = rulesOf(problem, sensor);
    // A feed of the value would change the answer to a step, and would jump with each turn.
    const feeds = rules.move && !sensor.wrap ? 'all' : 'derivatives';
    const kinds = feedforwardKinds(frequencies, loop, tester, mayFeed && actsOnError(problem) ? feeds : undefined);
    const choice = chooseFeedforward(tester, sensor.setpoint?.feedforward === false ? [kinds[0]] : kinds, rules);
    const warnings = rules.move ? demandWarnings(problem, sensor.name, rules, choice) : [];
    return { ...planOf(problem, sensors[index], choice), warnings };
  });
}
