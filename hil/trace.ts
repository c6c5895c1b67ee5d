// A run as CSV. Its columns for the sensors and the actuators have their bare names, so that `replay` reads it as it is.
import type { NumberFormat } from '../runtime/format.js';
import type { Wiring } from '../runtime/wiring.js';
import { MinloopError } from '../src/errors.js';
import { csvText, parseNumberTable } from '../src/formats/csv.js';
import type { Motion } from '../src/problem/nonlinear/motion.js';
import type { HilReport, TraceRow } from './bench-run.js';

type Cells = (number | undefined)[];

/** In f32, the fewest digits that give the same value back. */
export function valueText(value: number, format: NumberFormat): string {
  let digits = 1;
  while (format === 'f32' && digits < 9 && Math.fround(Number(value.toPrecision(digits))) !== value) digits++;
  return String(format === 'f32' ? Number(value.toPrecision(digits)) : value);
}

/** The names of a trace's columns. One that a sensor or an earlier column has taken gets an underscore. */
function columnsOf(
  { sensors, actuators }: Wiring,
  states: readonly string[] = [],
): Record<Exclude<keyof TraceRow, 'time' | 'motions'> | 'speeds' | 'accelerations', string[]> & { time: string } {
  const taken = new Set<string>();
  const uniqueName = (given: string): string => {
    let name = given.trim();
    while (taken.has(name)) name += '_';
    return (taken.add(name), name);
  };
  const named = (prefix: string, list: readonly { name: string }[]): string[] =>
    list.map(({ name }) => uniqueName(prefix + name));
  return {
    ...{
      readings: named('', sensors),
      outputs: named('', actuators),
      time: uniqueName('time'),
      setpoints: named('setpoint ', sensors),
    },
    ...{
      drives: named('drive ', actuators),
      truths: named('true ', sensors),
      states: states.map((name) => uniqueName(`state ${name}`)),
      references: named('reference ', sensors),
      speeds: named('speed of ', sensors),
      accelerations: named('acceleration of ', sensors),
    },
  };
}

/**
 * A run's trace as CSV, with a row for each step. Readings, outputs and setpoints are exact, so that `replayTrace` can
 * repeat them. Throws nothing.
 */
export function traceText({ trace, table }: Pick<HilReport, 'trace' | 'table'>): string {
  const { wiring, format, design } = table;
  const names = columnsOf(
    wiring,
    design.problem.states.map(({ name }) => name),
  );
  const held = <Value>(list: Value[]): Value[] => list.filter((_, k) => wiring.sensors[k].setpoint);
  const exact = (cells: Cells): string[] => cells.map((value) => (value === undefined ? '' : valueText(value, format)));
  const rounded = (cells: number[]): string[] =>
    cells.map((value) => (Number.isFinite(value) ? String(Number(value.toPrecision(9))) : ''));
  const sensors = wiring.sensors.map((_, k) => k);
  const moved = sensors.filter((k) => trace.some((row) => row.references?.[k] !== undefined));
  const led = sensors.filter((k) => trace.some((row) => row.motions?.[k]));
  const header = [
    names.time,
    ...names.readings,
    ...names.outputs,
    ...held(names.setpoints),
    ...names.drives,
    ...names.truths,
    ...names.states,
    ...moved.map((k) => names.references[k]),
    ...led.flatMap((k) => [names.speeds[k], names.accelerations[k]]),
  ];
  const rows = trace.map(({ time, readings, outputs, setpoints, drives, truths, states, references, motions }) => [
    ...rounded([time]),
    ...exact([...readings, ...outputs, ...held(setpoints)]),
    ...rounded([...drives, ...truths, ...names.states.map((_, k) => states[k])]),
    ...rounded(moved.map((k) => references?.[k] ?? NaN)),
    ...exact(led.flatMap((k) => [motions?.[k]?.speed, motions?.[k]?.acceleration])),
  ]);
  return [header.map(csvText), ...rows].map((cells) => `${cells.join(',')}\n`).join('');
}

/** For each row of a trace: its cell for each sensor with a setpoint, if it has any of these columns. */
function readHeld(
  text: string,
  name: string,
  wiring: Wiring,
  key: 'setpoints' | 'speeds' | 'accelerations',
): Cells[] | undefined {
  const { readings, [key]: columns } = columnsOf(wiring);
  const present = columns.filter(
    (column, k) => wiring.sensors[k].setpoint && text.includes(column.replaceAll('"', '""')),
  );
  if (present.length === 0) return undefined;
  const { rows } = parseNumberTable(text, name, [...present, ...readings]);
  return rows.map(({ values }) => columns.map((column) => values[present.indexOf(column)]));
}

/** The setpoints in each row of a trace, and those of them that are references, if it has columns for them. */
export function readSetpoints(
  text: string,
  name: string,
  wiring: Wiring,
): { setpoints?: Cells[]; motions?: (Motion | undefined)[][] } {
  const [setpoints, speeds, accelerations] = (['setpoints', 'speeds', 'accelerations'] as const).map((key) =>
    readHeld(text, name, wiring, key),
  );
  const motionsIn = (values: Cells, row: number): (Motion | undefined)[] =>
    values.map((value, k) => {
      const speed = speeds?.[row][k];
      const acceleration = accelerations?.[row][k];
      if (value === undefined || (speed ?? acceleration) === undefined) return undefined;
      return { value, speed: speed ?? 0, acceleration: acceleration ?? 0 };
    });
  return { setpoints, motions: (speeds ?? accelerations) && setpoints?.map(motionsIn) };
}

export interface RecordedStep extends Pick<TraceRow, 'readings' | 'setpoints' | 'motions' | 'outputs'> {
  /** The file and the line. */
  readonly place: string;
}

export function readTrace(text: string, name: string, wiring: Wiring): RecordedStep[] {
  const { readings, outputs } = columnsOf(wiring);
  const { rows } = parseNumberTable(text, name, [...readings, ...outputs]);
  const { setpoints, motions } = readSetpoints(text, name, wiring);
  return rows.flatMap(({ line, values, spacing }, k) => {
    const place = `${name}:${line}`;
    const given = values.slice(readings.length);
    if (spacing) return [];
    if (given.includes(undefined))
      throw new MinloopError('input', `${place}: ${outputs[given.indexOf(undefined)]} is empty.`);
    return [
      {
        place,
        readings: values.slice(0, readings.length),
        outputs: given as number[],
        setpoints: setpoints?.[k] ?? [],
        motions: motions?.[k],
      },
    ];
  });
}
