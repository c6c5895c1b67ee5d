// Parting a system's modes, and removing those that no input reaches or no output sees.
import { normOf, unstablePoleOf } from '../numerics/equations/lyapunov.js';
import { growthRate } from '../numerics/equations/time-base.js';
import type { Basis } from '../numerics/linalg/balance.js';
import { beside, columnBlock } from '../numerics/linalg/blocks.js';
import { complexAbs, minus, type Complex } from '../numerics/linalg/complex.js';
import { solve } from '../numerics/linalg/lu.js';
import {
  columnNorms,
  frobeniusNorm,
  identity,
  scale,
  scaleColumns,
  scaleRows,
  subtract,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply, product } from '../numerics/linalg/product.js';
import { complementOf, spanOf } from '../numerics/linalg/qr.js';
import { balancedSchur, eigenvalues, reordered, transposedForm, type BalancedSchur } from '../numerics/linalg/schur.js';
import { svd } from '../numerics/linalg/svd.js';
import { dual, inBasis, stateScales, type System } from './system.js';

/** A repeated pole is computed only to about the square or cube root of the precision. */
const CLUSTER = 1e-5;
const NEGLIGIBLE = 1e-10;

/** A real orthonormal basis of the modes whose flags are set, which must come in conjugate pairs. */
export function invariantSubspace(form: BalancedSchur, flags: readonly boolean[]): Matrix {
  const count = flags.filter(Boolean).length;
  const { re, im } = reordered(form, flags).U;
  return columnBlock(svd(beside(columnBlock(re, 0, count), columnBlock(im, 0, count))).U, 0, count);
}

/** Bases for the flagged modes and for the others, in which A is block diagonal. */
export function splitBases(form: BalancedSchur, flags: readonly boolean[]): [flagged: Basis, others: Basis] {
  const right = invariantSubspace(form, flags);
  const left = invariantSubspace(transposedForm(form), flags.toReversed());
  const toNew = solve(multiply(transpose(left), right), transpose(left));
  const rest = complementOf(left);
  const bases = [
    { fromNew: right, toNew },
    { fromNew: rest, toNew: subtract(transpose(rest), product(transpose(rest), right, toNew)) },
  ].map((basis) => ({
    fromNew: scaleRows(basis.fromNew, form.scales),
    toNew: scaleColumns(
      basis.toNew,
      form.scales.map((factor) => 1 / factor),
    ),
  }));
  return [bases[0], bases[1]];
}

/** Flags the poles on the edge of stability, with any that rounding may have split from them. */
export function marginalFlags(form: BalancedSchur, h: number): boolean[] {
  const { values } = form;
  const reach = CLUSTER * normOf(form);
  if (!unstablePoleOf(form, h)) return values.map(() => false);
  return values.map((pole) => {
    const near = values.filter((other) => complexAbs(minus(other, pole)) <= reach);
    // The mean of a cluster is accurate, though its members are not.
    const rates = [[pole], near].map(
      (list) => list.reduce((total, one) => total + growthRate(one, h), 0) / list.length,
    );
    return rates.some((rate) => Math.abs(rate) <= 1e-6 * reach);
  });
}

export function unstableFlags(form: BalancedSchur, h: number): boolean[] {
  return marginalFlags(form, h).map((isMarginal, k) => isMarginal || growthRate(form.values[k], h) > 0);
}

/** The system as the sum of its flagged modes, and of the others with D. */
export function split(
  system: System,
  flagsOf: (form: BalancedSchur, h: number) => boolean[],
): [flagged: System, others: System] {
  // On A alone, an integrator would be scaled without end, and then seem hidden.
  const form = balancedSchur(system.A, stateScales(system));
  return splitByFlags(system, form, flagsOf(form, system.h));
}

/** The same, with a flag for each pole of a form of the system's A. */
export function splitByFlags(
  system: System,
  form: BalancedSchur,
  flags: readonly boolean[],
): [flagged: System, others: System] {
  const n = system.A.rows;
  const strict = { ...system, D: scale(system.D, 0) };
  const none = { fromNew: zeros(n, 0), toNew: zeros(0, n) };
  if (!flags.includes(true)) return [inBasis(strict, none), system];
  if (!flags.includes(false)) return [strict, inBasis(system, none)];
  const [flagged, others] = splitBases(form, flags);
  return [inBasis(strict, flagged), inBasis(system, others)];
}

/** An orthonormal basis of what the inputs reach, by the staircase. What is negligible is judged against `whole`. */
export function reachedBasis({ A, B }: System, whole: System): Matrix {
  const size = frobeniusNorm(whole.A) || 1;
  let basis = zeros(A.rows, 0);
  for (
    let next = scaleColumns(
      B,
      columnNorms(whole.B).map((norm) => norm && size / norm),
    );
    next.cols && basis.cols < A.rows;
  ) {
    const outside = subtract(identity(A.rows), multiply(basis, transpose(basis)));
    const fresh = spanOf(multiply(outside, spanOf(product(outside, outside, next), NEGLIGIBLE * size)), 0.5);
    [basis, next] = [beside(basis, fresh), multiply(A, fresh)];
  }
  return basis;
}

/** The poles that no input reaches. */
export function unreachedPoles(system: System): Complex[] {
  const rest = complementOf(reachedBasis(system, system));
  return eigenvalues(product(transpose(rest), system.A, rest));
}

/** Without the modes that no input reaches or no output sees. `whole` is the system that this one is a part of. */
export function withoutHiddenModes(system: System, whole: System = system): System {
  const reached = (part: System, reference: System): System => {
    const fromNew = reachedBasis(part, reference);
    return fromNew.cols === part.A.rows ? part : inBasis(part, { fromNew, toNew: transpose(fromNew) });
  };
  return dual(reached(dual(reached(system, whole)), dual(whole)));
}
