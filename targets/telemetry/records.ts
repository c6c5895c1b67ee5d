import type { Sample, TableDescription } from '../protocol/messages.js';

/** Grafana takes `Time` for its own, and InfluxDB `time`. */
const RESERVED = ['timestamp', 'step', 'Time', 'time'];
/** A board's time is set afresh once it is this many seconds from the host's. */
const MAX_DRIFT = 0.25;

/** A sample with a name for each value. */
export interface TelemetryRecord {
  /** Seconds since 1970. */
  readonly timestamp: number;
  readonly step: number;
  /** The sensors and then the actuators. The names differ from each other, and from `timestamp` and `step`. */
  readonly names: readonly string[];
  readonly values: readonly number[];
}

export function distinctNames(names: readonly string[]): string[] {
  const taken = new Set(RESERVED);
  return names.map((name) => {
    while (taken.has(name)) name += '_';
    taken.add(name);
    return name;
  });
}

/** Returns a function that names and times samples. They arrive in bursts, so their times come from their steps. */
export function recorder(table?: TableDescription): (sample: Sample) => TelemetryRecord {
  const { sensors = [], actuators = [] } = table?.wiring ?? {};
  const period = Number((table?.header.period ?? 0).toPrecision(7));
  let names = distinctNames([...sensors, ...actuators].map(({ name }) => name));
  let origin = -Infinity;
  let last = -Infinity;
  return ({ step, y, u }) => {
    const now = Date.now() / 1000;
    if (names.length !== y.length + u.length) names = [...y.map((_, k) => `y${k}`), ...u.map((_, j) => `u${j}`)];
    if (!period || Math.abs(origin + step * period - now) > MAX_DRIFT) origin = now - step * period;
    // Time never runs backwards, which no consumer would take.
    last = Math.max(origin + step * period, last + 1e-6);
    return { timestamp: last, step, names, values: [...y, ...u] };
  };
}

/** Nine digits give any float32 back, and seven give most. */
export function floatText(value: number): string {
  const short = Number(value.toPrecision(7));
  return String(Math.fround(short) === value ? short : Number(value.toPrecision(9)));
}
