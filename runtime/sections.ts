import type { BlockReader } from './block-reader.js';
import { END_ACTIONS, malformed, Section, SECTION_SKIPPABLE, START_MODES, unsupported } from './format.js';

/** The sections that a runtime must obey. */
export interface RunSettings {
  end: (typeof END_ACTIONS)[number];
  start: (typeof START_MODES)[number];
  /** For each actuator. */
  low: number[];
  high: number[];
  safe: number[];
  initialState: number[];
}

/** Calls `visit` with each section's tag and its place in `reader.bytes`, and leaves the reader at the first record. */
export function forEachSection(
  reader: BlockReader,
  visit?: (tag: number, at: number, length: number, skippable: boolean) => void,
): void {
  for (let tag = reader.byte(); tag !== Section.end; tag = reader.byte()) {
    const at = reader.claim(3);
    const flags = reader.bytes[at];
    const length = reader.view.getUint16(at + 1, true);
    const payload = reader.claim(length);
    visit?.(tag, payload, length, (flags & SECTION_SKIPPABLE) !== 0);
  }
}

export function floatsAt({ view }: BlockReader, at: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => view.getFloat32(at + 4 * index, true));
}

export function readRunSettings(reader: BlockReader): RunSettings {
  const { actuators, maxOrder } = reader.header;
  const each = (value: number): number[] => new Array<number>(actuators).fill(value);
  const settings: RunSettings = {
    end: 'safe',
    start: 'signal',
    low: each(-Infinity),
    high: each(Infinity),
    safe: each(0),
    initialState: [],
  };
  forEachSection(reader, (tag, at, length, skippable) => {
    const values = (count: number): number[] => {
      if (length !== 4 * count) throw malformed(`section ${tag} has the wrong length`);
      return floatsAt(reader, at, count);
    };
    if (tag === Section.run) {
      if (length !== 2) throw malformed('the run section has the wrong length');
      const [end, start] = reader.bytes.subarray(at, at + 2);
      if (end >= END_ACTIONS.length || start >= START_MODES.length) throw unsupported('a way to start or end');
      settings.end = END_ACTIONS[end];
      settings.start = START_MODES[start];
    } else if (tag === Section.limits) {
      const limits = values(2 * actuators);
      settings.low = limits.slice(0, actuators);
      settings.high = limits.slice(actuators);
    } else if (tag === Section.safe) settings.safe = values(actuators);
    else if (tag === Section.initialState) settings.initialState = values(Math.min(length >> 2, maxOrder));
    else if (!skippable) throw unsupported(`section ${tag}`);
  });
  const { low, high, safe, initialState } = settings;
  if (![...safe, ...initialState].every(Number.isFinite))
    throw malformed('a safe value or the initial state is not finite');
  if (!safe.every((value, j) => low[j] <= value && value <= high[j]))
    throw malformed('a safe value is outside its limits');
  return settings;
}
