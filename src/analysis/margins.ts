// Stability margins of a time-invariant sampled loop, broken at one channel at a time with the others closed.
import { MinloopError } from '../errors.js';
import { beside, blockDiagonal, columnBlock, quadrants, stack } from '../linalg/blocks.js';
import { complexAbs, divide, type Complex } from '../linalg/complex.js';
import { solve } from '../linalg/lu.js';
import { add, identity, scale, subtract, zeros } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import { eigenvalues } from '../linalg/schur.js';
import type { Design } from '../lqg/design.js';
import { withIntegrators } from '../lqg/tracking.js';
import type { CompensatorStep } from '../model/compensator.js';
import type { Stage } from '../model/problem.js';
import { FrequencyResponse, type StateSpace } from './frequency-response.js';

export interface ChannelMargins {
  readonly name: string;
  readonly side: 'input' | 'output';
  /** The loop stays stable while this channel's gain is multiplied by anything between these. */
  readonly gain: readonly [least: number, most: number];
  /** The phase shift, in degrees, and the delay, in seconds or in steps, that it takes to make the loop unstable. */
  readonly phase: number;
  readonly delay: number;
  /** The least distance from the Nyquist curve to -1. */
  readonly modulus: number;
}

export interface LoopAnalysis {
  /** In the z-plane. */
  readonly poles: { readonly plant: Complex[]; readonly loop: Complex[] };
  /** The actuators and then the sensors. */
  readonly margins: ChannelMargins[];
  /** In radians per step, rising. */
  readonly frequencies: number[];
  /** The loop gain at that channel, whose sign makes 1 + L the return difference. */
  loopGain(channel: number, frequency: number): Complex;
}

const [LEAST_GAIN_DECIBELS, LEAST_PHASE_DEGREES] = [6, 30];
const POINTS_PER_DECADE = 60;

/** The closed loop from values added to [u; y] to those sums, whose diagonal holds each channel's sensitivity. */
export function sensitivitySystem({ A, B, C, D }: Stage, { F, K, L, D: own }: CompensatorStep): StateSpace {
  const [m, l, n, order] = [B.cols, C.rows, A.rows, F.rows];
  // [u; y] = direct [u; y] + fromState [x; state] + added
  const direct = quadrants(zeros(m, m), own ? scale(own, -1) : zeros(m, l), D ?? zeros(l, m), zeros(l, l));
  const fromState = stack(beside(zeros(m, n), scale(L, -1)), beside(C, zeros(l, order)));
  const signals = solve(subtract(identity(m + l), direct), beside(fromState, identity(m + l)));
  const [toSignals, through] = [columnBlock(signals, 0, n + order), columnBlock(signals, n + order)];
  const drive = blockDiagonal(B, K);
  return {
    A: add(blockDiagonal(A, F), multiply(drive, toSignals)),
    B: multiply(drive, through),
    C: toSignals,
    D: through,
  };
}

/** Even in the logarithm, and closer around every pole and zero that lies near the unit circle. */
function gridFor(roots: readonly Complex[]): number[] {
  const distances = roots.map(({ re, im }) => Math.hypot(1 - re, im)).filter((distance) => distance > 1e-7);
  const decades = Math.log10((300 * Math.PI) / Math.min(1, ...distances));
  const count = Math.ceil(POINTS_PER_DECADE * decades);
  const even = Array.from({ length: count + 1 }, (_, k) => Math.PI * 10 ** (-k / POINTS_PER_DECADE));
  const near = roots.flatMap((root) => {
    const [angle, width] = [Math.atan2(root.im, root.re), Math.max(1e-9, Math.abs(1 - complexAbs(root)))];
    return width < 0.2 * angle ? [-8, -4, -2, -1, -0.5, -0.2, 0.2, 0.5, 1, 2, 4, 8].map((k) => angle + k * width) : [];
  });
  return [...new Set([...even, ...near.filter((angle) => angle > 0 && angle < Math.PI)])].sort((a, b) => a - b);
}

function rootsOf(f: (frequency: number) => number, grid: readonly number[], values: readonly number[]): number[] {
  return grid.slice(1).flatMap((end, k) => {
    if (values[k] > 0 === values[k + 1] > 0) return [];
    let [low, high] = [grid[k], end];
    for (let halving = 0; halving < 40; halving++) {
      const middle = (low + high) / 2;
      [low, high] = f(middle) > 0 === values[k] > 0 ? [middle, high] : [low, middle];
    }
    return [low];
  });
}

/** From the sensitivity S = 1 / (1 + L), which is stable and so finite even where L is not. */
function marginsOf(
  S: (frequency: number) => Complex,
  grid: readonly number[],
  period: number,
): Omit<ChannelMargins, 'name' | 'side'> {
  const values = grid.map(S);
  const roots = (f: (value: Complex) => number): number[] =>
    rootsOf((frequency) => f(S(frequency)), grid, values.map(f));
  // With the gain times k, the loop has a pole on the circle where S + k (1 - S) = 0.
  const factors = [0, Math.PI, ...roots(({ im }) => im)].map((frequency) => S(frequency).re).map((s) => s / (s - 1));
  // |L| = 1 where S is as far from 1 as from 0.
  const lags = roots(({ re }) => re - 0.5).map((frequency) => ({
    frequency,
    lag: Math.PI + angleOf(gainOf(S(frequency))),
  }));
  return {
    gain: [
      Math.max(0, ...factors.filter((k) => k > 1e-9 && k < 1)),
      Math.min(...factors.filter((k) => k > 1 && k < 1e9)),
    ],
    phase: (180 / Math.PI) * Math.min(...lags.map(({ lag }) => Math.min(lag, 2 * Math.PI - lag))),
    delay: period * Math.min(...lags.map(({ lag, frequency }) => lag / frequency)),
    modulus: 1 / values.reduce((most, value) => Math.max(most, complexAbs(value)), 0),
  };
}

export function angleOf({ re, im }: Complex): number {
  return Math.atan2(im, re);
}

function gainOf(S: Complex): Complex {
  return divide({ re: 1 - S.re, im: -S.im }, S);
}

/** Of the part of a design that is time-invariant, with its integrators. Undefined if it has none. */
export function analyseLoop(design: Design): LoopAnalysis | undefined {
  const endless = design.steady ?? design;
  if (!endless.periodic || endless.steps.length > 1) return undefined;
  const { problem, steps } = withIntegrators(endless);
  const [stage] = problem.stages;
  const response = new FrequencyResponse(sensitivitySystem(stage, steps[0]));
  const plant = eigenvalues(stage.A);
  const frequencies = gridFor([...response.poles, ...plant, ...eigenvalues(steps[0].F)]);
  const sensitivity = (channel: number) => (frequency: number) =>
    response.at({ re: Math.cos(frequency), im: Math.sin(frequency) }, channel, channel);
  const channels = [
    ...stage.writes.map((j) => ({ name: problem.actuators[j].name, side: 'input' as const })),
    ...stage.reads.map((k) => ({ name: problem.sensors[k].name, side: 'output' as const })),
  ];
  return {
    poles: { plant, loop: response.poles },
    margins: channels.map((channel, k) => ({
      ...channel,
      ...marginsOf(sensitivity(k), frequencies, stage.duration || 1),
    })),
    frequencies,
    loopGain: (channel, frequency) => gainOf(sensitivity(channel)(frequency)),
  };
}

/** The smaller of the rise and the fall in gain that a channel can take. */
export function gainDecibels({ gain: [least, most] }: ChannelMargins): number {
  return 20 * Math.log10(Math.min(most, 1 / least));
}

/** How far the thinner of a channel's margins is from the usual 6 dB and 30°: below 1 is thin. */
export function marginRatio(margins: ChannelMargins): number {
  return Math.min(gainDecibels(margins) / LEAST_GAIN_DECIBELS, margins.phase / LEAST_PHASE_DEGREES);
}

export function marginWarnings(margins: readonly ChannelMargins[] = []): string[] {
  const [worst] = margins.filter((channel) => marginRatio(channel) < 1).sort((a, b) => marginRatio(a) - marginRatio(b));
  if (!worst) return [];
  const round = (value: number): number => Number(value.toPrecision(3));
  // A factor of 1.002 must not read as 1.
  const factor = (value: number): number => Number((1 + round(value - 1)).toPrecision(12));
  const causes = [
    ...(worst.gain[1] < Infinity ? [`rises by a factor of ${factor(worst.gain[1])}`] : []),
    ...(worst.gain[0] > 0 ? [`falls to ${factor(worst.gain[0])} of the model's`] : []),
  ].map((cause, k) => `${k ? '' : 'its gain '}${cause}`);
  if (worst.phase < Infinity) causes.push(`its phase shifts by ${round(worst.phase)}°`);
  const advice = 'Check the model, or try more noise at the inputs (disturbance) or a larger R.';
  return [`The stability margin at ${worst.name} is thin: the loop is unstable if ${causes.join(', or ')}. ${advice}`];
}

/** A design's margins, with a warning if one is thin, or if its integrators cannot work. */
export function stabilityOf(design: Design): { margins?: ChannelMargins[]; warnings: string[] } {
  try {
    const margins = analyseLoop(design)?.margins;
    return { margins, warnings: marginWarnings(margins) };
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    return { warnings: [error.message] };
  }
}
