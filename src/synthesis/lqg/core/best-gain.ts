import { beside, columnBlock, padded, quadrants, rowBlock, stack } from '../../../numerics/linalg/blocks.js';
import { add, identity, scale, subtract, transpose, zeros, type Matrix } from '../../../numerics/linalg/matrix.js';
import { multiply, product } from '../../../numerics/linalg/product.js';
import { udBlock, udDivide, udFromRoot, udRegression, udRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import { noiseWithWhite, type FactoredStage, type NoisyStep } from './factored-stage.js';

/** What the compensator's state x̂ knows of the plant's: x = estimate x̂ + errorRoot e. On the dual, -Hᵀ and √S. */
export interface Knowledge {
  readonly estimate: Matrix;
  readonly errorRoot: Matrix;
  /** A square root of the whole second moment of x, which only white parameters need. */
  readonly stateRoot: () => Matrix;
}

/** Gᵀ and √P from the factors of P′. Van Willigenburg 2004, (16.4) and (16.6); dually (17.4) and (17.6). */
export function knowledgeOf(moment: UdFactors, states: number): Knowledge {
  return {
    estimate: udRegression(moment, states),
    errorRoot: udRoot(udBlock(moment, 0, states)),
    stateRoot: () => rowBlock(udRoot(moment), 0, states),
  };
}

/** The knowledge of a full-order compensator, whose state is the estimate itself. `sign` is -1 on the dual. */
export function fullKnowledge(errorRoot: Matrix, sign: 1 | -1, stateRoot = errorRoot): Knowledge {
  return { estimate: scale(identity(errorRoot.rows), sign), errorRoot, stateRoot: () => stateRoot };
}

/** What is new in a measurement, and the gains on it. */
export interface Innovation {
  /** y - C Gᵀ x̂, as a matrix times a unit white vector. */
  readonly signal: Matrix;
  /** A x + v - A Gᵀ x̂, on the same white vector. */
  readonly drift: Matrix;
  /** The factors of C P Cᵀ + W. */
  readonly covariance: UdFactors;
  /** K⁰ = (A P Cᵀ + Y) (C P Cᵀ + W)⁻¹, (9.1). On the dual it is L⁰ᵀ, (9.2). */
  readonly gain: Matrix;
}

export function innovationOf(step: NoisyStep, { errorRoot, stateRoot }: Knowledge): Innovation {
  const { A, C } = step;
  const { processRoot, sensorRoot } = noiseWithWhite(step, stateRoot);
  const signal = beside(multiply(C, errorRoot), sensorRoot);
  const drift = beside(multiply(A, errorRoot), processRoot);
  const covariance = udFromRoot(signal);
  return { signal, drift, covariance, gain: udDivide(multiply(drift, transpose(signal)), covariance) };
}

/** D = (Bᵀ S B + R)⁻¹ (Bᵀ S (A P Cᵀ + Y) + Mᵀ P Cᵀ) (C P Cᵀ + W)⁻¹: the best response to what is new in y. */
function feedthroughGain(past: Knowledge, filter: Innovation, future: Knowledge, regulator: Innovation): Matrix {
  // The cost is the square of regulator.signalᵀ u + [√S (A x + v); √Q x], and `judged` is what x̂ does not tell of that.
  const weights = transpose(columnBlock(regulator.drift, future.errorRoot.cols));
  const judged = stack(
    multiply(transpose(future.errorRoot), filter.drift),
    padded(multiply(weights, past.errorRoot), weights.rows, filter.drift.cols),
  );
  const coupling = product(regulator.signal, judged, transpose(filter.signal));
  return transpose(udDivide(transpose(udDivide(coupling, filter.covariance)), regulator.covariance));
}

/**
 * The gain Θ = [-D -L; K F] that minimises the cost when every other step stays as it is, from what is known before
 * the step (`past`, of P′) and what matters after it (`future`, of S′). Van Willigenburg 2004, (8), with D added.
 */
export function bestGain(stage: FactoredStage, past: Knowledge, future: Knowledge, feedthrough: boolean): Matrix {
  const { A, B, C } = stage.forward;
  const filter = innovationOf(stage.forward, past);
  const regulator = innovationOf(stage.backward, future);
  const H = scale(transpose(future.estimate), -1);
  const G = past.estimate;
  const CG = multiply(C, G);
  let K = filter.gain;
  let L = multiply(transpose(regulator.gain), G);
  let D = zeros(B.cols, C.rows);
  if (feedthrough) {
    D = feedthroughGain(past, filter, future, regulator);
    [K, L] = [subtract(K, multiply(B, D)), subtract(L, multiply(D, CG))];
  }
  const predicted = subtract(multiply(A, G), add(multiply(filter.gain, CG), multiply(B, L)));
  return quadrants(scale(D, -1), scale(L, -1), multiply(H, K), multiply(H, predicted));
}
