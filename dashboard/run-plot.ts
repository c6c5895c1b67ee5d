import type { TraceRow } from '../hil/bench-run.js';
import { wrapped } from '../hil/sim/turns.js';
import { signalsOf } from '../src/problem/fields/scenario-fields.js';
import type { Problem } from '../src/problem/model/problem.js';
import { extentOf, guidesOf, limitsInView, setpointsOf, type Guides } from './guides.js';
import { escapeXml } from './markup.js';
import { numberText, ticks } from './ticks.js';

const WIDTH = 760;
const PANEL = 96;
const LEFT = 70;
const RIGHT = 20;
const TOP = 58;
const GAP = 46;
const BOTTOM = 44;
const COLOURS = { outputs: '#1f5fa8', states: '#17713b', inputs: '#b4500f', setpoint: '#7b3fa0', limit: '#b3261e' };

type PlottedRow = Pick<TraceRow, 'time' | 'states' | 'drives'> & Partial<Pick<TraceRow, 'truths' | 'setpoints'>>;

interface Panel extends Guides {
  readonly colour: string;
  readonly values: readonly number[];
  readonly setpoints: readonly (number | undefined)[];
}

function panel({ title, limits, leastSpan, colour, values, setpoints }: Panel, times: number[], top: number): string {
  const finite = (list: readonly (number | undefined)[]): number[] =>
    list.filter((value): value is number => Math.abs(value ?? NaN) < 1e100);
  const extent = extentOf(finite([...values, ...setpoints]), leastSpan);
  const shown = limits && limitsInView(limits, extent);
  const [least, most] = extentOf([...extent, ...(shown?.levels ?? [])], 1e-6 * Math.abs(extent[1]));
  const low = least - 0.08 * (most - least);
  const high = most + 0.08 * (most - least);
  const end = times.at(-1) || 1;
  const xOf = (time: number): string => (LEFT + ((WIDTH - LEFT - RIGHT) * time) / end).toFixed(1);
  const yOf = (value: number): string => (top + (PANEL * (high - value)) / (high - low)).toFixed(1);
  const line = (list: readonly (number | undefined)[], style: string): string => {
    const points = list.flatMap((value, k) => finite([value]).map((y) => `${xOf(times[k])},${yOf(y)}`));
    return points.length ? `<polyline points="${points.join(' ')}" fill="none" ${style}/>` : '';
  };
  const legend = [
    finite(setpoints).length ? `<tspan fill="${COLOURS.setpoint}">- - setpoint</tspan>` : '',
    shown ? `<tspan fill="${COLOURS.limit}">··· ${shown.label}</tspan>` : '',
  ];
  return [
    `<text x="${LEFT}" y="${top - 6}" font-weight="bold" fill="${colour}">${escapeXml(title)}</text>`,
    `<text x="${WIDTH - RIGHT}" y="${top - 6}" text-anchor="end">${legend.join('\u2003')}</text>`,
    ...ticks(low, high, 5).map(
      (tick) =>
        `<path d="M${LEFT} ${yOf(tick)}H${WIDTH - RIGHT}" stroke="${tick ? '#e4e4e4' : '#aaa'}"/>` +
        `<text x="${LEFT - 6}" y="${yOf(tick)}" dy="4" text-anchor="end">${numberText(tick, 8)}</text>`,
    ),
    ...ticks(0, end, 10).map(
      (time) =>
        `<path d="M${xOf(time)} ${top}v${PANEL}" stroke="#e4e4e4"/>` +
        `<text x="${xOf(time)}" y="${top + PANEL + 14}" text-anchor="middle" fill="#5b6570">${numberText(time, 8)}</text>`,
    ),
    `<rect x="${LEFT}" y="${top}" width="${WIDTH - LEFT - RIGHT}" height="${PANEL}" fill="none" stroke="#aaa"/>`,
    ...(shown?.levels ?? []).map(
      (level) => `<path d="M${LEFT} ${yOf(level)}H${WIDTH - RIGHT}" stroke="${COLOURS.limit}" stroke-dasharray="2 3"/>`,
    ),
    line(values, `stroke="${colour}" stroke-width="1.5"`),
    line(setpoints, `stroke="${COLOURS.setpoint}" stroke-dasharray="5 4"`),
  ].join('\n');
}

/** An SVG picture of a run: a panel for each sensor's true value with its setpoint, each other state and each actuator. */
export function plotRun(problem: Problem, trace: readonly PlottedRow[], title: string): string {
  const sensors = trace.every(({ truths }) => truths) ? problem.sensors : [];
  const columns = { outputs: 'truths', states: 'states', inputs: 'drives' } as const;
  const panels = signalsOf({ ...problem, sensors })
    .filter(({ kind, name }) => kind !== 'states' || !sensors.some((sensor) => sensor.name === name))
    .map(({ kind, index }): Panel => {
      const values = trace.map((row) => row[columns[kind]]?.[index] ?? NaN);
      const told = trace.map((row) => row.setpoints?.[index]);
      // The true value of a sensor that wraps counts the turns, so its setpoint is drawn in the nearest.
      const inTurn = (setpoint: number | undefined, k: number): number | undefined =>
        setpoint !== undefined && sensors[index].wrap
          ? values[k] - wrapped(values[k] - setpoint, sensors[index].wrap)
          : setpoint;
      const setpoints = kind === 'outputs' ? setpointsOf(problem, index, told).map(inTurn) : [];
      return { ...guidesOf(problem, { kind, index }), colour: COLOURS[kind], values, setpoints };
    });
  const times = trace.map(({ time }) => time);
  const axis = TOP + panels.length * (PANEL + GAP) - GAP;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${axis + BOTTOM}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    `<text x="${LEFT}" y="24" font-size="15">${escapeXml(title)}</text>`,
    ...panels.map((one, k) => panel(one, times, TOP + k * (PANEL + GAP))),
    `<text x="${(LEFT + WIDTH - RIGHT) / 2}" y="${axis + 34}" text-anchor="middle">time (s)</text>`,
    '</svg>\n',
  ].join('\n');
}
