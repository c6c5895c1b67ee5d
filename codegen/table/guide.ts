// A design's guide in the numbers of its table: float32, per step, and with the table's own scales.
import { GUIDE_STARTS } from '../../runtime/format.js';
import {
  CHANNEL_FIELDS,
  type GovernorSettings,
  type GuidedChannel,
  type GuideSettings,
} from '../../runtime/guide-section.js';
import { MinloopError } from '../../src/errors.js';
import { beside, pickColumns } from '../../src/numerics/linalg/blocks.js';
import {
  add,
  column,
  maxAbs,
  scale,
  scaleRows,
  subtract,
  toRows,
  zeros,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Governor, Guide, GuidedSetpoint } from '../../src/problem/model/guide.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { floatBytes, littleEndian } from './block-writer.js';

/** A reference that is not given again goes on for this many seconds, and at least so many steps. */
const COAST = { seconds: 0.25, steps: 4 };
/** A governor's order and its count of constraints are stored as bytes. */
const MAX_COUNT = 255;

/** What a guide needs to know of the loop that it stands before. */
export interface GuideSetting {
  readonly problem: Problem;
  /** Seconds per step. */
  readonly period: number;
  /** What one of the plant's units is stored as. */
  readonly units: { readonly sensors: readonly number[]; readonly actuators: readonly number[] };
  /** The sensors whose setpoints take the shortest way round. */
  readonly turning: readonly number[];
  /**
   * A row for each input and a column for each of `sensors`: what the loop's offsets lack of the input that holds the plant at rest,
   * for each unit that it starts from its nominal reading. After a change of setpoint the integrators would have it.
   */
  readonly lacking?: { readonly sensors: readonly number[]; readonly inputs: Matrix };
}

/** Rounded down to the grid of float32 at the highest speed, so that a speed loses nothing as it gains and loses this. */
function onSpeedGrid(acceleration: number, speed: number): number {
  const grid = 2 ** (Math.floor(Math.log2(Math.min(speed, 2 ** 20 * acceleration))) - 23);
  return Math.floor(acceleration / grid) * grid;
}

function channelOf(guided: GuidedSetpoint, { problem, period, units, turning }: GuideSetting): GuidedChannel {
  const { sensor, low, high } = guided;
  const { wrap = 0, setpoint, range: ends } = problem.sensors[sensor];
  const origin = nominalAt(problem, 'outputs', Infinity, sensor);
  const maxSpeed = guided.maxSpeed * period;
  // No step gains more than the highest speed, and no move within the range gets faster than √(A · span).
  const most = Math.min(guided.maxAcceleration * period ** 2, maxSpeed);
  const fastest = Math.min(maxSpeed, ends ? Math.sqrt(most * Math.abs(ends[1] - ends[0])) : 2 ** 12 * most);
  return {
    sensor,
    scale: units.sensors[sensor],
    wrap: turning.includes(sensor) ? wrap : 0,
    low,
    high,
    maxSpeed,
    maxAcceleration: guided.maxAcceleration < Infinity ? onSpeedGrid(most, Math.max(fastest, most)) : 0,
    setpoint: setpoint?.value ?? origin,
    origin,
  };
}

function feedsOf({ inputFeed }: Guide, channels: readonly GuidedChannel[], setting: GuideSetting): number[][] {
  const { period, units, lacking } = setting;
  const none = zeros(units.actuators.length, channels.length);
  const value = inputFeed?.value ?? none;
  const atStart = lacking
    ? subtract(
        pickColumns(
          lacking.inputs,
          channels.map(({ sensor }) => lacking.sensors.indexOf(sensor)),
        ),
        value,
      )
    : none;
  if (!inputFeed && maxAbs(atStart) === 0) return [];
  const constant = scale(multiply(add(atStart, value), column(channels.map(({ origin }) => origin))), -1);
  const moving = inputFeed
    ? [value, scale(inputFeed.speed, 1 / period), scale(inputFeed.acceleration, 1 / period ** 2)]
    : [];
  return toRows(
    scaleRows(
      [atStart, ...moving].reduce((left, right) => beside(left, right), constant),
      units.actuators,
    ),
  );
}

function governorOf(governor: Governor): GovernorSettings {
  const { first, count, drift, push, ofState, ofSetpoints, ofChange, low, high } = governor;
  if (Math.max(drift.rows, low.length) > MAX_COUNT)
    throw new MinloopError('input', `A table's governor has at most ${MAX_COUNT} states and ${MAX_COUNT} constraints.`);
  return {
    first,
    count,
    updates: toRows(beside(drift, push)),
    constraints: toRows(beside(beside(ofSetpoints, ofState), ofChange)).map((row, k) => [...row, low[k], high[k]]),
  };
}

export function guideSettings(guide: Guide, setting: GuideSetting): GuideSettings {
  const { period } = setting;
  const channels = guide.setpoints.map((guided) => channelOf(guided, setting));
  return {
    start: guide.start,
    coast: Math.max(COAST.steps, Math.round(COAST.seconds / period)),
    channels,
    leads: toRows(beside(scale(guide.speedLead, 1 / period), scale(guide.accelerationLead, 1 / period ** 2))),
    feeds: feedsOf(guide, channels, setting),
    governors: guide.governors.map(governorOf),
  };
}

/** The payload of the guide section. */
export function encodeGuide({ start, coast, channels, leads, feeds, governors }: GuideSettings): number[] {
  const floats = (rows: readonly number[][]): number[] => Array.from(floatBytes(rows.flat()));
  const feedLists = feeds.length && (feeds[0].length - 1) / channels.length;
  return [
    [channels.length, governors.length, GUIDE_STARTS.indexOf(start), feedLists],
    floats([[coast]]),
    ...channels.flatMap((channel) => [
      littleEndian(channel.sensor, 4),
      floats([CHANNEL_FIELDS.map((field) => channel[field])]),
    ]),
    floats([...leads, ...feeds]),
    ...governors.flatMap(({ first, count, updates, constraints }) => [
      [first, count, updates.length, constraints.length],
      floats([...updates, ...constraints]),
    ]),
  ].flat();
}
