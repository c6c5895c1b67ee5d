// A steady compensator's integrators, parted from its other states so that no rounding can move their poles.
import { unlessFailed } from '../errors.js';
import type { Basis } from '../numerics/linalg/balance.js';
import { beside, blockDiagonal, pickColumns, pickRows, range, stack } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { column, identity, maxAbs, rowNorms, scale, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { balancedSchur, rescaled } from '../numerics/linalg/schur.js';
import type { Compensator, CompensatorStep } from './compensator.js';
import { splitBases } from './split.js';
import { controllerOf, inBasis, stateScales, stepOf } from './system.js';

/** They add `output` z to u, and z⁺ = z + `gain` y. */
export interface IntegratorBank {
  readonly gain: Matrix;
  readonly output: Matrix;
  readonly initialState: readonly number[];
}

export interface Parted {
  readonly core: Compensator;
  readonly bank: IntegratorBank;
  /** Takes the compensator's state to that of the core, above that of the integrators. */
  readonly toParts: Matrix;
}

/** A pole this near 1 is an integrator's but for rounding. As a lag it would take 10¹⁰ steps. */
const NEAR_ONE = 1e-10;

/** The compensator whose last states are the integrators. */
export function joinIntegrators(
  { steps: [{ F, K, L, D }], initialState }: Compensator,
  bank: IntegratorBank,
): Compensator {
  const step = {
    F: blockDiagonal(F, identity(bank.gain.rows)),
    K: stack(K, bank.gain),
    L: beside(L, scale(bank.output, -1)),
    ...(D && { D }),
  };
  return { periodic: true, steps: [step], initialState: [...initialState, ...bank.initialState] };
}

function usedRows(matrix: Matrix): number[] {
  return rowNorms(matrix).flatMap((size, row) => (size > 0 ? [row] : []));
}

/** The fewest integrators that add `gain` y to a sum for each output, if its entries are unrelated. */
export function bankOf(gain: Matrix): IntegratorBank {
  const outputs = usedRows(gain);
  const sensors = usedRows(transpose(gain));
  const initialState = range(Math.min(outputs.length, sensors.length)).map(() => 0);
  return sensors.length <= outputs.length
    ? { gain: pickRows(identity(gain.cols), sensors), output: pickColumns(gain, sensors), initialState }
    : { gain: pickRows(gain, outputs), output: pickColumns(identity(gain.rows), outputs), initialState };
}

/** Bases for the other states and for the integrators. Undefined if there are none, or if one feeds another. */
function integratorBases(step: CompensatorStep): [others: Basis, integrators: Basis] | undefined {
  const system = controllerOf(step, 1);
  const { A } = system;
  const states = range(A.rows);
  const coupled = new Set([...usedRows(A), ...usedRows(transpose(A))]);
  const form = balancedSchur(A, stateScales(system));
  const flags = form.values.map((pole) => complexAbs(pole) <= NEAR_ONE);
  const count = flags.filter(Boolean).length;
  if (count === 0) return undefined;
  const picked = (kept: number[]): Basis => ({
    toNew: pickRows(identity(A.rows), kept),
    fromNew: pickColumns(identity(A.rows), kept),
  });
  // Where they stand apart already, a zero among their gains stays exactly zero.
  if (A.rows - coupled.size === count)
    return [picked(states.filter((k) => coupled.has(k))), picked(states.filter((k) => !coupled.has(k)))];
  if (count === A.rows) return maxAbs(rescaled(A, form.scales)) <= NEAR_ONE ? [picked([]), picked(states)] : undefined;
  const bases = unlessFailed(() => splitBases(form, flags));
  return bases && maxAbs(inBasis(system, bases[0]).A) <= NEAR_ONE ? [bases[1], bases[0]] : undefined;
}

/**
 * Undefined unless the compensator is time-invariant and has integrators that one sum for each output can stand for.
 * Fewer integrators than that would gain a faint one more by rounding.
 */
export function partIntegrators({ steps, initialState, periodic }: Compensator): Parted | undefined {
  const [step] = steps;
  const bases = periodic && steps.length === 1 && step.F.rows > 0 ? integratorBases(step) : undefined;
  if (!bases) return undefined;
  const [others, integrators] = bases;
  const startIn = ({ toNew }: Basis): number[] => Array.from(multiply(toNew, column(initialState)).data);
  const bank = {
    gain: multiply(integrators.toNew, step.K),
    output: scale(multiply(step.L, integrators.fromNew), -1),
    initialState: startIn(integrators),
  };
  if (bankOf(multiply(bank.output, bank.gain)).gain.rows !== bank.gain.rows) return undefined;
  const { F, K, L } = stepOf(inBasis(controllerOf(step, 1), others));
  return {
    core: { periodic, initialState: startIn(others), steps: [{ F, K, L, ...(step.D && { D: step.D }) }] },
    bank,
    toParts: stack(others.toNew, integrators.toNew),
  };
}

/** The same compensator, with any integrators' poles at exactly 1. */
export function withExactIntegrators(compensator: Compensator): Compensator {
  const parted = partIntegrators(compensator);
  return parted ? joinIntegrators(parted.core, parted.bank) : compensator;
}
