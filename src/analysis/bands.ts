import { range, rowBlock } from '../numerics/linalg/blocks.js';
import { add, rowNorms, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { Design } from '../problem/design.js';
import { nominalAt, unrolled, type LqgProblem } from '../problem/model/problem.js';
import { gainsOf, runForward, type Signals } from '../synthesis/lqg/core/closed-loop.js';
import { continued } from '../synthesis/lqg/handover.js';
import { steadyMoments } from '../synthesis/lqg/steady/reduction.js';
import { withIntegrators } from '../synthesis/tracking/tracking.js';
import { loopMeans } from './loop-means.js';

/** A signal's mean and standard deviation at each step, in the plant's units. A channel holds them while it is not used. */
export interface Band {
  readonly mean: number[];
  readonly deviation: number[];
}

/** Of the states, of the sensors' readings with their noise, and of the actuators. */
export type Bands = Record<'states' | 'outputs' | 'inputs', Band[]>;

function collect(design: Design, run: LqgProblem, isSteady: boolean): Bands {
  const { problem } = design;
  const loop = gainsOf(problem, design);
  const [states, outputs, inputs] = [problem.states, problem.sensors, problem.actuators].map((signals) =>
    signals.map((): Band => ({ mean: [], deviation: [] })),
  );
  const bands = { states, outputs, inputs };
  const nextMeans = loopMeans(run, loop);
  const visit = (step: number, { x, input, u }: Signals): void => {
    const { C, D, reads, writes } = run.stages[step];
    const means = nextMeans(step);
    const asRead = (y: Matrix, written: Matrix): Matrix => (D ? add(y, multiply(D, written)) : y);
    const note = (kind: keyof Bands, channels: readonly number[], signal: Matrix, mean: Matrix): void => {
      const norms = rowNorms(signal);
      for (const [k, band] of bands[kind].entries()) {
        const row = channels.indexOf(k);
        const centre = isSteady ? 0 : mean.data[row];
        band.mean.push(row < 0 ? (band.mean.at(-1) ?? NaN) : centre + nominalAt(problem, kind, step, k));
        band.deviation.push(
          row < 0 ? (band.deviation.at(-1) ?? NaN) : Math.sqrt(Math.max(0, norms[row] ** 2 - centre ** 2)),
        );
      }
    };
    note('states', range(Math.min(x.rows, states.length)), x, means.x);
    note('outputs', reads, asRead(rowBlock(input, 0, C.rows), u), asRead(means.y, means.u));
    note('inputs', writes, u, means.u);
  };
  runForward(run, loop, visit, isSteady ? steadyMoments(problem, loop.gains)?.moments[0] : undefined);
  return bands;
}

/**
 * The linear loop's exact moments from its initial state: over the horizon, and then `steps` of whatever runs forever.
 * Limits, setpoints and loads are left out, and so are integrators after a handover. Throws nothing.
 */
export function predictedBands(given: Design, steps: number): Bands {
  const design = given.periodic ? withIntegrators(given) : continued(given, steps);
  return collect(design, given.periodic ? unrolled(design.problem, steps) : design.problem, false);
}

/**
 * The mean and standard deviation of each state, output and input over one cycle of the steady state. Undefined if the
 * design has no part that runs forever. Throws nothing.
 */
export function steadyBands(given: Design): Bands | undefined {
  const endless = given.steady ?? (given.periodic ? given : undefined);
  if (!endless) return undefined;
  const cycle = endless.problem.stages.length;
  // In a second cycle, every channel has been used.
  const bands = collect(withIntegrators(endless), unrolled(endless.problem, 2 * cycle), true);
  const last = (list: Band[]): Band[] =>
    list.map(({ mean, deviation }) => ({ mean: mean.slice(cycle), deviation: deviation.slice(cycle) }));
  return { states: last(bands.states), outputs: last(bands.outputs), inputs: last(bands.inputs) };
}
