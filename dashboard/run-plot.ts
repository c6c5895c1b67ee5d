import type { TraceRow } from '../hil/bench-run.js';
import type { Problem, Signal } from '../src/problem/model/problem.js';
import { escapeXml } from './markup.js';
import { ticks } from './ticks.js';

const [WIDTH, PANEL, LEFT, RIGHT, TOP, GAP, BOTTOM] = [760, 84, 70, 20, 58, 30, 44];
const COLOURS = { state: '#1f5fa8', drive: '#b4500f' };

function panel({ name, unit }: Signal, xs: number[], values: number[], top: number, colour: string): string {
  const finite = values.filter(Number.isFinite);
  const [least, most] = [finite.reduce((a, b) => Math.min(a, b), 0), finite.reduce((a, b) => Math.max(a, b), 0)];
  const margin = 0.08 * (most - least) || 1;
  const [low, high] = [least - margin, most + margin];
  const yOf = (value: number): string => (top + (PANEL * (high - value)) / (high - low)).toFixed(1);
  const points = values.flatMap((value, k) => (Number.isFinite(value) ? [`${xs[k].toFixed(1)},${yOf(value)}`] : []));
  const grid = ticks(low, high, 4).map(
    (tick) =>
      `<path d="M${LEFT} ${yOf(tick)}H${WIDTH - RIGHT}" stroke="${tick ? '#e4e4e4' : '#aaa'}"/>` +
      `<text x="${LEFT - 6}" y="${yOf(tick)}" dy="4" text-anchor="end">${tick}</text>`,
  );
  return [
    `<text x="${LEFT}" y="${top - 6}" font-weight="bold" fill="${colour}">${escapeXml(unit ? `${name} (${unit})` : name)}</text>`,
    ...grid,
    `<rect x="${LEFT}" y="${top}" width="${WIDTH - LEFT - RIGHT}" height="${PANEL}" fill="none" stroke="#aaa"/>`,
    `<polyline points="${points.join(' ')}" fill="none" stroke="${colour}" stroke-width="1.5"/>`,
  ].join('\n');
}

/** An SVG picture of a run: one panel for each state of the plant and each actuator. */
export function plotRun(
  { states, actuators }: Problem,
  trace: readonly Pick<TraceRow, 'time' | 'states' | 'drives'>[],
  title: string,
): string {
  const end = trace.at(-1)?.time || 1;
  const xOf = (time: number): number => LEFT + ((WIDTH - LEFT - RIGHT) * time) / end;
  const xs = trace.map((row) => xOf(row.time));
  const series = [
    ...states.map((signal, k) => ({ signal, values: trace.map((row) => row.states[k]), colour: COLOURS.state })),
    ...actuators.map((signal, j) => ({ signal, values: trace.map((row) => row.drives[j]), colour: COLOURS.drive })),
  ];
  const axis = TOP + series.length * (PANEL + GAP) - GAP;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${axis + BOTTOM}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    `<text x="${LEFT}" y="24" font-size="15">${escapeXml(title)}</text>`,
    ...series.map(({ signal, values, colour }, k) => panel(signal, xs, values, TOP + k * (PANEL + GAP), colour)),
    ...ticks(0, end, 10).map(
      (time) => `<text x="${xOf(time).toFixed(1)}" y="${axis + 16}" text-anchor="middle">${time}</text>`,
    ),
    `<text x="${xOf(end / 2)}" y="${axis + 34}" text-anchor="middle">time (s)</text>`,
    '</svg>\n',
  ].join('\n');
}
