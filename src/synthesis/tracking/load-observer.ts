// Offset-free LQG at full order: estimate the loads along with the state, and subtract them.
import { solveRiccati, tryRiccati } from '../../numerics/equations/riccati.js';
import { beside, padded, pickColumns, pickRows, rowBlock, symmetricBlocks } from '../../numerics/linalg/blocks.js';
import { inverse, solve } from '../../numerics/linalg/lu.js';
import {
  add,
  diagonalOf,
  identity,
  scale,
  shifted,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { congruence, multiply, product } from '../../numerics/linalg/product.js';
import { withoutLeaks } from '../../problem/model/lasting.js';
import type { Problem, Stage } from '../../problem/model/problem.js';
import { gainsOf } from '../lqg/core/closed-loop.js';
import { withLoads, type DriftingLoads, type Noise, type ServoParts } from './drifting-loads.js';

/** The observer of [x; d] is ŝ⁺ = A ŝ + B u + L ν for the innovation ν, and u = -K x̂ - E d̂ - `direct` ν. */
export interface LoadObserver {
  readonly parts: ServoParts;
  /** For each load: the mean time by which its estimate follows it, in steps. */
  readonly lags: number[];
  /** The noise on [x; d] and y as the observer explains it. Under this noise no compensator of any order does better. */
  readonly innovations: Noise;
}

interface Predictor {
  readonly gain: Matrix;
  readonly covariance: Matrix;
}

function kalman({ A, C, V, W, Y }: Pick<Stage, 'A' | 'C' | 'V' | 'W' | 'Y'>): Predictor | undefined {
  const { solution } = tryRiccati({
    A: transpose(A),
    B: transpose(C),
    Q: symmetrize(V),
    R: symmetrize(W),
    S: Y,
    time: 'discrete',
  });
  return solution && { gain: transpose(solution.K), covariance: solution.X };
}

/** The covariance of v - L w, which drives the error of an estimate. */
function errorNoise({ V, Y, W }: Stage, L: Matrix): Matrix {
  return congruence(beside(identity(V.rows), scale(L, -1)), symmetricBlocks(V, Y, W));
}

/** What does not depend on the loads: the regulator, and the plant's own Kalman predictor. */
export class OffsetFree {
  /** The held sensors' static answer to a load at each input, under the regulator. */
  readonly staticGain: Matrix;
  private readonly stage: Stage;
  private readonly K: Matrix;
  private readonly S: Matrix;
  /** R + Bᵀ S B, by which an error in u costs. */
  private readonly effort: Matrix;
  /** H (C - D K) (I - A + B K)⁻¹: the held sensors' static answer to a push on the state. */
  private readonly settled: Matrix;
  private readonly plain?: Predictor;

  constructor(
    private readonly problem: Problem,
    private readonly held: readonly number[],
  ) {
    // The observer's model of a sine is exact. A constant keeps its leak, which sets it apart from the loads.
    this.stage = withoutLeaks(problem.stages[0], ['sine']);
    const { A, B, C, D = zeros(C.rows, B.cols), Q, R, M } = this.stage;
    ({ K: this.K, X: this.S } = solveRiccati({ A: problem.stages[0].A, B, Q, R, S: M, time: 'discrete' }));
    this.effort = add(R, congruence(transpose(B), this.S));
    const seen = pickRows(subtract(C, multiply(D, this.K)), held);
    this.settled = transpose(solve(transpose(shifted(subtract(multiply(B, this.K), A), 1)), transpose(seen)));
    this.staticGain = add(multiply(this.settled, B), pickRows(D, held));
    this.plain = held.length < C.rows ? kalman(this.stage) : undefined;
  }

  /** Undefined if the loads cannot be estimated in float64. */
  observerFor(loads: DriftingLoads): LoadObserver | undefined {
    const loaded = withLoads(this.stage, loads);
    const optimum = kalman(loaded);
    if (!optimum) return undefined;
    const direct = this.directGain(loaded, loads, optimum);
    const predictor = this.plain ? this.restricted(loaded, direct, this.plain) : optimum;
    if (!predictor) return undefined;
    const { gain: L, covariance } = predictor;
    const W = symmetrize(add(congruence(loaded.C, covariance), loaded.W));
    const lags = diagonalOf(inverse(shifted(subtract(multiply(L, loaded.C), loaded.A), 1))).slice(this.K.cols);
    return {
      parts: this.partsOf(L, direct, loads),
      lags,
      innovations: { V: congruence(L, W), Y: multiply(L, W), W },
    };
  }

  /** With feedthrough, u also answers what the newest innovation tells of the state and of the noise to come. */
  private directGain({ C, W }: Stage, { directions }: DriftingLoads, { covariance: P }: Predictor): Matrix {
    const { B, Y } = this.stage;
    if (!this.problem.feedthrough) return zeros(B.cols, C.rows);
    const told = add(
      product(beside(this.K, directions), P, transpose(C)),
      solve(this.effort, product(transpose(B), this.S, Y)),
    );
    return transpose(solve(add(congruence(C, P), W), transpose(told)));
  }

  /** H̄: at rest, the held sensors read this times the innovation. */
  private restingErrors(stateGain: Matrix, direct: Matrix): Matrix {
    const H = pickRows(identity(direct.cols), this.held);
    return subtract(add(H, multiply(this.settled, stateGain)), multiply(this.staticGain, direct));
  }

  /**
   * With more sensors than integrators, a Kalman filter can come to rest with an error in a held one. So the plant's own
   * predictor stays, and the best second gain is added that acts on H̄ ν alone (after Maeder, Borrelli and Morari 2009).
   */
  private restricted(loaded: Stage, direct: Matrix, plain: Predictor): Predictor | undefined {
    const { A, C, W, Y } = loaded;
    const first = padded(plain.gain, A.rows, C.rows);
    const resting = this.restingErrors(plain.gain, direct);
    const second = kalman({
      A: subtract(A, multiply(first, C)),
      C: multiply(resting, C),
      V: errorNoise(loaded, first),
      W: congruence(resting, W),
      Y: multiply(subtract(Y, multiply(first, W)), transpose(resting)),
    });
    if (!second) return undefined;
    return { gain: add(first, multiply(second.gain, resting)), covariance: second.covariance };
  }

  /** In the states x̂ and z = -(d̂ + T x̂), for the T that leaves z driven by the readings alone. */
  private partsOf(L: Matrix, direct: Matrix, { directions: E }: DriftingLoads): ServoParts {
    const { A, B, C, D = zeros(C.rows, B.cols) } = this.stage;
    const { K } = this;
    const n = A.rows;
    // ν = fromY y - fromState x̂
    const fromY = inverse(subtract(identity(C.rows), multiply(D, direct)));
    const fromState = multiply(fromY, subtract(C, multiply(D, K)));
    const stateGain = subtract(rowBlock(L, 0, n), multiply(B, direct));
    const loadGain = rowBlock(L, n);
    const F = subtract(subtract(A, multiply(B, K)), multiply(stateGain, fromState));
    const T = transpose(solve(transpose(shifted(F, -1)), transpose(multiply(loadGain, fromState))));
    const step = {
      F,
      K: multiply(stateGain, fromY),
      L: subtract(subtract(K, multiply(direct, fromState)), multiply(E, T)),
      D: multiply(direct, fromY),
    };
    const [gain] = gainsOf(this.problem, { initialState: [], steps: [step] }).gains;
    const integral = scale(multiply(add(loadGain, multiply(T, stateGain)), fromY), -1);
    return { gain, integral: pickColumns(integral, this.held) };
  }
}
