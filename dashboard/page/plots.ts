import type UPlot from 'uplot';
import type { ChannelView, Row } from '../live/messages.js';
import { element } from './dom.js';

declare const uPlot: typeof UPlot;

/** The plots show this many seconds, or this many rows if that is less. */
const SECONDS = 12;
const MAX_ROWS = 20_000;
const LEAST_ROWS = 200;
const HEIGHT = 230;

function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** The colour must have six digits. */
function translucent(hex: string): string {
  return `${hex.trim()}2e`;
}

function plotIn(holder: HTMLElement, { isSensor }: ChannelView): UPlot {
  const signalColour = (): string => colour(isSensor ? 'c0' : 'c1');
  const lines = { stroke: () => colour('rule'), width: 1 };
  const axis = { stroke: () => colour('faint'), grid: lines, ticks: lines };
  const edge = { width: 0, points: { show: false }, stroke: 'transparent' };
  const values = (_: UPlot, marks: number[]): string[] => marks.map((mark) => String(Number(mark.toPrecision(6))));
  const options: UPlot.Options = {
    ...{ width: holder.clientWidth, height: HEIGHT, legend: { show: false }, cursor: { show: false } },
    scales: { x: { time: false } },
    axes: [
      { ...axis, values: (plot, marks) => values(plot, marks).map((text) => `${text} s`), size: 32, space: 70 },
      { ...axis, values, size: 58 },
    ],
    series: [{}, { stroke: signalColour, width: 1.5, points: { show: false } }, edge, edge],
    bands: [{ series: [3, 2], fill: () => translucent(signalColour()) }],
  };
  return new uPlot(options, [[], [], [], []], holder);
}

/** A plot of the latest rows for each channel. */
export class Plots {
  private rows: Row[] = [];
  private readonly panels: { plot: UPlot; readout: HTMLOutputElement }[];
  private readonly watcher = new ResizeObserver(() => {
    for (const { plot } of this.panels)
      plot.setSize({ width: plot.root.parentElement?.clientWidth ?? 0, height: HEIGHT });
  });
  private frame?: number;

  constructor(container: HTMLElement, channels: readonly ChannelView[]) {
    const figures = channels.map(({ name, unit }) =>
      element('figure', {}, element('figcaption', {}, element('b', {}, unit ? `${name} (${unit})` : name))),
    );
    container.replaceChildren(...figures);
    this.panels = figures.map((figure, k) => ({
      readout: figure.children[0].appendChild(element('output')),
      plot: plotIn(figure, channels[k]),
    }));
    this.watcher.observe(container);
  }

  add(rows: readonly Row[]): void {
    const width = 1 + 3 * this.panels.length;
    for (const row of rows) {
      if (row.length === width && Number(row[0]) > Number(this.rows.at(-1)?.[0] ?? -Infinity)) this.rows.push(row);
    }
    const oldest = Number(this.rows.at(-1)?.[0]) - SECONDS;
    const recent = Math.min(
      this.rows.findIndex(([time]) => Number(time) >= oldest),
      this.rows.length - LEAST_ROWS,
    );
    this.rows = this.rows.slice(Math.max(0, recent, this.rows.length - MAX_ROWS));
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  destroy(): void {
    cancelAnimationFrame(this.frame ?? 0);
    this.watcher.disconnect();
    for (const { plot } of this.panels) plot.destroy();
  }

  private draw(): void {
    const { rows } = this;
    const last = rows.at(-1);
    const times = rows.map(([time]) => Number(time) - Number(last?.[0]));
    this.frame = undefined;
    for (const [k, { plot, readout }] of this.panels.entries()) {
      plot.setData([times, ...[1, 2, 3].map((part) => rows.map((row) => row[3 * k + part]))]);
      readout.value = last?.[3 * k + 1]?.toPrecision(4) ?? '';
    }
  }
}
