import type { BlockReader } from './block-reader.js';
import { GUIDE_STARTS, malformed } from './format.js';

/** A setpoint of a guide. Its values are in the plant's units, and its times in steps. */
export interface GuidedChannel {
  sensor: number;
  /** What one of the plant's units is stored as. */
  scale: number;
  /** The period at which its moves take the shortest way round, or 0. */
  wrap: number;
  /** A setpoint or a reference beyond these is taken as at them. */
  low: number;
  high: number;
  maxSpeed: number;
  /** 0 if a new setpoint is taken at once, with no move. */
  maxAcceleration: number;
  /** The first setpoint. */
  setpoint: number;
  /** Where the reference starts, unless it does at the first reading. */
  origin: number;
}

/** A scalar reference governor, with the state ξ. It changes its setpoints g by δ. */
export interface GovernorSettings {
  /** It governs `count` of the guide's channels, from the one at `first`. */
  first: number;
  count: number;
  /** For each entry of ξ: what it gains from [ξ; δ]. */
  updates: number[][];
  /** For each constraint: its coefficients of [g; ξ; δ], and then its lower and its upper bound. */
  constraints: number[][];
}

/** What turns a table's setpoints into moves, feeds references forward, and governs them. It is float32 in every format. */
export interface GuideSettings {
  /** Whether the references start at their origins or at the first readings, and if the outputs are safe meanwhile. */
  start: (typeof GUIDE_STARTS)[number];
  /** For how many steps a reference goes on by its derivatives. */
  coast: number;
  channels: GuidedChannel[];
  /** For each channel: what its setpoint gains from all speeds and then all accelerations. */
  leads: number[][];
  /**
   * For each actuator, or for none: what its offset gains, as stored. That is a constant, and coefficients of where the
   * references started. Those of their values, speeds and accelerations may follow.
   */
  feeds: number[][];
  governors: GovernorSettings[];
}

/** The floats of a channel, in the order in which they follow its sensor. */
export const CHANNEL_FIELDS = [
  'scale',
  'wrap',
  'low',
  'high',
  'maxSpeed',
  'maxAcceleration',
  'setpoint',
  'origin',
] as const;

/** How many values of work memory a guide takes: a copy of its section, and its state. */
export function guideValues({ channels, leads, feeds, governors }: GuideSettings): number {
  const ofGovernors = governors.map(
    ({ count, updates, constraints }) => 1 + [...updates, ...constraints].flat().length + 2 * (count + updates.length),
  );
  const ofChannels = (1 + CHANNEL_FIELDS.length + 7) * channels.length;
  return ofGovernors.reduce((sum, values) => sum + values, 2 + ofChannels + [...leads, ...feeds].flat().length);
}

/** Reads the guide section, whose payload is at `start` in the reader's bytes. */
export function readGuide(reader: BlockReader, start: number, length: number): GuideSettings {
  const { sensors, actuators } = reader.header;
  let at = start;
  const word = (): number => {
    if ((at += 4) > start + length) throw malformed('its guide is cut short');
    return at - 4;
  };
  const counts = (): number[] => Array.from(reader.bytes.subarray(word(), at));
  const real = (): number => reader.view.getFloat32(word(), true);
  const rows = (count: number, width: number): number[][] =>
    Array.from({ length: count }, () => Array.from({ length: width }, real));

  const [size, governorCount, startCode, feedLists] = counts();
  if (!size || startCode >= GUIDE_STARTS.length || feedLists > 4)
    throw malformed('its guide has an impossible heading');
  const coast = real();
  const channels = Array.from({ length: size }, () => {
    const [sensor] = counts();
    if (sensor >= sensors) throw malformed('its guide fits no sensor');
    return { sensor, ...Object.fromEntries(CHANNEL_FIELDS.map((field) => [field, real()])) } as GuidedChannel;
  });
  const leads = rows(size, 2 * size);
  const feeds = rows(feedLists ? actuators : 0, 1 + feedLists * size);
  const governors = Array.from({ length: governorCount }, () => {
    const [first, count, order, constraints] = counts();
    if (first + count > size) throw malformed('a governor fits no setpoint');
    return { first, count, updates: rows(order, order + count), constraints: rows(constraints, order + 2 * count + 2) };
  });
  if (at !== start + length) throw malformed('its guide has the wrong length');
  return { start: GUIDE_STARTS[startCode], coast, channels, leads, feeds, governors };
}
