import { analyseLoop, marginRatio, type LoopAnalysis } from '../../src/analysis/margins.js';
import { designMarginWarnings } from '../../src/design/design.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { complexAbs, type Complex } from '../../src/numerics/linalg/complex.js';
import type { Design } from '../../src/problem/design.js';
import { hasPlant, type MarginGoal } from '../../src/problem/model/problem.js';
import { angleOf, type ChannelMargins } from '../../src/systems/channel-margins.js';
import { markup, type Markup } from '../markup.js';
import { numberText } from '../ticks.js';
import { chart, type Series } from './chart.js';
import { charts, note, table, verdict, warnings } from './page.js';

/** Bode plots are drawn for this many channels, those with the thinnest margins. */
const MAX_BODE_PLOTS = 6;

function poleCharts({ poles }: LoopAnalysis, period: number): Markup[] {
  const both = (place: (pole: Complex) => Complex): Series[] =>
    (['plant', 'loop'] as const).map((key, k) => {
      const placed = poles[key].map(place).filter(({ re }) => Number.isFinite(re));
      return {
        label: k ? 'closed loop' : 'plant',
        x: placed.map(({ re }) => re),
        y: placed.map(({ im }) => im),
        style: k ? 'dots' : 'crosses',
        colour: 1 - k,
      };
    });
  const angles = range(181).map((k) => (Math.PI * k) / 90);
  const circle: Series = { x: angles.map(Math.cos), y: angles.map(Math.sin), colour: 4 };
  // A pole at or near z = 0 would stretch the s-plane without end.
  const inS = (pole: Complex): Complex => ({
    re: complexAbs(pole) < 0.04 ? NaN : Math.log(complexAbs(pole)) / period,
    im: angleOf(pole) / period,
  });
  const axis: Series = { x: [0, 0], y: [-Math.PI / period, Math.PI / period], colour: 4, isBackdrop: true };
  return [
    chart({
      title: 'Poles in the z-plane',
      xLabel: 'real part',
      isSquare: true,
      series: [circle, ...both((pole) => pole)],
    }),
    chart({
      title: 'The same as s = ln(z) / period',
      xLabel: 'real part',
      isSquare: true,
      series: [axis, { x: [0], y: [0] }, ...both(inS)],
    }),
  ];
}

function bodeCharts(analysis: LoopAnalysis, channel: number, period: number, unit: string): Markup {
  const { name, side } = analysis.margins[channel];
  const gains = analysis.frequencies.map((frequency) => analysis.loopGain(channel, frequency));
  const x = analysis.frequencies.map((frequency) => frequency / (2 * Math.PI * period));
  let before = -90;
  const phases = gains.map((gain) => {
    const degrees = (180 / Math.PI) * angleOf(gain);
    return Number.isFinite(degrees) ? (before = degrees - 360 * Math.round((degrees - before) / 360)) : NaN;
  });
  const level = (value: number): Series => ({
    x: [x[0], x[x.length - 1]],
    y: [value, value],
    style: 'dashed',
    colour: 4,
    isBackdrop: true,
  });
  const common = { xLabel: `frequency (${unit})`, logX: true };
  const decibels = gains.map((gain) => Math.max(-120, 20 * Math.log10(complexAbs(gain))));
  const sensitivity = gains.map(({ re, im }) => Math.max(-120, -20 * Math.log10(Math.hypot(1 + re, im))));
  return markup`<div>${[
    chart({
      ...common,
      title: `Loop at the ${side} ${name} (dB)`,
      series: [level(0), { label: 'gain', x, y: decibels }, { label: 'sensitivity', x, y: sensitivity, colour: 1 }],
    }),
    chart({
      ...common,
      title: 'Its phase (°)',
      yStep: 45,
      series: [...[-900, -540, -180, 180, 540].map(level), { x, y: phases }],
    }),
  ]}</div>`;
}

function marginRow(margins: ChannelMargins, timeUnit: string, asked?: MarginGoal): (string | Markup)[] {
  const { name, side, gain, phase, delay, modulus } = margins;
  const [least, most] = gain.map(
    (factor) => `×${numberText(factor, 3)} (${numberText(20 * Math.log10(factor), 3)} dB)`,
  );
  const isWide = marginRatio(margins, asked) >= 1;
  return [
    `${name} (${side})`,
    verdict(isWide, isWide ? 'wide' : 'thin'),
    least,
    most,
    `${numberText(phase, 3)}°`,
    `${numberText(delay, 3)} ${timeUnit}`,
    numberText(modulus, 3),
  ];
}

/** Margins, poles and Bode plots, for a design that is time-invariant or ends so. */
export function loopSection(design: Design): Markup {
  const analysis = analyseLoop(design);
  const heading = markup`<h2>Stability${design.steady ? ', after the handover' : ''}</h2>\n`;
  if (!analysis)
    return markup`${heading}${note(`Poles and margins are for a time-invariant loop, and this one ${hasPlant(design.problem) ? 'changes with time' : 'has no plant'}.`)}`;
  const { duration } = design.problem.stages[0];
  const { margins } = analysis;
  const thinnest = range(margins.length)
    .sort((a, b) => marginRatio(margins[a]) - marginRatio(margins[b]) || 0)
    .slice(0, MAX_BODE_PLOTS)
    .sort((a, b) => a - b);
  return markup`${heading}${[
    warnings(designMarginWarnings(design, margins)),
    note(
      'The sampled model with its integrators, broken at one channel at a time. Changes in several channels at once can need less.',
    ),
    table(
      ['Channel', 'Margin', 'Least gain', 'Most gain', 'Phase', 'Delay', 'Distance to -1'],
      margins.map((channel) => marginRow(channel, duration ? 's' : 'steps', design.problem.margins)),
    ),
    charts(thinnest.map((channel) => bodeCharts(analysis, channel, duration || 1, duration ? 'Hz' : 'cycles a step'))),
    charts(poleCharts(analysis, duration || 1)),
  ]}`;
}
