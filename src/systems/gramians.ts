import { MinloopError } from '../errors.js';
import { unstablePoleOf } from '../numerics/equations/lyapunov.js';
import { lyapunovRoot } from '../numerics/equations/sylvester.js';
import { beside } from '../numerics/linalg/blocks.js';
import { frobeniusNorm, maxAbs, scale, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { balancedSchur, transposedForm } from '../numerics/linalg/schur.js';
import { marginalFlags, splitBases, unstableFlags } from './split.js';
import { bilinear, inBasis, type System } from './system.js';

function refusal(): MinloopError {
  return new MinloopError('failed', 'A system with a pole on the edge of stability has no Gramian.');
}

/**
 * A square root of (1 / 2π) ∫ X Xᴴ dω, with X = (jω - A)⁻¹ B. For a stable system that is the reachability Gramian, and
 * unstable modes add theirs for reversed time (Zhou 1999).
 */
export function reachRoot(system: System): Matrix {
  const continuous = bilinear(system, 0);
  const form = continuous && balancedSchur(continuous.A);
  if (!form || marginalFlags(form, 0).includes(true)) throw refusal();
  if (!unstablePoleOf(form, 0)) return lyapunovRoot(transposedForm(form), transpose(continuous.B));
  const roots = splitBases(form, unstableFlags(form, 0)).map((basis, isStable) => {
    const { A, B } = inBasis(continuous, basis);
    return multiply(basis.fromNew, lyapunovRoot(balancedSchur(transpose(scale(A, isStable ? 1 : -1))), transpose(B)));
  });
  return beside(...roots);
}

/** Whether the poles are stable if A is exact. `isStable` also allows for the rounding of a model that was saved. */
export function hasStablePoles({ A, h }: System): boolean {
  return !unstablePoleOf(balancedSchur(A), h);
}

/** The squared H2 norm, as a sum of squares, so that a small error between two systems keeps its digits. */
export function squaredH2(system: System): number {
  const { C, D, h } = system;
  if (!hasStablePoles(system) || (h === 0 && maxAbs(D) > 0)) return Infinity;
  return frobeniusNorm(multiply(C, reachRoot(system))) ** 2 + (h && frobeniusNorm(D) ** 2 / h);
}
