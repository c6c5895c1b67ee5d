import { beside, quadrants } from '../linalg/blocks.js';
import { add, scale, subtract, transpose, zeros, type Matrix } from '../linalg/matrix.js';
import { multiply } from '../linalg/product.js';
import { udBlock, udDivide, udFromRoot, udRegression, udRoot, type UdFactors } from '../linalg/ud.js';
import type { FactoredStage, NoisyStep } from './factored-stage.js';

/** What the compensator's state x̂ knows of the plant's: x = estimate x̂ + errorRoot e. On the dual, -Hᵀ and √S. */
export interface Knowledge {
  readonly estimate: Matrix;
  readonly errorRoot: Matrix;
}

/** Gᵀ and √P from the factors of P′. Van Willigenburg 2004, (16.4) and (16.6); dually (17.4) and (17.6). */
export function knowledgeOf(moment: UdFactors, states: number): Knowledge {
  return { estimate: udRegression(moment, states), errorRoot: udRoot(udBlock(moment, 0, states)) };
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

export function innovationOf({ A, C, processRoot, sensorRoot }: NoisyStep, { errorRoot }: Knowledge): Innovation {
  const signal = beside(multiply(C, errorRoot), sensorRoot);
  const drift = beside(multiply(A, errorRoot), processRoot);
  const covariance = udFromRoot(signal);
  return { signal, drift, covariance, gain: udDivide(multiply(drift, transpose(signal)), covariance) };
}

/**
 * The gain Θ = [-D -L; K F] that minimises the cost when every other step stays as it is, from what is known before
 * the step (`past`, of P′) and what matters after it (`future`, of S′). Van Willigenburg 2004, (8).
 */
export function bestGain(stage: FactoredStage, past: Knowledge, future: Knowledge): Matrix {
  const { A, B, C } = stage.forward;
  const K0 = innovationOf(stage.forward, past).gain;
  const L0 = transpose(innovationOf(stage.backward, future).gain);
  const H = scale(transpose(future.estimate), -1);
  const G = past.estimate;
  const L = multiply(L0, G);
  const predicted = subtract(multiply(A, G), add(multiply(K0, multiply(C, G)), multiply(B, L)));
  return quadrants(zeros(B.cols, C.rows), scale(L, -1), multiply(H, K0), multiply(H, predicted));
}
