// A record as the text that each kind of consumer reads. A name never ends a field or a line.
import { distinctNames, floatText, type TelemetryRecord } from './records.js';

export const TELEMETRY_FORMATS = ['json', 'influx', 'teleplot', 'csv'] as const;
/** How a sample is written: as a line of JSON, in InfluxDB's line protocol, for Teleplot, or as a row of CSV. */
export type TelemetryFormat = (typeof TELEMETRY_FORMATS)[number];

/** Gives one line or several, without the last line break. */
export type Formatter = (record: TelemetryRecord) => string;

/** None of these formats has NaN, so a value that is not finite is left out. */
function fields(
  keys: readonly string[],
  { values }: TelemetryRecord,
  text: (key: string, value: string) => string,
): string[] {
  return values.flatMap((value, k) => (Number.isFinite(value) ? [text(keys[k], floatText(value))] : []));
}

/** Works a record's names into keys, again only when they change. */
function keysBy(
  spell: (names: readonly string[]) => string[],
): (record: TelemetryRecord) => { keys: string[]; areNew: boolean } {
  let known: { names?: readonly string[]; keys: string[] } = { keys: [] };
  return ({ names }) => {
    const areNew = names !== known.names && JSON.stringify(names) !== JSON.stringify(known.names);
    known = { names, keys: areNew ? spell(names) : known.keys };
    return { keys: known.keys, areNew };
  };
}

/** Line protocol can escape neither a line break nor, in every version, a backslash. */
function influxText(names: readonly string[]): string[] {
  return distinctNames(names.map((name) => name.replace(/[\\\p{Cc}]/gu, '_'))).map((name) =>
    name.replace(/[, =]/g, '\\$&'),
  );
}

function csvCell(name: string): string {
  // A spreadsheet would run it as a formula.
  const inert = /^[=+\-@\t\r]/.test(name) ? `'${name}` : name;
  return /[",;\n\r\t]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** @param isStream Whether lines follow each other, as on standard output, and are not messages of their own. */
export function formatter(format: TelemetryFormat, device: string, isStream = false): Formatter {
  if (format === 'json') {
    const keysOf = keysBy((names) => names.map((name) => JSON.stringify(name)));
    return (record) => {
      const pairs = fields(keysOf(record).keys, record, (key, value) => `,${key}:${value}`);
      return `{"timestamp":${record.timestamp.toFixed(6)},"step":${record.step}${pairs.join('')}}`;
    };
  }
  if (format === 'influx') {
    const keysOf = keysBy(influxText);
    const [tag] = influxText([device]);
    return (record) => {
      const pairs = fields(keysOf(record).keys, record, (key, value) => `,${key}=${value}`);
      return `minloop,device=${tag} step=${record.step}i${pairs.join('')} ${Math.round(1e6 * record.timestamp)}000`;
    };
  }
  if (format === 'teleplot') {
    // It has no escapes, and takes a name that begins with 3D for a shape.
    const keysOf = keysBy((names) => distinctNames(names.map((name) => name.replace(/[:;|§,>\p{Cc}]|^3D/gu, '_'))));
    return (record) =>
      fields(
        keysOf(record).keys,
        record,
        (key, value) => `${isStream ? '>' : ''}${key}:${(1000 * record.timestamp).toFixed(3)}:${value}`,
      ).join('\n');
  }
  const keysOf = keysBy((names) => ['timestamp', 'step', ...names].map(csvCell));
  return (record) => {
    const { keys, areNew } = keysOf(record);
    const values = record.values.map((value) => (Number.isFinite(value) ? floatText(value) : ''));
    return `${areNew ? `${keys.join(',')}\n` : ''}${[record.timestamp.toFixed(6), record.step, ...values].join(',')}`;
  };
}
