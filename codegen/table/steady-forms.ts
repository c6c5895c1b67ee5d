import { beside, pickColumns, range } from '../../src/numerics/linalg/blocks.js';
import { trySolve } from '../../src/numerics/linalg/lu.js';
import {
  at,
  columnNorms,
  generate,
  identity,
  isFiniteMatrix,
  scaleColumns,
  subtract,
  transpose,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { modalBasis } from '../../src/numerics/linalg/modal.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { CompensatorStep } from '../../src/systems/compensator.js';
import { deltaStep } from './canonical.js';
import { blockOf, type StoredStep } from './stored-step.js';

/** The realisations of a step that repeats, from the cheapest to the most robust. */
export const STEADY_FORMS = ['canonical', 'modal', 'delta'] as const;
export type SteadyForm = (typeof STEADY_FORMS)[number];

export interface Realised {
  readonly basis: Matrix;
  readonly step: StoredStep;
  /** The typical size of each state, where that is not 1. */
  readonly sizes?: readonly number[];
}

/** The basis with each vector scaled so that its state has a root mean square of 1, given a root of the state's moment. */
export function unitBasis(basis: Matrix, stateRoot: Matrix): Matrix | undefined {
  const root = trySolve(basis, stateRoot);
  return root && isFiniteMatrix(root)
    ? scaleColumns(
        basis,
        columnNorms(transpose(root)).map((size) => size || 1),
      )
    : undefined;
}

/** The pivots that leave entry `places[k]` in each place k. */
export function pivotsOfPermutation(places: readonly number[]): number[] {
  const undone = [...places];
  const pivots: number[] = [];
  for (let k = places.length - 1; k >= 0; k--) {
    pivots[k] = undone.indexOf(k);
    undone[pivots[k]] = undone[k];
  }
  return pivots;
}

/** The reachability canonical form: the basis is [K, F K, F² K, ...], and the state shifts along it as y enters. */
function companion({ F, K, L, D }: CompensatorStep, measurementSizes: readonly number[]): Realised | undefined {
  const order = F.rows;
  const sensors = K.cols;
  if (sensors === 0) return undefined;
  let krylov = K;
  for (let power = K; krylov.cols < order + sensors;) krylov = beside(krylov, (power = multiply(F, power)));
  if (!isFiniteMatrix(krylov)) return undefined;
  const basis = pickColumns(krylov, range(order));
  const C = trySolve(basis, pickColumns(krylov, range(sensors, order)));
  const pivots = pivotsOfPermutation([...range(sensors, order), ...range(order)]);
  const sizes = range(order).map((k) => measurementSizes[k % sensors]);
  return C && isFiniteMatrix(C)
    ? { basis, sizes, step: { L: multiply(L, basis), ...(D && { D }), pivots, C } }
    : undefined;
}

function modal(step: CompensatorStep, stateRoot: Matrix): Realised | undefined {
  const modes = modalBasis(subtract(step.F, identity(step.F.rows)));
  const basis = modes && unitBasis(modes.basis, stateRoot);
  if (!basis) return undefined;
  const dense = { ...deltaStep(step, basis, basis), blockSize: modes.pairs ? 2 : 1 };
  const isInBlock = (row: number, col: number): boolean => blockOf(dense, row).first === blockOf(dense, col).first;
  return {
    basis,
    step: { ...dense, E: generate(basis.rows, basis.rows, (i, j) => (isInBlock(i, j) ? at(dense.E, i, j) : 0)) },
  };
}

/** A time-invariant step of order 1 or more in the form asked for, if it has one. */
export function steadyForm(
  step: CompensatorStep,
  form: SteadyForm,
  stateRoot: Matrix,
  measurementSizes: readonly number[],
): Realised | undefined {
  if (form === 'canonical') return companion(step, measurementSizes);
  if (form === 'modal') return modal(step, stateRoot);
  const basis = unitBasis(identity(step.F.rows), stateRoot);
  return basis && { basis, step: deltaStep(step, basis, basis) };
}
