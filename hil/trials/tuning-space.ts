import { beside, block, quadrants } from '../../src/numerics/linalg/blocks.js';
import { inverse } from '../../src/numerics/linalg/lu.js';
import {
  add,
  at,
  column,
  diagonal,
  generate,
  rowNorms,
  transpose,
  zeros,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { product } from '../../src/numerics/linalg/product.js';
import { udFromRoot, udRoot } from '../../src/numerics/linalg/ud.js';
import type { Design } from '../../src/problem/design.js';
import { gainsOf, loopMoments, loopSignals } from '../../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
import { continued } from '../../src/synthesis/lqg/handover.js';
import { steadyMoments } from '../../src/synthesis/lqg/steady/reduction.js';
import { fromGain, toGain, type CompensatorStep } from '../../src/systems/compensator.js';
import { storedSteps, type Blocks } from '../sim/batch/control-law.js';

/** A direction that the linear loop never takes still gets this share of its signals' sizes. */
const FLOOR = 0.01;
/** The moments at a horizon's end are taken with this many steps of what follows. */
const STEPS_BEYOND = 50;

/** The upper triangular W that makes a signal white. */
function whitening(signal: Matrix): Matrix {
  return inverse(udRoot(udFromRoot(beside(signal, diagonal(rowNorms(signal).map((norm) => FLOOR * norm || 1))))));
}

/** For each step: the whitening of what its gain acts on, and that of the cost of what it gives. */
function metricsOf(design: Design): { input: Matrix; output: Matrix }[] {
  const { problem } = design;
  const loop = gainsOf(problem, design);
  const moments = problem.periodic ? steadyMoments(problem, loop.gains) : loopMoments(problem, loop);
  if (!moments) throw new TypeError('The design does not stabilise its plant.');
  return factoredStages(problem).map(({ forward, backward }, i) => ({
    input: whitening(loopSignals(forward, loop.gains[i], moments.moments[i]).input),
    output: whitening(
      loopSignals(backward, transpose(loop.gains[i]), moments.costsToGo[(i + 1) % moments.costsToGo.length]).input,
    ),
  }));
}

/**
 * The changes to a design's gains, ΔΘ = Woutᵀ δ Win, in coordinates δ in which the linear cost curves about alike in every
 * direction, whatever the units and the basis. The factors are triangular, so a zero in δ keeps D at zero.
 */
export class TuningSpace {
  readonly size: number;
  private readonly steps: CompensatorStep[];
  private readonly gains: Matrix[];
  private readonly metrics: ReturnType<typeof metricsOf>;

  constructor(private readonly design: Design) {
    const ofHorizon = metricsOf(continued(design, STEPS_BEYOND)).slice(0, design.steps.length);
    this.metrics = [...ofHorizon, ...(design.steady ? metricsOf(design.steady) : [])];
    this.steps = storedSteps(design);
    this.gains = this.steps.map(toGain);
    this.size = this.gains.reduce((total, { data }) => total + data.length, 0);
  }

  /** The design at a point, unless its linear loop is unstable. */
  designAt(point: Matrix): Design | undefined {
    const { design } = this;
    let first = 0;
    const steps = this.gains.map((gain, i) => {
      const { input, output } = this.metrics[i];
      const change = { ...gain, data: point.data.slice(first, (first += gain.data.length)) };
      const { K, L, D } = this.steps[i];
      return fromGain(
        add(gain, this.masked(product(transpose(output), change, input), i)),
        L.rows,
        K.cols,
        D !== undefined,
      );
    });
    const costed = (part: Design): Design => ({ ...part, cost: evaluateCost(part.problem, part) });
    const steady = design.steady && costed({ ...design.steady, steps: steps.slice(-1) });
    const changed = costed({ ...design, steps: steps.slice(0, design.steps.length), steady, sampledFrom: undefined });
    return Number.isFinite(changed.cost + (steady?.cost ?? 0)) ? changed : undefined;
  }

  /** Integrators stay integrators of the held sensors, so of their entries in Θ only those sensors' gains may change. */
  private masked(change: Matrix, step: number): Matrix {
    const { problem, integral } = this.design.steady ?? this.design;
    const count = integral && step === this.steps.length - 1 ? integral.lags.length : 0;
    // Before a handover, the last step starts them from zero.
    const idle = this.design.steady && step === this.steps.length - 2 ? (integral?.lags.length ?? 0) : 0;
    const isFree = (row: number, col: number): boolean =>
      row < change.rows - count ? col < change.cols - count : Boolean(problem.sensors.at(col)?.integral);
    return generate(change.rows, change.cols, (row, col) =>
      row < change.rows - idle && isFree(row, col) ? at(change, row, col) : 0,
    );
  }

  /** The gradient by δ, from that by each step's blocks. */
  gradientFrom(slopes: readonly Blocks<Matrix>[]): Matrix {
    return column(
      slopes.flatMap(({ F, K, minusL, minusD }, i) => {
        const { input, output } = this.metrics[i];
        const slope = product(output, this.masked(quadrants(minusD, minusL, K, F), i), transpose(input));
        if (this.steps[i].D) return Array.from(slope.data);
        const m = minusL.rows;
        const l = K.cols;
        return Array.from(
          quadrants(
            zeros(m, l),
            block(slope, 0, l, m, F.cols),
            block(slope, m, 0, F.rows, l),
            block(slope, m, l, F.rows, F.cols),
          ).data,
        );
      }),
    );
  }
}
