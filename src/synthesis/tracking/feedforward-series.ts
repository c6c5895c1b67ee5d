// The kinds of feedforward that one setpoint could have: the first terms of an inverse of the closed loop.
import { unlessFailed } from '../../errors.js';
import { beside, columnBlock, padded, pickColumns, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { solve } from '../../numerics/linalg/lu.js';
import {
  add,
  column,
  generate,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  scaleColumns,
  scaleRows,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { FrequencyResponse } from '../../systems/frequency-response.js';
import type { Derivatives, ReferenceGains } from './reference-response.js';
import type { SetpointLoop } from './setpoint-loop.js';

/** What is fed forward, and where to: the loop's setpoints, or the inputs. */
export interface FeedforwardKind {
  readonly terms: 'none' | 'speed' | 'speed and acceleration';
  /** The share of the loop's lag that it undoes. */
  readonly share: number;
  readonly route: 'lead' | 'feed';
  readonly gains: ReferenceGains;
}

/** What the series of one setpoint need to know. */
export interface SeriesScales {
  /** Its place among the loop's setpoints. */
  readonly index: number;
  /** In seconds: of its step response. */
  readonly riseTime: number;
  readonly settlingTime: number;
  /** What counts as large in each entry of [g; f], for each unit of this setpoint. */
  readonly sizes: readonly number[];
}

/** A series is fitted at these multiples of a rate well below the loop's. None is 0, where an integrator makes 0 / 0. */
const NODES = [-3, -2, -1, 1, 2, 3];
const NODE_SPACING = 0.03;
/** The shares of the lag that a lead may undo: by speed alone, and with the acceleration. */
const SPEED_SHARES = [0.25, 0.5, 1];
const SHARES = [0.5, 0.625, 0.75, 0.875, 1];
/** A term that is this much smaller than the setpoint's own is what rounding has left of a zero. */
const NEGLIGIBLE = 1e-6;

/** The closed loop from [g; f] to the sensors with setpoints, at each node s: Tg(s) and Tf(s), with z = e^(s h). */
interface Node {
  readonly s: number;
  readonly Tg: Matrix;
  readonly Tf: Matrix;
}

function nodesOf(response: FrequencyResponse, { sensors, period }: SetpointLoop, spacing: number): Node[] {
  return NODES.map((multiple) => {
    const s = multiple * spacing;
    const T = rowBlock(response.matrixAt({ re: Math.exp(s * period), im: 0 }).re, 0, sensors.length);
    return { s, Tg: columnBlock(T, 0, sensors.length), Tf: columnBlock(T, sensors.length) };
  });
}

/** The coefficients of 1, s and s² in the polynomial through a column for each node. */
function seriesOf(nodes: readonly Node[], valueAt: (node: Node) => Matrix): Derivatives<Matrix> {
  const powers = generate(NODES.length, NODES.length, (i, k) => NODES[i] ** k);
  const coefficients = transpose(solve(powers, transpose(beside(...nodes.map(valueAt)))));
  const term = (k: number): Matrix => scale(pickColumns(coefficients, [k]), (NODES[0] / nodes[0].s) ** k);
  return [term(0), term(1), term(2)];
}

function withoutDust(term: Matrix, power: number, { riseTime, sizes }: SeriesScales): Matrix {
  return column(term.data.map((entry, i) => (Math.abs(entry) > NEGLIGIBLE * sizes[i] * riseTime ** power ? entry : 0)));
}

/**
 * The plain setpoint first, and then ever more feedforward. A lead is the series of Tg(s)⁻¹ Tg(0), and a feed that of
 * the least f with Tf(s) f = I - Tg(s), which for a controller that reads only the error is the plant's inverse.
 * @param feeds Whether the inputs may be fed the derivatives, or the value as well, which changes the answer to a step.
 */
export function feedforwardKinds(
  response: FrequencyResponse,
  loop: SetpointLoop,
  scales: SeriesScales,
  feeds?: 'derivatives' | 'all',
): FeedforwardKind[] {
  const count = loop.sensors.length;
  const rows = scales.sizes.length;
  const nodes = nodesOf(response, loop, NODE_SPACING / scales.settlingTime);
  const unit = pickColumns(identity(count), [scales.index]);
  const plain = padded(unit, rows, 1);
  const none = zeros(rows, 1);
  const kinds: FeedforwardKind[] = [{ terms: 'none', share: 0, route: 'lead', gains: [plain, none, none] }];
  const offer = (route: FeedforwardKind['route'], share: number, given: ReferenceGains): void => {
    if (!given.every(isFiniteMatrix)) return;
    const [value, speed, acceleration] = given.map((term, power) => withoutDust(term, power, scales));
    const terms = given[2] === none ? 'speed' : 'speed and acceleration';
    kinds.push({ terms, share, route, gains: [value, speed, acceleration] });
  };
  const [settled] = seriesOf(nodes, ({ Tg }) => multiply(Tg, unit));
  const lead = unlessFailed(() => seriesOf(nodes, ({ Tg }) => padded(solve(Tg, settled), rows, 1)).slice(1));
  if (lead) {
    const [speed, acceleration] = lead;
    for (const share of SPEED_SHARES) offer('lead', share, [plain, scale(speed, share), none]);
    for (const share of SHARES) {
      // The series times that of e^(-s δ) follows the reference δ late, which is gentler than a part of each term.
      const δ = (1 - share) * speed.data[scales.index];
      const late = add(add(acceleration, speed, -δ), plain, (δ * δ) / 2);
      offer('lead', share, [plain, add(speed, plain, -δ), late]);
    }
  }
  if (!feeds) return kinds;

  const efforts = scales.sizes.slice(count);
  const feed = unlessFailed(() =>
    seriesOf(nodes, ({ Tg, Tf }) =>
      scaleRows(minNormSolution(scaleColumns(Tf, efforts), subtract(unit, multiply(Tg, unit))), efforts),
    ),
  );
  if (!feed) return kinds;
  const [value, speed, acceleration] = feed.map((term) => stack(zeros(count, 1), term));
  if (feeds === 'all' || maxAbs(withoutDust(value, 0, scales)) === 0) {
    offer('feed', 1, [add(plain, value), speed, none]);
    offer('feed', 1, [add(plain, value), speed, acceleration]);
  }
  return kinds;
}
