// One plot as SVG. Its colours are classes of the page, so that it follows a dark theme.
import { extentOf, limitsInView, type Guides } from '../guides.js';
import { markup, type Markup } from '../markup.js';
import { numberText, ticks } from '../ticks.js';

type Values = readonly (number | undefined)[];

export interface Series {
  readonly label?: string;
  readonly x: readonly number[];
  readonly y: Values;
  /** With this, the series is the area from `y` up to here. */
  readonly upper?: Values;
  readonly style?: 'line' | 'dashed' | 'limit' | 'dots' | 'crosses';
  /** 0 to 3, or 4 for grey. */
  readonly colour?: number;
  /** Whether it is drawn only as far as the others reach. */
  readonly isBackdrop?: boolean;
}

export interface Chart extends Partial<Guides> {
  readonly title: string;
  /** Follows the title. */
  readonly remark?: string;
  readonly xLabel: string;
  readonly series: readonly Series[];
  readonly logX?: boolean;
  readonly logY?: boolean;
  /** Gives both axes the same scale. */
  readonly isSquare?: boolean;
  readonly wholeX?: boolean;
  readonly yStep?: number;
}

const WIDTH = 400;
const HEIGHT = 210;
const LEFT = 56;
const RIGHT = 14;
const TOP = 6;
const BOTTOM = 38;
const MAX_POINTS = 1600;

interface Axis {
  place(value: number): number;
  readonly marks: number[];
}

function axisOf(
  [least, most]: readonly number[],
  [start, end]: readonly number[],
  margin: number,
  isLog = false,
  step?: number,
): Axis {
  const scaled = isLog ? Math.log10 : (value: number): number => value;
  const span = scaled(most) - scaled(least);
  const pad = span > 1e-9 * Math.abs(scaled(most)) ? margin * span : Math.abs(scaled(most)) / 10 || 1;
  const low = scaled(least) - pad;
  const high = scaled(most) + pad;
  const powers = ticks(low, high, 6)
    .filter(Number.isInteger)
    .map((power) => Number(`1e${power}`));
  const even = step
    ? ticks(low / step, high / step, 5)
        .filter(Number.isInteger)
        .map((count) => count * step)
    : [];
  const linear =
    even.length > 1 ? even : ticks(isLog ? 10 ** low : low, isLog ? 10 ** high : high, end < start ? 7 : 5);
  return {
    place: (value) => start + ((end - start) * (scaled(value) - low)) / (high - low),
    marks: isLog && powers.length > 1 ? powers : linear,
  };
}

/** Few enough points to draw, with each stretch's highest and lowest kept. */
function thinned(points: [number, number][]): [number, number][] {
  const stride = Math.ceil((2 * points.length) / MAX_POINTS);
  if (stride <= 2) return points;
  return Array.from({ length: Math.ceil(points.length / stride) }, (_, k) => {
    const stretch = points.slice(k * stride, (k + 1) * stride).sort((a, b) => a[1] - b[1]);
    return [stretch[0], stretch[stretch.length - 1]].sort((a, b) => a[0] - b[0]);
  }).flat();
}

function drawn({ x, y, upper, style = 'line', colour = 0 }: Series, across: Axis, up: Axis): Markup {
  const pointsOf = (values: Values): [number, number][] =>
    x
      .map((value, k): [number, number] => [
        across.place(value),
        Math.max(-1e4, Math.min(1e4, up.place(values[k] ?? NaN))),
      ])
      .filter((point) => point.every(Number.isFinite));
  const text = (points: [number, number][]): string[] =>
    points.map((point) => point.map((value) => value.toFixed(1)).join(' '));
  if (upper)
    return markup`<polygon class="area c${colour}" points="${text([...thinned(pointsOf(y)), ...thinned(pointsOf(upper)).reverse()]).join(' ')}"/>`;
  if (style === 'line' || style === 'dashed' || style === 'limit')
    return markup`<polyline class="${style} c${colour}" points="${text(thinned(pointsOf(y))).join(' ')}"/>`;
  const shape = style === 'dots' ? 'h0' : 'm-3.5 -3.5l7 7m0 -7l-7 7';
  return markup`<path class="${style} c${colour}" d="${text(pointsOf(y))
    .map((point) => `M${point}${shape}`)
    .join('')}"/>`;
}

export function setpointSeries(x: readonly number[], y: Values): Series {
  return { label: 'setpoint', x, y, style: 'dashed', colour: 3 };
}

export function chart({
  title,
  remark,
  xLabel,
  series,
  logX,
  logY,
  isSquare,
  wholeX,
  yStep,
  limits,
  leastSpan,
}: Chart): Markup {
  const height = isSquare ? WIDTH - LEFT - RIGHT + TOP + BOTTOM : HEIGHT;
  const right = WIDTH - RIGHT;
  const bottom = height - BOTTOM;
  const usable = (values: Values, isLog?: boolean): number[] =>
    values.filter((value): value is number => Math.abs(value ?? NaN) < 1e100 && (!isLog || Number(value) > 0));
  const foreground = series.filter(({ isBackdrop }) => !isBackdrop);
  let extents = [
    extentOf(
      usable(
        foreground.flatMap(({ x }) => x),
        logX,
      ),
    ),
    extentOf(
      usable(
        foreground.flatMap(({ y, upper = [] }) => [...y, ...upper]),
        logY,
      ),
      leastSpan,
    ),
  ];
  const shown = limits && limitsInView(limits, extents[1]);
  const levels = (shown?.levels ?? []).map((level): Series => ({ x: extents[0], y: [level, level], style: 'limit' }));
  extents[1] = extentOf([...extents[1], ...(shown?.levels ?? [])]);
  const half = Math.max(...extents.map(([low, high]) => high - low), 1e-6) / 2;
  if (isSquare) extents = extents.map(([low, high]) => [(low + high) / 2 - half, (low + high) / 2 + half]);
  const across = axisOf(extents[0], [LEFT, right], isSquare || wholeX ? 0.06 : 0, logX, wholeX ? 1 : undefined);
  const up = axisOf(extents[1], [bottom, TOP], 0.06, logY, yStep);
  const at = (axis: Axis, mark: number): string => axis.place(mark).toFixed(1);
  const grid = [
    across.marks.map(
      (mark) =>
        markup`<path class="grid" d="M${at(across, mark)} ${TOP}V${bottom}"/><text x="${at(across, mark)}" y="${bottom + 15}" text-anchor="middle">${numberText(mark, 6)}</text>`,
    ),
    up.marks.map(
      (mark) =>
        markup`<path class="grid" d="M${LEFT} ${at(up, mark)}H${right}"/><text x="${LEFT - 5}" y="${at(up, mark)}" dy="4" text-anchor="end">${numberText(mark, 6)}</text>`,
    ),
  ];
  const legend = series.map(
    ({ label, colour = 0, style = 'line', upper }) =>
      label && markup`<span><i class="${upper ? 'area' : style} c${colour}"></i>${label}</span>`,
  );
  const frame = markup`x="${LEFT}" y="${TOP}" width="${right - LEFT}" height="${bottom - TOP}"`;
  return markup`<figure><figcaption><b>${title}</b>${remark && markup`<span>${remark}</span>`}${legend}${shown && markup`<span><i class="limit"></i>${shown.label}</span>`}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${title}">${grid}<rect class="frame" ${frame}/>
<svg ${frame} viewBox="${LEFT} ${TOP} ${right - LEFT} ${bottom - TOP}">${[...levels, ...series].map((one) => drawn(one, across, up))}</svg>
<text x="${(LEFT + right) / 2}" y="${height - 5}" text-anchor="middle">${xLabel}</text></svg></figure>\n`;
}
