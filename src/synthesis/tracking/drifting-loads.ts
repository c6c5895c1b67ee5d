// A plant whose inputs meet loads that drift, with the integrators that cancel them.
//
// The integrators z add E z to u, and the loads d add E d. Neither is stationary, but δ = z + d is, and the cost is on
// what reaches the plant. So the problem is an ordinary one, in the state [x; δ].
import {
  beside,
  block,
  blockDiagonal,
  columnBlock,
  padded,
  pickColumns,
  pickRows,
  place,
  quadrants,
  range,
  rowBlock,
  stack,
  symmetricBlocks,
} from '../../numerics/linalg/blocks.js';
import {
  add,
  clone,
  identity,
  isFiniteMatrix,
  MatrixPool,
  scale,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { minNormSolution } from '../../numerics/linalg/min-norm.js';
import { congruence, gram, multiply, product } from '../../numerics/linalg/product.js';
import type { Objective, Slope } from '../../numerics/optimise/quasi-newton.js';
import type { Design } from '../../problem/design.js';
import type { LqgProblem, Problem, Stage } from '../../problem/model/problem.js';
import type { Compensator } from '../../systems/compensator.js';
import { joinIntegrators } from '../../systems/integrators.js';
import { compensatorOf, type Gains } from '../lqg/core/closed-loop.js';
import { flatten, stepPreconditioner, unflatten } from '../lqg/steady/descent.js';
import { SteadyLoop } from '../lqg/steady/steady-loop.js';

export type Noise = Pick<Stage, 'V' | 'W' | 'Y'>;

export interface DriftingLoads {
  /** The sensors that get an integrator. */
  readonly held: readonly number[];
  /** E, with a column for each integrator. */
  readonly directions: Matrix;
  /** A square root of the covariance of d⁺ - d. */
  readonly root: Matrix;
  /** Replaces the noise on [x; d] and y. */
  readonly noise?: Noise;
}

/** A compensator in two parts: its gain Θ, which acts as in `Gains`, and z⁺ = z + `integral` y for the held sensors' y. */
export interface ServoParts {
  readonly gain: Matrix;
  readonly integral: Matrix;
}

/** The stage in the state [x; δ], while z stands still. */
export function withLoads(stage: Stage, { directions: E, root, noise }: DriftingLoads): Stage {
  const { A, B, C, D = zeros(C.rows, B.cols), V, Y, Q, M, R } = stage;
  const size = A.rows + E.cols;
  const RE = multiply(R, E);
  return {
    ...stage,
    A: quadrants(A, multiply(B, E), zeros(E.cols, A.rows), identity(E.cols)),
    B: padded(B, size, B.cols),
    C: beside(C, multiply(D, E)),
    V: blockDiagonal(V, gram(root)),
    Y: padded(Y, size, Y.cols),
    Q: symmetricBlocks(Q, multiply(M, E), symmetrize(multiply(transpose(E), RE))),
    M: stack(M, transpose(RE)),
    ...noise,
  };
}

/** The problem that is left for the other states, once the integrators' gain is fixed. */
export function aroundIntegrators(problem: Problem, loads: DriftingLoads, integral: Matrix): Problem {
  const stage = withLoads(problem.stages[0], loads);
  const { A, B, C, D, V, Y, W } = stage;
  const size = A.rows;
  const reads = stack(zeros(size - integral.rows, C.rows), multiply(integral, pickRows(identity(C.rows), loads.held)));
  const noise = beside(identity(size), reads);
  const closed = {
    A: add(A, multiply(reads, C)),
    B: D ? add(B, multiply(reads, D)) : B,
    V: symmetrize(congruence(noise, symmetricBlocks(V, Y, W))),
    Y: add(Y, multiply(reads, W)),
  };
  return {
    ...problem,
    stages: [{ ...stage, ...closed }],
    Z: padded(problem.Z, size, size),
    initialMean: padded(problem.initialMean, size, 1),
    initialCovariance: padded(problem.initialCovariance, size, size),
  };
}

/** The whole compensator, whose last states are the integrators. */
export function servoCompensator(
  problem: Problem,
  { held, directions }: DriftingLoads,
  core: Gains,
  integral: Matrix,
): Compensator {
  const gain = multiply(integral, pickRows(identity(problem.sensors.length), held));
  const bank = { gain, output: directions, initialState: held.map(() => 0) };
  return joinIntegrators(compensatorOf(problem, core, problem.feedthrough), bank);
}

/** A steady design in its two parts, with the loads that it is for. One with no integrators has no loads. */
export function servoOf(design: Design): { loads: DriftingLoads; core: Compensator; integral: Matrix } {
  const { problem, initialState, steps, integral } = design;
  const held = range(problem.sensors.length).filter((k) => integral && problem.sensors[k].integral);
  const order = initialState.length - held.length;
  const [{ F, K, L, D }] = steps;
  const directions = scale(columnBlock(L, order), -1);
  const step = {
    F: block(F, 0, 0, order, order),
    K: rowBlock(K, 0, order),
    L: columnBlock(L, 0, order),
    ...(D && { D }),
  };
  return {
    loads: { held, directions, root: integral ? minNormSolution(directions, integral.drift) : zeros(0, 0) },
    core: { periodic: true, initialState: initialState.slice(0, order), steps: [step] },
    integral: pickColumns(rowBlock(K, order), held),
  };
}

const pools = { cost: new MatrixPool(), slope: new MatrixPool() };

/** The exact cost of any `ServoParts` of one order, with its gradient. A point is their entries in a row. */
export class ServoCost {
  /** Its inputs are u and then z⁺ - z. */
  private readonly drifting: LqgProblem;
  private readonly inputs: number;

  constructor(
    private readonly problem: Problem,
    private readonly loads: DriftingLoads,
    private readonly shape: ServoParts,
  ) {
    const stage = withLoads(problem.stages[0], loads);
    const { B, M, R } = stage;
    const count = loads.held.length;
    const width = B.cols + count;
    const widened = {
      B: beside(B, stack(zeros(B.rows - count, count), identity(count))),
      M: padded(M, M.rows, width),
      R: padded(R, width, width),
    };
    this.inputs = B.cols;
    this.drifting = { ...problem, stages: [{ ...stage, ...widened, D: undefined }] };
  }

  pointOf({ gain, integral }: ServoParts): Matrix {
    return flatten([gain, integral]);
  }

  partsAt(point: Matrix): ServoParts {
    const [gain, integral] = unflatten(point, [this.shape.gain, this.shape.integral]);
    return { gain, integral };
  }

  readonly objective: Objective = (point) => {
    const parts = this.partsAt(point);
    const { gain, integral } = parts;
    const loop = pools.cost.run(() => {
      const increments = multiply(integral, this.heldReadings(gain));
      return SteadyLoop.of(this.drifting, [
        stack(rowBlock(gain, 0, this.inputs), increments, rowBlock(gain, this.inputs)),
      ]);
    });
    return loop && { cost: loop.cost, slope: () => pools.slope.run(() => this.slopeOf(loop, parts)) };
  };

  /** Takes what Θ acts on to the held sensors' readings, which include the plant's own D u. */
  private heldReadings(gain: Matrix): Matrix {
    const [{ C, D }] = this.problem.stages;
    const readings = padded(identity(C.rows), C.rows, gain.cols);
    return pickRows(D ? add(readings, multiply(D, rowBlock(gain, 0, this.inputs))) : readings, this.loads.held);
  }

  private slopeOf(loop: SteadyLoop, { gain, integral }: ServoParts): Slope | undefined {
    const [slope] = loop.slopes() ?? [];
    if (!slope) return undefined;
    const { inputs, problem, loads } = this;
    const [{ C, D }] = problem.stages;
    const ofIntegrators = range(integral.rows, inputs);
    const ofGain = range(slope.weight.rows).filter((row) => !ofIntegrators.includes(row));
    const whole = scale(slope.halfGradient, 2 / problem.span);
    const byIncrements = pickRows(whole, ofIntegrators);
    const readings = this.heldReadings(gain);
    const throughD = D ? product(transpose(pickRows(D, loads.held)), transpose(integral), byIncrements) : zeros(0, 0);
    const fixed = problem.feedthrough ? zeros(0, 0) : zeros(inputs, C.rows);
    const byGain = place(add(pickRows(whole, ofGain), padded(throughD, gain.rows, gain.cols)), 0, 0, fixed);
    const gradient = flatten([byGain, multiply(byIncrements, transpose(readings))]);

    const weightOf = (rows: number[]): Matrix => pickColumns(pickRows(slope.weight, rows), rows);
    const steps = [
      stepPreconditioner({ ...slope, weight: weightOf(ofGain) }, fixed.rows, fixed.cols),
      stepPreconditioner(
        { ...slope, weight: weightOf(ofIntegrators), moment: congruence(readings, slope.moment) },
        0,
        0,
      ),
    ];
    const precondition = (vector: Matrix): Matrix =>
      scale(flatten(unflatten(vector, [gain, integral]).map((part, k) => steps[k](part))), problem.span / 2);
    return isFiniteMatrix(gradient) ? { gradient: clone(gradient), precondition } : undefined;
  }
}
